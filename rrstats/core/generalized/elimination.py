"""Solve with the Hessian, by eliminating all but L (mathematics.md: Generalised fits)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..linalg import Array, invert_upper
from .hessian import BlockMatrix, Moves

_DAMPINGS = (1e-9, 1e-6, *(4.0 ** np.arange(-6, 30)))


@dataclass(frozen=True)
class Elimination:
    own_root: Array  # own_root' own_root is the inverse of each own block
    cross: Array  # own_root times the cross block
    schur: Array  # the curvature in L, when the own parameters follow it
    root: Array  # the upper Cholesky factor of schur + 2 * damping * shared
    damping: float  # zero exactly if the Hessian is positive definite

    @classmethod
    def of(cls, blocks: BlockMatrix, near_damping: float = 0.0) -> "Elimination":
        """`near_damping` is what the last step needed, and saves some failed attempts."""
        own_root = _inverse_roots(blocks.own)
        cross = own_root @ blocks.cross
        flat = _stacked(cross)
        schur = blocks.shared - flat.T @ flat
        for damping in (0.0, *(value for value in _DAMPINGS if value >= near_damping / 16)):
            try:
                root = np.linalg.cholesky(schur + damping * blocks.shared if damping else schur).T
            except np.linalg.LinAlgError:
                continue
            if damping:  # barely enough would give an enormous step
                root = np.linalg.cholesky(schur + 2 * damping * blocks.shared).T
            return cls(own_root, cross, schur, root, damping)
        return cls(own_root, cross, schur, np.diag(np.full(len(schur), 1e150)), np.inf)

    def solve(self, own: Array, shared: Array) -> tuple[Array, Array]:
        from scipy.linalg import cho_solve

        half = self.own_root @ own.reshape(*self.own_root.shape[:2], 1)
        if len(shared):
            reduced = shared - half.ravel() @ _stacked(self.cross)
            shared = cho_solve((self.root.T, True), reduced, check_finite=False)
        return (self.own_root.mT @ half).reshape(own.shape) + self.follow(shared, own), shared

    def follow(self, move: Array, like: Array) -> Array:
        """How the own parameters best respond to a move of L."""
        return np.asarray(-self.own_root.mT @ (self.cross @ move)[..., None]).reshape(like.shape)

    @cached_property
    def _inverse_root(self) -> Array:
        return invert_upper(self.root)

    def trace(self, other: BlockMatrix) -> float:
        """tr(H^-1 other)."""
        other = other.widened(len(self.schur))
        own = self.own_root @ other.own @ self.own_root.mT
        through_own = _stacked(self.cross).T @ _stacked(
            own @ self.cross - 2 * self.own_root @ other.cross
        )
        inverse = self._inverse_root @ self._inverse_root.T
        return float(np.einsum("bii->", own) + np.vdot(inverse, other.shared + through_own))

    def inverse(self, moves: Moves) -> "InverseHessian":
        left, right = moves.point.left, moves.point.right
        return InverseHessian(
            self.own_root, self.cross, self._inverse_root, left, right, moves.axes, moves.free,
            n_fixed=moves.point.objective.n_fixed,
        )  # fmt: skip


@dataclass(frozen=True)
class InverseHessian:
    """In the factors of `Elimination`, with the point's L and R and the moves of L. No rows."""

    own_root: Array
    cross: Array
    shared_root: Array  # of the inverse of the curvature in L
    left: Array
    right: Array
    axes: Array
    free: Array
    n_fixed: int

    @property
    def joint(self) -> bool:
        return len(self.own_root) < len(self.right)

    def roots(self, response: int, reference: int | None = None) -> tuple[Array, Array]:
        """Of the covariance of a response's coefficients on [z, x], less a reference class's.

        One part comes through the response's own block, and the other through L.
        """
        n_fixed, size = self.n_fixed, self.n_fixed + self.left.shape[1]
        block, right = 0 if self.joint else response, self.right[response]
        own = self.own_root[block].T
        by_own = own[size * (response - block) :][:size]
        if reference is not None:
            by_own, right = by_own - own[size * reference :][:size], right - self.right[reference]
        by_own = np.vstack([by_own[:n_fixed], self.left @ by_own[n_fixed:]])
        by_left = -by_own @ self.cross[block]
        by_left[n_fixed:] += (right[:, None] * self.axes[:, None, :])[:, self.free]
        return by_own, by_left @ self.shared_root

    def cut_roots(self, response: int, width: int) -> tuple[Array, Array]:
        """The same for the distances between its cuts."""
        by_own = self.own_root[response].T[self.n_fixed + self.left.shape[1] :][:width]
        return by_own, -by_own @ self.cross[response] @ self.shared_root


def _stacked(blocks: Array) -> Array:
    return blocks.reshape(blocks.shape[0] * blocks.shape[1], blocks.shape[2])


def _inverse_roots(blocks: Array) -> Array:
    try:
        return np.asarray(np.linalg.inv(np.linalg.cholesky(blocks)))
    except np.linalg.LinAlgError:  # only rounding makes an own block indefinite
        values, vectors = np.linalg.eigh(blocks)
        floor = 1e-13 * np.abs(values).max(axis=1, keepdims=True)
        return np.asarray(vectors.mT / np.sqrt(np.maximum(np.abs(values), floor))[..., None])
