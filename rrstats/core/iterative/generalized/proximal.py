"""Accelerated proximal gradient for the nuclear penalty, where Newton's system would be large."""

import numpy as np

from ...linalg import Array
from .newton import Solution, fit_own
from .problem import Point, point_at

# The gradient that is left, as a share of alpha.
_TOLERANCE = 1e-6
_MAX_STEPS, _ROUNDS = 1000, 12


def descend(point: Point) -> Solution:
    """For given dispersions the problem is convex, so that the gradient alone tells a minimum."""
    for round_ in range(1, _ROUNDS + 1):
        point, converged = _at_given_dispersions(point)
        if not (converged and point.problem.likelihood.families.estimated.any()):
            return Solution(point, converged, round_)
        refitted = fit_own(point, np.inf, 1).point
        if point.loss - refitted.loss <= 1e-8 * point.problem.unit:
            return Solution(point, True, round_)
        point = refitted
    return Solution(point, False, _ROUNDS)


def _at_given_dispersions(point: Point) -> tuple[Point, bool]:
    problem, n_fixed = point.problem, point.problem.z.shape[1]
    design = np.hstack([problem.z, problem.x])

    def gradient(coefficients: Array) -> Array:
        eta = (coefficients.T @ design.T).T
        if problem.offset is not None:
            eta += problem.offset
        return np.asarray(-design.T @ problem.likelihood.derivatives(eta, point.dispersion).score)

    current = ahead = np.vstack([point.fixed.T, point.slopes])
    step = 1 / (float(np.max((design**2).T @ point.derivatives.observed)) + problem.alpha)
    slope, momentum, converged = gradient(ahead), 1.0, False
    for _ in range(_MAX_STEPS):
        moved = ahead - step * slope
        left, values, right = np.linalg.svd(moved[n_fixed:], full_matrices=False)
        values = values[values > step * problem.alpha] - step * problem.alpha
        left, right = left[:, : len(values)], right[: len(values)].T * values
        moved[n_fixed:] = left @ right.T
        change = moved - ahead
        # Gradients keep their digits near the minimum, where differences of losses do not.
        if not step * np.vdot(gradient(moved) - slope, change) <= np.vdot(change, change):
            step /= 2
            continue
        converged = bool(np.linalg.norm(change) <= _TOLERANCE * step * problem.alpha)
        if np.vdot(change, moved - current) < 0:
            momentum = 1.0
        following = (1 + np.sqrt(1 + 4 * momentum**2)) / 2
        ahead = moved + (momentum - 1) / following * (moved - current)
        current, momentum = moved, following
        if converged:
            break
        slope = gradient(ahead)
    reached = point_at(problem, moved[:n_fixed].T, left, right, point.dispersion)
    return (reached, converged) if converged or reached.loss < point.loss else (point, False)
