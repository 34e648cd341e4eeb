"""What the results of every model share: factors, rows, the summary, plots and files."""

import contextlib
import os
from abc import abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from .._errors import (
    check_flag,
    check_number,
    explains_keywords,
    warn_user,
)
from .._glue import is_dask
from ..core.linalg import Array
from ..design.absorbed import with_levels, within_levels
from ..design.design import HeldRows, Rows, tabulate
from ..inference import prediction
from ..inference.estimability import Estimability
from ..inference.influence import Influence
from ..report import path_plots, row_plots, tidy
from ..report.notes import NOT_CONVERGED
from ..report.plane import Colouring
from ..storage import saved_model
from .coefficients import FitT
from .figures import Figures
from .resampling import origin_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary


def warn_unless_converged(fit: FitT) -> FitT:
    if not fit.converged:
        warn_user(NOT_CONVERGED)
    return fit


class Results(Figures[FitT]):
    _format: saved_model.FitFormat[FitT]
    _shares_of = "response variation"
    _mean: Callable[[FitT, Rows], Array]  # a plain function, so that Dask can take it

    # Factors

    @property
    def x_weights(self) -> pd.DataFrame:
        """Predictors by factors. The adjusted predictors times these are the scores.

        Adjusted means with the intercept and the controls regressed out.
        """
        return self._by_factor(self._fit.rotated.x_weights, self._labels.predictors)

    @property
    def x_loadings(self) -> pd.DataFrame:
        """The correlations of the predictors with the scores, given the controls."""
        return self._by_factor(self._fit.rotated.x_loadings, self._labels.predictors)

    @property
    def y_loadings(self) -> pd.DataFrame:
        """Responses by factors, so that ``x_weights @ y_loadings.T`` are the coefficients.

        Each factor's sign makes its largest loading positive, the first one in a tie.
        """
        responses = self._estimated.responses
        return self._by_factor(self._fit.rotated.y_loadings[-len(responses) :], responses)

    @property
    def y_correlations(self) -> pd.DataFrame:
        """The correlations of the responses with the scores, given the controls."""
        return self._by_factor(self._fit.rotated.y_correlations, self._labels.responses)

    def _by_factor(self, matrix: Array, index: Sequence[Hashable]) -> pd.DataFrame:
        return pd.DataFrame(matrix, index, self._fit.factors.names, copy=True)

    @property
    def scores(self) -> pd.DataFrame:
        """Rows by factors, with unit variance. Only cosparse, sets' and oblique ones correlate."""
        function = partial(prediction.scores, self._fit)
        return self._tabulate(None, None, function, self._fit.factors.names, "scores", scores=True)

    def transform(self, new: Any, *, controls: Any = None, absorb: Any = None) -> pd.DataFrame:
        """The scores of new rows, given as for :meth:`predict`.

        Returns
        -------
        DataFrame
            Rows by factors.
        """
        function = partial(prediction.scores, self._fit)
        return self._tabulate(
            new, controls, function, self._fit.factors.names, "transform()", absorb, scores=True
        )

    # Rows

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The fitted means, or probabilities, of the rows that were used, gaps included."""
        function = partial(self._mean, self._fit)
        return self._tabulate(None, None, function, self._labels.responses, "fittedvalues")

    @property
    def resid(self) -> pd.DataFrame:
        """Observed less fitted values, not weighted; NaN at a gap."""
        function = partial(prediction.residuals, self._fit, mean=self._mean)
        return self._design.source.tabulate(function, self._labels.responses, "resid")

    @property
    def _main_residuals(self) -> pd.DataFrame:
        """Those that R's ``residuals`` gives."""
        return self.resid

    @abstractmethod
    def _influence(self) -> Influence: ...

    def get_influence(self) -> Influence:
        """Leverage and Cook's distance, by entry and by row.

        Returns
        -------
        Influence
            Both measures, as tables by entry and as sums by row.
        """
        return self._influence()

    def _rows(self, new: Any, controls: Any, purpose: str) -> Rows:
        """Dense ones: the new rows, or else those of the fit."""
        if new is None and controls is None:
            return self._design.source.rows(purpose)
        return self._new_rows(new, controls, purpose).dense(purpose, self._max_bytes)

    def _predicted_rows(self, new: Any, controls: Any, purpose: str) -> Rows:
        """The same, where the rows of the fit too get a warning if they are not estimable."""
        if new is None and controls is None:
            self._check_own_rows(purpose)
        return self._rows(new, controls, purpose)

    @cached_property
    @abstractmethod
    def _estimability(self) -> Estimability: ...

    def _check_own_rows(self, purpose: str, scores: bool = False) -> None:
        """Rows of weight zero, and gaps, may lie outside the data as new rows do."""
        if not isinstance(source := self._design.source, HeldRows):
            return
        if source.unchecked.absorbed is not None and len(source.unchecked.index) == self.nobs:
            return  # which spares absorbing the factors again
        if not self._estimability.is_complete:
            self._estimability.warn(source.stored(purpose), scores)

    @property
    def _max_bytes(self) -> float | None:
        return getattr(self._design.source, "max_bytes", None)

    def _new_rows(
        self, new: Any, controls: Any, purpose: str, absorb: Any = None, scores: bool = False
    ) -> Rows:
        rows, effects = self._encode(new, controls, purpose, absorb), self._design.effects
        self._estimability.warn(rows, scores)
        return rows if effects is None else within_levels(rows, effects)

    def _encode(self, new: Any, controls: Any, purpose: str, absorb: Any = None) -> Rows:
        if is_dask(new):
            raise ValueError(f"{purpose} needs its rows in memory: call .compute() on them.")
        design = self._design
        if absorb is not None and (new is None or design.effects is None):
            raise ValueError("absorb is for the new rows of a model that has absorbed factors.")
        if new is None:
            raise ValueError("controls were given without new predictors.")
        rows = design.recipe.encode(new, controls)
        if design.effects is None:
            return rows
        labels = design.recipe.absorbed_labels(new, absorb, self._labels.absorbed)
        return with_levels(design, rows, labels)

    def _tabulate(
        self, new: Any, controls: Any, function: Callable[[Rows], Array],
        columns: Sequence[Hashable], purpose: str, absorb: Any = None, scores: bool = False,
    ) -> Any:  # fmt: skip
        is_lazy = is_dask(new) or (new is None and not isinstance(self._design.source, HeldRows))
        if is_lazy and not self._estimability.is_complete:
            function = partial(self._estimability.checked, function, scores)
        if new is None and controls is None and absorb is None:
            self._check_own_rows(purpose, scores)
            return self._design.source.tabulate(function, columns, purpose)
        if is_dask(new) and self._design.effects is None:
            from ..distributed.rows import encode_lazily

            return encode_lazily(self._design.recipe, new, controls).tabulate(
                function, columns, purpose
            )
        rows = self._new_rows(new, controls, purpose, absorb, scores)
        return tabulate(rows, function, columns, purpose, self._max_bytes)

    # Summaries and tables

    def summary(self, *, coefficients: bool = False, alpha: float = 0.05) -> "Summary":
        """The summary, for printing or for ``as_html()``, ``as_latex()`` and ``as_csv()``.

        Where the coefficients are too many to print, it shows each factor's strongest variables.
        With `coefficients`, each response gets a table of standard errors, tests and
        intervals of level 1 - `alpha`.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or take single tables from its `tables`.
        """
        from ..report.summary import MOST_MEMBERS, summarise

        level = 1 - check_number("alpha", alpha, 0, 1)
        wanted = check_flag("coefficients", coefficients)
        tests = self.tidy(conf_int=True, conf_level=level) if wanted else None
        members = partial(self._strongest_members, MOST_MEMBERS)
        return summarise(self._full_report, members, tests, alpha)

    @abstractmethod
    def _strongest_members(self, top: int) -> pd.DataFrame | None:
        """A `factor_table` with each factor's share, unless it needs rows that are gone."""

    def glance(self) -> pd.DataFrame:
        """One row of figures on the chosen fit. AIC and BIC are those of :meth:`info_criteria`.

        Returns
        -------
        DataFrame
            One row, with the column names of R's broom.
        """
        likelihood = {name: self.info_criteria(name) for name in ("AIC", "BIC")}
        return tidy.glance_table(self._report, {"logLik": self.llf, **likelihood, **self._extras()})

    def _extras(self) -> dict[str, Any]:
        """Further figures for `glance` and for R."""
        return {}

    def augment(self, new: Any = None, *, controls: Any = None) -> pd.DataFrame:
        """The model's columns, or those of `new`, and ``.fitted_y``, ``.resid_y``, ``.Factor1``.

        The training rows of a robust fit also get ``.distance`` and ``.outlier``.

        Returns
        -------
        DataFrame
            One row for each row of the data.
        """
        return self._augmented(new, self._predicted_rows(new, controls, "augment()"))

    def _augmented(self, new: Any, rows: Rows) -> pd.DataFrame:
        added = {"fitted": self._mean(self._fit, rows)}
        if rows.endog is not None:
            added["resid"] = self._main_residuals.to_numpy()
        table = (
            new
            if isinstance(new, pd.DataFrame)
            else tidy.model_columns(self._as_given(new, rows), self._labels)
        )
        scores = zip(self._fit.factors.names, prediction.scores(self._fit, rows).T, strict=True)
        columns = {f".{name}": values for name, values in scores}
        if new is None and (screening := self._design.screening) is not None:
            columns |= {".distance": screening.distances, ".outlier": screening.flagged}
        augmented = tidy.augmented(table, self._labels, added)
        return pd.concat([augmented, pd.DataFrame(columns, augmented.index)], axis=1)

    def _as_given(self, new: Any, rows: Rows) -> Rows:
        """With the absorbed levels' effects back in."""
        if rows.absorbed is None:
            return rows
        if new is not None:
            return self._design.recipe.encode(new).dense("augment()")
        assert isinstance(self._design.source, HeldRows)
        return HeldRows.rows(self._design.source, "augment()")

    # Plots

    def plot_path(self, ax: "Axes | None" = None, *, criterion: str | None = None) -> "Figure":
        """Plot a criterion along the path; by default, the one that chose the fit.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        return path_plots.plot_path(self._report_with(criterion), criterion, ax)

    def plot_df(self, ax: "Axes | None" = None) -> "Figure":
        """Plot the exact and the naive degrees of freedom along the path.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        return path_plots.plot_df(self._report, ax)

    def plot_biplot(
        self, ax: "Axes | None" = None, *, factors: Sequence[int] = (1, 2), n_labels: int = 10,
        color: Any = None,
    ) -> "Figure":  # fmt: skip
        """Plot the scores on two factors, and the variables' correlations with them.

        A fit of rank 1 gets a bar chart of the correlations. Variables that a penalty dropped are
        left out, and ordered ones, such as wavelengths, are joined in a curve.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw.
        factors : pair of int, default (1, 2)
            Counted from 1.
        n_labels : int, default 10
            How many responses are named, and how many predictors: the strongest on each factor.
            Of more than 30, only that many are drawn, or 10 if that is more.
        color : str or array_like, optional
            The name of a column, or a value for each row, by which to colour the rows. Numbers
            with more than 7 values get a gradient. A multinomial fit's default is the class.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        rows, found = self._rows(None, None, "plot_biplot()"), self._fit.rotated
        if color is not None and len(found.names) == 1:
            raise ValueError("The biplot of a fit of rank 1 has bars, and no rows for color.")
        scores = tabulate(rows, partial(prediction.scores, self._fit), found.names)
        kind = "classes" if self._has_classes else "responses"
        correlations = {
            # The reference class has no loadings, and yet is in the fit.
            kind: self.y_correlations[found.y_loadings.any(axis=1) | self._has_classes],
            "predictors": self.x_loadings[found.x_weights.any(axis=1)],
        }
        totals = {kind: len(found.y_loadings), "predictors": len(found.x_weights)}
        shares = pd.Series(found.shares, name=self._shares_of)
        known = scores.notna().all(axis=1).to_numpy()
        colouring = self._colouring(color, rows, known) if len(found.names) > 1 else None
        return row_plots.plot_biplot(
            scores[known], correlations, totals, shares, factors, colouring, n_labels, ax
        )

    @property
    def _has_classes(self) -> bool:
        return False

    def _colouring(self, color: Any, rows: Rows, drawn: Array) -> Colouring | None:
        if color is not None:
            origin = origin_for("color", color, self._origin, rows)
            values = origin.group_labels("color", color, needed=slice(0))  # gaps are drawn as such
            return Colouring.of("color", values.iloc[drawn])
        if not self._has_classes:
            return None
        return Colouring.by_class(np.asarray(rows.endog)[drawn], self._labels.responses)

    # Files

    def to_rds(self, path: str | os.PathLike[str]) -> None:
        """Write an R object on which ``coef``, ``fitted``, ``residuals`` and the like work.

        For a family, as for ``glm``, those are the deviance residuals. Without the training rows
        in memory, the object has no fitted values or residuals.
        """
        from ..storage.r_export import fit_as_r_list, write_rds

        parts = {**self._r_elements(), "summary": self.summary().as_text()}
        if isinstance(self._design.source, HeldRows):
            parts |= {"fitted.values": self.fittedvalues, "residuals": self._main_residuals}
            parts["weights"] = self._design.source.unchecked.weights
        write_rds(path, fit_as_r_list(self._report, parts))

    def _r_elements(self) -> dict[str, Any]:
        return {**self._extras(), "df.model": self.df_model, "logLik": self.llf}

    def save(self, path: str | os.PathLike[str], *, remove_data: bool = False) -> None:
        """Write the model to a file that every later release can open.

        With `remove_data`, and for a Dask fit, the training rows are left out. The model then
        still predicts and prints its summary. With `remove_data` it also keeps its intervals and
        :meth:`novelty`, for which saving makes ten refits.
        """
        remove_data = check_flag("remove_data", remove_data)
        fit = self._without_rows() if remove_data else self._saved_fit
        saved_model.save(path, self._format, fit, self._design, remove_data)

    def _without_rows(self) -> FitT:
        """The fit with all that could not be found once its rows are gone."""
        fit = self._fit_with_loo(is_asked=True)
        if self._labels.n_groups:
            with contextlib.suppress(ValueError):
                fit = replace(fit, sandwich=self._uncertainty.fit.sandwich)
        return fit

    @classmethod
    @explains_keywords
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        context: Mapping[str, Any] | None = None,
        max_memory: float | None = None,
    ) -> Self:
        """Read a model written by :meth:`save`. No code in the file is run.

        If the formula calls functions of your own, `context` supplies them by name. `max_memory`
        is the most bytes that the model may take, by default half of the memory.

        Returns
        -------
        RRRResults or GeneralizedRRRResults
            The fit that was saved.
        """
        return cls(*saved_model.load(path, cls._format, context or {}, max_memory))
