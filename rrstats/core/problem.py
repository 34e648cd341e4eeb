"""The singular value decomposition of the least-squares fit."""

from dataclasses import dataclass

import numpy as np

from .linalg import EPSILON, Array, column_squares
from .metric import Metric
from .reduction import Reduction


@dataclass(frozen=True)
class Spectrum:
    """H G^(1/2) = left @ diag(values) @ right.T"""

    reduction: Reduction
    metric: Metric
    left: Array
    values: Array
    right: Array
    sse_ols: float

    @property
    def sse_null(self) -> float:
        """The error of the fit on the intercept and controls alone."""
        return self.sse_ols + float(tail_sums(self.values**2)[0])

    @property
    def shape(self) -> tuple[int, int]:
        return self.reduction.design_rank, self.reduction.n_responses


def decompose(reduction: Reduction, metric: Metric) -> Spectrum:
    left, values, right = thin_svd(metric.apply(reduction.h))
    # Values that are only rounding error become zero, or a perfect fit would find rank in them.
    weights, _ = metric.pull_back(right)
    rounding = np.sqrt(column_squares(reduction.y_rounding[:, None] * weights))
    real = np.flatnonzero(values > np.maximum(rounding, 4 * EPSILON * values[:1]))
    values[real[-1] + 1 if len(real) else 0 :] = 0.0
    sse_ols = float(column_squares(metric.apply(reduction.residual_root)).sum())
    return Spectrum(reduction, metric, left, values, right, sse_ols)


def thin_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """U, d and V, with the singular vectors in columns."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return left, values, right.T


def tail_sums(terms: Array) -> Array:
    """For r = 0 to len(terms), the sum of terms[r:], without a subtraction that could cancel."""
    return np.concatenate([terms[::-1].cumsum()[::-1], [0.0]])
