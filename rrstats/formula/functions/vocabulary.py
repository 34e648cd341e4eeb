"""Every function and constant that a formula can use without help from the caller."""

import functools
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from formulaic import transforms

from ...design.design import Array
from ...design.levels import as_text
from ...design.table import is_numbered
from ...design.values import (
    as_list,
    elementwise,
    is_date,
    is_factor,
    is_logical,
    is_rows,
    is_text,
    normalise,
    numbers,
    parse_numbers,
)
from ..memory import Learn
from ..operators import logical
from . import bases, community, factors
from .contrasts import CONTRAST_SHORTHANDS, CONTRASTS
from .flags import flag


def _unary(function: Callable[[Array], Array]) -> Callable[..., Any]:
    return lambda x: elementwise(function, x)


def _log(x: Any, base: Any = None) -> Any:
    if base is None:
        return elementwise(np.log, x)
    return elementwise(lambda values, bases: np.log(values) / np.log(bases), x, base)


def _round(x: Any, digits: int = 0) -> Any:
    return elementwise(lambda values: np.round(values, int(digits)), x)


def _parallel(strict: np.ufunc, lenient: np.ufunc) -> Callable[..., Any]:
    def extreme(*values: Any, na_rm: bool = False) -> Any:
        pick = lenient if flag("na.rm", na_rm) else strict
        return elementwise(lambda *arrays: functools.reduce(pick, arrays), *values)

    return extreme


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    if is_factor(yes) or is_factor(no):
        raise ValueError("R would return a factor's codes. Use as.character() or as.numeric().")
    if is_text(yes) or is_text(no):
        truth = numbers(test)
        options = [np.asarray(value, dtype=object) for value in (yes, no)]
        chosen = np.where(truth != 0, *options)
        chosen[np.isnan(truth)] = None
        return normalise(pd.Series(chosen, dtype=object))
    picked = elementwise(
        lambda truth, a, b: np.where(np.isnan(truth), np.nan, np.where(truth != 0, a, b)),
        test, yes, no,
    )  # fmt: skip
    return logical(picked) if is_logical(yes) and is_logical(no) else picked


def _combine(*values: Any) -> list[Any]:
    if any(is_rows(value) for value in values):
        raise ValueError("c() lists fixed values. Use cbind() to put columns side by side.")
    return [item for value in values for item in (value if np.ndim(value) else [value])]


def _cbind(*columns: tuple[str, Any]) -> pd.DataFrame:
    """Each argument comes with its keyword, or else with its own text."""
    if not columns or not all(is_rows(value) for _, value in columns):
        raise ValueError("here cbind() takes columns.")
    plain, qualified = [], []
    for label, value in columns:
        fields = [] if value.ndim == 1 else [str(field) for field in value.columns]
        full = [f"{label}[{field}]" for field in fields] if value.ndim == 2 else [label]
        plain += full if is_numbered(fields) and (value.ndim == 1 or len(columns) > 1) else fields
        qualified += full
    numbered = [str(number + 1) for number in range(len(plain))]
    names = next(names for names in (plain, qualified, numbered) if len(set(names)) == len(names))
    return pd.concat([value for _, value in columns], axis=1).set_axis(names, axis=1)


def _as_numeric(x: Any) -> Any:
    if is_factor(x):
        return (x.cat.codes.astype(float) + 1).where(x.notna())
    if is_rows(x) and is_text(x):
        return pd.Series(parse_numbers(x))
    return elementwise(np.positive, x)


def _as_character(x: pd.Series) -> pd.Series:
    return x.astype(object).map(as_text, na_action="ignore").astype(object)


def _as_date(x: Any) -> Any:
    if isinstance(x, pd.Series) and not (is_date(x) or is_text(x)):
        raise ValueError("it needs dates, or text such as 2020-01-31.")
    times = pd.to_datetime(x, format="ISO8601")
    return times.dt.tz_localize(None).dt.normalize() if is_rows(times) else times.normalize()


def _by_row(summary: Callable[..., Array]) -> Callable[..., pd.Series]:
    return lambda x: pd.Series(summary(numbers(x), axis=1))


def _aggregate(summary: Callable[[Array], Any]) -> Callable[..., Any]:
    """A figure of the training rows. It skips missing values, whatever na.rm says."""

    def remembered(learn: Learn, x: Any, *others: Any, na_rm: bool = True) -> Any:
        if others:
            raise ValueError("it takes one column. To compare row by row, use pmin() or pmax().")
        return learn(lambda: _summarise(summary, x))

    return remembered


def _quantile(
    learn: Learn, x: Any, probs: Any = (0, 0.25, 0.5, 0.75, 1), na_rm: bool = True
) -> Any:
    return learn(lambda: _summarise(lambda values: np.quantile(values, probs), x))


def _summarise(summary: Callable[[Array], Any], x: Any) -> Any:
    values = numbers(x)
    values = values[~np.isnan(values)]
    if len(values) < 2:
        raise ValueError("it needs at least two values.")
    return np.asarray(summary(values)).tolist()


