"""The results of `RRR`. Its bases add the views of robust fits, of RDA and of held-out rows."""

from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from ..._errors import check_choice, check_integer, in_place_of
from ..._glue import training_sample
from ...core.criteria import no_variance_message
from ...core.fit import Spreads
from ...core.iterative.sets.estimator import Sets
from ...core.linalg import Array, safe_ratio
from ...core.linear_fit import LinearFit
from ...core.solution import OwnFactors
from ...core.spectral.rank import all_ranks
from ...design.absorbed import refuse_absorbed
from ...design.design import tabulate
from ...inference import estimability, factors, prediction, rank_tests
from ...inference.influence import LinearInfluence
from ...inference.intervals import (
    HeldOutPrediction,
    PredictionResults,
    linear_prediction,
    row_weights,
)
from ...inference.linear import LinearUncertainty
from ...report import coefficient_plot, path_plots, row_plots
from ...report.describe import describe
from ...report.outliers import with_outliers
from ...report.path_tables import linear_path_table
from ...report.report import Report
from ...selection.least_squares import LeastSquares
from ...selection.subspaces import adjusted_rsquared
from ...storage.linear_format import LINEAR_FORMAT
from ..factors import FactorViews
from ..options import ASYMPTOTIC, Rank, Unnamed, check_rank
from ..progress import shows_progress
from ..resampling import NO_PERMUTING, least_squares
from ..results import warn_unless_converged
from .outliers import OutlierViews, with_all_rows
from .redundancy import Redundancy
from .validation import LinearHeldOut

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .model import RRR


