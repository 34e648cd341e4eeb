"""Preconditioned conjugate gradients, for one symmetric system or for many side by side."""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .linalg import Array, safe_ratio

Operator: TypeAlias = Callable[[Array], Array]


def conjugate_gradients(
    apply: Operator,
    target: Array,
    preconditioner: Array | float,
    inner: Callable[[Array, Array], Any],
    is_solved: Callable[[Array, Any], Any],
    max_steps: int,
    least_curvature: Callable[[Array], Any] = lambda direction: 0.0,
) -> tuple[Array, Any]:
    """The solution of apply(x) = target, and whether each system converged.

    `inner` gives each system's inner product. `is_solved` gets the residual, and its squared size
    under the preconditioner. A system is given up where it has no more than `least_curvature`.
    """
    solution, residual = np.zeros_like(target), target.copy()
    direction = preconditioner * residual
    size, failed = inner(residual, direction), np.False_
    # A single system has scalars, on which numpy's functions would cost more than a small step.
    divide, any_of = (safe_ratio, np.any) if size.ndim else (operator.truediv, bool)
    for _ in range(max_steps):
        if not any_of(moving := ~(is_solved(residual, size) | failed)):
            break
        image = apply(direction)
        curvature = inner(direction, image)
        if any_of(flat := moving & (curvature <= least_curvature(direction))):
            failed, moving = failed | flat, moving & ~flat
            if not any_of(moving):
                break
        step = divide(size * moving, curvature)
        solution += step * direction
        residual -= step * image
        scaled = preconditioner * residual
        size, previous = inner(residual, scaled), size
        direction = scaled + divide(size * moving, previous) * direction
    return solution, is_solved(residual, size) & ~failed
