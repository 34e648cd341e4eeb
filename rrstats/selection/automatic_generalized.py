"""Choose a generalised fit by its deviance on rows that it has not seen.

The nuclear penalty contends with any rank, and again at the rank that BIC finds along its path.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..core.criteria import Selector
from ..core.fit import QUICK_WORK, Contender, Note, Splits
from ..core.generalized.fit import GeneralizedFit
from ..core.generalized.leverage import left_out_work
from ..core.generalized.observations import Observations
from ..core.generalized.search import Grid, Search
from ..core.generalized.translation import translate
from ..core.linalg import Array
from .contest import NO_PREDICTORS, Entry, winner_of
from .held_out_deviance import cross_validate
from .leave_one_out import by_folds_instead
from .left_out_deviance import choose, dispersions_for_new_rows
from .splits import fixed_splits

_FOR_NEW_ROWS = (
    "The dispersion of {names} was fitted to predictions of rows that were left out, and then "
    "held. That of maximum likelihood would be too small for new rows."
)
# Rows by predictors by responses. Beyond this a path takes seconds, and is not followed often.
_LARGE = 3e6


def fit_auto(observations: Observations, splits: Splits | None) -> GeneralizedFit:
    """By leave-one-out, unless `splits` are given or it cannot be used."""
    objective, counted = translate(observations).objective, observations.counted_rows
    is_large = len(counted) * math.prod(objective.shape) > _LARGE
    size, joint = objective.n_fixed + objective.max_rank, observations.families.joint
    work = left_out_work(len(counted), objective.shape, size, objective.max_rank, joint)
    notes: tuple[Note, ...] = ()
    if splits is None and work > QUICK_WORK / 4:
        splits = fixed_splits(counted, 5)
        if is_large:
            splits = [(np.setdiff1d(counted, splits[0][1]), splits[0][1])]
        notes = (by_folds_instead("it would take long at this size"),)
    fit = winner_of(_Contest(observations, splits).entries(is_large))
    return replace(fit, notes=(*fit.notes, *notes))


@dataclass(frozen=True)
class _Contest:
    observations: Observations
    splits: Splits | None

    def entries(self, is_large: bool) -> Iterator[Entry[GeneralizedFit] | Contender]:
        grid, options = Grid(penalised=True, is_coarse=True), ""
        judge, fit = self._judging(grid)
        null = judge._best(Grid(rank=0))
        if fit.rank and self.observations.families.estimated.any():
            found = dispersions_for_new_rows(fit, self.observations)
            held = self.observations.holding(_steadied(found, null))
            grid, options = replace(grid, why_held=_FOR_NEW_ROWS), ", dispersion=results.dispersion"
            judge, fit = replace(judge, observations=held)._judging(grid)
            # Deviances can be compared only at the same dispersions.
            null = replace(null, choice=judge._best(Grid(rank=0)).choice)
        yield Entry(NO_PREDICTORS, null, "fit(rank=0)")
        yield Entry("nuclear", fit, _call(fit, options), 1)
        by_bic = fit.best("bic", "exact")
        rank = max(0 if by_bic is None else int(fit.path.rank[by_bic]), 1)
        if rank < fit.rank and is_large:
            yield Contender("nuclear, lower rank", call="they would take too long at this size")
        elif rank < fit.rank:
            lower = judge._best(replace(grid, rank=rank), fall_back=False)
            yield Entry("nuclear, lower rank", lower, _call(lower, f", rank={rank}{options}"), 1)

    def _judging(self, grid: Grid) -> tuple["_Contest", GeneralizedFit]:
        """If leave-one-out gives way to folds here, the others must be judged by those too."""
        fit = self._best(grid)
        return replace(self, splits=fit.validation.splits) if fit.validation else self, fit

    def _best(self, grid: Grid, fall_back: bool = True) -> GeneralizedFit:
        search = Search.of(translate(self.observations), grid)
        if self.splits is None:
            return choose(self.observations, search, Selector("loo"), fall_back)
        return cross_validate(self.observations, search, Selector("bic"), self.splits, "min")


def _steadied(dispersions: Array, null: GeneralizedFit) -> Array:
    """A few large counts decide a dispersion, and one that is too small costs new rows dearly.

    So each keeps at least the median share of its value at rank 0, and at most all of it.
    """
    counts = np.isfinite(dispersions) & ~null.families.have_scale & (null.dispersion > 0)
    steadied = dispersions.copy()
    if counts.any():
        shares = np.minimum(dispersions[counts] / null.dispersion[counts], 1)
        steadied[counts] = null.dispersion[counts] * np.maximum(shares, np.median(shares))
    return steadied


def _call(fit: GeneralizedFit, options: str) -> str:
    return f'fit_regularized("nuclear", alpha={fit.alpha:.8g}{options})'
