"""Small dense linear algebra.

It stays within numpy: scipy ships a second OpenBLAS, and alternating between the two thread
pools can slow a fit severalfold.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

EPSILON = float(np.finfo(float).eps)

# Cross-products multiply rounding error by up to this much before we give them up, which
# leaves ten correct digits.
MAX_GRAM_AMPLIFICATION = 1e6


def column_squares(matrix: Array) -> Array:
    squares: Array = np.einsum("ij,ij->j", matrix, matrix)
    return squares


def row_squares(matrix: Array) -> Array:
    return column_squares(matrix.T)


def share(part: Array | float, whole: Array | float) -> Array:
    """part / whole, where a share of nothing is zero."""
    part, whole = np.broadcast_arrays(part, whole)
    ratio: Array = np.divide(part, whole, out=np.zeros(part.shape), where=whole != 0)
    return ratio


def triangular_root(matrix: Array) -> Array:
    """An upper triangle with the cross-products of `matrix`, by Householder QR."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def invert_upper(upper: Array) -> Array:
    """Invert a triangle by halves; numpy only has the general inverse, at six times the work."""
    size = len(upper)
    if size <= 48:
        return np.linalg.inv(upper)
    half = size // 2
    inverse = np.zeros((size, size))
    inverse[:half, :half] = invert_upper(upper[:half, :half])
    inverse[half:, half:] = invert_upper(upper[half:, half:])
    inverse[:half, half:] = -(inverse[:half, :half] @ upper[:half, half:]) @ inverse[half:, half:]
    return inverse


def safe_cholesky(gram: Array) -> Array | None:
    """The upper Cholesky factor, or None where forming `gram` has cost too many digits."""
    diagonal = np.diagonal(gram)
    if not (len(gram) and diagonal.min() > 1e-280 and diagonal.max() < 1e280):
        return None
    try:
        upper = np.linalg.cholesky(gram).T
    except np.linalg.LinAlgError:
        return None
    if np.any(np.diagonal(upper) ** 2 * MAX_GRAM_AMPLIFICATION < diagonal):
        return None
    # Scaled to unit columns, so that the units of a column do not decide the route.
    inverse = invert_upper(upper)
    inverse *= np.sqrt(diagonal)[:, None]
    return upper if _squared_norm_is_below(inverse, MAX_GRAM_AMPLIFICATION) else None


def _squared_norm_is_below(matrix: Array, limit: float) -> bool:
    rows = row_squares(matrix)
    if rows.sum() <= limit:
        return True
    if not rows.max() <= limit:
        return False
    vector = matrix[rows.argmax()]
    for _ in range(8):  # power iteration
        vector = (matrix @ (vector / np.linalg.norm(vector))) @ matrix
    return bool(np.linalg.norm(vector) <= limit)
