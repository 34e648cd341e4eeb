"""Fits on Dask collections. Each partition is compressed, and the compressions are merged.

Nothing here is public: pass Dask frames or arrays to a model as you would any others.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from .._glue import sample_of
from ..core.compression import Compressed, compress, merge
from ..core.generalized.blocks import add, after
from ..design.arrays import columns_of_ones, complete_rows, read_arrays
from ..design.design import Array, Design, Labels, Recipe, Rows, refuse_infinite, tabulate
from ..design.missing import refuse_empty
from ..formula.partitioned import PartitionedFormula
from ..formula.recipe import Request
from .blocks import Arguments, Blocks, FrameBlocks, align, as_task, dask, dd, empty_of

_T = TypeVar("_T")
Read: TypeAlias = Callable[[Any], tuple[Rows, Labels]]

_MERGED_AT_ONCE = 8


@dataclass(frozen=True)
class LazyRows:
    """Partitions, and the function that turns each into rows."""

    blocks: Blocks
    to_rows: Callable[[Any], Rows]
    empty_index: pd.Index
    # For a model from a formula, so that folds can come from a column that it does not use.
    formula: PartitionedFormula | None = None
    data: Any = None

    def rows(self, purpose: str) -> Rows:
        raise ValueError(
            f"{purpose} needs all rows in memory, and this model was fitted on Dask. "
            "Fit a sample in memory for it."
        )

    def map(self, function: Callable[[Rows], Rows]) -> "LazyRows":
        return replace(self, to_rows=partial(after, function, self.to_rows))

    def tabulate(
        self, function: Callable[[Rows], Array], columns: Sequence[Hashable], purpose: str
    ) -> Any:
        meta = pd.DataFrame(index=self.empty_index, columns=columns, dtype=float)
        return self.blocks.table(
            partial(_tabulate_partition, self.to_rows, function, columns), meta
        )

    def total(self, function: Callable[[Rows], _T], purpose: str) -> _T:
        task = as_task(partial(_total_of_partition, self.to_rows, function))
        total: _T = in_a_tree(add_all, list(map(task, self.blocks.delayed)))
        return total


def compress_formula(request: Request, data: Any) -> tuple[Design, Compressed]:
    formula, blocks, labels, recipe = learn_formula(request, data)
    source = LazyRows(blocks, partial(_rows_only, formula.read), formula.empty.index, formula, data)
    labels, compressed = survey(labels, blocks, formula.read, _compress, merge)
    return Design(labels, recipe, source), compressed


def learn_formula(request: Request, data: Any) -> tuple[PartitionedFormula, Blocks, Labels, Recipe]:
    if not isinstance(data, dd.DataFrame):
        raise TypeError("A formula needs a Dask DataFrame. For Dask arrays, pass endog and exog.")
    formula = PartitionedFormula.of(request, empty_of(data))
    needed = formula.needed_columns()
    blocks = FrameBlocks(data if len(needed) == data.shape[1] else data[needed])
    while (settled := formula.settle()) is None:
        formula = formula.after(dask.compute(*map(as_task(formula.survey), blocks.delayed)))
    return formula, blocks, *settled


def compress_arrays(
    given: Mapping[str, Any], intercept: bool, missing: str
) -> tuple[Design, Compressed]:
    blocks, empty = align(given)
    ones = find_ones(blocks, empty) if intercept else {}
    rows, labels, recipe = read_arrays(empty, intercept, ones)
    read = partial(_read_arrays, intercept, ones, missing)
    source = LazyRows(blocks, partial(_rows_only, read), rows.index)
    labels, compressed = survey(labels, blocks, read, _compress, merge)
    return Design(labels, recipe, source), compressed


def encode_lazily(recipe: Recipe, new: Any, controls: Any) -> LazyRows:
    given = {"new": new} if controls is None else {"new": new, "controls": controls}
    blocks, empty = align(given)
    # Encoding no rows finds a missing column now, not at compute().
    index = recipe.encode(**empty).index
    return LazyRows(blocks, partial(_encode, recipe), index)


def survey(
    labels: Labels, blocks: Blocks, read: Read, summarise: Callable[[Rows, Labels], _T],
    combine: Callable[[list[_T]], _T],
) -> tuple[Labels, _T]:  # fmt: skip
    """The first pass: it checks the rows, counts those that are dropped, and sums up the rest."""
    parts = list(map(as_task(partial(_survey_partition, read, summarise)), blocks.delayed))
    total = in_a_tree(partial(_merge, combine), parts)
    refuse_empty(total.n_rows, total.dropped_for)
    return replace(labels, n_dropped=total.n_dropped, dropped_for=total.dropped_for), total.summary


def in_a_tree(combine: Callable[..., Any], parts: list[Any]) -> Any:
    """Combine delayed values a few at a time, so that no worker holds them all."""
    while len(parts) > 1:
        starts = range(0, len(parts), _MERGED_AT_ONCE)
        parts = [as_task(combine)(*parts[at : at + _MERGED_AT_ONCE]) for at in starts]
    return parts[0].compute()


def _total_of_partition(
    to_rows: Callable[[Any], Rows], function: Callable[[Rows], _T], partition: Any
) -> _T | None:
    rows = to_rows(partition)
    return function(rows) if len(rows.index) else None


def add_all(*parts: Any) -> Any:
    return reduce(add, parts)


@dataclass(frozen=True)
class _Part:
    summary: Any
    n_rows: int
    n_dropped: int
    dropped_for: list[str]


def _survey_partition(
    read: Read, summarise: Callable[[Rows, Labels], Any], partition: Any
) -> _Part:
    rows, labels = read(partition)
    if not np.isfinite(rows.signature).all():
        refuse_infinite(rows, labels)
    return _Part(summarise(rows, labels), len(rows.index), labels.n_dropped, labels.dropped_for)


def _compress(rows: Rows, labels: Labels) -> Compressed:
    compressed = compress(sample_of(rows, labels))
    return compressed if compressed.residuals is None else merge([compressed])


def _merge(combine: Callable[[list[Any]], Any], *parts: _Part) -> _Part:
    return _Part(
        combine([part.summary for part in parts]),
        sum(part.n_rows for part in parts),
        sum(part.n_dropped for part in parts),
        list(dict.fromkeys(name for part in parts for name in part.dropped_for)),
    )


def _rows_only(read: Read, partition: Any) -> Rows:
    return read(partition)[0]


def _tabulate_partition(
    to_rows: Callable[[Any], Rows],
    function: Callable[[Rows], Array],
    columns: Sequence[Hashable],
    partition: Any,
) -> pd.DataFrame:
    return tabulate(to_rows(partition), function, columns)


def find_ones(blocks: Blocks, empty: Mapping[str, Any]) -> dict[str, list[int]]:
    """The names, or else the first block, usually rule them out without a pass over the data."""
    ones = columns_of_ones(empty)
    for some in (blocks.delayed[:1], blocks.delayed):
        if any(ones.values()):
            ones = in_a_tree(_common_ones, list(map(as_task(_ones_in_block), some)))
    return ones


def _ones_in_block(block: Arguments) -> dict[str, list[int]]:
    return columns_of_ones(block.given)


def _common_ones(*parts: dict[str, list[int]]) -> dict[str, list[int]]:
    return {
        argument: [at for at in found if all(at in part[argument] for part in parts)]
        for argument, found in parts[0].items()
    }


def _read_arrays(
    intercept: bool, ones: Mapping[str, list[int]], missing: str, block: Arguments
) -> tuple[Rows, Labels]:
    rows, labels, _ = read_arrays(block.given, intercept, ones)
    return complete_rows(numbered_from(block.first_row, rows), labels, missing)[:2]


def _encode(recipe: Recipe, block: Arguments) -> Rows:
    return numbered_from(block.first_row, recipe.encode(**block.given))


def numbered_from(first_row: int | None, rows: Rows) -> Rows:
    return rows if first_row is None else replace(rows, index=rows.index + first_row)
