"""Held-out errors under squared error."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...core.linalg import Array
from ...core.linear_fit import LinearFit
from ...design.design import Rows, tabulate
from ...design.values import matrix_of
from ...inference.held_out import Compared
from ...inference.importance import Donors
from ...inference.prediction import predict
from ...selection.fitter import Unseen
from ..observed import columns_named, only_responses
from ..validation import HeldOutViews


class LinearHeldOut(HeldOutViews[LinearFit]):
    def _compared(self, rows: Rows, linear: Array, counts: Array) -> Compared:
        assert rows.endog is not None
        weights = np.ones((len(linear), 1)) if rows.weights is None else rows.weights[:, None]
        known = ~np.isnan(rows.endog + linear)
        spreads = np.where(weights > 0, weights, 1.0) ** -0.5
        return Compared(rows.endog, linear, weights * known, counts, spreads)

    def _test_cells(
        self, new: Any, observed: pd.DataFrame, options: dict[str, Any]
    ) -> tuple[Rows, Array]:
        self._refuse_options(options, "offset", "trials")
        rows = self._new_rows(new, options.get("controls"), "A test table", options.get("absorb"))
        predicted = tabulate(rows, partial(predict, self._fit), self._labels.responses).to_numpy()
        endog = matrix_of(columns_named(observed, self._labels.responses, rows.index), "observed")
        return only_responses(rows.index, endog, None, self._labels), predicted

    def _rises(
        self, fold: Unseen, rows: Rows, donors: Donors, count: int, rng: np.random.Generator
    ) -> tuple[Array, float]:
        metric, errors = self._fit.metric, rows.target - fold.linear
        known = ~np.isnan(errors[:, 0])
        weights = known * (1.0 if rows.weights is None else rows.weights)
        errors = metric.apply(np.where(known[:, None], errors, 0.0))
        rises = donors.rises_in_squares(fold.split.test, weights, errors, metric.apply(fold.slopes))
        return rises, np.count_nonzero(weights) * errors.shape[1] * self._fit.problem.row_weight
