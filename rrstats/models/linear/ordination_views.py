"""The ordination of a redundancy analysis, and its plot."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._errors import check_choice, check_integer, explains_keywords
from ..._glue import sample_of
from ...core.linear_fit import LinearFit
from ...formula.level_rows import level_rows
from ...formula.recipe import FormulaRecipe
from ...inference.ordination import Ordination, check_scaling, ordinate
from ...report import triplot
from ..grouped import origin_for
from ..results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class OrdinationViews(Results[LinearFit]):
    @explains_keywords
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

    @explains_keywords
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
