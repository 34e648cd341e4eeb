"""The sparse problem: ||Y - X B||^2 / 2 + sum_g lasso_g ||B_g|| + ridge ||B||^2 / 2, at a rank."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...linalg import Array, row_squares, triangular_root


@dataclass(frozen=True)
class GroupProblem:
    """The columns of each group lie side by side in `x`."""

    x: Array
    y: Array
    sizes: Array  # of the groups
    weights: Array  # of the groups
    rank: int
    l1_ratio: float = 1.0
    alpha: float = 0.0
    ridge_weight: float = 1.0

    @property
    def lasso(self) -> Array:
        return self.alpha * self.l1_ratio * self.weights

    @property
    def ridge(self) -> float:
        return self.alpha * (1 - self.l1_ratio) * self.ridge_weight

    @property
    def is_grouped(self) -> bool:
        return len(self.sizes) < len(self.x.T)

    @cached_property
    def starts(self) -> Array:
        starts: Array = np.cumsum(self.sizes) - self.sizes
        return starts

    def spread(self, by_group: Array, axis: int = 0) -> Array:
        """Each group's value, for each of its columns."""
        return np.repeat(by_group, self.sizes, axis) if self.is_grouped else by_group

    def total(self, by_column: Array, axis: int = 0) -> Array:
        """Sums over each group's columns."""
        return np.add.reduceat(by_column, self.starts, axis) if self.is_grouped else by_column

    def norms(self, rows: Array) -> Array:
        """The norm of each group's rows."""
        norms: Array = np.sqrt(self.total(row_squares(rows)))
        return norms

    def subset(self, groups: Array) -> "GroupProblem":
        """The problem in the groups of a mask."""
        x = self.x[:, self.spread(groups)]
        return replace(self, x=x, sizes=self.sizes[groups], weights=self.weights[groups])

    def shortened(self) -> tuple["GroupProblem", Array | None]:
        """The same problem in no more rows than columns, and no more responses than rows.

        Its responses are the old ones times the matrix that comes with it, if any does.
        """
        x, y = self.x, self.y
        width = x.shape[1]
        if width < 0.7 * len(x):
            root = triangular_root(np.hstack([x, y]))[:width]
            x, y = root[:, :width], root[:, width:]
        if y.shape[1] <= len(y):
            return replace(self, x=x, y=y), None
        rotation, upper = np.linalg.qr(y.T)
        return replace(self, x=x, y=upper.T), rotation
