"""Ways to divide the rows for cross-validation."""

import inspect
import numbers
from typing import Any

import numpy as np

from .._errors import check_integer, warn_user
from ..core.linalg import Array
from ..core.sampling import Sampling, Split, Splits, splits_by
from ..design.origin import Origin


def make_splits(
    folds: Any, groups: Any, origin: Origin, sampling: Sampling, rng: Any, endog: Array | None
) -> Splits:
    """Without `folds` there are ten, or as many as there can be. `groups` win over the model's."""
    splits = _as_given(folds, groups, origin, sampling, rng, endog)
    if (
        groups is None
        and sampling.groups is not None
        and any(_divides(sampling, one) for one in splits)
    ):
        warn_user(
            "These folds divide some of the model's groups, so their errors take the rows of a "
            "group as independent. To hold out whole groups, give folds as a number."
        )
    return splits


def _divides(sampling: Sampling, split: Split) -> bool:
    is_tested = np.isin(sampling.rows, split.test)
    trains = ~is_tested if split.train is None else np.isin(sampling.rows, split.train)
    return bool(np.isin(sampling.members[is_tested], sampling.members[trains]).any())


def _as_given(
    folds: Any, groups: Any, origin: Origin, sampling: Sampling, rng: Any, endog: Array | None
) -> Splits:
    if isinstance(folds, numbers.Real | str | None) and not _is_column(folds, origin):
        sampling = sampling.grouped(
            None if groups is None else origin.group_codes("groups", groups)
        )
        count = count_folds(folds, sampling.n_units, sampling.groups is not None)
        return sampling.splits(count, np.random.default_rng(rng))
    if hasattr(folds, "split") and not isinstance(folds, str):
        if groups is None and sampling.groups is not None and "Group" in type(folds).__name__:
            groups = np.zeros(origin.kept.sum(), dtype=int)
            groups[sampling.rows] = sampling.groups
        return _from_splitter(folds, groups, origin, _classes(endog))
    if groups is not None:
        raise ValueError("Give groups with a number of folds, or else your own folds, not both.")
    if not hasattr(folds, "__len__"):
        folds = list(folds) if hasattr(folds, "__iter__") else []
    if not len(folds):
        raise ValueError(
            "folds must be a number, a label for each row, or (train, test) pairs of positions."
        )
    if isinstance(folds, str) or np.isscalar(next(iter(folds))):
        return splits_by(origin.group_codes("folds", folds)[sampling.rows], sampling.rows)
    splits: Splits = []
    for pair in folds:
        if len(pair) != 2:
            raise ValueError("Each of your own folds must be a (train, test) pair of positions.")
        train, test = (origin.fitted_positions("folds", rows) for rows in pair)
        if np.isin(test, train).any():
            raise ValueError(
                "In folds, a row is in both the training and the test part of a split."
            )
        splits.append(Split(train, test))
    return splits


def _is_column(folds: Any, origin: Origin) -> bool:
    return isinstance(folds, str) and origin.table is not None and folds in origin.table


def count_folds(folds: Any, most: int, of_groups: bool) -> int:
    why = f"groups (folds={most} leaves each group out in turn)" if of_groups else "rows"
    count = max(min(10, most), 2) if folds is None else folds
    return check_integer("folds", count, 2, most, f", the number of {why}")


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
    return [Split(*pair) for pair in splitter.split(np.zeros((origin.kept.sum(), 1)), **given)]


def _classes(endog: Any) -> Array | None:
    """Each row's class, if the responses are one column of whole numbers, or its indicators."""
    width = endog.shape[1]
    values, totals = np.nan_to_num(
        endog @ np.column_stack([np.arange(1, width + 1), np.ones(width)])
    ).T
    return None if np.any(values % 1) or (width > 1 and np.any(totals > 1)) else values
