"""Any estimator's fit under squared error, and its likelihood (mathematics.md: Criteria)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .criteria import CRITERIA, Selector
from .estimator import Candidates, Estimator
from .fit import QUICK_WORK, Choice, Factors, Fit, factor_signs
from .linalg import Array, column_squares, row_squares, safe_ratio, triangular_root
from .metric import Metric
from .path import Path
from .problem import Problem
from .reduction import Reduction
from .solution import Solution


@dataclass(frozen=True)
class LinearFit(Fit):
    problem: Problem
    estimator: Estimator
    solution: Solution  # of the chosen candidate

    @classmethod
    def of(
        cls, problem: Problem, estimator: Estimator, path: Path, choice: Choice, solution: Solution
    ) -> "LinearFit":
        coefficients = problem.reduction.coefficients(solution.left, solution.right)
        return cls(coefficients, path, choice, problem, estimator, solution, notes=solution.notes)

    @property
    def reduction(self) -> Reduction:
        return self.problem.reduction

    @property
    def metric(self) -> Metric:
        return self.problem.metric

    @property
    def nobs(self) -> int:
        return self.reduction.nobs

    @property
    def max_rank(self) -> int:
        return self.problem.max_rank

    @property
    def df_model(self) -> float:
        reduction = self.reduction
        return self.df_exact + (reduction.nobs - reduction.free_rows) * reduction.n_responses

    @property
    def df_resid(self) -> float:
        return self.reduction.free_observations - self.df_exact

    @property
    def is_shrunken(self) -> bool:
        return self.estimator.shrinks(self.alpha)

    @property
    def leaves_out_quickly(self) -> bool:
        work = self.estimator.loo_work(self.problem, self.path, self.position)
        absorbed = self.reduction.absorbed
        return work + (absorbed.leverage_work if absorbed else 0.0) <= QUICK_WORK

    @property
    def refits_quickly(self) -> bool:
        return self.estimator.folds_work(self.problem, self.path, self.position) <= QUICK_WORK

    @property
    def determines_slopes(self) -> bool:
        return bool(self.alpha) and self.estimator.penalises_slopes

    @property
    def explained(self) -> float:
        return float(self.rsquared_path[self.position])

    @property
    def rsquared_path(self) -> Array:
        return safe_ratio(self.problem.sse_null - self.path.loss, self.problem.sse_null)

    @property
    def log_likelihood(self) -> float:
        """Gaussian, with error covariance sigma^2 G^-1 / weight at the best sigma^2."""
        reduction = self.reduction
        size = reduction.nobs * reduction.n_responses
        if self.loss == 0:
            return np.inf
        jacobian = (
            reduction.n_responses * reduction.log_weight_sum
            + reduction.nobs * self.metric.log_determinant
        )
        return float(jacobian - size * (np.log(2 * np.pi * self.loss / size) + 1)) / 2

    @property
    def n_variance_parameters(self) -> int:
        return max(self.metric.n_estimated, 1)

    @property
    def criteria(self) -> tuple[str, ...]:
        return CRITERIA

    def score(self, criterion: str, df_method: str) -> Array | None:
        return self.selector.score(self.problem, self.path, criterion, df_method)

    def eligible_under(self, df_method: str) -> Array:
        return self.selector.eligible(self.problem, self.path, df_method)

    @property
    def singular_values(self) -> Array:
        """Of the chosen fit, in the metric."""
        return self.solution.singular_values(self.problem, self.rank)

    def predictor_norms(self, solution: Solution) -> Array:
        """Of each predictor's slopes in the metric, for one standard deviation of it."""
        root = triangular_root(self.metric.apply(solution.right).T)
        variances = column_squares(self.reduction.x_coordinates) / self.reduction.total_weight
        norms: Array = np.sqrt(row_squares(solution.left @ root.T) * variances)
        return norms

    @cached_property
    def fitted_coordinates(self) -> Array:
        """The constrained part of the fit in the basis P, in the responses' own units."""
        return np.asarray(self.solution.coordinates @ self.solution.right)

    @cached_property
    def _axes(self) -> tuple[Array, Array]:
        directions, weights = self.solution.axes(self.problem, self.rank)
        signs = factor_signs(self.solution.loadings(directions).T)
        return directions * signs, weights * signs + 0.0

    @property
    def directions(self) -> Array:
        """The factors' scores, of unit length, in the basis P."""
        return self._axes[0]

    @property
    def _explaining(self) -> tuple[Array, Array]:
        """Two matrices of factors by responses, whose products add up to what is explained."""
        against = self.directions.T @ (2 * self.reduction.h - self.fitted_coordinates)
        return self.solution.loadings(self.directions), against

    @property
    def explained_by_factor(self) -> Array:
        """Rotated factors by responses. Correlated factors each get half of what they share."""
        loadings, against = self._explaining
        if self.rotation is not None:
            matrix = self.rotation.matrix
            loadings, against = matrix.T @ loadings, np.linalg.solve(matrix, against)
        return np.asarray(loadings * against)

    @property
    def shared_variation(self) -> Array:
        loadings, against = map(self.metric.apply, self._explaining)
        return safe_ratio(loadings @ against.T, self.problem.sse_null)

    @property
    def factor_correlations(self) -> Array:
        if self.rotation is None:
            return np.asarray(self.directions.T @ self.directions)
        return super().factor_correlations

    @cached_property
    def factors(self) -> Factors:
        reduction, (directions, weights) = self.reduction, self._axes
        norm = np.sqrt(reduction.variance_divisor)
        available = directions.T @ reduction.h
        x_norms = np.sqrt(column_squares(reduction.x_coordinates))
        return Factors(
            x_weights=weights * norm,
            y_loadings=self.solution.loadings(directions).T / norm,
            x_loadings=safe_ratio(reduction.x_coordinates.T @ directions, x_norms[:, None]),
            y_correlations=safe_ratio(available, np.sqrt(reduction.response_squares)).T,
            shares=self.shared_variation.diagonal().copy(),
            x_on_fixed=reduction.z_inverse @ reduction.x_on_z,
        )

    def at_rank(self, rank: int) -> "LinearFit":
        problem, path = self.problem, self.path
        same_alpha = True if path.alpha is None else path.alpha == self.alpha
        allowed = Selector(max_selected=self.selector.max_selected).in_range(path)
        on_path = np.flatnonzero((path.rank == rank) & same_alpha & allowed)
        if len(on_path):
            choice = replace(self.choice, position=int(on_path[0]), searched=False, contenders=())
            solution = self.estimator.solution(problem, choice.position)
            return LinearFit.of(problem, self.estimator, path, choice, solution)
        candidates = self.estimator.at_rank(self.position, rank).within_limit(
            problem, self.selector
        )
        # The leave-one-out errors belong to the old path.
        selector = replace(self.selector, criterion="gcv") if self.loo_criterion else self.selector
        fit = keep(problem, candidates, Choice(selector, 0))
        if fit.rank != rank and (most := self.selector.max_selected) is not None:
            raise ValueError(
                f"No fit of rank {rank} has at most max_selected={most} predictors and an alpha of "
                f"at least {self.alpha:g}. Fit again with rank={rank} and a higher limit."
            )
        if fit.rank != rank:
            raise ValueError(
                f"At alpha={self.alpha:g} the penalty leaves only {fit.rank} singular values, so "
                f"there is no fit of rank {rank}. Use a smaller alpha, or fit(rank={rank})."
            )
        return fit


def keep(problem: Problem, candidates: Candidates, choice: Choice) -> LinearFit:
    solution = candidates.solution(choice.position)
    return LinearFit.of(problem, candidates.estimator, candidates.path, choice, solution)
