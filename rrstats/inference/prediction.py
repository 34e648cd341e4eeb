"""The linear predictor of any fit."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.fit import Fit
from ..core.linalg import Array
from ..design.design import Rows


def fixed_columns(fit: Fit, rows: Rows) -> Array:
    """The intercept, if the fit has one, and the controls."""
    return rows.fixed(len(fit.coefficients) > rows.controls.shape[1] + rows.exog.shape[1])


def predict(fit: Fit, rows: Rows) -> Array:
    fixed = fixed_columns(fit, rows)
    split = fixed.shape[1]
    predicted: Array = rows.exog @ fit.coefficients[split:]
    predicted += fixed @ fit.coefficients[:split]
    if rows.offset is not None:
        predicted += rows.offset
    # BLAS may skip a coefficient of zero, and with it a NaN.
    predicted[rows.incomplete] = np.nan
    return predicted


def residuals(fit: Any, rows: Rows, mean: Callable[[Any, Rows], Array] = predict) -> Array:
    assert rows.endog is not None
    return np.asarray(rows.endog - mean(fit, rows))


def scores(fit: Fit, rows: Rows) -> Array:
    values = fit.rotated.scores(fixed_columns(fit, rows), rows.exog)
    if rows.absorbed is not None and rows.endog is not None:
        values[rows.incomplete] = np.nan  # rows of weight zero whose levels have no effect
    return values
