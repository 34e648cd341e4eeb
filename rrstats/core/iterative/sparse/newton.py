"""Minimise the profile over non-negative variances, by damped Newton steps."""

from collections.abc import Callable

import numpy as np

from ...linalg import Array, share
from .. import krylov
from .problem import GroupProblem
from .profile import Profile, profile

# The optimality conditions hold to this share of each group's penalty.
TOLERANCE = 1e-10
# Where rounding error stops all progress, this much is accepted.
ROUNDING_TOLERANCE = 1e-6
MAX_STEPS = 300
_LEAST_DAMPING, _MOST_DAMPING = 1e-11, 1e8
_BLOCK = 48


def minimise(problem: GroupProblem, variances: Array, tolerance: float) -> tuple[Profile, bool]:
    """A stationary point that is no worse than the start, and whether it was reached."""
    point, damping = profile(problem, variances), _LEAST_DAMPING
    error = violation(point)
    for _ in range(MAX_STEPS):
        if error <= tolerance:
            return point, True
        step = _stepper(point, error)
        while True:
            moved = step(damping)
            if moved is not None:
                trial = profile(problem, moved)
                trial_error, gain = violation(trial), point.value - trial.value
                # Close to the solution, the objective changes by less than its rounding error.
                noise = 1e-11 * point.value
                if gain > noise or (gain > -noise and trial_error < error):
                    break
                if error <= ROUNDING_TOLERANCE and damping > 1e-3:
                    return point, True
                if gain > 0 and error > ROUNDING_TOLERANCE:
                    break
            damping = max(10 * damping, 1e-4) if moved is None else max(30 * damping, 1e-7)
            if damping > _MOST_DAMPING:
                return point, error <= ROUNDING_TOLERANCE
        point, error = trial, trial_error
        damping = max(damping / 10 if error > 1e-4 else damping / 1000, _LEAST_DAMPING)
    return point, error <= ROUNDING_TOLERANCE


def violation(point: Profile) -> float:
    """The largest failure of the optimality conditions, as a share of the penalty."""
    excess = point.pulls / point.problem.lasso - 1
    return float(np.where(point.variances > 0, np.abs(excess), excess).max(initial=0))


def _stepper(point: Profile, error: float) -> Callable[[float], Array | None]:
    """The next variances for any damping, or None where it leaves the Hessian indefinite."""
    excess = point.pulls / point.problem.lasso - 1
    free = ((point.variances > 0) | (excess > 0)) & (point.pulls > 0)
    # Newton's method on 1 / pull, which is linear in the variance for orthogonal columns.
    target = (point.pulls**2 * excess)[free]
    bound, start = point.curvature_bound()[free], point.variances[free]
    dense = point.hessian(free) if len(start) <= krylov.MAX_DENSE else None

    def embed(values: Array) -> Array:
        whole = np.zeros(len(free))
        whole[free] = values
        return whole

    def step(damping: float) -> Array | None:
        if dense is None:

            def times(change: Array) -> Array:
                product: Array = point.hessian_times(embed(change))[free] + damping * bound * change
                return product

            def solve(inside: Array, right: Array) -> Array:
                accuracy = min(0.01, error)
                return krylov.conjugate_gradients(times, right, bound * inside, accuracy)[inside]

            return embed(_bounded_step(times, solve, target, start))

        units = share(1.0, np.sqrt(bound))
        scaled = dense * units * units[:, None]
        scaled[np.diag_indices_from(scaled)] += damping
        try:
            moved = _bounded_step(
                lambda change: scaled @ change,
                lambda inside, right: _solve_definite(scaled, inside, right),
                target * units,
                start / units,
            )
        except np.linalg.LinAlgError:
            return None
        return embed(moved * units)

    return step


def _solve_definite(matrix: Array, inside: Array, right: Array) -> Array:
    """Within a mask, by Cholesky. numpy has no triangular solve, so that goes by blocks."""
    lower = np.linalg.cholesky(matrix if inside.all() else matrix[np.ix_(inside, inside)])
    solution: Array = right[inside]
    blocks = [slice(first, first + _BLOCK) for first in range(0, len(lower), _BLOCK)]
    for block in blocks:
        solution[block] = np.linalg.solve(lower[block, block], solution[block])
        solution[block.stop :] -= lower[block.stop :, block] @ solution[block]
    for block in reversed(blocks):
        solution[block] = np.linalg.solve(lower[block, block].T, solution[block])
        solution[: block.start] -= solution[block] @ lower[block, : block.start]
    return solution


def _bounded_step(
    times: krylov.Operator, solve: Callable[[Array, Array], Array], target: Array, start: Array
) -> Array:
    """Minimise a quadratic from `start`, holding at zero whatever would go below it."""
    inside = np.ones(len(start), dtype=bool)
    releases = 3  # more could cycle
    while True:
        moved = np.zeros(len(start))
        moved[inside] = start[inside] + solve(inside, target + times(start * ~inside))
        if (moved < 0).any():
            inside &= moved >= 0
            continue
        wanted = ~inside & (target > times(moved - start))
        if not (releases and wanted.any()):
            return moved
        inside |= wanted
        releases -= 1
