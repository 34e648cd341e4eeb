"""The covariance of the coefficients, from the observed information. It needs no rows."""

from dataclasses import dataclass, replace

import numpy as np

from ..linalg import Array, row_squares
from ..reduction import Reduction
from .elimination import Elimination, InverseHessian
from .hessian import Moves, hessian
from .objective import Point
from .observations import Translation
from .separation import undetermined_variance


@dataclass(frozen=True)
class Covariance:
    """Locations are linear functions of the coefficients, in the bases of `reduction`."""

    inverse: InverseHessian
    reduction: Reduction  # of the design alone
    active: Array  # positions of the responses that `inverse` knows
    scales: Array  # of each of those, from the solver's units to the user's
    # For every response, the standard error of a unit location beyond which it is undetermined.
    limits: Array

    @classmethod
    def at(cls, translation: Translation, point: Point, exact: Array) -> "Covariance":
        """`exact` marks the responses that, if they are settled, are so without error."""
        objective, moves, reduction = point.objective, Moves.at(point), translation.reduction
        families, counts = objective.likelihood.families, objective.likelihood.cells.counts
        inverse = Elimination.of(hessian(moves, bool(families.estimated.any()))).inverse(moves)
        root_weight, design = np.sqrt(reduction.total_weight), np.hstack([objective.z, objective.x])
        units = translation.units * root_weight
        limits = translation.spread(np.sqrt(undetermined_variance(point)) * units, -1.0)
        # A variance is corrected for its response's share of the df, as in least squares.
        corrections = np.ones(len(counts))
        for at in np.flatnonzero(families.have_scale & families.estimated).tolist():
            spread = row_squares(design @ np.hstack(inverse.roots(at)))
            left_over = counts[at] - spread @ point.derivatives.expected[:, at]
            corrections[at] = np.sqrt(counts[at] / max(left_over, 1e-12))
        slopes = translation.to_terms[len(reduction.z_inverse) :, inverse.n_fixed :]
        turn = reduction.x_coordinates @ slopes / root_weight
        inverse = replace(inverse, left=turn @ inverse.left, axes=turn @ inverse.axes)
        limits = np.where(exact, np.maximum(limits, 0.0), limits)
        return cls(inverse, reduction, translation.active, units * corrections, limits)

    def _roots(self, location: Array, response: int) -> tuple[Array, Array]:
        """Classes are measured from the first. A settled response has roots of zero."""
        at = min(int(np.searchsorted(self.active, response)), len(self.active) - 1)
        scaled = location * (self.scales[at] * (self.active[at] == response))
        own, shared = self.inverse.roots(at, 0 if self.inverse.joint else None)
        return scaled @ own, scaled @ shared

    def joint(self, location: Array, responses: list[int]) -> Array:
        """Of the same functions of each of these responses, one after the other."""
        from scipy.linalg import block_diag

        own, shared = zip(*(self._roots(location, at) for at in responses), strict=True)
        own_part = np.vstack(own) if self.inverse.joint else block_diag(*own)
        root = np.hstack([own_part, np.vstack(shared)])
        return np.asarray(root @ root.T)

    def errors(self, location: Array) -> Array:
        """By response; infinite where the cells do not determine the function."""
        roots = (np.hstack(self._roots(location, at)) for at in range(len(self.limits)))
        errors = np.sqrt(np.column_stack([row_squares(root) for root in roots]))
        return np.where(
            errors > np.outer(np.sqrt(row_squares(location)), self.limits), np.inf, errors
        )
