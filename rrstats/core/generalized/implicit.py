"""The penalised Hessian as an operator, for fits in which L has too many entries to store it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..iterative import krylov
from ..linalg import Array, column_squares
from .elimination import Elimination
from .hessian import Moves, hessian, information_for_df
from .objective import Point

# A quadratic form is then right to the square of this, which is far below the probes' own error.
_ACCURACY = 0.03


def is_large(point: Point) -> bool:
    """Whether a penalised fit's Hessian must not be stored."""
    # The largest block joins L to itself, or to the responses' own parameters.
    entries = point.left.size * max(point.left.size, point.own.size // 8)
    return bool(point.objective.alpha and entries > krylov.MAX_DENSE**2)


@dataclass(frozen=True)
class ImplicitHessian:
    """The responses' own parameters are eliminated exactly, and L by conjugate gradients."""

    point: Point

    @cached_property
    def _own(self) -> Elimination:
        return Elimination.of(hessian(Moves.holding_left(self.point)))

    @cached_property
    def _x_score(self) -> Array:
        return np.asarray(self.point.objective.x.T @ self.point.derivatives.score)

    @cached_property
    def _diagonal(self) -> Array:
        """Of the block of L, if the weights were the same in every row."""
        point = self.point
        weights = point.derivatives.observed.mean(axis=0) @ point.right**2
        return np.asarray(
            np.outer(column_squares(point.objective.x), weights) + point.objective.alpha
        )

    def _solve_own(self, by_own: Array) -> Array:
        return self._own.solve(by_own, np.zeros(0))[0]

    def _on_left(self, own: Array, scores: Array | float) -> Array:
        """The gradient by L of these scores, less the Hessian's product with a step of `own`."""
        point = self.point
        scores = scores - point.derivatives.weigh((own @ point.design.T).T)
        loadings = own[:, point.objective.z.shape[1] :]
        return np.asarray(point.objective.x.T @ (scores @ point.right) + self._x_score @ loadings)

    def _follow(self, left: Array) -> tuple[Array, Array]:
        """How the own parameters best respond to a move of L, and that move's scores."""
        point = self.point
        scores = point.derivatives.weigh((point.right @ (point.objective.x @ left).T).T)
        by_own = scores.T @ point.design
        by_own[:, point.objective.z.shape[1] :] -= self._x_score.T @ left
        return -self._solve_own(by_own), scores

    def _schur_times(self, left: Array) -> Array:
        own, scores = self._follow(left)
        return np.asarray(self.point.objective.alpha * left - self._on_left(own, -scores))

    def _solve_left(self, target: Array) -> Array:
        return krylov.conjugate_gradients(self._schur_times, target, self._diagonal, _ACCURACY)

    def solve(self, by_own: Array, by_left: Array) -> tuple[Array, Array]:
        own = self._solve_own(by_own)
        left = self._solve_left(by_left + self._on_left(own, 0.0))
        return own + self._follow(left)[0], left

    def probed_df(self) -> float:
        """L's share is Hutchinson's estimate, from signs that are the same in every run."""
        point, generator = self.point, np.random.default_rng(0)
        families, total = point.objective.likelihood.families, 0.0
        for _ in range(krylov.N_PROBES):
            # These scores have the covariance of the information.
            signs = generator.choice([-1.0, 1.0], point.eta.shape[::-1]).T
            scores = signs * np.sqrt(point.derivatives.expected)
            if families.joint:
                scores -= families.mean(point.eta) * scores.sum(axis=1, keepdims=True)
            target = self._on_left(self._solve_own(scores.T @ point.design), scores)
            total += float(np.vdot(target, self._solve_left(target)))
        own_df = self._own.trace(information_for_df(Moves.holding_left(point)))
        return own_df + total / krylov.N_PROBES
