"""The options that shape a penalty, declared once for the methods and the command line."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, TypedDict, TypeVar, get_type_hints

import numpy as np
import pandas as pd

from .._errors import check_choice, check_flag, check_number, quoted
from ..core.estimator import Estimator, Tuning
from ..core.estimators import ESTIMATORS, estimator_named, penalty_names
from ..core.linalg import Array
from ..core.problem import Problem
from ..core.spectral.custom_rule import CustomRule
from ..formula.pickling import Detachable
from .options import Rank, check_count, check_rank

_Method = TypeVar("_Method", bound=Callable[..., Any])


@dataclass(frozen=True)
class Option:
    default: Any
    check: Callable[[str, Any], Any]
    flag_type: type
    help: str


def check_alphas(name: str, alpha: Any) -> Array:
    values = list(alpha) if pd.api.types.is_list_like(alpha) else [np.asarray(alpha).item()]
    if not values:
        raise ValueError(f"{name} is empty. Give a number, several, or None for a grid.")
    return np.array([check_number(name, value, 0, ends=True) for value in values])


def _check_power(name: str, value: Any) -> float:
    return check_number(name, value, 0, ends=True)


def _check_share(name: str, value: Any) -> float:
    if check_number(name, value, 0, 1, ends=True) == 0:
        raise ValueError(f'{name}=0 selects nothing: for that, use penalty="ridge".')
    return float(value)


class PenaltyOptions(TypedDict, total=False):
    """Every penalty reads alpha and rank. Each lists in `options` which others it takes."""

    alpha: Any
    gamma: Annotated[float, Option(2, _check_power, float, "the power of the penalty ann")]
    rank: Rank | None
    standardize: Annotated[
        bool | None,
        Option(None, check_flag, bool, "penalise predictors of unit variance, as all but ridge do"),
    ]
    adaptive: Annotated[bool, Option(False, check_flag, bool, "weight the penalty by a first fit")]
    l1_ratio: Annotated[float, Option(1.0, _check_share, float, "the share of sparse that selects")]
    max_selected: Annotated[
        int | None, Option(None, check_count, int, "the most predictors that may be selected")
    ]
    relax: Annotated[bool, Option(False, check_flag, bool, "refit the selected variables")]


OPTIONS: dict[str, Option] = {
    name: hint.__metadata__[0]
    for name, hint in get_type_hints(PenaltyOptions, include_extras=True).items()
    if hasattr(hint, "__metadata__")
}
_DEFAULTS = {
    name: OPTIONS[name].default if name in OPTIONS else None
    for name in PenaltyOptions.__annotations__
}


def takes_penalty_options(method: _Method) -> _Method:
    """Spell out the method's `**options` in its signature, after `penalty`."""
    signature, keyword = inspect.signature(method), inspect.Parameter.KEYWORD_ONLY
    *parameters, _ = signature.parameters.values()
    at = list(signature.parameters).index("penalty") + 1
    parameters[at:at] = [
        inspect.Parameter(name, keyword, default=_DEFAULTS[name], annotation=hint)
        for name, hint in get_type_hints(PenaltyOptions).items()
    ]
    method.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return method


def changed(options: Mapping[str, Any]) -> list[str]:
    """The options that ask for something. A wrapper may pass the others along to any penalty."""
    return [
        name
        for name, value in options.items()
        if not (value is _DEFAULTS[name] or (np.isscalar(value) and value == _DEFAULTS[name]))
    ]


def make_penalised(
    problem: Problem, penalty: Any, options: Mapping[str, Any], groups: Array
) -> Estimator:
    values, asked = {**_DEFAULTS, **options}, changed(options)
    values |= {name: OPTIONS[name].check(name, values[name]) for name in asked if name in OPTIONS}
    if isinstance(penalty, tuple | list) and len(penalty) == 2 and all(map(callable, penalty)):
        kind: type[Estimator] = CustomRule
        values["rule"] = (Detachable(penalty[0]), Detachable(penalty[1]))
    elif isinstance(penalty, str):
        kind = estimator_named(check_choice("penalty", penalty, penalty_names()))
    else:
        raise ValueError(
            f"penalty must be one of {quoted(penalty_names(), 12)}, or a pair of functions of "
            "(d, alpha): your rule s and its derivative in d."
        )
    for name in asked:
        if name in OPTIONS and name not in kind.options:
            takers = [f'"{other.name}"' for other in ESTIMATORS if name in other.options]
            raise ValueError(f"{name} applies only to penalty={' or '.join(takers)}.")
    alphas = check_alphas("alpha", values["alpha"]) if "alpha" in asked else None
    rank = check_rank("rank", values["rank"], problem) if "rank" in asked else None
    own = {name: values[name] for name in kind.options}
    return kind.build(problem, Tuning(alphas, rank, groups, own))
