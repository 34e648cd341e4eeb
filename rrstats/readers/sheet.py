"""Find the table in a sheet of cells, as people lay one out in a text file or in Excel."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._errors import quoted, warn_user
from .cells import MISSING_NUMBER, looks_numeric, tidy_text

SAMPLE_LINES = 60
_ROW_NAME_HEADERS = ("", "unnamed: 0", "...1", "row.names", "rownames", "rowname")
_FEWEST_ROWS_FOR_IDS = 10
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average)\W*", re.IGNORECASE)


@dataclass(frozen=True)
class Line:
    number: int  # from 1, as an editor or Excel shows it
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


def find_header(sample: Sequence[Line], header: int | bool | None) -> Line | None:
    """The line of column names among the first lines that are not blank."""
    if header is False:
        return None
    if not sample:
        raise ValueError("The file is empty.")
    if header is not None:
        found = [line for line in sample if header is True or line.number == header]
        if not found:
            raise ValueError(f"header={header} is not the number of a line with column names.")
        return found[0]

    body = sample[len(sample) // 2 :]
    width = max(line.filled for line in body)
    numeric = [
        at
        for at in range(max(len(line.cells) for line in body))
        if 2 * sum(looks_numeric(cell) for cell in _column(body, at)) > len(_column(body, at))
    ]
    wide = [line for line in sample if line.filled >= max(0.6 * width, min(width, 2))]
    for line, following in zip(wide, [*wide[1:], None], strict=True):
        if following is None or not _has_words(following, numeric):
            _refuse_data_as_header(line, numeric)
            return line
        if line.filled >= following.filled and following.number == line.number + 1:
            raise ValueError(
                f"Lines {line.number} and {following.number} both look like column names. Leave "
                f"out the one that is not, such as a row of units, with skip=[{following.number}] "
                f"or skip=[{line.number}]."
            )
    return sample[0]


def _column(lines: Sequence[Line], at: int) -> list[str]:
    cells = (line.cells[at] for line in lines if at < len(line.cells))
    return [cell for cell in cells if cell.lower() not in MISSING_NUMBER]


def _has_words(line: Line, numeric: list[int]) -> bool:
    words = [cell for at in numeric for cell in _column([line], at) if not looks_numeric(cell)]
    return 2 * len(words) > len(numeric)


def _refuse_data_as_header(line: Line, numeric: list[int]) -> None:
    cells = [cell for at in numeric for cell in _column([line], at)]
    if not cells or not all(map(looks_numeric, cells)) or not line.cells[0]:
        return
    # Years and wavelengths make fair names.
    values = pd.to_numeric(pd.Series(cells), errors="coerce").tolist()
    if len(values) < 6 or not all(low < high for low, high in pairwise(values)):
        raise ValueError(
            f"Line {line.number} holds numbers where column names should be. If they are the "
            f"names, pass header={line.number}; if the file has no names, pass header=False."
        )


def finish_table(body: pd.DataFrame, names: list[str] | None, row_names: Any) -> pd.DataFrame:
    """Name the converted columns, and set the row names. `body` is indexed by line number."""
    if names is None:
        names = [f"V{at + 1}" for at in range(body.shape[1])]
    names = [*names, *[""] * body.shape[1]][: body.shape[1]]
    used = [at for at, name in enumerate(names) if name or body.iloc[:, at].notna().any()]
    table = body.iloc[:, used]
    names = [names[at] for at in used]
    _refuse_total(table)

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
    first = table.iloc[:, 0]
    if names[0].lower() in _ROW_NAME_HEADERS:
        return 0
    if len(table) < _FEWEST_ROWS_FOR_IDS or not first.is_unique:
        return None
    # R's read.csv calls the row numbers of write.csv X.
    if names[0] == "X" and first.tolist() == list(range(1, len(table) + 1)):
        return 0
    is_id = first.dtype.kind == "O" and 2 * first.map(str).map(looks_numeric).sum() < len(first)
    return 0 if is_id else None


def _refuse_total(table: pd.DataFrame) -> None:
    """Sums or means of the rows above them, among the last few rows."""
    if len(table) < 3:
        return
    numbers = table.select_dtypes("number").astype(float)
    for at in range(max(len(table) - 4, 2), len(table)):
        line, above, row = table.index[at], numbers.iloc[:at], numbers.iloc[at]
        if any(isinstance(cell, str) and _TOTAL.fullmatch(cell) for cell in table.iloc[at]):
            sums_up = np.isclose(above.sum(), row, rtol=5e-3) | np.isclose(
                above.mean(), row, rtol=5e-3
            )
            is_total = 2 * sums_up.sum() > row.notna().sum()
        else:  # without a label it takes an exact match, which small counts can give by chance
            exact = np.isclose(above.sum(), row, rtol=1e-9, atol=0) & (
                row.abs() > above.abs().max()
            )
            is_total = at >= 5 and exact.sum() >= max(2, 0.75 * row.notna().sum())
        if is_total:
            lines = table.index[at:].tolist()
            raise ValueError(f"Line {line} holds totals. Leave it out with skip={lines}.")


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
