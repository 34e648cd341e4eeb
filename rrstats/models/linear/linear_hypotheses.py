"""Robust errors and tests on the coefficients, under statsmodels' names."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._errors import check_choice, explains_keywords
from ..._glue import sample_of
from ...core.linalg import Array
from ...core.linear_fit import LinearFit
from ...inference import contrasts
from ...inference.sandwich import COV_TYPES, joint_sandwich, sandwich
from ...inference.uncertainty import check_joint_size, covariance_table
from ..options import response_positions
from .linear_inference import LinearInference


class LinearHypotheses(LinearInference):
    @explains_keywords
    def get_robustcov_results(self, cov_type: str = "HC1", *, groups: Any = None) -> Self:
        """The same fit, with standard errors that allow unequal variances or clusters.

        They flow into the summary, intervals, predictions, `tidy`, `t_test`, `wald_test` and saved
        models. Like the plain ones they take the rank as known, and at full rank they are
        statsmodels'.

        Parameters
        ----------
        cov_type : {"HC0", "HC1", "HC2", "HC3", "cluster"}, default "HC1"
            "HC3" is the safest with few rows. "cluster" tests on one df less than there are groups.
        groups : str or array_like, optional
            For "cluster": a label for each row, or the name of a column.
        """
        kind = check_choice("cov_type", cov_type, COV_TYPES)
        if (kind == "cluster") != (groups is not None):
            raise ValueError('cov_type="cluster" needs groups=, and no other type takes it.')
        codes = self._group_codes(groups, "get_robustcov_results()")
        return self._with_sandwich(self._fit, kind, codes, "get_robustcov_results()")

    def _with_sandwich(self, fit: LinearFit, kind: str, groups: Array | None, purpose: str) -> Self:
        sample = sample_of(self._design.source.rows(purpose), self._labels)
        return self._with(replace(fit, sandwich=sandwich(fit, sample, kind, groups)))

    @property
    def cov_type(self) -> str:
        """The kind of standard errors: "nonrobust", or as given to `get_robustcov_results`."""
        return "nonrobust" if self._fit.sandwich is None else self._fit.sandwich.title

    def cov_params(self, response: Hashable = None) -> pd.DataFrame:
        """The covariance of the coefficients; infinite for those that are not identified.

        It is that of one response's, or by default of all, by response and term, like R's ``vcov``.
        For all of several responses, robust errors need the training rows.
        """
        positions = response_positions(response, self._labels.responses)
        known, terms = self._uncertainty, self._labels.terms
        location = np.hstack(self._fit.reduction.locate(*known.split(np.eye(len(terms)))))
        check_joint_size(len(positions), len(terms))
        if len(positions) == 1:
            covariance = known.covariance(location, positions[0])
        else:
            covariance = self._joint_covariance(location)
        names = [self._labels.responses[at] for at in positions]
        return covariance_table(covariance, known.bse[:, positions], names, terms)

    def _joint_covariance(self, location: Array) -> Array:
        fit = self._fit
        if fit.sandwich is None:
            return self._uncertainty.joint_covariance(location)
        rows = self._design.source.rows("A robust covariance across the responses")
        return joint_sandwich(fit, sample_of(rows, self._labels), fit.sandwich, location)

    @explains_keywords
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
        hypothesis = contrasts.Hypothesis.of(r_matrix, self._labels)
        responses = response_positions(response, self._labels.responses)
        return contrasts.t_test(self._uncertainty, hypothesis, self._labels, responses, alpha)

    @explains_keywords
    def wald_test(self, r_matrix: Any, *, response: Hashable = None) -> pd.DataFrame:
        """Test the hypotheses jointly, by an F test for each response.

        Below full rank, equations that the rank makes redundant do not count in `df_num`.
        The arguments are as for :meth:`t_test`. To test a term on all responses at once, see
        :meth:`mv_test` and :meth:`anova`.
        """
        hypothesis = contrasts.Hypothesis.of(r_matrix, self._labels)
        responses = response_positions(response, self._labels.responses)
        return contrasts.wald_test(self._uncertainty, hypothesis, self._labels, responses)
