"""Choose a generalised fit by a criterion, which may be its leave-one-out deviance."""

from dataclasses import replace

import numpy as np

from ..core.criteria import Selector
from ..core.fit import Choice, LeaveOneOut
from ..core.generalized.assembly import assemble, named, restore, select
from ..core.generalized.fit import GeneralizedFit
from ..core.generalized.leverage import determined_cells, left_out
from ..core.generalized.objective import Point
from ..core.generalized.observations import Observations, translate
from ..core.generalized.ranks import Null
from ..core.generalized.search import Candidate, Grid, Search
from ..core.linalg import Array
from .held_out_deviance import cross_validate, held_out_predictors, mean_deviance
from .leave_one_out import BROKE_DOWN, by_folds_instead, is_cut_short
from .splits import fixed_splits


class _Scorer:
    """The mean deviance of a cell, at the dispersions of rank 0 for every candidate."""

    def __init__(self, null: Point) -> None:
        self._null, self.skipped = null, determined_cells(null.objective)
        likelihood = null.objective.likelihood
        scored = (likelihood.cells.weights > 0) & ~self.skipped
        self._n_determined = int(np.sum(~scored.any(axis=1)))
        self._n_cells = int(np.sum(scored.any(axis=1) if likelihood.families.joint else scored))
        if not self._n_cells:
            raise ValueError("The controls alone fit every row, so none can be left out.")

    def error(self, point: Point) -> float:
        if (eta := left_out(point, self.skipped)) is None:
            return np.inf
        deviances = self._null.objective.likelihood.deviances(eta, self._null.dispersion)
        return float(deviances[~self.skipped].sum() / self._n_cells)

    def of(self, errors: list[float]) -> LeaveOneOut:
        return LeaveOneOut(np.array(errors), self.error(self._null), self._n_determined)


def choose(
    observations: Observations, search: Search, selector: Selector, fall_back: bool = True
) -> GeneralizedFit:
    """Without `fall_back` to folds, the best candidate for which leave-one-out holds is kept."""
    if selector.criterion != "loo":
        return select(observations, search, selector)
    search = replace(search, grid=replace(search.grid, is_coarse=search.grid.penalised))
    scorer, errors = _Scorer(search.null.outcome.point), []

    def score(candidate: Candidate) -> float:
        errors.append(scorer.error(candidate.point()) if candidate.converged else np.inf)
        return errors[-1]

    candidates = search.follow(selector, score)
    path, loo = search.path(candidates), scorer.of(errors)
    if search.grid.names_one(len(candidates)):
        return assemble(observations, search, candidates, replace(named(path, selector), loo=loo))
    best = loo.best(path, selector)
    if best is not None and not (fall_back and is_cut_short(loo.error, path, selector, best)):
        return assemble(observations, search, candidates, Choice(selector, best, True, loo=loo))
    splits = fixed_splits(observations.counted_rows)
    fit = cross_validate(observations, search, replace(selector, criterion="bic"), splits, "min")
    return replace(fit, notes=(*fit.notes, by_folds_instead(BROKE_DOWN)))


def grid_of(fit: GeneralizedFit) -> Grid:
    """Its last candidate is this fit, on whatever rows."""
    if not fit.alpha:
        return Grid(rank=fit.rank, keeps_finite=True)
    cap = fit.rank if fit.grid is None else fit.grid.rank
    return Grid(True, cap, np.array([fit.alpha]), fit.standardize is not False)


def out_of_sample(fit: GeneralizedFit, observations: Observations) -> LeaveOneOut:
    """Of the chosen candidate; from folds, if the formula fails."""
    if not fit.converged:
        raise ValueError("The fit is not at the likelihood's maximum. Use a lower rank.")
    translation, point = restore(fit, observations)
    null = Null.of(translation.objective).outcome.point
    scorer = _Scorer(null)
    loo = scorer.of([scorer.error(point)])
    if np.isinf(loo.error[0]):
        splits = fixed_splits(observations.counted_rows)
        error, null_error = (
            mean_deviance(*held_out_predictors(observations, grid, splits), translation, null)
            for grid in (grid_of(fit), Grid(rank=0))
        )
        loo = LeaveOneOut(np.array([error]), null_error, 0, len(splits))
    return loo.placed(fit.position, len(fit.path.rank))


def dispersions_for_new_rows(fit: GeneralizedFit, observations: Observations) -> Array:
    """Those that suit the means of rows that were left out. NaN where none is estimated."""
    translation, found = translate(observations), np.full(len(fit.dispersion), np.nan)
    if fit.validation is None:
        point = restore(fit, observations)[1]
        eta = left_out(point, determined_cells(point.objective))
        assert eta is not None
        best = translation.objective.likelihood.best_dispersions(eta)
        found[translation.active] = best * translation.variance_units
    else:
        assert fit.validation.splits is not None
        tests, eta = held_out_predictors(observations, grid_of(fit), fit.validation.splits)
        scored = np.intersect1d(np.flatnonzero(tests.likelihood.cells.counts), translation.active)
        found[scored] = tests.likelihood.take(scored).best_dispersions(eta[:, scored])
    return np.where(observations.families.estimated, found, np.nan)
