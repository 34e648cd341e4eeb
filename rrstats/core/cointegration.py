"""Johansen's fit: a reduced-rank regression of changes on lagged levels, given lagged changes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .compression import Sample, compress
from .linalg import Array, column_squares, tail_sums
from .metric import named_metric
from .problem import Spectrum, pose
from .reduction import Reduction, reduce

# By statsmodels' names: the terms inside the relations, and the unrestricted ones.
DETERMINISTIC: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "n": ((), ()),
    "ci": (("const",), ()),
    "co": ((), ("const",)),
    "coli": (("trend",), ("const",)),
    "colo": ((), ("const", "trend")),
}


@dataclass(frozen=True)
class ErrorCorrection:
    """The series and the terms of a vector error-correction model."""

    levels: Array
    exog: Array
    k_ar_diff: int
    deterministic: str
    seasons: int

    @property
    def n_series(self) -> int:
        return int(self.levels.shape[1])

    @property
    def nobs(self) -> int:
        """The first rows serve only as lags."""
        return len(self.levels) - self.k_ar_diff - 1

    @property
    def restricted_terms(self) -> tuple[str, ...]:
        return DETERMINISTIC[self.deterministic][0]

    @property
    def intercept(self) -> bool:
        return "const" in DETERMINISTIC[self.deterministic][1]

    @property
    def n_regressors(self) -> int:
        """In each equation, at full rank."""
        n_terms = sum(map(len, DETERMINISTIC[self.deterministic])) + max(self.seasons - 1, 0)
        return self.n_series * (self.k_ar_diff + 1) + n_terms + int(self.exog.shape[1])

    @property
    def extended_levels(self) -> Array:
        """What the relations combine: the levels, and any restricted term."""
        powers = [["const", "trend"].index(term) for term in self.restricted_terms]
        return np.hstack([self.levels, self._time ** np.array(powers)])

    @property
    def _time(self) -> Array:
        return np.arange(1.0, len(self.levels) + 1)[:, None]

    @cached_property
    def sample(self) -> Sample:
        """The controls are the lagged changes, centred seasonal dummies, the trend and exog."""
        lags, changes = self.k_ar_diff, np.diff(self.levels, axis=0)
        lagged = [changes[lags - lag : len(changes) - lag] for lag in range(1, lags + 1)]
        period = max(self.seasons, 1)
        dummies = ((self._time - 1) % period == np.arange(period - 1)) - 1 / period
        trend = [self._time] if "trend" in DETERMINISTIC[self.deterministic][1] else []
        controls = np.hstack([*lagged, np.hstack([dummies, *trend, self.exog])[lags + 1 :]])
        return Sample(controls, self.extended_levels[lags:-1], changes[lags:], None, self.intercept)

    def with_lags(self, k_ar_diff: int) -> "ErrorCorrection":
        """Fewer lags, fitted to the same rows, so that the likelihoods compare."""
        rows = slice(self.k_ar_diff - k_ar_diff, None)
        return replace(self, levels=self.levels[rows], exog=self.exog[rows], k_ar_diff=k_ar_diff)


@dataclass(frozen=True)
class Estimate:
    """The model at one rank. The lagged levels' coefficients are beta @ alpha.T."""

    beta: Array
    alpha: Array
    short_run: Array  # the coefficients of the intercept and the controls
    residuals: Array

    @property
    def rank(self) -> int:
        return int(self.beta.shape[1])

    @property
    def error_variances(self) -> Array:
        return column_squares(self.residuals) / len(self.residuals)

    def normalized(self, rows: list[int]) -> "Estimate":
        """The same model, with the identity in these rows of beta."""
        block = self.beta[rows]
        beta = np.linalg.solve(block.T, self.beta.T).T
        beta[rows] = np.eye(self.rank)
        return replace(self, beta=beta, alpha=self.alpha @ block.T)

    def autoregression(self, k_ar_diff: int, intercept: bool) -> Array:
        """The coefficients of the levels on their own lags, stacked with the oldest lag first."""
        size = len(self.alpha)
        on_changes = self.short_run[int(intercept) :][: k_ar_diff * size].reshape(-1, size, size)
        on_levels = np.zeros((k_ar_diff + 1, size, size))
        on_levels[0] = np.eye(size) + self.beta[:size] @ self.alpha.T
        on_levels[:-1] += on_changes
        on_levels[1:] -= on_changes
        return on_levels[::-1].reshape(-1, size)


@dataclass(frozen=True)
class Johansen:
    """The maximum-likelihood fits of every rank."""

    sample: Sample
    reduction: Reduction
    spectrum: Spectrum
    null_log_likelihood: float

    @classmethod
    def of(cls, sample: Sample) -> "Johansen":
        reduction = reduce(compress(sample))
        metric = named_metric("residual", reduction)
        spectrum, nobs, rows = (
            pose(reduction, metric).spectrum,
            reduction.nobs,
            reduction.residual_rows,
        )
        # Of the residual covariance at rank 0. The metric is the inverse of that at full rank.
        log_determinant = np.log1p(spectrum.values**2 / rows).sum() - metric.log_determinant
        constant = reduction.n_responses * (1 + np.log(2 * np.pi * rows / nobs))
        return cls(sample, reduction, spectrum, float(-nobs / 2 * (log_determinant + constant)))

    @property
    def eigenvalues(self) -> Array:
        """The squared canonical correlations."""
        squares = self.spectrum.values**2
        return np.asarray(squares / (squares + self.reduction.residual_rows))

    @property
    def max_eigenvalue(self) -> Array:
        """-T log(1 - eigenvalue), without the subtraction: twice what each relation gains."""
        ratios = self.spectrum.values**2 / self.reduction.residual_rows
        return np.asarray(self.reduction.nobs * np.log1p(ratios))

    @property
    def trace(self) -> Array:
        return tail_sums(self.max_eigenvalue)[:-1]

    def log_likelihood(self, rank: int) -> float:
        return self.null_log_likelihood + float(self.max_eigenvalue[:rank].sum()) / 2

    def at_rank(self, rank: int) -> Estimate:
        reduction, sample, directions = self.reduction, self.sample, self.spectrum.left[:, :rank]
        beta, alpha = reduction.x_inverse @ directions, reduction.h.T @ directions
        short_run = reduction.coefficients(beta, alpha.T)[: -len(beta)]
        residuals = sample.endog - sample.fixed @ short_run - sample.exog @ beta @ alpha.T
        return Estimate(beta, alpha, short_run, residuals)


def largest_root(autoregression: Array) -> float:
    """The largest modulus among the companion matrix's eigenvalues. Above 1, series explode."""
    width, size = autoregression.shape
    companion = np.hstack([np.eye(width)[:, size:], autoregression])
    return float(np.abs(np.linalg.eigvals(companion)).max())
