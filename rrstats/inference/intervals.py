"""Confidence and prediction intervals for rows (mathematics.md: Standard errors)."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.linalg import Array
from ..design.design import Labels, Rows
from ..design.missing import as_weights, check_aligned
from .linear import LinearUncertainty
from .prediction import predict
from .uncertainty import Uncertainty, by_response


class PredictionResults:
    """Predictions with their standard errors, from a result's `get_prediction`."""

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
            limits = self.conf_int(prefix == "obs", alpha).to_numpy()
            table[[f"{prefix}_ci_lower", f"{prefix}_ci_upper"]] = limits
        return table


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
