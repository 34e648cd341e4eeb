"""Counts of variance mean + dispersion * mean^2, accurate down to the Poisson at dispersion 0."""

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from ..linalg import Array
from .families import Cells, Derivatives, DispersedFamily, DispersionDerivatives, Poisson, capped

# Below this the closed forms cancel, and five terms of a series are exact enough.
_SERIES_BELOW = 2e-3
# Coefficients of log(1 + x) / x, and of its first two derivatives.
_LOG_RATIO = [polyder([(-1) ** k / (k + 1) for k in range(6)], order) for order in range(3)]
# The sum of i^k over i < y, for k = 1 to 5, as polynomials in y.
_POWER_SUMS = np.array(
    [
        [0, -1 / 2, 1 / 2, 0, 0, 0, 0],
        [0, 1 / 6, -1 / 2, 1 / 3, 0, 0, 0],
        [0, 0, 1 / 4, -1 / 2, 1 / 4, 0, 0],
        [0, -1 / 30, 0, 1 / 3, -1 / 2, 1 / 5, 0],
        [0, 0, -1 / 12, 0, 5 / 12, -1 / 2, 1 / 6],
    ]
)
# The series of `_log_rising` and its derivatives: powers of the dispersion by powers of y.
_RISING = [
    polyder(np.vstack([np.zeros(7), _LOG_RATIO[0][:5, None] * _POWER_SUMS]), order)
    for order in range(3)
]


class NegativeBinomial(Poisson, DispersedFamily):
    name, is_canonical, if_overdispersed = "negativebinomial", False, None
    min_dispersion, max_guess = 0.0, 10.0

    def variance(self, mean: Array, dispersion: Array) -> Array:
        return np.asarray(mean * (1 + dispersion * mean))

    def loss(self, cells: Cells, eta: Array, dispersion: Array) -> Array:
        columns, values, _ = cells.tally
        rising = cells.tally_total(_log_rising(values, dispersion[columns], 0))
        return np.asarray(cells.total(_kernel(cells.values, capped(eta), dispersion)) - rising)

    def unit_deviance(self, values: Array, eta: Array, dispersion: Array) -> Array:
        best = _kernel(values, np.log(np.where(values > 0, values, 1.0)), dispersion)
        return np.asarray(2 * (_kernel(values, capped(eta), dispersion) - best * (values > 0)))

    def derivatives(self, cells: Cells, eta: Array, dispersion: Array) -> Derivatives:
        mean = self.mean(eta)
        inflation = 1 + dispersion * mean
        weights = cells.weights / inflation
        expected = weights * mean
        observed = expected * (1 + dispersion * cells.values) / inflation
        return Derivatives(weights * (cells.values - mean), observed, expected)

    def tail(self, value: Array, mean: Array, dispersion: Array, size: Array, upper: bool) -> Array:
        from scipy.special import betainc

        # At this floor it is the Poisson's to six digits.
        theta = 1 / np.maximum(dispersion, 1e-8 / np.maximum(mean, 1))
        if upper:
            return np.asarray(betainc(value + 1, theta, mean / (theta + mean)))
        return np.asarray(betainc(theta, value + 1, theta / (theta + mean)))

    def shift(self, means: Array) -> Array:
        return np.asarray(1 / np.maximum(means, 1e-6))

    def moments(self, cells: Cells, eta: Array) -> tuple[Array, Array]:
        mean = self.mean(eta)
        return cells.total((cells.values - mean) ** 2 - cells.values), cells.total(mean**2)

    def by_dispersion(self, cells: Cells, eta: Array, dispersion: Array) -> DispersionDerivatives:
        columns, values, _ = cells.tally
        first, second = (
            cells.tally_total(_log_rising(values, dispersion[columns], order)) for order in (1, 2)
        )
        mean = self.mean(eta)
        excess = dispersion * mean
        damped, square = mean / (1 + excess), mean**2
        slope, bend = _log_ratio_derivatives(excess)
        return DispersionDerivatives(
            score=first - cells.total(cells.values * damped + square * slope),
            curvature=cells.total(square * mean * bend - cells.values * damped**2) - second,
            mixed=cells.weights * (cells.values - mean) * damped / (1 + excess),
        )


def _kernel(values: Array, eta: Array, dispersion: Array) -> Array:
    """The terms of minus the log-likelihood that involve the mean."""
    mean = np.exp(eta)
    logs = np.log1p(dispersion * mean)
    return np.asarray(
        values * (logs - eta) + np.divide(logs, dispersion, out=mean, where=dispersion > 0)
    )


def _log_ratio_derivatives(x: Array) -> tuple[Array, Array]:
    """The first two derivatives of log(1 + x) / x."""
    safe = np.maximum(x, _SERIES_BELOW)
    inverse = 1 / (1 + safe)
    first = (inverse - np.log1p(safe) / safe) / safe
    second = -(inverse**2 + 2 * first) / safe
    small = x < _SERIES_BELOW
    first[small], second[small] = (polyval(x[small], _LOG_RATIO[order]) for order in (1, 2))
    return first, second


def _log_rising(y: Array, dispersion: Array, order: int) -> Array:
    """The sum of log(1 + i * dispersion) over i < y, or a derivative of it by the dispersion."""
    from scipy.special import digamma, gammaln, zeta

    small = dispersion * np.maximum(y, 1) < _SERIES_BELOW
    size = 1 / np.where(small, 1.0, dispersion)
    if order == 0:
        result = gammaln(y + size) - gammaln(size) - y * np.log(size)
    else:
        gap = size * (digamma(y + size) - digamma(size))
        if order == 1:
            result = size * (y - gap)
        else:
            result = size**2 * (2 * gap - y + size**2 * (zeta(2, y + size) - zeta(2, size)))
    if small.any():
        terms = _RISING[order] @ np.vander(y[small], 7, increasing=True).T
        result[small] = polyval(dispersion[small], terms, tensor=False)
    return np.asarray(result)
