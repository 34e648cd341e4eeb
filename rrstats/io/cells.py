"""Turn columns of cells into numbers, logicals, dates or text."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..design.values import normalise

MISSING_TEXT = ("", "NA")
# In a column of text these could be levels, so they mean missing only among numbers.
MISSING_NUMBER = ("", ".", "na", "n/a", "#n/a", "nan", "null")

_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
_LOGICAL = {"true": True, "false": False}


def tidy_text(cell: Any, form: Literal["NFC", "NFKC"] = "NFC") -> str:
    if isinstance(cell, float):
        return "" if np.isnan(cell) else repr(float(cell)).removesuffix(".0")
    return "" if cell is None else unicodedata.normalize(form, str(cell)).strip()


def looks_numeric(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_plain_digits(cell)))


def _plain_digits(cell: str) -> str:
    return cell if cell.isascii() else tidy_text(cell, "NFKC").replace("\N{MINUS SIGN}", "-")


def convert_columns(
    body: pd.DataFrame, decimal: str | None, thousands: str | None, na_values: Sequence[str],
    comma_is_likely: bool,
) -> pd.DataFrame:  # fmt: skip
    """Convert the columns that are still cells. `body` is indexed by line number."""
    missing = [*MISSING_TEXT, *na_values]
    columns = dict(body.items())
    written: dict[Any, pd.Series] = {}  # numbers that are still text
    for at, column in body.items():
        if column.dtype.kind != "O":
            continue
        cells = column.astype(object).map(_tidy_cell)
        cells = cells.mask(cells.map(tidy_text).isin(missing), None).astype(object)
        text = cells[cells.map(lambda cell: isinstance(cell, str)).astype(bool)]
        stated = text[~text.map(str.lower).isin(MISSING_NUMBER)]
        if all(map(looks_numeric, stated.unique())):
            columns[at] = cells.drop(text.index).reindex(body.index)
            written[at] = stated.map(_plain_digits)
        else:
            columns[at] = _words(cells, text)
    if decimal is None:
        decimal = "," if thousands == "." else "." if thousands else None
    decimal = decimal or _decimal_mark(list(written.values()), comma_is_likely)
    for at, text in written.items():
        parsed = pd.Series(_numbers(text, decimal, thousands), text.index, dtype=object)
        merged = normalise(columns[at].astype(object).where(columns[at].notna(), parsed))
        columns[at] = merged if merged.notna().any() else pd.Series(np.nan, body.index)
    return pd.DataFrame(columns, index=body.index)


def _tidy_cell(cell: Any) -> Any:
    return tidy_text(cell) if isinstance(cell, str | datetime.time) else cell


def _words(cells: pd.Series, text: pd.Series) -> pd.Series:
    distinct = text.unique()
    if len(text) == cells.notna().sum():
        if all(word.lower() in _LOGICAL for word in distinct):
            return text.map(str.lower).map(_LOGICAL).astype("boolean").reindex(cells.index)
        if all(map(_DATE.fullmatch, distinct)):
            dates = pd.to_datetime(cells, format="ISO8601", errors="coerce")
            if dates.notna().sum() == len(text):
                return dates
    return normalise(cells).infer_objects()


def _decimal_mark(columns: list[pd.Series], comma_is_likely: bool) -> str:
    commas = [(line, cell) for column in columns for line, cell in column.items() if "," in cell]
    if not commas:
        return "."
    if comma_is_likely or not all(_is_grouped(cell, ",", ".") for _, cell in commas):
        return ","
    line, cell = commas[0]
    if any("." in cell or cell.count(",") > 1 for _, cell in commas):
        raise ValueError(f'Line {line} has the number {cell}. To read it, pass thousands=",".')
    raise ValueError(
        f'Line {line} has the number {cell}, which is ambiguous. Pass decimal="," or thousands=",".'
    )


def _is_grouped(cell: str, thousands: str, decimal: str) -> bool:
    pattern = rf"[-+]?[1-9]\d{{0,2}}({re.escape(thousands)}\d{{3}})+({re.escape(decimal)}\d*)?"
    return bool(re.fullmatch(pattern, cell))


def _numbers(text: pd.Series, decimal: str, thousands: str | None) -> list[float]:
    other = "," if decimal == "." else "."
    numbers = []
    for line, written in text.items():
        cell = written
        if thousands and _is_grouped(cell, thousands, decimal):
            cell = cell.replace(thousands, "")
        if other in cell or cell.count(decimal) > 1:
            raise ValueError(
                f"Line {line} has the number {written}, but the decimal mark is {decimal!r}. "
                "Correct it, or say how numbers are written with decimal= and thousands=."
            )
        numbers.append(float(cell.replace(decimal, ".")))
    return numbers
