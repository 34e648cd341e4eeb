"""The figures of a fit under squared error."""

from typing import TYPE_CHECKING

import pandas as pd

from ..._errors import check_flag, explains_keywords
from ...core.criteria import no_variance_message
from ...core.linalg import Array, share
from ...core.linear_fit import LinearFit
from ...inference import factors
from ...report.path_tables import linear_path_table

if TYPE_CHECKING:
    pass


from ..results import Results


class LinearFigures(Results[LinearFit]):
    @property
    def singular_values(self) -> pd.Series:
        """All singular values of the least-squares fit, numbered from 1."""
        return _numbered(self._fit.problem.singular_values, "singular_value")

    @property
    def shrunken_singular_values(self) -> pd.Series:
        """The singular values of the chosen fit; zero beyond its rank."""
        return _numbered(self._fit.singular_values, "shrunken_singular_value")

    @property
    def path(self) -> pd.DataFrame:
        """One row for each candidate; after `fit`, row r is rank r.

        The criteria use the fit's `df_method`, and compare these candidates only, never two
        models. Without an error variance, `cp` and `rsc` are NaN.
        """
        return linear_path_table(self._fit)

    @property
    def ssr(self) -> float:
        """The weighted sum of squared residuals, over all responses."""
        return self._fit.loss

    @property
    def scale(self) -> float:
        """The error variance: as given to the fit, or else `ssr` / `df_resid`."""
        if self._fit.selector.scale is not None:
            return self._fit.selector.scale
        if self.df_resid < 1e-6:
            raise ValueError("The fit has no residual df to estimate scale from. Use a lower rank.")
        return self.ssr / self.df_resid

    @property
    def llf(self) -> float:
        """The Gaussian log-likelihood, with errors uncorrelated and alike in the metric."""
        return self._fit.log_likelihood

    @property
    def rsquared(self) -> float:
        """The share explained of the variation that the intercept and controls leave."""
        return float(self._fit.rsquared_path[self._fit.position])

    @property
    def rsquared_total(self) -> float:
        """The share of all variation that controls and predictors explain together."""
        total = self._fit.problem.sse_total
        return float(share(total - self.ssr, total))

    @property
    def gcv(self) -> float:
        """Generalised cross-validation, N SSE / (N - df)^2."""
        return self._criterion("gcv")

    @property
    def cp(self) -> float:
        """Mallows' Cp, (SSE + 2 df sigma^2) / N."""
        return self._criterion("cp")

    @property
    def aic(self) -> float:
        """N log(SSE / N) + 2 df. It compares ranks only: for models, see :meth:`info_criteria`."""
        return self._criterion("aic")

    @property
    def bic(self) -> float:
        """N log(SSE / N) + log(N) df. Like `aic`, it compares the ranks of one model only."""
        return self._criterion("bic")

    def _criterion(self, name: str) -> float:
        fit = self._fit
        scores = fit.score(name, fit.selector.df_method)
        if scores is None:
            raise ValueError(no_variance_message(name))
        return float(scores[fit.position])

    @explains_keywords
    def explained_variation(self, *, cumulative: bool = False) -> pd.DataFrame:
        """The share of variation that each factor explains, overall and by variable.

        Every denominator is what the intercept and controls leave. The row
        ``("responses", "(all)")`` sums to `rsquared`; ``("predictors", "(all)")`` is the mean
        over the predictors that vary.
        """
        table = factors.explained_variation(self._fit, self._labels)
        return table.cumsum(axis=1) if check_flag("cumulative", cumulative) else table

    @property
    def eigenvalues(self) -> pd.Series:
        """The variance along each least-squares axis, as in redundancy analysis."""
        problem = self._fit.problem
        return _numbered(
            factors.variance_in_metric(problem, problem.singular_values**2), "eigenvalue"
        )

    def variance_partition(self) -> pd.DataFrame:
        """The total variance, divided among controls, predictors at full rank, and residuals."""
        return factors.variance_partition(self._fit.problem)


def _numbered(values: Array, name: str) -> pd.Series:
    return pd.Series(values, pd.RangeIndex(1, len(values) + 1, name="factor"), name=name, copy=True)
