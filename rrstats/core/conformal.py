"""Prediction intervals from held-out errors (Vovk 2015; mathematics.md: Held-out intervals)."""

from dataclasses import dataclass

import numpy as np

from .linalg import Array, safe_ratio
from .tails import Tails

_RIDGE = 10.0  # in rows
_FLOOR = 0.5  # of the mean absolute error


@dataclass(frozen=True)
class Calibration:
    """For each response, the size of an error as a V in the prediction, and the ratios to it."""

    vertex: Array
    shape: Array  # the size at the vertex, its slopes above and below, and its floor
    ratios: Tails
    least_leverage: float  # a smaller one counts as this
    are_whole: Array  # marks counts and successes
    are_classes: Array  # which have no interval

    def margins(self, predicted: Array, spreads: Array, leverages: Array, alpha: float) -> Array:
        """Half the intervals' widths; infinite for a response with too few errors."""
        ratios = self.ratios.exceeded(alpha)
        sizes = np.where(np.isinf(ratios), 1.0, _size(predicted, self.vertex, self.shape))
        widening = np.sqrt(1 + np.maximum(leverages, self.least_leverage))[:, None]
        return np.asarray(sizes * ratios * spreads * widening)


def fit_sizes(errors: Array, predicted: Array, counts: Array) -> tuple[Array, Array, Tails]:
    """`errors` are absolute, NaN at a gap, and free of what is known to scale them."""
    weights = np.where(np.isnan(errors), 0.0, counts[:, None])
    sizes, at = (np.where(weights > 0, one, 0.0) for one in (errors, predicted))

    def mean(values: Array) -> Array:
        return safe_ratio((weights * values).sum(axis=-2), weights.sum(axis=0))

    vertex, typical = mean(at), mean(sizes)
    arms, units = _arms(at, vertex), safe_ratio(1.0, np.sqrt(mean((at - vertex) ** 2)))
    centred = (arms - mean(arms)[:, None]) * units
    products = np.einsum("aij,bij->jab", weights * centred, centred) + _RIDGE * np.eye(2)
    right = np.einsum("aij,ij->ja", centred, weights * sizes)[..., None]
    slopes = np.linalg.solve(products, right)[..., 0].T * units
    shape = np.vstack([typical - (slopes * mean(arms)).sum(axis=0), slopes, _FLOOR * typical])
    ratios = safe_ratio(sizes, _size(at, vertex, shape))
    return vertex, shape, Tails.of(np.where(weights > 0, ratios, np.nan), counts)


def _arms(predicted: Array, vertex: Array) -> Array:
    return np.array([predicted - vertex, vertex - predicted]).clip(0)


def _size(predicted: Array, vertex: Array, shape: Array) -> Array:
    above, below = _arms(predicted, vertex)
    return np.asarray(np.maximum(shape[0] + shape[1] * above + shape[2] * below, shape[3]))
