"""R's data files as pandas objects."""

import datetime
import math
import re
import zoneinfo
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._errors import did_you_mean, listing, quoted, warn_user
from .coded import apply_labels, durations
from .compressed import decompress
from .failure import check_size
from .r_compact import expand, expanded_size, unwrap
from .r_stream import NA_INTEGER, Kind, Node, parse

_ATOMIC = (Kind.LOGICAL, Kind.INTEGER, Kind.REAL, Kind.COMPLEX, Kind.TEXT)
_SECONDS_IN = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}
# A Period's slots. Its months and years have the mean lengths that lubridate gives them.
_SECONDS_IN_SLOT = {"minute": 60, "hour": 3600, "day": 86400, "month": 2629800, "year": 31557600}
# Classes whose attributes are either applied here or known to leave the values as they are.
_UNDERSTOOD = frozenset((
    "factor", "Date", "POSIXct", "difftime", "ITime", "Period", "haven_labelled", "labelled",
    "table", "ts", "zoo", "dates", "times", "units", "errors", "circular", "poly", "basis",
    "scores", "loadings", "acomp", "rcomp", "impute",
))  # fmt: skip
_STRUCTURE = ("class", ".S3Class", "names", "dim", "dimnames", "comment", "display_width")
# Lists whose elements are the fields of one vector, such as a POSIXlt's years since 1900.
_RECORDS = frozenset(("POSIXlt", "vctrs_rcrd", "numeric_version", "rle"))
_CONVERT = "In R, convert such data with as.numeric(), as.POSIXct() or as.matrix(), and save again."
_POSIX_ZONE = re.compile(r"(?:[A-Za-z]{3,}|<[-+\w]+>)([-+]?)([01]?\d|2[0-3])(?::([0-5]\d))?")


def read_r_table(path: Path, name: str | Sequence[str] | None, limit: float) -> pd.DataFrame:
    root = RValue.parse(path, limit)
    if root.is_pairlist and name is None:
        objects = [entry for entry in root.items() if not entry[0].startswith(".")]
        if len(objects) != 1:
            error = _choose_one(f"{path.name} holds {len(objects)} objects", list(dict(objects)))
            others = [key for key, value in objects if not value.may_hold_table]
            raise ValueError(f"{error} These are no tables: {quoted(others)}.") if others else error
        name = objects[0][0]
    names = [name] if isinstance(name, str) else name or []
    chosen = [root] if name is None else [_find(root, part) for part in names]
    check_size(sum(value.size for value in chosen), limit)
    if name is None:
        return _as_table(path.name, root, "")
    if isinstance(name, str):
        return _as_table(name, chosen[0], f"{name}$")
    labels = [part.rpartition("$")[2] for part in names]
    return _side_by_side(list(zip(labels, chosen, strict=True)), None, names)


