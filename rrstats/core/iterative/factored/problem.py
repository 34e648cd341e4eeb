"""||Y - X U V'||^2 / 2 + alpha sum_k (w_k' |u_k|) (z_k' |v_k|), and the best V for a given U."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...linalg import Array, column_squares

_MAX_ROUNDS = 100
# Two factors with the same scores leave their cross-products singular.
_JITTER = 1e-13


@dataclass(frozen=True)
class FactorProblem:
    """The weights w and z are infinite for the entries that are held at zero."""

    x: Array
    y: Array
    u_weights: Array  # predictors by factors
    v_weights: Array  # responses by factors
    alpha: float = 0.0

    @cached_property
    def u_open(self) -> Array:
        return np.asarray(np.isfinite(self.u_weights))

    @cached_property
    def v_open(self) -> Array:
        return np.asarray(np.isfinite(self.v_weights))

    @cached_property
    def u_costs(self) -> Array:
        return np.where(self.u_open, self.u_weights, 0.0)

    @cached_property
    def v_costs(self) -> Array:
        return np.where(self.v_open, self.v_weights, 0.0)

    @cached_property
    def x_norms(self) -> Array:
        return np.asarray(np.sqrt(column_squares(self.x)))

    @cached_property
    def idle(self) -> Array:
        """At [k, l], whether a multiple of factor l can join factor k and change nothing.

        Any factor can be rescaled. Without a penalty it can also take in one that has no other
        predictors, if it has no other responses.
        """
        u, v = self.u_open, self.v_open
        return np.eye(u.shape[1], dtype=bool) if self.alpha else ~(~u.T @ u) & ~(v.T @ ~v)

    @property
    def n_parameters(self) -> int:
        return int(self.u_open.sum() + self.v_open.sum() - self.idle.sum())


def weights_of(entries: Array) -> Array:
    """Those that are zero are held there."""
    return np.where(entries != 0, 1.0, np.inf)


def inverses_within(gram: Array, supports: Array) -> Array:
    """For each response, the inverse of `gram` among its own factors, and zero elsewhere."""
    if len(supports) > 1 and (supports == supports[0]).all():
        return np.broadcast_to(inverses_within(gram, supports[:1]), (len(supports), *gram.shape))
    pairs, identity = supports[:, :, None] & supports[:, None], np.eye(len(gram))
    return np.asarray(np.linalg.inv(np.where(pairs, gram + _JITTER * identity, identity)) * pairs)


def solve_within(inverses: Array, cross: Array) -> Array:
    """A second pass undoes the jitter, which would pass for a gradient in a near-perfect fit."""
    first = inverses @ cross[:, :, None]
    return np.asarray(first + _JITTER * (inverses @ first))[:, :, 0]


def best_loadings(
    gram: Array, cross: Array, thresholds: Array, start: Array
) -> tuple[Array, Array]:
    """Solve each response's lasso on scores of unit length. It gives V and `inverses_within`."""
    v, slack = start.copy(), 1e-13 * np.abs(cross).max(axis=1, keepdims=True)
    for _ in range(_MAX_ROUNDS):
        for factor in range(len(gram)):
            pull = cross[:, factor] - v @ gram[factor] + v[:, factor]
            limit = thresholds[:, factor]
            v[:, factor] = pull - np.minimum(np.maximum(pull, -limit), limit)
        # The sweep proposes the signs. Go towards their exact solution until one would change.
        inverses = inverses_within(gram, v != 0)
        target = cross - np.where(v != 0, np.copysign(thresholds, v), 0.0)
        exact = solve_within(inverses, target)
        if (flips := exact * v < 0).any():
            reach = np.divide(v, v - exact, out=np.ones(v.shape), where=flips)
            shortest = reach.min(axis=1, keepdims=True)
            v = np.where(flips & (reach == shortest), 0.0, v + shortest * (exact - v))
            continue
        v = exact
        if not ((v == 0) & (np.abs(cross - v @ gram) > thresholds + slack)).any():
            return v, inverses
    return v, inverses_within(gram, v != 0)
