"""Tests of linear hypotheses on each response's coefficients."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import quoted
from ..core.linalg import Array, share
from ..design.design import Labels
from ..formula.constraints import parse_constraints
from .uncertainty import Uncertainty, by_response, t_ratios


@dataclass(frozen=True)
class Hypothesis:
    """matrix @ coefficients = targets"""

    matrix: Array
    targets: Array
    titles: list[str]

    @classmethod
    def of(cls, given: Any, labels: Labels) -> "Hypothesis":
        terms = labels.terms
        if isinstance(given, list | tuple) and given and all(isinstance(a, str) for a in given):
            given = ",".join(given)
        if isinstance(given, str):
            return cls(*parse_constraints(given, terms))
        is_pair = isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]) > 0
        matrix, targets = given if is_pair else (given, 0.0)
        if isinstance(matrix, pd.Series | pd.DataFrame):
            matrix = matrix.to_frame().T if isinstance(matrix, pd.Series) else matrix
            if unknown := [name for name in matrix.columns if name not in terms]:
                raise ValueError(f"r_matrix names {quoted(unknown)}, which params does not have.")
            matrix = matrix.reindex(columns=terms, fill_value=0)
        try:
            matrix = np.array(matrix, dtype=float, ndmin=2)
            targets = np.broadcast_to(np.ravel(targets).astype(float), len(matrix))
            if (
                not matrix.size
                or matrix.shape[1:] != (len(terms),)
                or not np.isfinite(matrix.T + targets).all()
            ):
                raise ValueError
        except (TypeError, ValueError):
            raise ValueError(
                f'r_matrix must be text such as "x1 = x2", a finite matrix with a column for each '
                f"of the {len(terms)} rows of params, or a pair of that and a target for each row."
            ) from None
        return cls(matrix, targets, [f"c{at}" for at in range(len(matrix))])


def t_test(
    known: Uncertainty, hypothesis: Hypothesis, labels: Labels, responses: list[int], alpha: float
) -> pd.DataFrame:
    effects = hypothesis.matrix @ known.fit.coefficients[:, responses]
    errors = known.row_errors(*known.split(hypothesis.matrix))[:, responses]
    statistics = t_ratios(effects - hypothesis.targets[:, None], errors)
    margin = known.critical_value(alpha) * errors
    columns = {
        "effect": effects,
        "sd": errors,
        "statistic": statistics,
        "pvalue": known.tail_areas(statistics),
        "lower": effects - margin,
        "upper": effects + margin,
    }
    names = [labels.responses[at] for at in responses]
    return by_response(columns, hypothesis.titles, names, "hypothesis")


def wald_test(
    known: Uncertainty, hypothesis: Hypothesis, labels: Labels, responses: list[int]
) -> pd.DataFrame:
    from scipy.special import fdtrc

    fixed, exog = known.split(hypothesis.matrix)
    if not known.fit.reduction.is_estimable(fixed, exog).all():
        raise ValueError(
            "The hypothesis involves aliased coefficients, which the data do not determine."
        )
    location = np.hstack(known.fit.reduction.locate(fixed, exog))
    count = _rank(location @ location.T)
    if _rank_with_targets(hypothesis) > count:
        raise ValueError("The hypothesis contradicts itself: no coefficients satisfy all of it.")
    statistics = []
    for at in responses:
        covariance = known.covariance(location, at)
        if count == 0 or _rank(covariance) < count:
            raise ValueError(
                f"For {labels.responses[at]!r} there is too little variation to test this "
                "hypothesis: the fit is exact or of rank 0, or there are too few clusters."
            )
        misses = hypothesis.matrix @ known.fit.coefficients[:, at] - hypothesis.targets
        misses = share(misses, np.sqrt(np.diagonal(covariance)))
        inverse = np.linalg.pinv(_correlations(covariance), rtol=_SINGULAR, hermitian=True)
        statistics.append(misses @ inverse @ misses / count)
    return pd.DataFrame(
        {
            "statistic": statistics,
            "df_num": count,
            "df_denom": known.df,
            "pvalue": fdtrc(count, known.df, statistics),
        },
        index=pd.Index([labels.responses[at] for at in responses], name="response"),
    )


_SINGULAR = 1e-13


def _correlations(covariance: Array) -> Array:
    spreads = np.sqrt(np.maximum(np.diagonal(covariance), 0.0))
    return share(covariance, np.outer(spreads, spreads))


def _rank(covariance: Array) -> int:
    return int(np.linalg.matrix_rank(_correlations(covariance), rtol=_SINGULAR, hermitian=True))


def _rank_with_targets(hypothesis: Hypothesis) -> int:
    whole = np.column_stack([hypothesis.matrix, hypothesis.targets])
    return int(np.linalg.matrix_rank(share(whole, np.abs(whole).max(axis=0))))
