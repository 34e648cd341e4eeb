"""Dates and times as people write them."""

import re

import pandas as pd

from .._errors import warn_user
from .number_text import looks_numeric

_YEAR_FIRST = re.compile(
    r"\d{4}(?P<mark>[-/]|\.(?=\d\d\.\d\d))(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)"
    r"(?:[ T](?P<clock>\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?)"
    r" ?(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)
# Only forms in which day and month cannot be confused.
_NAMED_MONTH = (
    "%d %B %Y", "%d %b %Y", "%d-%b-%Y", "%d%b%Y", "%B %d, %Y", "%b %d, %Y", "%B %d %Y", "%b %d %Y",
)  # fmt: skip


def dates_as_told(cells: pd.Series, date_format: str) -> pd.Series | None:
    """`cells` are text by line number, with none missing. None unless all are such dates."""
    distinct = pd.Series(cells.unique(), dtype=object)
    width = len(pd.Timestamp("2000-12-31").strftime(date_format))
    # A spreadsheet drops the first zero of 01022020.
    text = distinct.map(lambda cell: cell.zfill(width) if _lacks_a_zero(cell, width) else cell)
    dates = _parse(text, date_format)
    # strptime would also find a date in a measurement such as 202011.
    in_full = dates.dt.strftime(date_format).eq(text) | ~text.map(looks_numeric).astype(bool)
    fits = cells.map(dict(zip(distinct, dates.notna() & in_full, strict=True))).astype(bool)
    if fits.all():
        return dates.set_axis(distinct).reindex(cells).set_axis(cells.index)
    if fits.mean() >= 0.5:
        line = fits.idxmin()
        warn_user(
            f"Line {line} has {cells[line]!r}, which is no date of the form {date_format}, so its "
            "column was not read as dates. Correct it, or list it in na_values=."
        )
    return None


def _lacks_a_zero(cell: str, width: int) -> bool:
    return cell.isdecimal() and len(cell) == width - 1 >= 5


def evident_dates(cells: pd.Series) -> pd.Series | None:
    """Dates that start with the year or name the month. Times with a zone are given in UTC."""
    if _YEAR_FIRST.fullmatch(cells.iloc[0]):
        return _year_first(cells)
    for date_format in _NAMED_MONTH:
        if _parse(cells.iloc[:1], date_format).notna().all():
            dates = _parse(cells, date_format)
            if dates.notna().all():
                return dates
    return None


def _year_first(cells: pd.Series) -> pd.Series | None:
    matches = [match for cell in cells.tolist() if (match := _YEAR_FIRST.fullmatch(cell))]
    if len(matches) < len(cells):
        return None
    zoned = pd.Series([match["zone"] is not None for match in matches], cells.index)
    if zoned.any() and not zoned.all():
        warn_user(
            f"The time in line {zoned.idxmax()} has a zone, and that in line {zoned.idxmin()} has "
            "none, so their column was left as text."
        )
        return None
    text = pd.Series([*map(_as_iso, matches)], cells.index)
    dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=bool(zoned.any()))
    return dates if dates.notna().all() else None


def _as_iso(match: re.Match[str]) -> str:
    date = f"{match[0][:4]}-{match['month']:0>2}-{match['day']:0>2}"
    if match["clock"] is None:
        return date
    hour, _, rest = match["clock"].replace(",", ".").partition(":")
    zone = match["zone"] or ""
    return f"{date}T{hour:0>2}:{rest}{'Z' if zone.isalpha() else zone}"


def _parse(text: pd.Series, date_format: str) -> pd.Series:
    has_zone = "%z" in date_format.lower()
    return pd.to_datetime(text, format=date_format, errors="coerce", utc=has_zone)
