"""The coefficients of any model, with their errors, intervals and tests."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, TypeVar

import pandas as pd

from .._errors import ExplainsMembers, UnavailableError, check_number
from ..core.fit import Fit
from ..design.design import Labels
from ..inference import contrasts
from ..inference.uncertainty import Uncertainty, by_response
from ..report.tidy import tidy_table
from .options import response_positions

FitT = TypeVar("FitT", bound=Fit)


class Coefficients(ABC, ExplainsMembers, Generic[FitT]):
    _fit: FitT
    _labels: Labels

    @property
    @abstractmethod
    def _uncertainty(self) -> Uncertainty:
        """Or an error that says why the fit has no standard errors."""

    @cached_property
    def _estimated(self) -> Labels:
        """The labels of the coefficients, among which a reference class has none."""
        first = len(self._labels.responses) - self._fit.estimates.shape[1]
        return (
            replace(self._labels, responses=self._labels.responses[first:])
            if first
            else self._labels
        )

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients: the intercept, controls and predictors by the responses."""
        return self._estimated.like_params(self._fit.estimates)

    @property
    def bse(self) -> pd.DataFrame:
        """Standard errors of `params`, to first order, taking the rank as known and correct.

        They are infinite for a coefficient that the data do not determine.
        """
        return self._estimated.like_params(self._uncertainty.bse)

    def cov_params(self, response: Hashable = None) -> pd.DataFrame:
        """The covariance of the coefficients; infinite for those that are not identified.

        It is that of one response's, or by default of all, by response and term, like R's ``vcov``.
        For all of several responses, robust errors need the training rows.

        Returns
        -------
        DataFrame
            A square table, labelled by term, or by response and term.
        """
        positions = response_positions(response, self._estimated.responses)
        return self._uncertainty.covariance_table(self._estimated, positions)

    @property
    def tvalues(self) -> pd.DataFrame:
        """`params` / `bse`; 0 for a coefficient that is fixed at zero, or not determined."""
        return self._estimated.like_params(self._uncertainty.tvalues)

    @property
    def pvalues(self) -> pd.DataFrame:
        """Two-sided p-values of `tvalues`.

        Under squared error they come from the t distribution, on the df of least squares'
        residuals or of the clusters. For a family they come from the normal, or again from t
        with clusters.
        """
        known = self._uncertainty
        return self._estimated.like_params(known.tail_areas(known.tvalues))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals of level 1 - `alpha`: the columns `lower` and `upper`, by response and term.

        Returns
        -------
        DataFrame
            One row for each coefficient.
        """
        known, labels = self._uncertainty, self._estimated
        limits = known.limits(self._fit.estimates, known.bse, alpha)
        return by_response(limits, labels.terms, labels.responses, "term")

    def t_test(
        self, r_matrix: Any, *, response: Hashable = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Test each linear hypothesis apart, for each response.

        Parameters
        ----------
        r_matrix : str, list of str, array_like or tuple
            Text such as ``"x1 = x2, x3 = 1"`` in the names of the rows of `params`; a matrix R with
            a column for each of those rows, to test R b = 0; or ``(R, q)``, to test R b = q.
        response : hashable, optional
            The response to test. By default, each in turn.
        alpha : float, default 0.05
            The intervals have level 1 - `alpha`.

        Returns
        -------
        DataFrame
            `effect`, its standard error `sd`, `statistic`, `pvalue`, `lower` and `upper`.
        """
        hypothesis = contrasts.Hypothesis.of(r_matrix, self._estimated)
        responses = response_positions(response, self._estimated.responses)
        return contrasts.t_test(self._uncertainty, hypothesis, self._estimated, responses, alpha)

    def wald_test(self, r_matrix: Any, *, response: Hashable = None) -> pd.DataFrame:
        """Test the hypotheses jointly, by an F test for each response.

        The arguments are as for :meth:`t_test`. Below full rank, equations that the rank makes
        redundant do not count in `df_num`. For a family without clusters `df_denom` is infinite,
        which is the chi-squared test of `statistic` times `df_num`. To test a term on all
        responses at once, see :meth:`anova`.

        Returns
        -------
        DataFrame
            For each response: `statistic`, `df_num`, `df_denom` and `pvalue`.
        """
        hypothesis = contrasts.Hypothesis.of(r_matrix, self._estimated)
        responses = response_positions(response, self._estimated.responses)
        return contrasts.wald_test(self._uncertainty, hypothesis, self._estimated, responses)

    def tidy(self, *, conf_int: bool = False, conf_level: float = 0.95) -> pd.DataFrame:
        """One row for each coefficient, with standard errors and tests where they exist.

        Returns
        -------
        DataFrame
            A long table, with the column names of R's broom. Names are never shortened.
        """
        columns = {"estimate": self._fit.estimates}
        try:
            known = self._uncertainty
        except UnavailableError:
            if conf_int:
                raise
            return tidy_table(self._estimated, columns)
        columns |= {"std.error": known.bse, "statistic": (ratios := known.tvalues)}
        columns["p.value"] = known.tail_areas(ratios)
        if conf_int:
            alpha = 1 - check_number("conf_level", conf_level, 0, 1)
            limits = known.limits(self._fit.estimates, known.bse, alpha)
            columns |= {"conf.low": limits["lower"], "conf.high": limits["upper"]}
        return tidy_table(self._estimated, columns)
