"""Scaling, polynomials and splines, with R's numbers. Missing values stay in their own rows."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from formulaic import transforms

from ..._errors import check_integer
from ...design.design import Array
from ...design.values import numbers
from ..memory import Learn
from .flags import flag, logical_flag

_MAX_DEGREE = 100


def scale(learn: Learn, x: Any, center: Any = True, scale: Any = True, ddof: float = 1) -> Any:
    values = _finite(x)
    matrix = values[:, None] if values.ndim == 1 else values
    count, mean, squares = np.array(learn(lambda: _moments(matrix), _combine_moments))
    origin = mean if center is True else numbers(center)
    if scale is True:
        spread = squares + count * (mean - origin) ** 2
        varies = np.sqrt(spread) > 1e-15 * np.abs(mean) * np.sqrt(count)
        if np.any(varies & (count <= ddof)):
            raise ValueError(f"it needs more than {ddof} values.")
        # A constant column becomes zeros, in new data too.
        divisor = np.where(varies, np.sqrt(spread / (count - ddof)), np.inf)
    else:
        divisor = numbers(1 if scale is False else scale)
        if not np.all(np.abs(divisor) > 0):
            raise ValueError("the scale must not be zero or missing.")
    scaled = (values - origin) / divisor
    return pd.Series(scaled) if values.ndim == 1 else pd.DataFrame(scaled, columns=x.columns)


def center(learn: Learn, x: Any) -> Any:
    return scale(learn, x, scale=False)


def standardize(
    learn: Learn, x: Any, center: bool = True, rescale: bool = True, ddof: float = 0
) -> Any:
    return scale(learn, x, center, rescale, ddof)


def _moments(matrix: Array) -> Array:
    count = (~np.isnan(matrix)).sum(axis=0)
    mean = np.nansum(matrix, axis=0) / np.maximum(count, 1)
    # The second pass makes the mean of a constant exact, so that rounding is not taken for spread.
    mean += np.nansum(matrix - mean, axis=0) / np.maximum(count, 1)
    return np.array([count, mean, np.nansum((matrix - mean) ** 2, axis=0)])


def _combine_moments(parts: list[Array]) -> list[list[float]]:
    counts, means, squares = np.moveaxis(np.array(parts), 1, 0)
    count = counts.sum(axis=0)
    shares = counts / np.maximum(count, 1)
    mean = (shares * means).sum(axis=0)
    mean += (shares * (means - mean)).sum(axis=0)
    total = (squares + counts * (means - mean) ** 2).sum(axis=0)
    return [count.tolist(), mean.tolist(), total.tolist()]


def poly(learn: Learn, x: Any, degree: Any = 1, raw: bool = False) -> pd.DataFrame:
    if isinstance(degree, pd.Series) or isinstance(raw, pd.Series):
        raise ValueError("poly() takes one variable. Combine several with *.")
    values = _vector(x)
    degree = check_integer("degree", degree, 1, _MAX_DEGREE)
    if logical_flag("raw", raw):
        return _on_present(values, lambda present: present[:, None] ** np.arange(1, degree + 1))

    def recurrence() -> dict[str, list[float]]:
        if len(np.unique(_present(values))) <= degree:
            raise ValueError("the degree must be less than the number of different values.")
        state: dict[str, Any] = {}
        transforms.poly(_present(values), degree, _state=state)
        return {name: [float(terms[k]) for k in sorted(terms)] for name, terms in state.items()}

    state = learn(recurrence)
    return _on_present(values, lambda present: transforms.poly(present, degree, _state=dict(state)))


def bs(
    learn: Learn,
    x: Any,
    df: Any = None,
    knots: Any = None,
    degree: Any = 3,
    intercept: bool = False,
    Boundary_knots: Any = None,
    *,
    include_intercept: bool = False,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    extrapolation: str = "extend",
) -> pd.DataFrame:
    """The keywords after * are formulaic's."""
    values = _vector(x)
    degree = check_integer("degree", degree, 1, _MAX_DEGREE)
    intercept = flag("intercept", intercept) or flag("include_intercept", include_intercept)
    bounds = (lower_bound, upper_bound) if Boundary_knots is None else Boundary_knots
    low, *inner, high = _knots(learn, values, df, degree + intercept, knots, bounds)

    def basis(present: Array) -> Array:
        columns = transforms.basis_spline(
            present,
            knots=inner,
            degree=degree,
            include_intercept=intercept,
            lower_bound=low,
            upper_bound=high,
            extrapolation=extrapolation,
            _state={},
        )
        return np.column_stack(list(columns.values()))

    return _on_present(values, basis)


