"""Amounts of variance dispersion * mean^power, with a log link: the gamma and Tweedie families.

The Tweedie density is a series, which is summed around its largest term (Dunn and Smyth 2005).
"""

from dataclasses import dataclass

import numpy as np

from ..linalg import Array, safe_ratio
from .families import Cells, Derivatives, DispersedFamily, DispersionDerivatives, Shape, capped

# Nearer to 1 the density has spikes at the multiples of the dispersion.
POWER_RANGE = 1.01, 1.99
# A series is summed this many standard deviations to each side of its largest term, and some terms
# further to the right, where it is skewed.
_REACH, _BEYOND = 8.5, 9
# Summing a bell curve at this many points to a standard deviation is exact to 13 digits.
_DENSITY = 1.25


class Amounts(DispersedFamily):
    """A cell's weight divides its dispersion, and the deviance is divided by the dispersion."""

    link, is_discrete, has_precisions = "log", False, True
    min_dispersion = 1e-8
    power: float

    def mean(self, eta: Array) -> Array:
        return np.asarray(np.exp(capped(eta)))

    slope = mean

    def variance(self, mean: Array, dispersion: Array) -> Array:
        return np.asarray(dispersion * mean**self.power)

    def start(self, cells: Cells, means: Array) -> tuple[Array, Array]:
        mean = (cells.values + np.where(means > 0, means, 1e-6)) / 2
        return np.log(mean), cells.weights * mean ** (2 - self.power)

    def _pulls(self, values: Array, eta: Array) -> tuple[Array, Array]:
        """y mean^(1 - power) and mean^(2 - power), whose difference is the score."""
        up, down = capped((1 - self.power) * eta), capped((2 - self.power) * eta)
        np.exp(up, out=up)
        up *= values
        return up, np.exp(down, out=down)

    def derivatives(self, cells: Cells, eta: Array, dispersion: Array) -> Derivatives:
        (up, down), weights = self._pulls(cells.values, eta), cells.weights / dispersion
        up *= weights
        down *= weights
        return Derivatives(up - down, (self.power - 1) * up + (2 - self.power) * down, down)

    def shift(self, means: Array) -> Array:
        return np.zeros(len(means))

    def dispersion_unit(self, means: Array, weights: Array) -> Array:
        return np.asarray(weights * np.where(means > 0, means, 1.0) ** (2 - self.power))

    def moments(self, cells: Cells, eta: Array) -> tuple[Array, Array]:
        up, down = self._pulls(cells.values, eta)
        return cells.total(safe_ratio((up - down) ** 2, down)), cells.counts


class Gamma(Amounts):
    name, power = "gamma", 2.0

    def unit_deviance(self, values: Array, eta: Array, dispersion: Array) -> Array:
        logs = capped(np.log(values + (values <= 0)) - eta)
        return np.asarray(2 * (np.expm1(logs) - logs) / dispersion)

    def loss(self, cells: Cells, eta: Array, dispersion: Array) -> Array:
        from scipy.special import gammaln

        columns, weights, counts = cells.distinct_weights
        shapes = weights / dispersion[columns]
        own = counts * (gammaln(shapes) + shapes - shapes * np.log(shapes))
        halves = cells.total(self.unit_deviance(cells.values, eta, dispersion)) / 2
        return np.asarray(halves + np.bincount(columns, own, len(dispersion)))

    def constant(self, cells: Cells) -> Array:
        return _minus_logs(cells)

    def by_dispersion(self, cells: Cells, eta: Array, dispersion: Array) -> DispersionDerivatives:
        from scipy.special import digamma, zeta

        columns, weights, counts = cells.distinct_weights
        shapes = weights / dispersion[columns]
        first, second = (
            np.bincount(columns, counts * terms, len(dispersion))
            for terms in (
                shapes * (np.log(shapes) - digamma(shapes)),
                shapes * (1 - shapes * zeta(2, shapes)),
            )
        )
        halves = cells.total(self.unit_deviance(cells.values, eta, dispersion)) / 2
        return DispersionDerivatives(
            score=(halves - first) / dispersion,
            curvature=(2 * (halves - first) - second) / dispersion**2,
            mixed=self.derivatives(cells, eta, dispersion).score / dispersion,
        )

    def tail(self, value: Array, mean: Array, dispersion: Array, size: Array, upper: bool) -> Array:
        from scipy.special import gammainc, gammaincc

        shape = safe_ratio(size, dispersion)
        return np.asarray((gammaincc if upper else gammainc)(shape, shape * value / mean))


