"""Solve with the Hessian by eliminating the responses' own parameters, which leaves only L."""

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
        own = self.own_root @ other.own @ self.own_root.mT
        through_own = _stacked(self.cross).T @ _stacked(
            own @ self.cross - 2 * self.own_root @ other.cross
        )
        inverse = self._inverse_root @ self._inverse_root.T
        return float(np.einsum("bii->", own) + np.vdot(inverse, other.shared + through_own))

    def covariance(self, moves: Moves, response: int, reference: int | None = None) -> Array:
        """Of one response's coefficients on [z, x]; for a class, less those of the reference."""
        by_own, by_left = self.roots(moves, response, reference)
        return np.asarray(by_own @ by_own.T + by_left @ by_left.T)

    def roots(self, moves: Moves, response: int, reference: int | None) -> tuple[Array, Array]:
        """Of the two parts of `covariance`: through the response's own block, and through L."""
        point = moves.point
        n_fixed, size = point.objective.z.shape[1], point.own.shape[1]
        right = point.right[response]
        if reference is None:
            block, by_own = response, self.own_root[response][:, :size].T
        else:
            by_class = self.own_root[0].T.reshape(len(point.own), size, point.own.size)
            block, by_own = 0, by_class[response] - by_class[reference]
            right = right - point.right[reference]
        by_own = np.vstack([by_own[:n_fixed], point.left @ by_own[n_fixed:]])
        by_left = -by_own @ self.cross[block]
        by_left[n_fixed:] += moves.pack(right[:, None] * moves.axes[:, None, :])
        return by_own, by_left @ self._inverse_root


def _stacked(blocks: Array) -> Array:
    return blocks.reshape(blocks.shape[0] * blocks.shape[1], blocks.shape[2])


def _inverse_roots(blocks: Array) -> Array:
    try:
        return np.asarray(np.linalg.inv(np.linalg.cholesky(blocks)))
    except np.linalg.LinAlgError:  # only rounding makes an own block indefinite
        values, vectors = np.linalg.eigh(blocks)
        floor = 1e-13 * np.abs(values).max(axis=1, keepdims=True)
        return np.asarray(vectors.mT / np.sqrt(np.maximum(np.abs(values), floor))[..., None])
