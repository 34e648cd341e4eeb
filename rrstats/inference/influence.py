"""Leverage and Cook's distance for every entry of the responses, in closed form.

In the singular bases, a change C of the least-squares fit changes the fit by O, with
O[k, l] = direct[k, l] C[k, l] + crossed[k, l] C[l, k]. For one entry of the responses C has rank
one, so each sum over O splits into a part for the row and a part for the response.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._errors import ExplainsMembers
from ..core.linalg import Array, row_squares, share
from ..core.linear_fit import LinearFit
from ..core.spectral.df import factor_quotients, squared_gaps
from ..core.spectral.layers import Layers, layers_of
from ..design.design import Labels, Rows
from .prediction import residuals


@dataclass(frozen=True)
class _Derivative:
    direct: Array
    crossed: Array
    beyond: Array  # `direct` against directions that have no singular value

    @classmethod
    def of(cls, layers: Layers, rank: int) -> "_Derivative":
        factors = layers.factors[0]
        values = share(layers.values, layers.values.max(initial=0.0))
        gaps, sums = squared_gaps(values), values[:, None] ** 2 + values**2
        quotients = np.zeros_like(gaps)
        for first in range(rank):
            others = np.arange(first + 1, len(values))
            quotients[first, others] = factor_quotients(
                layers.factors, layers.slopes, first, others, gaps, sums
            )[0]
        quotients += quotients.T
        direct = (factors[:, None] + factors + quotients) / 2 + np.diag(layers.slopes[0])
        return cls(direct, quotients * share(np.outer(values, values), sums), factors)

    def squared(self) -> "_Derivative":
        """The same coefficients for the derivative applied twice."""
        return _Derivative(
            self.direct**2 + self.crossed**2, 2 * self.direct * self.crossed, self.beyond**2
        )

    def form(self, rank: int, left: Array, rest: Array, right: Array, totals: Array) -> Array:
        """<derivative(C), C'> for all entries.

        `left` holds each row's coordinates and `rest` its squared length outside them. `right`
        holds each response's coordinates in C and in C', and `totals` their full inner products.
        """
        into, out_of = right
        products = into * out_of
        outside = totals - products.sum(axis=1)
        result: Array = left**2 @ (self.direct @ products.T + np.outer(self.beyond, outside))
        result += np.outer(rest, products @ self.beyond)
        for first in range(rank):
            later = first + 1 + np.flatnonzero(self.crossed[first, first + 1 :])
            by_row = left[:, [first]] * left[:, later] * self.crossed[first, later]
            by_response = into[:, [first]] * out_of[:, later] + out_of[:, [first]] * into[:, later]
            result += by_row @ by_response.T
        return result


class Influence(ExplainsMembers):
    """How much each observation moves the fit, from a result's `get_influence`.

    The rank, the penalty, and the metric or the dispersions are held fixed.
    """

    _leverage: Array
    _cooks_distance: Array

    def __init__(self, rows: Rows, labels: Labels) -> None:
        self._index, self._responses = rows.index.copy(), labels.responses

    @property
    def leverage(self) -> pd.DataFrame:
        """The derivative of each fitted value by its own observation; they sum to `df_model`."""
        return pd.DataFrame(self._leverage, self._index.copy(), self._responses, copy=True)

    @property
    def cooks_distance(self) -> pd.DataFrame:
        """Cook's distance of each entry; infinite where the leverage is 1.

        It is scaled as in rrpack under squared error, and as in R's ``glm`` for a family.
        """
        return pd.DataFrame(self._cooks_distance, self._index.copy(), self._responses, copy=True)

    @property
    def row_leverage(self) -> pd.Series:
        """Leverage summed over the responses."""
        return self.leverage.sum(axis=1).rename("leverage")

    @property
    def row_cooks_distance(self) -> pd.Series:
        """Cook's distance summed over the responses."""
        return self.cooks_distance.sum(axis=1).rename("cooks_distance")

    def summary_frame(self) -> pd.DataFrame:
        """Both measures by row."""
        return self.row_leverage.to_frame().assign(cooks_distance=self._cooks_distance.sum(axis=1))


def over_slack(numerators: Array, leverage: Array) -> Array:
    """Divided by the square of one minus the leverage."""
    slack = (1 - leverage) ** 2
    infinite = np.full(slack.shape, np.inf)
    return np.asarray(np.divide(numerators, slack, out=infinite, where=slack > 1e-20))


class LinearInfluence(Influence):
    def __init__(self, fit: LinearFit, rows: Rows, labels: Labels) -> None:
        layers = layers_of(fit.solution)
        if layers is None:
            raise ValueError(
                f"Influence has no formula for a {fit.estimator.name} fit. Use that of "
                f"fit(rank={fit.rank}), or bootstrap()."
            )
        if np.isinf(fit.df_exact):
            raise ValueError(
                f"Rank {fit.rank} cuts between tied singular values, where the fit has no "
                "derivative. Use at_rank() with a neighbouring rank."
            )
        super().__init__(rows, labels)
        self._fit = fit
        scales = 1.0 if rows.weights is None else np.sqrt(rows.weights)[:, None]
        self._residuals = residuals(fit, rows) * scales
        location = fit.reduction.locate(rows.fixed(labels.intercept), rows.exog)
        on_z, on_x = (part * scales for part in location)
        self._control_leverage = row_squares(on_z)[:, None]
        self._left = on_x @ layers.directions
        smoothed = on_x if layers.smoother is None else on_x @ layers.smoother
        self._rest = row_squares(smoothed) - row_squares(self._left)
        self._right = np.array(fit.metric.pull_back(layers.right))
        self._derivative = _Derivative.of(layers, fit.rank)

    @cached_property
    def _leverage(self) -> Array:  # type: ignore[override]
        ones = np.ones(len(self._responses))
        form = self._derivative.form(self._fit.rank, self._left, self._rest, self._right, ones)
        return np.asarray(form + self._control_leverage)

    @cached_property
    def _cooks_distance(self) -> Array:  # type: ignore[override]
        fit = self._fit
        reduction = fit.reduction
        if fit.loss == 0 or reduction.nobs == 1:
            raise ValueError(
                "Cook's distance is measured against the residual variance, which is zero in a "
                "perfect fit. Use at_rank() with a lower rank."
            )
        lengths = fit.metric.diagonal
        movement = self._derivative.squared().form(
            fit.rank, self._left, self._rest, self._right[[0, 0]], lengths
        )
        movement = np.maximum(movement, 0.0) + self._control_leverage * lengths
        mse = fit.loss / ((reduction.nobs - 1) * reduction.n_responses)
        columns = max(reduction.total_rank, 1)
        return over_slack(movement * self._residuals**2 / (columns * mse), self._leverage)
