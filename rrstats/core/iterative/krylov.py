"""Solves and traces with unstored operators (mathematics.md: Sparse and nuclear-norm fits)."""

import numpy as np

from ..conjugate_gradients import Operator, conjugate_gradients
from ..fit import Note
from ..linalg import Array, invert_upper, safe_ratio

# Up to this many unknowns a Hessian is stored and factorised.
MAX_DENSE = 2000
N_PROBES = 16
_MAX_STEPS = 500
# Collinear columns leave a Hessian singular, in directions that do not move the fit.
_JITTER = 1e-10

ESTIMATED_DF = Note(
    f"The formula for the df has over {MAX_DENSE} unknowns here, so its trace is "
    f"estimated from {N_PROBES} fixed probes."
)


def solve(apply: Operator, target: Array, diagonal: Array, tolerance: float) -> Array:
    """Solve apply(x) = target where `diagonal` is not zero. Stops at negative curvature."""
    inverse = safe_ratio(1.0, diagonal)
    steepest = inverse * target
    enough = tolerance**2 * np.vdot(target, steepest)
    solution, converged = conjugate_gradients(
        apply, target, inverse, np.vdot, lambda _, size: size <= enough, _MAX_STEPS
    )
    return solution if converged or solution.any() else steepest


def definite_inverse(hessian: Array) -> Array | None:
    """None where the point is no strict minimum."""
    diagonal = np.diagonal(hessian)
    if not (diagonal > 0).all():
        return None
    try:
        lower = np.linalg.cholesky(hessian + np.diag(_JITTER * diagonal))
    except np.linalg.LinAlgError:
        return None
    root = invert_upper(lower.T)
    return np.asarray(root @ root.T)


def trace_ratio(hessian: Array, gram: Array) -> float:
    """tr(hessian^-1 gram), which is infinite where the point is no strict minimum."""
    inverse = definite_inverse(hessian)
    return np.inf if inverse is None else float(np.vdot(inverse, gram))


def probed_trace_ratio(
    hessian: Operator,
    gram: Operator,
    diagonal: Array,
    arrange: Operator = lambda signs: signs,
) -> float:
    """Hutchinson's estimate of the same, from signs that are the same in every run.

    Only the entries off the diagonal add variance, and scaling by `diagonal` keeps them small.
    """
    generator, roots = np.random.default_rng(0), np.sqrt(diagonal)
    total = 0.0
    for _ in range(N_PROBES):
        signs = arrange(generator.choice([-1.0, 1.0], diagonal.shape))
        solved = solve(hessian, gram(safe_ratio(signs, roots)), diagonal, 1e-6)
        total += float(np.vdot(signs * roots, solved))
    return total / N_PROBES
