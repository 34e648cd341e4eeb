"""A family's quantile residuals and intervals for cells (mathematics.md: Generalised fits)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import warn_user
from ..core.generalized.families import Family
from ..core.generalized.fit import GeneralizedFit
from ..core.generalized.observations import Observations
from ..core.generalized.remarks import OVERDISPERSED
from ..core.linalg import Array, safe_ratio
from ..design.design import Labels, Rows
from . import generalized
from .intervals import PredictionResults, row_weights
from .uncertainty import tail_probability

# The error of a linear predictor is summed over this grid of standard errors.
_NODES = np.linspace(-5, 5, 41)
_MASSES = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
# These few do as well, where the error is below this share of the family's own spread.
_FEW_NODES, _FEW_MASSES = np.polynomial.hermite_e.hermegauss(5)
_SMALL_ERROR = 0.3
_LARGEST_COUNT, _LARGEST_LOG, _MOST_HALVINGS = 2.0**52, 250.0, 120


@dataclass(frozen=True)
class _Law:
    """The distribution of one response. Its values are not divided by the trials."""

    family: Family
    dispersion: Array

    @classmethod
    def of(cls, fit: GeneralizedFit, response: int) -> "_Law":
        ((family, _),) = fit.families.singly.take(np.array([response])).groups
        return cls(family, fit.dispersion[response])

    def tail(self, value: Array, mean: Array, size: Array, upper: bool) -> Array:
        """The chance of at most `value`, or with `upper` of more, for any value."""
        family, least = self.family, self.least
        below = value < least if family.has_zeros else value <= least - family.is_discrete
        above = value >= self.most(size)
        inside = np.where(below | above, least + 0.5 - family.is_discrete, value)
        chances = family.tail(inside, mean, self.dispersion, size, upper)
        return np.where(below, float(upper), np.where(above, float(not upper), chances))

    @property
    def least(self) -> Array | float:
        return self.family.ends[0]

    def most(self, size: Array) -> Array:
        return size if self.family.has_trials else np.full(size.shape, self.family.ends[1])

    def limit(self, eta: Array, errors: Array, size: Array, tail: float, upper: bool) -> Array:
        """The value that cuts off at most `tail`, if the linear predictors have normal errors."""
        family = self.family
        if family.is_discrete:
            means = family.mean(eta[:, None] + errors[:, None] * _NODES)
            return self._whole_limit(means, size, tail, upper)
        limits = family.mean(eta)
        if self.dispersion == 0:
            return limits
        spread = np.sqrt(family.variance(limits, self.dispersion) / size)
        few = errors < _SMALL_ERROR * np.minimum(safe_ratio(spread, np.abs(family.slope(eta))), 1)
        for at, nodes, masses in ((few, _FEW_NODES, _FEW_MASSES), (~few, _NODES, _MASSES)):
            means = family.mean(eta[at, None] + errors[at, None] * nodes)
            limits[at] = self._positive_limit(means, masses / masses.sum(), size[at], tail, upper)
        return limits

    def _whole_limit(self, means: Array, size: Array, tail: float, upper: bool) -> Array:
        # From the least value, the limit is above `low`, and at most `high`. Counts double until
        # that is known, and then halve.
        low, high = np.full(len(means), -1.0), np.full(len(means), np.inf)
        for _ in range(_MOST_HALVINGS):
            if not len(rows := np.flatnonzero((high - low > 1) & (low < _LARGEST_COUNT))):
                break
            middle = (low[rows] + np.minimum(high[rows], 3 * low[rows] + 4)) // 2
            values = self.least + middle[:, None]
            chances = self.tail(values, means[rows], size[rows, None], upper) @ _MASSES
            reached = chances <= tail if upper else chances > tail
            high[rows[reached]], low[rows[~reached]] = middle[reached], middle[~reached]
        return np.asarray(np.minimum(self.least + high, self.most(size)))

    def _positive_limit(
        self, means: Array, masses: Array, size: Array, tail: float, upper: bool
    ) -> Array:
        from scipy.special import ndtri

        def excess(values: Array, rows: Array) -> Array:
            """It rises with the values, and is about linear in their logarithms."""
            chances = self.tail(values[:, None], means[rows], size[rows, None], upper) @ masses
            beyond = ndtri(chances.clip(1e-15, 1 - 1e-15)) - ndtri(tail)
            return np.asarray(-beyond if upper else beyond)

        limits = np.zeros(len(means))
        rows = np.flatnonzero(excess(limits, np.arange(len(means))) < 0)  # or zero is the limit
        starts = np.log(means[rows, means.shape[1] // 2].clip(1e-300))
        limits[rows] = np.exp(_roots(lambda logs, at: excess(np.exp(logs), rows[at]), starts))
        return limits


def _roots(function: Callable[[Array, Array], Array], starts: Array) -> Array:
    """Of rising functions, by the Illinois method. `function` takes points and their positions."""
    old, new, at = starts.copy(), starts.copy(), np.arange(len(starts))
    at_old = function(starts, at)
    at_new = at_old.copy()
    for number in range(_MOST_HALVINGS):
        if not len(at := at[(np.abs(at_new[at]) > 1e-8) & (np.abs(new[at]) < _LARGEST_LOG)]):
            break
        is_bracketed = at_old[at] * at_new[at] < 0
        secant = safe_ratio(new[at] - old[at], at_new[at] - at_old[at]) * at_new[at]
        steps = np.where(is_bracketed, secant, np.sign(at_new[at]) * 1.5**number)
        points = np.clip(new[at] - steps, -_LARGEST_LOG, _LARGEST_LOG)
        found = function(points, at)
        stays = is_bracketed & (found * at_new[at] > 0)
        old[at] = np.where(stays, old[at], new[at])
        at_old[at] = np.where(stays, at_old[at] / 2, at_new[at])
        new[at], at_new[at] = points, found
    return new


def trials_of(data: Observations) -> Array:
    """For each cell, also where the weights stand for them."""
    trials = data.likelihood.cells.trials if data.trials is None else data.trials
    return np.ones(data.endog.shape) if trials is None else np.where(trials > 0, trials, 1.0)


def quantile_residuals(fit: GeneralizedFit, data: Observations, rng: np.random.Generator) -> Array:
    """Dunn and Smyth's: the normal quantile of a uniform draw from the step of the distribution."""
    from scipy.special import ndtri

    families, trials = fit.families, trials_of(data)
    means, counts = families.mean(data.linear_predictor(fit.coefficients)), data.endog * trials
    if np.any(np.abs(counts - counts.round())[data.counted_rows][:, families.are_discrete] > 0.01):
        warn_user("Some counts are not whole numbers, so their quantile residuals are not normal.")
    residuals = safe_ratio(generalized.residuals(fit, data, "pearson"), np.sqrt(fit.dispersion))
    draws = rng.random(counts.shape)
    sizes = np.where(families.have_precisions, data.likelihood.cells.case_weights, trials)
    for at in np.flatnonzero(~families.have_scale).tolist():
        if fit.dispersion[at] == 0 and families.have_precisions[at]:
            continue  # it is constant
        law, draw = _Law.of(fit, at), draws[:, at]
        tied = law.family.is_discrete | (counts[:, at] == 0)
        # Each tail is computed apart, since one less a tiny chance would round to one.
        lower, upper = (
            law.tail(counts[:, at], means[:, at], sizes[:, at], side) for side in (False, True)
        )
        for chances, side in ((lower, False), (upper, True)):
            before = law.tail(counts[tied, at] - 1, means[tied, at], sizes[tied, at], side)
            chances[tied] = draw[tied] * chances[tied] + (1 - draw[tied]) * before
        residuals[:, at] = np.sign(upper - lower) * ndtri(np.minimum(lower, upper).clip(1e-300))
    return np.where(np.isnan(data.endog), np.nan, residuals)


