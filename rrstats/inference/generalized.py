"""Predictions, residuals, covariance and influence of a generalised fit.

See mathematics.md: Generalised fits.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import warn_user
from ..core.fit import Fit
from ..core.generalized.assembly import restore
from ..core.generalized.covariance import Covariance
from ..core.generalized.fit import GeneralizedFit
from ..core.generalized.implicit import is_large
from ..core.generalized.leverage import leverages
from ..core.generalized.observations import Observations, linear_predictor
from ..core.generalized.remarks import ROBUST_BUT_SEPARATED, USE_ROBUST_ERRORS, USES_ROBUST_ERRORS
from ..core.generalized.translation import translate
from ..core.linalg import Array, safe_ratio
from ..core.reduction import Reduction
from ..design.design import Labels, Rows
from ..selection.fitter import Fitter
from .influence import TOO_LARGE, Influence, over_slack
from .prediction import fixed_columns
from .sandwich import Shifts, generalized_shifts
from .uncertainty import SHRUNKEN, Uncertainty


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
    dispersion = fit.deviance_dispersion
    if kind == "pearson":
        precision = safe_ratio(likelihood.cells.weights, families.variance(fitted, dispersion))
        return np.asarray(differences * np.sqrt(precision))
    return np.asarray(np.sign(differences) * np.sqrt(likelihood.deviances(eta, dispersion)))


def with_robust_notes(fit: GeneralizedFit) -> GeneralizedFit:
    notes = (USES_ROBUST_ERRORS if one == USE_ROBUST_ERRORS else one for one in fit.notes)
    return replace(fit, notes=tuple(notes))


class GeneralizedUncertainty(Uncertainty):
    fit: GeneralizedFit
    plain_df = np.inf

    def __init__(
        self,
        fit: GeneralizedFit,
        observations: Callable[[], Observations],
        fitter: Callable[[], Fitter[Any]],
    ) -> None:
        """Only a robust covariance across the responses, or one that was not saved, needs rows."""
        if fit.standard_errors is None:
            raise ValueError(SHRUNKEN)
        self.fit, self._observations, self.fitter = fit, observations, fitter
        self._first = int(fit.families.joint)
        if fit.sandwich is None:
            self.bse = fit.standard_errors[:, self._first :]

    @cached_property
    def plain(self) -> Covariance:
        fit = self.fit
        if not fit.converged:
            raise ValueError(
                "The fit is not at the likelihood's maximum, so its coefficients have no "
                "covariance. Use a lower rank."
            )
        exact = fit.families.can_be_constant
        return fit.covariance or Covariance.at(
            *restore(fit, translate(self._observations())), exact
        )

    @property
    def reduction(self) -> Reduction:
        return self.plain.reduction

    def weighted_rows(self) -> Array:
        data = self._observations().counted()
        roots = 1.0 if data.weights is None else np.sqrt(data.weights)[:, None]
        return np.asarray(np.hstack(self.reduction.locate(data.fixed, data.exog)) * roots)

    def observed(self) -> Array:
        return np.asarray(~np.isnan(self._observations().counted().endog[:, self._first :]))

    def one_step(self, kind: str, groups: Array | None) -> Shifts:
        return generalized_shifts(self.fit, self._observations(), kind, groups)

    def with_sandwich(self, kind: str, groups: Array | None) -> Fit:
        fit = replace(with_robust_notes(self.fit), covariance=self.plain)
        fit = replace(fit, sandwich=self.shifts(kind, groups).sandwich(kind, groups))
        if fit.separated.any() and kind != "jackknife":
            warn_user(ROBUST_BUT_SEPARATED)
        return fit

    def plain_errors(self, location: Array) -> Array:
        return self.plain.errors(location)[:, self._first :]

    def plain_covariance(self, location: Array, responses: list[int]) -> Array:
        return self.plain.joint(location, [at + self._first for at in responses])


class GeneralizedInfluence(Influence):
    """The one-step formulas of a GLM, with each cell's own leverage."""

    def __init__(self, fit: GeneralizedFit, data: Observations, rows: Rows, labels: Labels) -> None:
        if not fit.converged:
            raise ValueError("The fit is not at the likelihood's maximum. Use a lower rank.")
        super().__init__(rows, labels)
        (translation, point), counted = restore(fit, translate(data)), data.counted_rows
        if is_large(point):
            raise ValueError(TOO_LARGE)
        self._leverage = leverage = np.zeros(data.endog.shape)
        leverage[counted] = translation.spread(leverages(point), 0.0)
        squares, df = np.nan_to_num(residuals(fit, data, "pearson")) ** 2, leverage.sum(axis=0)
        left_over = np.sum(~np.isnan(data.endog[counted]), axis=0) - df
        self.variances = np.where(
            fit.families.have_precisions, safe_ratio(squares.sum(0), left_over), 1.0
        )
        self._cooks_distance = over_slack(
            safe_ratio(squares * leverage, self.variances * df), leverage
        )
