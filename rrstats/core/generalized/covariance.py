"""The coefficients' covariance, and each row's share of it (mathematics.md: Generalised fits)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..linalg import Array, row_squares
from ..reduction import Reduction
from .elimination import Elimination, InverseHessian
from .hessian import Moves, hessian
from .objective import BlockFit, Point
from .separation import undetermined_variance
from .translation import Translation

# A row's leverage on L is a mean over the factors, and is too rough to divide by near 1.
_MOST_LEVERAGE = 0.75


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
        """`exact` marks the responses that, if they are inactive, have no error."""
        objective, moves, reduction = point.objective, Moves.at(point), translation.reduction
        families, counts = objective.families, objective.margins.counts
        inverse = Elimination.of(hessian(moves, bool(families.estimated.any()))).inverse(moves)
        units = translation.units * np.sqrt(reduction.total_weight)
        limits = translation.spread(np.sqrt(undetermined_variance(point)) * units, -1.0)
        # A variance is corrected for its response's share of the df, as in least squares.
        corrections = np.ones(len(counts))
        if len(scaled := np.flatnonzero(families.have_precisions & families.estimated)):
            left_over = counts[scaled] - point.total(partial(_df_shares, inverse, scaled))
            corrections[scaled] = np.sqrt(counts[scaled] / np.maximum(left_over, 1e-12))
        inverse = _in_bases(inverse, translation)
        limits = np.where(exact, np.maximum(limits, 0.0), limits)
        return cls(inverse, reduction, translation.active, units * corrections, limits)

    def _roots(self, location: Array, response: int) -> tuple[Array, Array]:
        """Classes are measured from the first. An inactive response has roots of zero."""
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

    def cut_errors(self, intercept: Array, response: int, directions: Array) -> Array:
        """Of an ordinal response's cuts less its intercept, which is at that location."""
        at = int(np.searchsorted(self.active, response))
        cuts = np.hstack(self.inverse.cut_roots(at, directions.shape[1]))
        return np.sqrt(row_squares(directions @ cuts - np.hstack(self._roots(intercept, response))))

    def errors(self, location: Array) -> Array:
        """By response; infinite where the cells do not determine the function."""
        roots = (np.hstack(self._roots(location, at)) for at in range(len(self.limits)))
        errors = np.sqrt(np.column_stack([row_squares(root) for root in roots]))
        return np.where(
            errors > np.outer(np.sqrt(row_squares(location)), self.limits), np.inf, errors
        )


def _df_shares(inverse: InverseHessian, responses: Array, fit: BlockFit) -> Array:
    design, weights = np.hstack([fit.block.z, fit.block.x]), fit.derivatives.expected
    return np.array(
        [row_squares(design @ np.hstack(inverse.roots(at))) @ weights[:, at] for at in responses]
    )


def _in_bases(inverse: InverseHessian, translation: Translation) -> InverseHessian:
    """From the solver's x, which a penalty has turned, to the basis of the reduction."""
    turn = translation.turn
    return replace(inverse, left=turn @ inverse.left, axes=turn @ inverse.axes)


def row_shifts(
    translation: Translation, point: Point, inflation: Array | float, power: float, copies: Array
) -> Iterator[Array]:
    """For each response but a reference class, how each row's scores move its coordinates.

    The scores are multiplied by `inflation`.
    A row's pull on L is divided by one less each of its `copies`' leverage on L, to this `power`.
    """
    moves, design = Moves.at(point), np.hstack([point.whole.block.z, point.whole.block.x])
    inverse = Elimination.of(hessian(moves)).inverse(moves)

    fit, width = point.whole, point.objective.families.cut_width
    inflations = np.broadcast_to(inflation, fit.eta.shape)

    def pulls(at: int, part: int, by: Array | None = None) -> Array:
        along = design @ inverse.roots(at)[part]
        if by is not None:
            return np.asarray(by[:, [at]] * along)
        along *= fit.derivatives.score[:, [at]]
        if width:
            along += (
                fit.block.likelihood.cut_scores(fit.eta, at) @ inverse.cut_roots(at, width)[part]
            )
        return np.asarray(along * inflations[:, [at]])

    # L feels every response's score. A block of own parameters feels one, or those of all classes.
    responses, joint, slopes = range(fit.eta.shape[1]), inverse.joint, fit.derivatives
    on_shared = sum(pulls(at, 1) for at in responses)
    on_classes = sum(pulls(at, 0) for at in responses if joint)
    if power and 0 < point.rank < point.objective.max_rank:
        roots = np.sqrt(slopes.expected)
        leverage = sum(row_squares(pulls(at, 1, roots)) for at in responses)
        if slopes.coupling is not None:
            leverage -= row_squares(
                np.asarray(sum(pulls(at, 1, slopes.coupling) for at in responses))
            )
        slack = 1 - np.minimum(leverage / copies[:, 0] / point.rank, _MOST_LEVERAGE)
        on_shared = on_shared / np.reshape(slack, (-1, 1)) ** power
    turned = _in_bases(inverse, translation)
    units = translation.units * np.sqrt(translation.reduction.total_weight)
    for at in translation.spread(np.array(responses), -1)[joint:].tolist():
        if at < 0:
            yield np.zeros_like(design)
            continue
        own, shared = turned.roots(at, 0 if joint else None)
        yield units[at] * ((on_classes if joint else pulls(at, 0)) @ own.T + on_shared @ shared.T)
