"""Read a sheet of a workbook."""

import importlib.util
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from .._errors import did_you_mean, import_extra, quoted
from .cells import looks_numeric, tidy_text
from .sheet import SAMPLE_LINES, Line, find_header, is_footnote, warn_of_footnote


def read_cells(
    path: Path, name: str | None, header: int | bool | None, skip: Collection[int]
) -> tuple[pd.DataFrame, list[str] | None]:
    """The body by row number, and the column names."""
    grid = _choose_sheet(_sheets(path), name, path)
    grid = grid.set_axis(grid.index + 1).drop(index=list(skip), errors="ignore")
    grid = grid[grid.map(tidy_text).astype(bool).any(axis=1)]
    sample = [
        Line(number, [tidy_text(cell) for cell in cells])
        for number, *cells in grid.head(SAMPLE_LINES + (header or 0)).itertuples()
    ]
    heading = find_header(sample, header)
    body = grid if heading is None else grid[grid.index > heading.number]
    while len(body) and is_footnote(body.iloc[-1].tolist(), max(line.filled for line in sample)):
        warn_of_footnote(body.index[-1])
        body = body.iloc[:-1]
    if body.empty:
        raise ValueError(f"{path.name} has no rows of data.")
    return body, None if heading is None else heading.cells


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
    try:
        return dict(
            pd.read_excel(
                path, None, header=None, dtype=object, keep_default_na=False, engine=engine
            )
        )
    except Exception as error:
        raise ValueError(f"{path.name} is empty, damaged or not a workbook ({error}).") from error


def _choose_sheet(sheets: dict[str, pd.DataFrame], name: str | None, path: Path) -> pd.DataFrame:
    if name is not None:
        if name not in sheets:
            raise ValueError(
                f"{path.name} has no sheet {name!r}.{did_you_mean(str(name), sheets)} "
                f"Its sheets are {quoted(sheets, 20)}."
            )
        return sheets[name]
    tables = [title for title, grid in sheets.items() if _holds_numbers(grid)] or list(sheets)
    if len(tables) > 1:
        raise ValueError(f"{path.name} has the sheets {quoted(tables, 20)}. Pick one with name=.")
    return sheets[tables[0]]


def _holds_numbers(grid: pd.DataFrame) -> bool:
    """As against a cover or a sheet of notes."""
    numeric = grid.head(SAMPLE_LINES).map(lambda cell: looks_numeric(tidy_text(cell)))
    return int((numeric.sum() > 1).sum()) > 1
