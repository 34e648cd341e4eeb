"""Read a data file of any supported kind."""

import datetime
import importlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._errors import check_integer, explains_keywords, import_extra, quoted
from . import delimited, excel, readstat
from .cells import Notation, convert_columns, restore_labels
from .coded import since_midnight
from .compressed import R_EXTENSIONS, unpacked
from .failure import check_size, file_limit, naming_failure, naming_limits
from .number_text import given_marks
from .r_read import read_r_table
from .sheet import finish_table
from .totals import question_totals

_LAYOUT = ("header", "skip", "row_names", "decimal", "thousands", "na_values", "date_format")
_EXCEL = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_PARQUET, _FEATHER = (".parquet", ".pq"), (".feather", ".ftr", ".arrow", ".ipc")
# Any other extension is taken for text.
_OPTIONS_BY_EXTENSION = {
    **dict.fromkeys(R_EXTENSIONS, ("name",)),
    **dict.fromkeys(_EXCEL, ("name", *_LAYOUT)),
    **dict.fromkeys(_PARQUET + _FEATHER, ()),
    **dict.fromkeys(readstat.KINDS, ("encoding",)),
    ".xpt": ("name", "encoding"),
    ".por": (),
}


@explains_keywords
def read_table(
    path: str | os.PathLike[str],
    *,
    name: str | Sequence[str] | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    encoding: str | None = None,
    header: int | bool | None = None,
    skip: Sequence[int] | None = None,
    row_names: str | bool | None = None,
    na_values: Sequence[str] | None = None,
    date_format: str | None = None,
    label_columns: Sequence[str] | None = None,
    max_memory: float | None = None,
) -> pd.DataFrame:
    """Read R, text, Excel, Parquet, Feather, Stata, SAS or SPSS data, by the file's extension.

    The layout of text and Excel files is detected. Where it is ambiguous, the error names the
    option that settles it.

    Parameters
    ----------
    path : path
        The file, which may be compressed, or in a zip or tar archive.
    name : str or sequence of str, optional
        The sheet of a workbook, the object in an R file, or the member of an archive or a SAS
        transport file. Several R objects with the same rows are put side by side, and ``"a$b"``
        is the element b of the list a. ``["a.xlsx", "b"]`` is the sheet b of a file in an archive.
    sep : str, optional
        The character between cells; ``" "`` stands for any run of spaces.
    decimal, thousands : {".", ","}, optional
        The marks within numbers.
    encoding : str, optional
        By default UTF-8, UTF-16 or, with a warning, Windows-1252.
    header : int or False, optional
        The number of the line of column names, counted from 1, or False if there is none.
    skip : sequence of int, optional
        The numbers of lines to leave out. With ``[]``, a row that looks like totals is kept.
    row_names : str or bool, optional
        The column that becomes the index: its name, True for the first, or False for none.
        By default the first, if it has no name or holds a different text in each of ten or
        more rows.
    na_values : sequence of str, optional
        Further cells that mean a missing value, besides empty ones and ``NA``.
    date_format : str, optional
        Such as ``"%d/%m/%Y"``. Dates that start with the year, or name the month, need none.
    label_columns : sequence of str, optional
        Columns of a text or Excel file in which ``01`` or ``1.10`` is a label, and stays text. A
        column of plain whole numbers is read as numbers all the same.
    max_memory : float, optional
        The most bytes that the data may take once unpacked. By default half of the memory that
        the process may use.

    Returns
    -------
    DataFrame
        The columns of an R matrix X are called ``X[a]``, ``X[b]``, ...; a formula knows them as X.
    """
    file = Path(path).expanduser()
    if not file.exists():
        raise FileNotFoundError(f"There is no file {file}.")
    options = {
        "sep": sep, "decimal": decimal, "thousands": thousands, "encoding": encoding,
        "header": header, "skip": skip, "row_names": row_names, "na_values": na_values,
        "date_format": date_format,
    }  # fmt: skip
    limit = file_limit(max_memory)
    with naming_limits(file, limit), unpacked(file, name, limit) as (file, name):
        extension = file.suffix.lower()
        allowed = _OPTIONS_BY_EXTENSION.get(extension, ("sep", "encoding", *_LAYOUT))
        given = [key for key, value in {"name": name, **options}.items() if value is not None]
        if unused := [key for key in given if key not in allowed]:
            raise ValueError(f"The option {quoted(unused)} does not apply to {file.name}.")
        if extension in R_EXTENSIONS:
            return read_r_table(file, name, limit)
        if not (name is None or isinstance(name, str)):
            raise ValueError(f"name must be the name of one sheet or member, not {name!r}.")
        if extension in _PARQUET + _FEATHER:
            return _read_arrow(file, limit)
        if extension in readstat.KINDS:
            return readstat.read_labelled(file, name, encoding, limit)

        if not (header is None or isinstance(header, bool)):
            header = check_integer("header", header, 1, why=", the number of a line")
        skipped = {check_integer("skip", number, 1) for number in _several(skip)}
        if not {decimal, thousands} <= {".", ",", None} or (decimal and decimal == thousands):
            raise ValueError('decimal and thousands must each be "." or ",", and must differ.')
        marks = given_marks(decimal, thousands)
        notation = Notation(marks, _several(na_values), date_format, _several(label_columns))
        if extension in _EXCEL:
            cells, names = excel.read_cells(file, name, header, skipped, notation, limit)
            body = restore_labels(convert_columns(cells, notation, None), cells, names, notation)
        else:
            body, names = delimited.read_columns(
                file, sep, encoding, header, skipped, notation, row_names is True, limit
            )
        question_totals(body, refuse=skip is None or bool(skipped))
        return finish_table(body, names, row_names)


def _several(values: Any) -> list[Any]:
    return [] if values is None else [values] if np.isscalar(values) else list(values)


def _read_arrow(file: Path, limit: float) -> pd.DataFrame:
    import_extra("pyarrow", "pyarrow", "Reading Parquet and Feather files")
    is_parquet = file.suffix.lower() in _PARQUET
    with naming_failure(file):
        check_size(_arrow_size(file, is_parquet), limit)
        table = (pd.read_parquet if is_parquet else pd.read_feather)(file)
    for at, (_, column) in enumerate(list(table.items())):
        first = column.dropna().head(1) if column.dtype == object else []
        if any(isinstance(cell, datetime.time) for cell in first):
            table.isetitem(at, pd.to_timedelta(column.map(since_midnight, na_action="ignore")))
    return table


def _arrow_size(file: Path, is_parquet: bool) -> float:
    """From the metadata, since a run of equal values takes almost no room in the file."""
    try:
        data = importlib.import_module("pyarrow.dataset").dataset(
            file, format="parquet" if is_parquet else "ipc"
        )
        n_rows: int = data.count_rows()
    except (ImportError, OSError, ValueError):  # as for the first version of Feather
        return 0
    return n_rows * sum(_bit_width(kind) for kind in data.schema.types) / 8


def _bit_width(kind: Any) -> int:
    try:
        return int(kind.bit_width)
    except ValueError:  # text and lists take at least an offset
        return 32
