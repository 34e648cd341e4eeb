"""An orthonormal basis of columns, and their rank in any units (mathematics.md: Computation)."""

from dataclasses import dataclass

import numpy as np

from .linalg import MAX_GRAM_AMPLIFICATION, Array, column_squares, invert_upper, safe_cholesky

# A column is aliased when less than this share of it lies outside the span of the others.
RANK_TOLERANCE = 1e-13


@dataclass(frozen=True)
class Basis:
    """matrix = vectors @ coordinates, and `inverse` is the pseudoinverse of `coordinates`."""

    vectors: Array
    coordinates: Array
    inverse: Array
    aliased: Array  # the columns that take part in a linear dependence
    axes: Array | None = None  # set if the vectors are just these coordinate axes

    @property
    def rank(self) -> int:
        return len(self.coordinates)

    def split(self, matrix: Array) -> tuple[Array, Array]:
        """The coordinates of `matrix` in this basis, and what is left of it."""
        if self.rank == 0:
            return np.zeros((0, matrix.shape[1])), matrix
        if self.axes is not None:
            outside = matrix.copy()
            outside[self.axes] = 0.0
            return matrix[self.axes], outside
        inside = self.vectors.T @ matrix
        outside = matrix - self.vectors @ inside
        if np.any(column_squares(outside) < 1e-4 * column_squares(inside)):
            # After heavy cancellation the remainder is no longer orthogonal to the basis.
            correction = self.vectors.T @ outside
            outside -= self.vectors @ correction
            inside += correction
        return inside, outside


def find_basis(matrix: Array, sizes: Array, max_rank: int) -> Basis:
    """`sizes` are the columns' norms before centring, which set the scale of their rounding."""
    rows, columns = matrix.shape
    if min(rows, columns, max_rank) == 0:
        empty = np.zeros((0, columns))
        return Basis(np.zeros((rows, 0)), empty, empty.T, np.ones(columns, dtype=bool))
    sizes = np.where(sizes > 0, sizes, 1.0)
    quick = _wide(matrix, sizes, max_rank) if columns > max_rank else _tall(matrix, sizes)
    return quick or _pivoted(matrix, sizes, max_rank)


def _tall(matrix: Array, sizes: Array) -> Basis | None:
    rows, columns = matrix.shape
    filled = np.flatnonzero(matrix.any(axis=1))
    if len(filled) < columns:
        return None
    vectors = axes = None
    upper = matrix[filled[:columns]]
    first_entries = (upper != 0).argmax(axis=1)
    if len(filled) == columns and (first_entries == np.arange(columns)).all():  # a triangle
        vectors, axes = np.zeros((rows, columns)), filled
        vectors[filled, np.arange(columns)] = 1.0
    elif (cholesky := safe_cholesky(matrix.T @ matrix)) is not None:
        upper = cholesky
    else:
        vectors, upper = np.linalg.qr(matrix)

    if np.any(np.abs(np.diagonal(upper)) <= RANK_TOLERANCE * sizes):
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        inverse = invert_upper(upper)
        if not np.linalg.norm(sizes[:, None] * inverse) * RANK_TOLERANCE < 1:
            return None
    if vectors is None:
        vectors = matrix @ inverse
    return Basis(vectors, upper, inverse, np.zeros(columns, dtype=bool), axes)


def _wide(matrix: Array, sizes: Array, rank: int) -> Basis | None:
    if rank > len(matrix):
        return None
    values, vectors = np.linalg.eigh(matrix @ matrix.T)
    values, vectors = values[-rank:], vectors[:, -rank:]
    rounding = RANK_TOLERANCE**2 * (sizes @ sizes)
    if values[0] <= max(values[-1] / MAX_GRAM_AMPLIFICATION, rounding):
        return None
    coordinates = vectors.T @ matrix
    return Basis(vectors, coordinates, coordinates.T / values, np.ones(len(sizes), dtype=bool))


def _pivoted(matrix: Array, sizes: Array, max_rank: int) -> Basis:
    """Find independent columns on the rounding scale, then solve in the caller's units."""
    import scipy.linalg

    scaled = matrix / sizes
    vectors, upper, order = scipy.linalg.qr(scaled, mode="economic", pivoting=True)
    rank = min(int(np.sum(np.abs(np.diagonal(upper)) > RANK_TOLERANCE)), max_rank)
    if rank == 0:
        return find_basis(matrix, sizes, 0)
    basic, dependent = order[:rank], order[rank:]
    triangle = upper[:rank, :rank]
    lengths = np.sqrt(column_squares(triangle))
    mixing = scipy.linalg.solve_triangular(triangle, upper[:rank, rank:])
    # Left in, rounding error here would tie a column of tiny units to an unrelated dependence.
    mixing[np.abs(mixing) * lengths[:, None] <= RANK_TOLERANCE] = 0.0
    inverse = scipy.linalg.solve_triangular(triangle, np.eye(rank))

    aliased = np.ones(len(sizes), dtype=bool)
    uncertainty = RANK_TOLERANCE * np.linalg.norm(inverse, axis=1, keepdims=True)
    aliased[basic] = (np.abs(mixing) > uncertainty).any(axis=1)

    # Each column as a mixture of the basic ones, those being scaled to unit length.
    recipes = np.zeros((rank, len(sizes)))
    recipes[np.arange(rank), basic] = 1.0
    recipes[:, dependent] = mixing
    recipes *= lengths[:, None] * sizes
    return Basis(
        vectors=vectors[:, :rank],
        coordinates=(triangle / lengths) @ recipes,
        inverse=_minimum_norm_solve(recipes, inverse * lengths[:, None]),
        aliased=aliased,
    )


def _minimum_norm_solve(wide: Array, right_side: Array) -> Array:
    """Solve a system of full row rank. Sorting and pivoting keep small columns accurate."""
    import scipy.linalg

    solution = np.zeros((wide.shape[1], right_side.shape[1]))
    # Unknowns that stand alone are set directly, so that their scale cannot spill into the rest.
    alone = np.count_nonzero(wide, axis=1) == 1
    solution[wide[alone].argmax(axis=1)] = right_side[alone] / wide[alone].max(axis=1)[:, None]
    wide, right_side = wide[~alone], right_side[~alone]
    if len(wide):
        largest = np.abs(wide).max(axis=0)
        by_size = np.argsort(-largest, kind="stable")[: np.count_nonzero(largest)]
        vectors, upper, order = scipy.linalg.qr(wide.T[by_size], mode="economic", pivoting=True)
        half_solved = scipy.linalg.solve_triangular(upper, right_side[order], trans="T")
        solution[by_size] = vectors @ half_solved
    return solution
