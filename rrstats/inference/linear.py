"""The covariance of the coefficients under squared error, to first order at a given rank.

See mathematics.md: Standard errors.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.compression import Sample
from ..core.linalg import Array, column_squares, row_squares, triangular_root
from ..core.linear_fit import LinearFit
from ..core.reduction import Reduction
from ..selection.fitter import Fitter
from .permutation import regressor_basis
from .sandwich import Shifts, linear_shifts, projections
from .uncertainty import SHRUNKEN, Uncertainty


def require_standard_errors(fit: LinearFit) -> None:
    if fit.is_shrunken:
        if (what := fit.estimator.why_no_errors) is None:
            raise ValueError(SHRUNKEN)
        raise ValueError(f"Standard errors have no formula here for {what}. Use bootstrap().")
    if fit.reduction.residual_rows == 0:
        raise ValueError(
            "Standard errors need residual degrees of freedom, and least squares leaves none. "
            "Use bootstrap() instead."
        )


class LinearUncertainty(Uncertainty):
    fit: LinearFit

    def __init__(
        self, fit: LinearFit, sample: Callable[[], Sample], fitter: Callable[[], Fitter[Any]]
    ) -> None:
        """Only robust errors ask for the `sample` or the `fitter`."""
        require_standard_errors(fit)
        self.fit, self._sample, self.fitter = fit, sample, fitter
        self.plain_df = fit.reduction.residual_rows
        # Roots of the residuals' cross-products, and of those of their projection on the factors.
        root, self._rows = fit.reduction.residual_root, fit.reduction.residual_rows
        self._kept, into, out_of = projections(fit)
        self._roots = root, triangular_root(root @ into) @ out_of.T
        self.residual_variance, self._projected_variance = (
            column_squares(root) / self._rows for root in self._roots
        )

    @property
    def reduction(self) -> Reduction:
        return self.fit.reduction

    def _about_factors(self, location: Array) -> tuple[Array, Array]:
        """The parts along the controls and the factors, and across them."""
        if self.fit.rank == self.fit.max_rank:
            return location, location[:, :0]
        on_z, on_x = np.hsplit(location, [self.reduction.control_rank])
        inside = on_x @ self._kept
        return np.hstack([on_z, inside]), on_x - inside @ self._kept.T

    def weighted_rows(self) -> Array:
        return regressor_basis(self.reduction, self._sample())

    def one_step(self, kind: str, groups: Array | None) -> Shifts:
        return linear_shifts(self.fit, self._sample(), kind, groups)

    def plain_errors(self, location: Array) -> Array:
        along, across = map(row_squares, self._about_factors(location))
        own, projected = self.residual_variance, self._projected_variance
        return np.asarray(np.sqrt(np.outer(along, own) + np.outer(across, projected)))

    def plain_covariance(self, location: Array, responses: list[int]) -> Array:
        roots = (root[:, responses] for root in self._roots)
        pairs = zip(roots, self._about_factors(location), strict=True)
        products = sum(np.kron(root.T @ root, part @ part.T) for root, part in pairs)
        return np.asarray(products / self._rows)
