"""Follow a path of fits for as long as it helps (mathematics.md: Generalised fits)."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from ..criteria import Selector
from ..fit import charge
from ..iterative.krylov import MAX_DENSE
from ..linalg import Array, safe_ratio
from ..path import Path, follow, since_best
from ..progress import steps
from .curvature import degrees_of_freedom
from .newton import Optimum
from .nuclear import alphas_from, default_alphas, nuclear_path
from .objective import Objective, Point, point_at
from .ranks import Null, full_rank, rank_path
from .separation import can_be_fitted_exactly
from .sparse import Chain, first_alpha
from .translation import Translation

# A search ends after this many candidates in a row that are no better.
RANK_PATIENCE, _ALPHA_PATIENCE = 2, 5
# Below this share of the first alpha, a path goes on only while each step adds this share of df.
# It does for nearly collinear predictors, such as spectra. Elsewhere the penalty has done its work.
_USUAL_DEPTH, _LEAST_GROWTH = 1.001e-4, 0.01
# Past this many ranks, a fit of full rank does not visit those below it.
_LONG_PATH = 10
# On standardised predictors. It makes a separated fit finite, and hardly moves any other.
_WEAK_ALPHA = 1.0
# Of its variance at rank 0. Else a response that can be fitted exactly would reward any rank.
_VARIANCE_FLOOR = 0.1


@dataclass(frozen=True)
class Grid:
    """Which candidates to fit."""

    penalised: bool = False
    rank: int | None = None  # the rank to keep; with the penalty, the most that it may leave
    alphas: Array | None = None  # descending; None for a grid that is followed while it helps
    standardize: bool = True
    keeps_finite: bool = False  # a given rank that is separated gets the weak penalty too
    is_coarse: bool = False  # the default grid has only every other alpha
    terms: Array | None = None  # a number for each predictor, if the penalty selects among those
    # The limits on the rank and the alphas that a sparse fit is to follow. It may grow meanwhile.
    route: Sequence[tuple[int, float]] | None = None
    why_held: str = (
        "The dispersion of {names} is held at the alpha of the family object. To estimate it, "
        'give family="negativebinomial".'
    )

    @property
    def penalty(self) -> str:
        return "nuclear" if self.terms is None else "sparse"

    @property
    def is_open(self) -> bool:
        """Whether the search decides where the path ends."""
        return self.alphas is None if self.penalised else self.rank is None

    def names_one(self, n_candidates: int) -> bool:
        """Whether the last candidate is the one that was asked for."""
        return not self.is_open and (n_candidates == 1 or not self.penalised)


@dataclass(frozen=True)
class Candidate:
    """The figures of an optimum, without its matrices of rows by responses."""

    point: Callable[[], Point]
    rank: int
    alpha: float
    log_likelihood: float
    deviance: float
    null_deviance: float  # of rank 0, at this candidate's dispersions
    explained: float
    df_exact: float
    df_naive: int
    converged: bool
    separated: Array
    shortfall: float
    escaping: Array | None
    n_selected: int | None
    limit: int = 0  # on the rank, under the sparse penalty


@dataclass(frozen=True)
class Search:
    translation: Translation
    null: Null
    grid: Grid

    @classmethod
    def of(cls, translation: Translation, grid: Grid) -> "Search":
        if grid.penalised:
            translation = translation.for_penalty(grid.standardize, grid.terms)
        return cls(translation, Null.of(translation.objective), grid)

    @property
    def alphas(self) -> Array:
        given = self.grid.alphas
        if given is None and self.grid.terms is not None:
            return alphas_from(first_alpha(self.null.point))
        step = 1 + self.grid.is_coarse
        return default_alphas(self.null.point)[::step] if given is None else given

    def optima(self) -> Iterator[Optimum]:
        grid = self.grid
        if grid.terms is not None:
            limit = self.translation.objective.max_rank if grid.rank is None else grid.rank
            route = [(limit, alpha) for alpha in self.alphas] if grid.route is None else grid.route
            chain = cache(partial(Chain, self.null))
            return (chain(limit).at(alpha) for limit, alpha in route)
        if grid.penalised:
            return nuclear_path(self.null, self.alphas, grid.rank)
        count = None if grid.rank is None else grid.rank + 1
        optima: Iterator[Optimum] = itertools.islice(rank_path(self.null), count)
        if grid.rank == self.translation.objective.max_rank > _LONG_PATH:
            optima = iter([self.null.optimum, full_rank(self.null)])
        return map(self._made_finite, optima) if grid.is_open or grid.keeps_finite else optima

    @cached_property
    def _weak(self) -> "Search":
        floored = replace(self.translation, variance_floor=_VARIANCE_FLOOR)
        return Search.of(floored, Grid(penalised=True))

    def _made_finite(self, optimum: Optimum) -> Optimum:
        """A separated rank is fitted again under a weak penalty, which may leave a lower one."""
        if not optimum.separated.any():
            return optimum
        alpha, holding = weak_penalty(self.translation.objective)
        (finite,) = nuclear_path(self._weak.null, np.array([alpha]), optimum.point.rank, holding)
        return replace(finite, separated=optimum.separated) if finite.converged else optimum

    def translation_of(self, point: Point) -> Translation:
        was_separated = point.objective.penalty and not self.grid.penalised
        return self._weak.translation if was_separated else self.translation

    def follow(
        self, selector: Selector, score: Callable[[Candidate], float] | None = None
    ) -> list[Candidate]:
        """`score` is called once for each candidate, in order. By default it is the criterion."""
        grid, judge = self.grid, score or partial(self._criterion, selector=selector)
        if grid.terms is not None:
            return self._follow_chains(selector, judge)
        patience = _ALPHA_PATIENCE - 2 * grid.is_coarse if grid.penalised else RANK_PATIENCE
        highest = np.inf if selector.max_rank is None else selector.max_rank
        scores = [np.inf]  # the wait starts before any candidate is eligible

        def scored() -> Iterator[Candidate]:
            for position, optimum in enumerate(steps(self.optima(), "fits")):
                if grid.is_open and not grid.penalised and optimum.point.rank < position:
                    return  # higher ranks are separated too, and the weak penalty leaves them out
                candidate = self._measure(optimum)
                value = judge(candidate)
                if candidate.rank >= selector.min_rank:
                    scores.append(value if candidate.converged else np.inf)
                yield candidate

        def ends(fits: list[Candidate]) -> bool:
            return fits[-1].rank >= highest + grid.penalised or since_best(scores) == patience

        return follow(scored(), ends, _is_spent) if grid.is_open else list(scored())

    def _follow_chains(
        self, selector: Selector, score: Callable[[Candidate], float]
    ) -> list[Candidate]:
        """The alphas under each limit on the rank, until two limits in a row are no better."""
        grid, most = self.grid, self.translation.objective.max_rank
        most = most if selector.max_rank is None else min(most, selector.max_rank)
        first = min(max(selector.min_rank, 1), most) if grid.rank is None else grid.rank
        bests: list[float] = []

        def chain(limit: int) -> list[Candidate]:
            scores = [np.inf]

            def scored() -> Iterator[Candidate]:
                for optimum in steps(map(Chain(self.null, limit).at, self.alphas), "fits"):
                    if limit > first and optimum.point.n_factors < limit:
                        continue  # a lower limit has found it
                    candidate = replace(self._measure(optimum), limit=limit)
                    value = score(candidate)
                    if candidate.rank >= selector.min_rank and not is_too_large(candidate):
                        scores.append(value if candidate.converged else np.inf)
                    yield candidate

            def ends(fits: list[Candidate]) -> bool:
                unknowns = (fits[-1].n_selected or 0) * fits[-1].rank
                is_beyond = is_too_large(fits[-1]) or unknowns > MAX_DENSE
                return is_beyond or since_best(scores) == _ALPHA_PATIENCE

            found = follow(scored(), ends, _is_spent) if grid.is_open else list(scored())
            bests.append(min(scores))
            return found

        def is_too_large(candidate: Candidate) -> bool:
            return (candidate.n_selected or 0) > (selector.max_selected or np.inf)

        limits = range(first, (most if grid.rank is None else first) + 1)
        chains = follow(map(chain, limits), lambda _: since_best(bests) == RANK_PATIENCE)
        return list(itertools.chain(*chains))

    def _criterion(self, candidate: Candidate, selector: Selector) -> float:
        objective = self.translation.objective
        df = candidate.df_exact if selector.df_method == "exact" else candidate.df_naive
        df += objective.df_fixed + objective.families.n_estimated
        price = charge(selector.criterion, df, self.translation.n_rows, self.translation.n_cells)
        return float(price - 2 * candidate.log_likelihood)

    @cached_property
    def _null_deviances(self) -> Array:
        return _deviances(self.null.point, self.null.point)

    def _measure(self, optimum: Optimum) -> Candidate:
        point, translation = optimum.point, self.translation_of(optimum.point)
        objective = translation.objective
        rank = point.n_factors
        df_naive = objective.df_naive(rank, point.n_selected)
        df = (
            degrees_of_freedom(point) - objective.df_fixed if rank and optimum.converged else np.nan
        )
        null, shown, families = self.null.point, translation.released(point), objective.families
        deviances = _deviances(shown, shown)
        units = np.where(families.are_amounts, shown.dispersion, translation.variance_units)
        if np.all((shown.dispersion == null.dispersion) | families.have_scale):
            null_deviances = self._null_deviances  # a variance has no part in a deviance
        else:
            null_deviances = _deviances(null, shown)
        factors = point.left, point.right
        if objective.penalty.selects and point.rank > objective.n_responses:  # in far less room
            factors = point.slopes, np.eye(objective.n_responses)
        parts = (point.objective, point.fixed, *factors, point.dispersion)
        return Candidate(
            point=partial(point_at, *parts),
            rank=rank,
            alpha=point.objective.penalty.alpha,
            log_likelihood=translation.log_likelihood(shown),
            deviance=float(deviances @ units),
            null_deviance=float(null_deviances @ units),
            explained=float(safe_ratio(np.sum(null_deviances - deviances), null_deviances.sum())),
            # Away from a maximum the fit has no derivative, and only the count is left.
            df_exact=float(df_naive) if np.isnan(df) else max(df, 0.0),
            df_naive=df_naive,
            converged=optimum.converged,
            separated=optimum.separated,
            shortfall=optimum.shortfall,
            escaping=optimum.escaping,
            n_selected=point.n_selected,
        )

    def path(self, candidates: Sequence[Candidate]) -> Path:
        return Path(
            rank=column(candidates, "rank"),
            alpha=column(candidates, "alpha") if self.grid.penalised else None,
            loss=column(candidates, "deviance"),
            df_exact=column(candidates, "df_exact"),
            df_naive=column(candidates, "df_naive"),
            converged=column(candidates, "converged"),
            n_selected=None if self.grid.terms is None else column(candidates, "n_selected"),
        )


def _is_spent(fits: list[Candidate]) -> bool:
    last = fits[-1]
    if not 0 < last.alpha < _USUAL_DEPTH * fits[0].alpha:
        return False
    return last.df_exact < (1 + _LEAST_GROWTH) * fits[-2].df_exact


def _deviances(point: Point, scale: Point) -> Array:
    """At the dispersions and the power of `scale`."""
    return point.deviances(scale.dispersion, scale.objective.families.power)


def weak_penalty(objective: Objective) -> tuple[float, Array]:
    """For a separated fit: alpha, and the responses whose variance is held."""
    return _WEAK_ALPHA * objective.unit, can_be_fitted_exactly(objective)


def column(candidates: Sequence[Candidate], figure: str) -> Array:
    return np.array([getattr(candidate, figure) for candidate in candidates])
