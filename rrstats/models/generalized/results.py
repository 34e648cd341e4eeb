"""The results of `GeneralizedRRR`."""

import os
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._errors import (
    check_flag,
    check_integer,
    check_number,
    explains_keywords,
)
from ...core.linalg import Array
from ...design.design import HeldRows, Labels
from ...inference import generalized
from ...inference.uncertainty import by_response, tail_probability
from ...report import tidy
from ...report.generalized import describe, generalized_path_table
from ...report.report import Report
from ...storage.generalized_format import GENERALIZED_FORMAT
from .covariance import GeneralizedCovariance

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

    from .model import GeneralizedRRR


class GeneralizedRRRResults(GeneralizedCovariance):
    """A fit from the methods of :class:`GeneralizedRRR`, or from :meth:`load`.

    A result never changes: every table is computed on demand and is the caller's to keep.
    Coefficients and factors are on the scale of the link. For "multinomial" they are log odds
    against the first class, which has no column in `params`; predictions have all classes.
    """

    _format = GENERALIZED_FORMAT
    _shares_of = "the fitted variation"

    def __repr__(self) -> str:
        penalty = "" if self.alpha is None else f", nuclear {self.alpha:.4g}"
        return f"<GeneralizedRRRResults: rank {self.rank}{penalty}, log-likelihood {self.llf:.1f}>"

    @property
    def model(self) -> "GeneralizedRRR":
        """The model that was fitted. That of a saved result can fit again, too, given its rows."""
        from .model import GeneralizedRRR

        return self._model or GeneralizedRRR._of(self._design, self._fit.families, None)

    def at_rank(self, rank: int) -> "GeneralizedRRRResults":
        """The model fitted again at another rank; under the penalty, at no more than that rank."""
        fit = self._fit
        options: dict[str, Any] = {
            "rank": check_integer("rank", rank, 0, fit.likelihoods.max_rank),
            "criterion": fit.selector.criterion,
            "df_method": fit.selector.df_method,
        }
        if fit.alpha:
            options |= {"alpha": fit.alpha, "standardize": fit.standardize}
        return (self.model.fit_regularized if fit.alpha else self.model.fit)(**options)

    # Figures

    @property
    def path(self) -> pd.DataFrame:
        """One row for each candidate that was fitted.

        Each `deviance` is at that candidate's own dispersions, so for the negative binomial compare
        `llf` or `deviance_explained`. A candidate that did not converge has no exact df, and shows
        the naive.
        """
        return generalized_path_table(self._fit)

    @property
    def family(self) -> pd.Series:
        """The name of each response's family."""
        return pd.Series(self._fit.families.names, self._labels.responses, name="family")

    @property
    def dispersion(self) -> pd.Series:
        """By maximum likelihood: a Gaussian variance, or a negative binomial's alpha; else NaN.

        The variance of a count is mean + alpha mean^2, so R's theta, or size, is 1 / alpha.
        """
        return pd.Series(self._fit.dispersion, self._labels.responses, name="dispersion", copy=True)

    @property
    def converged(self) -> bool:
        """Whether the fit is a maximum: the gradient is zero, and the curvature is downwards."""
        return self._fit.converged

    @property
    def separated(self) -> list[Any]:
        """The responses for which the likelihood has no maximum at this rank.

        If the fit has `converged` all the same, a weak penalty keeps their slopes finite.
        """
        return [self._labels.responses[at] for at in np.flatnonzero(self._fit.separated)]

    @property
    def llf(self) -> float:
        """The log-likelihood of the observed cells, without any penalty."""
        return self._fit.log_likelihood

    @property
    def llnull(self) -> float:
        """The log-likelihood of rank 0: the intercept, the controls and the offset."""
        return self._fit.null_log_likelihood

    @property
    def deviance(self) -> float:
        """The sum of the responses' deviances. A Gaussian one's is its sum of squares."""
        return self._fit.loss

    @property
    def null_deviance(self) -> float:
        """The deviance of rank 0, at the dispersions of this fit."""
        return self._fit.null_deviance

    @property
    def deviance_explained(self) -> float:
        """The share of `null_deviance` that is explained, with Gaussian responses standardised."""
        return float(self._fit.likelihoods.explained[self._fit.position])

    @property
    def aic(self) -> float:
        """-2 `llf`, plus 2 for each of `df_model` and each estimated dispersion."""
        return self._fit.information("aic")

    @property
    def bic(self) -> float:
        """Like `aic`, with log(`nobs`) in place of 2."""
        return self._fit.information("bic")

    # Coefficients

    @cached_property
    def _estimated(self) -> Labels:
        """The labels of the coefficients, among which the first class has none."""
        return replace(self._labels, responses=self._labels.responses[self._fit.families.joint :])

    def _like_params(self, matrix: Array) -> pd.DataFrame:
        return self._estimated.like_params(matrix[:, self._fit.families.joint :])

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients: the intercept, controls and predictors by the responses."""
        return self._like_params(self._fit.coefficients)

    @property
    def y_loadings(self) -> pd.DataFrame:
        """Responses by factors, so that ``x_weights @ y_loadings.T`` are the slopes in `params`."""
        return super().y_loadings.iloc[int(self._fit.families.joint) :]

    @property
    def bse(self) -> pd.DataFrame:
        """Standard errors from the observed information, taking the rank as known and correct.

        They are infinite for a coefficient that the data do not determine.
        """
        return self._like_params(generalized.standard_errors(self._fit))

    @property
    def tvalues(self) -> pd.DataFrame:
        """`params` / `bse`; 0 for a coefficient that is fixed at zero, or not determined."""
        return self._like_params(generalized.z_values(self._fit))

    @property
    def pvalues(self) -> pd.DataFrame:
        """Two-sided, from the normal distribution."""
        return self._like_params(generalized.p_values(self._fit))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals of level 1 - `alpha`: the columns `lower` and `upper`, by response and term."""
        lower, upper = generalized.wald_limits(self._fit, tail_probability(alpha))
        first = int(self._fit.families.joint)
        limits = {"lower": lower[:, first:], "upper": upper[:, first:]}
        return by_response(limits, self._labels.terms, self._estimated.responses, "term")

    # Summaries, tables and files

    @cached_property
    def _report(self) -> Report:
        return describe(self._fit, self._labels, self.params)

    @explains_keywords
    def summary(self, *, coefficients: bool = False, alpha: float = 0.05) -> "Summary":
        """The summary, as for :meth:`RRRResults.summary`."""
        from ...report.summary import summarise

        level = 1 - check_number("alpha", alpha, 0, 1)
        wanted = check_flag("coefficients", coefficients)
        table = self.tidy(conf_int=True, conf_level=level) if wanted else None
        return summarise(self._report, table, alpha)

    @explains_keywords
    def tidy(self, *, conf_int: bool = False, conf_level: float = 0.95) -> pd.DataFrame:
        """One row for each coefficient, with standard errors and tests where they exist."""
        frames = {"estimate": self.params}
        if conf_int or self._fit.standard_errors is not None:
            frames |= {"std.error": self.bse, "statistic": self.tvalues, "p.value": self.pvalues}
        table = tidy.tidy_table(self._estimated, {k: v.to_numpy() for k, v in frames.items()})
        if conf_int:
            alpha = 1 - check_number("conf_level", conf_level, 0, 1)
            table[["conf.low", "conf.high"]] = self.conf_int(alpha).to_numpy()
        return table

    def glance(self) -> pd.DataFrame:
        """One row of figures on the chosen fit."""
        figures = {"logLik": self.llf, "AIC": self.aic, "BIC": self.bic}
        figures |= {"null.deviance": self.null_deviance, "converged": self.converged}
        return tidy.glance_table(self._report, figures)

    @explains_keywords
    def augment(self, new: Any = None, *, controls: Any = None, offset: Any = None) -> pd.DataFrame:
        """The model's columns, or those of `new`, with fitted means and deviance residuals."""
        rows = self._rows_with_offset(new, controls, offset, "augment()")
        added = {"fitted": generalized.mean(self._fit, rows)}
        if rows.endog is not None:
            added["resid"] = self.resid_deviance.to_numpy()
        table = new if isinstance(new, pd.DataFrame) else tidy.model_columns(rows, self._labels)
        return tidy.augmented(table, self._labels, added)

    def to_rds(self, path: str | os.PathLike[str]) -> None:
        """Write an R object on which ``coef``, ``fitted``, ``deviance`` and the like work.

        As for ``glm``, ``residuals`` gives the deviance residuals. Without the training rows,
        the object has neither those nor fitted values.
        """
        from ...storage.r_export import fit_as_r_list, write_rds

        parts = self._r_elements()
        if isinstance(self._design.source, HeldRows):
            parts |= {"fitted.values": self.fittedvalues, "residuals": self.resid_deviance}
            parts["weights"] = self._design.source.unchecked.weights
        write_rds(path, fit_as_r_list(self._report, parts))

    def _r_elements(self) -> dict[str, Any]:
        return {
            "family": np.array(self._fit.families.names, dtype=object),
            "dispersion": self._fit.dispersion,
            "null.deviance": self.null_deviance,
            "converged": self.converged,
            "df.model": self.df_model,
            "n.dispersions": self._fit.n_variance_parameters,
            "logLik": self.llf,
            "summary": self.summary().as_text(),
        }
