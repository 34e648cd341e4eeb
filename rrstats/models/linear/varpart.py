"""Variation partitioning: what several sets of predictors explain alone, and what they share."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import FormulaError, check_choice, explains_keywords
from ..._glue import is_dask
from ...core.linalg import Array
from ...design.design import Labels, Rows
from ...design.missing import MISSING_ACTIONS, common_index
from ...design.origin import Origin
from ...design.table import Table
from ...design.values import as_pandas, is_rows, matrix_of
from ...formula.recipe import Request, design_from_formula
from ...formula.scope import caller_namespace
from ...inference.partition import partition
from ...inference.permutation import Regression
from .model import RRR

# Stands on the left of a formula of which only the right side is wanted.
_NO_RESPONSE = "varpart_response"


@explains_keywords
def varpart(
    endog: Any,
    *sets: Any,
    data: Any = None,
    names: Sequence[str] | None = None,
    weights: Any = None,
    missing: str = "raise",
    metric: Any = "identity",
    context: Mapping[str, Any] | None = None,
    groups: Any = None,
    n_permutations: int = 999,
    rng: Any = None,
) -> pd.DataFrame:
    """Divide the responses' variation among two to four sets of predictors, as vegan's does.

    Parameters
    ----------
    endog : array_like or str
        The responses, or the left side of a formula.
    *sets : array_like or str
        Each a table of predictors, or the right side of a formula, such as ``"~ a + b"``.
    data : DataFrame or dict, optional
        Where the formulas find their columns.
    names : sequence of str, optional
        For the sets; by default X1, X2 and so on.
    missing : {"raise", "drop"}, default "raise"
        What to do about rows with a missing value. A row is dropped from all the sets.
    weights, metric, context
        As for :meth:`RRR.from_formula`.
    groups : str or array_like, optional
        A label for each row, or the name of a column. The adjustment then allows for them, and
        the combined and unique fractions get a `pvalue`, from flipping whole groups.
    n_permutations, rng
        For those tests, as for :meth:`RRRResults.anova`.

    Returns
    -------
    DataFrame
        `df`, `rsquared` and `rsquared_adj`, by fraction and sets. "combined" is the fit on some
        sets together. "unique", "shared" and "residual" divide the variation, and add up to 1.
        A shared fraction is a difference between fits: it can be negative, and has no test.

    Examples
    --------
    >>> import rrstats
    >>> data = rrstats.datasets.load_elnino()
    >>> table = rrstats.varpart("OCT + NOV + DEC", "~ JAN + FEB", "~ MAY + JUN", data=data)
    >>> table.loc["unique", "df"].to_dict()
    {'X1': 2, 'X2': 2}
    """
    if not 2 <= len(sets) <= 4:
        raise ValueError(f"varpart() takes two to four sets of predictors, not {len(sets)}.")
    names = [f"X{number + 1}" for number in range(len(sets))] if names is None else names
    if isinstance(names, str) or not len(set(map(str, names))) == len(names) == len(sets):
        raise ValueError(f"names must hold {len(sets)} different names, one for each set.")
    if any(map(is_dask, (endog, *sets, data, weights))):
        raise ValueError("varpart() needs its rows in memory: call .compute() on them.")
    missing = check_choice("missing", missing, MISSING_ACTIONS)
    reader = _Reader(missing, caller_namespace(2) if context is None else context)

    left = endog if isinstance(endog, str) and endog.strip() != "." else _NO_RESPONSE
    if isinstance(endog, str):
        right = " + ".join(["1", *(_right_side(one) for one in sets if isinstance(one, str))])
        endog = reader.responses(f"{endog} ~ {right}", data)
    if isinstance(weights, str):
        weights = reader.weights(weights, data)
    tables = {
        str(name): reader.predictors(left, one, data) for name, one in zip(names, sets, strict=True)
    }
    index = common_index({"endog": as_pandas(endog)} | {f"set {k}": v for k, v in tables.items()})
    matrices = [matrix_of(table, name) for name, table in tables.items()]
    owners = np.repeat(list(tables), [matrix.shape[1] for matrix in matrices])
    columns = {name: np.flatnonzero(owners == name).tolist() for name in tables}
    labels = [f"{name}[{at + 1}]" for name in tables for at in range(len(columns[name]))]
    exog = pd.DataFrame(np.hstack(matrices), index, labels)
    if isinstance(groups, str):
        if data is None:
            raise ValueError("varpart() needs data= to find the column of the groups.")
        groups = Table(data).get(groups).to_numpy()
    model = RRR(endog, exog, weights=weights, missing=missing, metric=metric, groups=groups)
    grouped = None
    if groups is not None:
        null, problem = model.fit(0), model._problem
        regression = Regression.of(problem.reduction, problem.metric, null._counted("varpart()")[1])
        grouped = regression, null._permuter("varpart()", n_permutations, None, None, rng)
    return partition(model._problem, columns, grouped)


def _right_side(text: str) -> str:
    right = text.strip().removeprefix("~")
    if "~" in re.sub(r"`[^`]*`", "", right):
        raise FormulaError(
            f'A set is the right side of a formula, such as "~ a + b", not {text!r}.'
        )
    return right


@dataclass(frozen=True)
class _Reader:
    """Evaluates each formula on all rows, with NaN in those that it would drop."""

    missing: str
    context: Mapping[str, Any]

    def responses(self, formula: str, data: Any) -> pd.DataFrame:
        rows, labels, origin = self._read(formula, data)
        return _on_all_rows(rows.target, origin).set_axis(labels.responses, axis=1)

    def weights(self, expression: str, data: Any) -> pd.DataFrame:
        rows, _, origin = self._read(f"{_NO_RESPONSE} ~ 1", data, expression)
        return _on_all_rows(np.reshape(np.asarray(rows.weights), (-1, 1)), origin)

    def predictors(self, left: str, given: Any, data: Any) -> Any:
        given = as_pandas(given)
        if is_rows(given):  # which may hold factors
            left, given, data = _NO_RESPONSE, ".", pd.DataFrame(given)
        if not isinstance(given, str):
            return given
        rows, labels, origin = self._read(f"{left} ~ {_right_side(given)}", data)
        if labels.controls or rows.offset is not None or not labels.intercept:
            raise FormulaError(
                f"The set {given!r} may only list predictors, with no Condition(), offset() or "
                "- 1. To adjust for some variables, make them a set of their own."
            )
        return _on_all_rows(rows.exog, origin)

    def _read(self, formula: str, data: Any, weights: Any = None) -> tuple[Rows, Labels, Origin]:
        if data is None:
            raise ValueError("varpart() needs data= to find the columns that its formulas name.")
        context = {**self.context, _NO_RESPONSE: np.zeros(len(Table(data)))}
        request = Request.parse(formula, None, weights, self.missing, None, context)
        design, origin = design_from_formula(request, data)
        return design.source.rows("varpart()"), design.labels, origin


def _on_all_rows(matrix: Array, origin: Origin) -> pd.DataFrame:
    whole = np.full((len(origin.index), matrix.shape[1]), np.nan)
    whole[origin.kept] = matrix
    return pd.DataFrame(whole, origin.index)
