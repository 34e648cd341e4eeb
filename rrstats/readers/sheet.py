"""Finish the table in a sheet of cells: its names, its row names, and what stands below it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import quoted, warn_user
from .cells import tidy_text
from .number_text import looks_numeric

_ROW_NAME_HEADERS = ("", "unnamed: 0", "...1", "row.names", "rownames", "rowname")
_FEWEST_ROWS_FOR_IDS = 10


def finish_table(body: pd.DataFrame, names: list[str] | None, row_names: Any) -> pd.DataFrame:
    """Name the converted columns, and set the row names. `body` is indexed by line number."""
    if names is None:
        names = [f"V{at + 1}" for at in range(body.shape[1])]
    names = [*names, *[""] * body.shape[1]][: body.shape[1]]
    used = [at for at, name in enumerate(names) if name or body.iloc[:, at].notna().any()]
    table = body.iloc[:, used]
    names = [names[at] for at in used]

    position = _row_name_position(table, names, row_names)
    labels = [name or f"V{at + 1}" for at, name in enumerate(names)]
    table = table.set_axis(labels, axis=1).reset_index(drop=True)
    if position is not None:
        unnamed = names[position].lower() in _ROW_NAME_HEADERS
        index = pd.Index(table.iloc[:, position]).rename(None if unnamed else names[position])
        table = table.iloc[:, np.arange(len(names)) != position].set_axis(index)
    _warn_of_twin_levels(table)
    return table


def is_footnote(cells: Sequence[Any], width: int) -> bool:
    """A lone remark, such as a source, below a table of several columns."""
    filled = [text for cell in cells if (text := tidy_text(cell))]
    return width > 2 and len(filled) == 1 and not looks_numeric(filled[0])


def warn_of_footnote(number: int) -> None:
    warn_user(f"Line {number} was taken for a remark below the table, and left out.")


def _row_name_position(table: pd.DataFrame, names: list[str], row_names: Any) -> int | None:
    if isinstance(row_names, str):
        if row_names not in names:
            raise ValueError(f"row_names={row_names!r} is not among the columns {quoted(names)}.")
        return names.index(row_names)
    if row_names is not None or len(names) < 2:
        return 0 if row_names else None
    return 0 if holds_row_names(names[0], table.iloc[:, 0]) else None


def holds_row_names(name: str, column: pd.Series) -> bool:
    if name.lower() in _ROW_NAME_HEADERS:
        return True
    if len(column) < _FEWEST_ROWS_FOR_IDS or not column.is_unique:
        return False
    # R's read.csv calls the row numbers of write.csv X.
    if name == "X" and column.tolist() == list(range(1, len(column) + 1)):
        return True
    return column.dtype.kind == "O" and 2 * sum(map(looks_numeric, map(str, column))) < len(column)


def _warn_of_twin_levels(table: pd.DataFrame) -> None:
    for name, column in table.select_dtypes(exclude=["number", "bool"]).items():
        spellings: dict[str, str] = {}
        for level in column.dropna().unique():
            if isinstance(level, str):
                key = tidy_text(level, "NFKC").casefold().rstrip(".")
                if spellings.setdefault(key, level) != level:
                    warn_user(
                        f"Column {name!r} has both {spellings[key]!r} and {level!r}, which count "
                        "as different levels."
                    )
                    break
