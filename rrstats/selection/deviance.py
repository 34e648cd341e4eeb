"""The mean deviance of cells that a fit has not seen.

It is taken at the dispersions and the power of rank 0 on all rows, which put every candidate on
one scale.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.fit import LeaveOneOut
from ..core.generalized.blocks import Blocks
from ..core.generalized.dispersions import Predicted, total_over
from ..core.generalized.leverage import determined_cells, leaving_out
from ..core.generalized.likelihood import Families, Likelihood
from ..core.generalized.objective import Block, BlockFit, Point
from ..core.generalized.observations import Observations
from ..core.generalized.search import Search
from ..core.generalized.separation import EDGE, undetermined_cells
from ..core.generalized.translation import Translation
from ..core.linalg import Array
from .fitter import Fold

# A step that changes a mean or an odds 400-fold has left the reach of a quadratic, and can cost
# ten times the deviance of a refit. Such cells may have only this share of the total.
_LONG_STEP, _MOST_FROM_LONG_STEPS = 6.0, 0.1


def count_cells(likelihood: Likelihood, repeated: Array, skipped: Array | bool = False) -> float:
    """The number of cells, each as often as it is repeated. A row of classes is one."""
    weights = likelihood.cells.case_weights * np.logical_not(skipped)
    sizes = np.where(repeated, weights, weights > 0)
    return float(np.sum(sizes.max(axis=1) if likelihood.families.joint else sizes))


class LeftOutCells:
    """Each row's cells after one Newton step without it. See core/generalized/leverage.py."""

    def __init__(self, translation: Translation, null: Point) -> None:
        self._null, repeated = null, translation.repeated[translation.active]
        self._skipped = skipped = determined_cells(null.objective)

        def counts(block: Block) -> tuple[int, float]:
            scored = (block.likelihood.cells.weights > 0) & ~skipped(block)
            return int(np.sum(~scored.any(axis=1))), count_cells(
                block.likelihood, repeated, ~scored
            )

        self._n_determined, self._size = null.objective.blocks.total(counts)
        if not self._size:
            raise ValueError("The controls alone fit every row, so none can be left out.")

    def error(self, point: Point, is_wary: bool = True) -> float:
        """Along a penalty, long steps need no care: they only count against the weakest alphas."""
        if (left_out := leaving_out(point)) is None:
            return np.inf
        find_skipped, dispersion = self._skipped, self._null.dispersion
        power = self._null.objective.families.power

        def deviances(fit: BlockFit) -> tuple[float, float]:
            skipped, likelihood = find_skipped(fit.block), fit.block.likelihood.at_power(power)
            if (eta := left_out(fit, skipped)) is None:
                return np.inf, 0.0
            by_cell = np.where(skipped, 0.0, likelihood.deviances(eta, dispersion))
            is_long = (np.abs(eta - fit.eta) > _LONG_STEP) & ~likelihood.families.have_scale
            return float(by_cell.sum()), float(by_cell[is_long].sum())

        total, from_long_steps = point.total(deviances)
        is_lost = is_wary and point.rank > 0 and from_long_steps > _MOST_FROM_LONG_STEPS * total
        # The step holds the distances between cuts, so they are charged as in AIC.
        total += 2 * point.objective.families.n_cut_distances
        return np.inf if is_lost else total / self._size

    def of(self, errors: list[float]) -> LeaveOneOut:
        return LeaveOneOut(np.array(errors), self.error(self._null), self._n_determined)


def left_out_predictors(point: Point) -> Blocks[Predicted]:
    left_out, skipped = leaving_out(point), determined_cells(point.objective)

    def predicted(rows: BlockFit) -> Predicted:
        eta = None if left_out is None else left_out(rows, skipped(rows.block))
        assert eta is not None
        return rows.block.likelihood, eta

    return point.objective.blocks.map(point.on).map(predicted)


class HeldOutCells:
    """A fold's test cells, and the search on its training rows. `whole` is that on all rows."""

    def __init__(self, trained: Search, test: Observations, whole: Search) -> None:
        self._trained, self._test, self._whole = trained, _scorable(test, trained), whole
        self._errors: list[float] = []
        self._coming = map(self._error, self.predictions())
        repeated = whole.translation.repeated
        self.size = self._test.total(lambda block: count_cells(block.likelihood, repeated))

    @property
    def fold(self) -> Fold:
        reduction = self._trained.translation.reduction
        return Fold(self.size, reduction.nobs, reduction.total_rank, self._first_errors)

    def predictions(self) -> Iterator[Blocks[Predicted]]:
        for optimum in self._trained.optima():
            translation = self._trained.translation_of(point := optimum.point)
            fitted = translation.coefficients(point), translation.families_at(point)
            yield self._test.map(partial(_predicted, *fitted))

    def _error(self, predicted: Blocks[Predicted]) -> float:
        loss = scaled_deviances(self._whole)
        return float(total_over([predicted], lambda test, eta: loss(test, eta).sum())) / self.size

    def _first_errors(self, count: int | None) -> Array:
        """A path that ends early repeats its last."""
        self._errors += itertools.islice(self._coming, count and max(count - len(self._errors), 0))
        return np.pad(self._errors, (0, max((count or 0) - len(self._errors), 0)), "edge")


def scaled_deviances(whole: Search) -> Callable[[Likelihood, Array], Array]:
    """By cell, from linear predictors in the user's units. `whole` is the search on all rows."""
    translation = whole.translation
    dispersion = translation.spread(whole.null.point.dispersion, 1.0)
    units = translation.spread(translation.variance_units, 1.0)
    power = whole.null.point.objective.families.power
    return lambda cells, eta: cells.at_power(power).deviances(eta, dispersion) / units


def _predicted(coefficients: Array, families: Families, block: Observations) -> Predicted:
    eta = block.linear_predictor(coefficients)
    return block.likelihood.under(families), np.nan_to_num(eta, neginf=-800.0, posinf=800.0)


def _scorable(test: Observations, trained: Search) -> Blocks[Observations]:
    """Without the cells that the training rows' intercept and controls cannot predict.

    These belong to a response that never varied, overall or in that level of a control, or
    have an ordinal level that was never seen. All candidates fail there, and by an amount that
    depends only on where the solver stopped.
    """
    translation, null, blocks = trained.translation, trained.null.optimum, Blocks.of(test)

    def suspects(block: Observations) -> tuple[Array, Array]:
        design = np.hstack([block.fixed, block.exog]) @ translation.to_terms
        return design, ~np.isnan(block.endog[:, translation.active])

    def scorable(block: Observations) -> Observations:
        unknown = undetermined(*suspects(block))
        if not block.families.joint:
            gaps = translation.spread(unknown, True)
            gaps |= ~translation.families.are_possible(block.endog)
            return replace(block, endog=np.where(gaps, np.nan, block.endog))
        chances = block.families.mean(block.linear_predictor(translation.coefficients(null.point)))
        unknown = translation.spread(np.any(unknown, axis=1, keepdims=True), True) & (
            chances < EDGE
        )
        return block.take(np.flatnonzero(~np.any(unknown & (block.endog == 1), axis=1)))

    undetermined = undetermined_cells(null, blocks.map(suspects))
    return blocks.map(scorable)
