"""A design from matrices or frames, without a formula."""

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import quoted
from .absorbed import as_labels, code_levels, factors_given
from .design import (
    INTERCEPT,
    Array,
    Design,
    HeldRows,
    Labels,
    Rows,
    refuse_infinite,
    warn_of_distances,
)
from .levels import code_responses
from .missing import Gaps, as_weights, check_aligned, check_weights, common_index, refuse_empty
from .origin import Origin
from .sparse import dense, is_sparse, n_rows
from .table import Table
from .values import as_pandas, is_rows, matrix_of, single_precision

_CONSTANT_NAMES = ("const", "intercept", "(intercept)")


@dataclass(frozen=True)
class Block:
    """What is known of the columns of one argument."""

    argument: str
    names: list[Hashable]
    named: bool
    constant_at: int | None = None  # where a column of ones was taken for the intercept

    def select(self, value: Any) -> Array:
        """These columns of new data: by name if they have names, and else by position."""
        if isinstance(value, pd.Series) and len(self.names) > 1:
            value = value.to_frame().T
        if isinstance(value, pd.DataFrame):
            positions = _positions(value)
            absent = [name for name in self.names if str(name) not in positions]
            if not absent:
                _refuse_repeated(value, self.names)
                chosen = value.iloc[:, [positions[str(name)] for name in self.names]]
                return matrix_of(chosen, self.argument, keep_sparse=True)
            if self.named:
                raise ValueError(f"The new data lack the {self.argument} columns {quoted(absent)}.")
        matrix = matrix_of(value, self.argument, keep_sparse=True)
        if np.ndim(value) == 1 and len(self.names) > 1:
            matrix = dense(matrix).T
        if self.constant_at is not None and matrix.shape[1] == len(self.names) + 1:
            matrix = _without_column(matrix, self.constant_at)
        if matrix.shape[1] != len(self.names):
            raise ValueError(
                f"The new {self.argument} has {matrix.shape[1]} columns, but the model was fitted "
                f"with {len(self.names)}."
            )
        return matrix


@dataclass(frozen=True)
class ArrayRecipe:
    exog: Block
    controls: Block

    def encode(self, new: Any, controls: Any = None) -> Rows:
        new, controls = as_pandas(new), as_pandas(controls)
        if isinstance(new, Mapping) and not is_sparse(new):  # one of scipy's formats is a dict
            new = Table(new).frame
        exog = self.exog.select(new) if self.exog.names else np.zeros((n_rows(new), 0))
        has_index = isinstance(new, pd.DataFrame) or (is_rows(new) and len(new) == n_rows(exog))
        index = new.index if has_index else pd.RangeIndex(n_rows(exog))
        if not self.controls.names:
            if controls is not None and self.controls.constant_at is None:
                raise ValueError("controls were given, but the model was fitted without any.")
            fixed = np.zeros((len(index), 0))
        elif controls is None and not is_rows(new):
            raise ValueError("The model has controls: pass their new values as controls=.")
        elif controls is None:
            fixed = replace(self.controls, named=True).select(new)
        else:
            fixed = self.controls.select(controls)
            labelled = has_index and isinstance(controls, pd.DataFrame)
            check_aligned("controls", controls if labelled else fixed, index, "the new predictors")
        rows = Rows(index, fixed, exog)
        refuse_infinite(rows, Labels([], self.controls.names, self.exog.names, False))
        return rows

    def absorbed_labels(self, new: Any, absorb: Any, names: list[str]) -> list[pd.Index]:
        new, absorb = as_pandas(new), as_pandas(absorb)
        new = Table(new).frame if isinstance(new, Mapping) and not is_sparse(new) else new
        if absorb is None:
            if not (isinstance(new, pd.DataFrame) and set(names) <= _positions(new).keys()):
                raise ValueError(
                    f"The model absorbs {quoted(names)}: pass their new levels as absorb=."
                )
            absorb = new.iloc[:, [_positions(new)[name] for name in names]]
        given = factors_given(absorb)
        index = new.index if is_rows(new) else pd.RangeIndex(n_rows(new))
        column = next(iter(given.values()))
        labelled = is_rows(new) and is_rows(absorb)
        check_aligned("absorb", column if labelled else column.array, index, "the new predictors")
        if not set(names) <= given.keys():
            is_named = isinstance(absorb, pd.DataFrame | Mapping) and len(names) > 1
            if is_named or len(given) != len(names):
                raise ValueError(f"absorb must have the columns {quoted(names)}.")
            given = dict(zip(names, given.values(), strict=True))
        return [as_labels([given[name]], name) for name in names]

    def to_state(self) -> dict[str, Any]:
        return {"kind": "arrays", **asdict(self)}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> "ArrayRecipe":
        return cls(Block(**state["exog"]), Block(**state["controls"]))

    def with_context(self, context: Mapping[str, Any]) -> "ArrayRecipe":
        return self


