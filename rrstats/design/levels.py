"""The levels of factors, and telling text that is a factor from text that is a measurement."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import FormulaError, quoted
from .design import Array
from .values import is_factor, is_logical, is_text, normalise, parse_numbers, plain_level

_MISSING_WORDS = frozenset(
    ("", ".", "-", "--", "?", "na", "n/a", "n.a.", "#n/a", "nan", "nd", "null", "missing")
)
_FEW_LEVELS = 20
MOST_CLASSES = 20  # text with more values is likelier to be meant as numbers
_DRESSED_NUMBER = re.compile(
    r"[-+<>($€£ ]*\d[-\d.,'/: ]*[%)$€£]?|\d\d?[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9} \d\d?, \d{4}",
    re.IGNORECASE,
)


def take_census(column: pd.Series) -> dict[str, Any]:
    """The levels in one partition."""
    if is_factor(column):
        kind, levels = "factor", column.cat.categories.tolist()
    elif is_logical(column):
        kind, levels = "logical", [False, True]
    else:
        kind, levels = "text" if is_text(column) else "number", column.dropna().unique().tolist()
    return {
        "kind": kind,
        "levels": list(dict.fromkeys(map(plain_level, levels))),
        "ordered": kind == "factor" and bool(column.cat.ordered),
        "count": int(column.notna().sum()),
    }


def combine_census(parts: list[dict[str, Any]]) -> dict[str, Any]:
    """A factor keeps its own order of levels, if one partition has them all; else they sort."""
    fullest = max(parts, key=lambda part: len(part["levels"]))
    everywhere = {level for part in parts for level in part["levels"]}
    levels = fullest["levels"]
    if fullest["kind"] != "factor" or len(levels) < len(everywhere):
        if fullest["ordered"] or any(_has_own_order(part) for part in parts):
            raise FormulaError(
                "The partitions disagree about the levels of a factor whose order matters. "
                "Give the column one CategoricalDtype."
            )
        levels = sorted(everywhere, key=_sort_key)
    return {**fullest, "levels": levels, "count": sum(part["count"] for part in parts)}


def _sort_key(level: Any) -> tuple[bool, Any]:
    return isinstance(level, str), level


def _has_own_order(part: dict[str, Any]) -> bool:
    return bool(
        part["kind"] == "factor" and part["levels"] != sorted(part["levels"], key=_sort_key)
    )


def classify(name: str, is_column: bool, parts: list[dict[str, Any]]) -> dict[str, Any]:
    """The combined census of a variable, of the kind "number" if it is no factor after all."""
    census = combine_census(parts)
    is_number = not census["levels"] or (is_column and _holds_measurements(name, census))
    return {"kind": "number"} if is_number else census


def _holds_measurements(name: str, census: dict[str, Any]) -> bool:
    """Whether text is really numbers. Where it could be either, the user must say."""
    levels = census["levels"]
    if census["kind"] != "text":
        return False
    parsed = parse_numbers(pd.Series(levels, dtype=object))
    valid = parsed[np.isfinite(parsed)]
    words = [level for level, number in zip(levels, parsed, strict=True) if not np.isfinite(number)]
    unusual = [word for word in words if str(word).strip().lower() not in _MISSING_WORDS]
    many = bool(len(levels) > min(_FEW_LEVELS, census["count"] / 2))
    if len(valid) <= len(unusual):
        dressed = [word for word in unusual if _DRESSED_NUMBER.fullmatch(str(word))]
        if many and 2 * len(dressed) > len(levels):
            raise FormulaError(
                f"{name!r} holds numbers or dates as text, such as {dressed[0]!r}. Convert the "
                "column first (for dates, read the file with date_format=), or write "
                f"factor({name}) for categories."
            )
        return False
    fractional = bool(np.any(valid != np.round(valid)))
    advice = f"Write factor({name}) for categories, or as.numeric({name}) for numbers"
    if words and (many or fractional or not unusual):
        raise FormulaError(
            f"{name!r} holds numbers as text, and also {(unusual or words)[0]!r}. {advice}, "
            "which treats such values as missing."
        )
    if many and not fractional:
        raise FormulaError(
            f"{name!r} holds {len(levels)} different whole numbers as text, such as "
            f"{levels[0]!r}. {advice}."
        )
    return many


def codes_and_values(column: pd.Series) -> tuple[Array, list[Any]]:
    """For each row a position in the list of distinct values, or -1 if it is missing."""
    codes, distinct = pd.factorize(column)
    return codes, [plain_level(value) for value in distinct.tolist()]


def recode(codes: Array, values: Sequence[Any], levels: Sequence[Any]) -> Array:
    """Positions in `values` as positions in `levels`, or -1 for a value not among them."""
    position = {level: number for number, level in enumerate(levels)}
    table = np.array([*(position.get(value, -1) for value in values), -1])
    recoded: Array = table[codes]
    return recoded


def make_factor(codes: Array, levels: Sequence[Any], ordered: bool, name: Any = None) -> pd.Series:
    categories = pd.Index(list(levels), dtype=object)
    return pd.Series(pd.Categorical.from_codes(codes, categories, ordered=ordered), name=name)


def recode_known(name: Any, codes: Array, values: Sequence[Any], levels: Sequence[Any]) -> Array:
    """`recode`, where a value that is not among the levels is an error."""
    recoded = recode(codes, values, levels)
    unseen = [values[at] for at in np.unique(codes[(recoded < 0) & (codes >= 0)])]
    if unseen:
        raise FormulaError(
            f"{'A factor' if name is None else repr(name)} has the value {quoted(unseen)}, which "
            f"the fit never saw. Its levels are {quoted(levels, 8)}."
        )
    return recoded


def with_levels(column: pd.Series, levels: Sequence[Any], ordered: bool) -> pd.Series:
    codes = recode_known(column.name, *codes_and_values(column), levels)
    return make_factor(codes, levels, ordered, column.name)


def as_text(value: Any) -> str:
    """The text by which R matches a value against levels."""
    level = plain_level(value)
    return str(level).upper() if isinstance(level, bool) else str(level)


class Numerals(list[Any]):
    """The levels of text that could be numbers. Only the response's family can tell."""

    def numbers(self) -> Array:
        return parse_numbers(pd.Series(self, dtype=object))


