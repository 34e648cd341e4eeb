"""Standard errors, resampling, tests of rank and influence, for a fit under squared error."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._errors import check_choice, check_flag, check_integer, explains_keywords
from ..._glue import naming_columns, sample_of
from ...core.linear_fit import LinearFit
from ...inference import bootstrap, rank_tests
from ...inference.bootstrap import BootstrapResults
from ...inference.influence import Influence
from ...inference.intervals import PredictionResults
from ...inference.sandwich import warn_of_robust_errors
from ...inference.uncertainty import Uncertainty
from ..progress import shows_progress

if TYPE_CHECKING:
    pass


from ...core.linalg import Array
from ..grouped import origin_for
from ..results import Results


class LinearInference(Results[LinearFit]):
    @cached_property
    def _uncertainty(self) -> Uncertainty:
        return Uncertainty.of(self._fit)

    def _group_codes(self, groups: Any, purpose: str) -> Array | None:
        if groups is None:
            return None
        origin = origin_for("groups", groups, self._origin, self._design.source.rows(purpose))
        return origin.group_codes("groups", groups)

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
        """Two-sided, from the t distribution on the df of least squares' residuals or clusters."""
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
        if new is None and self._design.screening is not None:
            # An outlier's interval is the one that it should have fallen in.
            rows = replace(rows, weights=self._design.screening.weights)
        return PredictionResults(self._uncertainty, rows, self._labels, weights)

    @explains_keywords
    @shows_progress
    def bootstrap(
        self,
        n_boot: int = 999,
        *,
        method: str = "rows",
        reselect: bool = False,
        groups: Any = None,
        rng: Any = None,
        progress: bool = True,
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
        groups : str or array_like, optional
            A label for each row, or the name of a column. Whole groups are then resampled.
        rng : int or numpy.random.Generator, optional
            The source of the resamples.
        progress : bool, default True
            Whether to show a bar after two seconds, in a terminal or a notebook.
        """
        plan = bootstrap.Resampling(
            n_boot=check_integer("n_boot", n_boot, 2),
            method=check_choice("method", method, bootstrap.METHODS),
            reselect=check_flag("reselect", reselect),
            groups=self._group_codes(groups, "bootstrap()"),
            rng=np.random.default_rng(rng),
        )
        sample = sample_of(self._design.source.rows("bootstrap()"), self._labels)
        with naming_columns(self._labels):
            return bootstrap.bootstrap(self._fit, sample, self._labels, plan)

    @explains_keywords
    @shows_progress
    def rank_test(
        self,
        method: str = "asymptotic",
        *,
        n_permutations: int = 999,
        rng: Any = None,
        progress: bool = True,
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
        progress : bool, default True
            Whether to show a bar after two seconds, in a terminal or a notebook.
        """
        reduction = self._fit.reduction
        warn_of_robust_errors(self._fit, "rank_test()")
        if check_choice("method", method, rank_tests.METHODS) == "asymptotic":
            return rank_tests.asymptotic_test(reduction)
        count = check_integer("n_permutations", n_permutations, 1)
        rows = self._design.source.rows("A permutation test")
        sample, generator = sample_of(rows, self._labels), np.random.default_rng(rng)
        return rank_tests.permutation_test(reduction, rows, sample, count, generator)

    def get_influence(self) -> Influence:
        """Leverage and Cook's distance, by entry and by row."""
        return Influence(self._fit, self._design.source.rows("get_influence()"), self._labels)
