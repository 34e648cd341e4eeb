"""Rotate factors to simple structure (mathematics.md: Rotated factors).

The criteria are minimised by gradient projection (Bernaards and Jennrich 2005), from statsmodels.
"""

import numpy as np

from ..core.fit import Factors, Rotation, factor_signs, rotated_shares
from ..core.linalg import Array, row_squares

METHODS = ("varimax", "promax", "oblimin")
TARGETS = ("y_loadings", "x_loadings")
WORST_CONDITION = 1e5  # of an oblique rotation, whose factors then correlate 1 to ten digits
_POWER = 4  # of promax, as in R
_TOLERANCE, _MOST_STEPS = 1e-7, 5000


def loadings_to_rotate(rotation: Rotation, factors: Factors) -> Array:
    """Without the variables that have none, as a constant has not."""
    loadings = np.nan_to_num(getattr(factors, rotation.which))
    loadings = (loadings - rotation.centre @ loadings) * rotation.scales[:, None]
    sizes = row_squares(loadings)
    return np.asarray(loadings[sizes > 1e-24 * sizes.max(initial=0)])


def rotation_matrix(
    rotation: Rotation, loadings: Array, like: Array | None = None
) -> tuple[Array, bool]:
    """What multiplies the loadings, and whether it converged. It starts near `like`."""
    if (rank := loadings.shape[1]) < 2 or not len(loadings):
        return np.eye(rank), True
    scaled = loadings / np.sqrt(row_squares(loadings))[:, None] if rotation.normalize else loadings
    scaled = scaled / np.sqrt(row_squares(scaled).mean())  # for a tolerance that is free of units
    is_oblique, start = rotation.method == "oblimin", np.eye(rank)
    if like is not None:
        left, _, right = np.linalg.svd(like)
        start = left @ right
    matrix, converged = _minimised(scaled, start, is_oblique)
    return matrix @ _promax(loadings @ matrix) if rotation.method == "promax" else matrix, converged


def _minimised(loadings: Array, start: Array, is_oblique: bool) -> tuple[Array, bool]:
    from statsmodels.multivariate.factor_rotation import rotate_factors

    # statsmodels does not say whether it converged, but a second run then stays where it is.
    arguments = ("oblimin", 0, "oblique") if is_oblique else ("varimax",)
    options = {"tol": _TOLERANCE * len(loadings), "max_tries": _MOST_STEPS}
    turn = rotate_factors(loadings, *arguments, T=start, **options)[1]
    again = rotate_factors(loadings, *arguments, T=turn, **options)[1]
    return np.linalg.inv(again).T, bool(np.abs(again - turn).max() < 1e-5)


def _promax(loadings: Array) -> Array:
    """Regress a target with sharper contrasts on them (Hendrickson and White 1964)."""
    loadings = loadings / np.abs(loadings).max()
    turn = np.linalg.lstsq(loadings, loadings * np.abs(loadings) ** (_POWER - 1))[0]
    return np.asarray(turn * np.sqrt(row_squares(np.linalg.inv(turn))))  # scores of variance 1


def in_order(matrix: Array, shares: Array, loadings: Array) -> Array:
    """The strongest factor first, and each with its largest loading positive."""
    if not len(matrix):
        return matrix
    matrix = matrix[:, np.argsort(-rotated_shares(shares, matrix), kind="stable")]
    return np.asarray(matrix * factor_signs(loadings @ matrix))


def rotated_like(rotation: Rotation, fitted: Factors, factors: Factors) -> tuple[Factors, bool]:
    """A refit's factors by the same criterion, from a start near the rotation of the fit's own."""
    own, target = (np.nan_to_num(one.y_loadings) for one in (factors, fitted))
    like = np.linalg.lstsq(own, target)[0] if own.shape == target.shape else None
    matrix, converged = rotation_matrix(rotation, loadings_to_rotate(rotation, factors), like)
    return factors.rotated(matrix, np.diag(factors.shares)), converged
