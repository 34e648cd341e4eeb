"""Choose a generalised fit by its deviance on rows that it has not seen.

The nuclear penalty contends with any rank, and again at the rank that BIC finds along its path.
The sparse penalty contends with a rank of its own choice.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..core.fit import QUICK_WORK, Choice, Contender
from ..core.generalized.assembly import restore
from ..core.generalized.dispersions import best_dispersions
from ..core.generalized.fit import GeneralizedFit
from ..core.generalized.leverage import left_out_work
from ..core.generalized.search import Grid
from ..core.linalg import Array
from .choice import choose, cross_validate
from .contest import BY_LOO, NO_PREDICTORS, Contest, Entry
from .deviance import left_out_predictors
from .fitter import Division
from .likelihood import MaximumLikelihood

# Rows by predictors by responses. Beyond this a path takes seconds, and is not followed often.
_LARGE = 3e6
_FEW_UNKNOWNS = 500  # predictors by factors, to which the sparse contender then keeps


class _SparseEntry(Entry[GeneralizedFit]):
    @property
    def error(self) -> float:
        """Leave-one-out jumps as predictors enter, so its least flatters. Its neighbours count."""
        fit, errors = self.fit, self.fit.choice.held_out_errors
        if fit.validation is not None:
            return super().error
        near = (np.abs(np.arange(len(errors)) - fit.position) <= 1) & (fit.path.rank == fit.rank)
        near &= np.isfinite(errors)
        return float(errors[near].mean()) if near.any() else np.inf


@dataclass(frozen=True)
class GeneralizedContest(Contest[GeneralizedFit]):
    fitter: MaximumLikelihood
    terms: Array  # as in `Grid`

    @property
    def _is_large(self) -> bool:
        objective = self.fitter.translation.objective
        return objective.nobs * math.prod(objective.shape) > _LARGE

    def instead_of_loo(self) -> tuple[str, Division] | None:
        objective = self.fitter.translation.objective
        rank, joint = objective.max_rank, objective.families.joint
        work = left_out_work(objective.nobs, objective.shape, objective.n_fixed + rank, rank, joint)
        if work <= QUICK_WORK / 4:
            return None
        splits = self.fitter.sampling.splits(5, np.random.default_rng(0))
        return "it would take long at this size", splits[:1] if self._is_large else splits

    def entries(self) -> Iterator[Entry[GeneralizedFit] | Contender]:
        grid, options = Grid(penalised=True, is_coarse=True), ""
        judge, fit = self._judging(grid)
        null = judge._best(Grid(rank=0))
        if fit.rank and fit.families.estimated.any():
            dispersions = _steadied(self._dispersions_for_new_rows(fit), null)
            held = self.fitter.source.holding(dispersions, fit.families.power)
            grid, options = replace(grid, why_held=""), ", dispersion=results.dispersion"
            judge, fit = replace(
                judge, fitter=MaximumLikelihood.of(held, grid, self.fitter.groups)
            )._judging(grid)
            # Deviances can be compared only at the same dispersions.
            null = replace(null, choice=judge._best(Grid(rank=0)).choice)
        yield Entry(NO_PREDICTORS, null, "fit(rank=0)")
        yield Entry("nuclear", fit, _call(fit, options), 1)
        by_bic = fit.best("bic", "exact")
        rank = max(0 if by_bic is None else int(fit.path.rank[by_bic]), 1)
        if rank < fit.rank and self._is_large:
            yield Contender("nuclear, lower rank", call="they would take too long at this size")
        elif rank < fit.rank:
            lower = judge._best(replace(grid, rank=rank), keeps_formula=True)
            yield Entry("nuclear, lower rank", lower, _call(lower, f", rank={rank}{options}"), 1)
        if len(np.unique(self.terms)) > 1:
            limit, most = (rank, max(_FEW_UNKNOWNS // rank, 1)) if self._is_large else (None, None)
            sparse = judge._best(replace(grid, terms=self.terms, rank=limit), True, most)
            call = _call(sparse, f", rank={sparse.rank_limit}{options}")
            yield _SparseEntry("sparse", sparse, call, 2)

    def _judging(self, grid: Grid) -> tuple["GeneralizedContest", GeneralizedFit]:
        """If leave-one-out gives way to folds here, the others must be judged by those too."""
        fit = self._best(grid)
        return replace(self, splits=fit.validation.splits) if fit.validation else self, fit

    def _best(
        self, grid: Grid, keeps_formula: bool = False, max_selected: int | None = None
    ) -> GeneralizedFit:
        fitter, by_loo = replace(self.fitter, grid=grid), replace(BY_LOO, max_selected=max_selected)
        if self.splits is not None:
            return cross_validate(fitter, by_loo, self.splits, "min")
        loo = (tried := fitter.search(by_loo)).loo if keeps_formula else None
        if loo and (best := loo.best(tried.path, by_loo)) is not None:
            return tried.keep(Choice(by_loo, best, True, loo=loo))
        return choose(fitter, by_loo)

    def _dispersions_for_new_rows(self, fit: GeneralizedFit) -> Array:
        """Those that suit the means of rows that were left out. NaN where none is estimated."""
        translation, alone = self.fitter.translation, self.fitter.only(fit)
        if fit.validation is None or fit.validation.splits is None:
            left_out = left_out_predictors(restore(fit, translation)[1])
            best = best_dispersions(fit.families.take(translation.active), [left_out])
            best *= translation.variance_units
        else:
            folds = alone.held_out_cells(fit.validation.splits, alone.grid)
            predicted = [list(cells.predictions())[-1] for cells in folds]
            best = best_dispersions(fit.families, predicted)[translation.active]
        return np.where(fit.families.estimated, translation.spread(best, np.nan), np.nan)


def _steadied(dispersions: Array, null: GeneralizedFit) -> Array:
    """A few large counts decide a dispersion, and one that is too small costs new rows dearly.

    So each keeps at least the median share of its value at rank 0, and at most all of it.
    """
    counts = np.isfinite(dispersions) & null.families.are_discrete & (null.dispersion > 0)
    steadied = dispersions.copy()
    if counts.any():
        shares = np.minimum(dispersions[counts] / null.dispersion[counts], 1)
        steadied[counts] = null.dispersion[counts] * np.maximum(shares, np.median(shares))
    return steadied


def _call(fit: GeneralizedFit, options: str) -> str:
    return f'fit_regularized("{fit.penalty}", alpha={fit.alpha:.8g}{options})'