def ns(
    learn: Learn,
    x: Any,
    df: Any = None,
    knots: Any = None,
    intercept: bool = False,
    Boundary_knots: Any = (None, None),
) -> pd.DataFrame:
    """Cubic B-splines, rotated to have no curvature at the boundary and linear beyond it."""
    from scipy.interpolate import BSpline

    values, intercept = _vector(x), flag("intercept", intercept)
    low, *inner, high = _knots(learn, values, df, 1 + intercept, knots, Boundary_knots)
    members = np.eye(len(inner) + 4)[:, 0 if intercept else 1 :]
    splines = BSpline(np.array([*[low] * 4, *inner, *[high] * 4]), members, 3)
    uncurved = np.linalg.qr(splines([low, high], nu=2).T, mode="complete")[0][:, 2:]

    def basis(present: Array) -> Array:
        inside = np.clip(present, low, high)
        extended = splines(inside) + (present - inside)[:, None] * splines(inside, nu=1)
        return np.asarray(extended @ uncurved)

    return _on_present(values, basis)


def _knots(
    learn: Learn, values: Array, df: Any, df_without_knots: int, knots: Any, bounds: Any
) -> list[float]:
    """The lower boundary, the inner knots and the upper boundary."""
    n_inner = 0
    if knots is None and df is not None:
        n_inner = check_integer("df", df, df_without_knots, 10_000) - df_without_knots

    def place() -> list[float]:
        present = _present(values)
        low = float(present.min() if bounds[0] is None else bounds[0])
        high = float(present.max() if bounds[1] is None else bounds[1])
        inner = np.sort(np.atleast_1d(numbers([] if knots is None else knots)))
        if n_inner:
            inside = present[(present >= low) & (present <= high)]
            inner = np.quantile(inside, np.linspace(0, 1, n_inner + 2)[1:-1])
        if not (low < high and np.all((inner > low) & (inner < high))):
            raise ValueError(
                f"the knots {inner.tolist()} must lie strictly between the boundary knots "
                f"{low:g} and {high:g}. With many tied values, lower df or give knots."
            )
        return [low, *inner.tolist(), high]

    placed: list[float] = learn(place) if n_inner or any(b is None for b in bounds) else place()
    return placed


def stateful(transform: Callable[..., Any]) -> Callable[..., Any]:
    """Adapt one of formulaic's stateful transforms, or one that the caller wrote for it."""

    def adapted(learn: Learn, *arguments: Any, **keywords: Any) -> Any:
        def train() -> dict[str, Any]:
            state: dict[str, Any] = {}
            transform(*arguments, **keywords, _state=state)
            return state

        result = transform(*arguments, **keywords, _state=copy.deepcopy(learn(train)))
        result = getattr(result, "__wrapped__", result)
        return pd.DataFrame(result) if isinstance(result, dict) else result

    return adapted


def _finite(x: Any) -> Array:
    if not isinstance(x, pd.Series | pd.DataFrame):
        raise ValueError("it needs a column.")
    values = numbers(x)
    if np.isinf(values).any():
        raise ValueError("its input has infinite values.")
    return values


def _vector(x: Any) -> Array:
    values = _finite(x)
    if values.ndim != 1:
        raise ValueError("it needs a single column.")
    return values


def _present(values: Array) -> Array:
    present: Array = values[~np.isnan(values)]
    return present


def _on_present(values: Array, basis: Callable[[Array], Any]) -> pd.DataFrame:
    found = np.asarray(basis(_present(values)))
    matrix = np.full((len(values), found.shape[1]), np.nan)
    matrix[~np.isnan(values)] = found
    return pd.DataFrame(matrix, columns=[str(number + 1) for number in range(found.shape[1])])