class RValue:
    """One parsed R object."""

    def __init__(self, node: Node) -> None:
        self._stored = node

    @classmethod
    def parse(cls, path: Path, limit: float = math.inf) -> "RValue":
        content = decompress(path.read_bytes(), path.name, limit)
        try:
            return cls(parse(content, limit))
        except (EOFError, LookupError, OverflowError, TypeError, ValueError) as error:
            raise ValueError(
                f"{path.name} is not an R data file that can be read, or is truncated ({error})."
            ) from error

    @cached_property
    def _node(self) -> Node:
        return expand(self._stored)

    @property
    def size(self) -> float:
        return expanded_size(self._stored)

    @property
    def is_pairlist(self) -> bool:
        return self._stored.kind is Kind.PAIRLIST

    @property
    def is_list(self) -> bool:
        return unwrap(self._stored).kind is Kind.LIST

    @property
    def is_atomic(self) -> bool:
        return unwrap(self._stored).kind in (*_ATOMIC, Kind.COMPACT)

    @property
    def may_hold_table(self) -> bool:
        is_flat = self.is_atomic and len(self.attribute("dim") or []) <= 2
        return (is_flat or self.is_list) and not self.hides_values

    @property
    def classes(self) -> list[str]:
        """With those that an S4 class builds on."""
        return (self.attribute("class") or []) + (self.attribute(".S3Class") or [])

    @property
    def hides_values(self) -> bool:
        """Whether its class may keep part of the values elsewhere than in the stored vector."""
        classes = set(self.classes) - {"AsIs", "matrix", "array"}
        if not self.is_atomic or not classes or classes & _UNDERSTOOD:
            return bool(classes & _RECORDS)
        others = (self._attribute(key) for key in self._stored.attributes if key not in _STRUCTURE)
        # Complex numbers with a class are pairs of something else, as in nanotime's intervals.
        return self._stored.kind is Kind.COMPLEX or not all(other._is_remark for other in others)

    @property
    def _is_remark(self) -> bool:
        """One word or flag, such as a label. An S4 slot holds NULL as a symbol."""
        kind = self._node.kind
        is_single = kind in (Kind.TEXT, Kind.LOGICAL) and len(self._node.value) <= 1
        return is_single or kind is Kind.SYMBOL

    def items(self) -> Iterator[tuple[str, "RValue"]]:
        """The elements of a list or pairlist. Unnamed ones are V1, V2, ..."""
        entries = self._node.value if self.is_pairlist else []
        if self.is_list:
            names = self.attribute("names") or [None] * len(self._node.value)
            entries = zip(names, self._node.value, strict=True)
        for number, (name, item) in enumerate(entries, 1):
            yield name or f"V{number}", RValue(item)

    def _attribute(self, name: str) -> "RValue":
        return RValue(self._stored.attributes.get(name, Node()))

    def attribute(self, name: str) -> list[Any] | None:
        return self._attribute(name).tolist()

    def tolist(self) -> list[Any] | None:
        """The entries of a vector, with None for NA."""
        if self._node.kind is Kind.TEXT:
            return list(self._node.value)
        return np.ma.MaskedArray(*self._numbers()).tolist() if self.is_atomic else None

    def _numbers(self) -> tuple[Any, Any]:
        """The values, and which of those that cannot be NaN are missing."""
        kind, values = self._node.kind, self._node.value
        if kind in (Kind.LOGICAL, Kind.INTEGER):
            return values.astype(bool if kind is Kind.LOGICAL else np.int64), values == NA_INTEGER
        if "integer64" in self.classes:
            return values.view(np.int64), values.view(np.int64) == np.iinfo(np.int64).min
        # R's NA is a signalling NaN, which would set off numpy's warnings.
        with np.errstate(invalid="ignore"):
            return np.where(np.isnan(values), np.nan, values), np.zeros(len(values), bool)

    def _column(self) -> Any:
        is_labelled = {"haven_labelled", "labelled"}.intersection(self.classes)
        return self._labelled() if is_labelled and "factor" not in self.classes else self._plain()

    def _plain(self) -> Any:
        if self._node.kind is Kind.TEXT:
            return pd.Series(self.tolist()).array
        (values, missing), classes = self._numbers(), self.classes
        if "factor" in classes:
            return self._factor(np.where(missing, -1, values.astype(np.int64) - 1))
        if {"Date", "POSIXct", "difftime", "ITime"}.intersection(classes):
            return self._times(np.where(missing, np.nan, values))
        if "Period" in classes:
            return self._period(np.where(missing, np.nan, values))
        if not missing.any():
            return values
        masked = pd.arrays.BooleanArray if values.dtype.kind == "b" else pd.arrays.IntegerArray
        return masked(values.copy(), missing)

    def _factor(self, codes: Any) -> pd.Categorical:
        levels = self.attribute("levels") or []
        na_level = "NA"  # addNA() makes NA a level
        while na_level in levels:
            na_level = f"<{na_level}>"
        merged, levels = pd.factorize(pd.Index([na_level if x is None else x for x in levels]))
        codes = np.append(merged, -1)[codes]
        return pd.Categorical.from_codes(codes, levels, ordered="ordered" in self.classes)

    def _labelled(self) -> Any:
        """haven keeps the codes for missing values, and the labels, beside the data."""
        column = pd.Series(self._plain())
        missing = column.isin(self.attribute("na_values") or [])
        if span := self.attribute("na_range"):
            missing |= column.between(*span).fillna(False).astype(bool)
        codes = self._attribute("labels")
        named = zip(codes.tolist() or [], codes.attribute("names") or [], strict=False)
        labels = {code: label for code, label in named if pd.notna(code)}
        return apply_labels(column.mask(missing), labels).array

    def _times(self, counts: Any) -> Any:
        unit = "days" if "Date" in self.classes else (self.attribute("units") or ["secs"])[0]
        spans = durations(counts * _SECONDS_IN[unit])
        if not {"Date", "POSIXct"}.intersection(self.classes):
            return spans
        times = pd.DatetimeIndex(np.datetime64(0, "us") + spans)
        if "Date" in self.classes:
            return times.array
        zone = _zone((self.attribute("tzone") or [""])[0] or "UTC")
        return times.tz_localize("UTC").tz_convert(zone).array

    def _period(self, seconds: Any) -> Any:
        slots = {slot: np.array(self.attribute(slot) or 0, float) for slot in _SECONDS_IN_SLOT}
        if any(np.nan_to_num(slots[slot]).any() for slot in ("month", "year")):
            warn_user("In a Period, a month was taken for 30.4375 days, and a year for 365.25.")
        return durations(seconds + sum(slots[slot] * _SECONDS_IN_SLOT[slot] for slot in slots))

    def _dimnames(self) -> list[list[Any] | None]:
        return [part.tolist() for _, part in self._attribute("dimnames").items()] or [None, None]

    def to_pandas(self) -> pd.Series | pd.DataFrame | None:
        """A vector, matrix or data frame; None for anything else."""
        if "data.frame" in self.classes:
            return _side_by_side(list(self.items()), self._row_names())
        shape = self.attribute("dim") or []
        if not self.is_atomic or len(shape) > 2:
            return None
        values = self._column()
        if len(shape) < 2:
            return pd.Series(values)
        rows, columns = self._dimnames()
        columns = [name or str(at) for at, name in enumerate(columns or [None] * shape[1], 1)]
        if isinstance(values, np.ndarray):
            return pd.DataFrame(values.reshape(shape, order="F"), index=rows, columns=columns)
        by_column = {at: values[at * shape[0] : (at + 1) * shape[0]] for at in range(shape[1])}
        return pd.DataFrame(by_column, index=rows).set_axis(columns, axis=1)

    def to_labelled(self) -> pd.Series | pd.DataFrame | None:
        """As `to_pandas`, with a vector's names as its index."""
        converted = self.to_pandas()
        if isinstance(converted, pd.Series) and (names := self._names()):
            return converted.set_axis(names)
        return converted

    def _names(self) -> list[Any] | None:
        return self._dimnames()[0] or self.attribute("names")

    def _row_names(self) -> pd.Index:
        names = self.attribute("row.names") or []
        if len(names) == 2 and names[0] is None:  # R's short form for automatic names
            return pd.RangeIndex(abs(names[1]))
        return pd.Index(names)

    def given_row_names(self) -> list[str] | None:
        """Those of a vector, matrix or data frame, unless they are automatic."""
        if "data.frame" in self.classes:
            index = self._row_names()
            names = None if isinstance(index, pd.RangeIndex) else index.tolist()
        else:
            names = self._names()
        return None if names is None else [str(name) for name in names]

    @property
    def kept_first_rows(self) -> bool:
        """R marks rows 1 to n that a subset left by a positive n, and automatic names by -n."""
        names = self.attribute("row.names") or []
        return len(names) == 2 and names[0] is None and names[1] > 0


