"""Find the line of column names, among titles and rows of data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import pandas as pd

from .._errors import warn_user
from .cells import Notation
from .number_text import looks_numeric

SAMPLE_LINES = 60
_FEWEST_NUMBERS_AS_NAMES = 6
# What laboratories write in place of a measurement.
_NO_MEASUREMENT = re.compile(r"[<>≤≥].*|n\.?d\.?|n\.a\.?|bdl|b?lo[dq]|[-?*\u2013\u2014]+", re.I)


@dataclass(frozen=True)
class Line:
    number: int  # from 1, as an editor or Excel shows it
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    def cell(self, at: int) -> str:
        return self.cells[at] if at < len(self.cells) else ""


def find_header(
    sample: Sequence[Line], header: int | bool | None, notation: Notation
) -> Line | None:
    """The line of column names among the first lines that are not blank."""
    if header is False:
        return None
    if not sample:
        raise ValueError("The file is empty.")
    if header is not None:
        found = [line for line in sample if header is True or line.number == header]
        if not found:
            raise ValueError(f"header={header} is not the number of a line with column names.")
        return found[0]

    body = sample[len(sample) // 2 :]
    width = max(line.filled for line in body)
    numeric = _numeric_columns(body, notation)
    fewest = max(0.6 * width, min(width, 2))
    # One column beside its row names has a header of one name.
    line, *below = [line for line in sample if line.filled >= fewest or _is_one_name(line)]
    while below and _holds_names(below[0], below[1:], numeric, notation):
        _question_title(line, below[0])
        line, *below = below
    # A row of units can be narrow, since it is empty above text.
    for following in sample:
        if following.number == line.number + 1 and _holds_names(
            following, below, numeric, notation
        ):
            _question_title(line, following)
    _question_names(line, below, numeric, notation)
    return line


def _is_one_name(line: Line) -> bool:
    return len(line.cells) == 2 and not line.cells[0]


def _numeric_columns(body: Sequence[Line], notation: Notation) -> list[int]:
    numeric = []
    for at in range(max(len(line.cells) for line in body)):
        cells = [line.cell(at) for line in body if not _is_gap(line.cell(at), notation)]
        if 2 * sum(map(looks_numeric, cells)) > len(cells):
            numeric.append(at)
    return numeric


def _is_gap(cell: str, notation: Notation) -> bool:
    return notation.is_missing_number(cell) or bool(_NO_MEASUREMENT.fullmatch(cell))


def _words(line: Line, numeric: list[int], notation: Notation) -> dict[int, str]:
    cells = {at: line.cell(at) for at in numeric if not _is_gap(line.cell(at), notation)}
    return {at: cell for at, cell in cells.items() if not looks_numeric(cell)}


def _recurs(line: Line, at: int, below: Sequence[Line]) -> bool:
    return any(other.cell(at) == line.cell(at) for other in below if other.cells != line.cells)


def _holds_names(line: Line, below: Sequence[Line], numeric: list[int], notation: Notation) -> bool:
    """Words where the rows below have numbers, unless those rows have the same words at times."""
    words = [at for at in _words(line, numeric, notation) if not _recurs(line, at, below)]
    is_units = set(line.cells) <= {"", "-"}  # of columns that have none
    return is_units or 2 * len(words) > len(numeric)


def _question_title(line: Line, following: Line) -> None:
    """`line` is about to be left out. Might it be the names, and `following` a row?"""
    first, second = line.number, following.number
    named = line.filled + (not line.cells[0] and bool(following.cells[0]))  # row names need none
    if named >= following.filled and second == first + 1:
        raise ValueError(
            f"Lines {first} and {second} both look like column names. Leave out the one that is "
            f"not, such as a row of units, with skip=[{second}] or skip=[{first}]. If line "
            f"{second} is data, list its words in na_values=, or pass header={first}."
        )
    if line.filled >= following.filled - 1:
        warn_user(
            f"Line {first} was taken for a title, and line {second} for the column names. Pass "
            f"header={second} if that is right, and header={first} if not."
        )


def _question_names(
    line: Line, below: Sequence[Line], numeric: list[int], notation: Notation
) -> None:
    """A file without names would lose its first row."""
    if _words(line, numeric, notation):
        return
    advice = (
        f"If they are the names, pass header={line.number}; if the file has no names, pass "
        "header=False."
    )
    cells = [line.cell(at) for at in numeric if looks_numeric(line.cell(at))]
    if cells:
        # Years and wavelengths make fair names.
        values = pd.to_numeric(pd.Series(cells), errors="coerce").tolist()
        rising = all(low < high for low, high in pairwise(values))
        if line.cells[0] and not (rising and len(values) >= _FEWEST_NUMBERS_AS_NAMES):
            raise ValueError(
                f"Line {line.number} holds numbers where column names should be. {advice}"
            )
        corner = [other.cells[0] for other in below]
        are_row_names = not line.cells[0] and all(corner) and len(set(corner)) == len(corner)
        if are_row_names and rising and all(map(str.isdecimal, cells)):
            return
    elif any(at or line.cells[0] for at in numeric):  # row numbers need no name
        if not all(notation.is_missing_number(line.cell(at)) for at in numeric):
            return
    elif not all(_recurs(line, at, below) for at in range(len(line.cells))):
        return
    warn_user(f"The cells of line {line.number} look like data, but were read as names. {advice}")
