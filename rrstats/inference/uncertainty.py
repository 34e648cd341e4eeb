"""First-order standard errors at a given rank."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._errors import check_number, warn_user
from ..core.fit import Fit
from ..core.linalg import Array, column_squares, row_squares, share, triangular_root
from ..design.design import Labels, Rows
from ..design.missing import as_weights, check_aligned


def tail_probability(alpha: float) -> float:
    if check_number("alpha", alpha, 0, 1) > 0.5:
        warn_user(f"alpha={alpha:g} asks for a {1 - alpha:.0%} interval. For 95%, pass alpha=0.05.")
    return alpha / 2


def why_no_standard_errors(fit: Fit) -> str | None:
    if fit.is_shrunken:
        return (
            "Standard errors have no formula for a shrunken fit, which is biased. "
            "Use bootstrap() for the variability of its coefficients."
        )
    if fit.spectrum.reduction.residual_rows == 0:
        return (
            "Standard errors need residual degrees of freedom, and least squares leaves none. "
            "Use bootstrap() instead."
        )
    return None


@dataclass(frozen=True)
class Uncertainty:
    fit: Fit
    residual_variance: Array  # the diagonal of Sigma
    projected_variance: Array  # the diagonal of M' Sigma M

    @classmethod
    def of(cls, fit: Fit) -> "Uncertainty":
        if reason := why_no_standard_errors(fit):
            raise ValueError(reason)
        spectrum = fit.spectrum
        root = spectrum.reduction.residual_root / np.sqrt(spectrum.reduction.residual_rows)
        into, out_of = spectrum.metric.pull_back(spectrum.right[:, : fit.rank])
        projected = triangular_root(root @ into) @ out_of.T
        return cls(fit, column_squares(root), column_squares(projected))

    @property
    def df(self) -> int:
        return self.fit.spectrum.reduction.residual_rows

    def critical_value(self, alpha: float) -> float:
        from scipy.special import stdtrit

        return -float(stdtrit(self.df, tail_probability(alpha)))

    def _errors_at(self, on_z: Array, on_x: Array) -> Array:
        """Of linear functions of the coefficients, given in the orthonormal bases."""
        spectrum = self.fit.spectrum
        free, constrained = row_squares(on_z), np.zeros(len(on_x))
        if self.fit.rank == len(spectrum.values):
            free = free + row_squares(on_x)
        else:
            kept = spectrum.left[:, : self.fit.rank]
            inside = on_x @ kept
            free, constrained = free + row_squares(inside), row_squares(on_x - inside @ kept.T)
        variances = np.outer(free, self.residual_variance)
        return np.asarray(np.sqrt(variances + np.outer(constrained, self.projected_variance)))

    def row_errors(self, fixed: Array, exog: Array) -> Array:
        """Of the fit at these rows; infinite where the design does not determine it."""
        reduction = self.fit.spectrum.reduction
        errors = self._errors_at(*reduction.locate(fixed, exog))
        errors[~reduction.is_estimable(fixed, exog)] = np.inf
        return errors

    @cached_property
    def bse(self) -> Array:
        reduction = self.fit.spectrum.reduction
        n_fixed, n_predictors = len(reduction.z_inverse), reduction.n_predictors
        slopes = self._errors_at(np.zeros((n_predictors, 0)), reduction.x_inverse)
        errors = np.vstack(
            [self.row_errors(np.eye(n_fixed), np.zeros((n_fixed, n_predictors))), slopes]
        )
        errors[int(reduction.intercept) :][reduction.aliased] = np.inf
        return errors

    @property
    def tvalues(self) -> Array:
        """A coefficient that the model fixes at zero gets 0, and any other exact one infinity."""
        estimates, errors = self.fit.coefficients, self.bse
        exact = (errors == 0) & (estimates != 0)
        return np.where(exact, np.copysign(np.inf, estimates), share(estimates, errors))

    @property
    def pvalues(self) -> Array:
        from scipy.special import stdtr

        return np.asarray(2 * stdtr(self.df, -np.abs(self.tvalues)))

    def conf_int(self, alpha: float, labels: Labels) -> pd.DataFrame:
        estimates, margin = self.fit.coefficients, self.critical_value(alpha) * self.bse
        limits = {"lower": estimates - margin, "upper": estimates + margin}
        return by_response(limits, labels.terms, labels.responses, "term")


def by_response(
    matrices: dict[str, Array], rows: Any, responses: Sequence[Hashable], row_name: str
) -> pd.DataFrame:
    """Matrices with a column for each response, as the columns of one long table."""
    codes, distinct = pd.factorize(pd.Index(rows, tupleize_cols=False), use_na_sentinel=False)
    index = pd.MultiIndex(
        levels=[pd.Index(responses), distinct.to_flat_index()],
        codes=[np.repeat(np.arange(len(responses)), len(codes)), np.tile(codes, len(responses))],
        names=["response", row_name],
    )
    return pd.DataFrame({name: matrix.T.ravel() for name, matrix in matrices.items()}, index=index)


def predict(fit: Fit, rows: Rows) -> Array:
    reduction = fit.spectrum.reduction
    fixed = rows.fixed(reduction.intercept)
    split = fixed.shape[1]
    predicted: Array = rows.exog @ fit.coefficients[split:]
    predicted += fixed @ fit.coefficients[:split]
    if rows.offset is not None:
        predicted += rows.offset
    # BLAS may skip a coefficient of zero, and with it a NaN.
    predicted[rows.incomplete] = np.nan
    return predicted


def residuals(fit: Fit, rows: Rows) -> Array:
    assert rows.endog is not None
    return np.asarray(rows.endog - predict(fit, rows))


class PredictionResults:
    """Predictions with their standard errors, from `RRRResults.get_prediction`."""

    def __init__(self, fit: Fit, rows: Rows, labels: Labels, weights: Any = None) -> None:
        self._uncertainty = uncertainty = Uncertainty.of(fit)
        self._index, self._responses = rows.index.copy(), labels.responses
        self._mean = predict(fit, rows)
        self._se_mean = uncertainty.row_errors(rows.fixed(labels.intercept), rows.exog)
        self._se_mean[rows.incomplete] = np.nan
        with np.errstate(divide="ignore"):
            spread = 1 / _row_weights(rows, weights)[:, None]
        variance = uncertainty.residual_variance
        noise = np.multiply(spread, variance, out=np.zeros_like(self._mean), where=variance > 0)
        self._se_obs = np.sqrt(self._se_mean**2 + noise)

    def _frame(self, values: Array) -> pd.DataFrame:
        return pd.DataFrame(values, self._index.copy(), self._responses, copy=True)

    @property
    def predicted_mean(self) -> pd.DataFrame:
        """The predictions, rows by responses."""
        return self._frame(self._mean)

    @property
    def se_mean(self) -> pd.DataFrame:
        """Standard errors of the predicted means."""
        return self._frame(self._se_mean)

    @property
    def se_obs(self) -> pd.DataFrame:
        """Standard errors of the prediction of a new observation."""
        return self._frame(self._se_obs)

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals, or with `obs` prediction intervals, by response and row."""
        margin = self._uncertainty.critical_value(alpha) * (self._se_obs if obs else self._se_mean)
        limits = {"lower": self._mean - margin, "upper": self._mean + margin}
        return by_response(limits, self._index, self._responses, "row")

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Means, standard errors and both intervals, in statsmodels' columns."""
        columns = {"mean": self._mean, "mean_se": self._se_mean}
        table = by_response(columns, self._index, self._responses, "row")
        for prefix in ("mean", "obs"):
            limits = self.conf_int(prefix == "obs", alpha).to_numpy()
            table[[f"{prefix}_ci_lower", f"{prefix}_ci_upper"]] = limits
        return table


def _row_weights(rows: Rows, weights: Any) -> Array:
    if weights is None:
        return np.ones(len(rows.index)) if rows.weights is None else rows.weights
    if np.isscalar(weights):
        weights = np.full(len(rows.index), weights)
    check_aligned("weights", weights, rows.index, "the predicted rows")
    values = as_weights(weights)
    if not np.all(values > 0):
        raise ValueError("The weights of predicted rows must be positive.")
    return values
