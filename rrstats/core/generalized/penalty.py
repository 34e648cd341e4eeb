"""The penalties on the slopes L R', as the solver sees them."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np

from ..linalg import Array, row_squares, safe_ratio

# Of the largest. A smaller singular value of the slopes is rounding error.
_NO_FACTOR = 1e-9


class Curvature(NamedTuple):
    """A penalty's second derivatives, by a row of R, by the moves of L, and by extra parameters."""

    own: Array  # rank by rank, and the same for every response
    cross: Array  # responses by rank by shared parameters
    shared: Array


@dataclass(frozen=True)
class NuclearNorm:
    """alpha (|L|^2 + |R|^2) / 2, which at the best factorisation is alpha times the sum of the
    singular values of L R' (Srebro, Rennie and Jaakkola 2005). At alpha = 0 it is false.
    """

    selects: ClassVar[bool] = False
    alpha: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.alpha)

    def factorised(self, left: Array, right: Array) -> tuple[Array, Array]:
        """The same slopes, by their SVD."""
        if left.shape[1]:
            left, upper = np.linalg.qr(left)
            right = right @ upper.T
            turn, values, _ = np.linalg.svd(right.T, full_matrices=len(right) < right.shape[1])
            left, right = left @ turn, right @ turn
            if self:
                roots = np.sqrt(values[values > 0])
                left, right = left[:, : len(roots)] * roots, right[:, : len(roots)] / roots
        return left, right

    def moves(self, left: Array) -> tuple[Array, Array]:
        """The axes along which L may move, and for each factor those that R could not undo."""
        rank, axes = left.shape[1], np.linalg.qr(left, mode="complete")[0]
        if self:  # the penalty fixes all but a rotation
            return axes, np.triu(np.ones((rank, len(axes)), dtype=bool))
        return axes[:, rank:], np.ones((rank, len(axes) - rank), dtype=bool)

    def values(self, left: Array, right: Array) -> tuple[float, Array]:
        """The part that the responses share, and each one's own."""
        return self.alpha * float(np.vdot(left, left)) / 2, self.alpha * row_squares(right) / 2

    def gradients(self, left: Array, right: Array) -> tuple[Array, Array]:
        return self.alpha * left, self.alpha * right

    @property
    def hessian(self) -> float:
        """It is this multiple of the identity."""
        return self.alpha

    def step(self, scores: Array, curvatures: Array) -> Array:
        """The singular values of new factors, along which the loss has these derivatives."""
        return np.asarray(np.maximum(scores - self.alpha, 0) / curvatures)


@dataclass(frozen=True)
class GroupNorm:
    """alpha times the weighted sum of the norms of each group's rows of L R' (Chen and Huang 2012).

    The rows of L of the groups that are out are exactly zero, and do not move.
    """

    selects: ClassVar[bool] = True
    hessian: ClassVar[float] = 0.0  # no part of it is a multiple of the identity
    groups: Array  # a number for each row
    weights: Array
    max_rank: int  # that the slopes could have without a limit
    limit: int = 0
    alpha: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.alpha)

    def totals(self, by_row: Array) -> Array:
        return np.bincount(self.groups, by_row, len(self.weights))

    def norms(self, rows: Array) -> Array:
        return np.sqrt(self.totals(row_squares(rows)))

    def factorised(self, left: Array, right: Array) -> tuple[Array, Array]:
        """Where the limit does not bind, L only picks the rows, and the problem is convex."""
        slopes = left @ right.T
        rows = np.flatnonzero(slopes.any(axis=1))
        if self.limit >= min(len(rows), self.max_rank):
            left = np.zeros((len(slopes), len(rows)))
            left[rows, np.arange(len(rows))] = 1.0
            return left, slopes[rows].T
        turn, values, _ = np.linalg.svd(slopes[rows], full_matrices=False)
        left = np.zeros((len(slopes), min(self.limit, count_factors(values))))
        left[rows] = turn[:, : left.shape[1]]
        return left, slopes.T @ left

    def moves(self, left: Array) -> tuple[Array, Array]:
        rows, rank = np.flatnonzero(left.any(axis=1)), left.shape[1]
        axes = np.zeros((len(left), len(rows) - rank))
        if axes.size:
            axes[rows] = np.linalg.qr(left[rows], mode="complete")[0][:, rank:]
        return axes, np.ones((rank, axes.shape[1]), dtype=bool)

    def values(self, left: Array, right: Array) -> tuple[float, Array]:
        return self.alpha * float(self.weights @ self.norms(left @ right.T)), np.zeros(len(right))

    def _ridges(self, slopes: Array) -> Array:
        """For each row, the ridge that has the penalty's gradient."""
        return safe_ratio(self.alpha * self.weights, self.norms(slopes))[self.groups]

    def gradients(self, left: Array, right: Array) -> tuple[Array, Array]:
        slopes = left @ right.T
        pulls = self._ridges(slopes)[:, None] * slopes
        return pulls @ right, pulls.T @ left

    def curvature(self, left: Array, right: Array, axes: Array) -> Curvature:
        """A norm is the least of (norm^2 / t + t) / 2, and each group's t is an extra parameter.

        Given those the penalty is a ridge, which leaves the responses' own blocks apart.
        """
        slopes, rows = left @ right.T, left.any(axis=1)
        ridges, (responses, rank) = self._ridges(slopes)[rows, None], right.shape
        left, axes, slopes = left[rows], axes[rows], slopes[rows]
        members = np.unique(self.groups[rows])[:, None] == self.groups[rows]
        pulls, size = ridges * slopes, rank * axes.shape[1]

        with_left = right[:, None, :, None] * (left.T @ (ridges * axes))[:, None, :]
        with_left += np.eye(rank)[:, :, None] * (pulls.T @ axes)[:, None, None, :]
        with_t = -(pulls.T[:, None] * left.T) @ members.T
        left_with_t = -((pulls @ right).T[:, None] * axes.T).reshape(size, len(left)) @ members.T
        shared = [
            [np.kron(right.T @ right, axes.T @ (ridges * axes)), left_with_t],
            [left_with_t.T, np.diag(members @ np.sum(pulls * slopes, axis=1))],
        ]
        cross = np.dstack([with_left.reshape(responses, rank, size), with_t])
        return Curvature(left.T @ (ridges * left), cross, np.block(shared))


Penalty: TypeAlias = NuclearNorm | GroupNorm


def count_factors(singular_values: Array) -> int:
    return int(np.sum(singular_values > _NO_FACTOR * singular_values.max(initial=0)))
