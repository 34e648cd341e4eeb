"""Sparse fits of one rank limit, from a `Problem` and back to the predictors' own units."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from ...basis import find_basis
from ...criteria import Selector
from ...linalg import Array, column_squares, row_squares, safe_ratio, thin_svd
from ...path import follow
from ...problem import Problem
from ...progress import steps
from ...scaling import predictor_multipliers
from ...solution import Solution
from ...spectral.df import ridge_df
from ...spectral.layers import Layers, rank_factors
from .. import krylov, penalized
from ..alphas import falling_alphas
from ..candidate import Candidate
from ..left_out import LooScorer
from ..leverage import ridge_leverage
from .descent import Descent
from .df import sparse_df
from .leverage import sparse_leverage
from .pilot import pilot_is_settled
from .problem import GroupProblem
from .solver import SparseSolution, first_alpha

# After a search's first rank, the grid ends this far below every alpha that was best.
_BEYOND_BEST = 2.0


@dataclass(frozen=True)
class Setting:
    """The predictors that may enter, scaled and sorted by group."""

    problem: Problem
    grouped: GroupProblem
    columns: Array  # their positions among all the predictors
    multipliers: Array
    unit: float  # the predictors were divided by this too
    pilot: Candidate | None  # the fit that gave adaptive weights
    seeks_pilot: bool = False  # nobody will see the path, so only its best fit matters

    @classmethod
    def of(
        cls, problem: Problem, groups: Array, standardize: bool, l1_ratio: float,
        pilot: Candidate | None,
    ) -> "Setting":  # fmt: skip
        multipliers = predictor_multipliers(problem.reduction, standardize)
        weights = np.sqrt(np.bincount(groups, multipliers > 0))
        if pilot is not None:
            slopes = pilot.solution()
            rows = row_squares(slopes.left @ problem.metric.apply(slopes.right))
            weights = safe_ratio(
                weights, np.sqrt(np.bincount(groups, safe_ratio(rows, multipliers**2)))
            )
        columns = np.flatnonzero((multipliers > 0) & (weights[groups] > 0))
        columns = columns[np.argsort(groups[columns], kind="stable")]
        present, sizes = np.unique(groups[columns], return_counts=True)
        x = problem.reduction.x_coordinates[:, columns]
        x *= multipliers[columns]
        # The solver takes fourth powers, which extreme units would overflow.
        unit = float(np.abs(x).max(initial=0)) or 1.0
        x /= unit
        grouped = GroupProblem(
            x, penalized.principal_responses(problem), sizes, weights[present] / unit,
            problem.max_rank, l1_ratio, ridge_weight=unit**-2,
        )  # fmt: skip
        return cls(problem, grouped, columns, multipliers[columns] / unit, unit, pilot)

    def first_alpha(self, limit: int) -> float:
        return first_alpha(replace(self.grouped, rank=limit))

    def follow(self, limit: int, alphas: Sequence[float]) -> list[Candidate]:
        descent = Descent(replace(self.grouped, rank=limit))
        fits = [self._candidate(limit, one) for one in descent.follow(filter(None, alphas))]
        if len(fits) < len(alphas):
            fits.append(penalized.unpenalized(self.problem, limit))
        return fits

    def descend(self, limit: int, alphas: Iterable[float]) -> Iterator[Candidate]:
        """The fits one at a time, which a later step can no longer better."""
        descent = Descent(replace(self.grouped, rank=limit))
        return (self._candidate(limit, descent.step(alpha)) for alpha in alphas)

    def explore(
        self, limit: int, first: float, selector: Selector, lower: Sequence[Candidate],
        loo: LooScorer | None, most_selected: float,
    ) -> list[Candidate]:  # fmt: skip
        descent = Descent(replace(self.grouped, rank=limit))
        candidate = cache(partial(self._candidate, limit))
        least_loss = self.problem.sse_null - float(np.sum(self._reachable[:limit] ** 2))
        is_settled = partial(pilot_is_settled, self.problem, selector, limit, least_loss, lower)
        alphas = falling_alphas(first, bool(loo))
        follow(
            (candidate(descent.step(alpha)) for alpha in steps(alphas, "alphas")),
            partial(penalized.ends_grid, self.problem, selector, least_loss),
            lambda fits: fits[-1].n_selected > most_selected,
            loo.is_past_best if loo else partial(self._is_past_best, lower),
            lambda fits: self.seeks_pilot and is_settled(fits),
        )
        fits = list(map(candidate, descent.finish()))  # a later start may have bettered some
        is_unique = not self.problem.reduction.aliased.any()
        if self.pilot is None and is_unique and self.problem.singular_values[limit - 1]:
            fits.append(penalized.unpenalized(self.problem, limit))
        return fits

    def _is_past_best(self, lower: Sequence[Candidate], fits: Sequence[Candidate]) -> bool:
        """By GCV, which favours denser fits than the other criteria and cross-validation do."""
        size = self.problem.reduction.free_observations

        def gcv(one: Candidate) -> float:
            return one.loss / (size - one.df) ** 2 if one.df < size else np.inf

        reach = fits[-1].alpha * _BEYOND_BEST
        return bool(lower) and all(reach < min(run, key=gcv).alpha for run in (lower, fits))

    @cached_property
    def _reachable(self) -> Array:
        """The singular values of least squares on these predictors."""
        if self.pilot is None:
            return self.problem.singular_values
        x = self.grouped.x
        return thin_svd(x @ np.linalg.lstsq(x, self.grouped.y)[0])[1]

    def _candidate(self, limit: int, found: SparseSolution) -> Candidate:
        problem, rank, size = self.problem, found.right.shape[1], len(found.columns)
        n_responses = problem.reduction.n_responses
        posed = replace(self.grouped, rank=limit, alpha=found.alpha)
        return Candidate(
            alpha=found.alpha,
            rank=rank,
            loss=problem.sse_ols + found.loss if rank else problem.sse_null,
            converged=found.converged and (self.pilot is None or self.pilot.converged),
            df_naive=rank * (size + n_responses - rank),
            n_selected=size,
            find_df=partial(sparse_df, posed, found, n_responses),
            solution=partial(self._solution, found),
            leverage=partial(sparse_leverage, posed, found, problem.spectrum.right)
            if len(found.groups) <= krylov.MAX_DENSE
            else None,
            refit=partial(self._refit, found, posed.ridge),
        )

    def _refit(self, found: SparseSolution, ridge: float) -> Candidate:
        """Of the same rank, on the selected columns. An elastic net keeps its ridge."""
        problem, rank, x = self.problem, found.right.shape[1], self.grouped.x[:, found.columns]
        basis = find_basis(x, np.sqrt(column_squares(x)), len(x))
        rotation, design_values, _ = thin_svd(basis.coordinates)
        smoother = basis.vectors @ rotation * (design_values / np.hypot(design_values, ridge**0.5))
        left, values, right = thin_svd(smoother.T @ problem.target)
        directions, rank = smoother @ left, min(rank, len(values))
        factors = rank_factors(np.array([rank]), len(values))
        layers = Layers(directions, values, right, *factors, smoother)
        scores, n_responses = (directions * values)[:, :rank], problem.shape[1]
        misses = problem.target - scores @ right[:, :rank].T
        traces = column_squares(directions), float(column_squares(smoother).sum())
        slopes = basis.inverse @ (basis.vectors.T @ scores)
        refit = replace(found, left=slopes, right=problem.spectrum.right.T @ right[:, :rank])
        return Candidate(
            alpha=found.alpha,
            rank=rank,
            loss=problem.sse_ols + float(np.vdot(misses, misses)),
            converged=True,
            df_naive=rank * (basis.rank + n_responses - rank),
            n_selected=len(found.columns),
            find_df=lambda: float(ridge_df(values, *traces, n_responses)[rank]),
            solution=partial(self._solution, refit, is_refit=True),
            leverage=partial(ridge_leverage, layers, rank),
        )

    def _solution(self, found: SparseSolution, is_refit: bool = False) -> Solution:
        left = np.zeros((self.problem.reduction.n_predictors, found.right.shape[1]))
        left[self.columns[found.columns]] = self.multipliers[found.columns, None] * found.left
        notes = [penalized.KNOWN_WEIGHTS] * (self.pilot is not None)
        notes += [krylov.ESTIMATED_DF] * (len(found.groups) > krylov.MAX_DENSE)
        notes = [penalized.RELAXED] if is_refit else notes
        return penalized.solution_from(self.problem, left, found.right, notes)
