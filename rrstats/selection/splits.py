"""Ways to divide the rows for cross-validation."""

import inspect
import numbers
from typing import Any

import numpy as np

from .._errors import check_integer
from ..core.fit import Splits
from ..core.linalg import Array
from ..design.origin import Origin


def make_splits(
    folds: Any, groups: Any, origin: Origin, counted: Array, rng: Any, classes: Array | None = None
) -> Splits:
    """`counted` are the positions of the fitted rows of non-zero weight.

    Without `folds` there are ten, or as many as there can be.
    """
    if isinstance(folds, numbers.Real | str | None) and not _is_column(folds, origin):
        units = counted if groups is None else origin.group_codes("groups", groups)[counted]
        labels = _random_folds(folds, units, groups is not None, np.random.default_rng(rng))
        return _leave_each_out(labels, counted)
    if hasattr(folds, "split") and not isinstance(folds, str):
        return _from_splitter(folds, groups, origin, classes)
    if groups is not None:
        raise ValueError("Give groups with a number of folds, or else your own folds, not both.")
    if not hasattr(folds, "__len__"):
        folds = list(folds) if hasattr(folds, "__iter__") else []
    if not len(folds):
        raise ValueError(
            "folds must be a number, a label for each row, or (train, test) pairs of positions."
        )
    if isinstance(folds, str) or np.isscalar(next(iter(folds))):
        return _leave_each_out(origin.group_codes("folds", folds)[counted], counted)
    splits: Splits = []
    for pair in folds:
        if len(pair) != 2:
            raise ValueError("Each of your own folds must be a (train, test) pair of positions.")
        train, test = (origin.fitted_positions("folds", rows) for rows in pair)
        if np.isin(test, train).any():
            raise ValueError(
                "In folds, a row is in both the training and the test part of a split."
            )
        splits.append((train, test))
    return splits


def _is_column(folds: Any, origin: Origin) -> bool:
    return isinstance(folds, str) and origin.table is not None and folds in origin.table


def _random_folds(folds: Any, units: Array, grouped: bool, rng: np.random.Generator) -> Array:
    if not grouped:
        count = count_folds(folds, len(units), ", the number of rows")
        return rng.permutation(np.arange(len(units)) % count)
    _, members, sizes = np.unique(units, return_inverse=True, return_counts=True)
    return np.asarray(deal_groups(folds, sizes, rng)[members])


def count_folds(folds: Any, most: int, why: str) -> int:
    return check_integer("folds", max(min(10, most), 2) if folds is None else folds, 2, most, why)


def fixed_splits(counted: Array, count: int | None = None) -> Splits:
    """For where leave-one-out gives way to folds: they look random, and never change."""
    return _leave_each_out(_random_folds(count, counted, False, np.random.default_rng(0)), counted)


def deal_groups(folds: Any, sizes: Array, rng: np.random.Generator) -> Array:
    """The fold of each group."""
    why = f", the number of groups (folds={len(sizes)} leaves each group out in turn)"
    count = count_folds(folds, len(sizes), why)
    # Dealing out the groups from largest to smallest keeps the folds of like size.
    shuffled = rng.permutation(len(sizes))
    fold_of_group = np.empty(len(sizes), dtype=int)
    fold_of_group[shuffled[np.argsort(-sizes[shuffled], kind="stable")]] = (
        np.arange(len(sizes)) % count
    )
    return fold_of_group


def _leave_each_out(labels: Array, rows: Array) -> Splits:
    splits: Splits = [(None, rows[labels == label]) for label in np.unique(labels)]
    if len(splits) < 2:
        raise ValueError("folds must have at least two different labels.")
    return splits


def _from_splitter(splitter: Any, groups: Any, origin: Origin, classes: Array | None) -> Splits:
    """A splitter of scikit-learn's kind sees the fitted rows, and any one response of classes."""
    given = {} if groups is None else {"groups": origin.group_codes("groups", groups)}
    target = inspect.signature(splitter.split).parameters.get("y")
    if target is not None and classes is not None:
        given["y"] = classes
    elif target is not None and "Stratified" in type(splitter).__name__:
        raise ValueError(
            f"{type(splitter).__name__} needs a single response of classes. To stratify by "
            "anything else, pass folds=list(splitter.split(data, strata))."
        )
    return list(splitter.split(np.zeros((int(origin.kept.sum()), 1)), **given))


def classes_of(endog: Array, are_indicators: bool = False) -> Array | None:
    """Each row's class, if the responses are one column of whole numbers, or indicators."""
    if not (are_indicators or endog.shape[1] == 1):
        return None
    values = np.nan_to_num(endog @ np.arange(1.0, endog.shape[1] + 1))
    return None if np.any(values % 1) else values