class RRRResults(OutlierViews, Redundancy, LinearHeldOut, FactorViews[LinearFit]):
    """A fitted reduced-rank regression, from the fit methods of :class:`RRR` or from :meth:`load`.

    A result never changes: every table is computed on demand and is the caller's to keep.
    Sums of squares, singular values and criteria are in the model's metric.
    """

    _format = LINEAR_FORMAT
    _mean = staticmethod(prediction.predict)
    _instead = in_place_of(
        {
            "deviance null_deviance": "Under squared error, see ssr and rsquared.",
            "deviance_explained": "Under squared error, that is rsquared.",
            "deviance_explained_loo": "Under squared error, that is rsquared_loo.",
            "dispersion": "For the error variance, see scale.",
            "llnull": "Use at_rank(0).llf, or under the nuclear penalty model.fit(0).llf.",
            "resid_deviance resid_pearson resid_quantile": "Under squared error, use resid.",
            "thresholds bse_thresholds var_power": "For ratings and amounts, use GeneralizedRRR.",
            "family separated": "For counts, presences and classes, use GeneralizedRRR.",
        }
    )

    def __repr__(self) -> str:
        penalty = "" if self.alpha is None else f", {self._fit.estimator.name} {self.alpha:.4g}"
        return f"<RRRResults: rank {self.rank}{penalty}, R-squared {self.rsquared:.3f}>"

    def at_rank(self, rank: Rank) -> "RRRResults":
        """The result at another rank and the same alpha. Only robust errors touch the data.

        Where that alpha would keep more than `max_selected` predictors, it is raised.

        Returns
        -------
        RRRResults
            A new result. This one is unchanged.
        """
        rank = check_rank("rank", rank, self._fit.problem)
        found = self._with(warn_unless_converged(self._fit.at_rank(rank)))
        return self._rotated_alike(self._with_same_errors(found))

    @property
    def model(self) -> "RRR":
        """The model that was fitted. That of a saved result can fit again, too."""
        from .model import RRR

        return self._model or RRR._of(*with_all_rows(self._design, self._fit.problem), None)

    def _describe(self, fit: LinearFit) -> Report:
        return with_outliers(describe(fit, self._labels), self._design.screening)

    # Figures

    @property
    def singular_values(self) -> pd.Series:
        """All singular values of the least-squares fit, numbered from 1."""
        return factors.numbered(self._fit.problem.singular_values, "singular_value")

    @property
    def shrunken_singular_values(self) -> pd.Series:
        """The singular values of the chosen fit; zero beyond its rank."""
        return factors.numbered(self._fit.singular_values, "shrunken_singular_value")

    @property
    def path(self) -> pd.DataFrame:
        """One row for each candidate; after `fit`, row r is rank r.

        The criteria use the fit's `df_method`, and compare these candidates only, never two
        models. Without an error variance, `cp` and `rsc` are NaN.
        """
        return linear_path_table(self._fit)

    @property
    def selected_responses(self) -> pd.Index:
        """The responses that depend on any predictor, in the order of `params`."""
        return self.params.columns[self._fit.factors.y_loadings.any(axis=1)]

    @property
    def ranks(self) -> pd.Series:
        """The rank of each set, after `fit_sets`. The factors are numbered in this order."""
        if not isinstance(sets := self._fit.estimator, Sets):
            raise ValueError("ranks needs the result of fit_sets(). For this fit, see rank.")
        index = pd.Index(sets.names, name="set")
        return pd.Series(sets.ranks[self._fit.position], index, name="rank", copy=True)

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
    def rsquared(self) -> float:
        """The share explained of the variation that the intercept and controls leave."""
        return self._fit.explained

    @property
    def rsquared_total(self) -> float:
        """The share of all variation that controls and predictors explain together."""
        total = self._fit.problem.sse_total
        return float(safe_ratio(total - self.ssr, total))

    @property
    def rsquared_adj(self) -> float:
        """R-squared adjusted by `df_exact`; at full rank, vegan's ``RsquareAdj``.

        With controls it is the predictors' own share of all variation, as in vegan, whereas
        `rsquared` is a share of what the controls leave.
        """
        if self.df_resid < 1e-6:
            raise ValueError("The fit has no residual df to adjust R-squared by. Use a lower rank.")
        if self._labels.n_groups:
            raise ValueError("rsquared_adj takes the rows as independent. Use rsquared_loo.")
        per_response = self.df_exact / len(self._labels.responses)
        return adjusted_rsquared(self._fit.problem, self._fit.loss, per_response)

    @property
    def rsquared_loo(self) -> float:
        """R-squared out of sample: one less `loo` over that of the intercept and controls."""
        return self._loo.rsquared(self._fit.position)

    def _fitter(self, purpose: str) -> LeastSquares:
        fit = self._fit
        # If fit_auto() kept no predictor, its winner has no other candidate to offer.
        is_null = fit.choice.contenders and fit.alpha is None
        estimator = all_ranks(fit.problem) if is_null else fit.estimator
        return least_squares(self._design, fit.problem, estimator, purpose)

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
        """N log(SSE / N) + 2 df, where N counts the entries of the responses.

        It only compares the ranks of one model. For the AIC of the likelihood, which is what `aic`
        means for :class:`GeneralizedRRRResults`, use :meth:`info_criteria`.
        """
        return self._criterion("aic")

    @property
    def bic(self) -> float:
        """N log(SSE / N) + log(N) df. Like `aic`, it only compares the ranks of one model.

        The BIC of :meth:`info_criteria` charges the log of the number of rows, not of entries.
        """
        return self._criterion("bic")

    def _criterion(self, name: str) -> float:
        fit = self._fit
        scores = fit.score(name, fit.selector.df_method)
        if scores is None:
            raise ValueError(no_variance_message(name))
        return float(scores[fit.position])

    # Factors

    @property
    def _spreads(self) -> Spreads:
        return factors.linear_spreads(self._fit)

    def _explained(self) -> Array:
        return factors.explained_squares(self._fit)

    def _rotates_raw_loadings(self) -> bool:
        if isinstance(self._fit.solution, OwnFactors):
            raise ValueError(
                "Each factor of this fit has its own variables, which a rotation would mix again. "
                'Rotate the result of fit(), or of fit_regularized("sparse").'
            )
        return self._fit.metric.name == "identity"

    # Predictions

    def predict(self, new: Any = None, *, controls: Any = None, absorb: Any = None) -> pd.DataFrame:
        """Predict the responses, keeping the index. A row with a missing value gets NaN.

        A warning names the rows that the data do not determine, such as those of an empty cell.
        For intervals, see :meth:`get_prediction`.

        Parameters
        ----------
        new : DataFrame, dict or array_like, optional
            New data; by default, the training rows. A model from a formula needs a frame or a dict,
            and finds its columns by name. A model from arrays also takes an array. If it was built
            without names, it uses a frame's columns x1, x2, ..., or else goes by position.
        controls, absorb : array_like, optional
            For a model built from arrays, the new controls and the new levels of the absorbed
            factors, unless `new` holds them by name.

        Returns
        -------
        DataFrame
            Rows by responses. For Dask input it is lazy.
        """
        function = partial(prediction.predict, self._fit)
        return self._tabulate(new, controls, function, self._labels.responses, "predict()", absorb)

    def get_prediction(
        self, new: Any = None, *, controls: Any = None, weights: Any = None, absorb: Any = None,
        method: str | None = None,
    ) -> PredictionResults:  # fmt: skip
        """Predictions with confidence and prediction intervals.

        Parameters
        ----------
        new, controls, absorb
            As for :meth:`predict`.
        weights : float or array_like, optional
            The case weights of the predicted rows. By default, new rows have weight 1.
        method : {"model", "held-out"}, optional
            "model" uses the standard errors, and takes the errors as normal. "held-out" uses the
            errors of `fittedvalues_cv`, and gives only prediction intervals. It is the default
            where there are no standard errors, as under a penalty or with absorbed factors.

        Returns
        -------
        PredictionResults
            Its ``summary_frame()`` has the means and both intervals.
        """
        if not (uses_held_out := self._uses_held_out(method)):
            reason = 'their effects have no standard errors (method="held-out" needs none)'
            refuse_absorbed(self._labels, 'get_prediction(method="model")', reason)
        if new is None and absorb is None:
            rows = self._predicted_rows(new, controls, "get_prediction()")
        else:
            rows = self._new_rows(new, controls, "get_prediction()", absorb)
        self._warn_of_unit_weights(new, weights)
        if new is None and self._design.screening is not None:
            # An outlier's interval is the one that it should have fallen in.
            rows = replace(rows, weights=self._design.screening.weights)
        if not uses_held_out:
            known = cast(LinearUncertainty, self._uncertainty)
            rows = rows.dense("get_prediction()", self._max_bytes)
            return linear_prediction(known, rows, self._labels, weights)
        calibration, function = self._calibration, partial(prediction.predict, self._fit)
        mean = tabulate(rows, function, self._labels.responses).to_numpy()
        with np.errstate(divide="ignore"):
            spreads = row_weights(rows, weights)[:, None] ** -0.5
        leverages = self._leverages(new, controls)
        return HeldOutPrediction(calibration, rows, self._labels, mean, spreads, leverages)

    @cached_property
    def _estimability(self) -> estimability.Estimability:
        return estimability.of_linear(self._fit, self._design)

    # Inference

    def _uncertainty_of(self, fit: LinearFit) -> LinearUncertainty:
        purpose = "A robust covariance"
        sample = partial(training_sample, self._design, purpose)
        return LinearUncertainty(fit, sample, partial(self._fitter, purpose))

    @shows_progress
    def rank_test(
        self,
        method: str = ASYMPTOTIC,
        *,
        n_permutations: int = 999,
        rng: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Likelihood-ratio tests of the hypothesis that the rank is at most r, in row r.

        The estimated rank is the first row that is not rejected. The tests do not depend on
        the metric, the penalty or the chosen rank. With groups or clusters, the p-values come
        from flipping whole groups instead, in the model's metric, as in ``anova(by="axis")``.

        Parameters
        ----------
        method : {"asymptotic", "permutation"}, default "asymptotic"
            Whether `pvalue` comes from Rao's F, with Bartlett's chi-square beside it, or from
            permuting residuals.
        n_permutations : int, default 999
            The number of permutations.
        rng : int or numpy.random.Generator, optional
            The source of the permutations.
        progress : bool, default True
            Whether to show a bar after two seconds, in a terminal or a notebook.

        Returns
        -------
        DataFrame
            One row for each r. The rank is the first whose `pvalue` is not small.
        """
        reduction, is_unnamed = self._fit.reduction, isinstance(method, Unnamed)
        is_asymptotic = check_choice("method", method, rank_tests.METHODS) == "asymptotic"
        if self._labels.n_groups and is_asymptotic and not is_unnamed:
            self._needs_independent_rows('rank_test("asymptotic")', "Leave out the method.")
        if self._labels.n_groups or self._clusters is not None:
            permuter = self._permuter("rank_test()", n_permutations, None, None, rng)
            pvalues = self._anova("axis", permuter, False)["pvalue"].iloc[:-1]
            pvalues = pvalues.reset_index(drop=True).rename_axis("rank")
            if self._labels.n_groups or reduction.residual_rows < reduction.n_responses:
                values = self._fit.problem.singular_values[: len(pvalues)]
                return pd.DataFrame({"singular_value": values, "pvalue": pvalues})
            # A clustered result has always had these columns.
            return rank_tests.asymptotic_test(reduction).assign(chi2_pvalue=pvalues, pvalue=pvalues)
        self._warn_of_robust_errors("rank_test()")
        if is_asymptotic:
            return rank_tests.asymptotic_test(reduction)
        refuse_absorbed(self._labels, "A permutation test", NO_PERMUTING)
        count = check_integer("n_permutations", n_permutations, 1)
        (rows, sample), generator = self._counted("A permutation test"), np.random.default_rng(rng)
        return rank_tests.permutation_test(reduction, rows, sample, count, generator)

    def _influence(self) -> LinearInfluence:
        return LinearInfluence(self._fit, self._rows(None, None, "get_influence()"), self._labels)

    # Plots

    def plot_singular_values(self, ax: "Axes | None" = None) -> "Figure":
        """Plot the singular values, with the cut at the chosen rank.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        return path_plots.plot_singular_values(self._report, ax)

    def plot_coefficient_path(self, ax: "Axes | None" = None, *, n_labels: int = 10) -> "Figure":
        """Plot the norm of each predictor's coefficients along alpha, or else along the rank.

        The norms are in the metric, for a change of one standard deviation in the predictor.
        Where the rank is free, it is the chosen one. The `n_labels` predictors that are largest
        in the chosen fit are named, and at most 500 are drawn.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        count = check_integer("n_labels", n_labels, 0)
        return coefficient_plot.plot_coefficient_path(self._fit, self._labels.predictors, count, ax)

    def plot_diagnostics(self, ax: Any = None) -> "Figure":
        """Plot residuals against fitted values, normal quantiles, spread and influence.

        `ax` is four Axes, or one, which gets the panel of influence.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        rows, sample = self._counted("plot_diagnostics()")
        counted = sample.counted_rows
        fitted = (prediction.predict(self._fit, rows) * sample.root_weights)[counted]
        residuals = (self.resid * sample.root_weights).iloc[counted]
        influence = self.get_influence().summary_frame().iloc[counted]
        return row_plots.plot_diagnostics(fitted, residuals, influence, ax)
