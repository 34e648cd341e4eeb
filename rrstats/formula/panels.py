"""Warn of a lag, or the like, that runs from one unit of a panel into the next."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._errors import quoted, warn_user
from ..design.design import Array
from ..design.sparse import is_sparse
from ..design.values import as_dates, is_date
from .model_frame import ModelFrame
from .rowwise import reaches_across
from .scope import Scope
from .syntax import Call, Node, deparse, walk

_TIME = re.compile(r"year|quarter|month|week|da(y|te)|time|period|wave|^t$", re.IGNORECASE)


def warn_of_lags_across_units(frame: ModelFrame, kept: Array, groups: Any) -> None:
    scope = frame.scope
    suspects = {
        node: own
        for node, own in frame.variables.items()
        if scope.relies_on_caller(node) and not is_sparse(getattr(own, "matrix", None))
    }
    groupings = _groupings(frame, groups) if suspects else {}
    if not groupings or _is_one_series(scope):
        return
    # Nothing but its type or its name tells the time from the unit.
    unit = min(groupings, key=lambda key: (is_date(groupings[key]), bool(_TIME.search(str(key)))))
    by = repr(unit) if isinstance(unit, str) else f"level={unit}"
    for node, variable in suspects.items():
        columns = filter(_has_groups, [*groupings.values(), *_columns_passed(node, scope)])
        if all(reaches_across(node, variable, scope, pd.factorize(c)[0], kept) for c in columns):
            warn_user(
                f"{variable.label} runs along all rows, so it carries values from one level of "
                f"{quoted(groupings)} into another. If the rows are a panel, put them in order of "
                f"time, and first make a column within each unit, as in data.groupby({by})"
                f"{_method_call(node, scope)}."
            )


def _groupings(frame: ModelFrame, groups: Any) -> dict[str | int, pd.Series]:
    """The groups, what is absorbed, and the levels of a MultiIndex, by name or else by position."""
    scope, index = frame.scope, frame.scope.table.index
    nodes = (node for term in frame.plan.absorbed for node in term.variables)
    names = (name for node in nodes for name in sorted(scope.columns_in(node)))
    found: dict[str | int, pd.Series] = {name: scope.frames.get(name) for name in names}
    if isinstance(groups, str) and groups in scope.table:
        found[groups] = scope.frames.get(groups)
    elif np.ndim(groups) == 1 and len(groups) == len(index):
        found[str(getattr(groups, "name", None) or "groups")] = pd.Series(np.asarray(groups))
    for at, name in enumerate(index.names if index.nlevels > 1 else ()):
        found[name if isinstance(name, str) else at] = pd.Series(index.get_level_values(at))
    return {key: column for key, column in found.items() if _has_groups(column)}


def _has_groups(column: pd.Series | pd.DataFrame) -> bool:
    return column.ndim == 1 and bool(1 < column.nunique() < column.count())


def _is_one_series(scope: Scope) -> bool:
    """With a later date in each row, what is absorbed is a season or the like."""
    table = scope.table
    dates = [as_dates(table.index), *(own for _, own in table.frame.items() if is_date(own))]
    return any(own is not None and own.is_monotonic_increasing and own.is_unique for own in dates)


def _columns_passed(node: Node, scope: Scope) -> Iterator[pd.Series]:
    """In lag_within(y, firm), the function has groups of its own."""
    for call in (part for part in walk(node) if isinstance(part, Call)):
        if scope.is_callers(call.function) and len(read := scope.columns_in(call)) > 1:
            names = (value for _, value in call.arguments if isinstance(value, str))
            yield from (scope.frames.get(name) for name in names if name in read)


def _method_call(node: Node, scope: Scope) -> str:
    for call in (part for part in walk(node) if isinstance(part, Call)):
        column, _, method = call.function.rpartition(".")
        if column in scope.table and hasattr(pd.api.typing.SeriesGroupBy, method):
            return f"[{column!r}].{deparse(Call(method, call.arguments))}"
    return f"[{min(scope.columns_in(node), default='y')!r}].transform(...)"
