"""Check the options of the fit methods, and turn them into metrics and selectors."""

from collections.abc import Hashable, Sequence
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd

from .._errors import check_choice, check_integer, check_number, did_you_mean, quoted
from ..core.criteria import ALL_CRITERIA, DF_METHODS, Selector
from ..core.metric import METRIC_NAMES, Metric, matrix_metric, named_metric
from ..core.reduction import Reduction

Rank: TypeAlias = int | Literal["full"]


class Unnamed(str):
    """A default that a model with groups may set aside, as it does not the same word given."""


class _Ten(int):
    """The default number of folds, which is less if there are fewer groups."""


GCV, BIC, AICC, ASYMPTOTIC = map(Unnamed, ("gcv", "bic", "aicc", "asymptotic"))
TEN_FOLDS = _Ten(10)


class Ranked(Protocol):
    """What bounds the rank of a model."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def max_rank(self) -> int: ...


def check_rank(argument: str, rank: Any, problem: Ranked) -> int:
    design_rank, n_responses = problem.shape
    why = f" (the design has rank {design_rank}, and the number of responses is {n_responses})"
    return rank_up_to(argument, rank, problem.max_rank, why)


def rank_up_to(argument: str, rank: Any, full: int, why: str = "") -> int:
    return (
        int(full) if _is_full(rank) else check_integer(argument, rank, 0, full, f'{why}, or "full"')
    )


def _is_full(rank: Any) -> bool:
    return isinstance(rank, str) and rank.lower() == "full"


def check_count(argument: str, count: Any) -> int:
    return check_integer(argument, count, 1)


def make_metric(metric: Any, reduction: Reduction, responses: Sequence[Hashable]) -> Metric:
    if isinstance(metric, str) or metric is None:
        return named_metric(check_choice("metric", metric, METRIC_NAMES), reduction)
    if isinstance(metric, pd.DataFrame):
        if set(metric.index) == set(metric.columns) == set(responses):
            metric = metric.loc[responses, responses]
        elif not isinstance(metric.columns, pd.RangeIndex):
            raise ValueError(
                f"The rows and columns of metric must be named after the responses, "
                f"{quoted(responses)}. Pass .to_numpy() to match them by position."
            )
    try:
        matrix = np.array(metric, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"metric must be a matrix, or one of {quoted(METRIC_NAMES)}.") from None
    return matrix_metric(matrix, len(responses))


def make_selector(
    problem: Ranked,
    criterion: Any = "gcv",
    df_method: Any = "exact",
    min_rank: Any = 0,
    max_rank: Any = None,
    scale: Any = None,
    max_df_fraction: Any = 0.9,
    criteria: Sequence[str] = ALL_CRITERIA,
    max_selected: Any = None,
) -> Selector:
    min_rank = check_rank("min_rank", min_rank, problem)
    max_rank = None if _is_full(max_rank) else max_rank
    if check_number("max_df_fraction", max_df_fraction, 0) > 1:
        raise ValueError(f"max_df_fraction must be at most 1, not {max_df_fraction!r}.")
    return Selector(
        criterion=check_choice("criterion", criterion, criteria),
        df_method=check_choice("df_method", df_method, DF_METHODS),
        min_rank=min_rank,
        max_rank=None if max_rank is None else check_integer("max_rank", max_rank, min_rank),
        scale=None if scale is None else check_number("scale", scale, 0),
        max_df_fraction=float(max_df_fraction),
        max_selected=None if max_selected is None else check_count("max_selected", max_selected),
    )


def response_positions(response: Hashable, names: Sequence[Hashable]) -> list[int]:
    """None stands for all."""
    if response is None:
        return list(range(len(names)))
    if response not in names:
        hint = did_you_mean(str(response), map(str, names))
        raise ValueError(f"{response!r} is not one of the responses.{hint}")
    return [names.index(response)]
