"""The results of `Cointegration.fit`: labelled views of the fit."""

import os
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from ..._errors import ExplainsMembers, check_flag, check_number, explains_keywords, in_place_of
from ...core.linalg import Array
from ...inference.cointegration import relations, restrictions
from ...inference.cointegration.fit import CointegrationFit
from ...report.cointegration_plot import plot_relations
from ...storage import cointegration_format
from .hypotheses import read_alpha, read_beta, read_known

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary
    from statsmodels.tsa.vector_ar.vecm import VECMResults


class CointegrationResults(ExplainsMembers):
    """The cointegrating relations at one rank, and the tests of every rank.

    The relations are named ``ec1``, ``ec2`` and so on, for error correction, as in statsmodels.
    """

    _instead = in_place_of(
        {
            "df_exact df_model df_resid": (
                "The predictors are the responses' own past, so Stein's lemma, on which the exact "
                "df rest, does not apply. The rank comes from rank_test()."
            ),
            "predict forecast irf gamma sigma_u resid fittedvalues": "Use to_statsmodels().",
            "params bse pvalues conf_int": "See beta, alpha and tidy().",
            "det_coef_coint": "A restricted constant or trend is the last row of beta.",
        }
    )

    def __init__(self, fit: CointegrationFit) -> None:
        self._fit = fit
        self._specification = fit.specification

    def __repr__(self) -> str:
        n_series = len(self._specification.series)
        return f"<CointegrationResults: rank {self.rank}, {n_series} series, {self.nobs} rows>"

    @property
    def rank(self) -> int:
        """The number of cointegrating relations."""
        return self._fit.rank

    @property
    def nobs(self) -> int:
        """The number of rows that were fitted, without the first `k_ar_diff` + 1."""
        return self._specification.system.nobs

    @property
    def k_ar_diff(self) -> int:
        """The number of lagged changes."""
        return self._specification.system.k_ar_diff

    @property
    def llf(self) -> float:
        """The Gaussian log-likelihood, given the first rows."""
        return self._fit.log_likelihood

    @property
    def eigenvalues(self) -> pd.Series:
        """The squared canonical correlations of changes and lagged levels, numbered from 1."""
        values = self._specification.johansen.eigenvalues
        return pd.Series(values, pd.RangeIndex(1, len(values) + 1), name="eigenvalue")

    def rank_test(self) -> pd.DataFrame:
        """Johansen's tests. Row r tests that the rank is at most r.

        Returns
        -------
        DataFrame
            `trace` tests it against any higher rank, and `max_eigenvalue` against r + 1. Each has
            an asymptotic p-value and a critical value at the fit's `signif`, in columns that end
            in `_pvalue` and `_critical`. `bootstrap_pvalue` is that of the fit's `statistic`.
            It is NaN after ``method="asymptotic"``, and for a rank whose model is too explosive to
            simulate.
        """
        return self._fit.rank_test.table()

    # The relations

    @property
    def beta(self) -> pd.DataFrame:
        """The cointegrating vectors: series by relations.

        A restricted constant or trend has the last row. The trend is 1 in the first row after
        those that only supply lags.
        """
        return self._by_relation(self._fit.estimate.beta, self._specification.terms)

    @property
    def alpha(self) -> pd.DataFrame:
        """The adjustment coefficients: how each series moves after a relation is 1 too high."""
        return self._by_relation(self._fit.estimate.alpha, self._specification.series)

    @property
    def stderr_beta(self) -> pd.DataFrame:
        """Asymptotic standard errors of `beta`; 0 where the normalisation fixes it."""
        return self._by_relation(relations.beta_errors(self._fit), self._specification.terms)

    @property
    def stderr_alpha(self) -> pd.DataFrame:
        """Asymptotic standard errors of `alpha`, from the residuals' squares over `nobs`."""
        return self._by_relation(relations.alpha_errors(self._fit), self._specification.series)

    @property
    def relations(self) -> pd.DataFrame:
        """The value of each relation in each period: the levels times `beta`."""
        values = self._specification.system.extended_levels @ self._fit.estimate.beta
        return self._by_relation(values, self._specification.index.copy(deep=True))

    def _by_relation(self, matrix: Array, index: Sequence[Hashable]) -> pd.DataFrame:
        return pd.DataFrame(matrix, index, self._fit.relation_names, copy=True)

    def exclusion_test(self) -> pd.DataFrame:
        """Test that a series can be left out of all the relations: its row of `beta` is zero.

        Returns
        -------
        DataFrame
            For each row of `beta`, the likelihood-ratio `statistic`, and its chi-squared `df`
            and `pvalue`.
        """
        return relations.exclusion_test(self._fit)

    def weak_exogeneity_test(self) -> pd.DataFrame:
        """Test that a series adjusts to none of the relations: its row of `alpha` is zero.

        Returns
        -------
        DataFrame
            For each series, the likelihood-ratio `statistic`, and its chi-squared `df` and
            `pvalue`.
        """
        return relations.weak_exogeneity_test(self._fit)

    @explains_keywords
    def restriction_test(self, beta: Any = None, alpha: Any = None, known: Any = None) -> pd.Series:
        """Test linear restrictions on the relations and on the adjustment, all together.

        Matrices have the rows of :attr:`beta` or :attr:`alpha`. A table's are matched by name.

        Parameters
        ----------
        beta : str, list of str or array_like, optional
            Equations that the coefficients of every relation meet, such as
            ``"money = -income, trend = 0"``; or the matrix H of beta = H phi. At rank 1,
            ``"income = -1"`` refers to :attr:`beta` as it is normalised.
        alpha : str, list of str or array_like, optional
            Equations for the adjustment to every relation, such as ``"income = 0, rate = 0"``;
            or the matrix A of alpha = A psi.
        known : str, list of str or array_like, optional
            Combinations that are among the relations, such as ``"long - short"``; or a matrix with
            a column for each. A restricted constant or trend is part of a relation, and is 0
            unless it is given. Any other relations are estimated.

        Returns
        -------
        Series
            The likelihood-ratio `statistic`, and its chi-squared `df` and `pvalue`.
        """
        fit = self._fit
        relations.require_cointegration(fit, "restriction_test()")
        if beta is None and alpha is None and known is None:
            raise ValueError('Give beta=, alpha= or known=, as in beta="a = -b" or alpha="c = 0".')
        return restrictions.restriction_test(
            fit,
            None if beta is None else read_beta(beta, fit),
            None if alpha is None else read_alpha(alpha, fit),
            None if known is None else read_known(known, fit),
        )

    # Summaries, plots and files

    def summary(self, *, alpha: float = 0.05) -> "Summary":
        """The tests of rank, and the relations with intervals of level 1 - `alpha`.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            For printing, or for ``as_html()``, ``as_latex()`` and ``as_csv()``.
        """
        from ...report.cointegration_summary import summarise

        return summarise(self._fit, check_number("alpha", alpha, 0, 1))

    def tidy(
        self, *, conf_int: bool = False, conf_level: float = 0.95, beta: Any = None,
        alpha: Any = None,
    ) -> pd.DataFrame:  # fmt: skip
        """The entries of `beta` and `alpha`, with normal tests and, if `conf_int`, intervals.

        Given `beta` or `alpha` as for :meth:`restriction_test`, they are estimated under those
        restrictions.

        Returns
        -------
        DataFrame
            A row for each `matrix`, `relation` and `term`, with broom's columns. An entry that
            the normalisation or a restriction fixes has no test.
        """
        level = check_number("conf_level", conf_level, 0, 1)
        fit, restricted = self._fit, None
        if beta is not None or alpha is not None:
            relations.require_cointegration(fit, "A restriction")
            restricted = restrictions.restricted_estimate(
                fit,
                None if beta is None else read_beta(beta, fit),
                None if alpha is None else read_alpha(alpha, fit),
            )
        wanted = check_flag("conf_int", conf_int)
        return relations.tidy_table(fit, level if wanted else None, restricted)

    def glance(self) -> pd.DataFrame:
        """The fit in brief.

        Returns
        -------
        DataFrame
            One row, with `rank`, `k_ar_diff`, `logLik` and `nobs`.
        """
        figures = {"rank": self.rank, "k_ar_diff": self.k_ar_diff, "logLik": self.llf}
        return pd.DataFrame([{**figures, "nobs": self.nobs}])

    def plot_relations(self, ax: "Axes | None" = None) -> "Figure":
        """Plot each relation over time with its mean, in its own panel or all in `ax`.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        names = [self._specification.series[at] for at in self._fit.normalized_on]
        return plot_relations(self.relations, names, ax)

    def to_statsmodels(self) -> "VECMResults":
        """The same model in statsmodels, for forecasts, impulse responses and residual tests.

        Returns
        -------
        statsmodels.tsa.vector_ar.vecm.VECMResults
            At this rank. It is always normalised on the first series, which changes `beta` and
            `alpha` but no forecast. It has the dates only if they have a regular frequency.
            Above rank 1, statsmodels 0.15 puts the standard errors of beta in the wrong cells, so
            take them from :attr:`stderr_beta`. At rank 0 there are no relations to hold a term,
            so "ci" becomes "n" and "coli" becomes "co"; and statsmodels has no ``summary()``.
        """
        from statsmodels.tsa.vector_ar.vecm import VECM

        system, index = self._specification.system, self._specification.index.copy(deep=True)
        if isinstance(index, pd.DatetimeIndex):
            index = index if index.freq else pd.DatetimeIndex(index, freq="infer")
        dates = index if getattr(index, "freq", None) else None
        names = [str(name) for name in self._specification.series]
        # At rank 0 these are the same models, and statsmodels fails on a term in no relation.
        unrestricted = {"ci": "n", "coli": "co"} if self.rank == 0 else {}
        results = VECM(
            pd.DataFrame(system.levels, dates, names, copy=True),
            exog=system.exog.copy() if system.exog.size else None,
            k_ar_diff=system.k_ar_diff,
            coint_rank=self.rank,
            deterministic=unrestricted.get(system.deterministic, system.deterministic),
            seasons=system.seasons,
        ).fit()
        variances = self._fit.estimate.error_variances
        if not (abs(results.sigma_u.diagonal() / variances - 1) < 1e-6).all():
            raise ValueError(
                "statsmodels does not reproduce this fit, because of rounding error. Rescale or "
                "centre the series so that they have similar sizes, and fit again."
            )
        return results

    def save(self, path: str | os.PathLike[str], *, remove_data: bool = False) -> None:
        """Write the model and its series to a file that every later release can open.

        It returns nothing. Unlike a regression, it cannot honour `remove_data`.
        """
        if check_flag("remove_data", remove_data):
            raise ValueError(
                "A cointegrated model is saved as its series, from which its estimates and tests "
                "follow. To share the results alone, write tidy() and rank_test() with to_csv()."
            )
        cointegration_format.save(path, self._fit)

    @classmethod
    @explains_keywords
    def load(cls, path: str | os.PathLike[str], *, max_memory: float | None = None) -> Self:
        """Read a model written by :meth:`save`. No code in the file is run.

        `max_memory` is the most bytes that it may take, by default half of the memory.

        Returns
        -------
        CointegrationResults
            The fit, with the bootstrap's p-values as they were saved.
        """
        return cls(cointegration_format.load(path, max_memory))
