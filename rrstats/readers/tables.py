"""Read a data file of any supported kind."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._errors import check_integer, explains_keywords, import_extra, quoted
from ..design.values import plain_level
from . import delimited, excel
from .cells import Notation, convert_columns
from .sheet import finish_table

_LAYOUT = ("header", "skip", "row_names", "decimal", "thousands", "na_values", "date_format")
_READSTAT = {".dta": "dta", ".sas7bdat": "sas7bdat", ".xpt": "xport", ".sav": "sav", ".zsav": "sav"}
# Any other extension is taken for text.
_OPTIONS_BY_EXTENSION = {
    **dict.fromkeys((".rds", ".rdata", ".rda"), ("name",)),
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), ("name", *_LAYOUT)),
    **dict.fromkeys((".parquet", ".pq"), ()),
    **dict.fromkeys(_READSTAT, ("encoding",)),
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
) -> pd.DataFrame:
    """Read R, text, Excel, Parquet, Stata, SAS or SPSS data, by the file's extension.

    The layout of text and Excel files is detected. Where it is ambiguous, the error names the
    option that settles it.

    Parameters
    ----------
    path : path
        The file.
    name : str or sequence of str, optional
        The sheet of a workbook, or the object in an R file. Several R objects with the same rows
        are put side by side, and ``"a$b"`` is the element b of the list a.
    sep : str, optional
        The character between cells; ``" "`` stands for any run of spaces.
    decimal, thousands : {".", ","}, optional
        The marks within numbers.
    encoding : str, optional
        By default UTF-8, UTF-16 or, with a warning, Windows-1252.
    header : int or False, optional
        The number of the line of column names, counted from 1, or False if there is none.
    skip : sequence of int, optional
        The numbers of lines to leave out.
    row_names : str or bool, optional
        The column that becomes the index: its name, True for the first, or False for none.
        By default the first, if it has no name or holds a different text in each of ten or
        more rows.
    na_values : sequence of str, optional
        Further cells that mean a missing value, besides empty ones and ``NA``.
    date_format : str, optional
        Such as ``"%d/%m/%Y"``. Dates that start with the year, or name the month, need none.

    Returns
    -------
    DataFrame
        The columns of an R matrix X are called ``X[a]``, ``X[b]``, ...; a formula knows them as X.
    """
    file = Path(path).expanduser()
    if not file.exists():
        raise FileNotFoundError(f"There is no file {file}.")
    extension = file.suffix.lower()
    options = {
        "name": name, "sep": sep, "decimal": decimal, "thousands": thousands, "encoding": encoding,
        "header": header, "skip": skip, "row_names": row_names, "na_values": na_values,
        "date_format": date_format,
    }  # fmt: skip
    allowed = _OPTIONS_BY_EXTENSION.get(extension, ("sep", "encoding", *_LAYOUT))
    if unused := [
        key for key, value in options.items() if value is not None and key not in allowed
    ]:
        raise ValueError(f"The option {quoted(unused)} does not apply to {file.name}.")

    if allowed == ("name",):
        from .r_read import read_r_table

        return read_r_table(file, name)
    if not allowed:
        import_extra("pyarrow", "pyarrow", "Reading Parquet files")
        return _named_failure(file, lambda: pd.read_parquet(file))
    if extension in _READSTAT:
        return _read_labelled(file, _READSTAT[extension], encoding)

    if not (header is None or isinstance(header, bool)):
        header = check_integer("header", header, 1, why=", the number of a line")
    skipped = {check_integer("skip", number, 1) for number in _several(skip)}
    if not {decimal, thousands} <= {".", ",", None} or (decimal and decimal == thousands):
        raise ValueError('decimal and thousands must each be "." or ",", and must differ.')
    missing = [str(value) for value in _several(na_values)]
    if "sep" in allowed:
        as_text = bool(decimal or thousands or missing)
        body, names, sep = delimited.read_cells(file, sep, encoding, header, skipped, as_text)
    elif name is None or isinstance(name, str):
        body, names = excel.read_cells(file, name, header, skipped)
    else:
        raise ValueError(f"name must be the name of one sheet, not {name!r}.")
    notation = Notation(decimal, thousands, missing, date_format)
    return finish_table(convert_columns(body, notation, sep), names, row_names)


def _several(values: Any) -> list[Any]:
    return [] if values is None else [values] if np.isscalar(values) else list(values)


def _read_labelled(file: Path, kind: str, encoding: str | None) -> pd.DataFrame:
    """A column whose values all have labels becomes a factor, in the order of its codes."""
    readstat = import_extra("pyreadstat", "pyreadstat", "Reading Stata, SAS and SPSS files")
    read = getattr(readstat, f"read_{kind}")
    table, meta = _named_failure(file, lambda: read(str(file), encoding=encoding))
    for name, column in list(table.items()):
        labels = meta.variable_value_labels.get(name, {})
        if column.dtype.kind == "O":
            column = table[name] = column.mask(column.eq("")).infer_objects()
        if labels and column.dropna().isin(labels).all():
            codes = sorted(labels, key=lambda code: (isinstance(plain_level(code), str), code))
            levels = list(dict.fromkeys(labels[code] for code in codes))
            table[name] = pd.Categorical(column.map(labels), levels)
    return table


def _named_failure(file: Path, read: Any) -> Any:
    try:
        return read()
    except Exception as error:
        raise ValueError(
            f"{file.name} is damaged, or not of the kind that its name says ({error})."
        ) from error
