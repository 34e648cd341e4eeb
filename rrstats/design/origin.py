"""How the fitted rows relate to the data as the caller gave them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .design import Array
from .missing import check_aligned
from .table import Table
from .values import as_pandas


@dataclass(frozen=True)
class Origin:
    index: pd.Index
    kept: Array
    table: Table | None = None

    def group_codes(self, argument: str, labels: Any, needed: Any = slice(None)) -> Array:
        """A number for each fitted row's label. Only the `needed` rows must have one."""
        codes: Array = pd.factorize(self.group_labels(argument, labels, needed))[0]
        return codes

    def group_labels(self, argument: str, labels: Any, needed: Any = slice(None)) -> pd.Series:
        """Each fitted row's label, from a column's name or one label per row."""
        if isinstance(labels, str):
            if self.table is None:
                raise ValueError(f"{argument} can name a column only in a model from a formula.")
            current = Table(self.table.frame)
            labels = current.get(labels).set_axis(current.index)
        labels = as_pandas(labels)
        if np.ndim(labels) != 1:
            raise ValueError(f"{argument} must hold one label for each row.")
        if len(labels) == self.kept.sum():
            check_aligned(argument, labels, self.index[self.kept], "the fitted rows")
            fitted = pd.Series(labels)
        else:
            check_aligned(argument, labels, self.index, "the data")
            fitted = pd.Series(labels)[self.kept]
        if (absent := fitted.isna().to_numpy()[needed]).any():
            row = self.index[self.kept][needed][absent].tolist()[0]
            raise ValueError(f"{argument} has missing values, first in row {row!r}.")
        return fitted

    def fitted_positions(self, argument: str, rows: Any) -> Array:
        """Rows of the data, by position or by mask, as positions among the fitted rows."""
        rows = np.asarray(rows)
        size = len(self.index)
        if rows.dtype == bool and rows.shape == (size,):
            rows = np.flatnonzero(rows)
        if rows.ndim != 1 or rows.dtype.kind not in "iu" or np.any((rows < 0) | (rows >= size)):
            raise ValueError(f"{argument} must hold positions of rows, from 0 to {size - 1}.")
        positions: Array = (np.cumsum(self.kept) - 1)[rows[self.kept[rows]]]
        return positions