def _zone(name: str) -> datetime.tzinfo | str:
    """As R reads the name: POSIX counts hours to the west, so UTC-3 is ahead of UTC."""
    try:
        zoneinfo.ZoneInfo(name)
    except (LookupError, OSError, ValueError):
        if posix := _POSIX_ZONE.fullmatch(name):
            offset = datetime.timedelta(hours=int(posix[2]), minutes=int(posix[3] or 0))
            return datetime.timezone(offset if posix[1] == "-" else -offset)
        warn_user(f"The time zone {name!r} is not known. The times are as R holds them, in UTC.")
        return "UTC"
    return name


def _find(root: RValue, name: str, within: str = "") -> RValue:
    """An object of the file, or by a$b an element of a list."""
    members = list(root.items())
    found = [value for key, value in members if key == name]
    if len(found) > 1:
        raise ValueError(f"{len(found)} objects are called {within + name!r}. Rename them in R.")
    if found:
        return found[0]
    lists = [(key, value) for key, value in members if value.is_list or value.is_pairlist]
    for key, value in sorted(lists, key=lambda entry: -len(entry[0])):  # a name may hold a $
        if name.startswith(f"{key}$"):
            return _find(value, name.removeprefix(f"{key}$"), f"{within}{key}$")
    if root.is_pairlist and len(members) == len(lists) == 1:  # a lone list need not be named
        return _find(lists[0][1], name, f"{within}{lists[0][0]}$")
    offered = _offered(members, within)
    raise ValueError(
        f"There is no object {within + name!r}.{did_you_mean(within + name, offered)} "
        f"There are: {quoted(offered, 20) or 'no named ones'}."
    )


