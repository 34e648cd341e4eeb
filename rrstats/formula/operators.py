"""Operators inside calls, with R's rules for missing values, text and factors."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..design.design import Array
from ..design.levels import as_text, codes_and_values, recode
from ..design.values import as_list, elementwise, is_date, is_factor, is_rows, is_text, numbers

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "**": np.power,
    "%%": np.mod,
    "%": np.mod,
    "%/%": np.floor_divide,
    "//": np.floor_divide,
}
_COMPARISONS: dict[str, Callable[..., Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_LONGEST_SEQUENCE = 10**6


def apply_unary(symbol: str, value: Any) -> Any:
    if symbol in ("!", "~"):
        return _compare("==", value, 0)
    return elementwise(np.negative if symbol == "-" else np.positive, value)


def apply_binary(symbol: str, left: Any, right: Any) -> Any:
    if symbol in _ARITHMETIC:
        return elementwise(_ARITHMETIC[symbol], left, right)
    if symbol in _COMPARISONS:
        return _compare(symbol, left, right)
    if symbol == "%in%":
        return _is_in(left, right)
    if symbol == ":":
        return _sequence(left, right)
    return logical(elementwise(_and if symbol == "&" else _or, left, right))


def logical(truth: Any) -> Any:
    """0, 1 and NaN as a logical column. As in R, a logical matrix stays numeric."""
    if isinstance(truth, pd.Series):
        return truth.astype("boolean")
    return bool(truth) if truth.__class__ is float and not np.isnan(truth) else truth


def _and(left: Array, right: Array) -> Array:
    return np.where((left == 0) | (right == 0), 0.0, _known(True, left, right))


def _or(left: Array, right: Array) -> Array:
    return np.where((np.abs(left) > 0) | (np.abs(right) > 0), 1.0, _known(False, left, right))


def _known(truth: Any, left: Array, right: Array) -> Array:
    return np.where(np.isnan(left) | np.isnan(right), np.nan, truth)


def _compare(symbol: str, left: Any, right: Any) -> Any:
    if is_date(left) or is_date(right):
        left, right = _as_time(left, right), _as_time(right, left)
    if any(is_factor(value) or is_text(value) for value in (left, right)):
        left, right = _as_ranks(symbol, left, right)
    compare = _COMPARISONS[symbol]
    return logical(elementwise(lambda a, b: _known(compare(a, b), a, b), left, right))


def _as_time(value: Any, other: Any) -> Any:
    """A fixed date is read on the clock of the column that it is compared with."""
    if is_rows(value) or not (is_text(value) or is_date(value)):
        return value
    time = pd.Timestamp(value)
    return (
        time.tz_localize(other.dt.tz) if is_rows(other) and is_date(other) and not time.tz else time
    )


def _as_ranks(symbol: str, left: Any, right: Any) -> list[Any]:
    """Both sides as positions in one list of their texts."""
    if any(not is_rows(side) and np.size(side) != 1 for side in (left, right)):
        raise ValueError("use %in% to compare with several values.")
    sides = [side if is_rows(side) else pd.Series(np.ravel(side)) for side in (left, right)]
    found = [codes_and_values(side) for side in sides]
    texts = [[as_text(value) for value in values] for _, values in found]
    order = sorted({*texts[0], *texts[1]})
    if symbol not in ("==", "!="):
        scale = next((side for side in sides if is_factor(side) and side.cat.ordered), None)
        if scale is None:
            raise ValueError(f"{symbol} needs numbers, dates or an ordered factor.")
        levels = [as_text(level) for level in scale.cat.categories]
        if unknown := set(order).difference(levels):
            raise ValueError(f"{min(unknown)!r} is not a level of {scale.name!r}.")
        order = levels
    ranks = [recode(codes, text, order) for (codes, _), text in zip(found, texts, strict=True)]
    columns = [pd.Series(np.where(rank < 0, np.nan, rank)) for rank in ranks]
    return [c if is_rows(s) else c.iloc[0] for c, s in zip(columns, (left, right), strict=True)]


def _is_in(left: Any, right: Any) -> pd.Series:
    if not isinstance(left, pd.Series) or is_rows(right):
        raise ValueError("%in% needs a column on its left and fixed values, c(...), on its right.")
    choices = as_list(right)
    present = [choice for choice in choices if not pd.isna(choice)]
    if is_factor(left) or is_text(left):
        codes, values = codes_and_values(left)
        found = recode(codes, list(map(as_text, values)), list(map(as_text, present))) >= 0
    else:
        wanted = present
        if is_date(left) and any(is_text(choice) or is_date(choice) for choice in present):
            wanted = [numbers(_as_time(time, left)) for time in pd.to_datetime(pd.Series(present))]
        found = np.isin(numbers(left), numbers(wanted))
    if len(present) < len(choices):
        found |= left.isna().to_numpy()
    return pd.Series(found, dtype="boolean")


def _sequence(start: Any, stop: Any) -> list[float]:
    if is_rows(start) or is_rows(stop):
        raise ValueError("inside a call, : makes a sequence of numbers. Use * to multiply.")
    if not abs(stop - start) < _LONGEST_SEQUENCE:
        raise ValueError("the sequence is too long.")
    step = 1 if stop >= start else -1
    return [start + step * count for count in range(int(abs(stop - start) + 1e-10) + 1)]
