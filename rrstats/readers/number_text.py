"""Numbers as people write them, with either decimal mark and with marks of thousands."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import filterfalse

from .._errors import warn_user

_PLAIN = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf(inity)?)", re.IGNORECASE)
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<mark>[.,' ])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d*)?"
)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_OTHER_MARK = {".": ",", ",": "."}
# Not Unicode's compatibility forms, by which ten squared would become 102.
_TO_ASCII = str.maketrans(
    {
        **{chr(0xFEE0 + code): chr(code) for code in range(0x21, 0x7F)},  # full-width forms
        **dict.fromkeys("\xa0\u2007\u2009\u202f\u3000", " "),
        "\N{MINUS SIGN}": "-",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    }
)


@dataclass(frozen=True)
class Marks:
    decimal: str
    thousands: str | None = None


@dataclass(frozen=True)
class Written:
    """The numbers of a column that are still text."""

    lines: Sequence[int]
    cells: list[str]
    grouped: list[str]  # those that only a mark of thousands explains
    typed: list[float]  # a workbook's true numbers in the same column


def looks_numeric(cell: str) -> bool:
    cell = _plain_digits(cell)
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def _plain_digits(cell: str) -> str:
    return cell if cell.isascii() else cell.translate(_TO_ASCII)


def as_written(lines: Sequence[int], cells: list[str], typed: list[float]) -> Written | None:
    """None unless every cell is a number."""
    if cells and not looks_numeric(cells[0]):
        return None
    cells = cells if all(map(str.isascii, cells)) else [*map(_plain_digits, cells)]
    grouped = [*filterfalse(_PLAIN.fullmatch, cells)]
    return Written(lines, cells, grouped, typed) if all(map(_GROUPED.fullmatch, grouped)) else None


def shows_decimal(cells: Iterable[str], mark: str) -> bool:
    """Whether one of these numbers can be read only with `mark` for the decimal mark."""
    marked = (cell for cell in cells if mark in cell)
    return any(_PLAIN.fullmatch(cell) and not _EITHER_WAY.fullmatch(cell) for cell in marked)


def given_marks(decimal: str | None, thousands: str | None) -> Marks | None:
    if not (decimal or thousands):
        return None
    return Marks(decimal or _OTHER_MARK[thousands or ","], thousands)


def find_marks(columns: list[Written], sep: str | None, shown: str | None) -> Marks:
    """`shown` is the decimal mark of the columns that were read already, if they left no doubt."""
    # Between commas, one column is no evidence for another.
    settled = None if sep == "," else shown
    for cell in (cell for column in columns for cell in column.grouped):
        mark = cell.lstrip("+-").lstrip("0123456789")[0]
        if mark in _OTHER_MARK and mark != settled:  # 1,234.5 can be read only one way
            return Marks(_OTHER_MARK[mark], mark)
    if settled:
        return Marks(settled)
    with_commas = [column for column in columns if "," in "".join(column.cells)]
    decimal = "," if with_commas else "."
    unsure = [column for column in with_commas or columns if _is_unsure(column, decimal)]
    is_shown = shown == decimal or any(
        decimal in "".join(column.cells) and not _is_unsure(column, decimal) for column in columns
    )
    if with_commas and unsure and (sep == "," or (sep != ";" and not is_shown)):
        raise ValueError(_doubt(unsure[0], decimal))
    is_mixed = bool(with_commas) and any("." in "".join(column.cells) for column in columns)
    if not is_shown and not is_mixed:  # read_numbers refuses a mixture
        _question(unsure, decimal, sep)
    return Marks(decimal)


def _is_unsure(column: Written, mark: str) -> bool:
    marked = [cell for cell in column.cells if mark in cell]
    return bool(marked) and all(map(_EITHER_WAY.fullmatch, marked))


def _question(unsure: list[Written], mark: str, sep: str | None) -> None:
    """Nothing in the file says whether 1.200 has three decimals. Mostly it has."""
    doubtful = []
    for column in unsure:
        whole = [abs(float(cell)) for cell in column.cells if cell.lstrip("+-").isdecimal()]
        whole += [abs(number) for number in column.typed if number % 1 == 0]
        # A program that wrote 950 for 950.000 would write 1.2 for 1.200.
        is_padded = any(mark in cell and cell.endswith("0") for cell in column.cells)
        # Between commas a point is nearly always decimal, and programs rely on that reading.
        if is_padded and sep != "," and 0 < max(whole, default=0) < 1000:
            raise ValueError(_doubt(column, mark))
        if whole or sep in (";", None):
            doubtful.append(column)
    if doubtful:
        warn_user(f"{_doubt(doubtful[0], mark)} It was read with {mark!r} as the decimal mark.")


def _doubt(column: Written, mark: str) -> str:
    at = next(at for at, cell in enumerate(column.cells) if mark in cell)
    return (
        f"Line {column.lines[at]} has the number {column.cells[at]}, which is ambiguous. "
        f'Pass decimal="{mark}" or thousands="{mark}".'
    )


def read_numbers(column: Written, marks: Marks) -> list[float]:
    if not column.grouped and _OTHER_MARK[marks.decimal] not in "".join(column.cells):
        return [float(cell.replace(",", ".")) for cell in column.cells]
    numbers = []
    for line, cell in zip(column.lines, column.cells, strict=True):
        if (number := _number(cell, marks)) is None:
            raise ValueError(
                f"Line {line} has the number {cell}, but the decimal mark is {marks.decimal!r}. "
                "Correct it, or say how numbers are written with decimal= and thousands=."
            )
        numbers.append(number)
    return numbers


def read_code(code: str, marks: Marks) -> float | None:
    """A code for missing values, written as in the file or with the other marks."""
    if not looks_numeric(code):
        return None
    readings = (
        _number(_plain_digits(code), way) for way in (marks, Marks(".", ","), Marks(",", "."))
    )
    return next((number for number in readings if number is not None), None)


def _number(cell: str, marks: Marks) -> float | None:
    grouped = _GROUPED.fullmatch(cell)
    if grouped and grouped["mark"] in (marks.thousands, " ", "'"):
        cell = cell.replace(grouped["mark"], "")
    if _OTHER_MARK[marks.decimal] in cell or cell.count(marks.decimal) > 1:
        return None
    return float(cell.replace(marks.decimal, "."))
