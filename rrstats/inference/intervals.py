"""Confidence and prediction intervals for rows (mathematics.md: Standard errors)."""

import math
from typing import Any

import numpy as np
import pandas as pd

from .._errors import quoted, warn_user
from ..core.conformal import Calibration
from ..core.generalized.fit import GeneralizedFit
from ..core.linalg import Array
from ..design.design import Labels, Rows
from ..design.missing import as_weights, check_aligned
from .linear import LinearUncertainty
from .prediction import predict
from .uncertainty import Uncertainty, by_response, tail_probability

METHODS = ("model", "held-out")
_STEP = 0.25


class PredictionResults:
    """Predictions with their standard errors, from a result's `get_prediction`.

    Attributes
    ----------
    method : {"model", "held-out"}
        Where the intervals come from. Held-out errors give only those of new observations, so the
        standard errors and the limits of the mean are then NaN.
    """

    method = "model"

    def __init__(
        self, uncertainty: Uncertainty, rows: Rows, labels: Labels, mean: Array, se_mean: Array,
        variance: Array, precision: Array,
    ) -> None:  # fmt: skip
        """A new observation has `variance` over `precision` about its mean."""
        self._uncertainty = uncertainty
        self._index, self._responses = rows.index.copy(), labels.responses
        self._mean, self._se_mean = mean, se_mean
        with np.errstate(divide="ignore"):
            noise = np.multiply(
                1 / precision, variance, out=np.zeros_like(mean), where=variance > 0
            )
        self._se_obs = np.sqrt(se_mean**2 + noise)

    def _limits(self, obs: bool, alpha: float) -> dict[str, Array]:
        return self._uncertainty.limits(self._mean, self._se_obs if obs else self._se_mean, alpha)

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
        """Confidence intervals, or with `obs` prediction intervals, by response and row.

        For counts and successes a prediction interval includes both its ends, and covers at least
        1 - `alpha`.

        Returns
        -------
        DataFrame
            The columns `lower` and `upper`.
        """
        return by_response(self._limits(obs, alpha), self._index, self._responses, "row")

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Means, standard errors and both intervals, in statsmodels' columns.

        Returns
        -------
        DataFrame
            One row for each response and predicted row.
        """
        columns = {"mean": self._mean, "mean_se": self._se_mean}
        table = by_response(columns, self._index, self._responses, "row")
        for prefix in ("mean", "obs"):
            for side, limits in self._limits(prefix == "obs", alpha).items():
                table[f"{prefix}_ci_{side}"] = limits.T.ravel()
        return table


class HeldOutPrediction(PredictionResults):
    method = "held-out"

    def __init__(
        self, calibration: Calibration, rows: Rows, labels: Labels, mean: Array, spreads: Array,
        leverages: Array, trials: Array | float = 1.0, bounds: tuple[Any, Any] = (-np.inf, np.inf),
    ) -> None:  # fmt: skip
        self._index, self._responses = rows.index.copy(), labels.responses
        self._mean, self._se_mean = mean, np.full(mean.shape, np.nan)
        self._se_obs = self._se_mean
        self._calibration, self._spreads, self._leverages = calibration, spreads, leverages
        self._trials, self._bounds = trials, bounds

    def _limits(self, obs: bool, alpha: float) -> dict[str, Array]:
        if not obs:
            return {"lower": self._se_mean, "upper": self._se_mean}
        known, mean, trials = self._calibration, self._mean, self._trials
        chance = 2 * tail_probability(alpha)
        if (few := np.isinf(known.largest_ratios(chance)) & ~known.are_classes).any():
            names = quoted(self._responses[at] for at in np.flatnonzero(few))
            warn_user(
                f"An interval of level {1 - chance:g} needs {math.ceil(1 / chance - 1 - 1e-9)} "
                "held-out cells, or as many groups if a group's errors are alike. So those of "
                f"{names} are unbounded: ask for a lower level."
            )
        margins = known.margins(mean, self._spreads, self._leverages, chance)
        lower, upper, nearest = mean - margins, mean + margins, np.round(mean * trials)
        # Whole numbers fall inside or outside, so only those inside are kept; but never none.
        lower = np.where(
            known.are_whole, np.minimum(np.ceil(lower * trials), nearest) / trials, lower
        )
        upper = np.where(
            known.are_whole, np.maximum(np.floor(upper * trials), nearest) / trials, upper
        )
        return {
            side: np.where(known.are_classes, np.nan, np.clip(limit, *self._bounds) + 0.0)
            for side, limit in (("lower", lower), ("upper", upper))
        }

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> pd.DataFrame:
        if not obs:
            raise ValueError(
                "Held-out errors give no interval for the mean. For that of a new observation, "
                "pass obs=True."
            )
        return super().conf_int(obs, alpha)


def family_spreads(fit: GeneralizedFit, mean: Array, sizes: Array) -> Array:
    """The standard deviation of a cell, up to a constant. `sizes` are trials or precisions."""
    families = fit.families.singly
    dispersion = fit.deviance_dispersion
    variances = families.variance(mean, dispersion) / sizes
    # A count is a step away from its mean at the least, however small that mean is.
    return np.asarray(
        np.maximum(variances + families.are_discrete * _STEP / sizes**2, 1e-300) ** 0.5
    )


def linear_prediction(
    uncertainty: LinearUncertainty, rows: Rows, labels: Labels, weights: Any
) -> PredictionResults:
    mean = predict(uncertainty.fit, rows)
    errors = uncertainty.errors(np.hstack([rows.fixed(labels.intercept), rows.exog]))
    errors[rows.incomplete] = np.nan
    variance, precision = uncertainty.residual_variance, row_weights(rows, weights)[:, None]
    return PredictionResults(uncertainty, rows, labels, mean, errors, variance, precision)


def row_weights(rows: Rows, weights: Any) -> Array:
    if weights is None:
        return np.ones(len(rows.index)) if rows.weights is None else rows.weights
    if np.isscalar(weights):
        weights = np.full(len(rows.index), weights)
    check_aligned("weights", weights, rows.index, "the predicted rows")
    values = as_weights(weights)
    if not np.all(values > 0):
        raise ValueError("The weights of predicted rows must be positive.")
    return values
