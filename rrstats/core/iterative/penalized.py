"""What the estimators share that follow a penalty down a grid of alphas."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..compression import Sample, Total
from ..criteria import Selector
from ..estimator import Candidates, Estimator, HeldOut, NoFormula
from ..fit import LeaveOneOut, Note
from ..linalg import Array, column_squares
from ..path import Path
from ..problem import Problem
from ..solution import Solution
from ..spectral.rank import RankConstraint
from .krylov import MAX_DENSE
from .left_out import LooScorer, errors_of, step_work
from .leverage import ridge_leverage
from .solved import Solved

# The grid stops once shrinkage adds less to the loss than this share of df times the variance.
_NEGLIGIBLE = 0.05
FITTED_METRIC = "its formula does not hold for a metric that is fitted to the residuals"


class PenalizedEstimator(Estimator):
    selects_predictors = False
    alphas: Array | None

    @abstractmethod
    def solve_grid(self, problem: Problem) -> list[Solved]:
        """All candidates of a grid that is settled."""

    @abstractmethod
    def search(
        self, problem: Problem, selector: Selector, loo: LooScorer | None = None
    ) -> tuple["PenalizedEstimator", list[Solved]]:
        """Settle what is open of the grid, and solve it. `loo` takes the criterion's place."""

    @abstractmethod
    def unknowns(self, problem: Problem, rank: int, n_selected: int) -> int:
        """The rows of the Hessian that leave-one-out stores."""

    def solved_at(self, problem: Problem, position: int) -> Solved:
        return self.only(position).solve_grid(problem)[0]

    def solve(self, problem: Problem, selector: Selector) -> Candidates:
        if selector.criterion == "loo":  # without rows at hand, GCV decides where the grid ends
            selector = replace(selector, criterion="gcv")
        settled, solved = self.search(problem, selector)
        return Candidates(settled, self.path_of(solved), lambda at: solved[at].solution())

    def solve_by_loo(self, problem: Problem, selector: Selector, sample: Sample) -> Candidates:
        scorer = LooScorer(problem, sample)
        settled, solved = self.search(problem, selector, scorer)
        errors = np.array([scorer.error(one) for one in solved])
        loo = None if self.why_no_loo(problem) else scorer.as_means(errors)
        return Candidates(settled, self.path_of(solved), lambda at: solved[at].solution(), loo)

    def why_no_loo(self, problem: Problem) -> str | None:
        return FITTED_METRIC if problem.metric.fits_residuals else None

    def leave_one_out(
        self, problem: Problem, total: Total, position: int | None = None
    ) -> LeaveOneOut:
        if reason := self.why_no_loo(problem):
            raise NoFormula(reason)
        if position is None:
            return errors_of(problem, self.solve_grid(problem), total)
        loo = errors_of(problem, [self.solved_at(problem, position)], total)
        return loo.placed(position, np.size(np.asarray(self.alphas)))

    def loo_work(self, problem: Problem, path: Path, position: int) -> float:
        selected = problem.shape[0] if path.n_selected is None else path.n_selected[position]
        rank, size = int(path.rank[position]), int(selected)
        # The fit is found again first, in some twenty steps; and so is that of each fold.
        refit = 100 * min(self.unknowns(problem, rank, size), MAX_DENSE) ** 2 * problem.shape[0]
        refit += 100 * problem.reduction.x_coordinates.size * problem.max_rank
        if self.why_no_loo(problem):
            return 20.0 * refit + 10 * problem.reduction.nobs * sum(problem.shape) ** 2
        return refit + step_work(problem, rank, size, self.unknowns(problem, rank, size))

    def solution(self, problem: Problem, position: int) -> Solution:
        return self.solve_grid(problem)[position].solution()

    def shrinks(self, alpha: float | None) -> bool:
        return bool(alpha)

    def test_errors(self, problem: Problem, rows: HeldOut) -> tuple[Array, Array]:
        solved = self.solve_grid(problem)
        errors = [rows.squared_error(problem, one.solution()) for one in solved]
        return np.array(errors), np.array([one.converged for one in solved])

    def path_of(self, solved: Sequence[Solved]) -> Path:
        def column(name: str) -> Array:
            return np.array([getattr(one, name) for one in solved])

        return Path(
            rank=column("rank"),
            alpha=column("alpha"),
            loss=column("loss"),
            df_exact=column("df"),
            df_naive=column("df_naive"),
            converged=column("converged"),
            n_selected=column("n_selected") if self.selects_predictors else None,
        )


def unpenalized(problem: Problem, rank: int) -> Solved:
    """At alpha = 0 the fit is that of the rank constraint alone."""
    estimator = RankConstraint(np.array([rank]))
    path, solution = estimator.path(problem), partial(estimator.solution, problem, 0)
    slopes = solution()
    return Solved(
        alpha=0.0,
        rank=int(path.rank[0]),
        loss=float(path.loss[0]),
        converged=True,
        df_naive=int(path.df_naive[0]),
        n_selected=int(np.count_nonzero(column_squares(slopes.left.T))),
        find_df=lambda: float(path.df_exact[0]),
        solution=solution,
        leverage=partial(ridge_leverage, next(estimator.layers(problem)), int(path.rank[0])),
    )


def principal_responses(problem: Problem) -> Array:
    """The target on its own principal axes: no wider than it is long, and free of rounding."""
    responses: Array = problem.spectrum.left * problem.singular_values
    return responses


def solution_from(problem: Problem, left: Array, axes: Array, notes: Sequence[Note]) -> Solution:
    """From slopes left @ axes.T for the principal responses."""
    right = problem.metric.pull_back(problem.spectrum.right @ axes)[1].T
    right[:, problem.reduction.response_squares == 0] = 0.0
    return Solution.of(problem, left, right, tuple(notes))


def ends_grid(problem: Problem, selector: Selector, last: Solved, least_loss: float) -> bool:
    """Whether the fit is near saturation, or near the loss that it would have unpenalised."""
    if np.isinf(last.df):
        return False
    size = problem.reduction.free_observations
    if last.df > min(selector.max_df_fraction, 0.99) * size:
        return True
    negligible = _NEGLIGIBLE * last.df * last.loss / (size - last.df)
    return last.rank > 0 and last.loss - least_loss <= negligible
