"""Read the arguments of `restriction_test` as matrices with a row for each series or term."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import FormulaError, quoted, warn_user
from ...core.linalg import Array
from ...formula.constraints import parse_constraints
from ...inference.cointegration.fit import CointegrationFit
from ...inference.cointegration.restrictions import sizes, split_space


def read_beta(given: Any, fit: CointegrationFit) -> Array:
    """H. At rank 1, a number on the right is a multiple of the coefficient that is 1."""
    terms, scales = fit.specification.terms, sizes(fit.specification.system.sample.exog)
    if (text := _as_text(given)) is None:
        return _matrix("beta", given, terms)
    equations, targets = _equations("beta", text, terms)
    if not targets.any():
        return _solutions(equations, scales)
    if fit.rank > 1:
        raise ValueError(
            f"A restriction on beta holds in all {fit.rank} relations, whatever their scale, so it "
            'cannot set a coefficient to a number other than 0. Relate coefficients, as in "a = '
            '-b", or give a whole relation, as in known="a - b".'
        )
    (unit,) = fit.normalized_on
    equations[:, unit] -= targets
    solutions = _solutions(equations, scales)
    if np.abs(solutions[unit] * scales[unit]).max(initial=0) < 1e-12:
        raise ValueError(
            f"beta={text!r} contradicts itself or the normalisation, which gives {terms[unit]!r} "
            "a coefficient of 1. For another, pass normalize= to fit()."
        )
    return solutions


def read_alpha(given: Any, fit: CointegrationFit) -> Array:
    """A."""
    series = fit.specification.series
    if (text := _as_text(given)) is None:
        return _matrix("alpha", given, series)
    equations, targets = _equations("alpha", text, series)
    if targets.any():
        raise ValueError(
            "A restriction on alpha can set coefficients to 0 or relate them, as in "
            '"a = 0, b = -c", but cannot set one to another number. For that, see tidy().'
        )
    return _solutions(equations, 1 / sizes(fit.specification.system.sample.endog))


def read_known(given: Any, fit: CointegrationFit) -> Array:
    """A column for each relation."""
    terms = fit.specification.terms
    if (text := _as_text(given)) is None:
        return _matrix("known", given, terms)
    relations, targets = _equations("known", text, terms)
    has_constant = "const" in fit.specification.system.restricted_terms
    if targets.any():
        raise ValueError(
            'known takes combinations of the series, such as "a - b", and not equations for their '
            "coefficients, which go in beta=."
            + ' Write a constant as in "a - b - 2 * const".'
            * has_constant
        )
    if has_constant and not re.search(r"\bconst\b", text):
        warn_user(
            'With deterministic="ci", a known relation includes its constant, so this also tests '
            'that its mean is 0. If you mean that, add "+ 0 * const". To leave the mean free, fit '
            'with deterministic="co", or at rank 1 restrict the series\' coefficients with beta=.'
        )
    return relations.T


def _as_text(given: Any) -> str | None:
    if isinstance(given, list | tuple) and given and all(isinstance(one, str) for one in given):
        return ",".join(given)
    return given if isinstance(given, str) else None


def _equations(argument: str, text: str, names: list[Hashable]) -> tuple[Array, Array]:
    try:
        return parse_constraints(text, names)[:2]
    except FormulaError as error:
        reason = re.sub(
            r"(?<=row of )params|(?<=names in )params",
            "alpha" if argument == "alpha" else "beta",
            str(error),
        )
        raise FormulaError(f"{reason} The names are {quoted(names, 12)}.") from None


def _solutions(equations: Array, scales: Array) -> Array:
    """A basis, found on `scales` that make the coefficients free of units."""
    return np.asarray(split_space((equations / scales).T)[1] / scales[:, None])


def _matrix(argument: str, given: Any, names: list[Hashable]) -> Array:
    if isinstance(given, Mapping):
        given = pd.Series(given)
    if isinstance(given, pd.Series | pd.DataFrame):
        if len(given) == len(names) and set(given.index) == set(names):
            given = given.loc[names]
        elif not isinstance(given.index, pd.RangeIndex):
            raise ValueError(
                f"The rows of {argument} must be named {quoted(names, 12)}, each once, but they "
                f"are {quoted(given.index, 12)}."
            )
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    is_shaped = matrix.ndim in (1, 2) and len(matrix) == len(names) and matrix.size
    if not (is_shaped and np.isfinite(matrix).all()):
        example = "a - b" if argument == "known" else "a = -b, c = 0"
        raise ValueError(
            f'{argument} must be text such as "{example}", or a finite matrix with {len(names)} '
            f"rows, for {quoted(names, 12)}."
        )
    return matrix.reshape(len(names), -1)
