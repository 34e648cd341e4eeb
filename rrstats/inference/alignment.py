"""Match a refit's factors to the original's, whose order and signs are a convention."""

from collections.abc import Callable

import numpy as np

from ..core.fit import Factors
from ..core.iterative.sets.estimator import Sets
from ..core.linalg import Array, column_squares, share
from ..core.linear_fit import LinearFit
from ..core.solution import OwnFactors

LOADINGS = ("y_loadings", "x_loadings", "x_weights")


def aligned_loadings(
    refit: Factors, fit: Factors, directions: Callable[[Factors], Array]
) -> dict[str, Array]:
    """By the angles between their `directions`. A factor that the refit lacks has loadings of zero.

    The factors are not rotated, since that would hide how uncertain their directions are.
    """
    from scipy.optimize import linear_sum_assignment

    own, target = directions(refit), directions(fit)
    lengths = np.outer(np.sqrt(column_squares(own)), np.sqrt(column_squares(target)))
    cosines = share(own.T @ target, lengths)
    matched = linear_sum_assignment(np.abs(cosines), maximize=True)
    turn = np.zeros_like(cosines)
    turn[matched] = np.where(cosines[matched] < 0, -1.0, cosines[matched] != 0)
    return {name: getattr(refit, name) @ turn for name in LOADINGS}


def linear_directions(fit: LinearFit, factors: Factors) -> Array:
    """Of a refit's factors. Those with their own predictors are also told apart by their scores."""
    loadings = fit.metric.apply(factors.y_loadings.T).T
    if not isinstance(fit.solution, OwnFactors):
        return loadings
    parts = loadings, fit.reduction.x_coordinates @ factors.x_weights
    both = np.vstack([share(part, np.sqrt(column_squares(part))) for part in parts])
    if not isinstance(sets := fit.estimator, Sets):
        return both
    owners = sets.members[np.abs(factors.x_weights).argmax(axis=0)]
    return np.vstack([both * (owners == number) for number in range(len(sets.names))])