@dataclass(frozen=True)
class Tweedie(Amounts):
    """The sum of a Poisson number of gamma amounts, which is zero if that number is."""

    name, bounds, has_zeros, has_power = "tweedie", (0.0,), True, True
    power: float = Shape.power

    def shaped(self, shape: Shape) -> "Tweedie":
        return Tweedie(shape.power)

    def leeway(self, cells: Cells, eta: Array, dispersion: Array) -> Array:
        return self.information(cells, eta, dispersion)

    def _kernel(self, up: Array, down: Array) -> Array:
        """The terms of minus the log-likelihood that involve the mean, at a dispersion of 1."""
        return np.asarray(up / (self.power - 1) + down / (2 - self.power))

    def unit_deviance(self, values: Array, eta: Array, dispersion: Array) -> Array:
        best = values ** (2 - self.power)
        excess = self._kernel(*self._pulls(values, eta)) - self._kernel(best, best)
        return np.asarray(2 * excess / dispersion)

    def _series(self, cells: Cells, dispersion: Array) -> list[Array]:
        """Each column's totals of what `log_series` gives."""
        key = self.power, dispersion.tobytes()
        if (totals := cells.latest.get(key)) is None:
            columns, values, weights, counts = cells.distinct_positives
            parts = log_series(values, dispersion[columns] / weights, self.power)
            totals = [np.bincount(columns, counts * part, len(dispersion)) for part in parts]
            cells.latest.clear()
            cells.latest[key] = totals
        return totals

    def loss(self, cells: Cells, eta: Array, dispersion: Array) -> Array:
        kernel = self._kernel(*map(cells.total, self._pulls(cells.values, eta)))
        return np.asarray(kernel / dispersion - self._series(cells, dispersion)[0])

    def constant(self, cells: Cells) -> Array:
        return _minus_logs(cells)

    def by_dispersion(self, cells: Cells, eta: Array, dispersion: Array) -> DispersionDerivatives:
        up, down = self._pulls(cells.values, eta)
        kernel = self._kernel(cells.total(up), cells.total(down)) / dispersion
        (_, mean, variance), rate = self._series(cells, dispersion), 1 / (self.power - 1)
        return DispersionDerivatives(
            score=(kernel - rate * mean) / dispersion,
            curvature=(2 * kernel - rate * mean - rate**2 * variance) / dispersion**2,
            mixed=cells.weights * (up - down) / dispersion**2,
        )

    def tail(self, value: Array, mean: Array, dispersion: Array, size: Array, upper: bool) -> Array:
        """The tail beyond the mean is summed, and the other is what that leaves."""
        from scipy.special import gammainc, gammaincc, gammaln, xlogy

        value, mean, own = np.broadcast_arrays(value, mean, safe_ratio(dispersion, size))
        rate = safe_ratio(mean ** (2 - self.power), (2 - self.power) * own)
        chances = np.array(-np.expm1(-rate) if upper else np.exp(-rate))
        is_beyond, is_summed = (value > mean) | (rate < 1), (value > 0) & (rate > 0)
        for beyond, function in ((True, gammaincc), (False, gammainc)):
            at = is_summed & (is_beyond == beyond)
            scaled = value[at] / (own[at] * (self.power - 1) * mean[at] ** (self.power - 1))
            # Unlike the density's terms, these can be as wide as the Poisson's.
            rates, terms = rate[at], _Terms.around(value[at], own[at], self.power, 1.0)
            total = np.zeros(len(rates)) if beyond else np.exp(-rates)
            for number in range(terms.counts.max(initial=0)):
                live = np.flatnonzero(terms.counts > number)
                j = terms.first[live] + number * terms.steps[live]
                masses = np.exp(xlogy(j, rates[live]) - rates[live] - gammaln(j + 1))
                given = function(j * (2 - self.power) / (self.power - 1), scaled[live])
                total[live] += terms.steps[live] * masses * given
            chances[at] = np.clip(total if beyond == upper else 1 - total, 0, 1)
        return chances


@dataclass(frozen=True)
class _Terms:
    """The numbers of gamma amounts that can make up each value: so many, from the first."""

    first: Array
    steps: Array
    counts: Array

    @classmethod
    def around(cls, values: Array, dispersions: Array, power: float, width: float) -> "_Terms":
        """The terms' variance is `width` times the likeliest number."""
        likeliest = np.minimum(values ** (2 - power) / ((2 - power) * dispersions), 1e15)
        reach = _REACH * np.sqrt(likeliest * width)
        first = np.maximum(np.floor(likeliest - reach), 1)
        steps = np.maximum(np.floor(np.sqrt(likeliest * (power - 1)) / _DENSITY), 1)
        steps[first == 1] = 1  # a bell that is cut off needs every term
        counts = np.ceil((likeliest + reach + _BEYOND - first) / steps) + 1
        return cls(first, steps, counts.astype(int))


def log_series(values: Array, dispersions: Array, power: float) -> tuple[Array, Array, Array]:
    """The log of Dunn and Smyth's W, and the mean and variance of the index of its terms."""
    from scipy.special import gammaln

    shape, terms = (2 - power) / (power - 1), _Terms.around(values, dispersions, power, power - 1)
    slopes = shape * np.log(values / (power - 1)) - (1 + shape) * np.log(dispersions)
    slopes -= np.log(2 - power)
    found = np.empty((3, len(values)))
    # Series of about one length are summed together. Most start at 1, and share their factorials.
    kinds = np.ceil(terms.counts / 8).astype(int) * np.where(terms.first == 1, 1, -1)
    for kind in np.unique(kinds).tolist():
        at, numbers = np.flatnonzero(kinds == kind), np.arange(8.0 * abs(kind))[:, None]
        j = 1 + numbers if kind > 0 else terms.first[at] + numbers * terms.steps[at]
        logs = j * slopes[at] - (gammaln(j + 1) + gammaln(j * shape))
        largest = logs.max(axis=0)
        sizes = np.exp(np.maximum(logs - largest, -100.0))  # underflow is slow
        total, first, second = np.vander(numbers[:, 0], 3, increasing=True).T @ sizes
        steps, mean = terms.steps[at], first / total
        found[0, at] = largest + np.log(steps * total)
        found[1, at] = terms.first[at] + steps * mean
        found[2, at] = steps**2 * (second / total - mean**2)
    return found[0], found[1], found[2]


def _minus_logs(cells: Cells) -> Array:
    counts = (cells.values > 0) & (cells.weights > 0)
    return np.asarray(-np.log(np.where(counts, cells.values, 1.0)).sum(axis=0))
