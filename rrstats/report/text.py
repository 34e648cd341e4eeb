"""Numbers as text, and users' text made safe for each format."""

import itertools
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

_LATEX = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    # After the \\ that ends a row, these would be read as its options.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
_WORD = re.compile(r"[^\W_]+|.", re.DOTALL)
_AS_IN_R = re.compile(r"(factor\([\w.]+\))([^:[]+)")  # whose levels have no brackets
_COLON = re.compile(r":(?![^[]*\])")  # between the variables of an interaction, not in a level
_CODED = re.compile(
    r"(?:(?:factor|C)\((?P<wrapped>[\w.]+)[^()]*\)|(?P<name>[\w.]+))(?:\[(?:T\.)?(?P<level>[^][]+)\])?"
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


class Caution(str):
    """A note that calls for action. The summary lists these first, as its warnings."""


def printable(value: object) -> str:
    """One line, with control characters spelt out."""
    if (text := str(value)).isprintable():
        return text
    return "".join(
        repr(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") else char
        for char in text
    )


def escape_latex(text: str) -> str:
    return text.translate(str.maketrans(_LATEX))


def defuse(text: str) -> str:
    """Keep a spreadsheet from running a cell as a formula."""
    runs = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + text if runs and not _NUMBER.fullmatch(text) else text


def width_of(text: str) -> int:
    """In the columns of a terminal."""
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
    )


def shorten(text: str, width: int) -> str:
    """It keeps a term's levels, the column of scale(X)[column], and of other text the two ends."""
    if width_of(text) <= width:
        return text
    if terse := _keeping_levels(text, width):
        return terse
    start = text.find(")[") + 1 or max(text.find("["), 0)
    head, field = text[:start], text[start:]
    if not (head and text.endswith("]")) or 2 * width_of(field) < width - 3:
        return _cut_middle(text, width)
    if width_of(field) <= width - 3:
        return _leading(head, width - 3 - width_of(field)) + "..." + field
    return _cut_middle(field if head.endswith(")") else text, width)


def _keeping_levels(text: str, width: int) -> str | None:
    """factor(week)[T.1]:dose[T.low] becomes week[1]:dose[low], and then w...[1]:d...[low]."""
    text = _AS_IN_R.sub(r"\1[\2]", text)
    parts = [match for part in _COLON.split(text) if (match := _CODED.fullmatch(part))]
    if ":".join(part[0] for part in parts) != text or not any(part["level"] for part in parts):
        return None
    names = [part["wrapped"] or part["name"] for part in parts]
    levels = [f"[{part['level']}]" if part["level"] else "" for part in parts]
    for room in range(width, 3, -1):
        cut = (
            name if width_of(name) <= room else _leading(name, room - 3) + "..." for name in names
        )
        if width_of(terse := ":".join(map(str.__add__, cut, levels))) <= width:
            return terse
    terse = ":".join(level or name for name, level in zip(names, levels, strict=True))
    return terse if len(parts) > 1 and width_of(terse) <= width else None


def _cut_middle(text: str, width: int) -> str:
    if width_of(text) <= width:
        return text
    for kept in range(min(width - 3, len(text)), 1, -1):
        short = text[: kept - kept // 2] + "..." + text[len(text) - kept // 2 :]
        if width_of(short) <= width:
            return short
    return "..."[: max(width, 0)]


def _leading(text: str, width: int) -> str:
    text = text[: max(width, 0)]
    while width_of(text) > max(width, 0):
        text = text[:-1]
    return text


def shorten_all(names: Iterable[str], width: int) -> dict[str, str]:
    """A short form of each name, such that different names stay different."""
    short = {name: shorten(name, width) for name in names}
    groups = [[name for name in group if width_of(name) > width] for group in _clashes(short)]
    for group in groups:
        short.update(_by_differences(group, width))
    # Groups may differ within themselves in the same way, as the terms of an interaction do.
    if still := set(itertools.chain.from_iterable(_clashes(short))):
        mixed = [name for group in groups if not still.isdisjoint(group) for name in group]
        short.update(_by_differences(mixed, width))
    if clashes := _clashes(short):  # no room for what differs, so they get numbers
        taken, numbers = set(short.values()), itertools.count(1)
        for name in itertools.chain.from_iterable(clashes):
            while short[name] in taken and width_of(name) > width:
                mark = f"#{next(numbers)}"
                short[name] = shorten(name, width - len(mark)) + mark
    return short


def _clashes(short: Mapping[str, str]) -> list[list[str]]:
    groups: dict[str, list[str]] = {}
    for name, form in short.items():
        groups.setdefault(form, []).append(name)
    return [group for group in groups.values() if len(group) > 1]


def _by_differences(names: list[str], width: int) -> dict[str, str]:
    """Keep the words in which these names differ, and as much of their start as then fits."""
    if len(names) < 2:
        return {}
    head, tail = _common_ends([_WORD.findall(name) for name in names])
    if width_of(head + tail) < width:  # the words that differ may be long, so letters must do
        head, tail = _common_ends([list(name) for name in names])
    cores = {name: name[len(head) : len(name) - len(tail)] for name in names}
    tail = tail if width_of(tail) <= 3 else "..."
    room = width - min(width_of(head), 3) - width_of(tail)
    if room < 3 or all(core == name for name, core in cores.items()):
        return {}
    short = shorten_all(cores.values(), room)
    if (widest := max(map(width_of, short.values()))) > room:  # too many to number there
        return {}
    spare = width - width_of(tail) - widest
    head = head if width_of(head) <= spare else _leading(head, spare - 3) + "..."
    return {name: head + short[core] + tail for name, core in cores.items()}


def _common_ends(names: list[list[str]]) -> tuple[str, str]:
    def shared(sequences: Iterable[list[str]]) -> list[str]:
        columns = zip(*sequences, strict=False)
        return [same[0] for same in itertools.takewhile(lambda c: len(set(c)) == 1, columns)]

    head = shared(names)
    tail = shared(pieces[len(head) :][::-1] for pieces in names)
    return "".join(head), "".join(reversed(tail))


def name_list(names: Sequence[object], width: int) -> str:
    """As many names as fit."""
    shown = [printable(name) for name in names[:width]]
    if width_of(joined := ", ".join(shown)) <= width:
        return joined or "none"
    for count in range(len(shown) - 1, 0, -1):
        if width_of(joined := ", ".join([*shown[:count], "..."])) <= width:
            return joined
    return shorten(shown[0], width) if len(names) == 1 else shorten(shown[0], width - 5) + ", ..."


def number(value: float, decimals: int) -> str:
    """With these decimals, unless that would be long or lose the leading digits."""
    if math.isnan(value):
        return "-"
    if value and not 10.0 ** (1 - decimals) <= abs(value) < 1e7 and decimals > 3:
        return f"{value:.2e}"
    decimals = min(decimals, max(7 - len(f"{abs(value):.0f}"), 0))
    return f"{value:.2e}" if abs(value) >= 1e7 else f"{value:z.{decimals}f}"


def decimals_for(largest: float, digits: int) -> int:
    """With which the largest number of a column shows so many digits."""
    return max(digits - 1 - math.floor(math.log10(largest or 1.0)), 0)


def number_column(values: Iterable[float], digits: int = 5) -> list[str]:
    """In one format, with enough digits to tell the values apart."""
    values = list(values)
    smallest = min((abs(value) for value in values if math.isfinite(value) and value), default=1.0)
    if not 1e-3 <= smallest < 1e7:
        return ["-" if math.isnan(value) else f"{value:.3e}" for value in values]
    decimals = max(digits - 1 - max(math.floor(math.log10(smallest)), 0), 0) + 2 * (smallest < 0.1)
    return [number(value, decimals) for value in values]