def design_from_arrays(
    given: Mapping[str, Any], intercept: bool, missing: str, factor_responses: bool = False
) -> tuple[Design, Origin]:
    """`given` holds endog and any of exog, controls, weights and absorb."""
    given = {name: as_pandas(value) for name, value in given.items()}
    levels = None
    if factor_responses:
        given["endog"], levels = _code_endog(given["endog"])
    factors = factors_given(given["absorb"]) if "absorb" in given else {}
    absorbed_levels: list[pd.Index] = []
    if factors and not is_rows(given["absorb"]):
        given["absorb"] = next(iter(factors.values())).array
    all_rows, labels, recipe = read_arrays(given, intercept or bool(factors))
    if factors:
        codes, absorbed_levels = code_levels([as_labels([c], name) for name, c in factors.items()])
        all_rows = replace(all_rows, absorbed=codes)
        labels = replace(labels, intercept=False, absorbed=list(factors))
    labels = labels if levels is None else replace(labels, response_levels=levels)
    assert all_rows.endog is not None
    warn_of_distances(all_rows.endog)
    rows, labels, kept = complete_rows(all_rows, labels, missing)
    refuse_empty(len(rows.index), labels.dropped_for)
    owners = [value.copy(deep=False) for value in given.values() if is_rows(value)]
    design = Design(labels, recipe, HeldRows(rows, labels, owners), levels=absorbed_levels)
    return design, Origin(all_rows.index, kept)


def _code_endog(endog: Any) -> tuple[Any, list[list[Any] | None] | None]:
    if is_sparse(endog):
        return endog, None
    if is_rows(endog):
        return code_responses(endog)
    if not isinstance(endog, pd.Categorical) and np.asarray(endog).dtype.kind not in "OUS":
        return endog, None
    if np.ndim(endog) not in (1, 2):
        return endog, None
    coded, levels = code_responses(pd.DataFrame(endog))
    return matrix_of(coded, "endog"), levels


def read_arrays(
    given: Mapping[str, Any], intercept: bool, ones: Mapping[str, list[int]] | None = None
) -> tuple[Rows, Labels, ArrayRecipe]:
    """`ones` is for a block of larger data: what `columns_of_ones` found in all of the blocks."""
    known = {} if not intercept else ones
    responses, endog = _read(given["endog"], "endog", "y", {})
    if not responses.names:
        raise ValueError("endog has no columns: at least one response is needed.")
    nothing = np.zeros((n_rows(endog), 0))
    predictors, exog = _read(given.get("exog", nothing), "exog", "x", known)
    fixed, controls = _read(given.get("controls", nothing), "controls", "z", known)
    weights = as_weights(given["weights"]) if "weights" in given else None
    rows = Rows(common_index(given), controls, exog, None, endog, weights)

    recipe = ArrayRecipe(predictors, fixed)
    return rows, _labels(responses, recipe, intercept, weighted=weights is not None), recipe


def _labels(responses: Block, recipe: ArrayRecipe, intercept: bool, weighted: bool) -> Labels:
    terms = [*recipe.controls.names, *recipe.exog.names]
    if intercept and INTERCEPT in terms:
        terms[terms.index(INTERCEPT)] = f"`{INTERCEPT}`"
    for names, where in ((responses.names, "endog"), (terms, "exog and controls")):
        if len(set(names)) < len(names):
            repeated = [name for name, count in Counter(names).items() if count > 1]
            raise ValueError(f"Column names repeat in {where}: {quoted(repeated)}. Rename them.")
    split = len(recipe.controls.names)
    return Labels(
        responses.names,
        terms[:split],
        terms[split:],
        intercept,
        weighted=weighted,
        term_labels=terms[split:],
        term_variables={},
        groups=list(range(len(terms) - split)),
    )


