"""Cosparse fits, in the variables' own units (mathematics.md: Factors with their own variables)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...criteria import Selector
from ...fit import Note
from ...linalg import Array, column_squares, safe_ratio, thin_svd
from ...path import follow, since_best
from ...problem import Problem
from ...progress import steps
from ...solution import OwnFactors, Solution
from .. import krylov, penalized
from ..alphas import falling_alphas
from ..candidate import Candidate
from ..factored.point import Factored
from ..factored.problem import FactorProblem, weights_of
from ..left_out import LooScorer
from ..newton import TOLERANCE, minimise
from ..sparse import chain as sparse
from .solver import Ladder, distinct_factors, varimax

# A grid ends once alpha is this far below the best by GCV.
_BEYOND_BEST = 2.0
# Where two factors could carry a coefficient at the same cost, this gives it to the first.
_TIE_BREAK = 1e-9
_SATURATION = 0.9
_BY_COLUMN = Note(
    "The columns of a categorical predictor or a spline are selected one by one, so the fit "
    "depends on how it is coded."
)


class Setting:
    """Each rank starts from a sparse fit, and if adaptive takes its weights from a plain fit.

    `pilots` holds the alphas of those two by rank. Any that are lacking are chosen and added.
    """

    def __init__(
        self, problem: Problem, groups: Array, standardize: bool, adaptive: bool,
        pilots: Mapping[int, Sequence[float]],
    ) -> None:  # fmt: skip
        self.problem, self._adaptive = problem, adaptive
        self.pilots = {limit: list(alphas) for limit, alphas in pilots.items()}
        self._sparse = sparse.Setting.of(problem, np.arange(len(groups)), standardize, 1.0, None)
        self._unit = self._sparse.unit
        self._notes = [_BY_COLUMN] * (len(np.unique(groups)) < len(groups))
        self._ladders: dict[int, tuple[Ladder, bool]] = {}

    def first_alpha(self, limit: int) -> float:
        return (
            float(np.abs(self._sparse.grouped.x.T @ self.problem.target).max(initial=0))
            * self._unit
        )

    def follow(self, limit: int, alphas: Sequence[float]) -> list[Candidate]:
        return [self._solve(limit, alpha) for alpha in steps(alphas, "alphas")]

    def explore(
        self, limit: int, first: float, selector: Selector, lower: Sequence[Candidate],
        loo: LooScorer | None, most_selected: float,
    ) -> list[Candidate]:  # fmt: skip
        # Adaptive weights spread the entries over twice as many decades.
        grid = list(falling_alphas(first, self._adaptive))
        own_first = self._ladder(limit)[0].first_alpha * self._unit * (1 - 1e-12)
        grid = grid[max(sum(alpha >= own_first for alpha in grid) - 1, 0) :]
        chain = follow(
            (self._solve(limit, alpha) for alpha in steps(grid, "alphas", None)),
            lambda fits: fits[-1].n_selected > most_selected,
            partial(self._ends_grid, _BEYOND_BEST ** (1 + self._adaptive)),
        )
        # Unless the rank is given, each fit is found at its own, so that it can be asked for again.
        return [one for one in chain if one.rank == limit or not lower]

    def _ends_grid(self, beyond: float, fits: Sequence[Candidate]) -> bool:
        # A gain of less than a quarter of a df does not count.
        waited = since_best(map(self._gcv, fits), 0.5 / self.problem.reduction.free_observations)
        return fits[-1].alpha * beyond < fits[-1 - waited].alpha or self._is_saturated(fits[-1])

    def _is_saturated(self, one: Candidate) -> bool:
        """A factor with a predictor for nearly every row fits anything, and is slow to solve."""
        widest = np.count_nonzero(one.solution().left, axis=0).max(initial=0)
        is_perfect = one.loss < 1e-10 * self.problem.sse_null
        return bool(is_perfect or widest > _SATURATION * self.problem.reduction.free_rows)

    def _gcv(self, one: Candidate) -> float:
        size = self.problem.reduction.free_observations
        return one.loss / (size - one.df) ** 2 if one.df < _SATURATION * size else np.inf

    def _pilot_alpha(self, limit: int, stage: int, fits: Iterable[Candidate]) -> float:
        known = self.pilots.setdefault(limit, [])
        if len(known) == stage:
            chain = follow(fits, partial(self._ends_grid, _BEYOND_BEST))
            sound = [one for one in chain[1:] if one.converged]
            known.append(min(sound or chain, key=self._gcv).alpha)
        return known[stage]

    def _ladder(self, limit: int) -> tuple[Ladder, bool]:
        """And whether the fit that gave its weights converged."""
        if limit not in self._ladders:
            x, y, start = self._sparse.grouped.x, self.problem.target, self._start(limit)
            costs = np.ones((y.shape[1], 1)) + _TIE_BREAK * np.arange(limit)
            ladder = Ladder(FactorProblem(x, y, np.ones(start.shape), costs), start)
            self._ladders[limit] = (
                self._weighted(ladder, limit) if self._adaptive else (ladder, True)
            )
        return self._ladders[limit]

    def _start(self, limit: int) -> Array:
        """The factors of the sparse fit that GCV picks, rotated to have few large loadings."""
        rows = self._sparse
        start = np.zeros((len(rows.columns), limit))
        if not (first := rows.first_alpha(limit)):
            return start
        alpha = self._pilot_alpha(limit, 0, rows.descend(limit, falling_alphas(first, True)))
        fit = rows.follow(limit, [alpha])[0].solution()
        right = self.problem.metric.apply(fit.right)
        loadings = thin_svd(fit.coordinates @ right)[2][:, : len(right)]
        slopes = fit.left[rows.columns] / rows.multipliers[:, None]
        start[:, : len(right)] = slopes @ (right @ loadings @ varimax(loadings))
        return start

    def _weighted(self, plain: Ladder, limit: int) -> tuple[Ladder, bool]:
        grid = falling_alphas(plain.first_alpha * self._unit, is_coarse=True)
        fits = (self._candidate(*plain.solve(alpha / self._unit), alpha) for alpha in grid)
        pilot, converged = plain.solve(self._pilot_alpha(limit, 1, fits) / self._unit)
        u, v = (
            np.where(part != 0, safe_ratio(np.sqrt(column_squares(part)), np.abs(part)), np.inf)
            for part in (pilot.u * pilot.filled, pilot.v)
        )
        return Ladder(
            replace(plain.problem, u_weights=u, v_weights=v), pilot.u * pilot.filled
        ), converged

    def _solve(self, limit: int, alpha: float) -> Candidate:
        if not (limit and alpha and self.first_alpha(limit)):
            return replace(penalized.unpenalized(self.problem, 0 if alpha else limit), alpha=alpha)
        ladder, is_sound = self._ladder(limit)
        point, converged = ladder.solve(alpha / self._unit)
        return self._candidate(point, converged and is_sound, alpha)

    def _candidate(self, point: Factored, converged: bool, alpha: float) -> Candidate:
        problem, (u, v) = self.problem, distinct_factors(point)
        supports = FactorProblem(point.problem.x, point.problem.y, weights_of(u), weights_of(v))
        size, nothing = np.count_nonzero(point.u), np.zeros((len(point.scores), 0))
        return Candidate(
            alpha=alpha,
            rank=u.shape[1],
            loss=problem.sse_ols + point.loss if u.size else problem.sse_null,
            converged=converged,
            df_naive=supports.n_parameters,
            n_selected=int(u.any(axis=1).sum()),
            find_df=lambda: point.curvature().df() if u.size else 0.0,
            solution=partial(self._solution, u, v, is_refit=not point.problem.alpha),
            leverage=(lambda: point.curvature().leverage(nothing, problem.target[:0]))
            if size <= krylov.MAX_DENSE
            else None,
            refit=lambda: self._candidate(*minimise(Factored.at(supports, u), TOLERANCE), alpha),
        )

    def _solution(self, u: Array, v: Array, is_refit: bool) -> Solution:
        left = np.zeros((self.problem.reduction.n_predictors, u.shape[1]))
        left[self._sparse.columns] = self._sparse.multipliers[:, None] * u
        notes = [penalized.RELAXED] if is_refit else [penalized.KNOWN_WEIGHTS] * self._adaptive
        notes += [krylov.ESTIMATED_DF] * int(np.count_nonzero(u) > krylov.MAX_DENSE)
        right = self.problem.metric.pull_back(v)[1].T
        return OwnFactors.of(self.problem, left, right, (*self._notes, *notes))
