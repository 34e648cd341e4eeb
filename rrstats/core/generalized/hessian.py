"""Second derivatives, in blocks: each response's own parameters, and the shared matrix L.

L moves in a basis that starts with its own columns. The moves that R could undo, which make the
Hessian singular, are then single entries and are left out (mathematics.md: Generalised fits).
A response's own parameters are its coefficients, then any cuts, then perhaps its dispersion.
"""

from dataclasses import dataclass, field
from functools import lru_cache, partial, reduce
from typing import NamedTuple

import numpy as np

from ..linalg import Array
from .blocks import add
from .families import DispersionDerivatives
from .likelihood import Families
from .objective import BlockFit, Objective, Point
from .ordinal import CutSums
from .penalty import GroupNorm

# Added to the diagonal, relatively and absolutely, so that what the data leave open stays put.
_RIDGE, _FLOOR = 1e-13, 1e-12


class BlockMatrix(NamedTuple):
    """A symmetric matrix. There is an own block for each response, or one for all classes."""

    own: Array  # blocks by size by size
    cross: Array  # blocks by size by free entries of L
    shared: Array

    def widened(self, size: int) -> "BlockMatrix":
        """With zeros for a penalty's extra parameters, which follow those of L."""
        if not (more := size - len(self.shared)):
            return self
        cross = np.pad(self.cross, ((0, 0), (0, 0), (0, more)))
        return BlockMatrix(self.own, cross, np.pad(self.shared, (0, more)))


class _Sums(NamedTuple):
    """All that a Newton step needs of the rows. The columns are [z, x L], then x along the axes."""

    scores: Array  # responses by columns
    products: Array  # for each response, the weighted products of [z, x L] with the columns
    grams: Array  # of x along the axes, for each pair of factors
    coupled: BlockMatrix | None  # what the probabilities of classes share
    by_dispersion: DispersionDerivatives | None
    by_cuts: CutSums | None


@dataclass(frozen=True)
class Moves:
    """The ways in which L may move: by axes @ M.T, where M is zero outside `free`."""

    point: Point
    axes: Array
    free: Array  # rank by axes
    _known: dict[tuple[bool, bool], _Sums] = field(default_factory=dict)

    @classmethod
    def at(cls, point: Point) -> "Moves":
        return cls(point, *point.objective.penalty.moves(point.left))

    @classmethod
    def holding_left(cls, point: Point) -> "Moves":
        return cls(point, point.left[:, :0], np.ones((point.rank, 0), dtype=bool))

    def sums(self, dispersions: bool, expected: bool = False) -> _Sums:
        """One pass over the rows, which the gradient and the Hessian share."""
        point, families = self.point, self.point.objective.families
        key = dispersions, expected and not families.are_canonical
        if key not in self._known:
            wanted, has_cuts = families if dispersions else None, bool(families.cut_width)
            self._known[key] = point.total(
                partial(_sums, self.axes, self.free, point.right, wanted, key[1], has_cuts)
            )
        return self._known[key]

    def pack(self, array: Array) -> Array:
        return _pack(array, self.free)

    def unpack(self, step: Array) -> Array:
        along_axes = np.zeros(self.free.shape)
        along_axes[self.free] = step
        return np.asarray(self.axes @ along_axes.T)


def _pack(array: Array, free: Array) -> Array:
    """Keep the free entries of the last two dimensions."""
    flat = array.reshape(*array.shape[:-2], free.size)
    return flat if free.all() else flat.compress(free.ravel(), axis=-1)


def _sums(
    axes: Array, free: Array, right: Array, dispersed: Families | None, expected: bool,
    has_cuts: bool, fit: BlockFit,
) -> _Sums:  # fmt: skip
    likelihood, slopes, design = fit.block.likelihood, fit.derivatives, fit.design
    weights = slopes.expected if expected else slopes.observed
    columns = np.concatenate([design.T, fit.block.along(axes)]).T
    x = columns[:, design.shape[1] :]
    grams, coupled, by_dispersion = np.zeros(0), None, None
    if free.size:
        grams = _grams(x, right, weights)
    if slopes.coupling is not None:
        coupled = _coupled(design, x, right, free, slopes.coupling)
    if dispersed is not None:
        by_dispersion = likelihood.by_dispersion(fit.eta, fit.dispersion, columns, dispersed)
    products = weighted_products(design, columns, weights)
    by_cuts = likelihood.by_cuts(fit.eta, columns) if has_cuts else None
    return _Sums(slopes.score.T @ columns, products, grams, coupled, by_dispersion, by_cuts)


def _by_dispersion(moves: Moves) -> DispersionDerivatives:
    raw, objective = moves.sums(dispersions=True).by_dispersion, moves.point.objective
    assert raw is not None
    return objective.families.on_log_scale(raw, moves.point.dispersion, objective.margins)


