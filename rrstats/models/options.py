"""Check the options of the fit methods, and turn them into estimators and selectors."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from .._errors import check_choice, check_flag, check_integer, check_number, did_you_mean, quoted
from ..core.criteria import ALL_CRITERIA, DF_METHODS, Selector
from ..core.estimator import Estimator, Tuning
from ..core.estimators import ESTIMATORS, estimator_named, penalty_names
from ..core.linalg import Array
from ..core.metric import METRIC_NAMES, Metric, matrix_metric, named_metric
from ..core.problem import Problem
from ..core.reduction import Reduction
from ..core.spectral.custom_rule import CustomRule
from ..formula.pickling import Detachable


class Ranked(Protocol):
    """What bounds the rank of a model."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def max_rank(self) -> int: ...


def check_rank(argument: str, rank: Any, problem: Ranked) -> int:
    design_rank, n_responses = problem.shape
    why = f" (the design has rank {design_rank}, and the number of responses is {n_responses})"
    return check_integer(argument, rank, 0, problem.max_rank, why)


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
) -> Selector:
    min_rank = check_rank("min_rank", min_rank, problem)
    if check_number("max_df_fraction", max_df_fraction, 0) > 1:
        raise ValueError(f"max_df_fraction must be at most 1, not {max_df_fraction!r}.")
    return Selector(
        criterion=check_choice("criterion", criterion, criteria),
        df_method=check_choice("df_method", df_method, DF_METHODS),
        min_rank=min_rank,
        max_rank=None if max_rank is None else check_integer("max_rank", max_rank, min_rank),
        scale=None if scale is None else check_number("scale", scale, 0),
        max_df_fraction=float(max_df_fraction),
    )


def make_penalised(problem: Problem, penalty: Any, options: Mapping[str, Any]) -> Estimator:
    """`options` are the method's arguments that shape the candidates, by name."""
    tuning = make_tuning(problem, options)
    if isinstance(penalty, tuple | list) and len(penalty) == 2 and all(map(callable, penalty)):
        kind: type[Estimator] = CustomRule
        tuning = replace(tuning, rule=(Detachable(penalty[0]), Detachable(penalty[1])))
    elif isinstance(penalty, str):
        kind = estimator_named(check_choice("penalty", penalty, penalty_names()))
    else:
        raise ValueError(
            f"penalty must be one of {quoted(penalty_names(), 12)}, or a pair of functions of "
            "(d, alpha): your rule s and its derivative in d."
        )
    for option, value in vars(tuning).items():
        takers = [f'"{other.name}"' for other in ESTIMATORS if option in other.options]
        if value is not None and takers and option not in kind.options:
            raise ValueError(f"{option} applies only to penalty={' or '.join(takers)}.")
    return kind.build(problem, tuning)


def make_tuning(problem: Problem, options: Mapping[str, Any]) -> Tuning:
    """An option that is left at its default becomes None."""
    alpha, rank = options["alpha"], options["rank"]
    gamma = check_number("gamma", options["gamma"], 0, ends=True)
    standardize, l1_ratio = options["standardize"], options["l1_ratio"]
    if check_number("l1_ratio", l1_ratio, 0, 1, ends=True) == 0:
        raise ValueError('l1_ratio=0 selects nothing: for that, use penalty="ridge".')
    return Tuning(
        alphas=None if alpha is None else check_alphas(alpha),
        rank=None if rank is None else check_rank("rank", rank, problem),
        gamma=None if gamma == 2 else gamma,
        standardize=None if standardize is None else check_flag("standardize", standardize),
        adaptive=check_flag("adaptive", options["adaptive"]) or None,
        l1_ratio=None if l1_ratio == 1 else float(l1_ratio),
        groups=options["groups"],
    )


def check_alphas(alpha: Any) -> Array:
    values = list(alpha) if pd.api.types.is_list_like(alpha) else [np.asarray(alpha).item()]
    if not values:
        raise ValueError("alpha is empty. Give a number, several, or None for a grid.")
    return np.array([check_number("alpha", value, 0, ends=True) for value in values])


def response_positions(response: Hashable, names: Sequence[Hashable]) -> list[int]:
    """None stands for all."""
    if response is None:
        return list(range(len(names)))
    if response not in names:
        hint = did_you_mean(str(response), map(str, names))
        raise ValueError(f"{response!r} is not one of the responses.{hint}")
    return [names.index(response)]
