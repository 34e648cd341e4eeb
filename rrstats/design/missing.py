"""Which rows take part: missing values, case weights and subsets."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import quoted
from .design import Array, entries_where, nonfinite_columns
from .sparse import n_rows
from .values import is_rows, matrix_of

MISSING_ACTIONS = ("drop", "raise")
# "cell" is "drop", except that a gap in a response stays in its row.
MISSING_CELL_ACTIONS = ("cell", *MISSING_ACTIONS)


class Gaps:
    """Collects the rows with a missing value, and the variables that they are missing in."""

    def __init__(self, considered: Array) -> None:
        self._considered = considered
        self._rows = np.zeros(len(considered), dtype=bool)
        self.names: list[str] = []

    def add_rows(self, name: Hashable, missing: Array) -> None:
        missing = missing & self._considered
        if missing.any():
            self._rows |= missing
            if str(name) not in self.names:
                self.names.append(str(name))

    def add_matrix(self, names: Sequence[Hashable], matrix: Array) -> None:
        suspects = nonfinite_columns(matrix)
        if len(suspects):
            rows, columns = entries_where(np.isnan, matrix[:, suspects])
            self._rows[rows] |= (counts := self._considered[rows])
            found = [str(names[column]) for column in suspects[np.unique(columns[counts])]]
            self.names = list(dict.fromkeys([*self.names, *found]))

    def add_levels(self, names: Sequence[Hashable], codes: Array | None) -> None:
        for name, column in zip(names, () if codes is None else codes.T, strict=True):
            self.add_rows(name, column < 0)

    @property
    def count(self) -> int:
        return int(self._rows.sum())

    @property
    def complete(self) -> Array:
        complete: Array = self._considered & ~self._rows
        return complete

    def enforce(self, missing: str) -> None:
        if self.count and missing == "raise":
            raise ValueError(
                f"Missing values (NaN) in {quoted(self.names, 10)}: {self.count} rows. "
                'Pass missing="drop" to leave those rows out.'
            )


def refuse_empty(count: int, dropped_for: Sequence[str]) -> None:
    if count == 0 and dropped_for:
        raise ValueError(
            f"No rows are left after dropping those with missing values in {quoted(dropped_for)}. "
            "Leave out the emptiest of these variables."
        )
    if count == 0:
        raise ValueError("No rows are left to fit: the data are empty, or subset selects none.")


def check_aligned(argument: str, value: Any, index: pd.Index, against: str) -> None:
    """Rows are matched by position, so labels that say otherwise are a mistake."""
    if n_rows(value) != len(index):
        raise ValueError(
            f"{argument} has {n_rows(value)} rows, but {against} has {len(index)}. "
            "They must have the same length."
        )
    if not is_rows(value) or value.index.equals(index):
        return
    # R's row names are text in one file and numbers in another.
    if list(map(str, value.index)) != list(map(str, index)):
        raise ValueError(
            f"The index of {argument} differs from the index of {against}. Align them with "
            ".reindex(), or pass .to_numpy() to match rows by position."
        )


def common_index(given: Mapping[str, Any]) -> pd.Index:
    """The row labels of the first value that has any. Every value must agree with them."""
    leader = next((name for name, value in given.items() if is_rows(value)), next(iter(given)))
    first = given[leader]
    index = first.index if is_rows(first) else pd.RangeIndex(n_rows(first))
    for argument, value in given.items():
        check_aligned(argument, value, index, leader)
    return index.copy()


def as_weights(value: Any) -> Array:
    matrix = matrix_of(value, "weights")
    if matrix.shape[1] != 1:
        raise ValueError(f"weights must be one number for each row, not of shape {matrix.shape}.")
    return matrix[:, 0].copy()


def check_weights(weights: Array, index: pd.Index) -> None:
    bad = (weights < 0) | np.isinf(weights)
    if bad.any():
        raise ValueError(
            f"weights must be finite and not negative, but row {index[bad].tolist()[0]!r} has "
            f"{weights[bad][0]:g}. A weight of 0 leaves a row out."
        )


def subset_mask(subset: Any, index: pd.Index) -> Array:
    """From one boolean for each row, where missing counts as False, or from index labels."""
    if subset is None:
        return np.ones(len(index), dtype=bool)
    if not pd.api.types.is_list_like(subset):
        raise ValueError(
            "subset must be a boolean for each row, a list of index labels or a condition such "
            f'as "x > 0", not {subset!r}.'
        )
    values = subset if isinstance(subset, pd.Series) else pd.Series(list(subset))
    if pd.api.types.infer_dtype(values, skipna=True) == "boolean":
        check_aligned("subset", subset, index, "the data")
        return np.asarray(values.astype("boolean").to_numpy(dtype=bool, na_value=False))
    unknown = values[~values.isin(index)]
    if len(unknown):
        raise ValueError(
            f"subset has labels that are not in the index: {quoted(unknown.tolist())}."
        )
    if values.duplicated().any() and index.is_unique:
        raise ValueError(
            "subset repeats some index labels. For a mask, pass booleans; to repeat rows, pass "
            "data.loc[labels] as the data."
        )
    return np.asarray(index.isin(values))
