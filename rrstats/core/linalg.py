"""Small dense linear algebra.

It stays within numpy: scipy ships a second OpenBLAS, and alternating between the two thread
pools can slow a fit severalfold.
"""

from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

EPSILON = float(np.finfo(float).eps)

# Cross-products multiply rounding error by up to this much before we give them up, which
# leaves ten correct digits.
MAX_GRAM_AMPLIFICATION = 1e6
_PROBES = 16


def column_squares(matrix: Array) -> Array:
    squares: Array = np.einsum("ij,ij->j", matrix, matrix)
    return squares


def row_squares(matrix: Array) -> Array:
    return column_squares(matrix.T)


def safe_ratio(part: Array | float, whole: Array | float) -> Array:
    """part / whole, or zero where the whole is zero."""
    zeros = np.zeros(np.broadcast(part, whole).shape)
    ratio: Array = np.divide(part, whole, out=zeros, where=whole != 0)
    return ratio


def tail_sums(terms: Array) -> Array:
    """For r = 0 to len(terms), the sum of terms[r:], without a subtraction that could cancel."""
    return np.concatenate([terms[::-1].cumsum()[::-1], [0.0]])


def thin_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """U, d and V, with the singular vectors in columns."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return left, values, right.T


def rough_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The same from cross-products: much faster, but small values lose half their digits."""
    if matrix.shape[0] < matrix.shape[1]:
        return rough_svd(matrix.T)[::-1]
    squares, right = np.linalg.eigh(matrix.T @ matrix)
    values, right = np.sqrt(np.maximum(squares[::-1], 0.0)), right[:, ::-1].copy()
    return safe_ratio(matrix @ right, values), values, right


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
    if len(gram) > 8 * _PROBES and (upper := _probed_cholesky(gram)) is not None:
        return upper
    # This stays positive definite exactly if, with unit columns, no eigenvalue is below the limit.
    lowered = gram.copy()
    np.fill_diagonal(lowered, diagonal * (1 - 1 / MAX_GRAM_AMPLIFICATION))
    try:
        np.linalg.cholesky(lowered)
    except np.linalg.LinAlgError:
        return None
    return np.linalg.cholesky(gram).T


def _probed_cholesky(gram: Array) -> Array | None:
    """The factor, if fixed random probes show at no extra cost that it is safe.

    Bordering the matrix with them solves for them. The range of the eigenvalues of their products
    estimates the Frobenius norm of the inverse, which bounds its largest eigenvalue.
    """
    size = len(gram)
    bordered = np.empty((size + _PROBES, size + _PROBES))
    bordered[:size, :size] = gram
    bordered[size:, :size] = _probes(size) * np.sqrt(np.diagonal(gram))
    bordered[:size, size:] = bordered[size:, :size].T
    bordered[size:, size:] = np.eye(_PROBES) * MAX_GRAM_AMPLIFICATION**2
    try:
        lower = np.linalg.cholesky(bordered.T)
    except np.linalg.LinAlgError:
        return None
    solved = lower[size:, :size]
    is_safe = np.ptp(np.linalg.eigvalsh(solved @ solved.T)) / _PROBES < MAX_GRAM_AMPLIFICATION / 3
    return lower[:size, :size].T if is_safe else None


@lru_cache(maxsize=8)
def _probes(size: int) -> Array:
    return np.random.default_rng(0).normal(size=(_PROBES, size))
