"""The responses and weights of a test table."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import quoted
from ..core.linalg import Array
from ..design.design import Design, Labels, Rows, refuse_infinite
from ..design.missing import as_weights, check_aligned, check_weights
from ..design.sparse import dense, is_sparse
from ..design.table import Table
from ..design.values import as_pandas, is_rows
from ..formula.observed import observed_responses
from ..formula.recipe import FormulaRecipe


def observed_table(design: Design, new: Any, observed: Any, takes_factors: bool) -> pd.DataFrame:
    """The left side of the formula on `new`, unless the responses are given."""
    recipe, formula = design.recipe, design.labels.formula
    if observed is None and isinstance(recipe, FormulaRecipe) and formula is not None:
        return observed_responses(recipe, formula, new, takes_factors)
    given = as_pandas(new if observed is None else observed)
    if isinstance(given, Mapping) and not is_sparse(given):
        given = Table(given).frame
    if observed is None and not isinstance(given, pd.DataFrame):
        raise ValueError("Pass the responses of the test table as observed=.")
    return pd.DataFrame(dense(given))


def columns_named(table: pd.DataFrame, names: Sequence[Hashable], rows: pd.Index) -> pd.DataFrame:
    """By name, or else by position if the table has no names of its own."""
    is_labelled = not table.index.equals(pd.RangeIndex(len(table)))
    check_aligned(
        "observed", table if is_labelled else np.empty(len(table)), rows, "the test table"
    )
    positions = {str(name): at for at, name in enumerate(table.columns)}
    if not (absent := [name for name in names if str(name) not in positions]):
        return table.iloc[:, [positions[str(name)] for name in names]]
    if table.shape[1] == len(names) and isinstance(table.columns, pd.RangeIndex):
        return table
    raise ValueError(
        f"The test table lacks the responses {quoted(absent)}. Add them, with gaps where they are "
        "unknown, or pass them as observed=."
    )


def column_or_values(argument: str, value: Any, new: Any) -> Any:
    if not isinstance(value, str):
        return value
    if not (is_rows(as_pandas(new)) or isinstance(new, Mapping)) or value not in Table(new):
        raise ValueError(f"{argument}={value!r} is no column of the test table.")
    return Table(new).get(value).to_numpy()


def weights_of(weights: Any, new: Any, index: pd.Index) -> Array | None:
    if (weights := as_pandas(column_or_values("weights", weights, new))) is None:
        return None
    weights = np.full(len(index), weights) if np.isscalar(weights) else weights
    check_aligned("weights", weights, index, "the test table")
    check_weights(values := as_weights(weights), index)
    return np.nan_to_num(values)


def only_responses(index: pd.Index, endog: Array, trials: Array | None, labels: Labels) -> Rows:
    nothing = np.zeros((len(index), 0))
    rows = Rows(index, nothing, nothing, endog=endog, trials=trials)
    refuse_infinite(rows, labels)
    return rows
