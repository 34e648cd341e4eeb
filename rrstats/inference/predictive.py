"""What a family's distribution says of single cells: quantile residuals, and intervals."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import warn_user
from ..core.generalized.fit import GeneralizedFit
from ..core.generalized.likelihood import FAMILIES
from ..core.generalized.observations import Observations
from ..core.generalized.remarks import OVERDISPERSED
from ..core.linalg import Array, share
from ..design.design import Labels, Rows
from . import generalized
from .intervals import PredictionResults, row_weights
from .uncertainty import tail_probability

# The error of a linear predictor is summed over this grid of standard errors.
_NODES = np.linspace(-5, 5, 41)
_LARGEST_COUNT = 2.0**52


@dataclass(frozen=True)
class _Counts:
    """The distribution of one response's counts, successes or indicators."""

    family: str
    dispersion: Array

    def tail(self, count: Array, mean: Array, trials: Array, upper: bool) -> Array:
        """The chance of at most `count`, or with `upper` of more, for any count."""
        family = FAMILIES[self.family]
        below, above = count <= -1, count >= self.most(trials)
        inside = np.where(below | above, -0.5, count)
        chances = family.tail(inside, mean, self.dispersion, trials, upper)
        return np.where(below, float(upper), np.where(above, float(not upper), chances))

    def most(self, trials: Array) -> Array:
        family = FAMILIES[self.family]
        return trials if family.has_trials or family.joint else np.full(trials.shape, np.inf)

    def limit(self, means: Array, trials: Array, tail: float, upper: bool) -> Array:
        """The count that cuts off at most `tail`. `means` has each row's mean at the nodes."""
        masses = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
        # The limit is above `low`, and at most `high`. Double until that is known, and then halve.
        low, high = np.full(len(means), -1.0), np.full(len(means), np.inf)
        while len(rows := np.flatnonzero((high - low > 1) & (low < _LARGEST_COUNT))):
            middle = (low[rows] + np.minimum(high[rows], 3 * low[rows] + 4)) // 2
            chances = self.tail(middle[:, None], means[rows], trials[rows, None], upper) @ masses
            reached = chances <= tail if upper else chances > tail
            high[rows[reached]], low[rows[~reached]] = middle[reached], middle[~reached]
        return np.asarray(np.minimum(high, self.most(trials)))


def trials_of(data: Observations) -> Array:
    """For each cell, also where the weights stand for them."""
    trials = data.likelihood.cells.trials if data.trials is None else data.trials
    return np.ones(data.endog.shape) if trials is None else np.where(trials > 0, trials, 1.0)


def quantile_residuals(fit: GeneralizedFit, data: Observations, rng: np.random.Generator) -> Array:
    """Dunn and Smyth's: the normal quantile of a uniform draw from the step of the distribution."""
    from scipy.special import ndtri

    families, trials = fit.families, trials_of(data)
    means, counts = families.mean(data.linear_predictor(fit.coefficients)), data.endog * trials
    if np.any(np.abs(counts - counts.round())[data.counted_rows][:, ~families.have_scale] > 0.01):
        warn_user("Some counts are not whole numbers, so their quantile residuals are not normal.")
    residuals = share(generalized.residuals(fit, data, "pearson"), np.sqrt(fit.dispersion))
    draws = rng.random(counts.shape)
    for at in np.flatnonzero(~families.have_scale):
        law, draw = _Counts(families.names[at], fit.dispersion[at]), draws[:, at]
        # Each tail is computed apart, since one less a tiny chance would round to one.
        lower, upper = (
            draw * law.tail(counts[:, at], means[:, at], trials[:, at], side)
            + (1 - draw) * law.tail(counts[:, at] - 1, means[:, at], trials[:, at], side)
            for side in (False, True)
        )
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
        # The variance function at no dispersion is the slope of the mean, under all these links.
        slopes = families.variance(mean, families.have_scale.astype(float))
        se_mean = np.where(np.isinf(self._errors), 1.0, slopes) * self._errors
        # A Gaussian variance is corrected for the df, as in least squares.
        unbiased = fit.likelihoods.n_cells / max(fit.df_resid, 1e-12)
        dispersion = fit.dispersion * np.where(families.have_scale, unbiased, 1.0)
        precision = np.where(families.have_scale, row_weights(rows, weights)[:, None], trials)
        super().__init__(
            uncertainty, rows, labels, mean, se_mean, families.variance(mean, dispersion), precision
        )

    def _limits(self, obs: bool, alpha: float) -> dict[str, Array]:
        if obs:
            return self._of_new_cells(alpha)
        limits = self._uncertainty.limits(self._eta, self._errors, alpha)
        return {side: self._to_mean(limit) for side, limit in limits.items()}

    def _to_mean(self, eta: Array) -> Array:
        families = self._fit.families
        mean = FAMILIES["binomial"].mean(eta) if families.joint else families.mean(eta)
        return np.where(np.isposinf(eta) & (mean > 1), np.inf, mean)

    def _of_new_cells(self, alpha: float) -> dict[str, Array]:
        """Quantiles of the family, mixed over the error of the linear predictor."""
        from scipy.special import ndtri

        fit, tail = self._fit, tail_probability(alpha)
        if any(note.template.startswith(OVERDISPERSED) for note in fit.notes):
            warn_user(
                "The responses vary more than their family allows, so the intervals for new "
                "observations are too narrow. See the notes of the summary."
            )
        limits = super()._limits(True, alpha)
        # With few clusters the errors are widened, as the t distribution widens the mean's limits.
        margins = self._uncertainty.limits(np.zeros(1), self._errors, alpha)["upper"]
        errors = margins / -ndtri(tail)
        for at in np.flatnonzero(~fit.families.have_scale):
            name, trials = fit.families.names[at], self._trials[:, at]
            law, known = _Counts(name, fit.dispersion[at]), np.isfinite(errors[:, at])
            nodes = self._eta[known, at, None] + errors[known, at, None] * _NODES
            means = FAMILIES["binomial" if fit.families.joint else name].mean(nodes)
            for side, end in (("lower", 0 * trials), ("upper", law.most(trials))):
                counts = np.where(np.isnan(errors[:, at]), np.nan, end)
                counts[known] = law.limit(means, trials[known], tail, side == "upper")
                limits[side][:, at] = counts / trials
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
