"""Generalised fits on Dask collections. Every sum over the rows reads the partitions again."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ..core.generalized.likelihood import Families
from ..core.generalized.observations import Observations
from ..design.arrays import complete_rows, read_arrays
from ..design.design import Array, Design, Labels, Recipe, Rows
from ..design.levels import Ordered, code_responses, combine_census, recode
from ..design.origin import Origin
from ..design.sparse import dense
from ..design.values import is_rows
from ..formula.partitioned import PartitionedFormula
from ..formula.recipe import Request
from .blocks import Arguments, Blocks, align, as_task, dask
from .rows import (
    LazyRows,
    Read,
    add_all,
    find_ones,
    in_a_tree,
    learn_formula,
    numbered_from,
    survey,
)

_T = TypeVar("_T")
# Gives rows their trials and offset, from those of the partition.
_WithCells: TypeAlias = Callable[[Rows, Labels, Origin, Mapping[str, Any]], Rows]


@dataclass(frozen=True)
class LazyObservations:
    """A `Source` of rows on Dask."""

    rows: LazyRows
    observe: Callable[[Rows], Observations]
    families: Families
    edges: Array  # the rows that count before each partition, and then in all of them
    n_terms: int

    @classmethod
    def of(
        cls, rows: LazyRows, observe: Callable[[Rows], Observations], families: Families
    ) -> "LazyObservations":
        to_rows = rows.to_rows
        shape_of = as_task(lambda partition: observe(to_rows(partition)).shape)
        lengths, widths = zip(*dask.compute(*map(shape_of, rows.blocks.delayed)), strict=True)
        return cls(rows, observe, families, np.cumsum([0, *lengths]), widths[0])

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.edges[-1]), self.n_terms

    def _tasks(self, function: Callable[[Observations], Any]) -> list[Any]:
        """One for each partition that has rows."""
        to_rows, observe, families = self.rows.to_rows, self.observe, self.families

        def run(partition: Any, first_row: int, end: int) -> Any:
            data = replace(observe(to_rows(partition)), families=families, first_row=first_row)
            if len(data.counted_rows) != end - first_row:
                raise ValueError(
                    "A partition has other rows than when the model was built. A fit reads the "
                    "Dask data many times, so they must not change: store them, or persist() them."
                )
            return function(data)

        task, edges = as_task(run), self.edges.tolist()
        parts = zip(self.rows.blocks.delayed, edges, edges[1:], strict=False)
        return [task(partition, first, end) for partition, first, end in parts if end > first]

    def total(self, function: Callable[[Observations], _T]) -> _T:
        total: _T = in_a_tree(add_all, self._tasks(lambda data: data.total(function)))
        return total

    def pick(self, positions: Array) -> Observations:
        def picked(data: Observations) -> Observations:
            own = positions - data.first_row
            return data.pick(own[(own >= 0) & (own < len(data.counted_rows))]).dense()

        return Observations.stack(dask.compute(*self._tasks(picked)))

    def in_memory(self, purpose: str) -> Observations:
        return self.observe(self.rows.rows(purpose))

    def holding(self, dispersion: Array, power: float) -> "LazyObservations":
        return replace(self, families=self.families.holding(dispersion, power))


def formula_design(request: Request, data: Any, trials: Any, with_cells: _WithCells) -> Design:
    if isinstance(trials, str) and trials in getattr(data, "columns", ()):
        request = replace(request, conditions=[*request.conditions, trials])
    elif isinstance(trials, str) or not (trials is None or np.isscalar(trials)):
        raise ValueError("With Dask, give trials as a number or as the name of a column.")
    formula, blocks, labels, recipe = learn_formula(request, data)
    read = partial(_read_formula, formula, trials, with_cells)
    return _design(blocks, read, labels, recipe, formula.empty.index)


def _read_formula(
    formula: PartitionedFormula, trials: Any, with_cells: _WithCells, partition: Any
) -> tuple[Rows, Labels]:
    prepared = formula.prepare(partition)
    rows, labels = prepared.rows(), prepared.labels
    if trials is None:
        return rows, labels
    cells = {"trials": partition[trials].to_numpy() if isinstance(trials, str) else trials}
    return with_cells(rows, labels, Origin(partition.index, prepared.kept), cells), labels


def array_design(
    given: Mapping[str, Any], cells: Mapping[str, Any], intercept: bool, missing: str,
    with_cells: _WithCells,
) -> Design:  # fmt: skip
    """`cells` holds any of trials and offset."""
    numbers = {name: value for name, value in cells.items() if np.isscalar(value)}
    by_row = {name: value for name, value in cells.items() if name not in numbers}
    blocks, empty = align({**given, **by_row})
    ones = find_ones(blocks, empty) if intercept else {}
    rows, labels, recipe = _with_levels(empty, intercept, ones)
    read = partial(_read_arrays, intercept, ones, missing, numbers, with_cells)
    return _design(blocks, read, labels, recipe, rows.index)


def _with_levels(
    given: Mapping[str, Any], intercept: bool, ones: Mapping[str, list[int]]
) -> tuple[Rows, Labels, Recipe]:
    endog = given["endog"]
    endog, levels = code_responses(endog) if is_rows(endog) else (endog, None)
    rows, labels, recipe = read_arrays({**given, "endog": endog}, intercept, ones)
    return rows, replace(labels, response_levels=levels), recipe


def _read_arrays(
    intercept: bool, ones: Mapping[str, list[int]], missing: str, numbers: Mapping[str, Any],
    with_cells: _WithCells, block: Arguments,
) -> tuple[Rows, Labels]:  # fmt: skip
    every, labels, _ = _with_levels(block.given, intercept, ones)
    rows, labels, kept = complete_rows(numbered_from(block.first_row, every), labels, missing)
    cells = {name: value for name, value in block.given.items() if name in ("trials", "offset")}
    return with_cells(rows, labels, Origin(every.index, kept), {**cells, **numbers}), labels


def _design(blocks: Blocks, read: Read, labels: Labels, recipe: Recipe, index: Any) -> Design:
    """Each partition numbers the levels of a response by itself, so they are numbered anew."""
    labels, (factors, are_numbers) = survey(labels, blocks, read, _levels_in, lambda p: add_all(*p))
    levels: list[list[Any] | None] = [None] * len(labels.responses)
    for at in sorted({at for at, _ in factors}):
        if are_numbers[at]:
            raise ValueError(
                f"The response {labels.responses[at]!r} is text in some partitions and numbers in "
                'others. If it holds classes, convert it with .astype("category").'
            )
        lists = [own for column, own in factors if column == at]
        kind = type(lists[0]) if len(set(map(type, lists))) == 1 else list  # as of ordered levels
        census = {"kind": "factor", "ordered": kind is Ordered, "count": 0}
        levels[at] = kind(combine_census([{**census, "levels": own} for own in lists])["levels"])
    source = LazyRows(blocks, partial(_renumbered, read, levels), index)
    return Design(replace(labels, response_levels=levels), recipe, source)


def _factors(labels: Labels) -> list[tuple[int, list[Any]]]:
    return [(at, own) for at, own in enumerate(labels.response_levels or ()) if own is not None]


def _levels_in(rows: Rows, labels: Labels) -> tuple[list[tuple[int, list[Any]]], Array]:
    """The responses that are factors here, and marks for those that hold plain numbers."""
    factors, are_numbers = _factors(labels), np.any(~np.isnan(dense(rows.endog)), axis=0)
    are_numbers[[at for at, _ in factors]] = False
    return factors, are_numbers


def _renumbered(read: Read, levels: list[Any], partition: Any) -> Rows:
    rows, labels = read(partition)
    if not (factors := _factors(labels)):
        return rows
    endog = dense(rows.endog).astype(float)
    for at, own in factors:
        known = ~np.isnan(endog[:, at])
        endog[known, at] = recode(endog[known, at].astype(int), own, levels[at])
    return replace(rows, endog=endog)
