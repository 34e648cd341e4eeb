"""decostand(): the transformations that ecologists apply to a table of sites by species."""

from typing import Any

import numpy as np
import pandas as pd

from ..._errors import check_number, quoted
from ...design.design import Array
from ...design.values import is_rows, numbers
from ..memory import Learn

_METHODS = ("hellinger", "total", "normalize", "pa", "log", "clr")
_ENTRYWISE = ("pa", "log")


def decostand(
    learn: Learn,
    x: Any,
    method: Any = None,
    MARGIN: Any = 1,
    *,
    logbase: Any = 2,
    pseudocount: Any = 0,
    na_rm: bool = False,  # a row with a gap is dropped either way
) -> Any:
    method = _full_name(method)
    if MARGIN != 1 and method not in _ENTRYWISE:
        raise ValueError("it works on each row, so MARGIN must be 1. For columns, use scale().")
    if pseudocount != 0 and method != "clr":
        raise ValueError("pseudocount applies only to 'clr'.")
    if not (isinstance(x, pd.DataFrame) or (is_rows(x) and method in _ENTRYWISE)):
        raise ValueError("it needs a table: a frame, cbind(), or a selector such as all_of().")
    values = numbers(x)
    if np.isinf(values).any():
        raise ValueError("its input has infinite values.")
    if method in ("hellinger", "total", "log") and np.any(values < 0):
        raise ValueError(f"{method!r} is for abundances, and the table has negative values.")

    if method == "pa":
        result = np.where(np.isnan(values), np.nan, values > 0)
    elif method == "log":
        result = _log(learn, values, logbase)
    elif method == "clr":
        result = _centred_log(values + check_number("pseudocount", pseudocount, 0, ends=True))
    else:
        sizes = np.linalg.norm(values, axis=1) if method == "normalize" else values.sum(axis=1)
        shares = values / np.where(sizes == 0, 1, sizes)[:, None]  # an empty site stays empty
        result = np.sqrt(shares) if method == "hellinger" else shares
    return pd.Series(result) if result.ndim == 1 else pd.DataFrame(result, columns=x.columns)


def _full_name(method: Any) -> str:
    """R users write "hell"."""
    for name in _METHODS:
        if isinstance(method, str) and len(method) >= 2 and name.startswith(method):
            return name
    raise ValueError(f"method must be one of {quoted(_METHODS, 6)}, not {method!r}.")


def _log(learn: Learn, values: Array, base: Any) -> Array:
    """Anderson's 1 + log(x), which keeps zeros. Unless all are whole, the smallest counts as 1."""
    base = base if base == np.inf else check_number("logbase", base, 1)
    present = values[values > 0]

    def summarise() -> tuple[bool, float]:
        return bool(np.all(present == np.floor(present))), float(present.min(initial=np.inf))

    def combine(parts: list[tuple[bool, float]]) -> float:
        return 1.0 if all(whole for whole, _ in parts) else min(least for _, least in parts)

    unit = learn(summarise, combine)
    return np.where(values > 0, 1 + np.log(values / unit) / np.log(base), values)


def _centred_log(values: Array) -> Array:
    if np.any(values <= 0):
        raise ValueError(
            "'clr' takes logarithms, so zeros need a pseudocount, as in pseudocount=1."
        )
    logs = np.log(values)
    centred: Array = logs - logs.mean(axis=1, keepdims=True)
    return centred
