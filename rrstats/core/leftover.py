"""The residuals of many responses, multiplied out only if more than their size is needed."""

from dataclasses import dataclass

import numpy as np

from .linalg import Array, column_squares


@dataclass(frozen=True)
class Leftover:
    """responses - basis @ inside, with an orthonormal basis."""

    responses: Array
    basis: Array
    inside: Array
    squares: Array  # of its columns

    @classmethod
    def of(cls, responses: Array, basis: Array) -> tuple[Array, "Leftover"]:
        """The coordinates in the basis, and what is left. `responses` may be written over."""
        inside = basis.T @ responses
        with np.errstate(over="ignore", invalid="ignore"):
            total = column_squares(responses)
            squares = total - column_squares(inside)
        # Where the difference would cancel, the residuals are formed, and made orthogonal again.
        close = np.flatnonzero(squares < 1e-4 * total)
        remainder = responses[:, close] - basis @ inside[:, close]
        correction = basis.T @ remainder
        responses[:, close] = remainder - basis @ correction
        squares[close] = column_squares(responses[:, close])
        coordinates = inside.copy()
        coordinates[:, close] += correction
        inside[:, close] = 0.0
        return coordinates, cls(responses, basis, inside, squares)

    def matrix(self) -> Array:
        """Columns whose squares were set to zero are exactly zero."""
        matrix: Array = self.basis @ self.inside
        np.subtract(self.responses, matrix, out=matrix)
        matrix[:, self.squares == 0] = 0.0
        return matrix
