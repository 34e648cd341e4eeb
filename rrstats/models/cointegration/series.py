"""Read the levels and exog, and keep the rows that all of them cover."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import counted, quoted
from ...design.missing import common_index
from ...design.values import as_pandas, is_date, is_rows, matrix_of, normalise
from ...inference.cointegration.limits import MAX_SERIES
from .dates import check_periods


def read_series(levels: Any, exog: Any) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Copies of both, as finite floats with one index; and notes for the summary."""
    levels, exog = as_pandas(levels), as_pandas(exog)
    matrix, names = _read(levels, "levels", "y")
    if not 2 <= len(names) <= MAX_SERIES:
        raise ValueError(
            f"levels must have from 2 to {MAX_SERIES} series, one in each column, but has "
            f"{len(names)}."
        )
    exog = matrix[:, :0] if exog is None else exog
    exog_matrix, exog_names = _read(exog, "exog", "x")
    index = common_index({"levels": levels, "exog": exog})
    table = pd.DataFrame(np.hstack([matrix, exog_matrix]), index, [*names, *exog_names])
    kept = _common_span(table)
    notes = check_periods(kept.index)
    if n_dropped := len(table) - len(kept):
        notes.append(
            f"Left out for missing values at the start or the end: {counted(n_dropped, 'row')}. "
            f"The rest run from {kept.index[0]} to {kept.index[-1]}."
        )
    return kept.iloc[:, : len(names)], kept.iloc[:, len(names) :], notes


def _read(value: Any, argument: str, prefix: str) -> tuple[Any, list[Hashable]]:
    matrix = matrix_of(value, argument)
    if not is_rows(value):
        return matrix, [f"{prefix}{number}" for number in range(1, matrix.shape[1] + 1)]
    frame = pd.DataFrame(value)
    if dated := [name for name, column in frame.items() if is_date(normalise(column))]:
        raise ValueError(
            f"{argument} has dates in the column {quoted(dated)}. Move them to the index with "
            ".set_index()."
        )
    # A saved file holds labels of these types only.
    names = pd.Index([name if type(name) in (str, int) else str(name) for name in frame], object)
    if names.has_duplicates:
        repeated = quoted(names[names.duplicated()].unique())
        raise ValueError(f"Column names repeat in {argument}: {repeated}. Rename them.")
    return matrix, names.tolist()


def _common_span(table: pd.DataFrame) -> pd.DataFrame:
    """Series may start late or end early. Dropping a row in between would misplace the lags."""
    complete = np.flatnonzero(table.notna().all(axis=1))
    if len(complete) == 0:
        raise ValueError("Too few rows: none has a value for every series.")
    kept = table.iloc[complete[0] : complete[-1] + 1]
    for faulty, fault, advice in (
        (kept.isna(), "A gap (NaN)", "Fill it in, or fit a stretch of rows that has none."),
        (np.isinf(kept), "An infinite value", "The logarithm of zero is a common cause."),
    ):
        if faulty.any(axis=None):
            raise ValueError(
                f"{fault} lies inside {quoted(kept.columns[faulty.any().to_numpy()])}, first in "
                f"row {faulty.any(axis=1).idxmax()}. {advice}"
            )
    return kept
