"""A sparse path, guarded against local minima (mathematics.md: Sparse and nuclear-norm fits)."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...linalg import Array, safe_ratio, thin_svd
from ...progress import steps
from ..alphas import stages_between
from .problem import GroupProblem
from .solver import SparseSolution, empty_solution, first_alpha, solve

_LEAST_SHARE = 1e-30
# Other starts are tried each time alpha has fallen by this factor, and at the end.
_CHALLENGE_EVERY = 2.0
# A start whose directions lie within this cosine of the fit's would only lead back to it.
_SAME_DIRECTIONS = 0.9
# A fit of more groups is dear to repeat, so a start must promise this much more than it has.
_MANY_GROUPS, _PROMISE = 100, 1.05


class Descent:
    """Follows one local minimum down, and switches when another start finds a lower one."""

    def __init__(self, problem: GroupProblem) -> None:
        self.problem = problem
        self.solutions: list[SparseSolution] = []
        self._first_alpha = self._challenged_at = first_alpha(problem)

    def follow(self, alphas: Iterable[float]) -> list[SparseSolution]:
        for alpha in steps(alphas, "alphas"):
            self.step(alpha)
        return self.finish()

    def step(self, alpha: float) -> SparseSolution:
        if alpha >= self._first_alpha:
            self.solutions.append(empty_solution(self.problem, alpha))
            return self.solutions[-1]
        if alpha < _LEAST_SHARE * self._first_alpha:
            raise ValueError(
                f"alpha={alpha:g} is too small to solve for, since the first predictor enters at "
                f"{self._first_alpha:.3g}. For no penalty, use alpha=0."
            )
        solution = self.solutions[-1] if self.solutions else empty_solution(self.problem, np.inf)
        stages = stages_between(min(solution.alpha, self._first_alpha), alpha)
        for stage in stages:
            solution = solve(replace(self.problem, alpha=stage), solution, rough=True)
        if len(self.solutions) > 1 and not len(stages):
            solution = _extrapolate(self.problem, self.solutions[-2], solution, alpha)
        self.solutions.append(solve(replace(self.problem, alpha=alpha), solution))
        if alpha * _CHALLENGE_EVERY <= self._challenged_at:
            self._challenge()
        return self.solutions[-1]

    def finish(self) -> list[SparseSolution]:
        if self.solutions and self.solutions[-1].alpha < self._challenged_at:
            self._challenge()
        return self.solutions

    def _challenge(self) -> None:
        held = self.solutions[-1]
        self._challenged_at = held.alpha
        problem = replace(self.problem, alpha=held.alpha)
        # While the rank does not bind, the fit solves the convex problem without it.
        if held.right.shape[1] < problem.rank or problem.rank >= problem.y.shape[1]:
            return
        tried = [held.right]
        for guide in _guides(problem):
            _, values, axes = thin_svd(guide)
            directions, held_value = (
                axes[:, : problem.rank],
                np.vdot(held.right, guide @ held.right),
            )
            is_dear = len(held.groups) > _MANY_GROUPS
            if is_dear and values[: problem.rank].sum() < _PROMISE * held_value:
                continue
            if any(_least_cosine(directions, other) > _SAME_DIRECTIONS for other in tried):
                continue
            tried.append(directions)
            along = replace(problem, y=problem.y @ directions)
            start = solve(along, replace(held, right=np.eye(problem.rank)), rough=True)
            self._offer(solve(problem, replace(start, right=directions @ start.right)))

    def _offer(self, rival: SparseSolution) -> None:
        """Take the rival if it is better, and follow it back up for as long as it stays so."""
        for position in reversed(range(len(self.solutions))):
            held = self.solutions[position]
            if held.alpha != rival.alpha:
                rival = solve(replace(self.problem, alpha=held.alpha), rival)
            if not (rival.converged and rival.objective < held.objective * (1 - 1e-10)):
                return
            self.solutions[position] = rival


def _extrapolate(
    problem: GroupProblem, older: SparseSolution, newer: SparseSolution, alpha: float
) -> SparseSolution:
    """A start for `alpha`. For orthogonal columns, the variances are linear in its inverse."""
    change = newer.variances - older.all_variances(problem)[newer.groups]
    reach = (newer.alpha / alpha - 1) / (1 - newer.alpha / older.alpha)
    variances = np.maximum(newer.variances + min(reach, 2.0) * change, newer.variances / 10)
    return replace(newer, variances=variances)


def _guides(problem: GroupProblem) -> list[Array]:
    """Cross-products whose leading axes are good starts: of the thresholded X'Y, and of Y."""
    cross = problem.x.T @ problem.y
    norms = problem.norms(cross)
    cross *= problem.spread(safe_ratio(np.maximum(norms - problem.lasso, 0), norms))[:, None]
    return [cross.T @ cross, problem.y.T @ problem.y]


def _least_cosine(first: Array, second: Array) -> float:
    return float(np.linalg.svd(first.T @ second, compute_uv=False)[-1])