def complete_rows(rows: Rows, labels: Labels, missing: str) -> tuple[Rows, Labels, Array]:
    """Apply the rule for missing values, and check the weights that remain."""
    assert rows.endog is not None
    gaps = Gaps(np.ones(len(rows.index), dtype=bool))
    if not np.isfinite(rows.signature).all():
        if missing != "cell":
            gaps.add_matrix(labels.responses, rows.endog)
        labels = replace(labels, dropped_for_responses=gaps.count > 0)
        gaps.add_matrix(labels.controls, rows.controls)
        gaps.add_matrix(labels.predictors, rows.exog)
    if rows.weights is not None:
        gaps.add_rows("weights", np.isnan(rows.weights))
    gaps.add_levels(labels.absorbed, rows.absorbed)
    gaps.enforce(missing)
    if gaps.count:
        rows = rows.take(gaps.complete)
    if rows.weights is not None:
        check_weights(rows.weights, rows.index)
    return rows, replace(labels, n_dropped=gaps.count, dropped_for=gaps.names), gaps.complete


def columns_of_ones(given: Mapping[str, Any]) -> dict[str, list[int]]:
    """For each argument, the columns that these rows allow to be taken for the intercept."""
    return {
        argument: _ones_in(*_matrix_and_names(given[argument], argument))
        for argument in ("exog", "controls")
        if argument in given
    }


def _matrix_and_names(value: Any, argument: str) -> tuple[Array, list[Hashable] | None]:
    try:
        single = single_precision(value)
        matrix = matrix_of(value, argument, keep_sparse=True) if single is None else single
    except ValueError as error:
        if argument == "endog":
            raise
        raise ValueError(f"{error} RRR.from_formula() codes text as factors.") from None
    # Two frames with default labels would otherwise collide.
    if argument == "controls" and isinstance(getattr(value, "columns", None), pd.RangeIndex):
        return matrix, None
    return matrix, _own_names(value)


def _read(
    value: Any, argument: str, prefix: str, ones: Mapping[str, list[int]] | None
) -> tuple[Block, Array]:
    matrix, names = _matrix_and_names(value, argument)
    found = _ones_in(matrix, names) if ones is None else ones.get(argument)
    constant_at = found[0] if found else None
    if constant_at is not None:
        matrix = _without_column(matrix, constant_at)
        if names is not None:
            del names[constant_at]
    named = names is not None
    if names is None:
        names = [f"{prefix}{number}" for number in range(1, matrix.shape[1] + 1)]
    return Block(argument, names, named, constant_at), matrix


def _without_column(matrix: Array, position: int) -> Array:
    if position in (0, matrix.shape[1] - 1):  # a view
        return matrix[:, 1:] if position == 0 else matrix[:, :-1]
    return matrix[:, np.delete(np.arange(matrix.shape[1]), position)]


def _own_names(value: Any) -> list[Hashable] | None:
    if isinstance(value, pd.DataFrame):
        labels = value.columns.tolist()
    elif isinstance(value, pd.Series) and value.name is not None:
        labels = [value.name]
    else:
        return None
    return [label if type(label) in (str, int) else str(label) for label in labels]


def _ones_in(matrix: Array, names: list[Hashable] | None) -> list[int]:
    """The columns of ones that stand where, or are named as, `add_constant` would have it."""
    found = []
    for position in np.flatnonzero((dense(matrix[:20]) == 1).all(axis=0)).tolist():
        name = None if names is None else names[position]
        at_end = position in (0, matrix.shape[1] - 1)
        expected = name.lower() in _CONSTANT_NAMES if isinstance(name, str) else at_end
        if expected and (dense(matrix[:, [position]]) == 1).all():
            found.append(position)
    return found


def _positions(frame: pd.DataFrame) -> dict[str, int]:
    return {str(label): position for position, label in enumerate(frame.columns.tolist())}


def _refuse_repeated(frame: pd.DataFrame, names: list[Hashable]) -> None:
    repeated = set(frame.columns[frame.columns.duplicated()]).intersection(names)
    if repeated:
        raise ValueError(f"The new data have several columns named {quoted(repeated)}.")
