"""A design from a formula, and the recipe that applies it to new data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import FormulaError, check_number, listing, warn_user
from ..design.absorbed import as_labels, code_levels
from ..design.design import Array, Design, HeldRows, Labels, Recipe, Rows, refuse_infinite
from ..design.memory import default_max_memory
from ..design.missing import (
    Gaps,
    as_weights,
    check_aligned,
    check_weights,
    refuse_empty,
    subset_mask,
)
from ..design.origin import Origin
from ..design.sparse import is_sparse, n_rows
from ..design.table import Table
from ..design.values import as_pandas, is_logical, is_rows
from .grouping import widths_from_names, with_terms
from .level_rows import remember_level_rows
from .limits import SizeLimit
from .memory import Memory
from .model_frame import ModelFrame
from .namespace import mentioned
from .panels import warn_of_lags_across_units
from .pickling import Parcel
from .plan import Plan
from .rowwise import Probe, examine
from .scope import Scope
from .syntax import Node, label_of, parse_expression, parse_formula
from .terms import expand
from .typical import remember_typical


@dataclass(frozen=True)
class Request:
    """A formula and its options, free of the data, so that it can travel to a partition."""

    formula: str
    left: Node
    right: Node
    subset: Any
    weights: Any
    missing: str
    max_memory: float
    context: Mapping[str, Any]
    conditions: list[Node]  # subset and weights, where they are text
    factor_responses: bool = False  # whether responses may be factors, which are then numbered
    groups: Any = None  # the model's, which show that the rows are a panel

    @classmethod
    def parse(
        cls, formula: str, subset: Any, weights: Any, missing: str, max_memory: float | None,
        context: Mapping[str, Any],
    ) -> "Request":  # fmt: skip
        if not isinstance(formula, str):
            raise TypeError(f"formula must be a string, not {type(formula).__name__}.")
        left, right = parse_formula(formula)
        conditions = [
            node
            for text in (subset, weights)
            if isinstance(text, str)
            for node in (text, _try_parse(text))
        ]
        relevant = mentioned([left, right, *conditions], context)
        subset, weights = as_pandas(subset), as_pandas(weights)
        limit = default_max_memory() if max_memory is None else max_memory
        limit = check_number("max_memory", limit, 0)
        return cls(formula, left, right, subset, weights, missing, limit, relevant, conditions)


@dataclass(frozen=True)
class FormulaRecipe:
    plan: Plan
    facts: dict[str, Any]
    context: Mapping[str, Any] = field(default_factory=dict)
    trusted: bool = True
    probe: Probe | None = None  # not for files, which may have to be free of rows

    def encode(self, new: Any, controls: Any = None) -> Rows:
        if controls is not None:
            raise ValueError("A formula finds its controls in the new data: leave out controls=.")
        table = Table(self._name_matrix(new))
        scope = Scope(table, self.context, Memory("recall", self.facts), self.trusted)
        frame = ModelFrame(self.plan, scope)
        if scope.frames.stand_ins:
            scope.frames.check_stand_ins(self.plan.columns_read(scope.columns_in))
        if column_wide := scope.memory.get("column_wide", ""):
            warn_user(
                f"{listing(column_wide)} depends on the other rows, and is now computed from the "
                "new rows alone. scale(), cut() and mean() remember the training data."
            )
        if self.probe and (changed := self.probe.changed(self.context, self.facts)):
            warn_user(
                f"{listing(changed)} no longer gives the training rows the values that they had "
                "in the fit, so the result may be wrong. Does it read a variable that has changed "
                "since, such as that of a loop? Pass such a value as an argument in the formula."
            )
        rows = frame.rows()
        if not np.isfinite(rows.signature).all():
            refuse_infinite(rows, frame.labels({}))
        return rows

    def absorbed_labels(self, new: Any, absorb: Any, names: list[str]) -> list[pd.Index]:
        if absorb is not None:
            raise ValueError("A formula finds its levels in the new data: leave out absorb=.")
        table = Table(self._name_matrix(new))
        scope = Scope(table, self.context, Memory("recall", self.facts), self.trusted)
        return list(_absorbed_labels(self.plan, scope).values())

    @property
    def text_columns(self) -> list[str]:
        """The columns that were factors with text for levels."""
        censuses = (key.partition(":") for key in self.facts)
        return [
            name
            for kind, _, name in censuses
            if kind in ("column", "census")
            and any(
                isinstance(level, str) for level in self.facts[f"{kind}:{name}"].get("levels", ())
            )
        ]

    def _name_matrix(self, new: Any) -> Any:
        """For Y ~ X, a bare array is the new X. A Series is one row."""
        if isinstance(new, pd.Series):
            return new.to_frame().T
        pieces = [*self.plan.controls, *self.plan.predictors]
        if (isinstance(new, np.ndarray) or is_sparse(new)) and new.ndim == 2 and len(pieces) == 1:
            name, *others = getattr(pieces[0], "variables", (None,))
            if isinstance(name, str) and not others:
                return {name: new}
        return new

    def to_state(self) -> dict[str, Any]:
        return {"kind": "formula", "plan": self.plan.to_state(), "facts": self.facts}

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> "FormulaRecipe":
        return cls(Plan.from_state(state["plan"]), state["facts"], trusted=False)

    def with_context(self, context: Mapping[str, Any]) -> "FormulaRecipe":
        return replace(self, context=dict(context))

    def __getstate__(self) -> dict[str, Any]:
        """What cannot travel is left behind, and only predicting will miss it."""
        return {**self.__dict__, "context": {k: Parcel(v) for k, v in self.context.items()}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        context = {name: value for name, value in state["context"].items() if value is not None}
        self.__dict__.update(state, context=context)

    def __copy__(self) -> "FormulaRecipe":
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> "FormulaRecipe":
        return self


def recover_terms(labels: Labels, recipe: Recipe) -> Labels:
    """Fill in the terms and groups, which a model saved in format 1 does not hold."""
    if labels.term_labels is not None or not isinstance(recipe, FormulaRecipe):
        return labels
    pieces = recipe.plan.predictors
    widths = widths_from_names(pieces, labels.predictors)
    return labels if widths is None else with_terms(labels, pieces, widths, recipe.facts)


@dataclass(frozen=True)
class Prepared:
    """A formula applied to one table, up to the building of its matrices."""

    frame: ModelFrame
    weights: Array | None
    labels: Labels
    kept: Array
    codes: Array | None  # among the `levels` of the absorbed factors
    levels: list[pd.Index]

    def rows(self) -> Rows:
        rows = self.frame.rows(self.weights)
        if self.codes is not None:
            rows = replace(rows, absorbed=self.codes[self.kept])
        if rows.weights is not None:
            check_weights(rows.weights, rows.index)
        return rows

    def recipe(self) -> FormulaRecipe:
        scope = self.frame.scope
        return FormulaRecipe(
            replace(self.frame.plan, responses=[]), scope.memory.facts, scope.borrowed
        )


def design_from_formula(request: Request, data: Any) -> tuple[Design, Origin]:
    table = Table(_data_in_context(request) if data is None else data)
    scope = Scope(table, request.context, Memory("learn"))
    limit = SizeLimit(request.max_memory, len(table))
    terms = expand(request.left, request.right, scope, limit)
    plan = Plan.of(terms, table.numeric - scope.frames.members)
    prepared = prepare(request, plan, terms.response_names, scope, limit)
    prepared.frame.warn_of_reordered_offsets(prepared.labels.responses)
    prepared.frame.warn_of_distances()
    warn_of_lags_across_units(prepared.frame, prepared.kept, request.groups)
    column_wide, probe = examine(prepared.frame.term_variables, scope)
    scope.memory.set("column_wide", "", column_wide)
    remember_level_rows(prepared.frame.term_variables.values(), prepared.kept, scope.memory)
    owners = [table.frame, *table.matrices.values()]
    source = HeldRows(prepared.rows(), prepared.labels, owners, request.max_memory)
    remember_typical(prepared.frame, prepared.kept)
    design = Design(
        prepared.labels, replace(prepared.recipe(), probe=probe), source, levels=prepared.levels
    )
    return design, Origin(table.index, prepared.kept, table)


def prepare(
    request: Request, plan: Plan, response_names: dict[Node, str], scope: Scope, limit: SizeLimit
) -> Prepared:
    whole = scope.memory.mode == "learn"
    if whole:
        refuse_empty(len(scope.table), [])
    if plan.absorbed and (request.factor_responses or not whole):
        raise FormulaError(
            "Absorb() is for RRR on data in memory: with a family the levels' effects cannot be "
            "projected out, and on Dask no partition has all rows of a level. Use "
            "Condition(), with factor() around any levels that are numbers."
        )
    frame, absorbed = (
        ModelFrame(plan, scope, request.factor_responses),
        _absorbed_labels(plan, scope),
    )
    codes, levels = code_levels(list(absorbed.values())) if absorbed else (None, [])
    gaps = Gaps(_subset(request.subset, scope))
    if request.missing != "cell":
        frame.find_gaps(gaps, in_responses=True)
    dropped_for_responses = gaps.count > 0
    frame.find_gaps(gaps, in_responses=False)
    weights = _weights(request.weights, scope)
    if weights is not None:
        gaps.add_rows("weights", np.isnan(weights))
    gaps.add_levels(list(absorbed), codes)
    gaps.enforce(request.missing)
    if whole:
        refuse_empty(int(gaps.complete.sum()), gaps.names)
    frame.restrict(gaps.complete, limit)
    labels = replace(
        frame.labels(response_names),
        formula=request.formula,
        weighted=weights is not None,
        n_dropped=gaps.count,
        dropped_for=gaps.names,
        dropped_for_responses=dropped_for_responses,
        response_levels=frame.response_levels,
        intercept=plan.intercept and not absorbed,
        absorbed=list(absorbed),
    )
    return Prepared(frame, weights, labels, gaps.complete, codes, levels)


def _absorbed_labels(plan: Plan, scope: Scope) -> dict[str, pd.Index]:
    def column(node: Node) -> pd.Series:
        # A plain column bypasses the formula's memory, which is slow for very many levels.
        is_plain = isinstance(node, str) and node in scope.table
        value = scope.table.get(str(node)) if is_plain else scope.evaluate(node)
        if not isinstance(value, pd.Series):
            raise FormulaError(f"In Absorb(), {label_of(node)} must be one column of levels.")
        return value

    named = {":".join(map(label_of, term.variables)): term.variables for term in plan.absorbed}
    return {name: as_labels(list(map(column, nodes)), name) for name, nodes in named.items()}


def _subset(subset: Any, scope: Scope) -> Array:
    if not isinstance(subset, str):
        return subset_mask(subset, scope.table.index)
    condition = _evaluate_text("subset", subset, scope)
    if not is_logical(condition):
        raise ValueError(f"subset={subset!r} must be true or false for each row.")
    return subset_mask(condition, condition.index)


def _weights(weights: Any, scope: Scope) -> Array | None:
    if weights is None:
        return None
    if isinstance(weights, str):
        return as_weights(_evaluate_text("weights", weights, scope))
    values = as_weights(weights)
    check_aligned("weights", weights, scope.table.index, "the data")
    return values


def evaluate_option(argument: str, text: str, table: Table, context: Mapping[str, Any]) -> Any:
    """A column, or an expression, on all rows of the data."""
    scope = Scope(table, mentioned([text, _try_parse(text)], context), Memory("learn"))
    return _evaluate_text(argument, text, scope).set_axis(table.index)


def _evaluate_text(argument: str, text: str, scope: Scope) -> Any:
    try:
        value = scope.evaluate(text if text in scope.table else parse_expression(text))
    except FormulaError as error:
        raise FormulaError(f"In {argument}={text!r}: {error}") from None
    if not is_rows(value):
        raise FormulaError(f"{argument}={text!r} must have one value for each row of the data.")
    return value


def _try_parse(text: str) -> Node:
    """Text that is no expression may still be the name of a column."""
    try:
        return parse_expression(text)
    except FormulaError:
        return text


def _data_in_context(request: Request) -> dict[str, Any]:
    """Without data, the variables are the caller's own arrays, as long as the first of them."""
    values = {name: as_pandas(value) for name, value in request.context.items()}
    arrays = {
        name: value
        for name, value in values.items()
        if (is_rows(value) or isinstance(value, np.ndarray) or is_sparse(value)) and value.ndim
    }
    if not arrays:
        raise FormulaError("No data were given, and the formula names none of your arrays.")
    length = n_rows(next(iter(arrays.values())))
    return {name: value for name, value in arrays.items() if n_rows(value) == length}
