"""What redundancy analysis asks of a fit: tests of terms, variances and the ordination."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._errors import check_choice, check_integer
from ..._glue import naming_columns, sample_of
from ...core.compression import Sample
from ...core.linear_fit import LinearFit
from ...design.design import Rows
from ...formula.level_rows import level_rows
from ...formula.recipe import FormulaRecipe
from ...inference import anova, factors, manova
from ...inference.ordination import Ordination, check_scaling, ordinate
from ...inference.partition import variance_inflation
from ...inference.permutation import Regression
from ...inference.sandwich import warn_of_robust_errors
from ...report import triplot
from ..grouped import make_permuter, origin_for
from ..progress import shows_progress
from ..results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Redundancy(Results[LinearFit]):
    @property
    def eigenvalues(self) -> pd.Series:
        """The variance along each least-squares axis, as in redundancy analysis."""
        problem = self._fit.problem
        return factors.numbered(
            factors.variance_in_metric(problem, problem.singular_values**2), "eigenvalue"
        )

    def variance_partition(self) -> pd.DataFrame:
        """The total variance, divided among controls, predictors at full rank, and residuals."""
        return factors.variance_partition(self._fit.problem)

    @property
    def vif(self) -> pd.Series:
        """The variance inflation factor of each control and predictor; infinite if aliased."""
        names = [*self._labels.controls, *self._labels.predictors]
        return pd.Series(variance_inflation(self._fit.reduction), names, name="vif")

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

    def ordination(self, scaling: int | str = 2, *, n_residual_axes: int = 0) -> Ordination:
        """The scores of redundancy analysis, on all axes of least squares, whatever the rank.

        Parameters
        ----------
        scaling : {0, 1, 2, 3} or {"none", "sites", "species", "symmetric"}, default 2
            As in vegan. Under 1, distances between sites approximate those of their responses.
            Under 2, angles between species and arrows approximate their correlations.
        n_residual_axes : int, default 0
            How many principal components of the residuals follow the constrained axes.
        """
        count = check_integer("n_residual_axes", n_residual_axes, 0)
        return self._ordinate("ordination()", scaling, count)

    def _ordinate(
        self, purpose: str, scaling: int | str, n_residual_axes: int,
        levels: Mapping[str, Mapping[Hashable, int]] | None = None,
    ) -> Ordination:  # fmt: skip
        """`levels` is for factors that were coded elsewhere: one row of each level of each."""
        if self._fit.is_shrunken:
            raise ValueError(
                f"{purpose} shows least squares, not a penalised fit. Use plot_biplot(), scores "
                "and the loadings for this one, or fit() the model without a penalty."
            )
        rows, recipe = self._rows(None, None, purpose), self._design.recipe
        if levels is None:
            levels = level_rows(recipe.facts) if isinstance(recipe, FormulaRecipe) else {}
        return ordinate(
            self._fit.problem, rows, self._labels, levels, check_scaling(scaling), n_residual_axes
        )

    def plot_triplot(
        self, ax: "Axes | None" = None, *, scaling: int | str = 2, axes: Sequence[int] = (1, 2),
        groups: Any = None, site_scores: str = "sites", n_labels: int = 10, n_site_labels: int = 30,
    ) -> "Figure":  # fmt: skip
        """Plot the sites, species, arrows and centroids of :meth:`ordination`.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw.
        scaling : int or str, default 2
            As for :meth:`ordination`.
        axes : pair of int, default (1, 2)
            Counted from 1. The residuals' axes follow the last constrained one.
        groups : str or array_like, optional
            A label for each row, or the name of a column, by which to colour the sites.
        site_scores : {"sites", "constraints"}, default "sites"
            Place the sites by their responses, or by their predictors.
        n_labels, n_site_labels : int, default 10 and 30
            How many species and sites are named where there is room, the outermost first.
        """
        if np.shape(axes) != (2,) or axes[0] == axes[1]:
            raise ValueError(f"axes must be a pair of different axis numbers, not {axes!r}.")
        pair = [check_integer("axes", number, 1) - 1 for number in axes]
        rows = self._rows(None, None, "plot_triplot()")
        if groups is not None:
            groups = origin_for("groups", groups, self._origin, rows).group_labels("groups", groups)
        style = triplot.Style(
            site_scores=check_choice("site_scores", site_scores, triplot.SITE_SCORES),
            counted=sample_of(rows, self._labels).counted_rows,
            groups=groups,
            n_labels=check_integer("n_labels", n_labels, 0),
            n_site_labels=check_integer("n_site_labels", n_site_labels, 0),
        )
        beyond = max(pair) + 1 - int(np.count_nonzero(self._fit.problem.singular_values))
        ordination = self._ordinate("plot_triplot()", scaling, max(beyond, 0))
        return triplot.plot_triplot(ordination, self._labels, pair, style, ax)

    def _counted(self, purpose: str) -> tuple[Rows, Sample]:
        rows = self._rows(None, None, purpose)
        return rows, sample_of(rows, self._labels)
