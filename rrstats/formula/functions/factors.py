"""R's functions that make and recode factors."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import quoted
from ...design.levels import (
    as_text,
    codes_and_values,
    combine_census,
    make_factor,
    recode,
    take_census,
    with_levels,
)
from ...design.values import as_list, is_factor, numbers, plain_level
from ..memory import Learn
from .contrasts import as_contrast
from .flags import flag, logical_flag


@dataclass(frozen=True)
class Contrasted:
    """A factor with the contrasts that C() chose for it."""

    values: pd.Series
    contrast: Any


def factor(
    learn: Learn, x: Any, levels: Any = None, labels: Any = None, ordered: bool | None = None
) -> pd.Series:
    x = _one_column(x)
    if ordered is None:
        ordered = is_factor(x) and bool(x.cat.ordered)
    ordered = flag("ordered", ordered)
    if levels is None:
        levels = learn(lambda: _census_in_use(x), _combine_in_use)
        result = with_levels(x, levels, ordered)
    else:
        levels = [plain_level(level) for level in as_list(levels)]
        codes, values = codes_and_values(x)
        codes = recode(codes, list(map(as_text, values)), list(map(as_text, levels)))
        result = make_factor(codes, levels, ordered, x.name)
    if labels is None:
        return result
    labels = [plain_level(label) for label in as_list(labels)]
    if len(labels) != len(levels):
        raise ValueError(f"there are {len(levels)} levels but {len(labels)} labels.")
    merged = list(dict.fromkeys(labels))
    return make_factor(recode(result.cat.codes.to_numpy(), labels, merged), merged, ordered, x.name)


def as_factor(learn: Learn, x: Any) -> pd.Series:
    return x if is_factor(x) else factor(learn, x)


def ordered(learn: Learn, x: Any, levels: Any = None, labels: Any = None) -> pd.Series:
    return factor(learn, x, levels, labels, ordered=True)


def relevel(learn: Learn, x: Any, ref: Any) -> pd.Series:
    x = as_factor(learn, x)
    if x.cat.ordered:
        raise ValueError("an ordered factor has no reference level. Use factor(x, ordered=FALSE).")
    levels = x.cat.categories.tolist()
    first = level_position(levels, ref)
    return x.cat.reorder_categories([levels[first], *levels[:first], *levels[first + 1 :]])


def level_position(levels: Sequence[Any], ref: Any) -> int:
    """As in R, text names a level and a number counts from 1."""
    names = [as_text(level) for level in levels]
    if isinstance(ref, str | bool) and as_text(ref) in names:
        return names.index(as_text(ref))
    if not isinstance(ref, str | bool) and ref in range(1, len(levels) + 1):
        return int(ref) - 1
    raise ValueError(
        f"{ref!r} is neither the name of a level, in quotes, nor its position. "
        f"The levels are {quoted(names)}."
    )


def with_contrasts(
    learn: Learn, x: Any, contr: Any = None, *, contrasts: Any = None, levels: Any = None,
    **options: Any,
) -> Contrasted:  # fmt: skip
    """C(), in R's form and in formulaic's."""
    values = as_factor(learn, x) if levels is None else factor(learn, x, levels)
    return Contrasted(values, as_contrast(contr if contrasts is None else contrasts, options))


def cut(
    learn: Learn,
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: int = 3,
    ordered_result: bool = False,
) -> pd.Series:
    values, right = numbers(_one_column(x)), logical_flag("right", right)
    include_lowest = flag("include.lowest", include_lowest)
    ordered_result = flag("ordered_result", ordered_result)
    edges = np.sort(np.atleast_1d(numbers(breaks)))
    if len(edges) == 1:
        if not 2 <= edges[0] <= 1e6:
            raise ValueError("the number of intervals must lie between 2 and a million.")
        low, high = learn(lambda: _range(values), lambda parts: _range(np.concatenate(parts)))
        edges = np.linspace(low, high, int(edges[0]) + 1)
        edges[[0, -1]] += np.array([-1, 1]) * (high - low) / 1000
    if not np.all(np.diff(edges) > 0):
        raise ValueError("the breaks are not all different.")

    codes = np.searchsorted(edges, values, side="left" if right else "right") - 1
    if include_lowest:
        codes[values == edges[0 if right else -1]] = 0 if right else len(edges) - 2
    codes[codes == len(edges) - 1] = -1
    if labels is False:
        return pd.Series(np.where(codes < 0, np.nan, codes + 1))
    names = _interval_names(edges, right, include_lowest, int(dig_lab))
    result = make_factor(codes, names, ordered_result)
    return result if labels is None else factor(learn, result, names, labels)


def _interval_names(edges: Any, right: bool, closed: bool, digits: int) -> list[str]:
    for precision in range(min(digits, 17), 18):
        ends = [f"{edge:.{precision}g}".replace("inf", "Inf") for edge in edges]
        if len(set(ends)) == len(ends):
            break
    names = [f"({low},{high}]" if right else f"[{low},{high})" for low, high in pairwise(ends)]
    if closed and right:
        names[0] = "[" + names[0][1:]
    elif closed:
        names[-1] = names[-1][:-1] + "]"
    return names


def _range(values: Any) -> list[float]:
    present = values[~np.isnan(values)]
    return [float(present.min()), float(present.max())] if len(present) else []


def _census_in_use(x: pd.Series) -> tuple[dict[str, Any], list[Any]]:
    return take_census(x), codes_and_values(x)[1]


def _combine_in_use(parts: list[tuple[dict[str, Any], list[Any]]]) -> list[Any]:
    in_use = {value for _, values in parts for value in values}
    levels = combine_census([census for census, _ in parts])["levels"]
    return [level for level in levels if level in in_use]


def _one_column(x: Any) -> pd.Series:
    if not isinstance(x, pd.Series):
        raise ValueError("it needs a single column.")
    return x
