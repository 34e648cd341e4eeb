"""Minimise ||Y - diag(s) B||^2 / 2 + alpha ||B||_*, by projected Newton steps.

The nuclear norm is the least of (tr(B W^-1 B') + tr W) / 2 over positive semidefinite W. For a
given W this is a ridge regression, which leaves a smooth convex function of W alone, however
ill-conditioned the design. At its minimum, W has B's singular values and right vectors.
See mathematics.md: Sparse and nuclear-norm fits.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...linalg import EPSILON, Array, column_squares, safe_ratio
from .. import krylov

TOLERANCE = 1e-10
# Where rounding error stops all progress, this much is accepted.
ROUNDING_TOLERANCE = 1e-6
MAX_STEPS = 300
_LEAST_DAMPING, _MOST_DAMPING = 1e-11, 1e8


@dataclass(frozen=True)
class NuclearPoint:
    """The ridge fit for W = axes @ diag(values) @ axes.T. Matrices are in the basis `axes`."""

    design: Array  # s, as a column
    alpha: float
    axes: Array
    values: Array  # falling, with exact zeros
    y: Array

    @property
    def rank(self) -> int:
        return int(np.count_nonzero(self.values))

    @cached_property
    def denominators(self) -> Array:
        denominators: Array = self.alpha + self.design**2 * self.values
        return denominators

    @cached_property
    def scores(self) -> Array:
        """X' residuals / alpha. At the solution its leading columns are B's left vectors."""
        scores: Array = self.design * self.y / self.denominators
        return scores

    @property
    def left(self) -> Array:
        return (self.scores * self.values)[:, : self.rank]

    @property
    def loss(self) -> float:
        return float(np.sum((self.alpha * self.y / self.denominators) ** 2))

    @cached_property
    def value(self) -> float:
        """The objective, over alpha."""
        return float(np.sum(self.y**2 / self.denominators) + self.values.sum()) / 2

    @cached_property
    def gradient(self) -> Array:
        gradient: Array = (np.eye(len(self.values)) - self.scores.T @ self.scores) / 2
        return gradient

    @cached_property
    def violation(self) -> float:
        """The largest failure of the optimality conditions, as a share of alpha."""
        inside = np.abs(self.gradient[: self.rank]).max(initial=0)
        return float(max(inside, -np.diagonal(self.gradient).min()))

    @cached_property
    def row_weights(self) -> Array:
        weights: Array = self.design**2 / self.denominators
        return weights

    def quadratic(self, weights: Array, change: Array) -> Array:
        """With `row_weights`, the Hessian's product with a symmetric change of W."""
        product = self.scores.T @ (weights * (self.scores @ change))
        symmetric: Array = (product + product.T) / 2
        return symmetric

    def hessian_diagonal(self) -> Array:
        products = (self.scores**2).T @ self.row_weights
        diagonal: Array = (products + products.T) / 2
        return diagonal

    def bending(self, free: Array, values: Array) -> Array:
        """The curvature that the cone's boundary adds to turning a free axis to another."""
        slack = np.maximum(np.diagonal(self.gradient), 0) * ~free
        one_way = np.outer(slack, safe_ratio(free, values))
        return np.asarray(one_way + one_way.T)


def point_at(design: Array, y: Array, alpha: float, axes: Array, values: Array) -> NuclearPoint:
    """The axes without a value are turned so that the gradient is diagonal among them."""
    rank = np.count_nonzero(values)
    rotated = y @ axes
    outside = design * rotated[:, rank:]
    turn = np.linalg.eigh(outside.T @ outside)[1][:, ::-1]
    rotated[:, rank:] = rotated[:, rank:] @ turn
    axes = np.hstack([axes[:, :rank], axes[:, rank:] @ turn])
    return NuclearPoint(design, alpha, axes, values, rotated)


def minimise(y: Array, start: NuclearPoint, alpha: float) -> tuple[NuclearPoint, bool]:
    """The solution at `alpha`, and whether it was reached."""
    point = point_at(start.design, y, alpha, start.axes, start.values)
    damping = _LEAST_DAMPING
    for _ in range(MAX_STEPS):
        if point.violation <= TOLERANCE or damping > _MOST_DAMPING:
            break
        trial = _moved(y, point, *_newton_step(point, damping))
        gain = point.value - trial.value
        # Close to the solution, the objective changes by less than its rounding error.
        noise = 1e-13 * point.value
        if gain > noise or (gain > -noise and trial.violation < point.violation):
            point, damping = trial, max(damping / 10, _LEAST_DAMPING)
        elif point.violation <= ROUNDING_TOLERANCE and damping > 1e-3:
            break
        else:
            damping = max(10 * damping, 1e-4)
    return point, point.violation <= ROUNDING_TOLERANCE


def _newton_step(point: NuclearPoint, damping: float) -> tuple[Array, Array]:
    """A change of W, and which axes are to keep a value."""
    diagonal, slopes = point.hessian_diagonal(), np.diagonal(point.gradient)
    aims = point.values - safe_ratio(slopes, (1 + damping) * np.diagonal(diagonal))
    free = (aims > 0) & (column_squares(point.scores) > 0)
    staying = free & (point.values > 0)
    moving = np.outer(free, free) | staying | staying[:, None]
    bending = point.bending(free, np.maximum(point.values, aims))
    bending += damping * (diagonal + bending)

    def times(change: Array) -> Array:
        product: Array = (point.quadratic(point.row_weights, change) + bending * change) * moving
        return product

    accuracy = float(np.clip(point.violation, 1e-4, 0.03))
    target, diagonal = -point.gradient * moving, (diagonal + bending) * moving
    change = krylov.solve(times, target, diagonal, accuracy)
    return change - np.diag(point.values * ~free), free


def _moved(y: Array, point: NuclearPoint, change: Array, free: Array) -> NuclearPoint:
    values, turn = np.linalg.eigh(np.diag(point.values) + change)
    values, turn = values[::-1].copy(), turn[:, ::-1]
    values[values <= 4 * EPSILON * values[0]] = 0.0
    values[np.count_nonzero(free) :] = 0.0
    return point_at(point.design, y, point.alpha, point.axes @ turn, values)
