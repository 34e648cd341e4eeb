"""Check that the caller's functions give a training row its value, alone and at a later time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..design.design import Array
from ..design.sparse import dense
from ..design.table import Table
from .memory import Memory
from .scope import Scope
from .syntax import Node, deparse
from .variables import Categories, Numbers, evaluate_variable

Variable: TypeAlias = Numbers | Categories

_SPREAD_ROWS = 200
_MOST_TELLING_ROWS = 12


@dataclass(frozen=True)
class Probe:
    """Some training rows, with the values that the caller's code gave for them in the fit."""

    table: Table
    expected: dict[Node, Variable]

    def changed(self, context: Mapping[str, Any], facts: dict[str, Any]) -> list[str]:
        """The variables that now come out differently, as when a function reads a loop variable."""
        scope = Scope(self.table, context, Memory("recall", facts))
        return [
            variable.label
            for node, variable in self.expected.items()
            if not _agrees(_try(node, scope), variable)
        ]


def examine(variables: Mapping[Node, Variable], scope: Scope) -> tuple[list[str], Probe | None]:
    """The variables whose value for a row depends on the other rows, and a probe of the rest."""
    n_rows = len(scope.table)
    suspects = {node: found for node, found in variables.items() if scope.relies_on_caller(node)}
    if not suspects or n_rows < 2:
        return [], None
    spread = np.arange(0, n_rows, -(-n_rows // _SPREAD_ROWS))
    picks, column_wide, rowwise = [spread], [], {}
    for node, variable in suspects.items():
        inputs = _inputs([node], scope)
        telling = _telling_rows(variable, inputs)
        if _is_rowwise(node, variable, scope, inputs, spread[1::2], telling):
            rowwise[node] = variable
            picks.append(telling)
        else:
            column_wide.append(variable.label)
    if not rowwise:
        return column_wide, None
    rows = np.unique(np.concatenate(picks))
    expected = {node: _at(variable, rows) for node, variable in rowwise.items()}
    return column_wide, Probe(_inputs(list(rowwise), scope).at(rows), expected)


def _is_rowwise(
    node: Node, whole: Variable, scope: Scope, inputs: Table, several: Array, singles: Array
) -> bool:
    def again(rows: Array) -> Variable | None:
        memory = Memory("recall", scope.memory.facts)
        return _try(node, Scope(inputs.at(rows), scope.borrowed, memory))

    if len(several) > 1 and not _agrees(again(several), _at(whole, several)):
        return False
    # Code that fails on a single row will say so itself.
    alone = ((again(row), _at(whole, row)) for row in singles[:, None])
    return all(found is None or _agrees(found, expected) for found, expected in alone)


def reaches_across(node: Node, variable: Variable, scope: Scope, codes: Array, kept: Array) -> bool:
    """Whether the fitted rows of a group get other values if the other groups' rows are reordered.

    A lag within the groups does not, and nor does what ignores the order, such as a rank.
    """
    inputs, everything = _inputs([node], scope), np.arange(len(codes))
    # Reordering keeps a total, so for running totals some rows are repeated as well.
    step = -2 if "cumsum" in deparse(node) or "cumprod" in deparse(node) else -1

    def differs(held: Array) -> bool:
        rows, others = everything.copy(), np.flatnonzero(~held)
        rows[others] = np.resize(others[::step], len(others))
        memory = Memory("recall", scope.memory.facts)
        found = _try(node, Scope(inputs.at(rows), scope.context, memory))
        compared = np.flatnonzero(held & kept)
        return found is not None and not _agrees(_at(found, compared), _at(variable, compared))

    is_odd = codes % 2 == 1
    # What is random differs even on the same rows.
    return (differs(is_odd) or differs(~is_odd)) and not differs(everything >= 0)


def _inputs(nodes: list[Node], scope: Scope) -> Table:
    """What these variables read, be it in the data or among the caller's arrays."""
    table = scope.table
    names = set().union(*map(scope.columns_in, nodes))
    wanted = [at for at, name in enumerate(table.names) if name in names]
    frame = table.frame.iloc[:, wanted].set_axis([table.names[at] for at in wanted], axis=1)
    others = {
        name: scope.frames.get(name)
        for name in sorted(names)
        if name in table.matrices or name not in table
    }
    columns = {name: value.array for name, value in others.items() if value.ndim == 1}
    inputs = Table(pd.concat([frame, pd.DataFrame(columns, index=frame.index)], axis=1))
    inputs.matrices = {name: value for name, value in others.items() if value.ndim == 2}
    return inputs


def _telling_rows(variable: Variable, inputs: Table) -> Array:
    """Extremes and gaps, where clipping, filling and numbering of levels leave their mark."""
    values = variable.codes[:, None] if isinstance(variable, Categories) else variable.matrix
    columns = [pd.Series(column) for column in dense(values[:, [0, -1]]).T]
    for frame in (inputs.frame, *inputs.matrices.values()):
        columns += [column for _, column in frame.iloc[:, :_MOST_TELLING_ROWS].items()]
    rows = [values.shape[0] - 1]
    for column in columns:
        gaps = column.isna().to_numpy()
        rows += np.flatnonzero(gaps)[:1].tolist()
        if column.dtype.kind in "fiubmM" and not gaps.all():
            rows += [column.argmax(), column.argmin()]
    return np.array(list(dict.fromkeys(rows))[:_MOST_TELLING_ROWS])


def _at(variable: Variable, rows: Array) -> Variable:
    if isinstance(variable, Categories):
        return replace(variable, codes=variable.codes[rows])
    return replace(variable, matrix=dense(variable.matrix[rows]))


def _try(node: Node, scope: Scope) -> Variable | None:
    try:
        return evaluate_variable(node, scope, "term")
    except ValueError:
        return None


def _agrees(found: Variable | None, expected: Variable) -> bool:
    if isinstance(found, Categories) and isinstance(expected, Categories):
        return _levels(found) == _levels(expected)
    if not (isinstance(found, Numbers) and isinstance(expected, Numbers)):
        return False
    sizes = np.abs(expected.matrix)
    rounding = 1e-12 * sizes.max(initial=0, where=np.isfinite(sizes))
    return found.matrix.shape == expected.matrix.shape and np.allclose(
        dense(found.matrix), expected.matrix, rtol=1e-6, atol=rounding, equal_nan=True
    )


def _levels(variable: Categories) -> list[object]:
    return [None if code < 0 else variable.values[code] for code in variable.codes]
