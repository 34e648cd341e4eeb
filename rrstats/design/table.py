"""The data that a formula's names refer to."""

import itertools
from collections import Counter
from collections.abc import KeysView, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._errors import FormulaError, did_you_mean, quoted
from .design import Array
from .missing import common_index
from .sparse import as_frame, has_sparse_columns, is_sparse
from .values import (
    as_pandas,
    is_factor,
    is_rows,
    is_text,
    normalise,
    numbers,
    single_precision,
    stored_numbers,
)

_MANY_COLUMNS = 200


class Table:
    """Columns by name, and matrices by name.

    Columns called X[a], X[b], ... together also form the matrix X. A named index can be used
    like a column, but is no part of the . of a formula.
    """

    def __init__(self, data: Any) -> None:
        data = as_pandas(data)
        self.matrices: dict[str, pd.DataFrame] = {}
        if isinstance(data, np.ndarray) and data.dtype.names:
            data = pd.DataFrame(data)
        if isinstance(data, Mapping):
            data = self._gather(data)
        if not isinstance(data, pd.DataFrame):
            raise TypeError(
                f"The data must be a DataFrame or a dict of columns, not {type(data).__name__}."
            )
        # A shallow copy shields us from later edits, but can cost more than a wide fit.
        self.frame = data.copy(deep=False) if data.shape[1] <= 5 * _MANY_COLUMNS else data
        labels = data.columns.tolist()
        if data.columns.nlevels == 2:
            labels = [f"{top}[{sub}]" if sub != "" else top for top, sub in labels]
        self.names: list[str] = list(map(str, labels))
        self._positions = dict(zip(self.names, range(len(self.names)), strict=True))
        self._repeated: set[str] = set()
        if len(self._positions) < len(self.names):
            self._repeated = {name for name, count in Counter(self.names).items() if count > 1}

    def _gather(self, entries: Mapping[Any, Any]) -> pd.DataFrame:
        entries = {str(name): as_pandas(value) for name, value in entries.items()}
        if all(pd.api.types.is_scalar(value) for value in entries.values()):
            return pd.DataFrame(entries, index=range(bool(entries)))
        sized = {name: value for name, value in entries.items() if np.ndim(value)}
        index = common_index({repr(name): value for name, value in sized.items()})
        for name, value in sized.items():
            if np.ndim(value) > 1 or is_sparse(value):
                self.matrices[name] = as_rows(entries.pop(name))
            elif is_rows(value):
                entries[name] = value.array
        return pd.DataFrame(entries, index=index)

    @property
    def index(self) -> pd.Index:
        return self.frame.index

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, name: str) -> bool:
        known = name in self._positions or name in self.matrices or name in self.index.names
        return known or bool(self.members(name))

    @property
    def columns(self) -> KeysView[str]:
        return self._positions.keys()

    @cached_property
    def numeric(self) -> set[str]:
        """The columns that can go straight into a matrix."""
        return set(itertools.compress(self.names, self._is_numeric))

    @cached_property
    def _dtypes(self) -> list[Any]:
        return list(self.frame.dtypes.tolist())

    @cached_property
    def _is_numeric(self) -> list[bool]:
        return [dtype.kind in "fiu" for dtype in self._dtypes]

    def members(self, name: str) -> list[str]:
        """The columns that make up the matrix `name`."""
        return [] if name in self._positions else self._groups.get(name, [])

    @cached_property
    def _groups(self) -> dict[str, list[str]]:
        groups: dict[str, list[str]] = {}
        for name in self.names:
            if name.endswith("]"):
                groups.setdefault(name.partition("[")[0], []).append(name)
        return groups

    def get(self, name: str) -> pd.Series | pd.DataFrame:
        """A column or matrix, indexed by position."""
        if name in self.matrices:
            return self.matrices[name]
        if members := self.members(name):
            fields = [member[len(name) + 1 : -1] for member in members]
            if self.numeric.issuperset(members):
                return self.as_matrix(members, fields)
            columns = self.frame.iloc[:, self._locate(members)].set_axis(fields, axis=1)
            if holds_factor(columns):
                return columns.reset_index(drop=True)
            return pd.DataFrame(numbers(columns), columns=fields, copy=False)
        if name not in self._positions and name in self.index.names:
            return normalise(pd.Series(self.index.get_level_values(name)))
        column = self.frame.iloc[:, self._locate([name])[0]]
        return normalise(column.reset_index(drop=True).rename(name))

    def as_matrix(self, names: Sequence[str], fields: Sequence[str]) -> pd.DataFrame:
        """Numeric columns by position, under the names `fields`. Sparse ones stay so."""
        if self._has_sparse:
            columns = self.frame.iloc[:, _as_slice(self._locate(names))]
            if has_sparse_columns(columns):
                return columns.reset_index(drop=True).set_axis(fields, axis=1)
        return pd.DataFrame(self.take(names), columns=fields, copy=False)

    @cached_property
    def _has_sparse(self) -> bool:
        return pd.SparseDtype in set(map(type, self._dtypes))

    def take_as_stored(self, names: Sequence[str]) -> Array:
        """The same as `take`, but float32 or sparse columns stay so. It is not for arithmetic."""
        if self._has_sparse:
            return stored_numbers(self.as_matrix(names, names))
        single = None
        if self._dtypes[self._locate(names[:1])[0]] == np.float32:
            single = single_precision(self.frame.iloc[:, _as_slice(self._locate(names))])
        return self.take(names) if single is None else single

    def take(self, names: Sequence[str]) -> Array:
        """Numeric columns as a matrix: a view, if they lie side by side in one float block."""
        positions = self._locate(names)
        if len(names) > max(_MANY_COLUMNS, len(self.names) / 2) and self._all_numbers is not None:
            matrix, column_of = self._all_numbers
            if np.all((columns := column_of[positions]) >= 0):
                return np.asarray(matrix[:, _as_slice(columns.tolist())])
        return numbers(self.frame.iloc[:, _as_slice(positions)])

    @cached_property
    def _all_numbers(self) -> tuple[Array, Array] | None:
        """The numeric columns as one matrix, and each column's place in it or -1.

        read_csv stores each column apart, and picking thousands of those takes pandas several
        times as long as converting them all.
        """
        marks = np.array(self._is_numeric)
        plain = set(self.frame.dtypes.to_numpy()[marks].tolist())
        if not plain or not all(isinstance(dtype, np.dtype) for dtype in plain):
            return None
        frame = self.frame if marks.all() else self.frame.select_dtypes(list(plain))
        if frame.shape[1] != marks.sum():
            return None
        return frame.to_numpy(dtype=float), np.where(marks, np.cumsum(marks) - 1, -1)

    def at(self, rows: Array) -> "Table":
        """A copy of the rows at these positions."""
        few = Table(self.frame.iloc[rows])
        few.matrices = {
            name: matrix.iloc[rows].reset_index(drop=True) for name, matrix in self.matrices.items()
        }
        return few

    def holds(self, other: pd.DataFrame) -> dict[str, bool]:
        """For each name that `other` shares with us, whether the values are the same too."""
        theirs = Table(other)
        shared = [name for name in theirs.names if name in self._positions]
        same, repeated = dict.fromkeys(shared, False), self._repeated | theirs._repeated
        shared = [name for name in shared if name not in repeated]
        if plain := [name for name in shared if name in self.numeric and name in theirs.numeric]:
            equal = _are_copies(self.take(plain), theirs.take(plain))
            same.update(zip(plain, equal.tolist(), strict=True))
        for name in set(shared).difference(plain):
            same[name] = _as_objects(self.get(name)) == _as_objects(theirs.get(name))
        return same

    def _locate(self, names: Sequence[str]) -> list[int]:
        if repeated := self._repeated.intersection(names):
            raise FormulaError(f"The data have several columns named {quoted(repeated)}.")
        try:
            return list(map(self._positions.__getitem__, names))
        except KeyError as error:
            raise self.unknown(error.args[0]) from None

    def unknown(self, name: str) -> FormulaError:
        hint = did_you_mean(name, [*self.names, *self.matrices])
        if within := [column for column in self.names if column.endswith(f"[{name}]")]:
            hint = f" Did you mean `{within[0]}`, in backticks?"
        if len(self.names) == 1 and not hint:
            hint = f" The only column is {self.names[0]!r}."
        return FormulaError(f"{name!r} is not a column of the data.{hint}")


