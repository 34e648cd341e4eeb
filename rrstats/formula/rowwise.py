"""Find the caller's functions whose value for a row depends on the other rows."""

import warnings
from collections.abc import Mapping

import numpy as np

from ..design.design import Array
from ..design.table import Table
from .memory import Memory
from .scope import Scope
from .syntax import Node
from .variables import Categories, Numbers, evaluate_variable

_PROBE_ROWS = 20


def find_column_wide(variables: Mapping[Node, Numbers | Categories], scope: Scope) -> list[str]:
    """Evaluate them again on a few rows: a z-score or a rank then comes out differently."""
    table = scope.table
    suspects = {
        node: variable
        for node, variable in variables.items()
        if scope.calls_callers_code(node) and all(name in table for name in scope.columns_in(node))
    }
    if not suspects or len(table) < 4:
        return []
    picks = np.arange(1, len(table), max(len(table) // _PROBE_ROWS, 2))
    few = Table(table.frame.iloc[picks])
    few.matrices = {
        name: matrix.iloc[picks].reset_index(drop=True) for name, matrix in table.matrices.items()
    }
    probe = Scope(few, scope.borrowed, Memory("recall", scope.memory.facts))
    return [
        found.label for node, found in suspects.items() if not _agrees(node, found, picks, probe)
    ]


def _agrees(node: Node, whole: Numbers | Categories, picks: Array, probe: Scope) -> bool:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # whatever they have to say, they have said once
            part = evaluate_variable(node, probe, "term")
    except ValueError:
        return False
    if isinstance(whole, Categories) and isinstance(part, Categories):
        return _levels(whole, picks) == _levels(part, slice(None))
    assert isinstance(whole, Numbers)
    assert isinstance(part, Numbers)
    expected = whole.matrix[picks]
    return expected.shape == part.matrix.shape and np.allclose(
        part.matrix, expected, rtol=1e-6, atol=0, equal_nan=True
    )


def _levels(variable: Categories, rows: Array | slice) -> list[object]:
    return [None if code < 0 else variable.values[code] for code in variable.codes[rows]]
