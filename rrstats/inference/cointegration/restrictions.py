"""Linear restrictions on beta and alpha: their likelihood-ratio tests, and the fit under them.

Each is another reduced-rank regression (Johansen 1995, Likelihood-Based Inference in Cointegrated
Vector Autoregressive Models, sections 7.2 and 8.2).
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._errors import counted
from ...core.cointegration import Estimate, Johansen
from ...core.compression import Sample
from ...core.linalg import Array, column_squares, safe_ratio
from .fit import CointegrationFit
from .relations import alpha_errors_for, beta_errors_along, error_root, variances_along

_DEPENDENT = 1e-12


def restriction_test(
    fit: CointegrationFit, beta: Array | None, alpha: Array | None, known: Array | None
) -> pd.Series:
    """`beta` is H, `alpha` is A, and `known` has a column for each known relation."""
    from scipy.special import chdtrc

    sample, rank = fit.specification.system.sample, fit.rank
    # On these scales, which directions are independent does not depend on the series' units.
    level_sizes, change_sizes = sizes(sample.exog), sizes(sample.endog)
    sample = replace(sample, exog=sample.exog / level_sizes, endog=sample.endog / change_sizes)
    n_terms, n_series = len(level_sizes), len(change_sizes)
    allowed, given, df = np.eye(n_terms), np.zeros((n_terms, 0)), 0
    if alpha is not None:
        adjusting, exogenous = split_space(alpha / change_sizes[:, None])
        _check_room("alpha", adjusting.shape[1], rank)
        sample = replace(_given(sample, sample.endog @ exogenous), endog=sample.endog @ adjusting)
        df += rank * exogenous.shape[1]
    if beta is not None:
        allowed, excluded = split_space(beta * level_sizes[:, None])
        _check_room("beta", _n_among_series(allowed, n_series), rank)
        df += rank * excluded.shape[1]
    if known is not None:
        given = split_space(known * level_sizes[:, None])[0]
        _check_known(given, known.shape[1], allowed, n_series, rank)
        df += given.shape[1] * (allowed.shape[1] - rank)
    if df == 0:
        raise ValueError(
            "There is nothing to test, since every model of this rank meets the restriction. A "
            "matrix lists in its columns the directions that remain, so it needs fewer columns "
            "than rows."
        )
    unrestricted = fit.specification.johansen.max_eigenvalue[:rank].sum()
    statistic = max(unrestricted - _gain(sample, allowed, given, rank), 0.0)
    return pd.Series({"statistic": statistic, "df": df, "pvalue": chdtrc(df, statistic)})


def restricted_estimate(
    fit: CointegrationFit, beta: Array | None, alpha: Array | None
) -> tuple[Estimate, Array, Array]:
    """With the fit's normalisation, and the standard errors of its beta and of its alpha."""
    sample, johansen = fit.specification.system.sample, fit.specification.johansen
    level_sizes, change_sizes = sizes(sample.exog)[:, None], sizes(sample.endog)[:, None]
    allowed = split_space(np.eye(len(level_sizes)) if beta is None else beta * level_sizes)[0]
    adjusting, exogenous = split_space(
        np.eye(len(change_sizes)) if alpha is None else alpha / change_sizes
    )
    _check_room("beta", _n_among_series(allowed, len(change_sizes)), fit.rank)
    _check_room("alpha", adjusting.shape[1], fit.rank)
    pinned, unpinned = split_space(_cleaned(allowed[fit.normalized_on]).T)
    if pinned.shape[1] < fit.rank:
        raise ValueError(
            "Under this restriction beta cannot be normalised on the same series. Name others, "
            "with normalize= in fit()."
        )
    free = _cleaned(allowed @ unpinned) / level_sizes
    allowed, adjusting = _cleaned(allowed) / level_sizes, _cleaned(adjusting)
    changes = sample.endog / change_sizes.T
    given = _given(sample, changes @ exogenous)
    partial = Johansen.of(replace(given, exog=sample.exog @ allowed, endog=changes @ adjusting))
    found, adjusting = partial.at_rank(fit.rank), adjusting * change_sizes
    relations, adjustments = allowed @ found.beta, adjusting @ found.alpha

    rest = sample.endog - sample.exog @ relations @ adjustments.T
    short_run = np.linalg.lstsq(sample.fixed / sizes(sample.fixed), rest)[0]
    short_run /= sizes(sample.fixed)[:, None]
    estimate = Estimate(relations, adjustments, short_run, rest - sample.fixed @ short_run)
    estimate = estimate.normalized(fit.normalized_on)
    variances = variances_along(adjusting, np.linalg.solve(error_root(estimate).T, adjusting))
    return (
        estimate,
        beta_errors_along(free, estimate, johansen),
        alpha_errors_for(variances, estimate, johansen),
    )


def _cleaned(basis: Array) -> Array:
    """What a restriction fixes must have no error at all, or rounding would get a test."""
    return np.asarray(basis * (np.abs(basis) > _DEPENDENT))


def sizes(columns: Array) -> Array:
    return np.sqrt(column_squares(columns))


def split_space(columns: Array) -> list[Array]:
    """Orthonormal bases of the columns' span, and of its complement."""
    left, values, _ = np.linalg.svd(safe_ratio(columns, sizes(columns)))
    return np.hsplit(left, [np.count_nonzero(values > _DEPENDENT)])


def _gain(sample: Sample, allowed: Array, known: Array, rank: int) -> float:
    """Twice the log-likelihood above rank 0: of the known relations, and then of the others."""
    gain, n_free = 0.0, rank - known.shape[1]
    if known.size:
        values = sample.exog @ known
        gain += Johansen.of(replace(sample, exog=values)).max_eigenvalue.sum()
        sample, allowed = _given(sample, values), allowed @ split_space(allowed.T @ known)[1]
    if n_free:
        others = Johansen.of(replace(sample, exog=sample.exog @ allowed))
        gain += others.max_eigenvalue[:n_free].sum()
    return gain


def _given(sample: Sample, controls: Array) -> Sample:
    return replace(sample, controls=np.hstack([sample.controls, controls]))


def _n_among_series(basis: Array, n_series: int) -> int:
    """A constant or a trend by itself is no relation."""
    return int(np.sum(np.linalg.svd(basis[:n_series], compute_uv=False) > _DEPENDENT))


def _check_room(argument: str, n_directions: int, rank: int) -> None:
    if n_directions < rank:
        raise ValueError(
            f"The restriction on {argument} leaves {counted(n_directions, 'direction')} among the "
            f"series, which is too few for rank {rank}. It holds in every relation at once."
            + " To test that one of several relations is a given one, use known=."
            * (argument == "beta" and rank > 1)
        )


def _check_known(basis: Array, count: int, allowed: Array, n_series: int, rank: int) -> None:
    if count > rank:
        raise ValueError(f"known has {count} relations, but this fit has rank {rank}.")
    if _n_among_series(basis, n_series) < count:
        raise ValueError(
            "Each relation in known must involve the series, and none may follow from the others."
        )
    if np.abs(basis - allowed @ (allowed.T @ basis)).max() > 1e-8:
        raise ValueError("known breaks the restriction on beta, which holds in every relation.")
