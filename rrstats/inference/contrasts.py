"""Tests of linear hypotheses on each response's coefficients."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import quoted
from ..core.linalg import Array, row_squares, safe_ratio, thin_svd
from ..design.design import Labels
from ..formula.constraints import parse_constraints
from .uncertainty import Uncertainty, by_response, t_ratios

_SINGULAR = 1e-13
# The level of a preliminary test, and so the most that it can add to the size of the main one.
_NO_DOUBT = 1e-3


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
    effects = known.values(hypothesis.matrix)[:, responses]
    errors = known.errors(hypothesis.matrix)[:, responses]
    statistics = t_ratios(effects - hypothesis.targets[:, None], errors)
    columns = {"effect": effects, "sd": errors, "statistic": statistics}
    columns["pvalue"] = known.tail_areas(statistics, responses)
    columns |= known.limits(effects, errors, alpha, responses)
    names = [labels.responses[at] for at in responses]
    return by_response(columns, hypothesis.titles, names, "hypothesis")


def wald_test(
    known: Uncertainty, hypothesis: Hypothesis, labels: Labels, responses: list[int]
) -> pd.DataFrame:
    if not known.reduction.is_estimable(*known.split(hypothesis.matrix)).all():
        raise ValueError(
            "The hypothesis involves aliased coefficients, which the data do not determine."
        )
    matrix, targets = _orthonormal(known, hypothesis.matrix, hypothesis.targets)
    if _rank_with_targets(hypothesis) > len(matrix):
        raise ValueError("The hypothesis contradicts itself: no coefficients satisfy all of it.")
    matrix, targets = _not_implied_by_rank(known, hypothesis) or (matrix, targets)
    statistics, location, misses = [], known.locate(matrix), known.values(matrix) - targets[:, None]
    for at in responses:
        statistics.append(_f_ratio(misses[:, at], known.covariance(location, [at])))
        if np.isnan(statistics[-1]):
            raise ValueError(
                f"For {labels.responses[at]!r} there is too little variation to test this "
                "hypothesis: the fit is exact or of rank 0, or there are too few clusters."
            )
    return pd.DataFrame(
        {
            "statistic": statistics,
            "df_num": len(matrix),
            "df_denom": known.df[responses],
            "pvalue": known.f_tail_areas(np.array(statistics), len(matrix), responses),
        },
        index=pd.Index([labels.responses[at] for at in responses], name="response"),
    )


def _orthonormal(known: Uncertainty, matrix: Array, targets: Array) -> tuple[Array, Array]:
    """The same hypothesis, in as few rows as it takes, and free of the predictors' units."""
    location = known.locate(matrix)
    scales = safe_ratio(1.0, np.sqrt(row_squares(location)))
    left, values, _ = thin_svd(location * scales[:, None])
    independent = values**2 > _SINGULAR * values[:1] ** 2
    mixing = (left[:, independent] / values[independent]).T * scales
    return mixing @ matrix, mixing @ targets


def _not_implied_by_rank(known: Uncertainty, hypothesis: Hypothesis) -> tuple[Array, Array] | None:
    """The hypothesis in fewer restrictions, if the rank makes the others follow from them.

    A response's slopes are L R, with r numbers in R. If the hypothesis says that C L R = 0, and
    C L has rank r, then it says only that R = 0, however many rows C has.
    """
    rank, matrix, targets = known.fit.rank, hypothesis.matrix, hypothesis.targets
    if rank in (0, known.fit.max_rank) or len(matrix) <= rank:
        return None
    fixed = known.split(matrix)[0]
    turn, values, _ = np.linalg.svd(safe_ratio(fixed, np.abs(fixed).max(axis=0)))
    others, of_slopes = np.split(turn.T, [np.count_nonzero(values > 1e-10)])
    # Rows that repeat others leave nothing but rounding error.
    slopes, offsets = (of_slopes @ part for part in (matrix, targets))
    slopes[np.abs(slopes) <= 1e-12 * np.abs(matrix).max(axis=0)] = 0.0
    if len(slopes) <= rank or np.any(np.abs(offsets) > 1e-12 * np.abs(targets).max()):
        return None
    slopes[:, : fixed.shape[1]] = 0.0
    slopes, _ = _orthonormal(known, slopes, offsets)
    directions = _spanned_by_factors(known, slopes) if len(slopes) > rank else None
    if directions is None:
        return None
    fewer = np.vstack([others @ matrix, directions.T @ slopes])
    return fewer, np.append(others @ targets, np.zeros(rank))


def _spanned_by_factors(known: Uncertainty, slopes: Array) -> Array | None:
    """A basis of C L, if a test leaves no doubt that its last singular value is not zero."""
    rank, location = known.fit.rank, known.locate(slopes)
    responses = range(known.fit.estimates.shape[1])
    sizes = np.sqrt([np.trace(known.covariance(location, [at])) for at in responses])
    effects = safe_ratio(known.values(slopes), sizes)
    left, _, right = np.linalg.svd(effects, full_matrices=len(slopes) > len(sizes))
    if len(slopes) < known.reduction.design_rank:
        rest, weights = left[:, rank - 1 :].T, right[rank - 1]
        # By Cauchy and Schwarz, this bounds the covariance however the responses are correlated.
        bound, total, location = 0.0, 0.0, rest @ location
        for at in np.flatnonzero(weights * sizes).tolist():
            covariance = known.covariance(location, [at]) / sizes[at] ** 2
            spread = np.sqrt(np.trace(covariance))
            bound += abs(weights[at]) * safe_ratio(covariance, spread)
            total += abs(weights[at]) * spread
        ratio = _f_ratio(rest @ effects @ weights, np.asarray(bound * total))
        if not known.f_tail_areas(np.array(ratio), len(rest), known.df.argmin()) < _NO_DOUBT:
            return None
    return np.asarray(left[:, :rank])


def _f_ratio(misses: Array, covariance: Array) -> float:
    """NaN if the covariance is singular, or indefinite, as that of two clusterings may be."""
    if not len(misses) or _rank(covariance) < len(misses):
        return np.nan
    if np.linalg.eigvalsh(_correlations(covariance))[0] < 0:
        return np.nan
    misses = misses / np.sqrt(np.diagonal(covariance))
    return float(misses @ np.linalg.solve(_correlations(covariance), misses) / len(misses))


def _correlations(covariance: Array) -> Array:
    spreads = np.sqrt(np.maximum(np.diagonal(covariance), 0.0))
    return safe_ratio(covariance, np.outer(spreads, spreads))


def _rank(covariance: Array) -> int:
    return int(np.linalg.matrix_rank(_correlations(covariance), rtol=_SINGULAR, hermitian=True))


def _rank_with_targets(hypothesis: Hypothesis) -> int:
    whole = np.column_stack([hypothesis.matrix, hypothesis.targets])
    return int(np.linalg.matrix_rank(safe_ratio(whole, np.abs(whole).max(axis=0))))
