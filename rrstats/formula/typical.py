"""What adjusted means must know of the fitted rows: each factor's levels, and typical numbers.

It is remembered with the formula, so that a model needs no rows to give its means.
"""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..design.design import Array
from ..design.levels import codes_and_values
from ..design.sparse import dense, is_sparse
from ..design.values import (
    is_factor,
    is_logical,
    is_text,
    numbers,
    parse_numbers,
    plain_level,
    stored_numbers,
)
from .level_rows import level_rows
from .model_frame import ModelFrame
from .syntax import Call, Node, deparse, walk
from .variables import Categories

KEY = "typical:"
_FEW_NUMERALS, _FIRST_ROWS = 20, 6


def names_read(node: Node, facts: Mapping[str, Any]) -> list[str]:
    """The columns and matrices that an expression took from the data."""
    found = []
    for part in walk(node):
        name = part.function if isinstance(part, Call) else part
        if isinstance(part, Call):
            found += facts.get(f"selection:{deparse(part)}", [])
        if isinstance(name, str) and facts.get(f"owner:{name}") == "column":
            found.append(name.partition(".")[0])
        elif isinstance(part, str) and facts.get(f"name:{part}") == "data":
            found.append(part)
    return list(dict.fromkeys(found))


@np.errstate(over="ignore", invalid="ignore")
def remember_typical(frame: ModelFrame, kept: Array) -> None:
    """A factor has the names that it goes by, its levels, and the data's values at each level."""
    scope, rows = frame.scope, slice(None) if kept.all() else kept
    read = {node: names_read(node, scope.memory.facts) for node in frame.term_variables}
    factors = list(_factors(frame, read, np.flatnonzero(kept)))
    parts, matrices = frame.plain_terms, {}
    known = {name for factor in factors for name in factor["columns"]}
    if read:
        known.update(name for names, _ in parts for name in names)
    rest = dict.fromkeys(name for names in read.values() for name in names if name not in known)
    if plain := [name for name in rest if name in scope.table.numeric]:
        with warnings.catch_warnings(action="ignore"):  # the terms have read them, and warned
            parts.append((plain, scope.table.take_as_stored(plain)))
    for name in (name for name in rest if name not in scope.table.numeric):
        value = scope.frames.get(name)
        if isinstance(value, pd.DataFrame):
            matrices[name] = _means(stored_numbers(value)[rows])
        elif _is_numeric(value, scope.memory.get("census", deparse(name))):
            parts.append(([name], numbers(value)[:, None]))
        else:
            levels = codes_and_values(value[rows].sort_values())[1]
            factors.append({"names": [name], "levels": levels, "columns": {name: levels}})
    summaries = [_summary(matrix if kept.all() else matrix[kept]) for _, matrix in parts]
    scope.memory.facts[KEY] = {
        "factors": factors,
        "names": [name for names, _ in parts for name in names],
        "numbers": np.hstack([np.zeros((2, 0)), *summaries]),
        "matrices": matrices,
    }


def _factors(
    frame: ModelFrame, read: Mapping[Node, list[str]], fitted: Array
) -> Iterator[dict[str, Any]]:
    """Those that can be set alone. I(x > 0) beside x cannot, and follows from the typical x."""
    scope, found = frame.scope, dict[tuple[str, ...], dict[str, Any]]()
    if not (rows_of := level_rows(scope.memory.facts)):
        return
    uses = Counter(name for names in read.values() for name in names)
    uses.update(name for names, _ in frame.plain_terms for name in names)
    for node, variable in frame.term_variables.items():
        if not isinstance(variable, Categories):
            continue
        names, columns = tuple(read[node]), {name: scope.frames.get(name) for name in read[node]}
        if not names or any(column.ndim > 1 for column in columns.values()):
            continue
        at = {level: fitted[row] for level, row in rows_of[variable.key].items()}
        if isinstance(node, str) or all(uses[name] == 1 for name in names) or (
            len(names) == 1 and columns[names[0]].iloc[fitted].nunique(dropna=False) == len(at)
        ):  # fmt: skip
            values = {name: _plain(own.iloc[[*at.values()]]) for name, own in columns.items()}
            first = {"names": [*names] * (len(names) == 1), "levels": list(at), "columns": values}
            found.setdefault(names, first)["names"].append(variable.label)
    yield from found.values()


def _plain(column: pd.Series) -> list[Any]:
    return [None if pd.isna(value) else plain_level(value) for value in column]


def _is_numeric(column: pd.Series, census: Mapping[str, Any] | None) -> bool:
    if not is_text(column):
        return not (is_factor(column) or is_logical(column))
    if census is not None:
        return bool(census["kind"] == "number")
    return column.nunique() > _FEW_NUMERALS and not np.isnan(parse_numbers(column.dropna())).any()


def _means(matrix: Array) -> Array:
    """A fitted row can have a gap, if the formula fills it."""
    means = np.ravel(matrix.sum(axis=0, dtype=float) / matrix.shape[0])
    if (has_gaps := np.isnan(means)).any():
        means[has_gaps] = pd.DataFrame(dense(matrix[:, np.flatnonzero(has_gaps)])).mean()
    return means


def _summary(matrix: Any) -> Array:
    """Two rows: a column's two values if it has no others, as in emmeans, or its mean twice."""
    summary = np.tile(_means(matrix), (2, 1))
    if is_sparse(matrix):
        at, owners = np.arange(matrix.shape[1]), matrix.indices
        low, high = (np.ravel(end(axis=0).toarray()) for end in (matrix.min, matrix.max))
        inside = (matrix.data > low[owners]) & (matrix.data < high[owners])
        has_zeros = np.bincount(owners, minlength=len(at)) < matrix.shape[0]
        has_more = (np.bincount(owners, inside, len(at)) > 0) | (has_zeros & (low * high < 0))
    else:  # the first rows rule out most columns
        first = np.sort(matrix[:_FIRST_ROWS], axis=0)
        at = np.flatnonzero(np.count_nonzero(np.diff(first, axis=0), axis=0) < 2)
        own = matrix if len(at) == matrix.shape[1] else matrix[:, at]
        low, high = own.min(axis=0), own.max(axis=0)
        has_more = ((own != low) & (own != high)).any(axis=0)
    summary[:, at[~has_more]] = low[~has_more], high[~has_more]
    return summary
