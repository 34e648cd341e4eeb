"""Which predictors a fit under squared error uses, and how much."""

from typing import TYPE_CHECKING

import pandas as pd

from ..._errors import check_integer, explains_keywords
from ...core.linear_fit import LinearFit
from ...report import coefficient_plot
from ..results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class LinearPredictors(Results[LinearFit]):
    @property
    def selected(self) -> pd.Index:
        """The predictors whose coefficients are not all zero, in the order of `params`."""
        slopes = self.params.iloc[len(self._labels.terms) - len(self._labels.predictors) :]
        return slopes.index[slopes.to_numpy().any(axis=1)]

    @explains_keywords
    def plot_coefficient_path(self, ax: "Axes | None" = None, *, n_labels: int = 10) -> "Figure":
        """Plot the norm of each predictor's coefficients along alpha, or else along the rank.

        The norms are in the metric, for a change of one standard deviation in the predictor.
        Where the rank is free, it is the chosen one. The `n_labels` predictors that are largest
        in the chosen fit are named, and at most 500 are drawn.
        """
        count = check_integer("n_labels", n_labels, 0)
        return coefficient_plot.plot_coefficient_path(self._fit, self._labels.predictors, count, ax)
