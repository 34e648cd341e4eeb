"""R's data files as pandas objects.

rdata parses the file. Its own conversion fails on matrix columns and on functions saved beside
the data, and drops dates and repeated names, so the parsed objects are converted here.
"""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rdata.conversion import convert_char
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectType, parse_data

from .._errors import did_you_mean, quoted, warn_user

_ATOMIC = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.CPLX, RObjectType.STR)
_SECONDS_IN = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}


def read_r_table(path: Path, name: str | Sequence[str] | None) -> pd.DataFrame:
    root = RValue.parse(path)
    if root.is_pairlist and name is None:
        objects = [entry for entry in root.items() if not entry[0].startswith(".")]
        if len(objects) != 1:
            raise _choose_one(f"{path.name} holds {len(objects)} objects", objects)
        return _as_table(*objects[0])
    if name is None:
        return _as_table(path.name, root)
    if isinstance(name, str):
        return _as_table(name, _find(root, name))
    return _side_by_side([(part.rpartition("$")[2], _find(root, part)) for part in name], None)


class RValue:
    """One parsed R object."""

    def __init__(self, parsed: RObject, encoding: str) -> None:
        self._parsed = parsed.referenced_object or parsed
        self._encoding = encoding

    @classmethod
    def parse(cls, path: Path) -> "RValue":
        content = path.read_bytes()
        expanders = {**DEFAULT_ALTREP_MAP, b"deferred_string": _deferred_string}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about the file's extension
                parsed = parse_data(content, altrep_constructor_dict=expanders)
        except Exception as error:
            raise ValueError(
                f"{path.name} is not an R data file that can be read, or is truncated "
                f"({type(error).__name__}: {error}). In R, try saveRDS(as.data.frame(x), file)."
            ) from error
        return cls(parsed.object, parsed.extra.encoding or "utf-8")

    @property
    def is_pairlist(self) -> bool:
        return self._parsed.info.type is RObjectType.LIST

    @property
    def is_list(self) -> bool:
        return self._parsed.info.type is RObjectType.VEC

    @property
    def is_atomic(self) -> bool:
        return self._parsed.info.type in _ATOMIC

    @property
    def classes(self) -> list[str]:
        return self.attribute("class") or []

    def _wrap(self, parsed: RObject) -> "RValue":
        return RValue(parsed, self._encoding)

    def _text(self) -> str | None:
        parsed = self._parsed
        if parsed.info.type is RObjectType.SYM:
            return self._wrap(parsed.value)._text()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # text that is not in the declared encoding
            text = convert_char(parsed, default_encoding=self._encoding)
        return text.decode("latin-1") if isinstance(text, bytes) else text

    def items(self) -> Iterator[tuple[str, "RValue"]]:
        """The elements of a list or pairlist. Unnamed ones are V1, V2, ..."""
        if self.is_list:
            names = self.attribute("names") or [None] * len(self._parsed.value)
            for number, (name, item) in enumerate(zip(names, self._parsed.value, strict=True), 1):
                yield name or f"V{number}", self._wrap(item)
        cell = self
        while cell.is_pairlist and cell._parsed.tag is not None:
            yield self._wrap(cell._parsed.tag)._text() or "", self._wrap(cell._parsed.value[0])
            cell = self._wrap(cell._parsed.value[1])

    def _attribute(self, name: str) -> "RValue | None":
        attributes = self._parsed.attributes
        return None if attributes is None else dict(self._wrap(attributes).items()).get(name)

    def attribute(self, name: str) -> list[Any] | None:
        value = self._attribute(name)
        return None if value is None else value.tolist()

    def tolist(self) -> list[Any] | None:
        """The entries of a vector, with None for NA."""
        if self._parsed.info.type is RObjectType.STR:
            return [self._wrap(item)._text() for item in self._parsed.value]
        return self._parsed.value.tolist() if self.is_atomic else None

    def _column(self) -> Any:
        values, classes = self._parsed.value, self.classes
        if self._parsed.info.type is RObjectType.STR:
            return pd.Series(self.tolist()).array
        missing, values = np.ma.getmaskarray(values), np.ma.getdata(values)
        if "factor" in classes:
            levels = ["NA" if level is None else level for level in self.attribute("levels") or []]
            codes = np.where(missing, -1, values.astype(np.int64) - 1)
            return pd.Categorical.from_codes(codes, levels, ordered="ordered" in classes)
        if "integer64" in classes:
            values = values.view(np.int64)
            missing = values == np.iinfo(np.int64).min
        if values.dtype.kind in "fc":
            # R's NA is a signalling NaN, which would set off numpy's warnings.
            with np.errstate(invalid="ignore"):
                values = np.where(np.isnan(values), np.nan, values)
        if {"Date", "POSIXct", "difftime"}.intersection(classes):
            return self._times(np.where(missing | np.isinf(values), np.nan, values))
        if values.dtype.kind == "i":
            values = values.astype(np.int64)
        if not missing.any():
            return values
        masked = pd.arrays.BooleanArray if values.dtype.kind == "b" else pd.arrays.IntegerArray
        return masked(values.copy(), missing.copy())

    def _times(self, counts: Any) -> Any:
        unit = "days" if "Date" in self.classes else (self.attribute("units") or ["secs"])[0]
        microseconds = np.round(counts * _SECONDS_IN[unit] * 1e6)
        known = np.nan_to_num(microseconds).astype(np.int64).astype("timedelta64[us]")
        spans = np.where(np.isnan(microseconds), np.timedelta64("NaT", "us"), known)
        if "difftime" in self.classes:
            return spans
        times = pd.DatetimeIndex(np.datetime64(0, "us") + spans)
        if "Date" in self.classes:
            return times.array
        return (
            times.tz_localize("UTC").tz_convert((self.attribute("tzone") or [""])[0] or "UTC").array
        )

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
        dimnames = self._attribute("dimnames")
        rows, columns = (
            [part.tolist() for _, part in dimnames.items()] if dimnames else (None, None)
        )
        columns = [name or str(at) for at, name in enumerate(columns or [None] * shape[1], 1)]
        if isinstance(values, np.ndarray):
            return pd.DataFrame(values.reshape(shape, order="F"), index=rows, columns=columns)
        by_column = {at: values[at * shape[0] : (at + 1) * shape[0]] for at in range(shape[1])}
        return pd.DataFrame(by_column, index=rows).set_axis(columns, axis=1)

    def _row_names(self) -> pd.Index:
        names = self.attribute("row.names") or []
        if len(names) == 2 and names[0] is None:  # R's short form for automatic names
            return pd.RangeIndex(abs(names[1]))
        return pd.Index(names)


