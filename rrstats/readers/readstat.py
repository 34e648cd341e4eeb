"""Read Stata, SAS and SPSS files."""

import datetime
import re
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from .._errors import import_extra
from .coded import apply_labels, durations
from .failure import check_size, naming_failure
from .transport import single_member

KINDS = {
    ".dta": "dta", ".sas7bdat": "sas7bdat", ".xpt": "xport", ".sav": "sav", ".zsav": "sav",
    ".por": "por",
}  # fmt: skip
# Display formats with no date in them. Each release of pyreadstat knows a different few.
_TIME_FORMAT = re.compile(
    r"([DM]?TIME|TIMEAMPM|NLTIME|NLTIMAP|TOD|HHMM|HOUR|MMSS|[BE]8601[LT][MZ]|IS8601[LT][MZ])[\d.]*"
    r"|%-?t[cC](HH|Hh|hH|hh|MM|mm|SS|ss|\.s+|am|a\.m\.|AM|A\.M\.|[:._ ])+"
)


def read_labelled(file: Path, name: str | None, encoding: str | None, limit: float) -> pd.DataFrame:
    kind = KINDS[file.suffix.lower()]
    readstat = import_extra("pyreadstat", "pyreadstat", "Reading Stata, SAS and SPSS files")
    if kind != "xport":
        return _read(readstat, kind, file, encoding, limit)
    with tempfile.TemporaryDirectory() as folder:
        member = Path(folder, file.name)
        member.write_bytes(single_member(file.read_bytes(), name, file.name))
        return _read(readstat, kind, member, encoding, limit)


def _read(readstat: Any, kind: str, file: Path, encoding: str | None, limit: float) -> pd.DataFrame:
    read = getattr(readstat, f"read_{kind}")
    options = {"encoding": encoding} if encoding else {}
    with naming_failure(file):
        _, meta = read(str(file), metadataonly=True, **options)
        check_size(8 * (meta.number_rows or 0) * meta.number_columns, limit)
        table, meta = read(str(file), **options)
        formats = meta.original_variable_types
        times = [name for name, column in table.items() if _is_time(column, formats.get(name))]
        if times:  # pyreadstat wraps them round at midnight
            counts, _ = read(str(file), usecols=times, disable_datetime_conversion=True, **options)
            for name in times:
                table[name] = durations(counts[name] / (1000 if kind == "dta" else 1))
    for name, column in list(table.items()):
        labels = meta.variable_value_labels.get(name, {})
        if name not in times and (labels or column.dtype.kind == "O"):
            table[name] = apply_labels(column, labels)
    return table


def _is_time(column: pd.Series, display_format: str | None) -> bool:
    if column.dtype == object and any(isinstance(cell, datetime.time) for cell in column):
        return True
    return column.dtype.kind in "fi" and bool(_TIME_FORMAT.fullmatch(display_format or ""))
