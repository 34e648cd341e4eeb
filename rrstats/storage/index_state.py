"""A pandas index as plain values, and back."""

import contextlib
import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .zone_state import zone_from_state, zone_to_state


def index_to_state(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.MultiIndex):
        levels = [index_to_state(index.get_level_values(at)) for at in range(index.nlevels)]
        return {"kind": "multi", "levels": levels}
    return {"name": _label(index.name), **_values(index)}


def _values(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.RangeIndex):
        return {"kind": "range", "range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.CategoricalIndex):
        categories, ordered = index_to_state(index.categories), bool(index.ordered)
        return {
            "kind": "factor",
            "codes": index.codes,
            "categories": categories,
            "ordered": ordered,
        }
    if isinstance(index, pd.PeriodIndex):
        return {"kind": "period", "ordinals": index.asi8, "frequency": index.freqstr}
    if isinstance(index, pd.IntervalIndex):
        ends = [index_to_state(index.left), index_to_state(index.right)]
        return {"kind": "interval", "ends": ends, "closed": index.closed}
    if isinstance(index, pd.DatetimeIndex):
        instants = (index if index.tz is None else index.tz_convert(None)).to_numpy()
        zone = zone_to_state(index)
        return {"kind": "time", "values": instants, **zone, "frequency": index.freqstr}
    if isinstance(index.dtype, np.dtype) and index.dtype.kind != "O":
        return {"kind": "array", "values": index.to_numpy()}
    if len(index) and all(type(label) is datetime.date for label in index):
        return {"kind": "date", "values": [label.isoformat() for label in index]}
    return {"kind": "labels", "values": [_label(label) for label in index.tolist()]}


def _label(value: Any) -> Any:
    """Labels of other types than these come back as text."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or value is pd.NA:
        return None
    return value if isinstance(value, str | int | float) else str(value)


def index_from_state(state: Mapping[str, Any]) -> pd.Index:
    match state["kind"]:
        case "multi":
            return pd.MultiIndex.from_arrays([index_from_state(level) for level in state["levels"]])
        case "range":
            index = pd.RangeIndex(*state["range"])
        case "factor":
            categories = index_from_state(state["categories"])
            index = pd.Index(
                pd.Categorical.from_codes(state["codes"], categories, state["ordered"])
            )
        case "period":
            index = pd.PeriodIndex.from_ordinals(state["ordinals"], freq=state["frequency"])
        case "interval":
            index = pd.IntervalIndex.from_arrays(
                *map(index_from_state, state["ends"]), state["closed"]
            )
        case "time":
            index = pd.DatetimeIndex(state["values"])
            if state["zone"] is not None:
                index = index.tz_localize("UTC")
                index = index.tz_convert(zone_from_state(state, index))
            with contextlib.suppress(ValueError):  # pandas renames its frequencies
                index.freq = state["frequency"]
        case "date":
            index = pd.Index([datetime.date.fromisoformat(text) for text in state["values"]])
        case _:
            index = pd.Index(state["values"])
    return index.rename(state["name"])
