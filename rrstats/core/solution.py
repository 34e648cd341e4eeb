"""One candidate's slopes."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from .fit import Note
from .linalg import Array, column_squares, safe_ratio, thin_svd
from .problem import Problem


@dataclass(frozen=True)
class Solution:
    """The slopes are left @ right, in the predictors' and the responses' own units."""

    left: Array
    right: Array
    coordinates: Array  # of X @ left, in the basis P
    notes: tuple[Note, ...] = field(default=(), kw_only=True)

    @classmethod
    def of(cls, problem: Problem, left: Array, right: Array, notes: tuple[Note, ...] = ()) -> Self:
        return cls(left, right, problem.reduction.x_coordinates @ left, notes=notes)

    def axes(self, problem: Problem, rank: int) -> tuple[Array, Array]:
        """The fit's principal directions in the basis P, and the weights that give them from X."""
        right = problem.metric.apply(self.right)
        directions, values, across = thin_svd(self.coordinates @ right)
        weights = self.left @ safe_ratio(right @ across[:, :rank], values[:rank])
        return directions[:, :rank], weights

    def loadings(self, directions: Array) -> Array:
        """What each of the `axes` is multiplied by, in a row, to give the fit."""
        return np.asarray(directions.T @ (self.coordinates @ self.right))

    def singular_values(self, problem: Problem, rank: int) -> Array:
        """Of the fitted values in the metric; zero beyond the rank."""
        values = np.linalg.svd(
            self.coordinates @ problem.metric.apply(self.right), compute_uv=False
        )
        return np.where(np.arange(len(values)) < rank, values, 0.0)


@dataclass(frozen=True)
class OwnFactors(Solution):
    """The columns of `left` are the factors as they are: not rotated, and so correlated."""

    def axes(self, problem: Problem, rank: int) -> tuple[Array, Array]:
        lengths = np.sqrt(column_squares(self.coordinates))
        return self.coordinates / lengths, self.left / lengths

    def loadings(self, directions: Array) -> Array:
        # Adding zero clears the sign of the entries that are zero.
        return np.asarray((directions * self.coordinates).sum(axis=0)[:, None] * self.right + 0.0)
