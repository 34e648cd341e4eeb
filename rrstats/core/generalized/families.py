"""The distributions of the responses, apart from any solver (McCullagh and Nelder 1989)."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from ..linalg import Array, safe_ratio

# Keeps the cube of a mean finite, at gaps and in trial steps.
_MAX_LOG_MEAN = 200.0
# A Gaussian response, scaled to unit variance, counts as fitted exactly at this variance.
MIN_VARIANCE = 1e-12
_STEP = 1e-5  # of a central difference in the linear predictor


@dataclass(frozen=True)
class Cells:
    """Responses of one family, rows by columns. A gap has weight zero and value zero."""

    values: Array  # binomial responses are proportions
    case_weights: Array
    trials: Array | None = None
    # A family may keep its latest costly result here.
    latest: dict[object, list[Array]] = field(default_factory=dict, init=False, compare=False)

    @cached_property
    def weights(self) -> Array:
        return self.case_weights if self.trials is None else self.case_weights * self.trials

    @cached_property
    def counts(self) -> Array:
        """The number of observed cells in each column."""
        return np.asarray(np.count_nonzero(self.case_weights, axis=0))

    @cached_property
    def tally(self) -> tuple[Array, Array, Array]:
        """Columns, counts and their total weights. Each small whole count appears once a column."""
        size = int(min(self.values.max(initial=0), len(self.values))) + 1
        whole = np.minimum(self.values, size - 1).astype(np.intp)
        common = whole == self.values
        whole += size * np.arange(whole.shape[1])
        totals = np.bincount(whole.ravel("F"), (self.weights * common).ravel("F"))
        present = np.flatnonzero(totals)
        columns, rows = np.divmod(np.flatnonzero(~common.T), len(common))
        return (
            np.concatenate([present // size, columns]),
            np.concatenate([present % size, self.values[rows, columns]]),
            np.concatenate([totals[present], self.weights[rows, columns]]),
        )

    @cached_property
    def distinct_weights(self) -> tuple[Array, ...]:
        """Columns, the weights of their observed cells, and how often each occurs."""
        return _distinct(self.weights > 0, self.weights)

    @cached_property
    def distinct_positives(self) -> tuple[Array, ...]:
        """The same for cells above zero: columns, values, weights, and how often."""
        return _distinct((self.weights > 0) & (self.values > 0), self.values, self.weights)

    def total(self, terms: Array) -> Array:
        """Weighted column sums."""
        return np.asarray(np.einsum("ij,ij->j", self.weights, terms))

    def tally_total(self, terms: Array) -> Array:
        """The same, for terms that were computed once for each entry of the tally."""
        columns, _, weights = self.tally
        return np.bincount(columns, weights * terms, self.values.shape[1])


def _distinct(marks: Array, *matrices: Array) -> tuple[Array, ...]:
    columns, rows = np.nonzero(marks.T)
    keys = np.array([columns, *(matrix[rows, columns] for matrix in matrices)])
    keys = keys[:, np.lexsort(keys[::-1])]
    starts = np.flatnonzero(np.diff(keys, prepend=-1).any(axis=0))
    return keys[0, starts].astype(np.intp), *keys[1:, starts], np.diff(starts, append=len(rows))


@dataclass(frozen=True)
class Shape:
    """What families have of their own, beside a dispersion for each response."""

    power: float = 1.5  # of the mean in the variance, for all responses that have one
    # If any response is ordered, these have a row for every response. A short row of levels repeats
    # its last, and then has infinite cuts of no weight.
    levels: Array = field(default_factory=lambda: np.zeros((0, 2)))
    cuts: Array = field(default_factory=lambda: np.zeros((0, 1)))
    cut_weights: Array = field(default_factory=lambda: np.zeros((0, 1)))

    def take(self, at: Array | slice) -> "Shape":
        if not len(self.levels):
            return self
        return Shape(self.power, self.levels[at], self.cuts[at], self.cut_weights[at])

    @cached_property
    def cut_directions(self) -> Array:
        """Responses by cuts by directions: any cut but the first rises, and all fall to make up."""
        exists = np.isfinite(self.cuts)
        directions = np.eye(exists.shape[1])[:, 1:] - self.cut_weights[:, None, 1:]
        return np.asarray(directions * exists[:, :, None] * exists[:, None, 1:])


@dataclass(frozen=True)
class Derivatives:
    """Of the log-likelihood by the linear predictor; second ones have their sign reversed."""

    score: Array
    observed: Array
    expected: Array  # the working weights
    # For classes, each row's matrix of second derivatives is diag(observed) less this row's square.
    coupling: Array | None = None

    def weigh(self, changes: Array) -> Array:
        """Each row's matrix of second derivatives, times its change of the linear predictors."""
        weighed: Array = self.observed * changes
        if self.coupling is not None:
            weighed -= self.coupling * np.sum(self.coupling * changes, axis=1, keepdims=True)
        return weighed


