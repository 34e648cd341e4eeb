"""Cosparse fits of one rank, from one start (mathematics.md: Factors with their own variables)."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...linalg import Array, column_squares, safe_ratio, thin_svd
from ..factored.point import Factored
from ..factored.problem import FactorProblem
from ..newton import TOLERANCE, minimise

_ROUGH, _ROUNDING = 0.05, 1e-7
_MOST_RUNGS = 40


def varimax(loadings: Array) -> Array:
    """The rotation of orthonormal columns that spreads their squares most (Kaiser 1958)."""
    rotation = np.eye(loadings.shape[1])
    for _ in range(500 * (len(rotation) > 1)):
        turned = loadings @ rotation
        left, _, right = thin_svd(loadings.T @ (turned**3 - turned * (turned**2).mean(axis=0)))
        rotation, previous = left @ right.T, rotation
        if np.abs(rotation - previous).max() < 1e-6:
            break
    return rotation


class Ladder:
    """Reaches each alpha by doubling or halving, from one at which the start keeps every factor.

    Coming down from the empty fit would spend all factors on single entries of the strongest.
    The rungs are shared, and a fit does not depend on which other alphas are asked for.
    """

    def __init__(self, problem: FactorProblem, start: Array) -> None:
        self.problem, self._start = problem, start
        self._rungs: dict[int, Factored] = {}

    @cached_property
    def first_alpha(self) -> float:
        """The penalty below which the first entry enters."""
        cross = self.problem.x.T @ self.problem.y
        factors = range(self._start.shape[1])
        return max((_best_entry(self.problem, cross, factor)[1] for factor in factors), default=0.0)

    @cached_property
    def _base(self) -> float:
        point = Factored.at(replace(self.problem, alpha=0.0), self._start)
        pulls = (np.abs(self.problem.y.T @ point.scores) / self.problem.v_weights).max(axis=0)
        emptying = safe_ratio(pulls, (self.problem.u_costs * np.abs(point.u)).sum(axis=0))
        return float(emptying[emptying > 1e-6 * emptying.max()].min(initial=self.first_alpha)) / 4

    def _rung(self, step: int) -> Factored:
        if step not in self._rungs:
            nearer = self._rung(step - int(np.sign(step))) if step else None
            self._rungs[step] = _converge(self._from(nearer, self._base * 2.0**step), _ROUGH)[0]
        return self._rungs[step]

    def _from(self, point: Factored | None, alpha: float) -> Factored:
        problem = replace(self.problem, alpha=alpha)
        if point is None:
            return Factored.at(problem, self._start)
        return Factored.at(problem, point.u, point.v)

    def solve(self, alpha: float) -> tuple[Factored, bool]:
        if alpha >= self.first_alpha * (1 - _ROUNDING):
            return Factored.at(replace(self.problem, alpha=alpha), 0 * self._start), True
        step = int(np.clip(np.log2(alpha) - np.log2(self._base), -_MOST_RUNGS, _MOST_RUNGS))
        return _converge(self._from(self._rung(step), alpha), TOLERANCE)


def _converge(point: Factored, tolerance: float) -> tuple[Factored, bool]:
    for _ in range(10 * len(point.filled) + 1):
        point, converged = minimise(point, tolerance)
        if (refilled := _refill(point)) is None:
            return point, converged
        point = refilled
    return point, False


def _best_entry(problem: FactorProblem, cross: Array, factor: int) -> tuple[int, float]:
    """The predictor with which an empty factor would start, and the alpha below which it does."""
    ratios = (np.abs(cross) / problem.v_weights[:, factor]).max(axis=1, initial=0)
    ratios /= problem.u_weights[:, factor]
    return (int(ratios.argmax()), float(ratios.max())) if len(ratios) else (0, 0.0)


def _refill(point: Factored) -> Factored | None:
    """An empty factor has no gradient, but a single entry in it may lower the objective."""
    if point.filled.all():
        return None
    problem, cross = point.problem, point.problem.x.T @ point.residuals
    rounding = 1e-12 * problem.x_norms.max() * np.linalg.norm(problem.y)
    cross[np.abs(cross) < rounding] = 0.0
    entries = {at: _best_entry(problem, cross, at) for at in np.flatnonzero(~point.filled).tolist()}
    factor = max(entries, key=lambda at: entries[at][1])
    predictor, alpha = entries[factor]
    if alpha <= problem.alpha * (1 + _ROUNDING):
        return None
    u = point.u * point.filled
    u[predictor, factor] = 1.0
    return Factored.at(problem, u, point.v)


def distinct_factors(point: Factored) -> tuple[Array, Array]:
    """U and V, the strongest factor first. Those on the same single variable are joined."""
    u, v = point.u * point.filled, point.v.copy()
    for single, other in ((u, v), (v, u)):
        owners: dict[int, int] = {}
        for factor in np.flatnonzero(np.count_nonzero(single, axis=0) == 1).tolist():
            variable = int(np.abs(single[:, factor]).argmax())
            if (first := owners.setdefault(variable, factor)) != factor:
                other[:, first] += (
                    other[:, factor] * single[variable, factor] / single[variable, first]
                )
                single[:, factor], other[:, factor] = 0.0, 0.0
    strengths = column_squares(point.problem.x @ u) * column_squares(v)
    order = np.argsort(-strengths, kind="stable")[: np.count_nonzero(strengths)]
    return u[:, order], v[:, order]