def gradient(moves: Moves, dispersions: bool) -> tuple[Array, Array]:
    """Of the objective, by each response's own parameters and by L."""
    point, penalty = moves.point, moves.point.objective.penalty
    scores, size = moves.sums(dispersions).scores, point.own.shape[1]
    own = -scores[:, :size]
    on_left, on_right = penalty.gradients(point.left, point.right)
    own[:, point.objective.n_fixed :] += on_right
    if (by_cuts := moves.sums(dispersions).by_cuts) is not None:
        own = np.hstack([own, -by_cuts.score])
    if dispersions:
        own = np.column_stack([own, -_by_dispersion(moves).score])
    by_left = on_left.T @ moves.axes - point.right.T @ scores[:, size:]
    return own, moves.pack(by_left)


def _information(moves: Moves, sums: _Sums) -> BlockMatrix:
    """J' diag(weights) J, where J is the derivative of the linear predictor. J is never formed."""
    right, (responses, size) = moves.point.right, moves.point.own.shape
    own, shared = sums.products[:, :, :size].copy(), _shared_information(moves, sums.grams)
    cross = moves.pack(right[:, None, :, None] * sums.products[:, :, None, size:])
    if sums.coupled is None:
        return BlockMatrix(own, cross, shared)
    # The classes' blocks join into one.
    own = np.einsum("jab,jk->jakb", own, np.eye(responses)).reshape(2 * [responses * size])
    cross = cross.reshape(responses * size, cross.shape[2])
    less = sums.coupled
    return BlockMatrix(own[None] - less.own, cross[None] - less.cross, shared - less.shared)


def weighted_products(first: Array, second: Array, weights: Array) -> Array:
    """first' diag(w) second, for each column w of the weights."""
    shape = weights.shape[1], first.shape[1], second.shape[1]
    if shape[1] * shape[2] <= shape[0]:  # the columns' products take no more room than the weights
        pairs = (first.T[:, None] * second.T).reshape(-1, len(weights))
        return np.asarray(weights.T @ pairs.T).reshape(shape)
    products = np.empty(shape)
    for position, column in enumerate(first.T):
        if weights.shape[1] < second.shape[1]:
            products[:, position] = (weights.T * column) @ second
        else:
            products[:, position] = weights.T @ (second.T * column).T
    return products


def _grams(x: Array, right: Array, weights: Array) -> Array:
    first, second = _pairs(right.shape[1])
    pairs = right[:, first] * right[:, second]
    if len(first) <= len(right):
        return np.array([(x.T * column) @ x for column in pairs.T @ weights.T])
    return np.tensordot(pairs.T, [(x.T * column) @ x for column in weights.T], axes=1)


@lru_cache(maxsize=8)
def _pairs(rank: int) -> tuple[Array, ...]:
    return np.triu_indices(rank)


def _shared_information(moves: Moves, grams: Array) -> Array:
    rank, width = moves.free.shape
    if not moves.free.size:
        return np.zeros((0, 0))
    first, second = _pairs(rank)
    shared: Array = np.empty((rank, width, rank, width))
    shared[first, :, second] = shared[second, :, first] = grams
    shared, free = shared.reshape(rank * width, -1), np.flatnonzero(moves.free)
    return shared if moves.free.all() else shared.take(free, axis=0).take(free, axis=1)


def _coupled(design: Array, x: Array, right: Array, free: Array, coupling: Array) -> BlockMatrix:
    loads, size = coupling @ right, coupling.shape[1] * design.shape[1]

    def of(rows: slice) -> BlockMatrix:
        by_own = coupling[rows, :, None] * design[rows, None, :]
        by_own = by_own.reshape(len(by_own), size)
        by_left = _pack(loads[rows, :, None] * x[rows, None, :], free)
        return BlockMatrix(by_own.T @ by_own, by_own.T @ by_left, by_left.T @ by_left)

    return reduce(add, (of(slice(start, start + 2048)) for start in range(0, len(design), 2048)))


