"""Each row's residuals from the fits that lack it (mathematics.md: Leave-one-out error)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..compression import Sample
from ..linalg import EPSILON, MAX_GRAM_AMPLIFICATION, Array, column_squares, row_squares
from ..problem import Problem
from ..reduction import Reduction
from .layers import Layers

_BLOCK_ENTRIES = 2**16  # so that the products of a block's entries stay in the cache


@dataclass(frozen=True)
class Residuals:
    """Leave-one-out residuals in the basis of the layers.

    Outside the layers all of a row's residuals are parallel, so one last column holds that part.
    """

    values: Array
    slack: Array  # a column: one minus each row's leverage


@dataclass(frozen=True)
class RowBlock:
    """Weighted rows, adjusted for the intercept and controls."""

    problem: Problem
    on_x: Array  # the predictors, in the basis P
    endog: Array  # in the metric, and in units of `unit_of`
    slack: Array  # under the intercept and controls alone
    noise: float  # a smaller slack is rounding error
    n_determined: int  # rows that are not here, since the controls alone fit them

    def residuals(self, layers: Layers) -> tuple[Residuals, Residuals]:
        """Of the fit on the intercept and controls, and of the fit with all the layers."""
        size, unit = len(layers.values), unit_of(self.problem)
        observed = np.zeros((len(self.endog), size + 1))
        inside = np.matmul(self.endog, layers.right, out=observed[:, :size])
        if size < len(layers.right):
            observed[:, size] = np.sqrt(row_squares(self.endog - inside @ layers.right.T))
        missed = np.zeros_like(observed)
        np.matmul(self.on_x, layers.directions * (layers.values / unit), out=missed[:, :size])
        np.subtract(observed, missed, out=missed)

        smoothed = self.on_x if layers.smoother is None else self.on_x @ layers.smoother
        slack = self.slack - row_squares(smoothed)[:, None]
        saturated = slack[:, 0] <= self.noise
        if layers.smoother is None and self.problem.reduction.residual_rows == 0:
            saturated[:] = True
        slack[saturated] = 1.0
        missed /= slack
        slack[saturated] = 0.0
        if saturated.any():
            missed[saturated, :size] = self._of_minimum_norm(saturated) @ layers.right / unit
            missed[saturated, size] = 0.0
        observed /= self.slack
        return Residuals(observed, self.slack), Residuals(missed, slack)

    def _of_minimum_norm(self, rows: Array) -> Array:
        """At leverage 1 the residual is 0 / 0, and this is its limit under a vanishing ridge."""
        inverse = self.problem.reduction.x_inverse
        inverse = inverse / np.abs(inverse).max()
        duals = self.on_x[rows] @ (inverse.T @ inverse)
        own = np.einsum("ij,ij->i", duals, self.on_x[rows])
        return np.asarray(duals @ self.problem.target / own[:, None])


def unit_of(problem: Problem) -> float:
    """Residuals are measured in this, or their fourth powers could overflow."""
    return float(np.sqrt(problem.sse_null)) or 1.0


def blocks_of(problem: Problem, sample: Sample) -> Iterator[RowBlock]:
    reduction, unit = problem.reduction, unit_of(problem)
    noise, of_levels = _leverage_noise(reduction), sample.absorbed_leverages()
    size = max(_BLOCK_ENTRIES // reduction.n_responses, 256)
    size = min(size, max(16 * _BLOCK_ENTRIES // max(reduction.n_predictors, 1), 256))
    size = max(size, problem.max_rank)  # or summing the moments costs more than finding them
    for start in range(0, len(sample.endog), size):
        span = slice(start, start + size)
        controls = sample.controls[span]
        fixed = np.hstack([np.ones((len(controls), int(sample.intercept))), controls])
        on_z, on_x = reduction.locate(fixed, sample.exog[span])
        endog = problem.metric.apply(sample.endog[span] - on_z @ reduction.y_on_z)
        endog /= unit
        counts = np.ones(len(endog), dtype=bool)
        if sample.weights is not None:
            roots = np.sqrt(sample.weights[span])[:, None]
            on_z, on_x, endog, counts = on_z * roots, on_x * roots, endog * roots, roots[:, 0] > 0
        slack = 1 - row_squares(on_z)[:, None] - of_levels[span]
        determined = slack[:, 0] <= noise
        if not (kept := counts & ~determined).all():
            on_x, endog, slack = on_x[kept], endog[kept], slack[kept]
        yield RowBlock(problem, on_x, endog, slack, noise, int(determined.sum()))


def _leverage_noise(reduction: Reduction) -> float:
    """Cross-products lose digits to collinearity, and every route loses them to offsets."""
    ones = int(reduction.intercept)
    inverses = np.concatenate(
        [row_squares(reduction.z_inverse[ones:]), row_squares(reduction.x_inverse)]
    )
    spreads = np.concatenate(
        [
            column_squares(reduction.z_coordinates[ones:, ones:]),
            column_squares(reduction.x_on_z[ones:]) + column_squares(reduction.x_coordinates),
        ]
    )
    offsets = column_squares(
        np.hstack([reduction.z_coordinates[:ones, ones:], reduction.x_on_z[:ones]])
    )
    collinearity = min(float(spreads @ inverses), MAX_GRAM_AMPLIFICATION)
    if reduction.absorbed is not None:
        collinearity += 1e4  # the iterations are less exact
    return 64 * EPSILON * (100 + collinearity + float(np.sqrt((spreads + offsets) @ inverses)))
