"""What redundancy analysis asks of a fit: tests of terms, and adjusted R-squared."""

from typing import Any

import pandas as pd

from ..._errors import check_choice, explains_keywords
from ..._glue import naming_columns, sample_of
from ...core.compression import Sample
from ...core.linear_fit import LinearFit
from ...design.design import Rows
from ...inference import anova, manova
from ...inference.partition import variance_inflation
from ...inference.permutation import Regression
from ...inference.sandwich import warn_of_robust_errors
from ...selection.subspaces import adjusted_rsquared
from ..grouped import make_permuter
from ..progress import shows_progress
from ..results import Results


class Redundancy(Results[LinearFit]):
    @property
    def rsquared_adj(self) -> float:
        """R-squared adjusted by `df_exact`; at full rank, vegan's ``RsquareAdj``.

        With controls it is the predictors' own share of all variation, as in vegan, whereas
        `rsquared` is a share of what the controls leave.
        """
        if self.df_resid < 1e-6:
            raise ValueError("The fit has no residual df to adjust R-squared by. Use a lower rank.")
        per_response = self.df_exact / len(self._labels.responses)
        return adjusted_rsquared(self._fit.problem, self._fit.loss, per_response)

    @property
    def vif(self) -> pd.Series:
        """The variance inflation factor of each control and predictor; infinite if aliased."""
        names = [*self._labels.controls, *self._labels.predictors]
        return pd.Series(variance_inflation(self._fit.reduction), names, name="vif")

    @explains_keywords
    @shows_progress
    def anova(
        self,
        by: str | None = None,
        *,
        n_permutations: int = 999,
        blocks: Any = None,
        rng: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Permutation tests by pseudo-F, for any number of responses.

        They are of least squares at full rank, whatever rank or penalty was chosen.

        Parameters
        ----------
        by : {"terms", "margin", "axis"}, optional
            By default, one test of all predictors. "terms" tests each term after those before
            it. "margin" tests each after all the others, unless it is part of an interaction.
            "axis" tests each axis after those before it.
        n_permutations : int, default 999
            The number of permutations for each test.
        blocks : str or array_like, optional
            A label for each row, or the name of a column. Rows move only within their block.
        rng : int or numpy.random.Generator, optional
            The source of the permutations.
        progress : bool, default True
            Whether to show a bar after two seconds, in a terminal or a notebook.

        Returns
        -------
        DataFrame
            `df`, `variance`, `statistic` and `pvalue`. The last row, "Residual", has no test,
            and nor has a term that aliasing leaves without df.
        """
        by = None if by is None else check_choice("by", by, anova.KINDS)
        rows, sample = self._counted("anova()")
        permuter = make_permuter(n_permutations, blocks, rng, self._origin, rows, sample)
        warn_of_robust_errors(self._fit, "anova()")
        return anova.anova(self._fit.problem, sample, self._labels, by, permuter)

    @explains_keywords
    @shows_progress
    def compare(
        self,
        smaller: "Redundancy",
        *,
        n_permutations: int = 999,
        blocks: Any = None,
        rng: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Test what this model adds to a smaller one, both at full rank.

        `smaller` must be nested in this model, with the same rows, responses, weights and metric.
        The options and the table are those of :meth:`anova`.
        """
        if not isinstance(smaller, Redundancy):
            raise TypeError(
                f"smaller must be the result of fitting an RRR, not {type(smaller).__name__}."
            )
        (rows, sample), (other_rows, other) = (
            self._counted("compare()"),
            smaller._counted("compare()"),
        )
        anova.check_same_data(rows.index, sample, other_rows.index, other)
        anova.check_same_metric(self._fit.metric, smaller._fit.metric)
        permuter = make_permuter(n_permutations, blocks, rng, self._origin, rows, sample)
        nested = Regression.of(smaller._fit.reduction, self._fit.metric, other)
        warn_of_robust_errors(self._fit, "compare()")
        return anova.compare(self._fit.problem, sample, nested, permuter)

    @explains_keywords
    def mv_test(self, by: str | None = "margin") -> pd.DataFrame:
        """Wilks' and Pillai's tests of each term, by their F approximations.

        They are of least squares at full rank, and do not depend on the metric. They take the
        rows as independent and of equal covariance.

        Parameters
        ----------
        by : {"margin", "terms"} or None, default "margin"
            "margin" tests each term after all that do not contain it, as car's ``Manova`` does.
            "terms" tests it after those before it, as ``summary(manova())`` does. None gives one
            test of all predictors.

        Returns
        -------
        DataFrame
            `statistic`, `f_value`, `df`, `df_denom` and `pvalue`, by term and test.
        """
        by = None if by is None else check_choice("by", by, manova.KINDS)
        warn_of_robust_errors(self._fit, "mv_test()")
        with naming_columns(self._labels):
            return manova.mv_test(self._fit.reduction, self._labels, by)

    def _counted(self, purpose: str) -> tuple[Rows, Sample]:
        rows = self._rows(None, None, purpose)
        return rows, sample_of(rows, self._labels)
