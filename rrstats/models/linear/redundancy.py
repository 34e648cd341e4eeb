"""What redundancy analysis asks of a fit: tests of terms, variances and the ordination."""

from typing import Self

import numpy as np
import pandas as pd

from ..._errors import check_choice
from ..._glue import naming_columns, sample_of
from ...core.compression import Sample
from ...core.linear_fit import LinearFit
from ...design.design import Rows
from ...inference import anova, factors, manova
from ...inference.ordination import Levels, Ordination, ordinate
from ...inference.partition import variance_inflation
from ...inference.permutation import Permuter, Regression
from ..analysis import Analysis


class Redundancy(Analysis[LinearFit]):
    _model_name = "an RRR"
    _anova_kinds = anova.KINDS

    @property
    def eigenvalues(self) -> pd.Series:
        """The variance along each least-squares axis, as in redundancy analysis."""
        problem = self._fit.problem
        return factors.numbered(
            factors.variance_in_metric(problem, problem.singular_values**2), "eigenvalue"
        )

    def variance_partition(self) -> pd.DataFrame:
        """The total variance, divided among controls, predictors at full rank, and residuals.

        Returns
        -------
        DataFrame
            The `variance` and `share` of each part.
        """
        return factors.variance_partition(self._fit.problem)

    @property
    def vif(self) -> pd.Series:
        """The variance inflation factor of each control and predictor; infinite if aliased.

        With absorbed factors, it is that within their levels.
        """
        names = [*self._labels.controls, *self._labels.predictors]
        return pd.Series(variance_inflation(self._fit.reduction), names, name="vif")

    def _anova(self, by: str | None, permuter: Permuter, by_response: bool) -> pd.DataFrame:
        table = anova.anova_responses if by_response else anova.anova
        return table(self._fit.problem, self._counted("anova()")[1], self._labels, by, permuter)

    def _compare(self, smaller: Self, permuter: Permuter) -> pd.DataFrame:
        sample, other = (one._counted("compare()")[1] for one in (self, smaller))
        anova.check_same_metric(self._fit.metric, smaller._fit.metric)
        nested = Regression.of(smaller._fit.reduction, self._fit.metric, other)
        return anova.compare(self._fit.problem, sample, nested, permuter)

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
        self._needs_independent_rows("mv_test()", "Use anova(), which flips whole groups.")
        with naming_columns(self._labels):
            return manova.mv_test(self._fit.reduction, self._labels, by)

    @property
    def _n_axes(self) -> int:
        return int(np.count_nonzero(self._fit.problem.singular_values))

    def _ordination(self, purpose: str, levels: Levels, scaling: int, count: int) -> Ordination:
        if self._fit.is_shrunken:
            raise ValueError(
                f"{purpose} shows least squares, not a penalised fit or sets. Use plot_biplot(), "
                "scores and the loadings for this one, or fit the model without a penalty."
            )
        rows = self._rows(None, None, purpose)
        return ordinate(self._fit.problem, rows, self._labels, levels, scaling, count)

    def _counted(self, purpose: str) -> tuple[Rows, Sample]:
        rows = self._rows(None, None, purpose)
        return rows, sample_of(rows, self._labels)