class DispersionDerivatives(NamedTuple):
    """The same, by each response's dispersion."""

    score: Array
    curvature: Array
    mixed: Array  # once by the dispersion, and once by each cell's linear predictor


class Family(ABC):
    name: ClassVar[str]
    link: ClassVar[str]
    # The ends of the range of the mean, which only infinite coefficients reach.
    bounds: ClassVar[tuple[float, ...]] = ()
    # Whether the columns are the classes of one response.
    joint: ClassVar[bool] = False
    # Whether the response is normal about its linear predictor. It can then be standardised, and
    # its likelihood has no bound if it is fitted exactly.
    has_scale: ClassVar[bool] = False
    # Whether its values, or those times the trials, are whole numbers; and the least of them.
    is_discrete: ClassVar[bool]
    least: ClassVar[float] = 0.0
    # Whether its values are the levels of `Shape`, whose cuts take the place of the intercept.
    is_ordered: ClassVar[bool] = False
    # Whether it is continuous, but for a chance of exactly zero.
    has_zeros: ClassVar[bool] = False
    # Whether its variance depends on `Shape.power`.
    has_power: ClassVar[bool] = False
    # Whether a weight divides the cell's variance. Otherwise it repeats the cell.
    has_precisions: ClassVar[bool] = False
    # Whether the response is a share of a number of trials.
    has_trials: ClassVar[bool] = False
    # Whether the link's slope is the variance, so that observed and expected weights agree.
    is_canonical: ClassVar[bool] = False
    # What to do about a variance above the family's, where it has no dispersion to absorb that.
    if_overdispersed: ClassVar[str | None] = None

    def shaped(self, shape: Shape) -> "Family":
        """With these parameters of its own."""
        return self

    @property
    def ends(self) -> tuple[Array | float, Array | float]:
        """The least and the largest value, as a share of any trials."""
        return self.least, 1.0 if self.has_trials else np.inf

    @abstractmethod
    def mean(self, eta: Array) -> Array: ...

    @abstractmethod
    def slope(self, eta: Array) -> Array:
        """Of the mean, by the linear predictor."""

    @abstractmethod
    def variance(self, mean: Array, dispersion: Array) -> Array: ...

    @abstractmethod
    def start(self, cells: Cells, means: Array) -> tuple[Array, Array]:
        """A finite linear predictor near the data, and its precision. `means` are of all rows."""

    @abstractmethod
    def loss(self, cells: Cells, eta: Array, dispersion: Array) -> Array:
        """Minus each column's log-likelihood, without `constant`."""

    def constant(self, cells: Cells) -> Array:
        """The part of each column's log-likelihood that no parameter changes."""
        return np.zeros(cells.values.shape[1])

    @abstractmethod
    def unit_deviance(self, values: Array, eta: Array, dispersion: Array) -> Array: ...

    @abstractmethod
    def tail(self, value: Array, mean: Array, dispersion: Array, size: Array, upper: bool) -> Array:
        """The chance of at most `value`, or with `upper` of more. Its inverse gives draws.

        `size` is the number of trials, or the precision. The value is inside the range.
        """

    def leeway(self, cells: Cells, eta: Array, dispersion: Array) -> Array:
        """It has no unit, and falls to zero as a cell's mean nears one of the `bounds`."""
        return self.variance(self.mean(eta), dispersion) if self.bounds else np.ones_like(eta)

    def information(self, cells: Cells, eta: Array, dispersion: Array) -> Array:
        """The variance of each cell's score."""
        return self.derivatives(cells, eta, dispersion).expected

    def derivatives(self, cells: Cells, eta: Array, dispersion: Array) -> Derivatives:
        """As for any GLM (McCullagh and Nelder 1989, section 2.5)."""
        if self.is_canonical:
            mean = self.mean(eta)
            weights = cells.weights * self.variance(mean, dispersion)
            return Derivatives(cells.weights * (cells.values - mean), weights, weights)

        def gain(at: Array) -> Array:
            return cells.weights * safe_ratio(
                self.slope(at), self.variance(self.mean(at), dispersion)
            )

        residuals, expected = cells.values - self.mean(eta), gain(eta) * self.slope(eta)
        bend = (gain(eta + _STEP) - gain(eta - _STEP)) / (2 * _STEP)
        return Derivatives(gain(eta) * residuals, expected - bend * residuals, expected)


