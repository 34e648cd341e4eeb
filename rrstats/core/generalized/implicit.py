"""A penalised Hessian too large to store, as an operator (mathematics.md: Generalised fits)."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..iterative import krylov
from ..linalg import Array, column_squares
from .elimination import Elimination
from .hessian import Moves, gradient, hessian, information_for_df
from .objective import BlockFit, Point

# A quadratic form is then right to the square of this, which is far below the probes' own error.
_ACCURACY = 0.03


def is_large(point: Point) -> bool:
    """Whether the Hessian under the nuclear penalty must not be stored."""
    # The largest block joins L to itself, or to the responses' own parameters.
    entries = point.left.size * max(point.left.size, point.own.size // 8)
    penalty = point.objective.penalty
    return bool(penalty and not penalty.selects and entries > krylov.MAX_DENSE**2)


@dataclass(frozen=True)
class ImplicitHessian:
    """The responses' own parameters are eliminated exactly, and L by conjugate gradients."""

    point: Point

    @classmethod
    def at(cls, point: Point) -> "ImplicitHessian":
        is_held = point.objective.blocks.can_be_whole
        return cls(replace(point, kept=point.whole) if is_held else point)

    @cached_property
    def _held(self) -> Moves:
        return Moves.holding_left(self.point)

    @cached_property
    def _own(self) -> Elimination:
        return Elimination.of(hessian(self._held))

    @cached_property
    def _diagonal(self) -> Array:
        """Of the block of L, if the weights were the same in every row."""
        point, objective = self.point, self.point.objective
        squares, weights = point.total(
            lambda fit: (column_squares(fit.block.x), fit.derivatives.observed.sum(axis=0))
        )
        by_factor = weights / objective.nobs @ point.right**2
        return np.asarray(np.outer(squares, by_factor) + objective.penalty.hessian)

    @cached_property
    def _with_cuts(self) -> Array:
        """The second derivatives by each response's cuts and slopes."""
        return self.point.total(
            lambda fit: fit.block.likelihood.by_cuts(fit.eta, fit.block.x)
        ).mixed

    def gradient(self) -> tuple[Array, Array]:
        point = self.point
        by_left = point.objective.penalty.gradients(point.left, point.right)[0]
        by_left = by_left - point.x_score @ point.right
        return gradient(self._held, dispersions=False)[0], by_left

    def _solve_own(self, by_own: Array) -> Array:
        return self._own.solve(by_own, np.zeros(0))[0]

    def _on_left(self, own: Array, left: Array | None = None) -> Array:
        """The Hessian's rows for L, without the penalty, times a step of `own` and perhaps of L."""
        point, right = self.point, self.point.right
        n_fixed, (own, cuts) = point.objective.n_fixed, np.hsplit(own, [point.own.shape[1]])

        def product(fit: BlockFit) -> Array:
            steps, columns = own, fit.design.T
            if left is not None:
                steps, columns = (
                    np.hstack([own, right]),
                    np.vstack([columns, left.T @ fit.block.x.T]),
                )
            return np.asarray(fit.block.x.T @ (fit.derivatives.weigh((steps @ columns).T) @ right))

        through_cuts = np.einsum("jc,jcx->xj", cuts, self._with_cuts) @ right if cuts.size else 0.0
        return np.asarray(point.total(product) - point.x_score @ own[:, n_fixed:] + through_cuts)

    def _follow(self, left: Array) -> Array:
        """How the own parameters best respond to a move of L."""
        point, right = self.point, self.point.right
        by_own: Array = point.total(
            lambda fit: fit.derivatives.weigh((right @ (fit.block.x @ left).T).T).T @ fit.design
        )
        by_own[:, point.objective.n_fixed :] -= point.x_score.T @ left
        if point.objective.families.cut_width:
            by_own = np.hstack([by_own, np.einsum("jcx,jx->jc", self._with_cuts, right @ left.T)])
        return -self._solve_own(by_own)

    def _schur_times(self, left: Array) -> Array:
        return self.point.objective.penalty.hessian * left + self._on_left(self._follow(left), left)

    def _solve_left(self, target: Array) -> Array:
        return krylov.solve(self._schur_times, target, self._diagonal, _ACCURACY)

    def solve(self, by_own: Array, by_left: Array) -> tuple[Array, Array]:
        own = self._solve_own(by_own)
        left = self._solve_left(by_left - self._on_left(own))
        return own + self._follow(left), left

    def probed_df(self) -> float:
        """L's share is Hutchinson's estimate, from signs that are the same in every run."""
        total = 0.0
        for by_own, by_left in self.point.total(partial(_probes, self.point.right)):
            target = by_left - self._on_left(self._solve_own(by_own))
            total += float(np.vdot(target, self._solve_left(target)))
        return self._own.trace(information_for_df(self._held)) + total / krylov.N_PROBES


def _probes(right: Array, fit: BlockFit) -> tuple[tuple[Array, Array], ...]:
    """The gradients of random scores that have the covariance of the information."""
    families, generator = fit.block.likelihood.families, np.random.default_rng(fit.block.first_row)
    roots, gradients = np.sqrt(fit.derivatives.expected), []
    for _ in range(krylov.N_PROBES):
        scores = generator.choice([-1.0, 1.0], fit.eta.shape[::-1]).T * roots
        if families.joint:
            scores -= families.mean(fit.eta) * scores.sum(axis=1, keepdims=True)
        gradients.append((scores.T @ fit.design, fit.block.x.T @ (scores @ right)))
    return tuple(gradients)
