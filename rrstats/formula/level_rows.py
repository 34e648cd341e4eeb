"""One fitted row of each level of each factor. Its coding tells the level's other rows."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from ..design.design import Array
from ..design.levels import recode_known
from .memory import Memory
from .variables import Categories, Numbers

_KIND = "level_rows"


def remember_level_rows(
    variables: Iterable[Numbers | Categories], kept: Array, memory: Memory
) -> None:
    for factor in variables:
        if isinstance(factor, Categories):
            levels = memory.get("levels", factor.key)
            codes = recode_known(factor.label, factor.codes[kept], factor.values, levels)
            rows = np.full(len(levels), -1)  # a logical keeps a level that no row has
            np.maximum.at(rows, codes, np.arange(len(codes)))
            memory.set(_KIND, factor.key, rows.tolist())


def level_rows(facts: Mapping[str, Any]) -> dict[str, dict[Hashable, int]]:
    """By the factor's term. A model saved in format 1 has none."""
    found = {}
    for key, rows in facts.items():
        kind, _, factor = key.partition(":")
        if kind == _KIND:
            pairs = zip(facts[f"levels:{factor}"], rows, strict=True)
            found[factor] = {level: row for level, row in pairs if row >= 0}
    return found