class DispersedFamily(Family):
    """Each response has a dispersion, which is searched on the scale log(dispersion + shift)."""

    min_dispersion: ClassVar[float]  # in its unit
    max_guess: ClassVar[float] = np.inf

    @abstractmethod
    def shift(self, means: Array) -> Array: ...

    def dispersion_unit(self, means: Array, weights: Array) -> Array:
        """A typical dispersion, for responses with these mean values and mean weights."""
        return np.ones(len(means))

    @abstractmethod
    def moments(self, cells: Cells, eta: Array) -> tuple[Array, Array]:
        """Two sums for each column, whose ratio is a guess at its dispersion."""

    @abstractmethod
    def by_dispersion(self, cells: Cells, eta: Array, dispersion: Array) -> DispersionDerivatives:
        """The derivatives that involve the dispersion."""


class Gaussian(DispersedFamily):
    """The dispersion is the variance of a cell of weight one. Its guess is exact."""

    name, link, has_scale = "gaussian", "identity", True
    is_discrete, least, has_precisions, is_canonical = False, -np.inf, True, True
    min_dispersion = MIN_VARIANCE

    def mean(self, eta: Array) -> Array:
        return eta

    def slope(self, eta: Array) -> Array:
        return np.ones_like(eta)

    def tail(self, value: Array, mean: Array, dispersion: Array, size: Array, upper: bool) -> Array:
        from scipy.special import ndtr

        return np.asarray(
            ndtr((1 - 2 * upper) * (value - mean) * np.sqrt(safe_ratio(size, dispersion)))
        )

    def variance(self, mean: Array, dispersion: Array) -> Array:
        return np.broadcast_to(dispersion, mean.shape)

    def start(self, cells: Cells, means: Array) -> tuple[Array, Array]:
        return cells.values, cells.weights

    def loss(self, cells: Cells, eta: Array, dispersion: Array) -> Array:
        squares = cells.total((cells.values - eta) ** 2)
        return np.asarray((squares / dispersion + cells.counts * np.log(dispersion)) / 2)

    def constant(self, cells: Cells) -> Array:
        logs = np.log(np.where(cells.weights > 0, cells.weights, 1.0)).sum(axis=0)
        return np.asarray((logs - cells.counts * np.log(2 * np.pi)) / 2)

    def unit_deviance(self, values: Array, eta: Array, dispersion: Array) -> Array:
        return np.asarray((values - eta) ** 2)

    def derivatives(self, cells: Cells, eta: Array, dispersion: Array) -> Derivatives:
        weights = cells.weights / dispersion
        return Derivatives(weights * (cells.values - eta), weights, weights)

    def shift(self, means: Array) -> Array:
        return np.zeros(len(means))

    def moments(self, cells: Cells, eta: Array) -> tuple[Array, Array]:
        return cells.total((cells.values - eta) ** 2), cells.counts

    def by_dispersion(self, cells: Cells, eta: Array, dispersion: Array) -> DispersionDerivatives:
        residuals = cells.values - eta
        squares = cells.total(residuals**2) / dispersion
        return DispersionDerivatives(
            score=(squares - cells.counts) / (2 * dispersion),
            curvature=(squares - cells.counts / 2) / dispersion**2,
            mixed=cells.weights * residuals / dispersion**2,
        )


