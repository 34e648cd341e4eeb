"""Fits on Dask collections. Each partition is compressed, and the compressions are merged.

Nothing here is public: pass Dask frames or arrays to `RRR` as you would any others.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._errors import import_extra
from ..core.compression import Compressed, compress, merge
from ..design.arrays import complete_rows, read_arrays
from ..design.design import Array, Design, Labels, Recipe, Rows, refuse_infinite, tabulate
from ..design.missing import refuse_empty
from ..formula.partitioned import PartitionedFormula
from ..formula.recipe import Request
from .glue import is_dask, sample_of

_REQUIREMENT = ("dask[array,dataframe]", "Fitting Dask collections")
dask = import_extra("dask", *_REQUIREMENT)
da = import_extra("dask.array", *_REQUIREMENT)
dd = import_extra("dask.dataframe", *_REQUIREMENT)

_MERGED_AT_ONCE = 8


@dataclass(frozen=True)
class LazyRows:
    """Delayed partitions, and the function that turns each into rows."""

    partitions: list[Any]
    to_rows: Callable[[Any], Rows]
    empty_index: pd.Index
    divisions: tuple[Any, ...] | None

    def rows(self, purpose: str) -> Rows:
        raise ValueError(
            f"{purpose} needs all rows in memory, and this model was fitted on Dask. "
            "Fit a sample in memory for it."
        )

    def tabulate(
        self, function: Callable[[Rows], Array], columns: Sequence[Hashable], purpose: str
    ) -> Any:
        task = _as_task(partial(_tabulate_partition, self.to_rows, function, columns))
        meta = pd.DataFrame(index=self.empty_index, columns=columns, dtype=float)
        tables = list(map(task, self.partitions))
        return dd.from_delayed(tables, meta, divisions=self.divisions, verify_meta=False)

    def total(self, function: Callable[[Rows], Array], purpose: str) -> Array:
        task = _as_task(partial(_total_of_partition, self.to_rows, function))
        total: Array = _in_a_tree(_add, list(map(task, self.partitions)))
        return total


def compress_formula(request: Request, data: Any) -> tuple[Design, Compressed]:
    if not isinstance(data, dd.DataFrame):
        raise TypeError("A formula needs a Dask DataFrame. For Dask arrays, use RRR(endog, exog).")
    empty = dd.utils.strip_unknown_categories(data._meta)
    formula = PartitionedFormula.of(request, empty)
    needed = formula.needed_columns()
    partitions = (data if len(needed) == data.shape[1] else data[needed]).to_delayed()
    while (settled := formula.settle()) is None:
        survey = _as_task(formula.survey)
        formula = formula.after(dask.compute(*map(survey, partitions)))
    source = LazyRows(partitions, partial(_rows_only, formula.read), empty.index, _divisions(data))
    return _compress(source, formula.read, *settled)


def compress_arrays(
    given: Mapping[str, Any], intercept: bool, missing: str
) -> tuple[Design, Compressed]:
    partitions, empty = _align(given)
    rows, labels, recipe = read_arrays(empty, intercept, find_constant=False)
    read = partial(_read_arrays, intercept, missing)
    source = LazyRows(partitions, partial(_rows_only, read), rows.index, _divisions(given["endog"]))
    return _compress(source, read, labels, recipe)


def encode_lazily(recipe: Recipe, new: Any, controls: Any) -> LazyRows:
    given = {"new": new} if controls is None else {"new": new, "controls": controls}
    partitions, empty = _align(given)
    # Encoding no rows finds a missing column now, not at compute().
    index = recipe.encode(**empty).index
    return LazyRows(partitions, partial(_encode, recipe), index, _divisions(new))


def _divisions(collection: Any) -> tuple[Any, ...] | None:
    """With these, the results line up with the frame that they came from."""
    return collection.divisions if getattr(collection, "known_divisions", False) else None


def _compress(
    source: LazyRows, read: Callable[[Any], tuple[Rows, Labels]], labels: Labels, recipe: Recipe
) -> tuple[Design, Compressed]:
    parts = list(map(_as_task(partial(_compress_partition, read)), source.partitions))
    total = _in_a_tree(_merge, parts)
    refuse_empty(total.n_rows, total.dropped_for)
    labels = replace(labels, n_dropped=total.n_dropped, dropped_for=total.dropped_for)
    return Design(labels, recipe, source), total.compressed


def _in_a_tree(combine: Callable[..., Any], parts: list[Any]) -> Any:
    """Combine delayed values a few at a time, so that no worker holds them all."""
    while len(parts) > 1:
        starts = range(0, len(parts), _MERGED_AT_ONCE)
        parts = [dask.delayed(combine)(*parts[at : at + _MERGED_AT_ONCE]) for at in starts]
    return parts[0].compute()


def _total_of_partition(
    to_rows: Callable[[Any], Rows], function: Callable[[Rows], Array], partition: Any
) -> Array | int:
    rows = to_rows(partition)
    return function(rows) if len(rows.index) else 0


def _add(*parts: Array | int) -> Array | int:
    return sum(parts)


@dataclass(frozen=True)
class _Part:
    compressed: Compressed
    n_rows: int
    n_dropped: int
    dropped_for: list[str]


def _compress_partition(read: Callable[[Any], tuple[Rows, Labels]], partition: Any) -> _Part:
    rows, labels = read(partition)
    if not np.isfinite(rows.signature).all():
        refuse_infinite(rows, labels)
    compressed = compress(sample_of(rows, labels))
    if len(compressed.root) > compressed.root.shape[1]:
        compressed = merge([compressed])
    return _Part(compressed, len(rows.index), labels.n_dropped, labels.dropped_for)


def _merge(*parts: _Part) -> _Part:
    return _Part(
        merge([part.compressed for part in parts]),
        sum(part.n_rows for part in parts),
        sum(part.n_dropped for part in parts),
        list(dict.fromkeys(name for part in parts for name in part.dropped_for)),
    )


def _as_task(function: Callable[[Any], Any]) -> Any:
    """Dask must not take apart the dataclasses that the function holds."""
    return dask.delayed(partial(function), traverse=False)


def _rows_only(read: Callable[[Any], tuple[Rows, Labels]], partition: Any) -> Rows:
    return read(partition)[0]


def _tabulate_partition(
    to_rows: Callable[[Any], Rows],
    function: Callable[[Rows], Array],
    columns: Sequence[Hashable],
    partition: Any,
) -> pd.DataFrame:
    return tabulate(to_rows(partition), function, columns)


def _read_arrays(intercept: bool, missing: str, partition: Any) -> tuple[Rows, Labels]:
    given, first_row = partition
    rows, labels, _ = read_arrays(given, intercept, find_constant=False)
    return complete_rows(_numbered_from(first_row, rows), labels, missing)[:2]


def _encode(recipe: Recipe, partition: Any) -> Rows:
    given, first_row = partition
    return _numbered_from(first_row, recipe.encode(**given))


def _numbered_from(first_row: int | None, rows: Rows) -> Rows:
    return rows if first_row is None else replace(rows, index=rows.index + first_row)


def _align(given: Mapping[str, Any]) -> tuple[list[Any], dict[str, Any]]:
    """Delayed (arguments, number of the first row) for each partition, and empty arguments."""
    frames = [name for name, value in given.items() if isinstance(value, dd.DataFrame | dd.Series)]
    first_rows: Sequence[int | None]
    if frames:
        if len(frames) < len(given) or len({value.npartitions for value in given.values()}) > 1:
            raise ValueError(
                f"{', '.join(given)} must all be Dask arrays, or all be parts of one Dask frame."
            )
        pieces = {name: value.to_delayed() for name, value in given.items()}
        empty = {
            name: dd.utils.strip_unknown_categories(value._meta) for name, value in given.items()
        }
        first_rows = [None] * len(pieces[frames[0]])
    else:
        arrays = _row_blocks(given)
        pieces = {name: array.to_delayed().ravel() for name, array in arrays.items()}
        empty = {name: np.zeros((0, *array.shape[1:])) for name, array in arrays.items()}
        first_rows = np.cumsum([0, *next(iter(arrays.values())).chunks[0][:-1]]).tolist()
    partitions = [
        dask.delayed(({name: piece[at] for name, piece in pieces.items()}, first_row))
        for at, first_row in enumerate(first_rows)
    ]
    return partitions, empty


def _row_blocks(given: Mapping[str, Any]) -> dict[str, Any]:
    """Dask arrays whose chunks are the same whole rows."""
    for name, value in given.items():
        if not (is_dask(value) or type(value) in (np.ndarray, list)):
            raise ValueError(
                f"Beside Dask arrays, {name} must be a Dask array or a plain numpy array, since "
                "its labels or mask would be lost."
            )
    arrays = {
        name: value.copy() if is_dask(value) else da.from_array(np.asarray(value))
        for name, value in given.items()
    }
    for name, array in arrays.items():
        if array.ndim not in (1, 2):
            raise ValueError(f"{name} must have one or two dimensions, not {array.ndim}.")
        if np.isnan(array.shape).any():
            array.compute_chunk_sizes()
    leader = max(arrays, key=lambda name: arrays[name].numblocks[0])
    for name, array in arrays.items():
        if len(array) != len(arrays[leader]):
            raise ValueError(
                f"{name} has {len(array)} rows, but {leader} has {len(arrays[leader])}."
            )
    row_chunks = arrays[leader].chunks[0]
    return {name: array.rechunk((row_chunks, -1)[: array.ndim]) for name, array in arrays.items()}
