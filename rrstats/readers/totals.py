"""Notice a row of sums or means below the data."""

import re
from decimal import Decimal

import numpy as np
import pandas as pd

from .._errors import warn_user

_LABEL = re.compile(r"(grand |overall )?(?P<word>totals?|sums?|means?|averages?|avg)\W*", re.I)
_LAST_ROWS = 4
_FEWEST_ROWS_TO_RULE_OUT_CHANCE = 5


def question_totals(table: pd.DataFrame, *, refuse: bool) -> None:
    """Look among the last few rows. `table` is indexed by line number."""
    numbers = table.select_dtypes("number", exclude="timedelta").astype(float)
    words = table.select_dtypes(exclude="number")
    for at in range(max(len(table) - _LAST_ROWS, 2), len(table)):
        above, row = numbers.iloc[:at], numbers.iloc[at]
        many_rows = at >= _FEWEST_ROWS_TO_RULE_OUT_CHANCE
        if word := _label(words, at):
            close, rounded = _matches(above, row)
            is_sure = 2 * close > row.count()
            if word == "average":  # as common a level as low and high
                is_sure = is_sure and many_rows and close > 1
            is_likely = 2 * max(close, rounded) > row.count() or word.startswith(("total", "sum"))
        else:  # without a label it takes an exact match, which small counts can give by chance
            exact = np.isclose(above.sum(), row, rtol=1e-9, atol=0) & (
                row.abs() > above.abs().max()
            )
            is_sure = is_likely = many_rows and exact.sum() >= max(2, 0.75 * row.count())
        line, lines = table.index[at], table.index[at:].tolist()
        if is_sure and refuse:
            raise ValueError(f"Line {line} holds totals. Leave it out with skip={lines}.")
        if is_likely:
            warn_user(
                f"Line {line} may hold totals, but was read as data. If it does, leave it out "
                f"with skip=[{line}]."
            )


def _label(words: pd.DataFrame, at: int) -> str | None:
    """A word such as Total in this row. One that other rows have too is a level."""
    for _, column in words.items():
        cell = column.iloc[at]
        label = _LABEL.fullmatch(cell) if isinstance(cell, str) else None
        if label and column.eq(cell).sum() == 1:
            return label["word"].lower()
    return None


def _matches(above: pd.DataFrame, row: pd.Series) -> tuple[int, int]:
    """How many cells are near their column's sum or mean, and how many could be it, rounded."""
    gaps = np.minimum((above.sum() - row).abs(), (above.mean() - row).abs())
    digits = [Decimal(repr(value).removesuffix(".0")).as_tuple().exponent for value in row.tolist()]
    units = np.array([10.0**digit if isinstance(digit, int) else 0 for digit in digits])
    return int((gaps <= 5e-3 * row.abs()).sum()), int((gaps <= units / 2).sum())
