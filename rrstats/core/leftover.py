"""The residuals of many responses, multiplied out only on demand (mathematics.md: Computation)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .linalg import Array, column_squares
from .sparse_rows import dense, is_sparse

# Raises an error if sparse data may not be turned into a dense matrix of this shape.
DenseCheck: TypeAlias = Callable[[str, tuple[int, int]], None]


@dataclass(frozen=True)
class Leftover:
    """responses - basis @ inside, with an orthonormal basis."""

    responses: Any  # dense or sparse
    basis: Array
    inside: Array
    squares: Array  # of its columns
    check_dense: DenseCheck | None = None

    @classmethod
    def of(
        cls, responses: Any, basis: Array, check_dense: DenseCheck | None = None
    ) -> tuple[Array, "Leftover"]:
        """The coordinates in the basis, and what is left. Dense `responses` may be written over."""
        inside = np.asarray(basis.T @ responses)
        with np.errstate(over="ignore", invalid="ignore"):
            total = (
                responses.power(2).sum(axis=0)
                if is_sparse(responses)
                else column_squares(responses)
            )
            squares = total - column_squares(inside)
        # Where the difference would cancel, the residuals are formed, and made orthogonal again.
        close = np.flatnonzero(squares < 1e-4 * total)
        if check_dense:
            check_dense("Responses that are fitted almost exactly", (len(basis), len(close)))
        remainder = dense(responses[:, close]) - basis @ inside[:, close]
        correction = basis.T @ remainder
        remainder -= basis @ correction
        responses, squares[close] = (
            _with_columns(responses, close, remainder),
            column_squares(remainder),
        )
        coordinates = inside.copy()
        coordinates[:, close] += correction
        inside[:, close] = 0.0
        return coordinates, cls(responses, basis, inside, squares, check_dense)

    def matrix(self) -> Array:
        """Columns whose squares were set to zero are exactly zero."""
        if self.check_dense:
            self.check_dense("The residuals of all the responses", self.responses.shape)
        matrix: Array = self.basis @ self.inside
        np.subtract(dense(self.responses), matrix, out=matrix)
        matrix[:, self.squares == 0] = 0.0
        return matrix


def _with_columns(matrix: Any, positions: Array, columns: Array) -> Any:
    if not is_sparse(matrix):
        matrix[:, positions] = columns
    elif len(positions):
        import scipy.sparse

        order = np.arange(matrix.shape[1])
        order[positions] = len(order) + np.arange(len(positions))
        matrix = scipy.sparse.hstack([matrix, scipy.sparse.csr_array(columns)], "csr")[:, order]
    return matrix
