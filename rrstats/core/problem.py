"""The reduced data and a metric, for estimators under squared error (mathematics.md: The model)."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

from .linalg import EPSILON, Array, column_squares, tail_sums, thin_svd
from .metric import Metric
from .reduction import Reduction

_T = TypeVar("_T")


@dataclass(frozen=True)
class Spectrum:
    """Of the least-squares fit: H G^(1/2) = left @ diag(values) @ right.T"""

    left: Array
    values: Array
    right: Array


@dataclass(frozen=True)
class Problem:
    reduction: Reduction
    metric: Metric
    spectrum: Spectrum
    sse_ols: float

    def remembered(self, name: str, key: Hashable, compute: Callable[[], _T]) -> _T:
        """A costly decomposition, which is kept until another of that name is asked for."""
        memory = self.__dict__.setdefault("_memory", {})
        if (held := memory.get(name)) is None or held[0] != key:
            held = memory[name] = key, compute()
        return cast(_T, held[1])

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_memory": {}}

    @property
    def target(self) -> Array:
        """H in the metric."""
        return self.metric.apply(self.reduction.h)

    @property
    def singular_values(self) -> Array:
        return self.spectrum.values

    @property
    def sse_null(self) -> float:
        """The error of the fit on the intercept and controls alone."""
        return self.sse_ols + float(tail_sums(self.singular_values**2)[0])

    @property
    def control_squares(self) -> float:
        """What the controls explain beyond the intercept."""
        explained = self.reduction.y_on_z[int(self.reduction.intercept) :]
        return float(column_squares(self.metric.apply(explained)).sum()) + self._absorbed_squares

    @property
    def _absorbed_squares(self) -> float:
        if self.reduction.absorbed is None:
            return 0.0
        products, root = self.reduction.absorbed.response_products, self.metric.root
        if root.ndim == 1:
            return float(root**2 @ (products if products.ndim == 1 else np.diagonal(products)))
        if products.ndim == 1:
            raise ValueError(
                "For so many responses, what the factors absorb needs a diagonal metric."
            )
        return float(np.vdot(root, products @ root))

    @property
    def sse_total(self) -> float:
        return self.sse_null + self.control_squares

    @property
    def shape(self) -> tuple[int, int]:
        return self.reduction.design_rank, self.reduction.n_responses

    @property
    def max_rank(self) -> int:
        return self.reduction.max_rank

    @property
    def row_weight(self) -> float:
        """What divides an error out of sample, so that the weights' scale does not matter.

        An estimated metric has already taken that scale out.
        """
        return 1.0 if self.metric.n_estimated else self.reduction.total_weight / self.reduction.nobs

    def for_rows(self, reduction: Reduction) -> "Problem":
        """The same kind of problem on other data."""
        return pose(reduction, self.metric.relearn(reduction))


def pose(reduction: Reduction, metric: Metric) -> Problem:
    left, values, right = thin_svd(metric.apply(reduction.h))
    # Values that are only rounding error become zero, or a perfect fit would find rank in them.
    weights, _ = metric.pull_back(right)
    rounding = np.sqrt(column_squares(reduction.y_rounding[:, None] * weights))
    real = np.flatnonzero(values > np.maximum(rounding, 4 * EPSILON * values[:1]))
    values[real[-1] + 1 if len(real) else 0 :] = 0.0
    if metric.root.ndim == 1:
        squares = reduction.residual_squares * metric.diagonal
    else:
        squares = column_squares(metric.apply(reduction.residual_root))
    return Problem(reduction, metric, Spectrum(left, values, right), float(squares.sum()))
