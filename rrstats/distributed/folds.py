"""Folds for cross-validation on Dask. Each partition is compressed by fold, and then merged."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd

from .._errors import did_you_mean
from .._glue import sample_of
from ..core.compression import Compressed, compress, merge
from ..core.sampling import deal_groups
from ..design.design import Array, Design, Labels, Rows
from ..formula.partitioned import PartitionedFormula
from ..selection.splits import count_folds
from .blocks import as_task
from .rows import LazyRows, in_a_tree

# From a partition to its rows and the fold of each.
_Divide: TypeAlias = Callable[[Any], tuple[Rows, Array]]


def compress_folds(
    design: Design, nobs: int, folds: Any, groups: Any, rng: np.random.Generator
) -> list[Compressed]:
    source, labels = cast(LazyRows, design.source), design.labels
    column = groups if groups is not None else folds if isinstance(folds, str) else None
    if not (folds is None or np.isscalar(folds)) or not (column is None or isinstance(column, str)):
        raise ValueError(
            "On Dask, folds must be a number or a column's name, and groups a column's name."
        )
    divides: list[_Divide]
    if column is None:
        count = count_folds(folds, nobs, False)
        partitions, seed = source.blocks.delayed, int(rng.integers(2**63))
        divides = [
            partial(_at_random, source.to_rows, count, (seed, at)) for at in range(len(partitions))
        ]
    else:
        partitions, read = _with_column(source, column)
        sizes = _group_sizes(partitions, read)
        sizes = sizes.iloc[np.argsort(sizes.index.astype(str))]  # whatever order Dask gave them
        if groups is not None:
            count = count_folds(folds, len(sizes), True)
            fold_of = pd.Series(deal_groups(count, sizes.to_numpy(), rng), sizes.index)
        else:
            fold_of = pd.Series(np.arange(len(sizes)), sizes.index)
        count = int(fold_of.max()) + 1
        if count < 2:
            raise ValueError("folds must have at least two different labels.")
        divides = [partial(_by_label, read, fold_of)] * len(partitions)
    parts = [
        as_task(partial(_compress_by_fold, divide, labels, count))(partition)
        for divide, partition in zip(divides, partitions, strict=True)
    ]
    # With only a few rows in each partition, random folds can come out empty.
    return [fold for fold in in_a_tree(_merge_by_fold, parts) if fold.nobs]


def count_groups(design: Design, column: Any) -> int:
    if not isinstance(column, str):
        raise ValueError("On Dask, groups must be the name of a column, in a model from a formula.")
    return len(_group_sizes(*_with_column(cast(LazyRows, design.source), column)))


def _group_sizes(partitions: list[Any], read: Callable[[Any], Any]) -> pd.Series:
    return in_a_tree(_add_sizes, list(map(as_task(partial(_sizes, read)), partitions)))


def _with_column(source: LazyRows, column: str) -> tuple[list[Any], Callable[[Any], Any]]:
    if source.formula is None:
        raise ValueError("folds and groups can name a column only in a model from a formula.")
    names = source.data.columns.tolist()
    if column not in names:
        raise ValueError(
            f"The data have no column {column!r}.{did_you_mean(column, map(str, names))}"
        )
    needed = list(dict.fromkeys([*source.formula.needed_columns(), column]))
    return list(source.data[needed].to_delayed()), partial(_labelled, source.formula, column)


def _labelled(formula: PartitionedFormula, column: str, partition: Any) -> tuple[Rows, pd.Series]:
    prepared = formula.prepare(partition)
    labels = partition[column][prepared.kept]
    if labels.isna().any():
        raise ValueError(f"The column {column!r} has missing values.")
    return prepared.rows(), labels.astype(object)


def _sizes(read: Callable[[Any], tuple[Rows, pd.Series]], partition: Any) -> pd.Series:
    rows, labels = read(partition)
    return (labels if rows.weights is None else labels[rows.weights > 0]).value_counts()


def _add_sizes(*parts: pd.Series) -> pd.Series:
    return pd.concat(parts).groupby(level=0, sort=False).sum()


def _by_label(
    read: Callable[[Any], tuple[Rows, pd.Series]], fold_of: pd.Series, partition: Any
) -> tuple[Rows, Array]:
    rows, labels = read(partition)
    return rows, labels.map(fold_of).to_numpy()


def _at_random(
    to_rows: Callable[[Any], Rows], count: int, seed: tuple[int, int], partition: Any
) -> tuple[Rows, Array]:
    rows, rng = to_rows(partition), np.random.default_rng(seed)
    return rows, rng.permutation(count)[rng.permutation(len(rows.index)) % count]


def _compress_by_fold(
    divide: _Divide, labels: Labels, count: int, partition: Any
) -> list[Compressed]:
    rows, folds = divide(partition)
    sample = sample_of(rows, labels)
    return [merge([compress(sample, np.flatnonzero(folds == at))]) for at in range(count)]


def _merge_by_fold(*parts: list[Compressed]) -> list[Compressed]:
    return [merge(same_fold) for same_fold in zip(*parts, strict=True)]
