"""Prediction intervals from held-out errors (Vovk 2015; mathematics.md: Held-out intervals)."""

from dataclasses import dataclass

import numpy as np

from .linalg import Array, column_squares, safe_ratio
from .tails import Tails

_RIDGE = 10.0  # in independent rows
_FLOOR = 0.5  # of the mean absolute error


@dataclass(frozen=True)
class Calibration:
    """For each response, the size of an error as a V in the prediction, and the ratios to it."""

    vertex: Array
    shape: Array  # the size at the vertex, its slopes above and below, and its floor
    ratios: Tails
    design_effects: Array  # how many errors of a group count as one that is independent
    least_leverage: float  # a smaller one counts as this
    are_whole: Array  # marks counts and successes
    are_classes: Array  # which have no interval

    def largest_ratios(self, alpha: float) -> Array:
        return self.ratios.exceeded(alpha, self.design_effects)

    def margins(self, predicted: Array, spreads: Array, leverages: Array, alpha: float) -> Array:
        """Half the intervals' widths; infinite for a response with too few errors."""
        ratios = self.largest_ratios(alpha)
        sizes = np.where(np.isinf(ratios), 1.0, _size(predicted, self.vertex, self.shape))
        widening = np.sqrt(1 + np.maximum(leverages, self.least_leverage))[:, None]
        return np.asarray(sizes * ratios * spreads * widening)


def fit_sizes(
    errors: Array, predicted: Array, counts: Array, groups: Array | None
) -> tuple[Array, Array, Tails, Array]:
    """`errors` are absolute, NaN at a gap, and free of what is known to scale them.

    `groups` has each row's, numbered from 0, if they are not independent.
    """
    weights = np.where(np.isnan(errors), 0.0, counts[:, None])
    sizes, at = (np.where(weights > 0, one, 0.0) for one in (errors, predicted))

    def mean(values: Array) -> Array:
        return safe_ratio((weights * values).sum(axis=-2), weights.sum(axis=0))

    effects = (
        np.ones(errors.shape[1]) if groups is None else _design_effects(errors, weights, groups)
    )
    vertex, typical = mean(at), mean(sizes)
    arms, units = _arms(at, vertex), safe_ratio(1.0, np.sqrt(mean((at - vertex) ** 2)))
    centred = (arms - mean(arms)[:, None]) * units
    products = np.einsum("aij,bij->jab", weights * centred, centred)
    products += _RIDGE * effects[:, None, None] * np.eye(2)
    right = np.einsum("aij,ij->ja", centred, weights * sizes)[..., None]
    slopes = np.linalg.solve(products, right)[..., 0].T * units
    shape = np.vstack([typical - (slopes * mean(arms)).sum(axis=0), slopes, _FLOOR * typical])
    ratios = safe_ratio(sizes, _size(at, vertex, shape))
    return vertex, shape, Tails.of(np.where(weights > 0, ratios, np.nan), counts), effects


def _design_effects(errors: Array, weights: Array, groups: Array) -> Array:
    """Of the mean of the errors' ranks (Kish 1965)."""
    from scipy.stats import rankdata

    ranks = np.nan_to_num(rankdata(errors, axis=0, nan_policy="omit"))
    ranks -= safe_ratio((weights * ranks).sum(axis=0), weights.sum(axis=0))
    totals, sizes = np.zeros((2, groups.max() + 1, errors.shape[1]))
    np.add.at(totals, groups, weights * ranks)
    np.add.at(sizes, groups, weights)
    count = np.count_nonzero(sizes, axis=0)
    between = column_squares(totals) * count / np.maximum(count - 1, 1)
    effects = safe_ratio(between, (weights * ranks**2).sum(axis=0))
    return np.asarray(np.minimum(effects, safe_ratio(sizes.sum(axis=0), count)).clip(1))


def _arms(predicted: Array, vertex: Array) -> Array:
    return np.array([predicted - vertex, vertex - predicted]).clip(0)


def _size(predicted: Array, vertex: Array, shape: Array) -> Array:
    above, below = _arms(predicted, vertex)
    return np.asarray(np.maximum(shape[0] + shape[1] * above + shape[2] * below, shape[3]))
