"""What an estimator under squared error is: a list of candidates that it can solve for any rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from .compression import Sample, Total
from .criteria import Selector
from .fit import LeaveOneOut
from .linalg import Array, column_squares
from .path import Path
from .problem import Problem
from .solution import Solution


class NoFormula(ValueError):
    """Leave-one-out must give way to folds. The message says why."""


@dataclass(frozen=True)
class Tuning:
    """The user's options, checked. None leaves the choice to the estimator."""

    alphas: Array | None = None
    rank: int | None = None
    groups: Array | None = None  # predictors' columns that share a number belong together
    options: Mapping[str, Any] = field(default_factory=dict)  # those that the estimator lists


@dataclass(frozen=True)
class Candidates:
    estimator: "Estimator"  # offers just these candidates, whatever rows it is given
    path: Path
    solution: Callable[[int], Solution]
    loo: LeaveOneOut | None = None  # if the search has found it on its way


@dataclass(frozen=True)
class HeldOut:
    """Rows that were not fitted, less what the fitted intercept and controls predict of them."""

    exog: Array
    endog: Array  # in the metric

    def squared_error(self, problem: Problem, solution: Solution) -> float:
        predicted = self.exog @ solution.left @ problem.metric.apply(solution.right)
        return float(column_squares(self.endog - predicted).sum())


class Estimator(ABC):
    """Subclasses are frozen dataclasses, listed in `estimators.ESTIMATORS`."""

    name: ClassVar[str]
    is_penalty: ClassVar[bool] = True  # users ask for it by name, as penalty=
    options: ClassVar[tuple[str, ...]] = ()  # that it takes, beyond alpha and rank
    penalises_slopes: ClassVar[bool] = True  # and not only the least-squares fit
    saved: ClassVar[tuple[str, ...]]  # the fields that a saved model keeps; part of the format

    @classmethod
    @abstractmethod
    def build(cls, problem: Problem, tuning: Tuning) -> Self: ...

    @abstractmethod
    def solve(self, problem: Problem, selector: Selector) -> Candidates:
        """A search may ask `selector` when to stop."""

    @abstractmethod
    def only(self, position: int) -> Self:
        """The estimator with that one candidate."""

    def settings(self) -> dict[str, Any]:
        """Plain values and arrays for a saved model."""
        return {name: getattr(self, name) for name in self.saved}

    @classmethod
    def restore(cls, settings: Mapping[str, Any]) -> Self:
        return cls(**{name: settings[name] for name in cls.saved})

    @property
    def title(self) -> str | None:
        """What the summary calls the penalty."""
        return self.name

    @property
    def why_no_errors(self) -> str | None:
        """What the fit is, if shrinkage is not why it has no standard errors."""
        return None

    def shrinks(self, alpha: float | None) -> bool:
        """False only where the candidate is least squares of its rank, on all the predictors."""
        return True

    def solution(self, problem: Problem, position: int) -> Solution:
        return self.solve(problem, Selector()).solution(position)

    def at_rank(self, position: int, rank: int) -> Self:
        """That one candidate, held to a rank that the path lacks."""
        raise ValueError(
            f"The path of this {self.name} fit has no such candidate of rank {rank}. Fit the "
            f"model again, with rank={rank}."
        )

    def within_limit(self, problem: Problem, selector: Selector) -> Candidates:
        """Its one candidate, under a stronger penalty if that would exceed `max_selected`."""
        return self.solve(problem, Selector())

    def leave_one_out(
        self, problem: Problem, total: Total, position: int | None = None
    ) -> LeaveOneOut:
        """Given a position, it may leave the other candidates out."""
        raise NoFormula(f"it has no formula for a {self.name} fit")

    def why_no_loo(self, problem: Problem) -> str | None:
        return None

    def loo_work(self, problem: Problem, path: Path, position: int) -> float:
        """About how many multiplications that takes for one candidate."""
        return 0.0

    def folds_work(self, problem: Problem, path: Path, position: int) -> float:
        """The same for ten folds."""
        return 10.0 * problem.reduction.nobs * sum(problem.shape) ** 2

    def solve_by_loo(self, problem: Problem, selector: Selector, sample: Sample) -> Candidates:
        """For rows in memory, which a search may use to decide where to stop."""
        return self.solve(problem, selector)

    def test_errors(self, problem: Problem, rows: HeldOut) -> tuple[Array, Array | None]:
        """Every candidate's squared error on rows that `problem` lacks, and if it converged."""
        candidates = self.solve(problem, Selector())
        solutions = map(candidates.solution, range(len(candidates.path.rank)))
        errors = np.array([rows.squared_error(problem, solution) for solution in solutions])
        return errors, candidates.path.converged

    def trace(self, problem: Problem, position: int) -> Iterator[tuple[float, Solution]]:
        """The solutions along alpha that pass through a candidate; without alphas, along rank."""
        candidates = self.solve(problem, Selector())
        ranks, alphas = candidates.path.rank, candidates.path.alpha
        places = ranks if alphas is None else alphas
        rank_is_free = len(np.unique(ranks[places == places[position]])) > 1
        for at in np.flatnonzero((ranks == ranks[position]) | (not rank_is_free)).tolist():
            yield float(places[at]), candidates.solution(at)