class Ordered(list[Any]):
    """The levels of a factor that states their order."""


def level_values(levels: Sequence[Any]) -> Array:
    """What ordered levels count as: themselves, if they are rising whole numbers; else 0, 1, 2."""
    numbers = Numerals(levels).numbers()
    suit = np.isfinite(numbers).all() and not np.any(numbers % 1) and np.all(np.diff(numbers) > 0)
    return numbers if suit else np.arange(len(numbers), dtype=float)


def code_responses(value: pd.Series | pd.DataFrame) -> tuple[Any, list[list[Any] | None]]:
    """Replace each factor or text by positions among its levels."""
    if isinstance(value, pd.DataFrame):
        if all(dtype.kind in "fiub" for dtype in value.dtypes):
            return value, [None] * value.shape[1]
        coded = [code_responses(column) for _, column in value.items()]
        frame = pd.concat([column for column, _ in coded], axis=1).set_axis(value.columns, axis=1)
        return frame, [levels for _, (levels,) in coded]
    column = normalise(value)
    if not (is_factor(column) or is_text(column)):
        return value, [None]
    if is_text(column) and column.isna().all():
        return value, [None]
    levels = combine_census([take_census(column)])["levels"]
    if is_text(column) and np.isfinite(Numerals(levels).numbers()).all():
        levels = Numerals(levels)
    elif is_factor(column) and column.cat.ordered:
        levels = Ordered(levels)
    codes = recode(*codes_and_values(column), levels)
    return pd.Series(np.where(codes < 0, np.nan, codes), value.index, name=value.name), [levels]
