"""The time zone of an index as plain values, and back.

"zone" is its name. "offset", in seconds east of UTC, is there when the name alone would not do.
The instants are saved in UTC, so a zone changes only how they are shown.
"""

import datetime
import re
import zoneinfo
from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._errors import warn_user

# How datetime, the zone database, dateutil and pytz print a fixed offset.
_CLOCK_OFFSET = re.compile(r"(?:UTC)?([-+])(\d\d):?(\d\d)?:?(\d\d)?")
_COUNTED_OFFSET = re.compile(r"(tzoffset|pytz\.FixedOffset)\((?:.*, )?(-?\d+)\)")
_DATEUTIL_FILE = re.compile(r"tzfile\('(?:.*zoneinfo/)?(.*)'\)")


def zone_to_state(index: pd.DatetimeIndex) -> dict[str, Any]:
    if index.tz is None:
        return {"zone": None}
    name = str(index.tz)
    if isinstance(index.tz, datetime.timezone):  # its name, such as CET, may be a region's too
        return {"zone": name, "offset": index.tz.utcoffset(None).total_seconds()}
    if _named_zone(name) is None:
        offsets = (index.tz_localize(None) - index.tz_convert(None)).dropna().unique()
        if len(offsets) == 1:
            return {"zone": name, "offset": offsets[0].total_seconds()}
    return {"zone": name}


def zone_from_state(state: Mapping[str, Any], instants: pd.DatetimeIndex) -> datetime.tzinfo | str:
    name = state["zone"]
    if "offset" in state:
        zone = _fixed(state["offset"])
        return zone if str(zone) == name else datetime.timezone(zone.utcoffset(None), name)
    if found := _named_zone(name) or _abbreviated_zone(name, instants):
        return found
    warn_user(f"The time zone {name!r} is not known here. The rows' times are right, but in UTC.")
    return datetime.UTC


def _fixed(seconds: float) -> datetime.timezone:
    return datetime.timezone(datetime.timedelta(seconds=seconds))


def _named_zone(name: str) -> datetime.tzinfo | str | None:
    if name in ("UTC", "tzutc()"):
        return datetime.UTC
    if clock := _CLOCK_OFFSET.fullmatch(name):
        sign, hours, minutes, seconds = clock.groups("0")
        return _fixed(int(sign + "1") * (3600 * int(hours) + 60 * int(minutes) + int(seconds)))
    if counted := _COUNTED_OFFSET.fullmatch(name):
        return _fixed(int(counted[2]) * (1 if counted[1] == "tzoffset" else 60))
    key = file[1] if (file := _DATEUTIL_FILE.fullmatch(name)) else name
    try:
        zoneinfo.ZoneInfo(key)
    except (LookupError, OSError, ValueError):
        return None
    return key  # pandas picks the class that it uses for named zones


def _abbreviated_zone(name: str, instants: pd.DatetimeIndex) -> datetime.tzinfo | None:
    """Format 1 has only a name such as CEST: take its meaning here, or its only one anywhere."""
    year = instants.max().year if instants.notna().any() else 2000
    seasons = [datetime.datetime(year, month, 15, tzinfo=datetime.UTC) for month in (1, 7)]
    everywhere = map(zoneinfo.ZoneInfo, zoneinfo.available_timezones())
    for zones in ([None], everywhere):
        times = (season.astimezone(zone) for zone in zones for season in seasons)
        offsets = {time.utcoffset() for time in times if time.tzname() == name}
        if len(offsets) == 1 and (offset := offsets.pop()) is not None:
            return datetime.timezone(offset, name)
    return None
