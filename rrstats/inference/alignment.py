"""Match a refit's factors to the original's, whose order and signs are a convention."""

from collections.abc import Callable

import numpy as np

from ..core.fit import Factors
from ..core.linalg import Array, column_squares, share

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
    turn[matched] = np.where(cosines[matched] < 0, -1.0, 1.0)
    return {name: getattr(refit, name) @ turn for name in LOADINGS}
