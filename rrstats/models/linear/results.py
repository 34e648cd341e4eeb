"""The results of `RRR`. Each base class adds the views of one topic."""

import os
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..._errors import (
    check_flag,
    check_number,
    explains_keywords,
)
from ..._glue import sample_of
from ...design.design import HeldRows
from ...inference import prediction, uncertainty
from ...report import path_plots, row_plots, tidy
from ...report.describe import describe
from ...report.outliers import with_outliers
from ...report.report import Report
from ...storage.linear_format import LINEAR_FORMAT
from ..options import check_rank
from .outliers import OutlierViews, with_all_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

    from .model import RRR


from ..results import warn_unless_converged
from .linear_figures import LinearFigures
from .linear_hypotheses import LinearHypotheses
from .linear_loo import LinearLeaveOneOut
from .linear_predictors import LinearPredictors
from .ordination_views import OrdinationViews
from .redundancy import Redundancy


class RRRResults(
    OutlierViews,
    LinearPredictors,
    LinearFigures,
    LinearLeaveOneOut,
    LinearHypotheses,
    Redundancy,
    OrdinationViews,
):
    """A fitted reduced-rank regression, from the fit methods of :class:`RRR` or from :meth:`load`.

    A result never changes: every table is computed on demand and is the caller's to keep.
    Sums of squares, singular values and criteria are in the model's metric.
    """

    _format = LINEAR_FORMAT

    def __repr__(self) -> str:
        penalty = "" if self.alpha is None else f", {self._fit.estimator.name} {self.alpha:.4g}"
        return f"<RRRResults: rank {self.rank}{penalty}, R-squared {self.rsquared:.3f}>"

    def at_rank(self, rank: int) -> "RRRResults":
        """The result at another rank and the same alpha. Only robust errors touch the data."""
        rank = check_rank("rank", rank, self._fit.problem)
        fit, robust = warn_unless_converged(self._fit.at_rank(rank)), self._fit.sandwich
        if robust is None:
            return self._with(fit)
        return self._with_sandwich(fit, robust.kind, robust.groups, "at_rank() with robust errors")

    @property
    def model(self) -> "RRR":
        """The model that was fitted. That of a saved result can fit again, too."""
        from .model import RRR

        return self._model or RRR._of(*with_all_rows(self._design, self._fit.problem), None)

    # Predictions

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The fitted values of the rows that were used."""
        function = partial(prediction.predict, self._fit)
        return self._design.source.tabulate(function, self._labels.responses, "fittedvalues")

    @property
    def resid(self) -> pd.DataFrame:
        """Observed less fitted values, not weighted."""
        function = partial(prediction.residuals, self._fit)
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
        function = partial(prediction.predict, self._fit)
        return self._tabulate(new, controls, function, self._labels.responses, "predict()")

    # Summaries, tables, plots and files

    @cached_property
    def _report(self) -> Report:
        return with_outliers(describe(self._fit, self._labels), self._design.screening)

    @cached_property
    def _full_report(self) -> Report:
        """With what leave-one-out says, which may take a pass over the rows."""
        return with_outliers(describe(self._saved_fit, self._labels), self._design.screening)

    def _report_with(self, criterion: str | None) -> Report:
        if str(criterion).lower() != "loo":
            return self._report
        return replace(self._report, path=self.path.assign(loo=self._loo.error))

    @explains_keywords
    def summary(self, *, coefficients: bool = False, alpha: float = 0.05) -> "Summary":
        """The summary, for printing or for ``as_html()``, ``as_latex()`` and ``as_csv()``.

        With `coefficients`, each response gets a table of standard errors, tests and
        intervals of level 1 - `alpha`.
        """
        from ...report.summary import summarise

        level = 1 - check_number("alpha", alpha, 0, 1)
        wanted = check_flag("coefficients", coefficients)
        return summarise(
            self._full_report, self.tidy(conf_int=True, conf_level=level) if wanted else None, alpha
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
        """The model's columns, or those of `new`, and ``.fitted_y``, ``.resid_y``, ``.Factor1``.

        The training rows of a robust fit also get ``.distance`` and ``.outlier``.
        """
        rows = self._rows(new, controls, "augment()")
        added = {"fitted": prediction.predict(self._fit, rows)}
        if rows.endog is not None:
            added["resid"] = rows.endog - added["fitted"]
        table = new if isinstance(new, pd.DataFrame) else tidy.model_columns(rows, self._labels)
        scores = zip(self._fit.factors.names, prediction.scores(self._fit, rows).T, strict=True)
        augmented = tidy.augmented(table, self._labels, added)
        columns = pd.DataFrame({f".{name}": values for name, values in scores}, augmented.index)
        if new is None and (screening := self._design.screening) is not None:
            columns[".distance"], columns[".outlier"] = screening.distances, screening.flagged
        return pd.concat([augmented, columns], axis=1)

    def plot_singular_values(self, ax: "Axes | None" = None) -> "Figure":
        """Plot the singular values, with the cut at the chosen rank."""
        return path_plots.plot_singular_values(self._report, ax)

    def plot_diagnostics(self, ax: Any = None) -> "Figure":
        """Plot residuals against fitted values, normal quantiles, spread and influence.

        `ax` is four Axes, or one, which gets the panel of influence.
        """
        rows = self._rows(None, None, "plot_diagnostics()")
        sample = sample_of(rows, self._labels)
        counted = sample.counted_rows
        fitted = (prediction.predict(self._fit, rows) * sample.root_weights)[counted]
        residuals = (self.resid * sample.root_weights).iloc[counted]
        influence = self.get_influence().summary_frame().iloc[counted]
        return row_plots.plot_diagnostics(fitted, residuals, influence, ax)

    def to_rds(self, path: str | os.PathLike[str]) -> None:
        """Write an R object on which ``coef``, ``fitted``, ``residuals`` and the like work.

        Without the training rows in memory, it has no fitted values or residuals.
        """
        from ...storage.r_export import fit_as_r_list, write_rds

        parts = self._r_elements()
        if isinstance(self._design.source, HeldRows):
            parts |= {"fitted.values": self.fittedvalues, "residuals": self.resid}
            parts["weights"] = self._design.source.unchecked.weights
        write_rds(path, fit_as_r_list(self._report, parts))

    def _r_elements(self) -> dict[str, Any]:
        return {"df.model": self.df_model, "logLik": self.llf, "summary": self.summary().as_text()}