def _selector(matcher: Callable[[str], str]) -> Callable[..., list[str]]:
    def select(names: Sequence[str], match: Any, ignore_case: bool = True) -> list[str]:
        flags = re.DOTALL | (re.IGNORECASE if flag("ignore.case", ignore_case) else 0)
        wanted = [match] if isinstance(match, str) else match
        searches = [re.compile(matcher(text), flags).search for text in wanted]
        return list(dict.fromkeys(name for search in searches for name in filter(search, names)))

    return select


def _all_of(names: Sequence[str], x: Any) -> list[str]:
    return [str(name) for name in as_list(x)]


def numpy_function(name: str) -> Callable[..., Any] | None:
    """np.log and its like: the functions of numpy that work entry by entry."""
    module, _, attribute = name.partition(".")
    if module not in ("np", "numpy"):
        return None
    if attribute in ("where", "round"):
        return _ifelse if attribute == "where" else _round
    if attribute == "clip":
        return lambda x, a_min, a_max: elementwise(
            np.clip, x, -np.inf if a_min is None else a_min, np.inf if a_max is None else a_max
        )
    function = vars(np).get(attribute)
    if not isinstance(function, np.ufunc) or function.signature:
        return None
    return ufunc_caller(function)


def ufunc_caller(function: np.ufunc) -> Callable[..., Any]:
    def call(*values: Any) -> Any:
        if len(values) != function.nin:  # one more would be taken as the output
            raise ValueError(f"it takes {function.nin} arguments, not {len(values)}.")
        return elementwise(function, *values)

    return call


_MATHS = (
    "abs", "cos", "exp", "expm1", "floor", "log10", "log1p", "log2", "sign", "sin", "sqrt", "tan",
    "tanh", "trunc",
)  # fmt: skip

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _unary(getattr(np, name)) for name in _MATHS},
    **{name: _unary(getattr(np, f"arc{name[1:]}")) for name in ("asin", "acos", "atan", "asinh")},
    **CONTRASTS,
    "I": lambda x: x,
    "as.Date": _as_date,
    "as.character": _as_character,
    "as.integer": lambda x: elementwise(np.trunc, _as_numeric(x)),
    "as.matrix": lambda x: x,
    "as.numeric": _as_numeric,
    "c": _combine,
    "cbind": _cbind,
    "ceiling": _unary(np.ceil),
    "ifelse": _ifelse,
    "is.na": lambda x: x.isna(),
    "log": _log,
    "pmax": _parallel(np.maximum, np.fmax),
    "pmin": _parallel(np.minimum, np.fmin),
    "round": _round,
    "rowMeans": _by_row(np.mean),
    "rowSums": _by_row(np.sum),
}

# These learn from the training rows, through their first argument.
LEARNERS: dict[str, Callable[..., Any]] = {
    "C": factors.with_contrasts,
    "as.factor": factors.as_factor,
    "as.ordered": factors.ordered,
    "bs": bases.bs,
    "cc": bases.stateful(transforms.cyclic_cubic_spline),
    "center": bases.center,
    "cr": bases.stateful(transforms.natural_cubic_spline),
    "cut": factors.cut,
    "decostand": community.decostand,
    "factor": factors.factor,
    "max": _aggregate(np.max),
    "mean": _aggregate(np.mean),
    "median": _aggregate(np.median),
    "min": _aggregate(np.min),
    "ns": bases.ns,
    "ordered": factors.ordered,
    "poly": bases.poly,
    "quantile": _quantile,
    "relevel": factors.relevel,
    "scale": bases.scale,
    "sd": _aggregate(functools.partial(np.std, ddof=1)),
    "standardize": bases.standardize,
    "sum": _aggregate(np.sum),
    "var": _aggregate(functools.partial(np.var, ddof=1)),
}

# These spread one predictor over several columns.
BASES = ("bs", "cc", "cr", "ns", "poly")

# These choose among the names of the columns, which are their first argument.
SELECTORS: dict[str, Callable[..., list[str]]] = {
    "all_of": _all_of,
    "contains": _selector(re.escape),
    "ends_with": _selector(lambda text: re.escape(text) + r"\Z"),
    "matches": _selector(str),
    "starts_with": _selector(lambda text: r"\A" + re.escape(text)),
}

CONSTANTS: dict[str, Any] = {
    **CONTRAST_SHORTHANDS,
    **CONTRASTS,
    **dict.fromkeys(("TRUE", "T", "True"), True),
    **dict.fromkeys(("FALSE", "F", "False"), False),
    **dict.fromkeys(("NULL", "None"), None),
    **dict.fromkeys(("NA", "NaN", "np.nan"), np.nan),
    **dict.fromkeys(("Inf", "np.inf"), np.inf),
    **dict.fromkeys(("pi", "np.pi"), np.pi),
    "np.e": np.e,
    # For methods, as in x.astype(float).
    **{name: name for name in ("float", "int", "str", "bool")},
}
