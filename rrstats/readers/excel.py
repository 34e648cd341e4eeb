"""Read a sheet of a workbook."""

import functools
import importlib.util
import re
import zipfile
from collections.abc import Collection, Iterable
from itertools import islice
from pathlib import Path

import pandas as pd

from .._errors import did_you_mean, import_extra, quoted, warn_user
from .cells import Notation, tidy_text
from .failure import check_size, naming_failure
from .header import SAMPLE_LINES, Line, find_header
from .number_text import looks_numeric
from .sheet import is_footnote, warn_of_footnote

_BYTES_PER_CELL = 28
_STATED_CORNER = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*(?<!/)><(?!/)')


def read_cells(
    path: Path, name: str | None, header: int | bool | None, skip: Collection[int],
    notation: Notation, limit: float,
) -> tuple[pd.DataFrame, list[str] | None]:  # fmt: skip
    """The body by row number, and the column names."""
    with naming_failure(path):
        _check_extent(path, limit)
    grid = _choose_sheet(_sheets(path), name, path)
    grid = grid.set_axis(grid.index + 1).drop(index=list(skip), errors="ignore")
    grid = grid[grid.map(tidy_text).astype(bool).any(axis=1)]
    sample = [
        Line(number, [tidy_text(cell) for cell in cells])
        for number, *cells in grid.head(SAMPLE_LINES + (header or 0)).itertuples()
    ]
    heading = find_header(sample, header, notation)
    body = grid if heading is None else grid[grid.index > heading.number]
    while len(body) and is_footnote(body.iloc[-1].tolist(), max(line.filled for line in sample)):
        warn_of_footnote(body.index[-1])
        body = body.iloc[:-1]
    if body.empty:
        raise ValueError(f"{path.name} has no rows of data.")
    return body, None if heading is None else heading.cells


def _check_extent(path: Path, limit: float) -> None:
    """One stray cell far away makes a sheet huge, and calamine aborts if the memory runs out."""
    if path.suffix.lower() not in (".xlsx", ".xlsm") or not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as book:
        for part in (part for part in book.namelist() if part.startswith("xl/worksheets/")):
            with book.open(part) as sheet:
                start = sheet.read(2048)
                # The stated corner is quick to find, but counts cells that only have a format.
                if not 0 < _grid_size(_STATED_CORNER.finditer(start)) <= limit:
                    check_size(_grid_size(_FILLED_CELL.finditer(start + sheet.read())), limit)


def _grid_size(cells: Iterable[re.Match[bytes]]) -> int:
    letters, n_rows = b"", 0
    for cell in cells:
        letters = max(letters, cell[1], key=lambda column: (len(column), column))
        n_rows = max(n_rows, int(cell[2]))
    n_columns = functools.reduce(lambda count, letter: 26 * count + letter - 64, letters, 0)
    return _BYTES_PER_CELL * n_rows * n_columns


def _sheets(path: Path) -> dict[str, pd.DataFrame]:
    engine = "calamine"
    installed = importlib.util.find_spec
    if (
        not installed("python_calamine")
        and installed("openpyxl")
        and path.suffix.lower() == ".xlsx"
    ):
        engine = "openpyxl"
    else:
        import_extra("python_calamine", "python-calamine", "Reading Excel files")
    with naming_failure(path):
        return dict(
            pd.read_excel(
                path, None, header=None, dtype=object, keep_default_na=False, engine=engine
            )
        )


def _choose_sheet(sheets: dict[str, pd.DataFrame], name: str | None, path: Path) -> pd.DataFrame:
    if name is not None:
        if name not in sheets:
            raise ValueError(
                f"{path.name} has no sheet {name!r}.{did_you_mean(str(name), sheets)} "
                f"Its sheets are {quoted(sheets, 20)}."
            )
        return sheets[name]
    filled = [title for title, grid in sheets.items() if not grid.empty] or list(sheets)[:1]
    tables = [title for title in filled if _holds_numbers(sheets[title])] or filled
    if len(tables) > 1:
        raise ValueError(f"{path.name} has the sheets {quoted(tables, 20)}. Pick one with name=.")
    passed_over = filled[: filled.index(tables[0])]
    if earlier := [title for title in passed_over if _has_rows(sheets[title])]:
        warn_user(
            f"The sheet {tables[0]!r} was read, since {earlier[0]!r} has no column of numbers. "
            "Pick a sheet with name=."
        )
    return sheets[tables[0]]


def _holds_numbers(grid: pd.DataFrame) -> bool:
    """Two in one column, as against a cover or a sheet of notes."""
    numbers = (filter(looks_numeric, map(tidy_text, column)) for _, column in grid.items())
    return any(len([*islice(found, 2)]) == 2 for found in numbers)


def _has_rows(grid: pd.DataFrame) -> bool:
    cells = grid.head(SAMPLE_LINES).map(tidy_text).astype(bool).sum(axis=1)
    return int((cells > 1).sum()) > 1
