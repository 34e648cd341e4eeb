"""The likelihood under a falling nuclear-norm penalty (mathematics.md: Generalised fits)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..linalg import Array, column_squares
from .implicit import is_large
from .newton import TOLERANCE, Optimum, minimise, minimise_implicitly
from .objective import BlockFit, Point
from .penalty import NuclearNorm
from .ranks import Null, full_rank

_GRID_SIZE, _GRID_DEPTH = 81, 1e-8
_ROUNDS = 30
# Entries of L beyond which conjugate gradients beat factorising the Hessian.
_LARGE_SYSTEM = 300


def default_alphas(null: Point) -> Array:
    """From the weakest penalty that leaves rank 0."""
    score = null.x_score
    return alphas_from(float(np.linalg.norm(score, 2)) if score.size else 0.0)


def alphas_from(top: float) -> Array:
    return top * np.geomspace(1, _GRID_DEPTH, _GRID_SIZE) if top > 1e-9 else np.ones(1)


def nuclear_path(
    null: Null, alphas: Array, max_rank: int | None = None, holding: Array | None = None
) -> Iterator[Optimum]:
    """The fit at each of the descending `alphas`, all of them positive but perhaps the last.

    `holding` is as for `Null.held`.
    """
    start = point = null.held(holding)
    cap = point.objective.max_rank if max_rank is None else max_rank
    # Newton's method needs no grid, but the rank should grow by a few at a time.
    reached = default_alphas(start)[0]
    for alpha in alphas:
        if alpha == 0:
            yield full_rank(null)
            continue
        while reached > 4 * alpha:
            reached /= 3
            point = solve(point.with_alpha(reached), cap).point
        optimum = solve(point.with_alpha(float(alpha)), cap)
        point, reached = optimum.point, alpha
        yield replace(optimum, separated=null.optimum.separated)


def solve(point: Point, cap: int) -> Optimum:
    """Alternate Newton's method with adding the factors that the score calls for."""
    point = _grown(point, cap) or point
    for _ in range(_ROUNDS):
        # Without a cap the objective is convex, so that the gradient alone tells a minimum.
        is_cheaper = point.left.size > _LARGE_SYSTEM and cap >= point.objective.max_rank
        is_cheaper &= not point.objective.families.estimates_power
        optimum = (minimise_implicitly if is_cheaper or is_large(point) else minimise)(point)
        point = _pruned(optimum.point)
        grown = _grown(point, cap)
        if grown is None and (optimum.converged or point.rank == optimum.point.rank):
            return replace(optimum, point=point)
        point = grown or point
    return replace(optimum, converged=False)


def _pruned(point: Point) -> Point:
    """Without the factors that the penalty has driven to zero."""
    objective = point.objective
    costs = objective.penalty.alpha * (column_squares(point.left) + column_squares(point.right)) / 2
    effects = _curvatures(point, point.left, point.right, expected=True)
    kept = costs + effects > 10 * TOLERANCE * objective.unit
    if not kept.all():
        point = point.with_factors(point.left[:, kept], point.right[:, kept])
    if not point.rank:
        return point
    # The solver may stop while the last factor is still on its way out.
    without = point.with_factors(point.left[:, :-1], point.right[:, :-1])
    return _pruned(without) if without.loss <= point.loss else point


def _grown(point: Point, cap: int) -> Point | None:
    """With new factors, unless no singular value of the score outside the fit exceeds alpha."""
    objective = point.objective
    left, right = np.linalg.qr(point.left)[0], np.linalg.qr(point.right)[0]
    score = point.x_score - left @ (left.T @ point.x_score)
    score -= score @ right @ right.T
    new_left, values, new_right = np.linalg.svd(score, full_matrices=False)
    count = min(int(np.sum(values > objective.penalty.alpha)), cap - point.rank)
    new_left, new_right = new_left[:, :count], new_right[:count].T
    curvature = _curvatures(point, new_left, new_right, False).clip(1e-12 * objective.unit)
    sizes = NuclearNorm(objective.penalty.alpha).step(values[:count], curvature)
    worthwhile = sizes**2 * curvature > 10 * TOLERANCE * objective.unit
    if not worthwhile.any():
        return None
    for _ in range(40):
        trial = point.with_factors(
            np.hstack([point.left, new_left[:, worthwhile]]),
            np.hstack([point.right, (new_right * sizes)[:, worthwhile]]),
        )
        if trial.loss <= point.loss + point.rounding.sum():
            break
        sizes /= 2
    return trial


def _curvatures(point: Point, left: Array, right: Array, expected: bool) -> Array:
    """Of the loss, along each of these factors."""

    def curvatures(fit: BlockFit) -> Array:
        weights = fit.derivatives.expected if expected else fit.derivatives.observed
        return np.asarray(np.sum((fit.block.x @ left) ** 2 * (weights @ right**2), axis=0))

    return point.total(curvatures) if left.shape[1] else np.zeros(0)
