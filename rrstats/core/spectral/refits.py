"""Leave-one-out error by real refits, where one row counts too much for a first-order correction.

That is so on wide data, and under a metric that is itself fitted to the residuals. Leaving a row
out changes both cross-products by a low rank, so a refit is one small eigenproblem.
See mathematics.md: Leave-one-out error.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from ..compression import Sample, Total
from ..fit import LeaveOneOut
from ..linalg import Array, row_squares
from ..problem import Problem
from ..progress import steps
from .layers import Layers
from .leave_one_out import as_means, errors_along_layers
from .left_out_rows import RowBlock, blocks_of, unit_of

# From singular values to every candidate's factors, for an estimator whose factors depend on them.
Rule: TypeAlias = Callable[[Array], tuple[Array, Array]]

_BATCH_ENTRIES = 2**20


def refit_each(
    problem: Problem, all_layers: Sequence[Layers], rule: Rule | None, total: Total
) -> LeaveOneOut:
    sums = total(partial(_sums, problem, all_layers, rule))
    return as_means(problem, sums[3:], sums[2], sums[0], sums[1])


def refit_work(problem: Problem, n_layer_sets: int, rule: Rule | None) -> float:
    """In multiplications of the same duration; the small eigenproblems are slow for their size."""
    by_row = n_layer_sets * (50 + problem.max_rank**2) + (0 if rule is None else 500)
    return 1e3 * problem.reduction.nobs * by_row


def _sums(
    problem: Problem, all_layers: Sequence[Layers], rule: Rule | None, sample: Sample
) -> Array:
    """The rows that are used and left out, the null model's error, and each candidate's."""
    head, errors = np.zeros(3), np.zeros((len(all_layers), len(all_layers[0].factors)))
    for block in blocks_of(problem, sample):
        for layers, part in zip(all_layers, errors, strict=True):
            values, observed, missed = _refit(block, layers)
            if rule is None:
                part += _squares(layers.factors, observed, missed)
                continue
            for row, own in enumerate(values):
                part += _squares(rule(own)[0], observed[[row]], missed[[row]])
        head += len(observed), block.n_determined, row_squares(observed).sum()
    return np.concatenate([head, errors.ravel()])


def _squares(factors: Array, observed: Array, missed: Array) -> Array:
    factors = np.pad(factors, ((0, 0), (0, 1)))
    a, x, b = (part.sum(axis=0) for part in (observed**2, observed * missed, missed**2))
    return errors_along_layers(factors, a, x, b)


def _refit(block: RowBlock, layers: Layers) -> tuple[Array, Array, Array]:
    """Each refit's singular values, and its row's two residuals along its own layers."""
    problem, size = block.problem, len(layers.values) + 1
    null, full = block.residuals(layers)
    axis, stretch, shrink = _metric_changes(block, layers)
    squares = np.diag(np.append(layers.values / unit_of(problem), 0.0) ** 2)
    values, observed, missed = np.empty((3, len(axis), size))
    batch = max(_BATCH_ENTRIES // size**2, 1)
    for start in steps(range(0, len(axis), batch), "batches of refits"):
        rows = slice(start, start + batch)
        y, e = null.values[rows], full.values[rows]
        root = (np.eye(size) + _outer(axis[rows], stretch[rows])) * shrink[rows, :, None]
        cross = squares - _outer(y, null.slack[rows]) + _outer(e, full.slack[rows])
        values[rows], vectors = np.linalg.eigh(root @ cross @ root)
        observed[rows], missed[rows] = (np.stack([y, e], 1) @ root @ vectors).swapaxes(0, 1)
    values = np.sqrt(np.maximum(values[:, :0:-1], 0.0)) * unit_of(problem)
    return values, observed[:, ::-1], missed[:, ::-1]


def _outer(vectors: Array, weights: Array) -> Array:
    return np.asarray((vectors * weights)[:, :, None] * vectors[:, None, :])


def _metric_changes(block: RowBlock, layers: Layers) -> tuple[Array, Array, Array]:
    """Without a row, the metric's root is shrink (I + stretch axis axis')."""
    problem = block.problem
    if not problem.metric.fits_residuals:
        zeros = np.zeros((len(block.endog), 1))
        return zeros, zeros, zeros + 1
    unit, residual_rows = unit_of(problem), problem.reduction.residual_rows
    if layers.smoother is not None:  # least squares, in the basis of these layers
        fitted = problem.target @ layers.right
        layers = Layers(fitted, np.ones(len(layers.values)), layers.right, *np.zeros((2, 0)))
    _, full = block.residuals(layers)
    axis = full.values * (unit * np.sqrt(full.slack / residual_rows))
    remaining = 1 - row_squares(axis)[:, None]
    if np.any(remaining < 1e-9):
        raise ValueError(
            'Without one of its rows, the residual covariance that metric="residual" inverts is '
            'singular, so there is no leave-one-out error. Use metric="standardize".'
        )
    stretch = 1 / (np.sqrt(remaining) + remaining)
    return axis, stretch, np.sqrt(1 - (full.slack > 0) / residual_rows)
