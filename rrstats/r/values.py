"""Arguments from R, and tables for it. Only numbers and text pass either way."""

from typing import Any

import numpy as np
import pandas as pd

from ..inference import global_test
from ..readers.r_read import RValue

# The name of an index of the data's rows. R has those labels, and they are slow to write.
ROW = "row"


def arguments_of(values: RValue | None) -> dict[str, Any]:
    return {} if values is None else {name: to_python(value) for name, value in values.items()}


def to_python(value: RValue) -> Any:
    """Rows are numbered from 1, so that messages point to the row that R would."""
    converted = value.to_pandas()
    if converted is None:
        raise ValueError("Options must be numbers, text or matrices.")
    if "rows" in value.classes:
        return converted.set_axis(pd.RangeIndex(1, len(converted) + 1))
    if isinstance(converted, pd.Series) and len(converted) == 1:
        return converted.tolist()[0]
    has_names = not isinstance(converted.index, pd.RangeIndex)
    return converted if has_names else converted.to_numpy()


def to_r(value: Any) -> Any:
    """A table becomes a matrix of `values`, and the levels of its `index` and `columns`."""
    if isinstance(value, pd.Index):
        return texts(value)
    if not isinstance(value, pd.Series | pd.DataFrame):
        return value
    table = pd.DataFrame(value)
    return {
        "values": table.to_numpy(dtype=float, na_value=np.nan).ravel("F"),
        "dim": np.array(table.shape, dtype=np.int32),
        "index": _levels(table.index),
        "columns": _levels(table.columns) if value.ndim == 2 else None,
        "logical": np.array([kind.kind == "b" for kind in table.dtypes], dtype=bool),
        "is.global": table.columns.name == global_test.TITLE,
        "by.row": table.index.names == [ROW],
    }


def texts(labels: Any) -> Any:
    return np.array([str(label) for label in labels], dtype=object)


def _levels(index: pd.Index) -> dict[str, Any] | None:
    if index.names == [ROW] or (isinstance(index, pd.RangeIndex) and index.name is None):
        return None
    return {
        str(name or "name"): texts(index.get_level_values(at))
        for at, name in enumerate(index.names)
    }