def hessian(moves: Moves, dispersions: bool = False, expected: bool = False) -> BlockMatrix:
    """The observed Hessian of the objective, or the expected one, which is never indefinite."""
    point, objective = moves.point, moves.point.objective
    # What is summed for the dispersions does not depend on the kind of weights.
    sums = moves.sums(dispersions and (not expected or objective.families.are_canonical), expected)
    blocks = _information(moves, sums)
    responses, size = point.own.shape

    cross = blocks.cross
    if not expected and cross.size:
        bend = moves.pack(np.eye(point.rank)[:, :, None] * sums.scores[:, None, None, size:])
        by_response = cross.reshape(responses, size, -1)
        by_response[:, objective.n_fixed :] -= bend
        cross = by_response.reshape(cross.shape)

    own, shared = blocks.own, blocks.shared
    diagonal = np.einsum("bii->bi", own)
    diagonal += _ridge(diagonal, objective)
    curvature = objective.penalty.hessian
    diagonal += curvature * np.resize(np.arange(size) >= objective.n_fixed, diagonal.shape)
    if objective.families.joint:  # nothing depends on the classes' sum, so pin it
        typical = diagonal.reshape(responses, size).mean(axis=0) + objective.unit
        own += np.kron(np.full((responses, responses), 1 / responses), np.diag(typical))
    shared[np.diag_indices_from(shared)] += _ridge(np.diagonal(shared), objective) + curvature
    blocks = _with_cuts(BlockMatrix(own, cross, shared), moves, sums.by_cuts, 1.0)
    if objective.penalty and isinstance(objective.penalty, GroupNorm):
        blocks = _with_curvature(blocks, moves, objective.penalty)
    return _with_dispersions(blocks, moves) if dispersions else blocks


def _with_curvature(blocks: BlockMatrix, moves: Moves, penalty: GroupNorm) -> BlockMatrix:
    point = moves.point
    added, (responses, size) = (
        penalty.curvature(point.left, point.right, moves.axes),
        point.own.shape,
    )
    own, cross, shared = blocks.widened(len(added.shared))
    for response in range(responses):
        block, start = (0, response * size) if point.objective.families.joint else (response, 0)
        at = slice(start + point.objective.n_fixed, start + size)
        own[block, at, at] += added.own
        cross[block, at] += added.cross[response]
    shared += added.shared
    shared[np.diag_indices_from(shared)] *= 1 + _RIDGE
    return BlockMatrix(own, cross, shared)


def _ridge(diagonal: Array, objective: Objective) -> Array:
    return np.asarray(_RIDGE * np.abs(diagonal) + _FLOOR * objective.unit)


def information_for_df(moves: Moves) -> BlockMatrix:
    """With the Hessian's ridge on the controls, so that each counts once even if it is infinite."""
    point, objective = moves.point, moves.point.objective
    blocks = _information(moves, sums := moves.sums(dispersions=False, expected=True))
    diagonal = np.einsum("bii->bi", blocks.own)
    is_fixed = np.resize(np.arange(point.own.shape[1]) < objective.n_fixed, diagonal.shape)
    diagonal += is_fixed * _ridge(diagonal, objective)
    return _with_cuts(blocks, moves, sums.by_cuts, 0.0)


def _with_cuts(blocks: BlockMatrix, moves: Moves, sums: CutSums | None, idle: float) -> BlockMatrix:
    """`idle` is the curvature in the cuts that a response with fewer levels lacks."""
    if sums is None:
        return blocks
    point, size, curvature = moves.point, moves.point.own.shape[1], sums.curvature.copy()
    diagonal = np.einsum("bii->bi", curvature)
    exists = np.isfinite(point.objective.families.shape.cuts[:, 1:])
    diagonal += np.where(exists, _ridge(diagonal, point.objective), idle)
    with_own = sums.mixed[:, :, :size]
    with_left = moves.pack(point.right[:, None, :, None] * sums.mixed[:, :, None, size:])
    own = np.block([[blocks.own, with_own.mT], [with_own, curvature]])
    return BlockMatrix(own, np.concatenate([blocks.cross, with_left], axis=1), blocks.shared)


def _with_dispersions(blocks: BlockMatrix, moves: Moves) -> BlockMatrix:
    point, slopes, size = moves.point, _by_dispersion(moves), moves.point.own.shape[1]
    with_own = np.zeros_like(blocks.own[:, 0])  # no response has both cuts and a dispersion
    with_own[:, :size] = slopes.mixed[:size].T
    with_left = moves.pack(point.right[:, :, None] * slopes.mixed[size:].T[:, None, :])
    through_own = np.sum(with_own * np.linalg.solve(blocks.own, with_own[..., None])[..., 0], 1)
    # Far from its best value, a dispersion takes a bounded step of its own.
    near = slopes.curvature - through_own > np.abs(slopes.score) / 2 + _FLOOR * point.objective.unit
    apart = np.maximum(np.abs(slopes.curvature), np.abs(slopes.score)) + _FLOOR
    own = np.empty((len(near), *2 * [with_own.shape[1] + 1]))
    own[:, :-1, :-1] = blocks.own
    own[:, -1, :-1] = own[:, :-1, -1] = near[:, None] * with_own
    own[:, -1, -1] = np.where(near, slopes.curvature, apart)
    with_left = np.pad(with_left, ((0, 0), (0, len(blocks.shared) - with_left.shape[1])))
    cross = np.concatenate([blocks.cross, (near[:, None] * with_left)[:, None]], axis=1)
    return BlockMatrix(own, cross, blocks.shared)
