"""Check that the rows are consecutive periods, as far as their labels tell."""

import re

import numpy as np
import pandas as pd

from ..._errors import counted, warn_user
from ...core.linalg import Array
from ...design.values import as_dates

_MOST_HOLIDAYS = 4  # in a row, so that a missing week is a gap
_LIKE_A_DATE = r"\d[-/.:Mm]\d|[Qq][1-4]|\b(?:19|20)\d\d\b"
_SEASON_NAME = r"(?i)half|semester|season|quarter|qtr|month|week|day|hour|minute|^[qm]$"
_SEASON = r"(?i)[qhmw]\d\d?|\d\d:\d\d|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_ADVICE = (
    "If the rows are consecutive as they stand, use .reset_index(drop=True) on levels and any exog."
)
_PANEL = "A panel is not one long series: fit each unit by itself, or give each its own columns."


def check_periods(index: pd.Index) -> list[str]:
    """Returns notes for the summary."""
    if isinstance(index, pd.MultiIndex):
        return _check_nested(index)
    index = _plain(index)
    if isinstance(index, pd.PeriodIndex) and _rises_evenly(index.asi8):
        return []
    if (dates := as_dates(index)) is None:
        # Such labels may be left over from sorting or filtering, so they prove nothing.
        if index.has_duplicates:
            warn_user(
                f"The index of levels repeats {index[index.duplicated()][0]}, but the rows are "
                f"taken as consecutive periods. {_PANEL} {_ADVICE}"
            )
        elif index.dtype.kind in "iufm" and not _rises_evenly(index.to_numpy().astype(float)):
            warn_user(
                "The index of levels does not rise in equal steps, so rows may be missing or out "
                f"of order. They are taken as consecutive periods. {_ADVICE}"
            )
        elif index.inferred_type == "string" and index.str.contains(_LIKE_A_DATE).all():
            warn_user(
                f"The index of levels has text such as {index[0]!r}, so the order of the rows is "
                "not checked. They must run from the oldest to the newest. To have that checked, "
                f"make the labels dates, as with read_table(date_format=...). {_ADVICE}"
            )
        return []
    if dates.hasnans:
        raise ValueError("The index of levels has a missing date (NaT).")
    if dates.has_duplicates:
        repeated = index[dates.duplicated()][0]
        raise ValueError(
            f"The index of levels repeats {repeated}. Each period needs one row. {_PANEL}"
        )
    steps = np.diff(dates.asi8)
    if (steps < 0).any():
        at = int(np.argmax(steps < 0))
        raise ValueError(
            f"The index of levels is out of order: {index[at + 1]} comes after {index[at]}. "
            "Sort levels and any exog with .sort_index()."
        )
    if (steps == steps[:1]).all():
        return []
    skips, n_holidays = _calendar_skips(dates.tz_localize(None))
    if skips.any():
        at = int(np.argmax(skips))
        raise ValueError(
            f"The index of levels skips periods or is unevenly spaced, first between {index[at]} "
            f"and {index[at + 1]}. A lag must always span one period. {_ADVICE}"
        )
    note = f"The dates lack {counted(n_holidays, 'business day')}, taken to be holidays."
    return [note] if n_holidays else []


def _check_nested(index: pd.MultiIndex) -> list[str]:
    """Several labels to a row may be a calendar, as (year, quarter), or a panel's unit and time."""
    parts = [_plain(index.get_level_values(at)) for at in range(index.nlevels)]
    parts = [part for part in parts if part.nunique() > 1] or parts[:1]
    dated = [part for part in parts if as_dates(part) is not None]
    if whole := [part for part in dated if part.is_unique] or (parts if len(parts) == 1 else []):
        return check_periods(whole[0])
    outer, *inner = parts
    is_time = outer.dtype.kind in "iuf" or as_dates(outer) is not None
    if is_time and _is_cycle(outer) and all(map(_is_season, inner)):
        # The names of months do not sort.
        sortable = [outer, *(part for part in inner if part.inferred_type != "string")]
        if index.is_unique and pd.MultiIndex.from_arrays(sortable).is_monotonic_increasing:
            return []
    found = f"The index of levels has labels such as {index[:1].tolist()[0]}"
    if dated or not (is_time or any(part.is_unique for part in parts)):
        raise ValueError(f"{found}, in which the periods repeat. {_PANEL} {_ADVICE}")
    warn_user(f"{found}, which may be those of a panel, or out of order. {_PANEL} {_ADVICE}")
    return []


def _is_cycle(part: pd.Index) -> bool:
    """Whether numbers count years or the like, as in (year, month) but not in (firm, month)."""
    if part.name is None or part.dtype.kind not in "iuf":
        return True
    is_year = part.min() > 1500 and part.max() < 2200
    return bool(is_year or re.search(f"{_SEASON_NAME}|year", str(part.name)))


def _is_season(part: pd.Index) -> bool:
    """Whether it divides a longer period. Nameless numbers must count quarters, months or hours."""
    is_named = bool(re.search(_SEASON_NAME, str(part.name)))
    if part.inferred_type == "string":
        return bool(part.str.fullmatch(_SEASON).all()) or (is_named and as_dates(part) is None)
    if part.dtype.kind not in "iuf":
        return part.inferred_type in ("time", "timedelta64")
    if part.name is None:
        return bool(part.nunique() in (4, 12, 24) and part.max() <= part.nunique())
    return is_named


def _plain(index: pd.Index) -> pd.Index:
    return pd.Index(index.tolist(), name=index.name) if index.dtype == "category" else index


def _rises_evenly(values: Array) -> bool:
    """Years with fractions, as R writes them, are even only up to rounding."""
    steps = np.diff(values)
    return bool((steps > 0).all() and np.allclose(steps, steps[:1], rtol=0.2, atol=0))


def _calendar_skips(dates: pd.DatetimeIndex) -> tuple[Array, int]:
    """Which steps are not one period, where periods differ in length; and the holidays' count."""
    days = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
    usual = float(np.median(days))
    if usual < 0.9:
        return days != usual, 0
    if usual >= 28:
        months = np.rint(days / 30.44)
        return months != np.median(months), 0
    if usual >= 5:  # a holiday may move a weekly date
        return np.rint(days / usual) != 1, 0
    calendar = dates.to_numpy().astype("datetime64[D]")
    is_working_day = np.isin(np.arange(7), dates.day_of_week)
    absent = np.busday_count(calendar[:-1], calendar[1:], weekmask=is_working_day.tolist()) - 1
    if is_working_day.all():  # no weekends, so no holidays either
        return np.rint(days / usual) != 1, 0
    return (absent < 0) | (absent > _MOST_HOLIDAYS), int(absent.sum())
