"""Fit other rows at a fit's own rank or alpha, without the path and the figures."""

from dataclasses import dataclass, replace

import numpy as np

from ..fit import Factors
from ..linalg import Array
from .assembly import factors_at, restore
from .fit import GeneralizedFit
from .newton import minimise
from .nuclear import nuclear_path
from .observations import Observations
from .ranks import RUNAWAY, Optimum
from .search import Grid, Search, weak_penalty
from .translation import Translation


@dataclass(frozen=True)
class Refit:
    estimates: Array
    factors: Factors
    rank: int
    converged: bool
    separated: Array  # for each response


def refit(fit: GeneralizedFit, data: Observations, translation: Translation) -> Refit:
    """As in a search, rows that are separated are fitted under the weak penalty."""
    rank = min(fit.rank, translation.objective.max_rank)
    if fit.alpha:
        assert fit.grid is not None
        search = Search.of(translation, replace(fit.grid, alphas=np.array([fit.alpha])))
        return _finish(search, next(search.optima()), False)
    is_weak = bool(fit.weakly_penalised[fit.position])
    if not is_weak:
        search = Search.of(translation, Grid(rank=rank))
        # The fit itself is a good start, and spares the search through the lower ranks.
        optimum = search.null.judge(minimise(restore(fit, data)[1], max_eta=RUNAWAY))
        if not (optimum.converged or optimum.separated.any()):
            *_, optimum = search.optima()
        if not optimum.separated.any():
            return _finish(search, optimum, False)
    search = Search.of(translation, Grid(penalised=True))
    alpha, holding = weak_penalty(translation.objective)
    (finite,) = nuclear_path(search.null, np.array([alpha]), rank, holding)
    return _finish(search, finite, False if is_weak else optimum.separated)


def _finish(search: Search, optimum: Optimum, separated: Array | bool) -> Refit:
    translation, point, null = search.translation, optimum.point, search.null
    rank = min(point.rank, translation.objective.max_rank)
    return Refit(
        estimates=translation.coefficients(point)[:, point.objective.families.joint :],
        factors=factors_at(translation, point, null.outcome.point, rank),
        rank=rank,
        converged=optimum.converged,
        separated=translation.spread(separated | null.separated, False),
    )
