"""Where the search at each rank begins. Nothing here is random."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..linalg import Array
from .hessian import weighted_products
from .likelihood import Likelihood
from .newton import fit_own
from .objective import Objective, Point, point_at


def first_coefficients(likelihood: Likelihood, z: Array, offset: Array | None) -> Array:
    """Weighted least squares on z of a linear predictor near the data; a row for each response."""
    eta, weights = likelihood.start()
    target = eta if offset is None else eta - offset
    inverses = np.linalg.pinv(weighted_products(z, z, weights), rcond=1e-12, hermitian=True)
    own = np.zeros((eta.shape[1], z.shape[1]))
    for _ in range(2):  # the second pass recovers the digits that the normal equations lose
        own += (inverses @ ((weights * (target - z @ own.T)).T @ z)[..., None])[..., 0]
    return own


def null_start(objective: Objective) -> Point:
    fixed = first_coefficients(objective.likelihood, objective.z, objective.offset)
    eta = objective.z @ fixed.T + (0 if objective.offset is None else objective.offset)
    left, right = np.zeros((objective.x.shape[1], 0)), np.zeros((len(fixed), 0))
    return point_at(objective, fixed, left, right, objective.likelihood.first_dispersion(eta))


def widened(point: Point, directions: Array) -> Point:
    """The same fit, with room for more factors."""
    zeros = np.zeros((len(point.own), directions.shape[1]))
    return point.with_factors(np.hstack([point.left, directions]), np.hstack([point.right, zeros]))


def starts(null: Point, below: Point) -> Iterator[Point]:
    """For the rank above that of `below`, without end, and the most promising first."""
    rank, width = below.rank + 1, len(below.left)

    def settled(point: Point, directions: Array) -> Point:
        return fit_own(widened(point, directions), len(point.own) * point.objective.unit, 8).point

    yield settled(below, _wanted_directions(below, 1, 0.5))
    if rank > 1:
        yield settled(null, _wanted_directions(null, rank, 0.5))
    yield settled(null, _wanted_directions(null, rank, 1.0))
    # Directions that owe nothing to the data, from a sequence that spreads evenly.
    steps = np.sqrt(np.arange(2, 2 + width * rank) + np.pi).reshape(width, rank)
    for number in itertools.count(1):
        directions = (number * 97 * steps) % 1 - 0.5
        yield settled(null, directions) if number % 2 else settled(below, directions[:, :1])


def _wanted_directions(point: Point, count: int, power: float) -> Array:
    """Where, outside L, the responses would most like to add to their slopes.

    A power of 1/2 measures that in standard errors. A power of 1 measures it in the coefficients
    themselves, which favours rare responses.
    """
    slopes = point.derivatives
    outside = np.linalg.qr(point.left, mode="complete")[0][:, point.rank :]
    precision = slopes.expected.sum(axis=0) + 1e-6 * point.objective.unit
    wanted = outside.T @ (point.objective.x.T @ slopes.score) / precision**power
    return np.asarray(outside @ np.linalg.eigh(wanted @ wanted.T)[1][:, -count:])
