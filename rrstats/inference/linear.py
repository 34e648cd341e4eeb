"""The covariance of the coefficients under squared error, to first order at a given rank."""

from collections.abc import Callable

import numpy as np

from ..core.compression import Sample
from ..core.linalg import Array, column_squares, row_squares, triangular_root
from ..core.linear_fit import LinearFit
from ..core.reduction import Reduction
from .sandwich import joint_sandwich, projections
from .uncertainty import SHRUNKEN, Uncertainty


def require_standard_errors(fit: LinearFit) -> None:
    if fit.is_shrunken:
        raise ValueError(f"{SHRUNKEN} Use bootstrap() for the variability of its coefficients.")
    if fit.reduction.residual_rows == 0:
        raise ValueError(
            "Standard errors need residual degrees of freedom, and least squares leaves none. "
            "Use bootstrap() instead."
        )


class LinearUncertainty(Uncertainty):
    fit: LinearFit

    def __init__(self, fit: LinearFit, sample: Callable[[], Sample]) -> None:
        """Only a robust covariance across the responses asks for the `sample`."""
        require_standard_errors(fit)
        self.fit, self._sample = fit, sample
        self.df = fit.reduction.residual_rows if fit.sandwich is None else fit.sandwich.df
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

    def errors_at(self, location: Array) -> Array:
        if self.fit.sandwich is not None:
            variances = [
                (location @ one * location).sum(1) for one in self.fit.sandwich.covariances
            ]
            return np.asarray(np.sqrt(np.maximum(np.column_stack(variances), 0.0)))
        along, across = map(row_squares, self._about_factors(location))
        own, projected = self.residual_variance, self._projected_variance
        return np.asarray(np.sqrt(np.outer(along, own) + np.outer(across, projected)))

    def covariance(self, location: Array, responses: list[int]) -> Array:
        robust = self.fit.sandwich
        if robust is not None and len(responses) > 1:
            return joint_sandwich(self.fit, self._sample(), robust, location)
        if robust is not None:
            return np.asarray(location @ robust.covariances[responses[0]] @ location.T)
        roots = (root[:, responses] for root in self._roots)
        pairs = zip(roots, self._about_factors(location), strict=True)
        products = sum(np.kron(root.T @ root, part @ part.T) for root, part in pairs)
        return np.asarray(products / self._rows)