class Binomial(Family):
    name, link, bounds, is_discrete, is_canonical = "binomial", "logit", (0.0, 1.0), True, True
    has_trials, if_overdispersed = True, "Check the rank with fit_cv()."

    def mean(self, eta: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(1 / (1 + np.exp(-eta)))

    def slope(self, eta: Array) -> Array:
        return np.asarray(self.mean(eta) * (1 - self.mean(eta)))

    def tail(self, value: Array, mean: Array, dispersion: Array, size: Array, upper: bool) -> Array:
        from scipy.special import betainc

        first, second = value + 1, size - value
        return np.asarray(
            betainc(first, second, mean) if upper else betainc(second, first, 1 - mean)
        )

    def variance(self, mean: Array, dispersion: Array) -> Array:
        return np.asarray(mean * (1 - mean))

    def start(self, cells: Cells, means: Array) -> tuple[Array, Array]:
        mean = np.clip((cells.values + means) / 2, 1e-6, 1 - 1e-6)
        return np.log(mean / (1 - mean)), cells.weights * mean * (1 - mean)

    def loss(self, cells: Cells, eta: Array, dispersion: Array) -> Array:
        return cells.total(_log_loss(cells.values, eta))

    def constant(self, cells: Cells) -> Array:
        from scipy.special import gammaln

        if cells.trials is None:
            return super().constant(cells)
        trials, successes = cells.trials, cells.trials * cells.values
        ways = gammaln(trials + 1) - gammaln(successes + 1) - gammaln(trials - successes + 1)
        return np.asarray((cells.case_weights * ways).sum(axis=0))

    def unit_deviance(self, values: Array, eta: Array, dispersion: Array) -> Array:
        return np.asarray(2 * (_log_loss(values, eta) + x_log_x(values) + x_log_x(1 - values)))


class Poisson(Family):
    name, link, bounds, is_discrete, is_canonical = "poisson", "log", (0.0,), True, True
    if_overdispersed: ClassVar[str | None] = 'Use family="negativebinomial".'

    def mean(self, eta: Array) -> Array:
        return np.asarray(np.exp(capped(eta)))

    slope = mean

    def variance(self, mean: Array, dispersion: Array) -> Array:
        return mean

    def start(self, cells: Cells, means: Array) -> tuple[Array, Array]:
        mean = np.maximum((cells.values + means) / 2, 1e-6)
        return np.log(mean), cells.weights * mean

    def loss(self, cells: Cells, eta: Array, dispersion: Array) -> Array:
        eta = capped(eta)
        terms = np.exp(eta)
        terms -= cells.values * eta
        return cells.total(terms)

    def constant(self, cells: Cells) -> Array:
        from scipy.special import gammaln

        return -cells.tally_total(gammaln(cells.tally[1] + 1))

    def unit_deviance(self, values: Array, eta: Array, dispersion: Array) -> Array:
        return np.asarray(2 * (x_log_x(values) - values * capped(eta) - values + self.mean(eta)))

    def tail(self, value: Array, mean: Array, dispersion: Array, size: Array, upper: bool) -> Array:
        from scipy.special import gammainc, gammaincc

        return np.asarray((gammainc if upper else gammaincc)(value + 1, mean))


class Multinomial(Poisson):
    """Every class has a column of indicators, so that none is special to a penalty.

    Single cells are described by the binomial family, as a class against the rest.
    """

    name, link, joint, if_overdispersed = "multinomial", "logit", True, None

    def mean(self, eta: Array) -> Array:
        odds = np.exp(eta - eta.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def variance(self, mean: Array, dispersion: Array) -> Array:
        return np.asarray(mean * (1 - mean))

    def loss(self, cells: Cells, eta: Array, dispersion: Array) -> Array:
        return cells.total(self.unit_deviance(cells.values, eta, dispersion)) / 2

    def unit_deviance(self, values: Array, eta: Array, dispersion: Array) -> Array:
        eta = eta - eta.max(axis=1, keepdims=True)
        return np.asarray(2 * values * (np.log(np.exp(eta).sum(axis=1, keepdims=True)) - eta))

    def derivatives(self, cells: Cells, eta: Array, dispersion: Array) -> Derivatives:
        mean = self.mean(eta)
        weights = cells.weights * mean
        coupling = np.sqrt(cells.weights) * mean
        return Derivatives(cells.weights * cells.values - weights, weights, weights, coupling)


def capped(eta: Array) -> Array:
    is_below = eta.max(initial=0) <= _MAX_LOG_MEAN  # far quicker to find out than to enforce
    return eta if is_below else np.asarray(np.minimum(eta, _MAX_LOG_MEAN))


def x_log_x(values: Array) -> Array:
    return np.asarray(values * np.log(values + (values <= 0)))


def _log_loss(proportions: Array, eta: Array) -> Array:
    return np.asarray(np.log1p(np.exp(-np.abs(eta))) + (np.maximum(eta, 0) - proportions * eta))
