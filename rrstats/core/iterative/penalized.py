"""What the estimators share that follow a penalty down a grid of alphas."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..criteria import Selector
from ..estimator import Candidates, Estimator, HeldOut, no_loo_message
from ..fit import Note
from ..linalg import Array, column_squares
from ..path import Path
from ..problem import Problem
from ..solution import Solution
from ..spectral.rank import RankConstraint

# The grid stops once shrinkage adds less to the loss than this share of df times the variance.
_NEGLIGIBLE = 0.05


@dataclass(frozen=True)
class Solved:
    """One candidate. Its df and its full slopes cost more, and are found on demand."""

    alpha: float
    rank: int
    loss: float
    converged: bool
    df_naive: int
    n_selected: int
    find_df: Callable[[], float]
    solution: Callable[[], Solution]

    @cached_property
    def df(self) -> float:
        return self.find_df()


class PenalizedEstimator(Estimator):
    selects_predictors = False

    @abstractmethod
    def solve_grid(self, problem: Problem) -> list[Solved]:
        """All candidates of a grid that is settled."""

    @abstractmethod
    def search(
        self, problem: Problem, selector: Selector
    ) -> tuple["PenalizedEstimator", list[Solved]]:
        """Settle what is open of the grid, and solve it."""

    def solve(self, problem: Problem, selector: Selector) -> Candidates:
        if selector.criterion == "loo":  # before the search, which could take long
            raise ValueError(no_loo_message(self.name))
        settled, solved = self.search(problem, selector)
        return Candidates(settled, self.path_of(solved), lambda at: solved[at].solution())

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
