"""Turn columns of cells into numbers, logicals, dates or text."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..design.values import normalise, parse_numbers

MISSING_TEXT = ("", "NA")
# In a column of text these could be levels, so they mean missing only among numbers.
MISSING_NUMBER = ("", ".", "na", "n/a", "#n/a", "nan", "null")

_PLAIN = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf(inity)?)", re.IGNORECASE)
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<mark>[.,' ])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d*)?"
)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
# Only forms in which day and month cannot be confused.
_DATE_FORMATS = ("%Y/%m/%d", "%d %B %Y", "%d %b %Y", "%d-%b-%Y", "%B %d, %Y", "%b %d, %Y")
_LOGICAL = {"true": True, "false": False}
_OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True)
class Notation:
    """How values are written, as far as the caller has said."""

    decimal: str | None
    thousands: str | None
    na_values: Sequence[str]
    date_format: str | None


def tidy_text(cell: Any, form: Literal["NFC", "NFKC"] = "NFC") -> str:
    if isinstance(cell, float):
        return "" if np.isnan(cell) else repr(float(cell)).removesuffix(".0")
    return "" if cell is None else unicodedata.normalize(form, str(cell)).strip()


def looks_numeric(cell: str) -> bool:
    cell = _plain_digits(cell)
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def _plain_digits(cell: str) -> str:
    return cell if cell.isascii() else tidy_text(cell, "NFKC").replace("\N{MINUS SIGN}", "-")


def convert_columns(body: pd.DataFrame, notation: Notation, sep: str | None) -> pd.DataFrame:
    """Convert the columns that are still cells. `body` is indexed by line number."""
    missing = {*MISSING_TEXT, *notation.na_values}
    columns = dict(body.items())
    written: dict[Any, dict[int, str]] = {}  # numbers that are still text, by line
    for at, column in body.items():
        if column.dtype.kind != "O":
            continue
        cells = {line: _tidy_cell(cell, missing) for line, cell in column.items()}
        text = {line: cell for line, cell in cells.items() if isinstance(cell, str)}
        stated = {line: cell for line, cell in text.items() if cell.lower() not in MISSING_NUMBER}
        if all(map(looks_numeric, stated.values())):
            columns[at] = {**cells, **dict.fromkeys(text)}
            written[at] = {line: _plain_digits(cell) for line, cell in stated.items()}
        else:
            columns[at] = _words(pd.Series(cells, dtype=object), set(text.values()), notation)

    decimal, thousands = _marks(list(written.values()), notation, sep)
    codes = parse_numbers(pd.Series(notation.na_values, dtype=object))
    for at, text in written.items():
        numbers = {line: _number(line, cell, decimal, thousands) for line, cell in text.items()}
        column = normalise(pd.Series({**columns[at], **numbers}, dtype=object))
        column = column.mask(column.isin(codes))
        columns[at] = column if column.notna().any() else pd.Series(np.nan, body.index)
    return pd.DataFrame(columns, index=body.index)


def _tidy_cell(cell: Any, missing: set[str]) -> Any:
    text = tidy_text(cell)
    if text in missing:
        return None
    return text if isinstance(cell, str | datetime.time) else cell


def _words(cells: pd.Series, words: set[str], notation: Notation) -> pd.Series:
    if not all(isinstance(cell, str) for cell in cells.dropna()):
        return normalise(cells).infer_objects()
    if all(word.lower() in _LOGICAL for word in words):
        return cells.map({word: _LOGICAL[word.lower()] for word in words}).astype("boolean")
    formats = ["ISO8601"] if all(map(_ISO_DATE.fullmatch, words)) else [*_DATE_FORMATS]
    for date_format in filter(None, [notation.date_format, *formats]):
        if pd.notna(pd.to_datetime(min(words), format=date_format, errors="coerce")):
            dates = pd.to_datetime(cells, format=date_format, errors="coerce")
            if dates.notna().sum() == cells.notna().sum():
                return dates
    return cells.infer_objects()


def _marks(
    columns: list[dict[int, str]], notation: Notation, sep: str | None
) -> tuple[str, str | None]:
    """The decimal mark, and the mark of thousands if there is evidence of one."""
    if notation.decimal or notation.thousands:
        return notation.decimal or _OTHER_MARK[notation.thousands or ","], notation.thousands
    for cell in (cell for column in columns for cell in column.values()):
        grouped = None if _PLAIN.fullmatch(cell) else _GROUPED.fullmatch(cell)
        if grouped and grouped["mark"] in _OTHER_MARK:  # 1,234.5 can be read only one way
            return _OTHER_MARK[grouped["mark"]], grouped["mark"]
    commas = [[entry for entry in column.items() if "," in entry[1]] for column in columns]
    commas = [entries for entries in commas if entries]
    if not commas:
        return ".", None
    unsure = [
        entries
        for entries in commas
        if all(_GROUPED.fullmatch(cell) and _PLAIN.fullmatch(cell) for _, cell in entries)
    ]
    # Semicolons go with decimal commas. Between commas, one column is no evidence for another.
    if sep == ";" or not unsure or (sep != "," and len(unsure) < len(commas)):
        return ",", None
    line, cell = unsure[0][0]
    raise ValueError(
        f'Line {line} has the number {cell}, which is ambiguous. Pass decimal="," or thousands=",".'
    )


def _number(line: int, written: str, decimal: str, thousands: str | None) -> float:
    grouped = _GROUPED.fullmatch(written)
    removable = grouped and grouped["mark"] in (thousands, " ", "'")
    cell = written.replace(grouped["mark"], "") if grouped and removable else written
    if _OTHER_MARK[decimal] in cell or cell.count(decimal) > 1:
        raise ValueError(
            f"Line {line} has the number {written}, but the decimal mark is {decimal!r}. "
            "Correct it, or say how numbers are written with decimal= and thousands=."
        )
    return float(cell.replace(decimal, "."))