class GeneralizedPrediction(PredictionResults):
    """Intervals are formed on the scale of the link, which for a class is its log odds."""

    def __init__(
        self, uncertainty: generalized.GeneralizedUncertainty, rows: Rows, labels: Labels,
        weights: Any, trials: Array,
    ) -> None:  # fmt: skip
        self._fit = fit = uncertainty.fit
        self._trials, families = trials, fit.families
        design = np.hstack([rows.fixed(labels.intercept), rows.exog])
        design[rows.incomplete] = 0.0
        self._eta, self._errors = generalized.linear(fit, rows), uncertainty.errors(design)
        mean = families.mean(self._eta)
        if families.joint:
            self._eta, self._errors = _log_odds(uncertainty, design, self._eta, self._errors)
        self._errors[rows.incomplete] = np.nan
        slopes = np.abs(families.singly.slope(self._eta))
        se_mean = np.where(np.isinf(self._errors), 1.0, slopes) * self._errors
        # A Gaussian variance is corrected for the df, as in least squares.
        unbiased = fit.likelihoods.n_cells / max(fit.df_resid, 1e-12)
        dispersion = fit.dispersion * np.where(families.have_scale, unbiased, 1.0)
        self._sizes = np.where(
            families.have_precisions, row_weights(rows, weights)[:, None], trials
        )
        super().__init__(
            uncertainty,
            rows,
            labels,
            mean,
            se_mean,
            families.variance(mean, dispersion),
            self._sizes,
        )

    def _limits(self, obs: bool, alpha: float) -> dict[str, Array]:
        if obs:
            return self._of_new_cells(alpha)
        limits = self._uncertainty.limits(self._eta, self._errors, alpha)
        ends = [self._fit.families.singly.mean(limit) for limit in limits.values()]
        is_open = np.isposinf(limits["upper"]) & np.isinf(self._fit.families.ends[1])
        ends[1] = np.where(is_open & (ends[1] > 1), np.inf, ends[1])
        return {"lower": np.minimum(*ends), "upper": np.maximum(*ends)}  # a link may fall

    def _of_new_cells(self, alpha: float) -> dict[str, Array]:
        """Quantiles of the family, mixed over the error of the linear predictor."""
        from scipy.special import ndtri

        fit, tail = self._fit, tail_probability(alpha)
        if any(note.kind == OVERDISPERSED for note in fit.notes):
            warn_user(
                "The responses vary more than their family allows, so the intervals for new "
                "observations are too narrow. See the notes of the summary."
            )
        limits = super()._limits(True, alpha)
        # With few clusters the errors are widened, as the t distribution widens the mean's limits.
        margins = self._uncertainty.limits(np.zeros(1), self._errors, alpha)["upper"]
        errors = margins / -ndtri(tail)
        for at in np.flatnonzero(~fit.families.have_scale).tolist():
            law, known, sizes = _Law.of(fit, at), np.isfinite(errors[:, at]), self._sizes[:, at]
            eta, error = self._eta[known, at], errors[known, at]
            for side, end in (("lower", law.least), ("upper", law.most(sizes))):
                values = np.where(np.isnan(errors[:, at]), np.nan, end)
                values[known] = law.limit(eta, error, sizes[known], tail, side == "upper")
                limits[side][:, at] = values / self._trials[:, at]
        return limits


def _log_odds(
    uncertainty: generalized.GeneralizedUncertainty, design: Array, eta: Array, errors: Array
) -> tuple[Array, Array]:
    """Of each class against the rest, with their standard errors."""
    from scipy.special import logsumexp

    location, free = uncertainty.locate(design), errors.shape[1]
    size = location.shape[1]
    covariance = uncertainty.covariance(np.eye(size), list(range(free)))
    odds, variances = np.empty_like(eta), np.empty_like(eta)
    for at in range(free + 1):
        is_own = np.arange(free + 1) == at
        others = np.where(is_own, -np.inf, np.nan_to_num(eta, nan=0.0))
        rest = logsumexp(others, axis=1, keepdims=True)
        slopes = (is_own - np.exp(others - rest))[:, 1:, None] * location[:, None, :]
        slopes = slopes.reshape(len(eta), free * size)
        odds[:, at] = eta[:, at] - rest[:, 0]
        variances[:, at] = np.sum(slopes @ covariance * slopes, axis=1)
    unknown = np.isinf(errors).any(axis=1, keepdims=True)
    return odds, np.where(unknown, np.inf, np.sqrt(np.maximum(variances, 0.0)))
