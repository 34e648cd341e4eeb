"""Degrees of freedom from singular values (Mukherjee, Chen, Wang and Zhu)."""

import numpy as np

from ..linalg import EPSILON, Array

# Closer than this, a divided difference of a smooth rule is less accurate than its limit.
NEAR = 1e-6


def naive_df(ranks: Array, shape: tuple[int, int]) -> Array:
    """The number of free parameters in a matrix of this shape at each rank."""
    counts: Array = ranks * (sum(shape) - ranks)
    return counts


def rank_df(values: Array, shape: tuple[int, int]) -> Array:
    """The divergence at every rank from 0 to len(values)."""
    unit = _unit_scale(values)
    return naive_df(np.arange(len(values) + 1), shape) + cut_sums(2 * unit**2, unit)


def ridge_df(values: Array, traces: Array, total_trace: float, n_responses: int) -> Array:
    """The same for reduced-rank ridge; `traces` is the smoother's weight on each left vector."""
    unit = _unit_scale(values)
    weighted = unit**2 * traces
    beyond = (n_responses - len(values)) * np.append(0.0, np.cumsum(traces))
    ranks = np.arange(len(values) + 1)
    df: Array = ranks * total_trace + beyond + cut_sums(weighted[:, None] + weighted, unit)
    return df


def cut_sums(numerators: Array, values: Array) -> Array:
    """For each r, the sum over k < r <= l of numerators[k, l] / (d_k^2 - d_l^2).

    Terms are only ever added, so a tie spoils no rank but the one that cuts it.
    """
    gaps = squared_gaps(values)
    terms = np.divide(numerators, gaps, out=np.full(gaps.shape, np.inf), where=gaps != 0)
    positions = np.arange(len(values))
    outside = positions[:, None] >= positions
    terms[outside] = 0.0
    terms.cumsum(axis=0, out=terms)
    terms[outside] = 0.0
    return np.concatenate([[0.0], terms.sum(axis=1)])


def squared_gaps(values: Array) -> Array:
    """d_k^2 - d_l^2 for every pair, exactly zero where the two agree to rounding error."""
    column = values[:, None]
    gaps, sums = column - values, column + values
    gaps[np.abs(gaps) <= 5e-14 * sums + 2 * EPSILON * values[:1]] = 0.0
    gaps *= sums
    return np.asarray(gaps)


def shrinkage_df(values: Array, factors: Array, slopes: Array, shape: tuple[int, int]) -> Array:
    """The divergence for each row of `factors`, s(d), and `slopes`, d s'(d)."""
    unit = _unit_scale(values)
    gaps, sums = squared_gaps(unit), unit[:, None] ** 2 + unit**2
    near = np.abs(gaps) <= NEAR * sums
    ratios = np.divide(sums, gaps, out=np.zeros_like(sums), where=~near)
    df: Array = factors @ (max(shape) + ratios.sum(axis=1)) + slopes.sum(axis=1)
    for first in np.flatnonzero(np.triu(near, 1).any(axis=1)).tolist():
        others = first + 1 + np.flatnonzero(near[first, first + 1 :])
        quotients = factor_quotients(factors, slopes, first, others, gaps, sums)
        df += quotients.sum(axis=1)
    return df


def factor_quotients(
    factors: Array, slopes: Array, first: int, others: Array, gaps: Array, sums: Array
) -> Array:
    """(s_k - s_l)(d_k^2 + d_l^2) / (d_k^2 - d_l^2) for one k and several l > k, safe at ties."""
    gap, total = gaps[first, others], sums[first, others]
    upper, lower = factors[:, [first]], factors[:, others]
    steps = upper - lower
    direct = np.divide(steps * total, gap, out=np.full(steps.shape, np.inf), where=gap != 0)
    limit = (slopes[:, [first]] + slopes[:, others]) / 2
    # The rule has a jump or a kink between the two values.
    broken = (steps > 1e3 * NEAR) | ((lower == 0) & (upper > 0) & (gap != 0))
    return np.asarray(np.where((gap > NEAR * total) | broken, direct, limit))


def _unit_scale(values: Array) -> Array:
    return values / values[0] if len(values) and values[0] else values
