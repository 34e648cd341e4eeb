"""The nuclear norm of B as a penalty, for any design (Yuan, Ekici, Lu and Monteiro 2007)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from ...criteria import Selector
from ...estimator import Tuning
from ...linalg import Array, column_squares, thin_svd
from ...path import follow
from ...problem import Problem
from ...progress import steps
from ...scaling import predictor_multipliers
from ...solution import Solution
from ...spectral.df import naive_df
from .. import krylov, penalized
from ..alphas import falling_alphas, stages_between
from ..candidate import Candidate
from ..estimator import IterativeEstimator
from ..left_out import LooScorer
from .df import n_unknowns, nuclear_df, nuclear_leverage
from .solver import NuclearPoint, minimise, point_at


@dataclass(frozen=True)
class Nuclear(IterativeEstimator):
    name = "nuclear"
    options = ("standardize",)
    saved = ("alphas", "standardize")
    alphas: Array | None
    standardize: bool

    @classmethod
    def build(cls, problem: Problem, tuning: Tuning) -> Self:
        if tuning.rank is not None:
            raise ValueError(
                'With penalty="nuclear", alpha sets the rank. To narrow the choice of alpha, give '
                'min_rank and max_rank; for a penalty at a given rank, use "ridge" or "soft".'
            )
        return cls(tuning.alphas, tuning.options["standardize"] is not False)

    @property
    def n_candidates(self) -> int:
        return len(np.asarray(self.alphas))

    def search(
        self, problem: Problem, selector: Selector, loo: LooScorer | None = None
    ) -> tuple[Self, list[Candidate]]:
        if self.alphas is not None:
            return self, self.solve_grid(problem)
        descent = _Descent(problem, self.standardize)
        fits = follow(
            map(descent.step, steps(falling_alphas(descent.first_alpha, bool(loo)), "alphas")),
            lambda fits: not fits[-1].alpha,
            partial(penalized.ends_grid, problem, selector, problem.sse_ols),
            lambda fits: loo and loo.is_past_best(fits),
        )
        if fits[-1].alpha and not problem.reduction.aliased.any():
            fits.append(descent.step(0.0))
        return replace(self, alphas=np.array([one.alpha for one in fits])), fits

    def solve_grid(self, problem: Problem) -> list[Candidate]:
        descent, alphas = _Descent(problem, self.standardize), np.asarray(self.alphas).tolist()
        falling = steps(sorted(set(alphas), reverse=True), "alphas")
        fits = {alpha: descent.step(alpha) for alpha in falling}
        return [fits[alpha] for alpha in alphas]

    def solution(self, problem: Problem, position: int) -> Solution:
        """From the same warm start as in the search."""
        return self.solve_grid(problem)[position].solution()

    def unknowns(self, problem: Problem, rank: int, n_selected: int) -> int:
        return n_unknowns(rank, problem.max_rank)

    def only(self, position: int) -> Self:
        return replace(self, alphas=np.asarray(self.alphas)[[position]])

    def at_rank(self, position: int, rank: int) -> Self:
        raise ValueError(
            'With penalty="nuclear", alpha sets the rank. Fit again with an alpha from the path, '
            f"or with min_rank={rank} and max_rank={rank}."
        )


class _Descent:
    """Fits at falling alphas, in the singular vectors of the design."""

    def __init__(self, problem: Problem, standardize: bool) -> None:
        self._problem = problem
        multipliers = predictor_multipliers(problem.reduction, standardize)
        x = problem.reduction.x_coordinates * multipliers
        # Large columns go first, which keeps the small values accurate when units differ widely.
        by_size = np.argsort(-column_squares(x), kind="stable")
        vectors, values, rotation = thin_svd(x.T[by_size])
        self._to_predictors = multipliers[:, None] * vectors[np.argsort(by_size)]
        self._rotation = rotation
        self._y = rotation.T @ penalized.principal_responses(problem)
        design, size = values[:, None], self._y.shape[1]
        self.first_alpha = float(thin_svd(design * self._y)[1].max(initial=0))
        self._point = point_at(design, self._y, self.first_alpha, np.eye(size), np.zeros(size))

    def step(self, alpha: float) -> Candidate:
        problem, converged = self._problem, True
        if not alpha:
            return penalized.unpenalized(problem, int(np.count_nonzero(problem.singular_values)))
        if alpha < self.first_alpha:
            for stage in [*stages_between(self._point.alpha, alpha), alpha]:
                self._point, converged = minimise(self._y, self._point, stage)
        point = self._point
        return Candidate(
            alpha=alpha,
            rank=point.rank,
            loss=problem.sse_ols + point.loss if point.rank else problem.sse_null,
            converged=converged,
            df_naive=int(naive_df(np.array(point.rank), problem.shape)),
            n_selected=problem.reduction.n_predictors,
            find_df=partial(nuclear_df, point, problem.reduction.n_responses),
            solution=partial(self._solution, point),
            leverage=None
            if n_unknowns(point.rank, len(point.values)) > krylov.MAX_DENSE
            else partial(nuclear_leverage, point, self._rotation, problem.spectrum.right),
        )

    def _solution(self, point: NuclearPoint) -> Solution:
        is_large = n_unknowns(point.rank, len(point.values)) > krylov.MAX_DENSE
        left = self._to_predictors @ point.left if point.rank else self._to_predictors[:, :0]
        axes, notes = point.axes[:, : point.rank], [krylov.ESTIMATED_DF] * is_large
        return penalized.solution_from(self._problem, left, axes, notes)
