"""The results: labelled views of a fit. The work is done in the folders beside this file."""

import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._errors import check_choice, check_flag, check_integer, check_number, explains_keywords
from ..core.criteria import no_variance_message
from ..core.fit import LIKELIHOOD_CRITERIA, Fit
from ..core.linalg import Array, share
from ..design.design import Design, HeldRows, Rows, tabulate
from ..inference import bootstrap, factors, rank_tests, uncertainty
from ..inference.bootstrap import BootstrapResults
from ..inference.influence import Influence
from ..inference.uncertainty import PredictionResults, Uncertainty
from ..report import path_plots, row_plots, tidy
from ..report.describe import describe, shrunken_singular_values
from ..report.path_tables import path_table, selection_table
from ..report.report import Report
from ..storage import saved_model as _storage
from .glue import is_dask, naming_columns, sample_of
from .options import check_rank

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary


class RRRResults:
    """A fitted reduced-rank regression, from the fit methods of :class:`RRR` or from :meth:`load`.

    A result never changes: every table is computed on demand and is the caller's to keep.
    Sums of squares, singular values and criteria are in the model's metric.
    """

    def __init__(self, fit: Fit, design: Design) -> None:
        self._fit = fit
        self._design = design
        self._labels = design.labels

    def __repr__(self) -> str:
        penalty = "" if self.alpha is None else f", {self._fit.estimator.name} {self.alpha:.4g}"
        return f"<RRRResults: rank {self.rank}{penalty}, R-squared {self.rsquared:.3f}>"

    # The chosen fit and its path

    @property
    def rank(self) -> int:
        """The rank of the predictors' coefficients."""
        return self._fit.rank

    @property
    def alpha(self) -> float | None:
        """The strength of the penalty, or None without one."""
        return self._fit.alpha

    @property
    def singular_values(self) -> pd.Series:
        """All singular values of the least-squares fit, numbered from 1."""
        return _numbered(self._fit.spectrum.values, "singular_value")

    @property
    def shrunken_singular_values(self) -> pd.Series:
        """The singular values of the chosen fit; zero beyond its rank."""
        return _numbered(shrunken_singular_values(self._fit), "shrunken_singular_value")

    @property
    def path(self) -> pd.DataFrame:
        """One row for each candidate; after `fit`, row r is rank r.

        The criteria use the fit's `df_method`, and compare these candidates only, never two
        models. Without an error variance, `cp` and `rsc` are NaN.
        """
        return path_table(self._fit)

    @property
    def selection(self) -> pd.DataFrame:
        """The rank that each criterion picks, under exact and under naive df."""
        return selection_table(self._fit)

    @property
    def df_exact(self) -> float:
        """The exact degrees of freedom of the constrained part; infinite at a tie."""
        return self._fit.df_exact

    @property
    def df_naive(self) -> int:
        """The number of free parameters in the constrained part."""
        return int(self._fit.path.df_naive[self._fit.position])

    @property
    def df_model(self) -> float:
        """`df_exact` plus the parameters of the intercept and controls."""
        return self._fit.df_model

    @property
    def df_resid(self) -> float:
        """The number of entries of the responses, less `df_model`."""
        return self._fit.df_resid

    @property
    def nobs(self) -> int:
        """The number of rows that count: complete, in the subset and of non-zero weight."""
        return self._fit.spectrum.reduction.nobs

    @property
    def ssr(self) -> float:
        """The weighted sum of squared residuals, over all responses."""
        return self._fit.sse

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
        total = self._fit.spectrum.sse_null + factors.control_squares(self._fit.spectrum)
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

    def info_criteria(self, crit: str = "aic") -> float:
        """An information criterion on the scale of `llf`, for comparing models of the same rows.

        It is -2 `llf` plus a price for each of `df_model` and the error covariance's parameters:
        1 for a fixed metric, q for "standardize" and q (q + 1) / 2 for "residual". For one
        response at full rank it equals R's ``AIC`` or ``BIC`` of ``lm``.

        Parameters
        ----------
        crit : {"aic", "bic", "hqic"}, default "aic"
            The price is 2, log(`nobs`) or 2 log(log(`nobs`)).
        """
        return self._fit.information(check_choice("crit", crit, LIKELIHOOD_CRITERIA))

    def _criterion(self, name: str) -> float:
        fit = self._fit
        scores = fit.selector.score(fit.spectrum, fit.path, name, fit.selector.df_method)
        if scores is None:
            raise ValueError(no_variance_message(name))
        return float(scores[fit.position])

    def at_rank(self, rank: int) -> "RRRResults":
        """The result at another rank and the same alpha, without touching the data."""
        rank = check_rank("rank", rank, self._fit.spectrum)
        return RRRResults(self._fit.at_rank(rank), self._design)

    # Coefficients and predictions

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients: the intercept, controls and predictors by the responses."""
        return self._labels.like_params(self._fit.coefficients)

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The fitted values of the rows that were used."""
        function = partial(uncertainty.predict, self._fit)
        return self._design.source.tabulate(function, self._labels.responses, "fittedvalues")

    @property
    def resid(self) -> pd.DataFrame:
        """Observed less fitted values, not weighted."""
        function = partial(uncertainty.residuals, self._fit)
        return self._design.source.tabulate(function, self._labels.responses, "resid")

    @explains_keywords
    def predict(self, new: Any = None, *, controls: Any = None) -> pd.DataFrame:
        """Predict the responses, keeping the index. A row with a missing value gets NaN.

        For intervals, see :meth:`get_prediction`.

        Parameters
        ----------
        new : DataFrame, dict or array_like, optional
            New data; by default, the training rows. Columns are matched by name, which for a model
            of plain arrays means x1, x2, ... if the frame has those, and else by position.
        controls : array_like, optional
            For a model built from arrays, the new controls, unless `new` holds them by name.
        """
        function = partial(uncertainty.predict, self._fit)
        return self._tabulate(new, controls, function, self._labels.responses, "predict()")

    def _rows(self, new: Any, controls: Any, purpose: str) -> Rows:
        if is_dask(new):
            raise ValueError(f"{purpose} needs its rows in memory: call .compute() on them.")
        if new is not None:
            return self._design.recipe.encode(new, controls)
        if controls is not None:
            raise ValueError("controls were given without new predictors.")
        return self._design.source.rows(purpose)

    def _tabulate(
        self, new: Any, controls: Any, function: Callable[[Rows], Array],
        columns: Sequence[Hashable], purpose: str,
    ) -> Any:  # fmt: skip
        if new is None and controls is None:
            return self._design.source.tabulate(function, columns, purpose)
        if is_dask(new):
            from .dask import encode_lazily

            return encode_lazily(self._design.recipe, new, controls).tabulate(
                function, columns, purpose
            )
        return tabulate(self._rows(new, controls, purpose), function, columns)

    # The latent factors

    @cached_property
    def _factors(self) -> factors.Factors:
        return factors.Factors.of(self._fit)

    @property
    def x_weights(self) -> pd.DataFrame:
        """Predictors by factors. The adjusted predictors times these are the scores."""
        return pd.DataFrame(self._factors.x_weights, self._labels.predictors, self._factors.names)

    @property
    def x_loadings(self) -> pd.DataFrame:
        """The correlations of the adjusted predictors with the scores; 0 for a constant."""
        return pd.DataFrame(self._factors.x_loadings, self._labels.predictors, self._factors.names)

    @property
    def y_loadings(self) -> pd.DataFrame:
        """Responses by factors, so that ``x_weights @ y_loadings.T`` are the coefficients.

        Each factor's sign makes its largest loading positive, the first one in a tie.
        """
        return pd.DataFrame(self._factors.y_loadings, self._labels.responses, self._factors.names)

    @property
    def scores(self) -> pd.DataFrame:
        """Rows by factors: uncorrelated, with unit sample variance."""
        return self._tabulate(None, None, self._factors.scores, self._factors.names, "scores")

    @explains_keywords
    def transform(self, new: Any, *, controls: Any = None) -> pd.DataFrame:
        """The scores of new rows, given as for :meth:`predict`."""
        return self._tabulate(
            new, controls, self._factors.scores, self._factors.names, "transform()"
        )

    @explains_keywords
    def explained_variation(self, *, cumulative: bool = False) -> pd.DataFrame:
        """The share of variation that each factor explains, overall and by variable.

        Every denominator is what the intercept and controls leave. The row
        ``("responses", "(all)")`` sums to `rsquared`; ``("predictors", "(all)")`` is the mean
        over the predictors that vary.
        """
        table = self._factors.explained_variation(self._labels)
        return table.cumsum(axis=1) if check_flag("cumulative", cumulative) else table

    @property
    def eigenvalues(self) -> pd.Series:
        """The variance along each least-squares axis, as in redundancy analysis."""
        spectrum = self._fit.spectrum
        return _numbered(factors.variance_in_metric(spectrum, spectrum.values**2), "eigenvalue")

    def variance_partition(self) -> pd.DataFrame:
        """The total variance, divided among controls, predictors at full rank, and residuals."""
        return factors.variance_partition(self._fit.spectrum)

    # Uncertainty, tests and diagnostics

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        return Uncertainty.of(self._fit)

    @property
    def bse(self) -> pd.DataFrame:
        """Standard errors of `params`, to first order, taking the rank as known and correct.

        They are infinite for a coefficient that aliasing leaves unidentified.
        """
        return self._labels.like_params(self._uncertainty.bse)

    @property
    def tvalues(self) -> pd.DataFrame:
        """`params` / `bse`; 0 for a coefficient that the model fixes at zero."""
        return self._labels.like_params(self._uncertainty.tvalues)

    @property
    def pvalues(self) -> pd.DataFrame:
        """Two-sided, from the t distribution on the residual df of least squares."""
        return self._labels.like_params(self._uncertainty.pvalues)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals of level 1 - `alpha`: the columns `lower` and `upper`, by response and term."""
        return self._uncertainty.conf_int(alpha, self._labels)

    @explains_keywords
    def get_prediction(
        self, new: Any = None, *, controls: Any = None, weights: Any = None
    ) -> PredictionResults:
        """Predictions with confidence and prediction intervals.

        `new` and `controls` are as for :meth:`predict`. `weights` are the case weights of the
        predicted rows; by default, new rows have weight 1.
        """
        rows = self._rows(new, controls, "get_prediction()")
        return PredictionResults(self._fit, rows, self._labels, weights)

    @explains_keywords
    def bootstrap(
        self, n_boot: int = 999, *, method: str = "rows", reselect: bool = False, rng: Any = None
    ) -> BootstrapResults:
        """Refit to resampled data.

        Parameters
        ----------
        n_boot : int, default 999
            The number of resamples.
        method : {"rows", "residuals"}, default "rows"
            Resample whole rows, or add resampled rows of residuals to the fitted values.
        reselect : bool, default False
            Choose the rank, or alpha, anew each time, by the fit's criterion or folds.
        rng : int or numpy.random.Generator, optional
            The source of the resamples.
        """
        options = (
            check_integer("n_boot", n_boot, 2),
            check_choice("method", method, bootstrap.METHODS),
            check_flag("reselect", reselect),
            np.random.default_rng(rng),
        )
        sample = sample_of(self._design.source.rows("bootstrap()"), self._labels)
        with naming_columns(self._labels):
            return bootstrap.bootstrap(self._fit, sample, self._labels, *options)

    @explains_keywords
    def rank_test(
        self, method: str = "asymptotic", *, n_permutations: int = 999, rng: Any = None
    ) -> pd.DataFrame:
        """Likelihood-ratio tests of the hypothesis that the rank is at most r, in row r.

        The estimated rank is the first row that is not rejected. The tests do not depend on
        the metric, the penalty or the chosen rank.

        Parameters
        ----------
        method : {"asymptotic", "permutation"}, default "asymptotic"
            Whether `pvalue` comes from Rao's F, with Bartlett's chi-square beside it, or from
            permuting residuals.
        n_permutations : int, default 999
            The number of permutations.
        rng : int or numpy.random.Generator, optional
            The source of the permutations.
        """
        reduction = self._fit.spectrum.reduction
        if check_choice("method", method, rank_tests.METHODS) == "asymptotic":
            return rank_tests.asymptotic_test(reduction)
        count = check_integer("n_permutations", n_permutations, 1)
        rows = self._design.source.rows("A permutation test")
        sample, generator = sample_of(rows, self._labels), np.random.default_rng(rng)
        return rank_tests.permutation_test(reduction, rows, sample, count, generator)

    def get_influence(self) -> Influence:
        """Leverage and Cook's distance, by entry and by row."""
        return Influence(self._fit, self._design.source.rows("get_influence()"), self._labels)

    # Summaries, tables and plots

    @cached_property
    def _report(self) -> Report:
        return describe(self._fit, self._labels)

    @explains_keywords
    def summary(self, *, coefficients: bool = False, alpha: float = 0.05) -> "Summary":
        """The summary, for printing or for ``as_html()``, ``as_latex()`` and ``as_csv()``.

        With `coefficients`, each response gets a table of standard errors, tests and
        intervals of level 1 - `alpha`.
        """
        from ..report.summary import summarise

        level = 1 - check_number("alpha", alpha, 0, 1)
        wanted = check_flag("coefficients", coefficients)
        return summarise(
            self._report, self.tidy(conf_int=True, conf_level=level) if wanted else None, alpha
        )

    @explains_keywords
    def tidy(self, *, conf_int: bool = False, conf_level: float = 0.95) -> pd.DataFrame:
        """One row for each coefficient, with standard errors and tests where they exist."""
        columns = {"estimate": self._fit.coefficients}
        if conf_int or not uncertainty.why_no_standard_errors(self._fit):
            known = self._uncertainty
            columns |= {
                "std.error": known.bse,
                "statistic": known.tvalues,
                "p.value": known.pvalues,
            }
        table = tidy.tidy_table(self._labels, columns)
        if conf_int:
            alpha = 1 - check_number("conf_level", conf_level, 0, 1)
            table[["conf.low", "conf.high"]] = self.conf_int(alpha).to_numpy()
        return table

    def glance(self) -> pd.DataFrame:
        """One row of figures on the chosen fit. AIC and BIC are those of :meth:`info_criteria`."""
        likelihood = {name: self.info_criteria(name) for name in ("AIC", "BIC")}
        return tidy.glance_table(self._report, {"logLik": self.llf, **likelihood})

    @explains_keywords
    def augment(self, new: Any = None, *, controls: Any = None) -> pd.DataFrame:
        """The model's columns, or those of `new`, with ``.fitted_y``, ``.resid_y`` and so on."""
        rows = self._rows(new, controls, "augment()")
        added = {"fitted": uncertainty.predict(self._fit, rows)}
        if rows.endog is not None:
            added["resid"] = rows.endog - added["fitted"]
        table = new if isinstance(new, pd.DataFrame) else tidy.model_columns(rows, self._labels)
        return tidy.augmented(table, self._labels, added)

    def plot_path(self, ax: "Axes | None" = None, *, criterion: str | None = None) -> "Figure":
        """Plot a criterion along the path; by default, the one that chose the fit."""
        return path_plots.plot_path(self._report, criterion, ax)

    def plot_df(self, ax: "Axes | None" = None) -> "Figure":
        """Plot the exact and the naive degrees of freedom along the path."""
        return path_plots.plot_df(self._report, ax)

    def plot_singular_values(self, ax: "Axes | None" = None) -> "Figure":
        """Plot the singular values, with the cut at the chosen rank."""
        return path_plots.plot_singular_values(self._report, ax)

    def plot_biplot(
        self, ax: "Axes | None" = None, *, factors: Sequence[int] = (1, 2), n_labels: int = 10
    ) -> "Figure":
        """Plot the scores on two factors, and the variables' correlations with them.

        Of the responses and of the predictors, the `n_labels` strongest are named where there is
        room. A fit of rank 1 gets a bar chart of the correlations.
        """
        scores = tabulate(
            self._rows(None, None, "plot_biplot()"), self._factors.scores, self._factors.names
        )
        of_responses = pd.DataFrame(self._factors.y_correlations, self._labels.responses)
        correlations = {"responses": of_responses, "predictors": self.x_loadings}
        shares = self.explained_variation().iloc[0]
        return row_plots.plot_biplot(scores, correlations, shares, factors, n_labels, ax)

    def plot_diagnostics(self, ax: Any = None) -> "Figure":
        """Plot residuals against fitted values, normal quantiles, spread and influence.

        `ax` is four Axes, or one, which gets the panel of influence.
        """
        rows = self._rows(None, None, "plot_diagnostics()")
        sample = sample_of(rows, self._labels)
        counted = sample.counted_rows
        fitted = (uncertainty.predict(self._fit, rows) * sample.root_weights)[counted]
        residuals = (self.resid * sample.root_weights).iloc[counted]
        influence = self.get_influence().summary_frame().iloc[counted]
        return row_plots.plot_diagnostics(fitted, residuals, influence, ax)

    # Files

    @explains_keywords
    def save(self, path: str | os.PathLike[str], *, remove_data: bool = False) -> None:
        """Write the model to a file that every later release can open.

        With `remove_data`, and for a Dask fit, the training rows are left out. The model then
        still predicts and prints its summary.
        """
        _storage.save(path, self._fit, self._design, check_flag("remove_data", remove_data))

    @classmethod
    @explains_keywords
    def load(
        cls, path: str | os.PathLike[str], *, context: Mapping[str, Any] | None = None
    ) -> "RRRResults":
        """Read a model written by :meth:`save`. No code in the file is run.

        If the formula calls functions of your own, `context` supplies them by name.
        """
        return cls(*_storage.load(path, context or {}))

    def to_rds(self, path: str | os.PathLike[str]) -> None:
        """Write an R object on which ``coef``, ``fitted``, ``residuals`` and the like work.

        Without the training rows in memory, it has no fitted values or residuals.
        """
        from ..storage.r_export import fit_as_r_list, write_rds

        parts = self._r_elements()
        if isinstance(self._design.source, HeldRows):
            parts |= {"fitted.values": self.fittedvalues, "residuals": self.resid}
            parts["weights"] = self._design.source.unchecked.weights
        write_rds(path, fit_as_r_list(self._report, parts))

    def _r_elements(self) -> dict[str, Any]:
        return {"df.model": self.df_model, "logLik": self.llf, "summary": self.summary().as_text()}


def _numbered(values: Array, name: str) -> pd.Series:
    return pd.Series(values, pd.RangeIndex(1, len(values) + 1, name="factor"), name=name, copy=True)
