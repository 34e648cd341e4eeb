"""Predictions, residuals and Wald tests of a generalised fit."""

import numpy as np

from ..core.generalized.fit import GeneralizedFit
from ..core.generalized.observations import Observations, linear_predictor
from ..core.linalg import Array, share
from ..design.design import Rows
from .prediction import fixed_columns


def linear(fit: GeneralizedFit, rows: Rows) -> Array:
    eta = linear_predictor(fit.coefficients, fixed_columns(fit, rows), rows.exog, rows.offset)
    eta[rows.incomplete] = np.nan
    return eta


def mean(fit: GeneralizedFit, rows: Rows) -> Array:
    return fit.families.mean(linear(fit, rows))


def residuals(fit: GeneralizedFit, data: Observations, kind: str) -> Array:
    families, likelihood = fit.families, data.likelihood
    eta = data.linear_predictor(fit.coefficients)
    fitted = families.mean(eta)
    differences: Array = data.endog - fitted
    dispersion = np.where(families.are("negativebinomial"), fit.dispersion, 1.0)
    if kind == "response":
        return differences
    if kind == "pearson":
        precision = share(likelihood.cells.weights, families.variance(fitted, dispersion))
        return np.asarray(differences * np.sqrt(precision))
    return np.asarray(np.sign(differences) * np.sqrt(likelihood.deviances(eta, dispersion)))


def standard_errors(fit: GeneralizedFit) -> Array:
    if fit.standard_errors is None:
        raise ValueError(
            "Standard errors have no formula for a shrunken fit, which is biased. Use fit()."
        )
    return fit.standard_errors


def z_values(fit: GeneralizedFit) -> Array:
    errors = standard_errors(fit)
    estimates = np.where(np.isinf(errors), 0.0, fit.coefficients)
    exact = (errors == 0) & (estimates != 0)
    return np.where(exact, np.copysign(np.inf, estimates), share(estimates, errors))


def p_values(fit: GeneralizedFit) -> Array:
    from scipy.special import ndtr

    return np.asarray(2 * ndtr(-np.abs(z_values(fit))))


def wald_limits(fit: GeneralizedFit, tail: float) -> tuple[Array, Array]:
    from scipy.special import ndtri

    margin = -ndtri(tail) * standard_errors(fit)
    centre = np.where(np.isinf(margin), 0.0, fit.coefficients)
    return centre - margin, centre + margin
