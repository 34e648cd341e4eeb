"""The results of `GeneralizedRRR`."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from ..._errors import (
    UnavailableError,
    check_choice,
    in_place_of,
)
from ..._glue import is_dask
from ...core.generalized.blocks import Source
from ...core.generalized.fit import GeneralizedFit
from ...core.generalized.search import Grid
from ...core.linalg import Array
from ...design.arrays import ArrayRecipe
from ...design.design import HeldRows, Labels, RemovedRows, Rows, tabulate
from ...design.origin import Origin
from ...inference import estimability, generalized
from ...inference.intervals import PredictionResults
from ...inference.predictive import GeneralizedPrediction, trials_of
from ...report.generalized import describe, generalized_path_table
from ...report.report import Report
from ...selection.likelihood import MaximumLikelihood, rising_alphas
from ...storage.generalized_format import GENERALIZED_FORMAT
from ..options import Rank, rank_up_to
from ..resampling import stored_rows
from .analysis import GeneralizedAnalysis
from .factors import GeneralizedFactors
from .families import (
    dense_observations,
    observations_of,
    per_cell,
    training_source,
)
from .ordinal import OrdinalResponses
from .validation import GeneralizedHeldOut

if TYPE_CHECKING:
    from .model import GeneralizedRRR


class GeneralizedRRRResults(GeneralizedAnalysis, GeneralizedHeldOut, GeneralizedFactors):
    """A fit from the methods of :class:`GeneralizedRRR`, or from :meth:`load`.

    A result never changes: every table is computed on demand and is the caller's to keep.
    Coefficients and factors are on the scale of the link. For "multinomial" they are log odds
    against the first class, which has no column in `params`; predictions have all classes.
    """

    _format = GENERALIZED_FORMAT
    _shares_of = "the fitted variation"
    _mean = staticmethod(generalized.mean)
    _instead = in_place_of(
        {
            "rsquared rsquared_adj rsquared_total ssr": "See deviance_explained and deviance.",
            "scale": "See dispersion.",
            "gcv cp": "See aic and bic, or use fit_cv().",
            "rsquared_loo": "See deviance_explained_loo.",
            "singular_values shrunken_singular_values eigenvalues "
            "variance_partition plot_singular_values": "For what each factor adds, see path.",
            "mv_test": "Use anova().",
            "plot_coefficient_path": "See params, and for the sparse penalty selected and path.",
            "selected_responses": "See y_loadings.",
            "ranks": "It has one rank: see rank.",
            "vif": "It depends on the predictors alone, so that of an RRR fit serves.",
            "outliers leverage_points distances outlier_table plot_outliers": (
                "Use get_influence() and plot_diagnostics()."
            ),
        }
    )

    def __repr__(self) -> str:
        penalty = "" if self.alpha is None else f", {self._fit.penalty} {self.alpha:.4g}"
        return f"<GeneralizedRRRResults: rank {self.rank}{penalty}, log-likelihood {self.llf:.1f}>"

    @property
    def model(self) -> "GeneralizedRRR":
        """The model that was fitted. That of a saved result can fit again, too, given its rows."""
        from .model import GeneralizedRRR

        return self._model or GeneralizedRRR._of(self._design, self._fit.model_families, None)

    def at_rank(self, rank: Rank) -> "GeneralizedRRRResults":
        """The model fitted again at another rank; under the penalty, at no more than that rank.

        Where its alpha would keep more than `max_selected` predictors, it is raised.

        Returns
        -------
        GeneralizedRRRResults
            A new result. This one is unchanged.
        """
        fit = self._fit
        options: dict[str, Any] = {
            "rank": rank_up_to("rank", rank, fit.max_rank),
            "criterion": fit.selector.criterion,
            "df_method": fit.selector.df_method,
            "max_df_fraction": fit.selector.max_df_fraction,
        }
        if fit.alpha:
            options |= {"penalty": fit.penalty, "alpha": fit.alpha, "standardize": fit.standardize}
            options["dispersion"] = fit.families.given_dispersion
        found = (self.model.fit_regularized if fit.alpha else self.model.fit)(**options)
        if fit.alpha and (most := fit.selector.max_selected) is not None:
            stronger = (alpha for alpha in rising_alphas(fit.alpha) if alpha > fit.alpha)
            while len(found.selected) > most:
                options["alpha"] = next(stronger)
                found = self.model.fit_regularized(**options)
            selector = replace(found._fit.selector, max_selected=most)
            choice = replace(found._fit.choice, selector=selector)
            found = found._with(replace(found._fit, choice=choice))
        return self._rotated_alike(self._with_same_errors(found))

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
        """By maximum likelihood: a Gaussian variance, a negative binomial's alpha, phi, or NaN.

        The variance of a count is mean + alpha mean^2, so R's theta, or size, is 1 / alpha. That of
        a gamma response is phi mean^2, and that of a Tweedie response phi mean^`var_power`.
        ``fit_auto()`` estimates the first two from rows that were left out, so they suit new rows.
        """
        return pd.Series(self._fit.dispersion, self._labels.responses, name="dispersion", copy=True)

    @property
    def var_power(self) -> float:
        """The power of the mean in the variance of the Tweedie responses; NaN without any."""
        return self._fit.families.power

    @property
    def thresholds(self) -> pd.Series:
        """Of the ordinal responses, by response and by pair of levels that were seen.

        The chance of the lower level or less is logistic(threshold - linear predictor), as in R's
        ``polr``. Such a response's intercept is 0, with the standard error of its thresholds' mean.
        """
        return self._ordinal.by_threshold(self._fit.families.shape.cuts, "threshold")

    @property
    def bse_thresholds(self) -> pd.Series:
        """The standard errors of `thresholds`. There are no robust ones, and none for groups."""
        ordinal, errors = self._ordinal, self._fit.families.shape.cuts
        if ordinal.responses:
            if self._fit.sandwich is not None or self._labels.n_groups:
                raise UnavailableError(
                    "Single thresholds have only plain standard errors. For the error of their "
                    "common level, see the intercept in bse."
                )
            errors = ordinal.errors(cast(generalized.GeneralizedUncertainty, self._uncertainty))
        return ordinal.by_threshold(errors, "bse")

    @cached_property
    def _ordinal(self) -> OrdinalResponses:
        return OrdinalResponses.of(self._fit, self._labels)

    @property
    def separated(self) -> list[Any]:
        """The responses for which the likelihood has no maximum at this rank.

        If the fit has `converged` all the same, a weak penalty keeps their slopes finite.
        """
        return [self._labels.responses[at] for at in np.flatnonzero(self._fit.separated)]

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
        return self._fit.explained

    @property
    def deviance_explained_loo(self) -> float:
        """The same out of sample: one less `loo` over that of rank 0."""
        return self._loo.rsquared(self._fit.position)

    @property
    def aic(self) -> float:
        """-2 `llf`, plus 2 for each of `df_model` and each estimated dispersion.

        It is on the scale of :meth:`RRRResults.info_criteria`, and not of `RRRResults.aic`.
        """
        return self._fit.information("aic")

    @property
    def bic(self) -> float:
        """Like `aic`, with log(`nobs`) in place of 2. `RRRResults.bic` has another price.

        Where whole weights repeat the rows, it takes the log of their sum.
        """
        return self._fit.information("bic")

    # Predictions and residuals

    def _residuals(self, kind: str, purpose: str) -> pd.DataFrame:
        function = partial(_residuals_of, self._fit, self._labels, kind)
        return self._design.source.tabulate(function, self._labels.responses, purpose)

    @property
    def resid_pearson(self) -> pd.DataFrame:
        """`resid` over its standard deviation, or as in R for a Gaussian, over a variance of 1."""
        return self._residuals("pearson", "resid_pearson")

    @property
    def resid_deviance(self) -> pd.DataFrame:
        """Signed roots of the cells' shares of `deviance`. A row's class has all of its share."""
        return self._residuals("deviance", "resid_deviance")

    @property
    def _main_residuals(self) -> pd.DataFrame:
        return self.resid_deviance

    def predict(
        self, new: Any = None, *, controls: Any = None, offset: Any = None, which: str = "mean"
    ) -> Any:
        """Predict the responses, keeping the index. A row with a missing value gets NaN.

        Parameters
        ----------
        new, controls
            As for :meth:`RRRResults.predict`.
        offset : float or array_like, optional
            For a model that was built from arrays with an offset, that of the new rows.
        which : {"mean", "linear", "probability", "class"}, default "mean"
            Means or probabilities, or the linear predictor. For ordinal responses, "probability"
            has a column for each response and level, and "class" their likeliest levels. For
            "multinomial", "class" is a Series of the likeliest class.

        Returns
        -------
        DataFrame or Series
            Rows by responses, or a Series of classes. For Dask input it is lazy.
        """
        families, by_class = self._fit.families, ("probability", "class")
        has_classes = families.joint or bool(families.are_ordered.any())
        which = check_choice("which", which, ("mean", "linear", *by_class * has_classes))
        function = generalized.linear if which == "linear" else generalized.mean
        linked: Callable[[Rows], Array] = partial(function, self._fit)
        responses: Any = self._labels.responses
        likeliest: Callable[[pd.DataFrame], Any] = _likeliest
        if which in by_class and not families.joint:
            ordinal = self._ordinal
            linked, responses, likeliest = ordinal.chances, ordinal.columns, ordinal.likeliest
        has_rows = isinstance(self._design.source, HeldRows | RemovedRows)
        if not (is_dask(new) or (new is None and offset is None and not has_rows)):
            rows = self._rows_with_offset(new, controls, offset, "predict()")
            table = tabulate(rows, linked, responses, "predict()", self._max_bytes)
            return likeliest(table) if which == "class" else table
        lacks_offset = self._fit.has_offset and isinstance(self._design.recipe, ArrayRecipe)
        if new is not None and (offset is not None or lacks_offset):
            raise ValueError(
                "New rows on Dask can have an offset only through a formula's offset(). Otherwise "
                "call .compute() on them."
            )
        table = self._tabulate(new, controls, linked, responses, "predict()")
        if which != "class":
            return table
        return table.map_partitions(likeliest, meta=likeliest(table._meta))

    def get_prediction(
        self, new: Any = None, *, controls: Any = None, offset: Any = None, weights: Any = None,
        trials: Any = None, method: str | None = None,
    ) -> PredictionResults:  # fmt: skip
        """Predicted means, with intervals for them and for a new observation.

        Parameters
        ----------
        new, controls, offset
            As for :meth:`predict`.
        weights : float or array_like, optional
            The precisions of new Gaussian, gamma or Tweedie observations. By default they are 1.
        trials : float or array_like, optional
            The trials behind new binomial observations, whose limits are proportions. By default,
            new rows have one.
        method : {"model", "held-out"}, optional
            "model" uses the standard errors and the family's distribution. "held-out" uses the
            errors of `fittedvalues_cv`, and gives only prediction intervals, and none for classes
            or binary responses. It is the default under a penalty.

        Returns
        -------
        PredictionResults
            Its ``summary_frame()`` has the means and both intervals.
        """
        rows = self._rows_with_offset(new, controls, offset, "get_prediction()")
        rows = rows.dense("get_prediction()", self._max_bytes)
        if self._fit.families.have_precisions.any():
            self._warn_of_unit_weights(new, weights)
        binomial = self._fit.families.have_trials
        if trials is not None:
            if not binomial.any():
                raise ValueError('trials applies only to responses of family="binomial".')
            origin = Origin(rows.index, np.ones(len(rows.index), dtype=bool))
            trials = np.where(
                binomial, per_cell("trials", trials, self._labels.responses, origin), 1
            )
            if not np.all(np.isfinite(trials) & (trials >= 1) & (trials == trials.round())):
                raise ValueError("The trials of predicted rows must be whole numbers above 0.")
        elif new is None:
            trials = trials_of(self._data("get_prediction()"))
        else:
            trials = np.ones((len(rows.index), len(binomial)))
        if self._uses_held_out(method):
            return self._held_out_prediction(rows, weights, trials)
        return GeneralizedPrediction(
            cast(generalized.GeneralizedUncertainty, self._uncertainty),
            rows,
            self._labels,
            weights,
            trials,
        )

    def _rows_with_offset(self, new: Any, controls: Any, offset: Any, purpose: str) -> Rows:
        if is_dask(controls) or is_dask(offset):
            raise ValueError(f"{purpose} needs its rows in memory: call .compute() on them.")
        if new is None and controls is None:
            rows = stored_rows(self._design, purpose)
        else:
            rows = self._encode(new, controls, purpose)
        needed = self._fit.has_offset and rows.offset is None
        if needed and offset is None:
            raise ValueError("The model has an offset: pass that of the new rows as offset=, or 0.")
        if offset is not None and not needed:
            raise ValueError("offset= is for new rows of a model built from arrays with an offset.")
        if offset is not None:
            origin = Origin(rows.index, np.ones(len(rows.index), dtype=bool))
            rows = replace(rows, offset=per_cell("offset", offset, self._labels.responses, origin))
        self._estimability.warn(rows)
        return rows

    def augment(self, new: Any = None, *, controls: Any = None, offset: Any = None) -> pd.DataFrame:
        """The model's columns, or those of `new`, with means, deviance residuals and scores.

        Returns
        -------
        DataFrame
            One row for each row of the data.
        """
        rows = self._rows_with_offset(new, controls, offset, "augment()")
        return self._augmented(new, rows.dense("augment()", self._max_bytes))

    # What the shared members ask of this kind of fit

    @property
    def _has_classes(self) -> bool:
        return self._fit.families.joint

    def _uncertainty_of(self, fit: GeneralizedFit) -> generalized.GeneralizedUncertainty:
        purpose = "The covariance of a model that an earlier release saved"
        if fit.sandwich is not None:
            purpose = "A robust covariance across the responses"
        observations = partial(dense_observations, self._design, fit.families, purpose)
        return generalized.GeneralizedUncertainty(fit, observations, partial(self._fitter, purpose))

    @cached_property
    def _estimability(self) -> estimability.Estimability:
        return estimability.of_generalized(self._fit, self._labels, self._rows_at_hand)

    def _rows_at_hand(self) -> Source | None:
        """A prediction must not fail for want of the training rows, or read them from Dask."""
        if isinstance(self._design.source, HeldRows):
            with contextlib.suppress(ValueError):
                return training_source(self._design, self._fit.families, "")
        return None

    def _fitter(self, purpose: str) -> MaximumLikelihood:
        grid, data = self._fit.grid, training_source(self._design, self._fit.families, purpose)
        return MaximumLikelihood.of(
            data, grid if grid and grid.penalised else Grid(), self._design.groups
        )

    def _influence(self) -> generalized.GeneralizedInfluence:
        rows = self._rows(None, None, "get_influence()")
        data = observations_of(rows, self._labels, self._fit.families).dense()
        return generalized.GeneralizedInfluence(self._fit, data, rows, self._labels)

    def _describe(self, fit: GeneralizedFit) -> Report:
        return describe(fit, self._labels, self.params)

    def _extras(self) -> dict[str, Any]:
        return {"null.deviance": self.null_deviance, "converged": self.converged}

    def _r_elements(self) -> dict[str, Any]:
        return {
            "family": np.array(self._fit.families.names, dtype=object),
            "dispersion": self._fit.dispersion,
            "var.power": self.var_power if self._fit.families.have_power.any() else None,
            "ordinal": self._ordinal.for_r(),
            "n.dispersions": self._fit.n_variance_parameters,
            **super()._r_elements(),
        }


def _residuals_of(fit: GeneralizedFit, labels: Labels, kind: str, rows: Rows) -> Array:
    data = observations_of(rows, labels, fit.families).dense()
    return generalized.residuals(fit, data, kind)


def _likeliest(chances: pd.DataFrame) -> pd.Series:
    codes = np.where(chances.isna().any(axis=1), -1, chances.to_numpy().argmax(axis=1))
    return pd.Series(pd.Categorical.from_codes(codes, chances.columns), chances.index, name="class")
