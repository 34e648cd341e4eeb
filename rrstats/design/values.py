"""Columns of any dtype as numbers, logicals, dates, text or factors.

Within a formula a Series or DataFrame has one entry for each row; anything else is a constant.
"""

import contextlib
import datetime
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .design import Array
from .sparse import (
    as_csr,
    as_frame,
    dense,
    dense_column,
    from_columns,
    has_sparse_columns,
    is_sparse,
    leaves_out_zeros,
    refuse_dense,
    warn_of_lost_zeros,
)

_NUMBER_KINDS = ("floating", "integer", "mixed-integer-float", "decimal")


def is_rows(value: Any) -> bool:
    return isinstance(value, pd.Series | pd.DataFrame)


def is_factor(value: Any) -> bool:
    return isinstance(value, pd.Series) and isinstance(value.dtype, pd.CategoricalDtype)


def is_logical(value: Any) -> bool:
    if isinstance(value, pd.Series):
        return not is_factor(value) and value.dtype.kind == "b"
    return isinstance(value, bool | np.bool_)


def is_text(value: Any) -> bool:
    if isinstance(value, pd.Series):
        return not is_factor(value) and value.dtype.kind in "OUS"
    return isinstance(value, str)


def is_date(value: Any) -> bool:
    if isinstance(value, pd.Series):
        return bool(value.dtype.kind == "M")
    return isinstance(value, datetime.date | np.datetime64)


def as_dates(index: pd.Index) -> pd.DatetimeIndex | None:
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.inferred_type in ("datetime64", "datetime", "date"):
        return pd.DatetimeIndex(index)
    # Dates that were read from a file as text.
    if index.inferred_type == "string":
        if index.str.fullmatch(r"\d{4}-?Q[1-4]").all():
            return pd.PeriodIndex(index, freq="Q").to_timestamp()
        with contextlib.suppress(ValueError):
            return pd.to_datetime(index, format="ISO8601", utc=True)
    return None


def as_list(value: Any) -> list[Any]:
    """As in R, one value is a vector of length one."""
    return list(value) if types.is_list_like(value) else [value]


