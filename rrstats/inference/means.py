"""Adjusted means, at rows of the design that are averages themselves."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import quoted, warn_user
from ..core.linalg import Array
from .intervals import PredictionResults


def with_limits(prediction: PredictionResults, alpha: float) -> dict[str, Array]:
    """The columns of the table, as rows by responses."""
    estimate, limits = prediction.predicted_mean.to_numpy(), prediction.conf_int(alpha=alpha)
    ends = {end: limits[end].to_numpy().reshape(estimate.shape, order="F") for end in limits}
    return {"estimate": estimate, "se": prediction.se_mean.to_numpy(), **ends}


def without_errors(estimate: Array) -> dict[str, Array]:
    unknown = np.full(estimate.shape, np.nan)
    return {"estimate": estimate, "se": unknown, "lower": unknown, "upper": unknown}


def only_determined(
    columns: Mapping[str, Array], is_open: Array, cells: pd.Index, responses: Sequence[Hashable]
) -> dict[str, Array]:
    if is_open.any():
        marked = np.flatnonzero(is_open.any(axis=0)).tolist()
        whose = f" of {quoted(responses[at] for at in marked)}" * (len(marked) < len(responses))
        warn_user(
            f"The data do not determine the means{whose} at "
            f"{quoted(cells[is_open.any(axis=1)].tolist())}, which are NaN. Each needs a "
            "combination of levels that was never observed. Use by= or at= to stay among those "
            "that were."
        )
    return {name: np.where(is_open, np.nan, values) for name, values in columns.items()}


def warn_of_unbounded(columns: Mapping[str, Array], responses: Sequence[Hashable]) -> None:
    """One infinite effect decides an average on the link's scale."""
    is_unbounded = np.isinf(columns["se"]) & ~np.isnan(columns["estimate"])
    if marked := np.flatnonzero(is_unbounded.any(axis=0)).tolist():
        warn_user(
            f"Some means of {quoted(responses[at] for at in marked)} have an infinite standard "
            "error, and say little. If a response is absent from one level of a control, that "
            "level pulls its average to zero. Merge levels, or give by= or at= for that control."
        )


def index_of(keys: Sequence[tuple[str, Sequence[Any]]]) -> pd.Index:
    """All combinations, of which the last varies fastest. Levels keep their order and type."""
    names, levels = (
        [name for name, _ in keys],
        [pd.Index(list(own), tupleize_cols=False) for _, own in keys],
    )
    if len(keys) == 1:
        return levels[0].rename(names[0])
    sizes = list(map(len, levels))
    return pd.MultiIndex(levels, np.unravel_index(np.arange(math.prod(sizes)), sizes), names=names)


def long_table(
    columns: Mapping[str, Array], keys: Sequence[tuple[str, Sequence[Any]]]
) -> pd.DataFrame:
    return pd.DataFrame({name: own.ravel() for name, own in columns.items()}, index_of(keys))
