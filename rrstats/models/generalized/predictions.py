"""Predictions and residuals of a generalised fit, with labels."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import check_choice, explains_keywords
from ..._glue import is_dask
from ...core.generalized.fit import GeneralizedFit
from ...design.design import Rows, tabulate
from ...design.origin import Origin
from ...inference import generalized
from ..results import Results
from .families import observations_of, per_cell


def refuse_dask(*values: Any) -> None:
    if any(map(is_dask, values)):
        raise ValueError(
            "GeneralizedRRR does not take Dask collections, since it reads the rows many times. "
            "Call .compute() on them first."
        )


class GeneralizedPredictions(Results[GeneralizedFit]):
    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The fitted means, or probabilities, of the rows that were used, gaps included."""
        function = partial(generalized.mean, self._fit)
        return self._design.source.tabulate(function, self._labels.responses, "fittedvalues")

    def _residuals(self, kind: str, purpose: str) -> pd.DataFrame:
        rows = self._rows(None, None, purpose)
        data = observations_of(rows, self._labels, self._fit.families)
        residuals = generalized.residuals(self._fit, data, kind)
        return pd.DataFrame(residuals, rows.index.copy(), self._labels.responses)

    @property
    def resid(self) -> pd.DataFrame:
        """Observed less fitted values, not weighted. All residuals are NaN at a gap."""
        return self._residuals("response", "resid")

    @property
    def resid_pearson(self) -> pd.DataFrame:
        """`resid` over its standard deviation, or as in R for a Gaussian, over a variance of 1."""
        return self._residuals("pearson", "resid_pearson")

    @property
    def resid_deviance(self) -> pd.DataFrame:
        """Signed roots of the cells' shares of `deviance`. A row's class has all of its share."""
        return self._residuals("deviance", "resid_deviance")

    @explains_keywords
    def predict(
        self, new: Any = None, *, controls: Any = None, offset: Any = None, which: str = "mean"
    ) -> Any:
        """Predict the responses, keeping the index. A row with a missing value gets NaN.

        Parameters
        ----------
        new, controls
            As for :meth:`RRRResults.predict`.
        offset : float or array_like, optional
            For a model that was built from arrays with an offset, that of the new rows.
        which : {"mean", "linear", "class"}, default "mean"
            Means or probabilities, the linear predictor, or for "multinomial" a Series of the
            likeliest class.
        """
        joint = self._fit.families.joint
        which = check_choice("which", which, ("mean", "linear", *["class"] * joint))
        function = generalized.linear if which == "linear" else generalized.mean
        rows = self._rows_with_offset(new, controls, offset, "predict()")
        table = tabulate(rows, partial(function, self._fit), self._labels.responses)
        if which != "class":
            return table
        codes = np.where(rows.incomplete, -1, table.to_numpy().argmax(axis=1))
        return pd.Series(pd.Categorical.from_codes(codes, table.columns), table.index, name="class")

    def _rows_with_offset(self, new: Any, controls: Any, offset: Any, purpose: str) -> Rows:
        refuse_dask(new, controls, offset)
        rows = self._rows(new, controls, purpose)
        needed = self._fit.has_offset and rows.offset is None
        if needed and offset is None:
            raise ValueError("The model has an offset: pass that of the new rows as offset=, or 0.")
        if offset is None:
            return rows
        if not needed:
            raise ValueError("offset= is for new rows of a model built from arrays with an offset.")
        origin = Origin(rows.index, np.ones(len(rows.index), dtype=bool))
        return replace(rows, offset=per_cell("offset", offset, self._labels.responses, origin))