def normalise(column: pd.Series) -> pd.Series:
    """Give a column the dtype of what it holds."""
    dtype = column.dtype
    if isinstance(dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if isinstance(dtype, pd.SparseDtype):
        warn_of_lost_zeros([column])
        return normalise(dense_column(column))
    if isinstance(dtype, pd.ArrowDtype) and not types.is_string_dtype(dtype):
        unwrapped = column.array.__arrow_array__().to_pandas()
        return normalise(unwrapped.set_axis(column.index).rename(column.name))
    if is_factor(column) or dtype.kind != "O" or isinstance(dtype, pd.StringDtype):
        return column
    held = types.infer_dtype(column, skipna=True)
    if held in _NUMBER_KINDS:
        return column.where(column.notna(), np.nan).astype(float)
    if held == "boolean":
        return column.astype("boolean")
    if held in ("date", "datetime", "datetime64"):
        return pd.to_datetime(column, utc=True).dt.tz_localize(None)
    if held in ("timedelta", "timedelta64"):
        return pd.to_timedelta(column)
    if held in ("string", "empty"):
        return column
    if any(isinstance(cell, list | dict | np.ndarray) for cell in column.tolist()):
        raise ValueError(
            f"{_name_of(column)} holds several values in each cell. Give each a column of its own."
        )
    return column.astype(object).map(lambda value: str(plain_level(value)), na_action="ignore")


def _name_of(column: pd.Series) -> str:
    return "a column" if column.name is None else repr(column.name)


def plain_level(value: Any) -> str | int | float | bool:
    """A level as a value that JSON can hold, with 2.0 as 2."""
    if isinstance(value, np.number | np.bool_ | np.str_):
        value = value.item()
    if isinstance(value, float):
        value = value if value.is_integer() else float(f"{value:.15g}")  # as R's levels are
        return int(value) if value.is_integer() else value
    return value if isinstance(value, str | int | float | bool) else str(value)


def parse_numbers(text: pd.Series) -> Array:
    """NaN where the text is not a number."""
    parsed = pd.to_numeric(text.astype(object).where(text.notna(), None), errors="coerce")
    return np.asarray(parsed, dtype=float)


def numbers(value: Any) -> Array:
    """Floats, with NaN for what is missing. Dates count days since 1970, as in R."""
    if isinstance(value, pd.DataFrame):
        return _frame_numbers(value)
    if not isinstance(value, pd.Series):
        if is_date(value):
            return np.asarray(numbers(pd.Series([pd.Timestamp(value)]))[0])
        return np.asarray(value, dtype=float)
    column = normalise(value)
    name = _name_of(column)
    if is_factor(column):
        raise ValueError(f"{name} is categorical (a factor), where numbers are needed.")
    kind = column.dtype.kind
    if kind == "c":
        raise ValueError(f"{name} holds complex numbers. Use its real and imaginary parts.")
    if kind == "M":
        column = column - pd.Timestamp("1970-01-01", tz=column.dt.tz and "UTC").as_unit("s")
    if kind in "Mm":
        column = column.dt.total_seconds() / 86400
    if is_text(column):
        parsed = parse_numbers(column)
        failed = column[np.isnan(parsed) & column.notna().to_numpy()]
        if len(failed):
            raise ValueError(f"{name} holds the text {failed.iloc[0]!r}, where numbers are needed.")
        return parsed
    return np.asarray(column.to_numpy(dtype=float, na_value=np.nan))


def _frame_numbers(frame: pd.DataFrame) -> Array:
    dtypes = set(frame.dtypes.tolist())
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiub" for dtype in dtypes):
        return np.asarray(frame.to_numpy(dtype=float))
    if has_sparse_columns(frame):
        refuse_dense("This", frame.shape)
    matrix = np.empty(frame.shape, order="F")
    columns = [column for _, column in frame.items()]
    warn_of_lost_zeros(own for own in columns if isinstance(own.dtype, pd.SparseDtype))
    for position, own in enumerate(columns):
        is_stored_sparse = isinstance(own.dtype, pd.SparseDtype)
        matrix[:, position] = numbers(dense_column(own) if is_stored_sparse else own)
    return matrix


def stored_numbers(value: Any) -> Array:
    """The same as `numbers`, but sparse columns give a sparse matrix."""
    if not (isinstance(value, pd.DataFrame) and has_sparse_columns(value)):
        return numbers(value)
    columns = [
        own.array if leaves_out_zeros(own.dtype) else numbers(own) for _, own in value.items()
    ]
    matrix: Array = from_columns(columns, len(value))
    return matrix


def as_pandas(value: Any) -> Any:
    """Frames and columns of polars or Arrow as pandas objects; anything else unchanged."""
    library = type(value).__module__.partition(".")[0]
    if library not in ("polars", "pyarrow"):
        return value
    if library == "pyarrow":
        return value.to_pandas()
    if hasattr(value, "collect"):
        value = value.collect()
    if hasattr(value, "get_columns"):
        return _from_polars(value)
    frame = _from_polars(value.to_frame())
    return frame[value.name] if value.name in frame else numbers(frame)


def _from_polars(frame: Any) -> pd.DataFrame:
    import polars as pl

    frame = pl.DataFrame({own.name: own for column in frame for own in _plain_columns(column)})
    try:
        table = frame.to_pandas()
    except ImportError:  # of pyarrow
        table = pd.DataFrame({column.name: _without_arrow(column) for column in frame})
    for name, dtype in frame.schema.items():
        if dtype == pl.Categorical:  # whose levels are in the order in which polars first met them
            table[name] = table[name].astype(object).astype("category")
    return table


def _plain_columns(column: Any) -> list[Any]:
    """An Array or a Struct is a matrix. Neither numpy nor Arrow has integers of 128 bits."""
    import polars as pl

    kind = type(column.dtype).__name__
    if kind == "Array":
        lists = column.arr.to_list().list  # in old polars, arr.get() fills the rows that are null
        return _members(column.name, {at + 1: lists.get(at) for at in range(column.dtype.size)})
    if kind == "Struct":
        return _members(column.name, column.struct.unnest().to_dict())
    if kind in ("Int128", "UInt128"):
        for cast in (column.cast(to, strict=False) for to in (pl.Int64, pl.Float64)):
            if (cast.null_count(), cast.n_unique()) == (column.null_count(), column.n_unique()):
                return [cast]
        # Values that round to the same number can only be labels.
        return [pl.Series(column.name, [None if v is None else str(v) for v in column.to_list()])]
    return [column]


def _members(name: str, fields: dict[Any, Any]) -> list[Any]:
    return [
        own for key, part in fields.items() for own in _plain_columns(part.alias(f"{name}[{key}]"))
    ]


def _without_arrow(column: Any) -> Any:
    if type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), list(column.dtype.categories), ordered=True)
    return column.to_numpy()


