"""Damped Newton steps, free or bounded at zero (mathematics.md: Sparse and nuclear-norm fits)."""

from collections.abc import Callable
from typing import Protocol, Self, TypeVar

import numpy as np

from ..conjugate_gradients import Operator
from ..linalg import Array, safe_ratio
from . import krylov

# The optimality conditions hold to this share of each group's penalty.
TOLERANCE = 1e-10
# Where rounding error stops all progress, this much is accepted.
ROUNDING_TOLERANCE = 1e-6
MAX_STEPS = 300
_LEAST_DAMPING, _MOST_DAMPING = 1e-11, 1e8
_BLOCK = 48


class Point(Protocol):
    @property
    def value(self) -> float: ...

    @property
    def violation(self) -> float:
        """The largest failure of the optimality conditions."""

    def stepper(self) -> Callable[[float], Self | None]:
        """The next point for any damping, or None where it leaves the Hessian indefinite."""


_P = TypeVar("_P", bound=Point)


def minimise(point: _P, tolerance: float) -> tuple[_P, bool]:
    """A stationary point that is no worse than the start, and whether it was reached."""
    error, damping = point.violation, _LEAST_DAMPING
    for _ in range(MAX_STEPS):
        if error <= tolerance:
            return point, True
        step = point.stepper()
        while True:
            trial = step(damping)
            if trial is not None:
                trial_error, gain = trial.violation, point.value - trial.value
                # Close to the solution, the objective changes by less than its rounding error.
                noise = 1e-11 * point.value
                if gain > noise or (gain > -noise and trial_error < error):
                    break
                if error <= ROUNDING_TOLERANCE and damping > 1e-3:
                    return point, True
                if gain > 0 and error > ROUNDING_TOLERANCE:
                    break
            damping = max(10 * damping, 1e-4) if trial is None else max(30 * damping, 1e-7)
            if damping > _MOST_DAMPING:
                return point, error <= ROUNDING_TOLERANCE
        point, error = trial, trial_error
        damping = max(damping / 10 if error > 1e-4 else damping / 1000, _LEAST_DAMPING)
    return point, error <= ROUNDING_TOLERANCE


def damped_step(
    hessian: Array | Operator, diagonal: Array, target: Array, start: Array,
    damping: float, accuracy: float, is_bounded: bool = True,
) -> Array | None:  # fmt: skip
    """Where the step from `start` leads. `diagonal` sets the scale of the damping.

    A Hessian that is given by its product is solved to `accuracy` only.
    """
    step = _bounded_step if is_bounded else _free_step
    if callable(hessian):

        def times(change: Array) -> Array:
            return np.asarray(hessian(change) + damping * diagonal * change)

        def solve(inside: Array, right: Array) -> Array:
            return krylov.solve(times, right, diagonal * inside, accuracy)[inside]

        return step(times, solve, target, start)

    units = safe_ratio(1.0, np.sqrt(diagonal))
    scaled = hessian * units * units[:, None]
    scaled[np.diag_indices_from(scaled)] += damping
    try:
        moved = step(
            lambda change: scaled @ change,
            lambda inside, right: _solve_definite(scaled, inside, right),
            target * units,
            start / units,
        )
    except np.linalg.LinAlgError:
        return None
    return np.asarray(moved * units)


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


def _free_step(
    times: Operator, solve: Callable[[Array, Array], Array], target: Array, start: Array
) -> Array:
    return np.asarray(start + solve(np.ones(len(start), dtype=bool), target.copy()))


def _bounded_step(
    times: Operator, solve: Callable[[Array, Array], Array], target: Array, start: Array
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
