"""Leverage and Cook's distance for every entry of the responses, in closed form.

In the singular bases, a change C of the least-squares fit changes the fit by O, with
O[k, l] = direct[k, l] C[k, l] + crossed[k, l] C[l, k]. For one entry of the responses C has rank
one, so each sum over O splits into a part for the row and a part for the response.
See mathematics.md: Influence.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from .._errors import ExplainsMembers
from .._glue import sample_of
from ..core.iterative.estimator import IterativeEstimator
from ..core.iterative.leverage import by_entry
from ..core.linalg import Array, row_squares, safe_ratio
from ..core.linear_fit import LinearFit
from ..core.spectral.df import factor_quotients, squared_gaps
from ..core.spectral.layers import Layers, layers_of
from ..design.design import Labels, Rows
from .prediction import residuals

TOO_LARGE = (
    "Influence needs the fit's Hessian, which is too large to store. Use a stronger penalty."
)


@dataclass(frozen=True)
class _Derivative:
    direct: Array
    crossed: Array
    beyond: Array  # `direct` against directions that have no singular value

    @classmethod
    def of(cls, layers: Layers, rank: int) -> "_Derivative":
        factors = layers.factors[0]
        values = safe_ratio(layers.values, layers.values.max(initial=0.0))
        gaps, sums = squared_gaps(values), values[:, None] ** 2 + values**2
        quotients = np.zeros_like(gaps)
        for first in range(rank):
            others = np.arange(first + 1, len(values))
            quotients[first, others] = factor_quotients(
                layers.factors, layers.slopes, first, others, gaps, sums
            )[0]
        quotients += quotients.T
        direct = (factors[:, None] + factors + quotients) / 2 + np.diag(layers.slopes[0])
        return cls(direct, quotients * safe_ratio(np.outer(values, values), sums), factors)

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
        """Both measures by row.

        Returns
        -------
        DataFrame
            The columns `leverage` and `cooks_distance`, summed over the responses.
        """
        return self.row_leverage.to_frame().assign(cooks_distance=self._cooks_distance.sum(axis=1))


def over_slack(numerators: Array, leverage: Array) -> Array:
    """Divided by the square of one minus the leverage."""
    slack = (1 - leverage) ** 2
    infinite = np.full(slack.shape, np.inf)
    return np.asarray(np.divide(numerators, slack, out=infinite, where=slack > 1e-20))


class LinearInfluence(Influence):
    def __init__(self, fit: LinearFit, rows: Rows, labels: Labels) -> None:
        if np.isinf(fit.df_exact):
            raise ValueError(
                f"Rank {fit.rank} cuts between tied singular values, where the fit has no "
                "derivative. Use at_rank() with a neighbouring rank."
            )
        super().__init__(rows, labels)
        scales = 1.0 if rows.weights is None else np.sqrt(rows.weights)[:, None]
        self._fit, self._residuals = fit, residuals(fit, rows) * scales
        location = fit.reduction.locate(rows.fixed(labels.intercept), rows.exog)
        on_z, on_x = (part * scales for part in location)
        layers = layers_of(fit.solution)
        leverage, self._movement = _by_layers(fit, layers, on_x) if layers else _by_rows(fit, on_x)
        self._control_leverage = row_squares(on_z)[:, None]
        self._control_leverage += sample_of(rows, labels).absorbed_leverages()
        self._leverage = leverage + self._control_leverage

    @cached_property
    def _cooks_distance(self) -> Array:  # type: ignore[override]
        fit = self._fit
        reduction = fit.reduction
        if fit.loss == 0 or reduction.nobs == 1:
            raise ValueError(
                "Cook's distance is measured against the residual variance, which is zero in a "
                "perfect fit. Use at_rank() with a lower rank."
            )
        movement = np.maximum(self._movement(), 0.0) + self._control_leverage * fit.metric.diagonal
        mse = fit.loss / ((reduction.nobs - 1) * reduction.n_responses)
        columns = max(reduction.total_rank + reduction.absorbed_rank, 1)
        return over_slack(movement * self._residuals**2 / (columns * mse), self._leverage)


def _by_layers(fit: LinearFit, layers: Layers, on_x: Array) -> tuple[Array, Callable[[], Array]]:
    """Each entry's leverage, and on demand the squared movement of all fitted values by it."""
    left, derivative = on_x @ layers.directions, _Derivative.of(layers, fit.rank)
    smoothed = on_x if layers.smoother is None else on_x @ layers.smoother
    rest, lengths = row_squares(smoothed) - row_squares(left), fit.metric.diagonal
    right = np.array(fit.metric.pull_back(layers.right))
    leverage = derivative.form(fit.rank, left, rest, right, np.ones(len(lengths)))
    return leverage, partial(
        derivative.squared().form, fit.rank, left, rest, right[[0, 0]], lengths
    )


def _by_rows(fit: LinearFit, on_x: Array) -> tuple[Array, Callable[[], Array]]:
    """The same for a fit from a solver. The movement is measured by the objective's curvature."""
    if not isinstance(fit.estimator, IterativeEstimator):
        raise ValueError(
            f"Influence has no formula for a {fit.estimator.name} fit. Use that of "
            f"fit(rank={fit.rank}), or bootstrap()."
        )
    candidate = fit.estimator.candidate_at(fit.problem, fit.position)
    leverage, movement = np.zeros((2, len(on_x), fit.reduction.n_responses))
    if candidate.rank:
        if candidate.leverage is None or (rows := candidate.leverage()(on_x)) is None:
            raise ValueError(TOO_LARGE)
        leverage, movement = by_entry(rows, fit.metric)
    return leverage, movement.copy
