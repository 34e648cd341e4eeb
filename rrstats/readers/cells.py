"""Turn columns of cells into numbers, logicals, dates or text."""

import datetime
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._errors import warn_user
from ..design.values import normalise
from .coded import since_midnight
from .date_text import dates_as_told, evident_dates
from .number_text import Marks, Written, as_written, find_marks, read_code, read_numbers

MISSING_TEXT = ("", "NA")
# In a column of text these could be levels, so they mean missing only among numbers.
_EXCEL_ERRORS = ("#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!")
_MISSING_NUMBER = frozenset(("", ".", "na", "n/a", "nan", "null", *_EXCEL_ERRORS))
_LOGICAL = {"true": True, "false": False}


@dataclass(frozen=True)
class Notation:
    """How values are written, as far as the caller has said."""

    marks: Marks | None
    na_values: Sequence[Any]
    date_format: str | None
    label_columns: Sequence[str] = ()

    @cached_property
    def missing(self) -> frozenset[str]:
        return frozenset((*MISSING_TEXT, *map(tidy_text, self.na_values)))

    def is_missing_number(self, cell: str) -> bool:
        return cell in self.missing or cell.lower() in _MISSING_NUMBER


def tidy_text(cell: Any, form: Literal["NFC", "NFKC"] = "NFC") -> str:
    if isinstance(cell, float):
        return "" if np.isnan(cell) else repr(float(cell)).removesuffix(".0")
    return "" if cell is None else unicodedata.normalize(form, str(cell)).strip()


def convert_columns(
    body: pd.DataFrame, notation: Notation, sep: str | None, shown: str | None = None
) -> pd.DataFrame:
    """Convert the columns that are still cells. `body` is indexed by line number.

    `shown` is the decimal mark of the other columns, if they left no doubt of it.
    """
    columns = dict(body.items())
    written: dict[Any, tuple[Written, pd.Series]] = {}
    has_told_dates = False
    for at, column in body.items():
        if column.dtype.kind != "O":
            continue
        text, typed = _split(column, notation)
        stated = text[~np.fromiter(map(notation.is_missing_number, text.tolist()), bool)]
        if (dates := _told_dates(stated, typed, notation)) is not None:
            columns[at] = dates.reindex(body.index)
            has_told_dates = True
        elif (numbers := _written(stated, typed)) is not None:
            written[at] = numbers, typed
        else:
            columns[at] = _words(text, stated, typed, body.index)
    if notation.date_format and not has_told_dates:
        warn_user(f"No column holds only dates of the form {notation.date_format}.")

    marks = notation.marks or find_marks([numbers for numbers, _ in written.values()], sep, shown)
    for at, (numbers, typed) in written.items():
        values = np.full(len(body), np.nan)
        values[body.index.get_indexer(numbers.lines)] = read_numbers(numbers, marks)
        values[body.index.get_indexer(typed.index)] = numbers.typed
        columns[at] = pd.Series(values, body.index)
    codes = [read_code(x, marks) if isinstance(x, str) else x for x in notation.na_values]
    if codes := [code for code in codes if code is not None]:
        for at, column in columns.items():
            if column.dtype.kind in "fiu":
                columns[at] = column.mask(column.isin(codes))
    return pd.DataFrame(columns, index=body.index)


def restore_labels(
    body: pd.DataFrame, cells: pd.DataFrame, names: Sequence[str] | None, notation: Notation
) -> pd.DataFrame:
    """Labels such as 01 or 1.10 go back to being text. `cells` is `body` before its conversion."""
    for at, name in zip(body, names or [f"V{at + 1}" for at in body], strict=False):
        if name in notation.label_columns and body[at].dtype.kind in "fiu":
            text = cells[at].map(tidy_text).where(body[at].notna())
            if not text.dropna().str.fullmatch(r"(0|-?[1-9]\d{0,14})(\.0)?").all():
                body[at] = text
    return body


def _split(column: pd.Series, notation: Notation) -> tuple[pd.Series, pd.Series]:
    """The cells that are not missing: those of text, and those that a workbook gave a type."""
    column = column.dropna().astype(object)
    cells = column.tolist()
    tidy = [x.strip() if type(x) is str and x.isascii() else tidy_text(x) for x in cells]
    kept = ~np.fromiter(map(notation.missing.__contains__, tidy), bool)
    is_text = np.array([isinstance(cell, str) for cell in cells], bool)
    return pd.Series(tidy, column.index, object)[kept & is_text], column[kept & ~is_text]


def _all_are(cells: pd.Series, *types: type) -> bool:
    return all(type(cell) in types for cell in cells.tolist())


def _written(stated: pd.Series, typed: pd.Series) -> Written | None:
    if not _all_are(typed, int, float):
        return None
    return as_written(stated.index, stated.tolist(), typed.tolist())


def _told_dates(stated: pd.Series, typed: pd.Series, notation: Notation) -> pd.Series | None:
    if not notation.date_format or not (len(stated) or len(typed)):
        return None
    if len(typed) and _all_are(typed, int, float):
        stated, typed = _joined(stated, typed.map(tidy_text)), typed.iloc[:0]
    if not _are_dates(typed):
        return None
    if stated.empty:
        return normalise(typed)
    return _with_typed(dates_as_told(stated, notation.date_format), typed)


def _are_dates(typed: pd.Series) -> bool:
    return all(isinstance(cell, datetime.date) for cell in typed)


def _with_typed(dates: pd.Series | None, typed: pd.Series) -> pd.Series | None:
    return dates if dates is None or typed.empty else normalise(_joined(dates, typed))


def _joined(*parts: pd.Series) -> pd.Series:
    return pd.concat([part.astype(object) for part in parts]).sort_index()


def _words(text: pd.Series, stated: pd.Series, typed: pd.Series, lines: pd.Index) -> pd.Series:
    if stated.empty:
        if _all_are(typed, datetime.time, datetime.timedelta, pd.Timedelta):
            typed = typed.map(lambda x: since_midnight(x) if type(x) is datetime.time else x)
        return normalise(typed.reindex(lines)).infer_objects()
    if _all_are(typed, bool) and all(word.lower() in _LOGICAL for word in stated.unique()):
        logicals = _joined(stated.str.lower().map(_LOGICAL), typed)
        return logicals.astype("boolean").reindex(lines)
    if _are_dates(typed) and (dates := _with_typed(evident_dates(stated), typed)) is not None:
        return dates.reindex(lines)
    return _joined(text, typed.map(tidy_text)).reindex(lines).infer_objects()
