"""Newton's method on a working set of groups (mathematics.md: Sparse and nuclear-norm fits)."""

from dataclasses import dataclass, replace

import numpy as np

from ...linalg import EPSILON, Array, column_squares, thin_svd
from ..newton import TOLERANCE, minimise
from .problem import GroupProblem
from .profile import profile

_MAX_ROUNDS = 200
_NULL = 1e-11  # singular values below this share of the largest are rounding error


@dataclass(frozen=True, eq=False)
class SparseSolution:
    """The non-zero rows of B are left @ right.T, and `right` has orthonormal columns."""

    alpha: float
    groups: Array  # positions of the groups in the model
    variances: Array  # of those groups
    columns: Array  # positions of their columns
    left: Array
    right: Array
    loss: float  # ||Y - X B||^2
    objective: float
    converged: bool

    def all_variances(self, problem: GroupProblem) -> Array:
        variances = np.zeros(len(problem.sizes))
        variances[self.groups] = self.variances
        return variances


def empty_solution(problem: GroupProblem, alpha: float) -> SparseSolution:
    loss, none = float(np.vdot(problem.y, problem.y)), np.zeros(0, dtype=int)
    left, right = np.zeros((0, 0)), np.zeros((problem.y.shape[1], 0))
    return SparseSolution(alpha, none, np.zeros(0), none, left, right, loss, loss / 2, True)


def first_alpha(problem: GroupProblem) -> float:
    """The penalty below which the first group enters."""
    pulls = _pulls(problem, empty_solution(problem, np.inf))
    return float((pulls / problem.weights).max(initial=0) / problem.l1_ratio)


def solve(problem: GroupProblem, start: SparseSolution, rough: bool = False) -> SparseSolution:
    """A stationary point at problem.alpha, from `start`. A rough one only serves as a start."""
    tolerance = 1e-2 if rough else TOLERANCE
    solution, working = start, np.zeros(len(problem.sizes), dtype=bool)
    rounding = 8 * EPSILON * np.sqrt(problem.total(column_squares(problem.x)))
    limits = problem.lasso * (1 + 10 * tolerance) + rounding * np.linalg.norm(problem.y)
    for attempt in range(_MAX_ROUNDS):
        variances = solution.all_variances(problem)
        ratios = np.where(variances > 0, 0.0, _pulls(problem, solution) / limits)
        spare_rank = _spare_rank(problem, solution)
        if attempt and not (ratios[slice(None) if spare_rank else ~working] > 1).any():
            return solution
        # Groups that nearly enter come along, which usually saves a round.
        strongest = np.argsort(-ratios, kind="stable")[: max(20, len(solution.groups))]
        if attempt < 5:  # later the set only grows, so that it cannot cycle
            working = variances > 0
        working[strongest[ratios[strongest] > 0.9]] = True
        if spare_rank:
            # The profile has a kink where the rank grows, so these are stepped across it.
            entering = strongest[:spare_rank][ratios[strongest[:spare_rank]] > 1]
            squares = problem.total(column_squares(problem.x))[entering] + problem.ridge
            variances[entering] = (ratios[entering] - 1) / squares / max(len(entering), 1)
        if not working.any():
            return empty_solution(problem, problem.alpha)
        solution = _solve_within(problem, working, variances, tolerance)
    return replace(solution, converged=False)


def _solve_within(
    problem: GroupProblem, working: Array, variances: Array, tolerance: float
) -> SparseSolution:
    part = problem.subset(working)
    short, rotation = part.shortened()
    point, converged = minimise(profile(short, variances[working]), tolerance)
    active = point.variances > 0
    rows = part.spread(active)
    left, right = point.left, point.axes[:, : point.rank]
    if point.rank == short.y.shape[1]:  # unconstrained, so B may have a lower rank
        _, values, axes = thin_svd(np.sqrt(column_squares(short.x))[:, None] * left)
        axes = axes[:, values > _NULL * values[0]]
        left, right = left @ axes, right @ axes
    if rotation is not None:
        right = rotation @ right
    residuals = problem.y - (part.x @ left) @ right.T
    loss = float(np.vdot(residuals, residuals))
    penalty = part.lasso @ part.norms(left) + part.ridge * np.vdot(left, left) / 2
    return SparseSolution(
        alpha=problem.alpha,
        groups=np.flatnonzero(working)[active],
        variances=point.variances[active],
        columns=np.flatnonzero(problem.spread(working))[rows],
        left=left[rows],
        right=right,
        loss=loss,
        objective=loss / 2 + float(penalty),
        converged=converged,
    )


def _spare_rank(problem: GroupProblem, solution: SparseSolution) -> int:
    return int(min(problem.rank, problem.y.shape[1]) - solution.right.shape[1])


def _pulls(problem: GroupProblem, solution: SparseSolution) -> Array:
    """How fast each group outside the model would lower the loss, in its best direction."""
    right, spare_rank = solution.right, _spare_rank(problem, solution)
    along = problem.y @ right
    squares = problem.norms(problem.x.T @ (along - problem.x[:, solution.columns] @ solution.left))
    squares **= 2
    if spare_rank:
        across = problem.x.T @ (problem.y - along @ right.T)
        extra = problem.norms(across) ** 2
        for group in np.flatnonzero(problem.sizes > spare_rank):
            block = across[problem.starts[group] :][: problem.sizes[group]]
            extra[group] = np.sum(np.linalg.svd(block, compute_uv=False)[:spare_rank] ** 2)
        squares += extra
    pulls: Array = np.sqrt(squares)
    return pulls
