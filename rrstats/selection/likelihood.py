"""The `Fitter` of every family. Its loss is the deviance."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self, cast

import numpy as np

from ..core.criteria import Selector
from ..core.estimator import NoFormula
from ..core.fit import Factors, LeaveOneOut
from ..core.generalized.assembly import assemble, factors_at, position_by_criterion, restore
from ..core.generalized.blocks import Source
from ..core.generalized.fit import GeneralizedFit
from ..core.generalized.likelihood import Likelihood
from ..core.generalized.newton import Optimum, minimise
from ..core.generalized.nuclear import nuclear_path, solve
from ..core.generalized.observations import Observations, linear_predictor
from ..core.generalized.ordinal import drift
from ..core.generalized.ranks import RUNAWAY, Null
from ..core.generalized.search import Candidate, Grid, Search, weak_penalty
from ..core.generalized.sparse import solve_sparse
from ..core.generalized.translation import Translation, translate
from ..core.linalg import Array
from ..core.progress import steps
from ..core.reduction import Reduction
from ..core.sampling import Resample, Sampling, Splits
from ..core.sparse_rows import dense
from .deviance import HeldOutCells, LeftOutCells, count_cells, scaled_deviances
from .fitter import Division, Fitter, Fold, Refit, Tried, Unseen, in_fold

_BY_FOLDS = "The formula for leave-one-out does not hold for this fit, and cross-validation"


def rising_alphas(alpha: float) -> Iterator[float]:
    """From this one up, for a refit that must keep to `max_selected`."""
    return (alpha * 1.1**step for step in itertools.count())


@dataclass(frozen=True)
class MaximumLikelihood(Fitter[GeneralizedFit]):
    default_criterion = "bic"
    source: Source
    translation: Translation
    grid: Grid
    groups: Array | None = None
    original: Translation | None = None  # of the rows that these were drawn from

    @classmethod
    def of(cls, source: Source, grid: Grid, groups: Array | None) -> Self:
        return cls(source, translate(source), grid, groups)

    @property
    def reduction(self) -> Reduction:
        return self.translation.reduction

    @cached_property
    def _data(self) -> Observations:
        return self.source.in_memory(_BY_FOLDS)

    @property
    def sampling(self) -> Sampling:
        return self._data.sampling.grouped(self.groups)

    @property
    def has_groups(self) -> bool:
        return self.groups is not None

    @property
    def n_rows(self) -> float:
        return self.translation.n_rows

    def _search_for(self, selector: Selector) -> Search:
        is_coarse = self.grid.is_coarse or (self.grid.penalised and selector.criterion == "loo")
        return replace(self._search, grid=replace(self.grid, is_coarse=is_coarse))

    @cached_property
    def _search(self) -> Search:
        return Search.of(self.translation, self.grid)

    def search(self, selector: Selector) -> Tried[GeneralizedFit]:
        search = self._search_for(selector)
        if selector.criterion != "loo":
            return self._tried(search, search.follow(selector), selector)
        cells, errors = LeftOutCells(search.translation, search.null.point), []

        def score(one: Candidate) -> float:
            is_wary = not self.grid.penalised
            errors.append(cells.error(one.point(), is_wary) if one.converged else np.inf)
            return errors[-1]

        tried = self._tried(search, search.follow(selector, score), selector)
        return replace(tried, loo=cells.of(errors), needs_neighbour=tried.named is None)

    def _tried(
        self, search: Search, candidates: list[Candidate], selector: Selector
    ) -> Tried[GeneralizedFit]:
        path, last = search.path(candidates), len(candidates) - 1
        return Tried(
            path,
            partial(assemble, self.source, search, candidates),
            partial(position_by_criterion, search, candidates, selector),
            last if search.grid.names_one(len(candidates)) else None,
            path.sound,
        )

    def search_by_folds(
        self, selector: Selector, splits: Division
    ) -> tuple[Tried[GeneralizedFit], list[Fold]]:
        """The folds advance together, so that the path can end once their error stops falling."""
        search = self._search_for(selector)
        route: list[tuple[int, float]] = []
        grid = (
            replace(self.grid, alphas=search.alphas, route=route)
            if self.grid.penalised
            else self.grid
        )
        # The folds are scored at the Tweedie power of rank 0, so they need not estimate their own.
        free, power = self.source.families, search.null.point.objective.families.power
        held = replace(self, source=self.source.holding(free.given_dispersion, power))
        fitter = held if free.estimates_power else self
        folds = [cells.fold for cells in fitter.held_out_cells(splits, grid)]

        def score(candidate: Candidate) -> float:
            route.append((candidate.limit, candidate.alpha))
            reached, sizes = len(route), [fold.size for fold in folds]
            return float(np.average([fold.errors(reached)[-1] for fold in folds], weights=sizes))

        return self._tried(search, search.follow(selector, score), selector), folds

    def held_out(self, splits: Division) -> Iterator[Fold]:
        return (cells.fold for cells in self.held_out_cells(splits, self.grid))

    def held_out_cells(self, splits: Division, grid: Grid) -> list[HeldOutCells]:
        found = []
        for number, split in enumerate(steps(cast(Splits, splits), "folds"), 1):
            train, test = self._data.divided(split)
            with in_fold(number):
                trained = Search.of(translate(train), grid)
            found.append(HeldOutCells(trained, test, self._search))
        if not (found := [cells for cells in found if cells.size]):
            raise ValueError(
                "No fold has a test cell that its training rows can predict, as when the groups "
                'are also a control. To choose without folds, name a criterion, such as "bic".'
            )
        return found

    def predict_held_out(self, fit: GeneralizedFit, splits: Splits) -> Iterator[Unseen]:
        for number, split in enumerate(steps(splits, "folds"), 1):
            train, test = self._data.divided(split)[0], self._data.take(split.test)
            with in_fold(number):
                trained = self.of(train, self.grid, None)
                translation, optimum = trained._optimum_near(fit)
            point = optimum.point
            table, families = translation.coefficients(point), translation.families_at(point)
            fixed = np.hstack(
                [np.ones((len(split.test), int(test.intercept))), dense(test.controls)]
            )
            linear = linear_predictor(table, fixed, test.exog, None)
            linear[~trained.reduction.determines_controls(fixed)] = np.nan
            yield Unseen(split, linear, table[fixed.shape[1] :], optimum.converged, families)

    def loss_by_cell(self, cells: Likelihood) -> tuple[Callable[[Array], Array], float]:
        """For any linear predictors of these cells, on the scale of the folds; and their number."""
        size = count_cells(cells, self.translation.repeated)
        return partial(scaled_deviances(self._search), cells), size

    def only(self, fit: GeneralizedFit | None) -> Self:
        if fit is None or not fit.alpha:
            return replace(self, grid=Grid(rank=fit.rank if fit else 0, keeps_finite=True))
        cap = fit.rank if fit.grid is None else fit.grid.rank
        cap = cap if fit.terms is None else fit.rank_limit
        grid = Grid(True, cap, np.array([fit.alpha]), fit.standardize is not False, terms=fit.terms)
        return replace(self, grid=grid)

    def leave_out(self, fit: GeneralizedFit) -> LeaveOneOut:
        if not fit.converged:
            raise ValueError("The fit is not at the likelihood's maximum. Use a lower rank.")
        translation, point = restore(fit, self.translation)
        cells = LeftOutCells(translation, Null.of(translation.objective).point)
        if np.isinf(error := cells.error(point)):
            raise NoFormula
        return cells.of([error]).placed(fit.position, len(fit.path.rank))

    def on(self, resample: Resample) -> Self | None:
        data, original = self._data.resampled(resample), self.translation
        try:
            translation = translate(data)
        except ValueError:  # no response varies
            return None
        if data.families.joint and len(translation.active) < len(original.active):
            return None
        return type(self)(data, translation, self.grid, None, original)

    def refit(self, fit: GeneralizedFit, chosen: GeneralizedFit | None = None) -> Refit:
        translation, original = self.translation, self.original or self.translation
        if chosen is None:
            search, optimum = self._optimum_like(fit)
            point, null = optimum.point, search.null
            rank = point.n_factors
            factors = factors_at(search.translation, point, null.point, rank)
            table, converged = search.translation.coefficients(point), optimum.converged
            families = search.translation.families_at(point)
            separated = translation.spread(optimum.separated | null.separated, False)
        else:
            table, factors, rank = chosen.coefficients, chosen.factors, chosen.rank
            separated = chosen.separated | translation.spread(self._search.null.separated, False)
            converged, families = chosen.converged, chosen.families
        if families.are_ordered.any():  # the intercept shows how the thresholds moved together
            table = np.vstack([table[0] - drift(families.shape, fit.families.shape), table[1:]])
        varies, varied = (
            np.isin(np.arange(table.shape[1]), one.active) for one in (translation, original)
        )
        varies |= (
            fit.families.can_be_constant & ~varied
        )  # the controls fit it exactly, here as there
        known = np.ones(table.shape, dtype=bool)
        if fit.standard_errors is not None:  # or it would only show where its solver had stopped
            known[: len(original.base)] = np.isfinite(fit.standard_errors[: len(original.base)])
        factors = replace(factors, y_loadings=np.where(varies[:, None], factors.y_loadings, np.nan))
        estimates = np.where(known & varies, table, np.nan)[:, fit.families.joint :]
        return Refit(estimates, factors, rank, converged, separated, varied & ~varies)

    def _optimum_near(self, fit: GeneralizedFit) -> tuple[Translation, Optimum]:
        """Where there is one minimum, the fit to all rows is a start that gives nothing away."""
        grid = self.only(fit).grid
        if grid.penalised and grid.rank in (None, fit.max_rank):
            translation, start = restore(fit, self.translation)
            if start.objective.penalty.selects:
                return translation, solve_sparse(start)
            return translation, solve(start, start.objective.max_rank)
        search, optimum = self._optimum_like(fit)
        return search.translation_of(optimum.point), optimum

    def _optimum_like(self, fit: GeneralizedFit) -> tuple[Search, Optimum]:
        """As in a search, rows that are separated are fitted under the weak penalty."""
        translation, separated = self.translation, None
        rank = min(fit.rank, translation.objective.max_rank)
        if fit.alpha:
            only = self.only(fit)
            for alpha in rising_alphas(fit.alpha):
                search = replace(only, grid=replace(only.grid, alphas=np.array([alpha])))._search
                optimum, most = next(search.optima()), fit.selector.max_selected
                if most is None or (optimum.point.n_selected or 0) <= most:
                    return search, optimum
        if not fit.weakly_penalised[fit.position]:
            search = Search.of(translation, Grid(rank=rank))
            # The fit itself is a good start, and spares the search through the lower ranks.
            optimum = search.null.judge(minimise(restore(fit, translation)[1], max_eta=RUNAWAY))
            if not (optimum.converged or optimum.separated.any()):
                *_, optimum = search.optima()
            if not (separated := optimum.separated).any():
                return search, optimum
        search = Search.of(translation, Grid(penalised=True))
        alpha, holding = weak_penalty(translation.objective)
        (finite,) = nuclear_path(search.null, np.array([alpha]), rank, holding)
        return search, finite if separated is None else replace(finite, separated=separated)

    def directions(self, fit: GeneralizedFit, factors: Factors) -> Array:
        return np.asarray(self.reduction.x_coordinates @ factors.x_weights)

    def check_resampling(self, fit: GeneralizedFit, method: str, by_criterion: bool) -> None:
        if not fit.converged:
            raise ValueError(
                "The fit is not at the likelihood's maximum, so there is no estimate to resample. "
                "Use a lower rank, or fit_regularized()."
            )
        if fit.alpha is not None and fit.grid is None:
            raise ValueError(
                "An earlier release saved this model without the options of its penalty. Fit it "
                "again, through its model."
            )
