"""The leave-one-out error of every candidate, from one pass over the rows.

Leaving a row out changes H'H into H'H - c y y' + w e e', where y and e are the row's leave-one-out
residuals without and with the predictors, and c and w their slacks. To first order in that change,
the errors need only the residuals' fourth moments (mathematics.md: Leave-one-out error).
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..compression import Sample, Total
from ..fit import LeaveOneOut
from ..linalg import Array, row_squares
from ..problem import Problem
from .df import NEAR, cut_sums, factor_quotients, squared_gaps
from .layers import Layers
from .left_out_rows import Residuals, blocks_of, unit_of

# Of the null model's sum of squares. Below it an error is rounding, which must not pick a rank.
_NEGLIGIBLE = 1e-22


def closed_form(problem: Problem, all_layers: Sequence[Layers], total: Total) -> LeaveOneOut:
    sums = total(partial(_sums, problem, all_layers))
    n_rows, n_determined, n_saturated = sums[:3]
    size, unit = problem.max_rank + 1, unit_of(problem)
    moments = sums[3:].reshape(len(all_layers), -1, size)
    # Without one of its rows, a saturated design loses a rank.
    reachable = min(problem.max_rank, problem.shape[0] - int(n_saturated == n_rows))
    errors = [
        _errors(layers, part, unit, reachable)
        for layers, part in zip(all_layers, moments, strict=True)
    ]
    return as_means(problem, np.concatenate(errors), moments[0, 0].sum(), n_rows, n_determined)


def as_means(
    problem: Problem, errors: Array, null: float, n_rows: float, n_determined: float
) -> LeaveOneOut:
    """From sums of squares in the blocks' unit."""
    if n_rows == 0:
        raise ValueError("The controls alone fit every row, so none can be left out.")
    scale = unit_of(problem) ** 2 / (n_rows * problem.reduction.n_responses * problem.row_weight)
    errors = np.where(errors < _NEGLIGIBLE, 0.0, errors)
    return LeaveOneOut(errors * scale, float(null * scale), int(n_determined))


def errors_along_layers(factors: Array, a: Array, x: Array, b: Array) -> Array:
    """The sums of ((1 - s) y + s e)^2, from each layer's sums of y^2, y e and e^2."""
    return np.asarray((1 - factors) ** 2 @ a + 2 * (factors * (1 - factors)) @ x + factors**2 @ b)


def _is_a_cut(layers: Layers) -> bool:
    """Whether each candidate keeps some layers whole, and drops the rest."""
    return not (layers.slopes.any() or np.any(layers.factors * (1 - layers.factors)))


def _sums(problem: Problem, all_layers: Sequence[Layers], sample: Sample) -> Array:
    """Three counts of rows, and then the moments of each set of layers."""
    size, smooth = problem.max_rank + 1, not all(map(_is_a_cut, all_layers))
    counts, moments = np.zeros(3), np.zeros((len(all_layers), 3 + (1 + smooth) * size, size))
    for block in blocks_of(problem, sample):
        for layers, part in zip(all_layers, moments, strict=True):
            _add_moments(part, *block.residuals(layers))
        is_saturated = block.slack[:, 0] - row_squares(block.on_x) <= block.noise
        is_saturated |= problem.reduction.residual_rows == 0
        counts += np.array([len(block.endog), block.n_determined, is_saturated.sum()])
    return np.concatenate([counts, moments.ravel()])


def _add_moments(moments: Array, null: Residuals, full: Residuals) -> None:
    """Rows: the sums of a = y^2, x = y e and b = e^2; the matrix N; for a smooth rule, B."""
    y, c, e, w = null.values, null.slack, full.values, full.slack
    size = y.shape[1]
    a, x, b = y * y, y * e, e * e
    moments[:3] += [np.ones(len(y)) @ product for product in (a, x, b)]
    if len(moments) > 3 + size:
        moments[3 + size :] += _gram(a - x, c) - _gram(x - b, w)
    moments[3 : 3 + size] += _gram(a, c) - _gram(x, c + w) + _gram(b, w)


def _gram(scratch: Array, weights: Array) -> Array:
    scratch *= np.sqrt(weights)
    return np.asarray(scratch.T @ scratch)


def _errors(layers: Layers, moments: Array, unit: float, reachable: int) -> Array:
    values = np.append(layers.values / unit, 0.0)
    factors, slopes = (np.pad(part, ((0, 0), (0, 1))) for part in (layers.factors, layers.slopes))
    (a, x, b), numerators, bends = np.split(moments, [3, 3 + len(values)])
    # A negative numerator would reward a cut at a near tie.
    numerators = np.where(np.eye(len(values), dtype=bool), numerators, np.maximum(numerators, 0.0))
    errors = errors_along_layers(factors, a, x, b)
    if _is_a_cut(layers):
        errors += 2 * cut_sums(numerators, values)[np.count_nonzero(factors, axis=1)]
    else:
        errors += _rotation_cost(values, factors, slopes, numerators, bends)
    # A fit that keeps all that its training rows offer is least squares, whose error is exact.
    is_whole = (factors[:, :reachable] == 1).all(axis=1) & np.isfinite(errors)
    is_whole |= (layers.factors == 1).all(axis=1)
    return np.asarray(np.where(is_whole, b.sum(), errors))


def _rotation_cost(
    values: Array, factors: Array, slopes: Array, numerators: Array, bends: Array
) -> Array:
    """The sum over all k and l of (s_k - s_l) / (d_k^2 - d_l^2) (N_kl + (1 - s_k - s_l) B_kl)."""
    gaps, sums = squared_gaps(values), values[:, None] ** 2 + values**2
    near = np.abs(gaps) <= NEAR * sums
    inverse = np.divide(1.0, gaps, out=np.zeros_like(gaps), where=~near)
    cost = 2 * factors @ (inverse * numerators).sum(axis=1)
    cost += 2 * (factors * (1 - factors)) @ (inverse * bends).sum(axis=1)
    for first in np.flatnonzero(values).tolist():
        others = first + np.flatnonzero(near[first, first:])
        quotients = factor_quotients(factors, slopes, first, others, gaps, sums)
        rest = 1 - factors[:, [first]] - factors[:, others]
        loads = (numerators[first, others] + rest * bends[first, others]) / sums[first, others]
        terms = np.multiply(quotients, loads, out=quotients, where=np.isfinite(quotients))
        cost += terms @ np.where(others == first, 1.0, 2.0)
    return np.asarray(cost)
