"""The sparse objective as a smooth function of one number for each group.

Since l ||b|| is the least of (||b||^2 / t + l^2 t) / 2 over t >= 0, the problem is a
reduced-rank ridge regression with a prior variance t for each group. That has a closed form,
which leaves a function of the variances alone. A group is in the model where its t is positive.
See mathematics.md: Sparse and nuclear-norm fits.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...linalg import Array, invert_upper, row_squares, triangular_root
from .. import krylov
from ..leverage import gaps_between
from ..newton import damped_step
from .problem import GroupProblem

# Eigenvalues of cross-products below this share of the largest are rounding error.
_NULL = 1e-14


@dataclass(frozen=True)
class Profile:
    """The ridge fit at given variances. With D their diagonal, K = I + X D X'."""

    problem: GroupProblem
    variances: Array
    value: float  # the objective, less a constant
    root: Array  # K^-1 = root @ root.T
    white_x: Array  # root.T @ X
    scores: Array  # X' K^-1 Y @ axes
    axes: Array  # eigenvectors of Y' (I - K^-1) Y, the leading ones first
    eigenvalues: Array
    rank: int  # how many of the axes the fit keeps

    @cached_property
    def damping(self) -> Array:
        """The share of each variance that the elastic net's own ridge leaves."""
        return 1 / (1 + self.problem.ridge * self.variances)

    @property
    def kept(self) -> Array:
        return self.scores[:, : self.rank]

    @property
    def dropped(self) -> Array:
        return self.scores[:, self.rank :]

    @property
    def column_variances(self) -> Array:
        return self.problem.spread(self.variances * self.damping)

    @property
    def left(self) -> Array:
        """B is this times the transpose of the kept axes."""
        left: Array = self.column_variances[:, None] * self.kept
        return left

    @cached_property
    def pulls(self) -> Array:
        """At a solution these equal `lasso` for groups in the model, and are less for others."""
        pulls: Array = self.problem.norms(self.kept) * self.damping
        return pulls

    @cached_property
    def gaps(self) -> Array:
        return gaps_between(self.eigenvalues, self.rank)

    @property
    def ridge_curvature(self) -> Array:
        curvature: Array = self.problem.ridge * self.pulls**2 * self.damping
        return curvature

    def curvature_bound(self) -> Array:
        """The Hessian's diagonal for fixed axes; within a group, for uncorrelated columns."""
        columns = row_squares(self.white_x.T) * row_squares(self.kept)
        bound: Array = self.problem.total(columns) * self.damping**4 + self.ridge_curvature
        return bound

    def hessian(self, groups: Array) -> Array:
        """The second derivatives by the variances of the groups in a mask."""
        part, columns = self.problem.subset(groups), self.problem.spread(groups)
        slopes = self.problem.spread(self.damping**2)[columns, None]
        white_x, kept = self.white_x[:, columns], self.kept[columns] * slopes
        hessian = white_x.T @ white_x
        hessian *= kept @ kept.T
        hessian = part.total(part.total(hessian), axis=1)
        dropped = self.dropped[columns]
        # Eight axes at a time keep the products large and the memory small.
        for first in range(0, self.rank if dropped.size else 0, 8):
            some = slice(first, first + 8)
            turns = kept[:, some, None] * dropped[:, None] / np.sqrt(self.gaps[some])
            turns = part.total(turns.reshape(len(kept), -1))
            hessian -= turns @ turns.T
        hessian[np.diag_indices_from(hessian)] += self.ridge_curvature[groups]
        return np.asarray(hessian)

    def hessian_times(self, change: Array) -> Array:
        """The Hessian's product with a change of all the variances, without storing it."""
        moved = self.problem.spread(change * self.damping**2)[:, None] * self.kept
        image = self.white_x.T @ (self.white_x @ moved)
        image -= self.dropped @ (moved.T @ self.dropped / self.gaps).T
        by_group = self.problem.total(np.einsum("jk,jk->j", image, self.kept))
        product: Array = by_group * self.damping**2 + self.ridge_curvature * change
        return product

    @cached_property
    def violation(self) -> float:
        """The largest failure of the optimality conditions, as a share of the penalty."""
        excess = self.pulls / self.problem.lasso - 1
        return float(np.where(self.variances > 0, np.abs(excess), excess).max(initial=0))

    def stepper(self) -> Callable[[float], "Profile | None"]:
        excess = self.pulls / self.problem.lasso - 1
        free = ((self.variances > 0) | (excess > 0)) & (self.pulls > 0)
        # Newton's method on 1 / pull, which is linear in the variance for orthogonal columns.
        target = (self.pulls**2 * excess)[free]
        bound, start = self.curvature_bound()[free], self.variances[free]

        def embed(values: Array) -> Array:
            whole = np.zeros(len(free))
            whole[free] = values
            return whole

        def times(change: Array) -> Array:
            return np.asarray(self.hessian_times(embed(change))[free])

        hessian = self.hessian(free) if len(start) <= krylov.MAX_DENSE else times

        def step(damping: float) -> Profile | None:
            moved = damped_step(hessian, bound, target, start, damping, min(0.01, self.violation))
            return None if moved is None else profile(self.problem, embed(moved))

        return step


def profile(problem: GroupProblem, variances: Array) -> Profile:
    x, y = problem.x, problem.y
    deviations = np.sqrt(problem.spread(variances / (1 + problem.ridge * variances)))
    scaled = x * deviations
    kernel = scaled @ scaled.T
    kernel[np.diag_indices_from(kernel)] += 1
    try:
        upper = np.linalg.cholesky(kernel).T
    except np.linalg.LinAlgError:  # the identity was lost in rounding
        upper = triangular_root(np.vstack([scaled.T, np.eye(len(x))]))
    root = invert_upper(upper)
    white_x, white_y = root.T @ x, root.T @ y
    scores = white_x.T @ white_y
    value = np.vdot(white_y, white_y) + problem.lasso**2 @ variances

    rank = y.shape[1]
    eigenvalues, axes = np.ones(rank), np.eye(rank)
    if problem.rank < rank:
        explained = (scaled.T @ y).T @ (deviations[:, None] * scores)
        eigenvalues, axes = np.linalg.eigh((explained + explained.T) / 2)
        eigenvalues, axes = eigenvalues[::-1], axes[:, ::-1]
        real = int(np.sum(eigenvalues > _NULL * eigenvalues[0]))
        rank = min(problem.rank, real, np.count_nonzero(deviations))
        value += eigenvalues[rank:real].sum()
        scores = scores @ axes
    return Profile(problem, variances, value / 2, root, white_x, scores, axes, eigenvalues, rank)
