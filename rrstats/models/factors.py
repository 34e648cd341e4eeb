"""What the factors are: their tables, their heat map and their rotation."""

from abc import abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from .._errors import check_choice, check_flag, check_integer, warn_user
from ..core.fit import Rotation, Spreads
from ..core.linalg import Array
from ..inference import factors, rotation
from ..report import loadings_plot
from .coefficients import FitT
from .results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class FactorViews(Results[FitT]):
    @property
    @abstractmethod
    def _spreads(self) -> Spreads: ...

    @abstractmethod
    def _explained(self) -> Array:
        """By factor: the share of all responses in the first row, and then that of each."""

    def _rotates_raw_loadings(self) -> bool:
        """Whether the fit takes the responses in their own units. It may refuse to rotate."""
        return False

    @property
    def selected(self) -> pd.Index:
        """The predictors whose coefficients are not all zero, in the order of `params`."""
        slopes = self.params.iloc[len(self._labels.terms) - len(self._labels.predictors) :]
        return slopes.index[slopes.to_numpy().any(axis=1)]

    def explained_variation(self, *, cumulative: bool = False) -> pd.DataFrame:
        """The share of variation that each factor explains, overall and by variable.

        Every denominator is what the intercept and controls leave. The row
        ``("responses", "(all)")`` sums to `rsquared`; ``("predictors", "(all)")`` is the mean
        over the predictors that vary. Correlated factors each get half of what they share.

        With a family, that first row sums to `deviance_explained`. A response's own share of
        deviance is divided among the factors as the variance of its linear predictor is.

        Returns
        -------
        DataFrame
            A column for each factor, and rows for the responses and then the predictors.
        """
        table = factors.explained_variation(
            self._fit, self._explained(), self._spreads, self._labels
        )
        return table.cumsum(axis=1) if check_flag("cumulative", cumulative) else table

    def factor_table(self, *, top: int | None = None) -> pd.DataFrame:
        """The variables that belong to each factor, the strongest first.

        With `top`, each factor keeps only so many predictors, and as many responses.

        Returns
        -------
        DataFrame
            A row for each entry of `x_weights` and `y_loadings` that is not zero: its `factor`,
            `role` ("predictor" or "response"), `variable` and `estimate`. `standardized` is the
            estimate for a variable of unit variance, and `correlation` that with the scores. With
            a family, a response's variance is that of its working values at rank 0, and a class is
            standardised against the mean of all classes.
        """
        top = None if top is None else check_integer("top", top, 1)
        return factors.factor_table(self._fit, self._spreads, self._labels, top)

    def _strongest_members(self, top: int) -> pd.DataFrame | None:
        table = self.factor_table(top=top)
        shares = dict(zip(self._fit.factors.names, self._explained()[0], strict=True))
        return table.assign(share=table["factor"].map(shares))

    def plot_loadings(self, ax: "Axes | None" = None, *, n_labels: int = 30) -> "Figure":
        """Draw a heat map of the standardised entries of :meth:`factor_table`.

        It shows the `n_labels` strongest predictors, and as many responses. Weights that are on
        another scale than the loadings are multiplied by a round number, which the title gives.
        More variables than that get a curve for each factor if they are ordered, as wavelengths
        are. A given `ax` then holds the curves alone.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        count = check_integer("n_labels", n_labels, 1)
        found, spreads, labels = self._fit.rotated, self._spreads, self._labels
        weights = found.x_weights * spreads.predictors[:, None]
        tables = {
            "predictors": self._by_factor(weights, labels.predictors),
            "responses": self._by_factor(spreads.standardized(found.y_loadings), labels.responses),
        }
        correlations = {"predictors": self.x_loadings, "responses": self.y_correlations}
        return loadings_plot.plot_loadings(tables, correlations, count, ax)

    def rotate(
        self, method: str = "varimax", *, which: str = "y_loadings", normalize: bool | None = None
    ) -> Self:
        """The same fit, with factors that each load on few variables and so are easier to name.

        Coefficients, predictions and tests stay as they are. The loadings, weights and scores,
        with their tables and plots, follow the new factors, which are ordered by what they explain.
        The ordination and the triplot keep their principal axes.

        Parameters
        ----------
        method : {"varimax", "promax", "oblimin"}, default "varimax"
            "varimax" keeps the factors uncorrelated. The others let them correlate, which
            ``scores.corr()`` shows.
        which : {"y_loadings", "x_loadings"}, default "y_loadings"
            The loadings to simplify. Those of the responses are standardised first, if the model
            has a metric or a family.
        normalize : bool, optional
            Kaiser's normalisation, which gives all variables the same weight. As in R, the default
            is to use it for "varimax" and "promax", and not for "oblimin".

        Returns
        -------
        RRRResults or GeneralizedRRRResults
            A new result. This one is unchanged.
        """
        fit, method = self._fit, check_choice("method", method, rotation.METHODS)
        which, is_raw = check_choice("which", which, rotation.TARGETS), self._rotates_raw_loadings()
        normalize = method != "oblimin" if normalize is None else check_flag("normalize", normalize)
        count = len(getattr(fit.factors, which))
        centre, scales = np.zeros(count), np.ones(count)
        if which == "y_loadings" and not is_raw:
            centre, scales = self._spreads.centre, self._spreads.response_scales
        turn = Rotation(method, which, normalize, centre, scales, np.eye(fit.rank))
        matrix, converged = rotation.rotation_matrix(
            turn, rotation.loadings_to_rotate(turn, fit.factors)
        )
        if fit.rank and np.linalg.cond(matrix) > rotation.WORST_CONDITION:
            raise ValueError(
                f"The {method} rotation makes two factors the same, as it can when one variable's "
                'loadings dwarf the others\'. Use "varimax", or a lower rank.'
            )
        if not converged:
            warn_user(f"The {method} rotation did not converge, so other factors may be simpler.")
        matrix = rotation.in_order(matrix, fit.shared_variation, fit.factors.y_loadings)
        return self._with(replace(fit, rotation=replace(turn, matrix=matrix)))

    def _rotated_alike(self, other: Self) -> Self:
        if (turn := self._fit.rotation) is None:
            return other
        return other.rotate(turn.method, which=turn.which, normalize=turn.normalize)