def single_precision(value: Any) -> Array | None:
    """A float32 matrix as it is, so that a fit can widen it a block at a time. Otherwise None."""
    if isinstance(value, pd.DataFrame) and set(value.dtypes.tolist()) == {np.dtype(np.float32)}:
        value = value.to_numpy()
    is_plain = isinstance(value, np.ndarray) and not isinstance(value, np.ma.MaskedArray)
    return np.asarray(value) if is_plain and value.dtype == np.float32 and value.ndim == 2 else None


def matrix_of(value: Any, argument: str, keep_sparse: bool = False) -> Array:
    """A float matrix, without a copy where possible. A vector is one column."""
    try:
        if is_sparse(value) or (isinstance(value, pd.DataFrame) and has_sparse_columns(value)):
            matrix: Array = as_csr(value) if is_sparse(value) else stored_numbers(value)
            return matrix if keep_sparse else dense(matrix)
        if isinstance(value, np.ma.MaskedArray):
            value = np.where(np.ma.getmaskarray(value), np.nan, value.data)
        array = numbers(value) if is_rows(value) else np.asarray(value)
        if array.ndim not in (1, 2):
            raise ValueError(f"it must have one or two dimensions, not {array.ndim}.")
        if array.ndim == 1:
            array = array[:, None]
        if array.dtype.kind in "fiub":
            return array.astype(float, copy=False)
        return numbers(pd.DataFrame(array, columns=range(1, array.shape[1] + 1)))
    except ValueError as error:
        raise ValueError(f"{argument} must be numeric: {error}") from None


def elementwise(function: Callable[..., Any], *values: Any) -> Any:
    """Apply a numeric function, matching a column against each column of a matrix."""
    if (kept := _keeping_zeros(function, values)) is not None:
        return kept
    arrays = [numbers(value) for value in values]
    if not any(is_rows(value) for value in values):
        return np.asarray(function(*arrays)).tolist()
    for value, array in zip(values, arrays, strict=True):
        if not is_rows(value) and array.size != 1:
            raise ValueError(f"{array.size} values cannot be combined with a column row by row.")
    frames = [value for value in values if isinstance(value, pd.DataFrame)]
    if not frames:
        return pd.Series(function(*arrays), copy=False)
    result = function(*(array[:, None] if array.ndim == 1 else array for array in arrays))
    widest = max(frames, key=lambda frame: frame.shape[1])
    return pd.DataFrame(result, columns=widest.columns, copy=False)


def _keeping_zeros(function: Callable[..., Any], values: tuple[Any, ...]) -> pd.DataFrame | None:
    """A function of one sparse matrix stays sparse if it maps zero to zero, as log1p() does."""
    frame, *others = [value for value in values if np.ndim(value) or is_rows(value)] or [None]
    if others or not (isinstance(frame, pd.DataFrame) and has_sparse_columns(frame)):
        return None
    matrix: Any = stored_numbers(frame)
    entries = np.append(matrix.data, 0.0)
    entries = function(*(entries if value is frame else numbers(value) for value in values))
    if entries[-1] != 0:
        return None
    matrix.data = entries[:-1]
    return as_frame(matrix).set_axis(frame.columns, axis=1)
