"""Read delimited text. The csv module finds the lines, and pandas reads the values."""

import codecs
import csv
import gzip
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from .._errors import warn_user
from .cells import MISSING_TEXT, tidy_text
from .sheet import SAMPLE_LINES, Line, find_header, is_footnote, warn_of_footnote

_SEPARATORS = ("\t", ";", ",", "|", " ")
# From 3.1, pandas reads floats exactly by default and warns of the option.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_cells(
    path: Path, sep: str | None, encoding: str | None, header: int | bool | None,
    skip: Collection[int], as_text: bool,
) -> tuple[pd.DataFrame, list[str] | None, str]:  # fmt: skip
    """The body by line number, the column names and the separator."""
    lines = _lines(path, encoding, skip)
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n', lines[0])):
        sep, lines[0] = sep or declared[1], "\n"
    if sep is not None and len(sep) != 1:
        raise ValueError(f'sep must be one character, such as "," or " ", not {sep!r}.')
    sep = sep or _find_separator(lines)
    lines, dialect = _dialect(lines, sep)

    sample_size = SAMPLE_LINES + (header or 0)
    sample = [
        Line(start + 1, [tidy_text(cell) for cell in cells])
        for start, _, cells in islice(_records(lines, dialect), sample_size)
    ]
    heading = find_header(sample, header)
    first = 0 if heading is None else heading.number
    width = max((line.filled for line in sample), default=0)
    records = [
        (
            start,
            stop,
            len(cells),
            is_footnote(cells, width) if len(cells) < 3 or not cells[1] else False,
        )
        for start, stop, cells in _records(lines, dialect)
        if start >= first
    ]
    while records and records[-1][3]:
        warn_of_footnote(records.pop()[0] + 1)
    if not records:
        raise ValueError(f"{path.name} has no rows of data.")
    if spanning := next(((a + 1, b) for a, b, _, _ in records if b - a > 1), None):
        warn_user("Lines {} to {} were read as one row, joined by a quote.".format(*spanning))
    n_fields = _common_width(records)
    names = None if heading is None else _align_names(heading, n_fields, sample)

    text = "".join(line for start, stop, _, _ in records for line in lines[start:stop])
    # With a point read as decimal here, a later decimal comma could not be checked against it.
    as_text = as_text or (sep != "," and "," in text and "." in text)
    body = pd.read_csv(
        io.StringIO(text),
        header=None,
        names=range(max(count for _, _, count, _ in records)),
        dtype=object if as_text else None,
        keep_default_na=False,
        na_values=MISSING_TEXT,
        skip_blank_lines=False,
        low_memory=False,
        **dialect,
        **_EXACT_FLOATS,
    )
    body.index = pd.Index([start + 1 for start, *_ in records])
    _refuse_overflow(body, n_fields, sep)
    return body, names, sep


def _lines(path: Path, encoding: str | None, skip: Collection[int]) -> list[str]:
    content = path.read_bytes()
    if content.startswith(b"\x1f\x8b"):
        content = gzip.decompress(content)
    text = _decode(content, encoding, path.name).removeprefix("\ufeff").replace("\0", "")
    lines = io.StringIO(text, newline=None).readlines()
    # Skipped lines, and the code fence of a pasted table, turn blank so that numbers still hold.
    return [
        "\n" if number in skip or line.startswith("```") else line.removesuffix("\n") + "\n"
        for number, line in enumerate(lines, 1)
    ]


def _decode(content: bytes, encoding: str | None, name: str) -> str:
    encoding = encoding or next((found for mark, found in _MARKS if content.startswith(mark)), None)
    start = content[:400]
    if encoding is None and 4 * start.count(0) > len(start):
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not a known encoding.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        problem = f"Line {line} of {name} is not valid {encoding or 'UTF-8'}."
    advice = 'Name the encoding, as in encoding="cp1251".'
    is_mixed = re.search(r"[^\x00-\x7f]", content.decode("utf-8", "ignore")) is not None
    if encoding or is_mixed or content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{problem} It may not be text, or may mix encodings. {advice}")
    warn_user(f"{problem} It was read as Windows-1252. If text looks wrong: {advice}")
    try:
        return content.decode("cp1252")
    except UnicodeDecodeError:
        return content.decode("latin-1")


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


def _common_width(records: list[tuple[int, int, int, bool]]) -> int:
    width = Counter(count for _, _, count, _ in records).most_common(1)[0][0]
    for start, _, count, _ in records:
        if count < width:
            raise ValueError(
                f"Line {start + 1} has {count} cells, where most have {width}. Correct it, leave "
                f"it out with skip=[{start + 1}], or name the separator with sep=."
            )
    return width


def _align_names(heading: Line, n_fields: int, sample: list[Line]) -> list[str]:
    names = heading.cells
    if len(names) == n_fields - 1:
        # Either the rows start with row names, or they end with a stray separator.
        has_last = any(line.cells[-1] for line in sample if line.number > heading.number)
        return ["", *names] if has_last else names
    if len(names) < n_fields or any(names[n_fields:]):
        raise ValueError(
            f"Line {heading.number} has {len(names)} column names, but the rows have {n_fields} "
            "cells. Name the line of names with header=, or the separator with sep=."
        )
    return names


def _refuse_overflow(body: pd.DataFrame, n_fields: int, sep: str) -> None:
    overflowing = body.index[body.iloc[:, n_fields:].notna().any(axis=1)]
    if len(overflowing):
        raise ValueError(
            f"Line {overflowing[0]} has more than the {n_fields} cells of most lines. Put text "
            f"that holds {sep!r} in quotes, or leave the line out with skip=[{overflowing[0]}]."
        )
