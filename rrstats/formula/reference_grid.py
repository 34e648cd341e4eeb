"""The rows of the design at which adjusted means are taken, as R's emmeans defines them.

Each is an average over all combinations of the other factors' levels (Searle, Speed and Milliken
1980). A term is averaged only over the variables that it reads, so that grid is never built whole.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import FormulaError, listing, quoted
from ..design.design import Array, Recipe, Rows
from ..design.levels import as_text
from ..design.values import numbers
from .plan import Columns, Piece, Plan, Product
from .recipe import FormulaRecipe
from .syntax import Node, label_of
from .typical import KEY, names_read

_MOST_ROWS = 2**20
_BY_HAND = "Use predict() on rows of your own, or t_test() with contrasts of your own."


@dataclass(frozen=True, eq=False)
class Variable:
    """A factor, or a number or matrix with the values at which it is held."""

    names: list[str]  # what it may be called; the first is shown
    levels: list[Any]
    columns: dict[str, list[Any]]  # the data's values at each level
    is_factor: bool = True

    def position(self, level: Any) -> int:
        texts = [as_text(own) for own in self.levels]
        if (text := as_text(level)) not in texts:
            raise ValueError(
                f"{self.names[0]!r} has no level {level!r}. Its levels are "
                f"{quoted(self.levels, 30)}."
            )
        return texts.index(text)

    def held_at(self, given: Any) -> "Variable":
        name, values = self.names[0], list(given) if np.ndim(given) else [given]
        if not values:
            raise ValueError(f"at has no value for {name!r}.")
        if self.is_factor:
            at = list(dict.fromkeys(map(self.position, values)))
            columns = {key: [own[one] for one in at] for key, own in self.columns.items()}
            return replace(self, levels=[self.levels[one] for one in at], columns=columns)
        if np.ndim(self.columns[name][0]):
            raise ValueError(f"at cannot set the matrix {name!r}. Name its columns in the formula.")
        try:
            found = numbers(pd.Series(values)).tolist()
        except ValueError:
            found = [np.nan]
        if not np.isfinite(found).all():
            raise ValueError(f"at needs finite numbers for {name!r}, not {given!r}.")
        distinct = dict(zip(found, values, strict=True))
        return replace(self, levels=list(distinct.values()), columns={name: list(distinct)})


@dataclass(frozen=True)
class Cells:
    """A row for each level of `term`, within each combination of the levels of `by`."""

    term: Variable
    by: list[Variable]
    rows: Rows
    is_averaged: bool = False  # over the levels of another variable

    @property
    def keys(self) -> list[tuple[str, list[Any]]]:
        return [(one.names[0], one.levels) for one in (*self.by, self.term)]


def cells_of(recipe: Recipe, term: Any, by: Any, at: Any, purpose: str) -> Cells:
    grid = _Grid.of(recipe, purpose)
    if not isinstance(at := {} if at is None else at, Mapping):
        raise TypeError(f'at must be a dict, such as {{"depth": 10}}, not {type(at).__name__}.')
    given = set()
    for name, values in at.items():
        variable = grid.variables[position := grid.find("at", name)]
        grid.variables[position] = variable.held_at(values)
        given.add(position)
    names = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    shown = [*(grid.find("by", name) for name in names), grid.find("term", term)]
    if len(set(shown)) < len(shown):
        raise ValueError("by must name other variables than the term, and each only once.")
    for position in shown:
        variable = grid.variables[position]
        if not (variable.is_factor or len(variable.levels) > 1 or position in given):
            raise ValueError(_is_numeric(variable.names[0], variable.names[0]))
    *within, main = (grid.variables[position] for position in shown)
    others = (one for position, one in enumerate(grid.variables) if position not in shown)
    is_averaged = any(len(one.levels) > 1 for one in others)
    return Cells(main, within, grid.averaged([*within, main]), is_averaged)


def _is_numeric(label: str, name: str) -> str:
    return (
        f"{label!r} is numeric, where a factor is needed. If its values are levels, write "
        f"factor({name}) in the formula. Otherwise name {name!r}, and give the values that you "
        f"want, as in at={{{name!r}: [1, 2]}}."
    )


@dataclass(frozen=True)
class _Grid:
    recipe: FormulaRecipe
    variables: list[Variable]

    @classmethod
    def of(cls, recipe: Recipe, purpose: str) -> "_Grid":
        if not isinstance(recipe, FormulaRecipe):
            raise ValueError(
                f"{purpose} must know which columns make up a factor, and a model of matrices "
                f"does not. Build it with from_formula(). {_BY_HAND}"
            )
        if (typical := recipe.facts.get(KEY)) is None:
            raise ValueError(
                f"{purpose} needs the typical values of the variables, which a model from Dask or "
                f"from an earlier release lacks. Fit it again, to data in memory. {_BY_HAND}"
            )
        if column_wide := recipe.facts.get("column_wide:"):
            raise ValueError(
                f"{purpose} cannot set {listing(column_wide)}, which depends on the other rows. "
                "Make it a column of the data, and fit again."
            )
        variables = [Variable(**factor) for factor in typical["factors"]]
        taken = {name for factor in variables for name in factor.columns}
        for name, ends in zip(typical["names"], typical["numbers"].T.tolist(), strict=True):
            if name not in taken:
                values = ends[: 1 + (ends[0] < ends[1])]
                variables.append(Variable([name], values, {name: values}, False))
        for name, means in typical["matrices"].items():
            variables.append(Variable([name], [None], {name: [means]}, False))
        return cls(recipe, variables)

    def find(self, argument: str, name: Any) -> int:
        if not isinstance(name, str):
            raise TypeError(f"{argument} takes the name of a variable, not {name!r}.")
        for spelling in str, _squeezed:
            for position, variable in enumerate(self.variables):
                if spelling(name) in map(spelling, variable.names):
                    return position
        plan, numeric = self.recipe.plan, {v.names[0] for v in self.variables if not v.is_factor}
        for node in _nodes([*plan.controls, *plan.predictors]):
            read = numeric.intersection(names_read(node, self.recipe.facts))
            if read and _squeezed(label_of(node)) == _squeezed(name):
                raise ValueError(_is_numeric(name, min(read)))
        if name in map(label_of, _nodes(plan.absorbed)):
            raise ValueError(
                f"{name!r} is absorbed, so its levels have no coefficients. Write factor({name}) "
                "as a term instead."
            )
        factors = quoted((one.names[0] for one in self.variables if one.is_factor), 30)
        others = quoted((one.names[0] for one in self.variables if not one.is_factor), 10)
        raise ValueError(
            f"The model has no variable {name!r}. "
            + (f"Its factors are {factors}." if factors else "It has no factors.")
            + f" Its numeric variables are {others}." * bool(others)
        )

    def averaged(self, shown: list[Variable]) -> Rows:
        """A row for each combination of these variables' levels. The last varies fastest."""
        plan, count = self.recipe.plan, math.prod(len(one.levels) for one in shown)
        owners = {name: one for one in self.variables for name in one.columns}

        def average(names: Sequence[str], only: Plan | None) -> Array:
            involved = list(dict.fromkeys([*shown, *(owners[name] for name in names)]))
            data = _combinations(involved, names)
            if only is None:
                matrix = np.asarray(data[names[0]], dtype=float)[:, None]
            else:
                rows = replace(self.recipe, plan=only).encode(data)
                matrix = rows.exog if rows.offset is None else rows.offset
            if np.isnan(matrix).any():
                raise FormulaError(
                    f"The formula has no value at the typical {quoted(names)}. Set them with at=."
                )
            return np.asarray(matrix.reshape(count, -1, matrix.shape[1]).mean(axis=1))

        def read(nodes: Sequence[Node]) -> list[str]:
            return [name for node in nodes for name in names_read(node, self.recipe.facts)]

        def side(pieces: list[Piece]) -> Array:
            parts = [np.zeros((count, 0))]
            for piece in pieces:
                if isinstance(piece, Columns):
                    parts += [average([name], None) for name in piece.names]
                else:
                    parts.append(average(read(piece.variables), Plan([], [], [piece], [], False)))
            return np.hstack(parts)

        offsets = [average(read([node]), Plan([], [], [], [node], False)) for node in plan.offsets]
        offset = sum(offsets[1:], offsets[0]) if offsets else None
        return Rows(pd.RangeIndex(count), side(plan.controls), side(plan.predictors), offset)


def _combinations(variables: list[Variable], names: Sequence[str]) -> dict[str, Any]:
    """These columns of the data, at all combinations of the variables' levels."""
    total = repeats = math.prod(len(one.levels) for one in variables)
    if total > _MOST_ROWS:
        raise ValueError(
            f"The levels of {quoted(one.names[0] for one in variables if len(one.levels) > 1)} "
            "have too many combinations to average over. Hold some at one value, with at=."
        )
    data, wanted = {}, set(names)
    for one in variables:
        repeats //= len(one.levels)
        at = np.arange(total) // repeats % len(one.levels)
        for name in wanted.intersection(one.columns):
            values = one.columns[name]
            data[name] = (pd.Series(values).array if one.is_factor else np.array(values))[at]
    return data


def _nodes(pieces: Sequence[Piece]) -> list[Node]:
    return [node for piece in pieces if isinstance(piece, Product) for node in piece.variables]


def _squeezed(name: str) -> str:
    return name.replace(" ", "").replace("`", "").replace("'", '"')