def _deferred_string(state: RObject) -> Any:
    """as.character() of numbers, which rdata gets wrong for NA and for some doubles."""
    info, texts = DEFAULT_ALTREP_MAP[b"deferred_string"](_with_zeros(state))
    for text, number in zip(texts, state.value[0].value.tolist(), strict=True):
        text.value = None if number is None or number != number else _r_text(number).encode()
    return info, texts


def _with_zeros(state: RObject) -> RObject:
    numbers = state.value[0]
    zeros = RObject(numbers.info, np.zeros(len(numbers.value), dtype=int), None)
    return RObject(state.info, (zeros, state.value[1]), None)


def _r_text(number: float) -> str:
    if isinstance(number, int) or np.isinf(number):
        return str(number).replace("inf", "Inf")
    number = float(f"{number:.15g}")
    fixed = np.format_float_positional(number, trim="-")
    scientific = np.format_float_scientific(number, trim="-")
    return fixed if len(fixed) <= len(scientific) else scientific


def _find(root: RValue, name: str) -> RValue:
    """An object of the file, or by a$b an element of a list."""
    for part in [name] if name in dict(root.items()) else name.split("$"):
        members = dict(root.items())
        if part not in members:
            raise ValueError(
                f"There is no object {part!r}.{did_you_mean(part, members)} "
                f"There are: {quoted(members, 20) or 'no named ones'}."
            )
        root = members[part]
    return root


def _as_table(name: str, value: RValue) -> pd.DataFrame:
    if value.is_list and "data.frame" not in value.classes:
        return _side_by_side(list(value.items()), None)
    table = value.to_pandas()
    if table is None:
        raise ValueError(f"{name} is not a data frame, a matrix or a list of them.")
    return table.to_frame(name) if isinstance(table, pd.Series) else table


def _side_by_side(members: list[tuple[str, RValue]], index: pd.Index | None) -> pd.DataFrame:
    """The columns of a matrix X become X[a], X[b], ..., which a formula knows as X."""
    converted = [(name, value.to_pandas()) for name, value in members]
    parts = [(name, part) for name, part in converted if part is not None]
    if index is None:
        if len(parts) < len(members) or len({len(part) for _, part in parts}) != 1:
            raise _choose_one("These objects do not form one table", members)
        named = [part.index for _, part in parts if not isinstance(part.index, pd.RangeIndex)]
        if any(not other.equals(named[0]) and set(other) == set(named[0]) for other in named[1:]):
            raise _choose_one("These objects have the same row names in different orders", members)
        index = named[0] if named else parts[0][1].index
    elif skipped := [name for name, part in converted if part is None]:
        warn_user(f"Left out the list or array columns {quoted(skipped)}.")

    frames = [pd.DataFrame(index=range(len(index)))]
    for name, part in parts:
        frame = pd.DataFrame(part).reset_index(drop=True)
        names = [name] if frame.shape[1] == 1 else [f"{name}[{field}]" for field in frame.columns]
        frames.append(frame.set_axis(names, axis=1))
    return pd.concat(frames[1:] or frames, axis=1).set_axis(index)


def _choose_one(reason: str, members: list[tuple[str, RValue]]) -> ValueError:
    return ValueError(
        f"{reason}: {quoted((name for name, _ in members), 20)}. Pick one with name=, or several "
        'with the same rows as a list; name="a$b" is the element b of the list a.'
    )
