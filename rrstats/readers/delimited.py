"""Read delimited text. The csv module finds the lines, and pandas reads the values."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .._errors import warn_user
from .cells import MISSING_TEXT, Notation, convert_columns, restore_labels, tidy_text
from .failure import check_size
from .header import SAMPLE_LINES, Line, find_header
from .lines import read_lines
from .number_text import shows_decimal
from .sheet import is_footnote, warn_of_footnote

_SEPARATORS = ("\t", ";", ",", "|", " ")
# From 3.1, pandas reads floats exactly by default and warns of the option.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


class _Record(NamedTuple):
    start: int  # the span of its lines, from 0
    stop: int
    n_cells: int
    ends_empty: bool
    is_footnote: bool


def read_columns(
    path: Path, sep: str | None, encoding: str | None, header: int | bool | None,
    skip: Collection[int], notation: Notation, has_row_names: bool, limit: float,
) -> tuple[pd.DataFrame, list[str] | None]:  # fmt: skip
    """The converted body by line number, and the column names."""
    lines = read_lines(path, encoding, skip, limit)
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n', lines[0])):
        sep, lines[0] = sep or declared[1], "\n"
    if sep is not None and len(sep) != 1:
        raise ValueError(f'sep must be one character, such as "," or " ", not {sep!r}.')
    sep = sep or _find_separator(lines)
    lines, dialect = _dialect(lines, sep)
    _refuse_open_quote(lines, dialect)

    sample_size = SAMPLE_LINES + (header or 0)
    sample = [
        Line(start + 1, [tidy_text(cell) for cell in cells])
        for start, _, cells in islice(_records(lines, dialect), sample_size)
    ]
    heading = find_header(sample, header, notation)
    first = 0 if heading is None else heading.number
    width = max((line.filled for line in sample), default=0)
    records = [
        _Record(
            start,
            stop,
            len(cells),
            not cells[-1].strip(),
            (len(cells) < 3 or not cells[1]) and is_footnote(cells, width),
        )
        for start, stop, cells in _records(lines, dialect)
        if start >= first
    ]
    while records and records[-1].is_footnote:
        warn_of_footnote(records.pop().start + 1)
    if not records:
        raise ValueError(f"{path.name} has no rows of data.")
    if joined := next((row for row in records if row.stop - row.start > 1), None):
        warn_user(
            f"Lines {joined.start + 1} to {joined.stop} were read as one row, joined by a quote."
        )
    n_fields = _common_width(records)
    # One very long line widens all the others.
    check_size(8 * len(records) * max(row.n_cells for row in records), limit)
    rows = [line for line in sample if records[0].start < line.number <= records[-1].stop]
    values, shown = _read_values(lines, records, dialect, rows, notation)
    _refuse_overflow(values, n_fields, sep)
    body = convert_columns(values, notation, sep, shown)
    if heading is None:
        return restore_labels(body, values, None, notation), None

    names = heading.cells
    if len(names) == n_fields - 1:
        # Either the rows start with row names, or they end with a stray separator.
        if has_row_names or not all(row.ends_empty for row in records):
            if not has_row_names:
                _question_row_names(body[0], records, lines, heading)
            names = ["", *names]
    elif len(names) < n_fields or any(names[n_fields:]):
        raise ValueError(
            f"Line {heading.number} has {len(names)} column names, but the rows have {n_fields} "
            "cells. Name the line of names with header=, or the separator with sep=."
        )
    return restore_labels(body, values, names, notation), names


def _read_values(
    lines: list[str], records: list[_Record], dialect: dict[str, Any], sample: list[Line],
    notation: Notation,
) -> tuple[pd.DataFrame, str | None]:  # fmt: skip
    """Columns as numbers where the decimal mark is not in doubt, and that mark if they show it."""
    content = "".join(line for row in records for line in lines[row.start : row.stop]).encode()
    n_columns = max(row.n_cells for row in records)

    def read(**options: Any) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(content),
            header=None,
            names=range(n_columns),
            keep_default_na=False,
            na_values=MISSING_TEXT,
            skip_blank_lines=False,
            low_memory=False,
            **dialect,
            **options,
        ).set_axis(pd.Index([row.start + 1 for row in records]))

    def showing(mark: str) -> Iterator[int]:
        for at in range(n_columns):
            cells = (line.cell(at) for line in sample if line.cell(at) not in notation.missing)
            if shows_decimal(cells, mark):
                yield at

    if notation.date_format or notation.label_columns:
        return read(dtype=object), None
    if notation.marks:
        return read(decimal=notation.marks.decimal, **_EXACT_FLOATS), None
    between_commas = dialect["delimiter"] == ","
    may_be_comma = not between_commas or b"." not in content
    decimal = "," if may_be_comma and next(showing(","), None) is not None else "."
    body = read(decimal=decimal, **_EXACT_FLOATS)
    floats = {at for at, dtype in body.dtypes.items() if dtype.kind == "f"}
    if between_commas and decimal == ",":  # here one column is no evidence for another
        floats.difference_update(showing(decimal))
    elif not floats.isdisjoint(showing(decimal)):
        return body, decimal
    if floats and decimal.encode() in content:
        body = read(decimal=decimal, dtype=dict.fromkeys(floats, object), **_EXACT_FLOATS)
    return body, None


def _dialect(lines: list[str], sep: str) -> tuple[list[str], dict[str, Any]]:
    dialect: dict[str, Any] = {"delimiter": sep, "skipinitialspace": True}
    if sep == " ":
        lines = [line.strip() + "\n" for line in lines]
    # write.table puts a backslash before a quote within text.
    escaped = re.compile(rf'\\"(?![{re.escape(sep)}\n])').search
    if sep in " \t" and any("\\" in line and escaped(line) for line in lines):
        dialect["escapechar"] = "\\"
    return lines, dialect


def _records(lines: list[str], dialect: dict[str, Any]) -> Iterator[tuple[int, int, list[str]]]:
    """The span of lines and the cells of each record that is not blank."""
    reader, start = csv.reader(lines, **dialect), 0
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                yield start, reader.line_num, cells
            start = reader.line_num
    except csv.Error as error:
        raise ValueError(
            f"Line {start + 1} cannot be read: is a quote left open? ({error})"
        ) from None


def _find_separator(lines: list[str]) -> str:
    """The one that splits the most lines into the same number of cells."""
    head = list(islice((line for line in lines if line.strip()), SAMPLE_LINES))

    def regularity(sep: str) -> int:
        try:
            rows = [cells for _, _, cells in _records(*_dialect(head, sep))]
        except ValueError:
            return 0
        cells = [cell for row in rows for cell in row]
        if sep == " " and 4 * sum(cell.endswith((",", ";", "|")) for cell in cells) > len(cells):
            return 0
        counts = Counter(len(row) for row in rows if len(row) > 1)
        if not counts:
            return 0
        width, count = counts.most_common(1)[0]
        first = next(at for at, row in enumerate(rows) if len(row) == width)
        # write.table leaves out the name of the column of row names.
        return count + (first > 0 and 1 < len(rows[first - 1]) == width - 1)

    scores = {sep: regularity(sep) for sep in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    return best if 2 * scores[best] > len(head) or (best != " " and scores[best]) else ","


def _refuse_open_quote(lines: list[str], dialect: dict[str, Any]) -> None:
    if any('"' in line for line in lines):
        # An open quote swallows a line that is put after the last.
        start = max(start for start, _, _ in _records([*lines, "end\n"], dialect))
        if start < len(lines):
            raise ValueError(
                f"Line {start + 1} opens a quote that is never closed. Correct it, or leave it "
                f"out with skip=[{start + 1}]."
            )


def _common_width(records: list[_Record]) -> int:
    width = Counter(row.n_cells for row in records).most_common(1)[0][0]
    if short := next((row for row in records if row.n_cells < width), None):
        raise ValueError(
            f"Line {short.start + 1} has {short.n_cells} cells, where most have {width}. Correct "
            f"it, leave it out with skip=[{short.start + 1}], or name the separator with sep=."
        )
    return width


def _question_row_names(
    first: pd.Series, records: list[_Record], lines: list[str], heading: Line
) -> None:
    """write.table gives the row names no header. A note after a row looks much the same."""
    n_empty = sum(row.ends_empty for row in records)
    is_label = first.is_unique and first.notna().all()
    is_label = is_label and (first.dtype.kind != "f" or (first % 1 == 0).all())
    as_programs_write = all(lines[row.start].startswith('"') for row in records) or any(
        first.tolist() == list(range(start, start + len(first))) for start in (0, 1)
    )
    if is_label and not n_empty and (as_programs_write or first.dtype.kind == "O"):
        return
    line = next(row.start + 1 for row in records if not row.ends_empty)
    problem = f"Line {line} has more cells than the {len(heading.cells)} names of the header."
    if not is_label or (n_empty and not as_programs_write) or 3 * n_empty >= len(records):
        raise ValueError(
            f"{problem} Give the last column a name, or pass row_names=True if the first holds "
            "row names."
        )
    warn_user(
        f"{problem} The first column was read as row names, which row_names=True confirms. If it "
        "is the last column that lacks a name, give it one."
    )


def _refuse_overflow(body: pd.DataFrame, n_fields: int, sep: str) -> None:
    overflowing = body.index[body.iloc[:, n_fields:].notna().any(axis=1)]
    if len(overflowing):
        raise ValueError(
            f"Line {overflowing[0]} has more than the {n_fields} cells of most lines. Put text "
            f"that holds {sep!r} in quotes, or leave the line out with skip=[{overflowing[0]}]."
        )
