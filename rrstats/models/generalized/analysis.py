"""How a generalised fit is tested, resampled, ordinated and checked."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd

from ..._errors import check_choice
from ...core.compression import Sample
from ...core.generalized.fit import GeneralizedFit
from ...core.generalized.observations import Observations
from ...core.generalized.separation import EDGE
from ...core.reduction import Reduction
from ...design.design import HeldRows, Rows
from ...inference import generalized, generalized_rank, score_tests
from ...inference.ordination import Levels, Ordination, ordinate_factors
from ...inference.pairs import Tester
from ...inference.permutation import Permuter
from ...inference.predictive import GeneralizedPrediction, quantile_residuals
from ...report import row_plots
from ..analysis import Analysis
from ..progress import shows_progress
from .families import dense_observations, observations_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class GeneralizedAnalysis(Analysis[GeneralizedFit]):
    _model_name = "a GeneralizedRRR"

    def resid_quantile(self, *, rng: Any = None) -> pd.DataFrame:
        """Randomised quantile residuals, rows by responses: standard normal if the model is right.

        Each is the normal quantile of the chance of a smaller value, with ties broken at random by
        `rng`. A class is taken against the rest. A gap has NaN.

        Returns
        -------
        DataFrame
            Rows by responses.
        """
        rows = self._rows(None, None, "resid_quantile()")
        data = observations_of(rows, self._labels, self._fit.families).dense()
        residuals = quantile_residuals(self._fit, data, np.random.default_rng(rng))
        return pd.DataFrame(residuals, rows.index.copy(), self._labels.responses)

    def plot_diagnostics(self, ax: Any = None, *, rng: Any = None) -> "Figure":
        """Plot :meth:`resid_quantile` against the fit and the normal, its spread, and influence.

        `ax` is four Axes, or one, which gets the panel of influence.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        from scipy.special import logit

        rows, sample = self._counted("plot_diagnostics()")
        counted = sample.counted_rows
        try:
            influence = self.get_influence().summary_frame().iloc[counted]
        except ValueError as error:
            influence = str(error)
        linear, residuals = generalized.linear(self._fit, rows), self.resid_quantile(rng=rng)
        if self._fit.families.joint:  # each class against the rest, like its residual
            linear = logit(self.fittedvalues.to_numpy())
        # In their own units, Gaussian responses would not share an axis.
        scaled = self._fit.families.have_scale
        centred = linear[:, scaled] - linear[counted][:, scaled].mean(axis=0)
        spread = np.sqrt(self._fit.dispersion[scaled])
        linear[:, scaled] = centred / np.where(spread > 0, spread, np.nan)
        ordered = self._fit.families.are_ordered  # which have no intercept to centre them
        linear[:, ordered] -= linear[counted][:, ordered].mean(axis=0)
        # A separated cell is certain, so its residual is noise, and far out on that axis.
        means = np.nanmean(sample.endog, axis=0)
        units = np.where(self._fit.families.are_amounts & (means > 0), means, 1.0)
        linear[(self.resid.abs() < EDGE * units).to_numpy() & ~scaled] = np.nan
        return row_plots.plot_quantile_diagnostics(
            linear[counted], residuals.iloc[counted], influence, ax
        )

    @shows_progress
    def rank_test(
        self,
        method: str = "permutation",
        *,
        n_permutations: int = 999,
        rng: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Score tests of the hypothesis that the rank is at most r, in row r.

        The p-values come from flipping the signs of the rows' residuals, or of whole groups', so
        they allow for overdispersion and for correlated responses. The tests do not depend on the
        penalty or the chosen rank.

        Parameters
        ----------
        method : {"permutation"}
            There is no asymptotic test, since it would take the responses as independent.
        n_permutations, rng, progress
            As for :meth:`anova`.

        Returns
        -------
        DataFrame
            `df`, `statistic` and `pvalue`. The rank is the first r whose `pvalue` is not small.
            Each r needs a fit, so the table ends at the first p-value above 0.1.
        """
        check_choice("With a family, method", method, ("permutation",))
        permuter = self._permuter("rank_test()", n_permutations, None, None, rng)
        return generalized_rank.rank_test(self._as_modelled("rank_test()"), permuter)

    def _data(self, purpose: str) -> Observations:
        """All cells at once."""
        return dense_observations(self._design, self._fit.families, purpose)

    def _as_modelled(self, purpose: str) -> Observations:
        """Tests are of the model, so they ignore the dispersions that this fit held."""
        return dense_observations(self._design, self._fit.model_families, purpose)

    def _counted(self, purpose: str) -> tuple[Rows, Sample]:
        rows = self._rows(None, None, purpose)
        endog, given = np.asarray(rows.endog), 1.0 if rows.weights is None else rows.weights
        weights = np.where(np.isnan(endog).all(axis=1), 0.0, given)
        return rows, Sample(rows.controls, rows.exog, endog, weights, self._labels.intercept)

    def _anova(self, by: str | None, permuter: Permuter, by_response: bool) -> pd.DataFrame:
        table = score_tests.anova_responses if by_response else score_tests.anova
        return table(self._as_modelled("anova()"), self._labels, by, permuter)

    def _compare(self, smaller: Self, permuter: Permuter) -> pd.DataFrame:
        data, other = (one._as_modelled("compare()") for one in (self, smaller))
        score_tests.check_same_likelihood(data, other)
        return score_tests.compare(data, other, permuter)

    def _prediction_at(self, rows: Rows) -> GeneralizedPrediction:
        fit, results = self._fit, self
        if not fit.converged and not fit.alpha and fit.rank == fit.max_rank:
            results, rows = self._with_same_errors(self._at_full_rank()), _as_controls(rows)
        known = cast(generalized.GeneralizedUncertainty, results._uncertainty)
        trials = np.ones((len(rows.index), len(self._labels.responses)))
        return GeneralizedPrediction(known, rows, results._labels, None, trials)

    def _tester(self, purpose: str, by_response: bool) -> tuple[Tester, Reduction]:
        return score_tests.contrast_tester(self._as_modelled(purpose), by_response)

    def _at_full_rank(self) -> Self:
        """Every column is a control, so a separated level spoils only the errors that it enters."""
        from .model import GeneralizedRRR

        labels, rows = self._labels, _as_controls(self._rows(None, None, "A fit at full rank"))
        labels = replace(
            labels, controls=[*labels.controls, *labels.predictors], predictors=[],
            term_labels=[], groups=[],
        )  # fmt: skip
        design = replace(self._design, labels=labels, source=HeldRows(rows, labels))
        return cast(Self, GeneralizedRRR._of(design, self._fit.model_families, None).fit(0))

    @property
    def _n_axes(self) -> int:
        return self.rank

    def _ordination(self, purpose: str, levels: Levels, scaling: int, count: int) -> Ordination:
        rows = self._rows(None, None, purpose)
        data = observations_of(rows, self._labels, self._fit.families).dense()
        return ordinate_factors(self._fit, data, rows, self._labels, levels, scaling, count)


def _as_controls(rows: Rows) -> Rows:
    return replace(rows, controls=np.hstack([rows.controls, rows.exog]), exog=rows.exog[:, :0])