def _are_copies(first: Array, second: Array) -> Array:
    """By column. A copy may have been rounded to float32, or have had gaps filled or made."""
    with np.errstate(over="ignore"):
        equal = (first == second) | (first.astype(np.float32) == second)
        equal |= first == second.astype(np.float32)
    gaps, other_gaps = np.isnan(first), np.isnan(second)
    comparable = equal.any(axis=0) | (gaps & other_gaps).all(axis=0)
    return np.asarray(comparable & (equal | gaps | other_gaps).all(axis=0))


def _as_objects(column: pd.Series) -> list[Any]:
    return list(column.astype(object).where(column.notna(), None))


def _as_slice(positions: list[int]) -> slice | list[int]:
    """A slice where possible, which gives a view."""
    start, stop = positions[0], positions[-1] + 1
    adjacent = stop - start == len(positions) and positions == list(range(start, stop))
    return slice(start, stop) if adjacent else positions


def as_rows(value: Any) -> pd.Series | pd.DataFrame:
    """Anything with an entry for each row, indexed by position. Unnamed columns count from 1."""
    if isinstance(value, pd.DataFrame):
        labels = value.columns
        fields = range(1, len(labels) + 1) if isinstance(labels, pd.RangeIndex) else labels
        return value.reset_index(drop=True).set_axis([str(field) for field in fields], axis=1)
    if is_sparse(value):
        return as_rows(as_frame(value))
    if np.ndim(value) > 1:
        return as_rows(pd.DataFrame(value, copy=False))
    column = value.reset_index(drop=True) if isinstance(value, pd.Series) else pd.Series(value)
    return normalise(column)


def holds_factor(frame: pd.DataFrame) -> bool:
    """Whether any column is categorical or text."""
    others = [at for at, dtype in enumerate(frame.dtypes.tolist()) if dtype.kind not in "fiub"]
    columns = (normalise(frame.iloc[:, at]) for at in others)
    return any(is_factor(column) or is_text(column) for column in columns)


def is_numbered(fields: Sequence[str]) -> bool:
    """Whether a matrix's columns have no names of their own."""
    return all(field == str(number) for number, field in enumerate(fields, 1))