def _offered(members: list[tuple[str, RValue]], within: str) -> list[str]:
    """What name= takes for those that could be data."""
    return [within + name for name, value in members if value.may_hold_table]


def _as_table(name: str, value: RValue, within: str) -> pd.DataFrame:
    if value.hides_values:
        raise ValueError(
            f"{name} has the class {quoted(value.classes)}, which is not read. {_CONVERT}"
        )
    if value.is_list and "data.frame" not in value.classes:
        members = list(value.items())
        return _side_by_side(members, None, _offered(members, within))
    table = value.to_labelled()
    if table is None:
        raise ValueError(f"{name} is not a data frame, a matrix or a list of them.")
    return table.to_frame(name) if isinstance(table, pd.Series) else table


def _side_by_side(
    members: list[tuple[str, RValue]], index: pd.Index | None, offered: Sequence[str] = ()
) -> pd.DataFrame:
    """The columns of a matrix X become X[a], X[b], ..., which a formula knows as X."""
    if hiding := [
        f"{name!r} ({value.classes[0]})" for name, value in members if value.hides_values
    ]:
        warn_user(f"Left out {listing(hiding)}, whose class is not read. {_CONVERT}")
        members = [(name, value) for name, value in members if not value.hides_values]
    converted = [(name, value.to_labelled()) for name, value in members]
    parts = [(name, part) for name, part in converted if part is not None]
    if index is None:
        if len(parts) < len(members) or len({len(part) for _, part in parts}) != 1:
            raise _choose_one("These objects do not form one table", offered)
        _refuse_other_rows(members, offered)
        # A frame's row numbers stay numbers, though a vector's names repeat them as text.
        tables_first = sorted((part for _, part in parts), key=lambda part: -part.ndim)
        named = [part.index for part in tables_first if not isinstance(part.index, pd.RangeIndex)]
        index = named[0] if named else parts[0][1].index
    elif skipped := [name for name, part in converted if part is None]:
        warn_user(f"Left out the list, raw or array columns {quoted(skipped)}.")

    frames = [pd.DataFrame(index=range(len(index)))]
    for name, part in parts:
        if len(part) != len(index):
            raise ValueError(
                f"The data frame is damaged: it has {len(index)} rows, but its column {name!r} "
                f"has {len(part)}."
            )
        frame = pd.DataFrame(part).reset_index(drop=True)
        names = [name] if frame.shape[1] == 1 else [f"{name}[{field}]" for field in frame.columns]
        frames.append(frame.set_axis(names, axis=1))
    return pd.concat(frames[1:] or frames, axis=1).set_axis(index)


def _refuse_other_rows(members: list[tuple[str, RValue]], offered: Sequence[str]) -> None:
    """Objects are joined by position, so those that name their rows must agree."""
    given = {name: rows for name, value in members if (rows := value.given_row_names())}
    numbered = next((rows for rows in given.values() if all(map(str.isdecimal, rows))), [])
    counted = [str(number) for number in range(1, len(numbered) + 1)]
    if numbered:
        given |= {name: counted for name, value in members if value.kept_first_rows}
    for (first, rows), (second, others) in pairwise(given.items()):
        if rows != others:
            at = next(at for at, row in enumerate(rows) if row != others[at])
            how = "the same row names in different orders"
            raise _choose_one(
                f"Row {at + 1} is {rows[at]!r} in {first} but {others[at]!r} in {second}. These "
                f"objects have {how if set(rows) == set(others) else 'different row names'}",
                offered,
            )
    # A data frame that was sorted keeps its old row numbers, and one that was not counts from 1.
    is_counted = any("data.frame" in v.classes and name not in given for name, v in members)
    if is_counted and numbered != counted and set(numbered) == set(counted):
        raise _choose_one("These objects have the same row names in different orders", offered)


def _choose_one(reason: str, offered: Sequence[str]) -> ValueError:
    if not offered:
        return ValueError(f"{reason}, and none is a vector, a matrix or a data frame.")
    return ValueError(
        f"{reason}: {quoted(offered, 20)}. Pick one with name=, or several with the same rows as "
        'a list; name="a$b" is the element b of the list a.'
    )
