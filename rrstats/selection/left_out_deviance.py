"""Choose a generalised fit by a criterion, which may be its leave-one-out deviance."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..core.criteria import Selector
from ..core.fit import Choice, LeaveOneOut
from ..core.generalized.assembly import assemble, named, restore, select
from ..core.generalized.blocks import Blocks, Source
from ..core.generalized.families import DispersionDerivatives
from ..core.generalized.fit import GeneralizedFit
from ..core.generalized.leverage import determined_cells, leaving_out
from ..core.generalized.likelihood import Families, Likelihood
from ..core.generalized.objective import Block, BlockFit, Point
from ..core.generalized.observations import Observations
from ..core.generalized.ranks import Null
from ..core.generalized.search import Candidate, Grid, Search
from ..core.generalized.translation import translate
from ..core.linalg import Array
from .held_out_deviance import (
    Predicted,
    cross_validate,
    held_out_predictors,
    mean_deviance,
    total_of,
)
from .leave_one_out import BROKE_DOWN, by_folds_instead, is_cut_short
from .splits import fixed_splits

_BY_FOLDS = "The formula for leave-one-out does not hold for this fit, and cross-validation"
# A step that changes a mean or an odds 400-fold has left the reach of a quadratic, and can cost
# ten times the deviance of a refit. Such cells may have only this share of the total.
_LONG_STEP, _MOST_FROM_LONG_STEPS = 6.0, 0.1


class _Scorer:
    """The mean deviance of a cell, at the dispersions of rank 0 for every candidate."""

    def __init__(self, null: Point) -> None:
        self._null, joint = null, null.objective.families.joint
        self._skipped = skipped = determined_cells(null.objective)

        def counts(block: Block) -> tuple[int, int]:
            scored = (block.likelihood.cells.weights > 0) & ~skipped(block)
            rows = scored.any(axis=1)
            return int(np.sum(~rows)), int(np.sum(rows if joint else scored))

        self._n_determined, self._n_cells = null.objective.blocks.total(counts)
        if not self._n_cells:
            raise ValueError("The controls alone fit every row, so none can be left out.")

    def error(self, point: Point, is_wary: bool = True) -> float:
        """Along a penalty, long steps need no care: they only count against the weakest alphas."""
        if (left_out := leaving_out(point)) is None:
            return np.inf
        find_skipped, dispersion = self._skipped, self._null.dispersion

        def deviances(fit: BlockFit) -> tuple[float, float]:
            skipped, likelihood = find_skipped(fit.block), fit.block.likelihood
            if (eta := left_out(fit, skipped)) is None:
                return np.inf, 0.0
            by_cell = np.where(skipped, 0.0, likelihood.deviances(eta, dispersion))
            is_long = (np.abs(eta - fit.eta) > _LONG_STEP) & ~likelihood.families.have_scale
            return float(by_cell.sum()), float(by_cell[is_long].sum())

        total, from_long_steps = point.total(deviances)
        is_lost = is_wary and point.rank > 0 and from_long_steps > _MOST_FROM_LONG_STEPS * total
        return np.inf if is_lost else total / self._n_cells

    def of(self, errors: list[float]) -> LeaveOneOut:
        return LeaveOneOut(np.array(errors), self.error(self._null), self._n_determined)


def choose(
    observations: Source, search: Search, selector: Selector, fall_back: bool = True
) -> GeneralizedFit:
    """Without `fall_back` to folds, the best candidate for which leave-one-out holds is kept."""
    if selector.criterion != "loo":
        return select(observations, search, selector)
    search = replace(search, grid=replace(search.grid, is_coarse=search.grid.penalised))
    scorer, errors = _Scorer(search.null.outcome.point), []

    def score(candidate: Candidate) -> float:
        is_wary = not search.grid.penalised
        errors.append(scorer.error(candidate.point(), is_wary) if candidate.converged else np.inf)
        return errors[-1]

    candidates = search.follow(selector, score)
    path, loo = search.path(candidates), scorer.of(errors)
    if search.grid.names_one(len(candidates)):
        return assemble(observations, search, candidates, replace(named(path, selector), loo=loo))
    best = loo.best(path, selector)
    if best is not None and not (fall_back and is_cut_short(loo.error, path, selector, best)):
        return assemble(observations, search, candidates, Choice(selector, best, True, loo=loo))
    held = observations.in_memory(_BY_FOLDS)
    splits = fixed_splits(held.counted_rows)
    fit = cross_validate(held, search, replace(selector, criterion="bic"), splits, "min")
    return replace(fit, notes=(*fit.notes, by_folds_instead(BROKE_DOWN)))


def grid_of(fit: GeneralizedFit) -> Grid:
    """Its last candidate is this fit, on whatever rows."""
    if not fit.alpha:
        return Grid(rank=fit.rank, keeps_finite=True)
    cap = fit.rank if fit.grid is None else fit.grid.rank
    return Grid(True, cap, np.array([fit.alpha]), fit.standardize is not False)


def out_of_sample(fit: GeneralizedFit, observations: Source) -> LeaveOneOut:
    """Of the chosen candidate; from folds, if the formula fails."""
    if not fit.converged:
        raise ValueError("The fit is not at the likelihood's maximum. Use a lower rank.")
    translation, point = restore(fit, observations)
    null = Null.of(translation.objective).outcome.point
    scorer = _Scorer(null)
    loo = scorer.of([scorer.error(point)])
    if np.isinf(loo.error[0]):
        held = observations.in_memory(_BY_FOLDS)
        splits = fixed_splits(held.counted_rows)
        error, null_error = (
            mean_deviance(held_out_predictors(held, grid, splits), translation, null)
            for grid in (grid_of(fit), Grid(rank=0))
        )
        loo = LeaveOneOut(np.array([error]), null_error, 0, len(splits))
    return loo.placed(fit.position, len(fit.path.rank))


def dispersions_for_new_rows(fit: GeneralizedFit, observations: Observations) -> Array:
    """Those that suit the means of rows that were left out. NaN where none is estimated."""
    translation, found = translate(observations), np.full(len(fit.dispersion), np.nan)
    if fit.validation is None:
        point = restore(fit, observations)[1]
        left_out, skipped = leaving_out(point), determined_cells(point.objective)

        def predicted(rows: BlockFit) -> Predicted:
            eta = None if left_out is None else left_out(rows, skipped(rows.block))
            assert eta is not None
            return rows.block.likelihood, eta

        folds = [point.objective.blocks.map(point.on).map(predicted)]
        best = _best_dispersions(translation.objective.families, folds)
        found[translation.active] = best * translation.variance_units
    else:
        assert fit.validation.splits is not None
        folds = held_out_predictors(observations, grid_of(fit), fit.validation.splits)
        best = _best_dispersions(observations.families, folds)
        found[translation.active] = best[translation.active]
    return np.where(observations.families.estimated, found, np.nan)


def _best_dispersions(families: Families, folds: list[Blocks[Predicted]]) -> Array:
    """By maximum likelihood, for linear predictors that are given. NaN where there is no cell."""
    margins, moments = total_of(folds, lambda test, eta: (test.margins(), test.moments(eta)))
    dispersion = families.first_dispersion(moments)

    def derivatives(at: Array, test: Likelihood, eta: Array) -> DispersionDerivatives:
        return test.by_dispersion(eta, at, eta[:, :0], families)

    for _ in range(100):
        raw = total_of(folds, partial(derivatives, dispersion))
        slopes = families.on_log_scale(raw, dispersion, margins.means)
        step = slopes.score / np.maximum(np.abs(slopes.curvature), np.abs(slopes.score) + 1e-12)
        dispersion = families.move_dispersion(dispersion, step, margins.means)
        if np.abs(step).max() < 1e-8:
            break
    return np.where(margins.counts > 0, dispersion, np.nan)
