"""The fixed starts of the search at each rank (mathematics.md: Generalised fits)."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..linalg import Array
from .blocks import Blocks
from .dispersions import with_power
from .hessian import weighted_products
from .newton import fit_own
from .objective import Block, Objective, Parameters, Point, point_at


def first_coefficients(blocks: Blocks[Block], means: Array) -> Array:
    """Weighted least squares on z of a linear predictor near the data; a row for each response."""

    def normal_equations(own: Array | None, block: Block) -> tuple[Array, Array]:
        (eta, weights), z = block.likelihood.start(means), block.z
        target = eta if block.offset is None else eta - block.offset
        if own is None:
            return weighted_products(z, z, weights), (weights * target).T @ z
        return np.zeros(0), (weights * (target - (own @ z.T).T)).T @ z

    grams, sums = blocks.total(partial(normal_equations, None))
    inverses = np.linalg.pinv(grams, rcond=1e-12, hermitian=True)
    own = (inverses @ sums[..., None])[..., 0]
    # A second pass recovers the digits that the normal equations lose.
    sums = blocks.total(partial(normal_equations, own))[1]
    return np.asarray(own + (inverses @ sums[..., None])[..., 0])


def moments_at(blocks: Blocks[Block], fixed: Array) -> Array:
    """Those that guess the dispersions, for these coefficients on z."""

    def moments(block: Block) -> Array:
        parameters = Parameters(block.x[:0].T, fixed, np.ones(len(fixed)), None)
        return block.likelihood.moments(parameters.on(block).eta)

    return blocks.total(moments)


def null_start(objective: Objective) -> Point:
    fixed = first_coefficients(objective.blocks, objective.margins.means)
    moments = moments_at(objective.blocks, fixed)
    dispersion = objective.families.first_dispersion(moments, objective.margins)
    left, right = np.zeros((objective.n_predictors, 0)), np.zeros((len(fixed), 0))
    return point_at(objective, fixed, left, right, dispersion)


def widened(point: Point, directions: Array) -> Point:
    """The same fit, with room for more factors."""
    zeros = np.zeros((len(point.own), directions.shape[1]))
    return point.with_factors(np.hstack([point.left, directions]), np.hstack([point.right, zeros]))


def starts(null: Point, below: Point) -> Iterator[Point]:
    """For the rank above that of `below`, without end, and the most promising first."""
    rank, width = below.rank + 1, len(below.left)
    if below.objective.families.estimates_power:  # so that their losses can be compared
        null = with_power(null, below.objective.families.power)

    def fitted(point: Point, directions: Array) -> Point:
        return fit_own(widened(point, directions), len(point.own) * point.objective.unit, 8).point

    yield fitted(below, _wanted_directions(below, 1, 0.5))
    if rank > 1:
        yield fitted(null, _wanted_directions(null, rank, 0.5))
    yield fitted(null, _wanted_directions(null, rank, 1.0))
    # Directions that owe nothing to the data, from a sequence that spreads evenly.
    steps = np.sqrt(np.arange(2, 2 + width * rank) + np.pi).reshape(width, rank)
    for number in itertools.count(1):
        directions = (number * 97 * steps) % 1 - 0.5
        yield fitted(null, directions) if number % 2 else fitted(below, directions[:, :1])


def _wanted_directions(point: Point, count: int, power: float) -> Array:
    """Where, outside L, the responses would most like to add to their slopes.

    A power of 1/2 measures that in standard errors. A power of 1 measures it in the coefficients
    themselves, which favours rare responses.
    """
    outside = np.linalg.qr(point.left, mode="complete")[0][:, point.rank :]
    precision = point.precision + 1e-6 * point.objective.unit
    wanted = outside.T @ point.x_score / precision**power
    return np.asarray(outside @ np.linalg.eigh(wanted @ wanted.T)[1][:, -count:])
