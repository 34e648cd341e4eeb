"""Values that files store as codes: labelled numbers, and durations."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def apply_labels(column: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
    """A column whose values all have labels becomes a factor, in the order of its codes."""
    if column.dtype.kind == "O":
        column = column.mask(column.eq("")).infer_objects()
    if not labels or not column.dropna().isin(list(labels)).all():
        return column
    codes = sorted(labels, key=lambda code: (isinstance(code, str), code))
    levels = list(dict.fromkeys(labels[code] for code in codes))
    return column.astype(object).map(labels).astype(pd.CategoricalDtype(levels))


def durations(seconds: Any) -> Any:
    microseconds = np.round(np.asarray(seconds, dtype=float) * 1e6)
    known = np.isfinite(microseconds)
    spans = np.where(known, microseconds, 0).astype(np.int64).astype("timedelta64[us]")
    return np.where(known, spans, np.timedelta64("NaT", "us"))


def since_midnight(time: datetime.time) -> datetime.timedelta:
    day = datetime.datetime.min
    return datetime.datetime.combine(day, time, tzinfo=None) - day
