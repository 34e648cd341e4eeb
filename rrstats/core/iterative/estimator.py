"""What the estimators share whose candidates come from a solver."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..compression import Sample, Total
from ..criteria import Selector
from ..estimator import Candidates, Estimator, HeldOut, NoFormula
from ..fit import LeaveOneOut
from ..linalg import Array
from ..path import Path
from ..problem import Problem
from ..solution import Solution
from .candidate import Candidate
from .krylov import MAX_DENSE
from .left_out import LooScorer, errors_of, step_work

FITTED_METRIC = "its formula does not hold for a metric that is fitted to the residuals"


class IterativeEstimator(Estimator):
    selects_predictors = False

    @property
    @abstractmethod
    def n_candidates(self) -> int:
        """Of a grid that is fixed."""

    @abstractmethod
    def solve_grid(self, problem: Problem) -> list[Candidate]:
        """All candidates of a grid that is fixed."""

    @abstractmethod
    def search(
        self, problem: Problem, selector: Selector, loo: LooScorer | None = None
    ) -> tuple["IterativeEstimator", list[Candidate]]:
        """Fix what is open of the grid, and solve it. `loo` takes the criterion's place."""

    @abstractmethod
    def unknowns(self, problem: Problem, rank: int, n_selected: int) -> int:
        """The rows of the Hessian that leave-one-out stores."""

    def candidate_at(self, problem: Problem, position: int) -> Candidate:
        return self.only(position).solve_grid(problem)[0]

    def solve(self, problem: Problem, selector: Selector) -> Candidates:
        if selector.criterion == "loo":  # without rows at hand, GCV decides where the grid ends
            selector = replace(selector, criterion="gcv")
        fixed, fits = self.search(problem, selector)
        return Candidates(fixed, self.path_of(fits), lambda at: fits[at].solution())

    def solve_by_loo(self, problem: Problem, selector: Selector, sample: Sample) -> Candidates:
        scorer = LooScorer(problem, sample)
        fixed, fits = self.search(problem, selector, scorer)
        errors = np.array([scorer.error(one) for one in fits])
        loo = scorer.as_means(errors)
        return Candidates(fixed, self.path_of(fits), lambda at: fits[at].solution(), loo)

    def why_no_loo(self, problem: Problem) -> str | None:
        return FITTED_METRIC if problem.metric.fits_residuals else None

    def leave_one_out(
        self, problem: Problem, total: Total, position: int | None = None
    ) -> LeaveOneOut:
        if reason := self.why_no_loo(problem):
            raise NoFormula(reason)
        if position is None:
            return errors_of(problem, self.solve_grid(problem), total)
        loo = errors_of(problem, [self.candidate_at(problem, position)], total)
        return loo.placed(position, self.n_candidates)

    def _work(self, problem: Problem, path: Path, position: int) -> tuple[float, float]:
        """Of finding the fit again, in some twenty steps, and of the step without each row."""
        selected = problem.shape[0] if path.n_selected is None else path.n_selected[position]
        rank, size = int(path.rank[position]), int(selected)
        unknowns = self.unknowns(problem, rank, size)
        refit = 100 * min(unknowns, MAX_DENSE) ** 2 * problem.shape[0]
        refit += 100 * problem.reduction.x_coordinates.size * problem.max_rank
        return refit, step_work(problem, rank, size, unknowns)

    def loo_work(self, problem: Problem, path: Path, position: int) -> float:
        return 0.0 if self.why_no_loo(problem) else sum(self._work(problem, path, position))

    def folds_work(self, problem: Problem, path: Path, position: int) -> float:
        refit = self._work(problem, path, position)[0]
        return 20 * refit + super().folds_work(problem, path, position)

    def solution(self, problem: Problem, position: int) -> Solution:
        return self.candidate_at(problem, position).solution()

    def shrinks(self, alpha: float | None) -> bool:
        return bool(alpha)

    def test_errors(self, problem: Problem, rows: HeldOut) -> tuple[Array, Array]:
        fits = self.solve_grid(problem)
        errors = [rows.squared_error(problem, one.solution()) for one in fits]
        return np.array(errors), np.array([one.converged for one in fits])

    def path_of(self, fits: Sequence[Candidate]) -> Path:
        def column(name: str) -> Array:
            return np.array([getattr(one, name) for one in fits])

        return Path(
            rank=column("rank"),
            alpha=column("alpha"),
            loss=column("loss"),
            df_exact=column("df"),
            df_naive=column("df_naive"),
            converged=column("converged"),
            n_selected=column("n_selected") if self.selects_predictors else None,
            judged=self.path_of(judged)
            if (judged := [o.judged for o in fits if o.judged])
            else None,
        )

    def score_of(
        self, problem: Problem, selector: Selector, fits: Sequence[Candidate], loo: LooScorer | None
    ) -> float:
        """The best that `loo` gives to any of these, or the criterion to any that is eligible."""
        if not fits:
            return np.inf
        if loo:
            return min(map(loo.error, fits))
        path = self.path_of(fits)
        scores = selector.score(problem, path, selector.criterion, selector.df_method)
        eligible = selector.eligible(problem, path, selector.df_method)
        return np.inf if scores is None else float(scores[eligible].min(initial=np.inf))
