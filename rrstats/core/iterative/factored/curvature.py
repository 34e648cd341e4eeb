"""The Hessian in U while V follows it, and from that the df and the leverage.

Let J be the fit's derivative by the free entries of U and V. The objective's Hessian H is J'J,
plus a coupling T between u_ak and v_jk that comes from the residuals and the penalty. The df are
tr(H^+ J'J). The block of H in V falls apart by response, so it is eliminated.
See mathematics.md: Factors with their own variables.
"""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ...linalg import Array, column_squares, row_squares
from .. import krylov
from ..leverage import Leverage, RowLeverage

if TYPE_CHECKING:
    from .point import Factored

# Less curvature than this, either way, is none.
_FLAT = 1e-6


class Curvature:
    """A change of U is a vector of its free entries, sorted by factor. Rows of them are allowed."""

    def __init__(self, point: "Factored", free: Array, penalty_slopes: Array) -> None:
        problem, self._v, self._inverses = point.problem, point.v, point.inverses
        self.factors, self.predictors = np.nonzero(free.T)
        used, self._rows = np.unique(self.predictors, return_inverse=True)
        self.size, self._x, self._scores = len(self.factors), problem.x[:, used], point.scores
        self._on_scores, self._on_residuals = self._x.T @ point.scores, self._x.T @ point.residuals
        self._u_slopes, self._v_slopes = penalty_slopes[used], problem.v_costs * np.sign(point.v)
        self._v_gram = point.v.T @ point.v
        # These hold the Hessian still in the directions that do not move the fit.
        self._anchors = problem.idle.T * np.diagonal(self._v_gram)
        self.diagonal = self._own(np.outer(column_squares(self._x), np.diagonal(self._v_gram)))

    def matrices(self) -> tuple[Array, Array]:
        """The Hessian, and the cross-products of the fit's derivatives."""
        if not self.size:
            return np.zeros((0, 0)), np.zeros((0, 0))
        v, on_scores, (q, rank) = self._v, self._on_scores[self._rows], self._v.shape
        edges = np.searchsorted(self.factors, np.arange(rank + 1))
        blocks = [slice(first, last) for first, last in pairwise(edges)]
        coupling = self._own(self._u_slopes)[:, None] * self._v_slopes.T[self.factors]
        coupling -= self._on_residuals[self._rows]
        pairs = (v[:, :, None] * v[:, None]).reshape(q, rank**2)
        moments = (pairs.T @ self._inverses.reshape(q, rank**2)).reshape((rank,) * 4)
        # How V follows each entry: through the scores, and through the coupling.
        by_scores = np.concatenate([on_scores[own] @ moments[k] for k, own in enumerate(blocks)], 1)
        by_coupling = coupling * self._inverses.transpose(1, 2, 0)[:, self.factors]
        turned = by_coupling @ v
        plain = (self._x.T @ self._x)[self._rows][:, self._rows]
        crossed, coupled = np.empty((2, self.size, self.size))
        for k, own in enumerate(blocks):
            plain[own] *= self._v_gram[k, self.factors]
            plain[own] -= on_scores[own] @ by_scores[k].T
            crossed[own] = on_scores[own] @ turned[:, :, k]
            coupled[own] = coupling[own] @ by_coupling[k].T
        hessian = plain - crossed - crossed.T - coupled
        for k, own in enumerate(blocks):
            hessian[own, own] += on_scores[own] * self._anchors[:, k] @ on_scores[own].T
        return hessian, plain + coupled

    def times(self, change: Array) -> Array:
        """The Hessian's product with a change, without storing it."""
        spread = self._spread(change)
        held = self._on_scores @ (self._on_scores.T @ spread * self._anchors)
        moved = self._follow(self._on_v(spread))
        return np.asarray(self.times_with_v_held(change) + self._own(held - self._on_u(moved)))

    def times_with_v_held(self, change: Array) -> Array:
        return self._own(self._x.T @ (self._x @ self._spread(change) @ self._v_gram))

    def _gram_times(self, change: Array) -> Array:
        spread = self._spread(change)
        plain = self._follow(self._v @ (spread.T @ self._on_scores))
        coupled = self._coupled_to_u(self._follow(self._coupled_to_v(spread)))
        taken = self._on_scores @ (plain.T @ self._v)
        return np.asarray(self.times_with_v_held(change) + self._own(coupled - taken))

    def _spread(self, change: Array) -> Array:
        """As a matrix of the predictors in use by the factors."""
        matrix = np.zeros((*change.shape[:-1], *self._u_slopes.shape))
        matrix[..., self._rows, self.factors] = change
        return matrix

    def _own(self, matrix: Array) -> Array:
        return matrix[..., self._rows, self.factors]

    def _coupled_to_v(self, spread: Array) -> Array:
        sizes = (self._u_slopes * spread).sum(axis=-2, keepdims=True)
        return np.asarray(self._v_slopes * sizes - self._on_residuals.T @ spread)

    def _coupled_to_u(self, moved: Array) -> Array:
        sizes = (self._v_slopes * moved).sum(axis=-2, keepdims=True)
        return np.asarray(self._u_slopes * sizes - self._on_residuals @ moved)

    def _on_v(self, spread: Array) -> Array:
        """H's block between V and U, times a change of U."""
        return np.asarray(self._v @ (spread.mT @ self._on_scores) + self._coupled_to_v(spread))

    def _on_u(self, moved: Array) -> Array:
        """Its transpose, times a change of V."""
        return np.asarray(self._on_scores @ (moved.mT @ self._v) + self._coupled_to_u(moved))

    def _follow(self, pulls: Array) -> Array:
        return np.asarray((self._inverses @ pulls[..., None])[..., 0])

    def df(self) -> float:
        in_v = float(np.count_nonzero(np.diagonal(self._inverses, axis1=1, axis2=2)))
        if self.size > krylov.MAX_DENSE:
            return in_v + krylov.probed_trace_ratio(self.times, self._gram_times, self.diagonal)
        hessian, gram = self.matrices()
        inverse = _pseudoinverse(hessian, self.diagonal)
        return np.inf if inverse is None else in_v + float(np.vdot(inverse, gram))

    def leverage(self, unconstrained: Array, its_fit: Array) -> Leverage:
        """`unconstrained` holds further orthonormal directions, which least squares fitted."""
        inverse, v = _pseudoinverse(self.matrices()[0], self.diagonal), self._v

        def of_rows(on_x: Array) -> RowLeverage | None:
            if inverse is None:
                return None
            x, scores, others = on_x @ self._x, on_x @ self._scores, on_x @ unconstrained
            own = row_squares(others)[:, None]

            def times(change: Array) -> Array:
                in_v = self._follow(change[:, :, None] * scores[:, None])
                pulls = x[:, :, None] * (change @ v)[:, None] - self._on_u(in_v)
                in_u = self._spread(self._own(pulls) @ inverse)
                in_v -= self._follow(self._on_v(in_u))
                moved = (x[:, None] @ in_u)[:, 0] @ v.T + (in_v @ scores[:, :, None])[:, :, 0]
                return np.asarray(moved + own * change)

            return RowLeverage(np.eye(len(v)), scores @ v.T + others @ its_fit, times, own)

        return of_rows


def _pseudoinverse(hessian: Array, diagonal: Array) -> Array | None:
    """None at a saddle. Where factors can trade entries at no cost, the fit does not move."""
    if (inverse := krylov.definite_inverse(hessian)) is not None:
        return inverse
    units = 1 / np.sqrt(diagonal)
    values, vectors = np.linalg.eigh(hessian * units * units[:, None])
    root = units[:, None] * vectors[:, values > _FLAT] / np.sqrt(values[values > _FLAT])
    return None if values[0] < -_FLAT else np.asarray(root @ root.T)
