"""The likelihood under a falling group penalty (mathematics.md: Generalised fits).

Newton's method moves the groups that are in. One leaves when a step takes it through zero, and one
enters when its score exceeds its penalty.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..linalg import Array, row_squares, safe_ratio
from .elimination import Elimination
from .hessian import Moves, gradient, hessian
from .newton import FLAT, TOLERANCE, Optimum, improves, moved_own
from .objective import Point, point_at
from .penalty import GroupNorm, count_factors
from .ranks import Null

# From one alpha to the next: on the default grid, and where only the last matters.
_GRID_RATIO, _CONVEX_RATIO = 10**0.1, 2.0
_MAX_ITERATIONS, _HALVINGS = 300, 30
# At least so many groups may enter at once, and otherwise half as many as are in.
_ENTRANTS = 4
# A score must pass its penalty by this share. A limit on the gain would keep collinear groups out.
_SLACK = 1e-5
_ALIKE = 0.9  # a correlation


def _penalty(point: Point) -> GroupNorm:
    penalty = point.objective.penalty
    assert isinstance(penalty, GroupNorm)
    return penalty


def first_alpha(null: Point) -> float:
    """The weakest penalty that leaves every group out."""
    penalty = _penalty(null)
    return float(np.max(penalty.norms(null.x_score) / penalty.weights, initial=0))


class Chain:
    """The fits under one limit on the rank, at falling alphas.

    Below full rank there may be several minima. Any alpha is reached in the steps of the default
    grid, so that a fit does not depend on whether it was searched for.
    """

    def __init__(self, null: Null, limit: int) -> None:
        start, self._separated = null.held(), null.optimum.separated
        penalty = replace(_penalty(start), limit=limit)
        self._point = replace(start, objective=replace(start.objective, penalty=penalty))
        self._reached = first_alpha(start)
        self._ratio = _GRID_RATIO if limit < penalty.max_rank else _CONVEX_RATIO

    def at(self, alpha: float) -> Optimum:
        while self._reached > 1.02 * self._ratio * alpha:
            self._reached /= self._ratio
            self._point = solve_sparse(self._point.with_alpha(self._reached)).point
        optimum = solve_sparse(self._point.with_alpha(float(alpha)))
        self._point, self._reached = optimum.point, min(alpha, self._reached)
        return replace(optimum, separated=self._separated)


def solve_sparse(point: Point) -> Optimum:
    dispersions = bool(point.objective.families.estimated.any())
    tolerance, damping = TOLERANCE * point.objective.unit, 0.0
    for _ in range(_MAX_ITERATIONS):
        moves = Moves.at(point)
        by_own, by_left = gradient(moves, dispersions)
        system = Elimination.of(hessian(moves, dispersions), damping)
        extras = len(system.schur) - len(by_left)
        own, left = system.solve(-by_own, np.pad(-by_left, (0, extras)))
        damping, left = system.damping, left[: len(by_left)]
        decrement = -float(np.vdot(by_own, own) + by_left @ left)
        if decrement <= tolerance:
            last = next(_trials(moves, own, left))[1]
            last = last if improves(last, point, 0) else point
            if (moved := _with_entrants(last, 0.0)) is None:
                return Optimum(last, damping <= FLAT)
        else:
            enough = 1e-4 * decrement
            trials = _trials(moves, own, left)
            moved = next(
                (one for length, one in trials if improves(one, point, length * enough)), None
            )
            if moved is None:
                return Optimum(point, False)
            # What is left to gain after a step is far less than its decrement.
            moved = _with_entrants(moved, decrement / 10) or moved
        point = moved
    return Optimum(point, False)


def _trials(moves: Moves, own_step: Array, left_step: Array) -> Iterator[tuple[float, Point]]:
    """The whole step, then up to where the first group leaves, and then ever shorter ones."""
    point, penalty = moves.point, _penalty(moves.point)
    n_fixed, slopes, turn = point.objective.n_fixed, point.slopes, moves.unpack(left_step)
    change = turn @ point.right.T + point.left @ own_step[:, n_fixed : point.own.shape[1]].T
    inwards = -penalty.totals(np.sum(change * slopes, axis=1))
    reach = np.where(inwards > 0, safe_ratio(penalty.norms(slopes) ** 2, inwards), np.inf)
    lengths = np.append(reach.min(initial=1.0) * 0.5 ** np.arange(_HALVINGS), 1.0)
    for length in np.unique(lengths)[::-1].tolist():
        own, dispersion, families = moved_own(point, length * own_step)
        left = (point.left + length * turn) * (reach > length)[penalty.groups, None]
        objective = replace(point.objective, families=families)
        yield length, point_at(objective, own[:, :n_fixed], left, own[:, n_fixed:], dispersion)


def _with_entrants(point: Point, least_gain: float) -> Point | None:
    """With the groups that would gain most by entering, unless none would gain that much."""
    penalty, slopes = _penalty(point), point.slopes
    is_out, prices = penalty.norms(slopes) == 0, penalty.alpha * penalty.weights
    score = point.x_score * is_out[penalty.groups, None]
    if penalty.limit < penalty.max_rank and np.any(penalty.norms(score) > prices):
        score = _within_limit(score, slopes, penalty)
    norms = penalty.norms(score)
    excess = (norms - prices) * (norms > (1 + _SLACK) * prices)
    if not len(rows := np.flatnonzero((excess > 0)[penalty.groups])):
        return None
    directions, curvatures = safe_ratio(score, norms[penalty.groups, None]), np.zeros(len(score))
    squares = point.total(lambda fit: (fit.block.x[:, rows] ** 2).T @ fit.derivatives.observed)
    curvatures[rows] = np.sum(squares * directions[rows] ** 2, axis=1)
    sizes = excess / penalty.totals(curvatures).clip(1e-12 * point.objective.unit)
    gains = sizes * excess
    if gains.max() <= least_gain:
        return None
    keen = np.argsort(-gains)[: max(_ENTRANTS, int(np.sum(~is_out)) // 2)]
    sizes *= _unlike(point, keen[gains[keen] > gains.max() / 100])
    for _ in range(2 * _HALVINGS):
        widened = slopes + sizes[penalty.groups, None] * directions
        trial = point.with_factors(widened, np.eye(slopes.shape[1]))
        if improves(trial, point, sizes @ excess / 10):
            return trial
        sizes /= 3
    return None


def _unlike(point: Point, groups: Array) -> Array:
    """Marks these groups, but for any that resembles an earlier one, and would soon leave again."""
    penalty = _penalty(point)
    places = np.full(len(penalty.weights), len(groups))
    places[groups] = np.arange(len(groups))
    rows = np.flatnonzero(places[penalty.groups] < len(groups))
    gram = point.total(lambda fit: fit.block.x[:, rows].T @ fit.block.x[:, rows])
    are_alike = gram**2 > _ALIKE**2 * np.outer(np.diag(gram), np.diag(gram))
    own = places[penalty.groups[rows]]
    places[penalty.groups[rows[np.any(are_alike & (own < own[:, None]), axis=1)]]] = len(groups)
    return np.asarray(places < len(groups))


def _within_limit(score: Array, slopes: Array, penalty: GroupNorm) -> Array:
    """Along the fit's own factors, and as many of the keenest group's as there is room for."""
    _, values, basis = np.linalg.svd(slopes[slopes.any(axis=1)], full_matrices=False)
    basis = basis[: count_factors(values)]
    if room := penalty.limit - len(basis):
        keenest = score[penalty.groups == np.argmax(penalty.norms(score) / penalty.weights)]
        _, values, more = np.linalg.svd(keenest - keenest @ basis.T @ basis, full_matrices=False)
        is_real = values**2 > 1e-18 * row_squares(keenest).sum()
        basis = np.vstack([basis, more[is_real][:room]])
    return np.asarray(score @ basis.T @ basis)
