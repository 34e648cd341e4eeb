"""Numbers as text, and users' text made safe for each format."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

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
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def printable(value: object) -> str:
    """One line, with control characters spelt out."""
    return "".join(
        repr(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") else char
        for char in str(value)
    )


def escape_latex(text: str) -> str:
    return text.translate(str.maketrans(_LATEX))


def defuse(text: str) -> str:
    """Keep a spreadsheet from running a cell as a formula."""
    runs = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + text if runs and not _NUMBER.fullmatch(text) else text


def width_of(text: str) -> int:
    """In the columns of a terminal."""
    return sum(
        0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
    )


def shorten(text: str, width: int) -> str:
    """Cut out the middle, since long names often differ only at the end."""
    if width_of(text) <= width:
        return text
    for kept in range(min(width - 3, len(text)), 1, -1):
        short = text[: kept - kept // 2] + "..." + text[len(text) - kept // 2 :]
        if width_of(short) <= width:
            return short
    return "..."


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


def number_column(values: Iterable[float], digits: int = 5) -> list[str]:
    """In one format, with enough digits to tell the values apart."""
    values = list(values)
    smallest = min((abs(value) for value in values if math.isfinite(value) and value), default=1.0)
    if not 1e-3 <= smallest < 1e7:
        return ["-" if math.isnan(value) else f"{value:.3e}" for value in values]
    decimals = max(digits - 1 - max(math.floor(math.log10(smallest)), 0), 0) + 2 * (smallest < 0.1)
    return [number(value, decimals) for value in values]
