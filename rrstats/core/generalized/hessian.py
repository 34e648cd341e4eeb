"""Second derivatives, in blocks: each response's own parameters, and the shared matrix L.

L moves in a basis that starts with its own columns. The moves that R could undo, which make the
Hessian singular, are then single entries and are left out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..linalg import Array
from .objective import Objective, Point

# Added to the diagonal, relatively and absolutely, so that what the data leave open stays put.
_RIDGE, _FLOOR = 1e-13, 1e-12


@dataclass(frozen=True)
class Moves:
    """The ways in which L may move: by axes @ M.T, where M is zero outside `free`."""

    point: Point
    axes: Array
    free: Array  # rank by axes

    @classmethod
    def at(cls, point: Point) -> "Moves":
        rank = point.rank
        axes = np.linalg.qr(point.left, mode="complete")[0]
        if point.objective.alpha:  # the penalty fixes all but a rotation
            return cls(point, axes, np.triu(np.ones((rank, len(axes)), dtype=bool)))
        return cls(point, axes[:, rank:], np.ones((rank, len(axes) - rank), dtype=bool))

    @classmethod
    def holding_left(cls, point: Point) -> "Moves":
        return cls(point, point.left[:, :0], np.ones((point.rank, 0), dtype=bool))

    @cached_property
    def x(self) -> Array:
        return np.asarray(self.axes.T @ self.point.objective.x.T).T

    @cached_property
    def x_score(self) -> Array:
        """Responses by axes."""
        return np.asarray(self.point.derivatives.score.T @ self.x)

    def pack(self, array: Array) -> Array:
        """Keep the free entries of the last two dimensions."""
        flat = array.reshape(*array.shape[:-2], self.free.size)
        return flat if self.free.all() else flat.compress(self.free.ravel(), axis=-1)

    def unpack(self, step: Array) -> Array:
        along_axes = np.zeros(self.free.shape)
        along_axes[self.free] = step
        return np.asarray(self.axes @ along_axes.T)


@dataclass(frozen=True)
class BlockMatrix:
    """A symmetric matrix. There is an own block for each response, or one for all classes."""

    own: Array  # blocks by size by size
    cross: Array  # blocks by size by free entries of L
    shared: Array


def gradient(moves: Moves, dispersions: bool) -> tuple[Array, Array]:
    """Of the objective, by each response's own parameters and by L."""
    point, alpha = moves.point, moves.point.objective.alpha
    own = -point.derivatives.score.T @ point.design
    own[:, point.objective.z.shape[1] :] += alpha * point.right
    if dispersions:
        own = np.column_stack([own, -point.by_dispersion.score])
    return own, moves.pack(alpha * point.left.T @ moves.axes - point.right.T @ moves.x_score)


def information(moves: Moves, weights: Array) -> BlockMatrix:
    """J' diag(weights) J, where J is the derivative of the linear predictor. J is never formed."""
    design, right = moves.point.design, moves.point.right
    size = design.shape[1]
    products = weighted_products(design, np.vstack([design.T, moves.x.T]).T, weights)
    cross = moves.pack(right[:, None, :, None] * products[:, :, None, size:])
    blocks = BlockMatrix(products[:, :, :size], cross, _shared_information(moves, weights))
    coupling = moves.point.derivatives.coupling
    return blocks if coupling is None else _couple(blocks, moves, coupling)


def weighted_products(first: Array, second: Array, weights: Array) -> Array:
    """first' diag(w) second, for each column w of the weights."""
    products = np.empty((weights.shape[1], first.shape[1], second.shape[1]))
    for position, column in enumerate(first.T):
        if weights.shape[1] < second.shape[1]:
            products[:, position] = (weights.T * column) @ second
        else:
            products[:, position] = weights.T @ (second.T * column).T
    return products


def _shared_information(moves: Moves, weights: Array) -> Array:
    x, right = moves.x, moves.point.right
    rank, width = moves.free.shape
    if not moves.free.size:
        return np.zeros((0, 0))
    first, second = np.triu_indices(rank)
    pairs = right[:, first] * right[:, second]
    if len(first) <= len(right):
        grams = np.array([(x.T * column) @ x for column in pairs.T @ weights.T])
    else:
        grams = np.tensordot(pairs.T, [(x.T * column) @ x for column in weights.T], axes=1)
    shared: Array = np.empty((rank, width, rank, width))
    shared[first, :, second] = shared[second, :, first] = grams
    shared, free = shared.reshape(rank * width, -1), np.flatnonzero(moves.free)
    return shared if moves.free.all() else shared.take(free, axis=0).take(free, axis=1)


