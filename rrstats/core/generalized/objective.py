"""What the solver minimises, and a point at which it is evaluated."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..linalg import Array, row_squares
from .families import Cells, Derivatives, DispersionDerivatives
from .likelihood import Families, Likelihood


@dataclass(frozen=True)
class Objective:
    """Minus the log-likelihood at offset + z A + x L R', plus alpha (|L|^2 + |R|^2) / 2.

    At its best over the factorisations of B = L R', the penalty is alpha times B's nuclear norm.
    The columns of z and x are independent, and of order one.
    """

    likelihood: Likelihood
    z: Array
    x: Array
    offset: Array | None = None
    alpha: float = 0.0

    @property
    def whole(self) -> "Objective":
        return self

    @property
    def families(self) -> Families:
        return self.likelihood.families

    @property
    def margins(self) -> Cells:
        return self.likelihood.cells

    @property
    def n_responses(self) -> int:
        return len(self.likelihood.families.names)

    @property
    def free_responses(self) -> int:
        """Adding one number to the linear predictors of all classes changes nothing."""
        return self.n_responses - self.likelihood.families.joint

    @property
    def shape(self) -> tuple[int, int]:
        return self.x.shape[1], self.free_responses

    @property
    def max_rank(self) -> int:
        return min(self.shape)

    @cached_property
    def unit(self) -> float:
        """The scale of tolerances, which tiny weights must not meet from the start."""
        cells = self.likelihood.cells
        return min(1.0, float((cells.weights.sum(axis=0) / cells.counts).min()))

    def df_naive(self, rank: int) -> int:
        return int(rank * (self.x.shape[1] + self.free_responses - rank))

    @property
    def df_fixed(self) -> int:
        return int(self.z.shape[1] * self.free_responses)


@dataclass(frozen=True)
class Point:
    objective: Objective
    left: Array  # L, with orthogonal columns
    own: Array  # a row for each response: its column of A, then its row of R
    dispersion: Array
    design: Array  # [z, x L], in which each response is a GLM
    eta: Array
    losses: Array  # of each response, with its share of the penalty

    @property
    def whole(self) -> "Point":
        return self

    @property
    def rank(self) -> int:
        return int(self.left.shape[1])

    @property
    def fixed(self) -> Array:
        return self.own[:, : self.objective.z.shape[1]]

    @property
    def right(self) -> Array:
        return self.own[:, self.objective.z.shape[1] :]

    @property
    def slopes(self) -> Array:
        return np.asarray(self.left @ self.right.T)

    @cached_property
    def loss(self) -> float:
        return float(self.losses.sum() + self.objective.alpha * np.sum(self.left**2) / 2)

    @cached_property
    def rounding(self) -> Array:
        """How far rounding error can move each response's loss."""
        cells = self.objective.likelihood.cells
        sizes = cells.weights.sum(axis=0) * (1 + np.abs(cells.means) * 30)
        return np.asarray(1e-14 * (np.abs(self.losses) + sizes))

    @cached_property
    def derivatives(self) -> Derivatives:
        return self.objective.likelihood.derivatives(self.eta, self.dispersion)

    @cached_property
    def by_dispersion(self) -> DispersionDerivatives:
        return self.objective.likelihood.by_dispersion(self.eta, self.dispersion)

    def with_own(self, own: Array, dispersion: Array) -> "Point":
        return _evaluate(self.objective, self.left, own, dispersion, self.design)

    def with_factors(self, left: Array, right: Array) -> "Point":
        return point_at(self.objective, self.fixed, left, right, self.dispersion)

    def with_alpha(self, alpha: float) -> "Point":
        objective = replace(self.objective, alpha=alpha)
        return point_at(objective, self.fixed, self.left, self.right, self.dispersion)


def point_at(
    objective: Objective, fixed: Array, left: Array, right: Array, dispersion: Array
) -> Point:
    """The point with slopes left @ right.T, which are factorised afresh by their SVD."""
    if objective.likelihood.families.joint:
        fixed, right = fixed - fixed.mean(axis=0), right - right.mean(axis=0)
    if left.shape[1]:
        left, upper = np.linalg.qr(left)
        right = right @ upper.T
        turn, values, _ = np.linalg.svd(right.T, full_matrices=len(right) < right.shape[1])
        left, right = left @ turn, right @ turn
        if objective.alpha:
            roots = np.sqrt(values[values > 0])
            left, right = left[:, : len(roots)] * roots, right[:, : len(roots)] / roots
    design = np.vstack([objective.z.T, left.T @ objective.x.T]).T
    return _evaluate(objective, left, np.hstack([fixed, right]), dispersion, design)


def _evaluate(
    objective: Objective, left: Array, own: Array, dispersion: Array, design: Array
) -> Point:
    eta = (own @ design.T).T
    if objective.offset is not None:
        eta += objective.offset
    dispersion = objective.likelihood.best_variances(eta, dispersion)
    penalties = objective.alpha * row_squares(own[:, objective.z.shape[1] :]) / 2
    losses = objective.likelihood.loss(eta, dispersion) + penalties
    return Point(objective, left, own, dispersion, design, eta, losses)
