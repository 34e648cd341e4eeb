"""Evaluated variables, and the columns that a product of them makes."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.materializers import FactorValues
from formulaic.parser.types import Factor, Term
from formulaic.transforms import encode_contrasts
from formulaic.transforms.contrasts import Contrasts, TreatmentContrasts

from .._errors import FormulaError
from ..design.design import Array
from ..design.levels import (
    MOST_CLASSES,
    classify,
    code_responses,
    codes_and_values,
    recode_known,
    take_census,
)
from ..design.sparse import dense, is_sparse
from ..design.values import is_factor, is_logical, is_rows, is_text, numbers, stored_numbers
from .functions.contrasts import resolve_contrast
from .functions.factors import Contrasted
from .scope import Scope
from .syntax import Call, Node, deparse, label_of


@dataclass(frozen=True)
class Numbers:
    label: str
    matrix: Array
    fields: list[str] | None  # None for a single column
    levels: list[list[Any] | None] | None = None  # of the columns that are coded factors

    @property
    def names(self) -> list[str]:
        return [self.label] if self.fields is None else [f"{self.label}[{f}]" for f in self.fields]


@dataclass(frozen=True)
class Categories:
    label: str
    key: str
    codes: Array  # positions in `values`; -1 is missing
    values: list[Any]
    census: dict[str, Any]
    contrast: Any


@dataclass(frozen=True)
class Coding:
    """A factor as it enters one term."""

    label: str
    codes: Array
    levels: list[Any]
    contrasts: Contrasts
    reduced: bool

    @property
    def names(self) -> list[str]:
        pattern = self.contrasts.get_factor_format(self.levels, reduced_rank=self.reduced)
        fields = self.contrasts.get_coding_column_names(self.levels, reduced_rank=self.reduced)
        return [pattern.format(name=self.label, field=field) for field in fields]


Part: TypeAlias = Numbers | Coding


def evaluate_variable(
    node: Node, scope: Scope, role: str, code_factors: bool = False
) -> Numbers | Categories:
    """Only the role "term" may be a factor, unless factors are to be coded as numbers."""
    label, key = label_of(node), deparse(node)
    value, contrast = scope.evaluate(node), None
    if isinstance(value, Contrasted):
        value, contrast = value.values, value.contrast
    if not is_rows(value):
        if isinstance(node, str) and not isinstance(value, list | np.ndarray):
            raise scope.table.unknown(node)
        is_sized = isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim)
        raise FormulaError(
            f"{label} must have one value for each of the {len(scope.table)} rows of the data, "
            f"but it has {len(value) if is_sized else 'only one'}."
        )
    if role == "term" and isinstance(value, pd.Series):
        census = scope.memory.get("census", key)
        may_be_factor = is_factor(value) or is_logical(value) or is_text(value)
        if census is None and may_be_factor and scope.memory.mode != "recall":
            steps = partial(take_census, value), partial(classify, key, _is_column(node))
            census = scope.memory.learn("census", key, *steps)
        if census is not None and census["kind"] != "number":
            return Categories(label, key, *codes_and_values(value), census, contrast)
    value, levels = code_responses(value) if code_factors else (value, None)
    try:
        matrix = numbers(value) if role == "offset" else stored_numbers(value)
    except ValueError as error:
        advice = ""
        if role == "response" and isinstance(value, pd.Series) and value.nunique() <= MOST_CLASSES:
            advice = ' GeneralizedRRR fits classes, with family="multinomial" or "ordinal".'
        raise FormulaError(f"The {role} {label!r} must be numeric: {error}{advice}") from None
    if isinstance(value, pd.Series):
        return Numbers(label, matrix[:, None], None, levels)
    if matrix.shape[1] == 0:
        raise FormulaError(f"The matrix {label!r} has no columns.")
    return Numbers(label, matrix, [str(field) for field in value.columns.tolist()], levels)


def _is_column(node: Node) -> bool:
    """As against text that the formula makes on purpose, such as by as.character()."""
    return isinstance(node, str) or (isinstance(node, Call) and node.function == "I")


def learn_levels(variable: Categories, keep: Array, scope: Scope) -> list[Any]:
    """The levels that occur in the rows that are fitted."""

    def in_use() -> list[Any]:
        return [variable.values[code] for code in np.unique(variable.codes[keep])]

    def combine(parts: list[list[Any]], census: dict[str, Any] = variable.census) -> list[Any]:
        used = set().union(*parts)
        # R keeps both levels of a logical.
        return [level for level in census["levels"] if level in used or census["kind"] == "logical"]

    levels: list[Any] = scope.memory.learn("levels", variable.key, in_use, combine)
    if len(levels) < 2:
        found = f"only one level, {levels[0]!r}," if levels else "no level"
        raise FormulaError(
            f"The factor {variable.label!r} has {found} in the rows that are fitted, and needs at "
            "least two. Leave it out of the formula."
        )
    return levels


def code(variable: Categories, keep: Array | slice, levels: list[Any], reduced: bool) -> Coding:
    codes = recode_known(variable.label, variable.codes[keep], variable.values, levels)
    contrasts: Contrasts = TreatmentContrasts()
    if reduced:
        try:
            contrasts = resolve_contrast(variable.contrast, levels, variable.census["ordered"])
            contrasts.get_coding_column_names(levels)
        except (TypeError, ValueError) as error:
            raise FormulaError(f"Cannot code {variable.label}: {error}") from None
    return Coding(variable.label, codes, levels, contrasts, reduced)


def product_width(parts: Sequence[Part]) -> int:
    return math.prod(
        part.matrix.shape[1] if isinstance(part, Numbers) else len(part.names) for part in parts
    )


def product_names(parts: Sequence[Part]) -> list[str]:
    """The first variable varies fastest, as in R."""
    choices = itertools.product(*(part.names for part in reversed(parts)))
    return [":".join(reversed(choice)) for choice in choices]


def product_columns(products: Sequence[Sequence[Part]], n_rows: int) -> list[Array]:
    """The matrix of each product. Those of numbers alone need no coding, and bypass formulaic."""
    # Interactions are dense. The limit on the design's size has counted them so.
    products = [[_dense(part) for part in parts] if len(parts) > 1 else parts for parts in products]
    coded = {at: parts for at, parts in enumerate(products) if Coding in map(type, parts)}
    matrices = dict(zip(coded, _materialise(list(coded.values()), n_rows), strict=True))
    return [matrices[at] if at in coded else _multiply(parts) for at, parts in enumerate(products)]


def _dense(part: Part) -> Part:
    if isinstance(part, Numbers) and is_sparse(part.matrix):
        return replace(part, matrix=dense(part.matrix))
    return part


def _multiply(parts: Sequence[Any]) -> Array:
    matrix: Array = parts[0].matrix
    for part in parts[1:]:
        width = matrix.shape[1] * part.matrix.shape[1]
        with np.errstate(over="ignore", invalid="ignore"):
            product = part.matrix[:, :, None] * matrix[:, None, :]
        matrix = _keep_infinite(product.reshape(len(matrix), width), parts)
    return matrix


def _keep_infinite(matrix: Array, parts: Sequence[Part]) -> Array:
    """inf * 0 is NaN, which would slip past the check for infinite values."""
    for part in parts:
        if isinstance(part, Numbers):
            matrix[np.isinf(part.matrix).any(axis=1)] = np.inf
    return matrix


def _materialise(products: Sequence[Sequence[Part]], n_rows: int) -> list[Array]:
    widths = [product_width(parts) for parts in products]
    if not (n_rows and products):
        return [np.zeros((n_rows, width)) for width in widths]
    # formulaic sees only placeholders, so no name of the user's can collide or be evaluated.
    placeholders = {id(part): part for parts in products for part in parts}
    terms = [
        Term(Factor(f"v{id(part)}", eval_method="lookup") for part in parts) for parts in products
    ]
    with np.errstate(over="ignore", invalid="ignore"):
        matrix = Formula(terms, _ordering="none").get_model_matrix(
            pd.DataFrame(index=pd.RangeIndex(n_rows)),
            context={f"v{key}": _for_formulaic(part) for key, part in placeholders.items()},
            ensure_full_rank=False,
            na_action="ignore",
            output="numpy",
        )
    matrices = np.split(np.array(matrix, dtype=float), np.cumsum(widths)[:-1], axis=1)
    for parts, columns in zip(products, matrices, strict=True):
        _keep_infinite(columns, parts)
        for part in parts:
            if isinstance(part, Coding):
                columns[part.codes < 0] = np.nan
    return matrices


def _for_formulaic(part: Part) -> Any:
    if isinstance(part, Numbers):
        return FactorValues(dict(enumerate(part.matrix.T)), kind="numerical")

    def encoder(values: Any, model_spec: Any, **_: Any) -> dict[int, Array]:
        """Codes by R's choice between contrasts and dummies, in place of formulaic's own."""
        column = pd.Categorical.from_codes(np.maximum(part.codes, 0), part.levels)
        coded = encode_contrasts(
            column,
            part.contrasts,
            levels=part.levels,
            reduced_rank=part.reduced,
            _state={},
            _spec=model_spec,
        )
        return dict(enumerate(np.asarray(coded, dtype=float).T))

    return FactorValues(part.codes, kind="categorical", encoder=encoder)