def _couple(blocks: BlockMatrix, moves: Moves, coupling: Array) -> BlockMatrix:
    """Join the classes' blocks into one, less what their probabilities share."""
    design, loads = moves.point.design, coupling @ moves.point.right
    classes, size, entries = blocks.cross.shape
    own = np.einsum("jab,jk->jakb", blocks.own, np.eye(classes)).reshape(2 * [classes * size])
    cross, shared = blocks.cross.reshape(classes * size, entries), blocks.shared
    for start in range(0, len(design), 2048):
        rows = slice(start, start + 2048)
        by_own = coupling[rows, :, None] * design[rows, None, :]
        by_own = by_own.reshape(len(by_own), classes * size)
        by_left = moves.pack(loads[rows, :, None] * moves.x[rows, None, :])
        own -= by_own.T @ by_own
        cross, shared = cross - by_own.T @ by_left, shared - by_left.T @ by_left
    return BlockMatrix(own[None], cross[None], shared)


def hessian(moves: Moves, dispersions: bool = False, expected: bool = False) -> BlockMatrix:
    """The observed Hessian of the objective, or the expected one, which is never indefinite."""
    point, objective = moves.point, moves.point.objective
    slopes = point.derivatives
    blocks = information(moves, slopes.expected if expected else slopes.observed)
    responses, size = point.own.shape
    factors = np.arange(objective.z.shape[1], size)

    cross = blocks.cross
    if not expected and cross.size:
        bend = moves.pack(np.eye(point.rank)[:, :, None] * moves.x_score[:, None, None, :])
        by_response = cross.reshape(responses, size, -1)
        by_response[:, objective.z.shape[1] :] -= bend
        cross = by_response.reshape(cross.shape)

    own, shared = blocks.own.copy(), blocks.shared
    diagonal = np.einsum("bii->bi", own)
    diagonal += _ridge(diagonal, objective)
    penalty = np.zeros((responses, size))
    penalty[:, factors] = objective.alpha
    diagonal += penalty.reshape(diagonal.shape)
    if objective.likelihood.families.joint:  # nothing depends on the classes' sum, so pin it
        typical = diagonal.reshape(responses, size).mean(axis=0) + objective.unit
        own += np.kron(np.full((responses, responses), 1 / responses), np.diag(typical))
    shared[np.diag_indices_from(shared)] += _ridge(np.diagonal(shared), objective) + objective.alpha
    blocks = BlockMatrix(own, cross, shared)
    return _with_dispersions(blocks, moves) if dispersions else blocks


def _ridge(diagonal: Array, objective: Objective) -> Array:
    return np.asarray(_RIDGE * np.abs(diagonal) + _FLOOR * objective.unit)


def information_for_df(moves: Moves) -> BlockMatrix:
    """With the Hessian's ridge on the controls, so that each counts once even if it is infinite."""
    point, objective = moves.point, moves.point.objective
    blocks = information(moves, point.derivatives.expected)
    diagonal = np.einsum("bii->bi", blocks.own)
    is_fixed = np.resize(np.arange(point.own.shape[1]) < objective.z.shape[1], diagonal.shape)
    diagonal += is_fixed * _ridge(diagonal, objective)
    return blocks


def _with_dispersions(blocks: BlockMatrix, moves: Moves) -> BlockMatrix:
    point, slopes = moves.point, moves.point.by_dispersion
    with_own = slopes.mixed.T @ point.design
    with_left = moves.pack(point.right[:, :, None] * (slopes.mixed.T @ moves.x)[:, None, :])
    through_own = np.sum(with_own * np.linalg.solve(blocks.own, with_own[..., None])[..., 0], 1)
    # Far from its best value, a dispersion takes a bounded step of its own.
    near = slopes.curvature - through_own > np.abs(slopes.score) / 2 + _FLOOR * point.objective.unit
    apart = np.maximum(np.abs(slopes.curvature), np.abs(slopes.score)) + _FLOOR
    own = np.pad(blocks.own, ((0, 0), (0, 1), (0, 1)))
    own[:, -1, :-1] = own[:, :-1, -1] = near[:, None] * with_own
    own[:, -1, -1] = np.where(near, slopes.curvature, apart)
    cross = np.concatenate([blocks.cross, (near[:, None] * with_left)[:, None]], axis=1)
    return BlockMatrix(own, cross, blocks.shared)
