"""Standard errors and likelihood-ratio tests for Johansen's beta and alpha, at a given rank."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.cointegration import Estimate, Johansen
from ...core.compression import Sample
from ...core.linalg import Array, row_squares, triangular_root
from .fit import CointegrationFit


def beta_errors(fit: CointegrationFit) -> Array:
    """From the mixed normal limit of beta. They are zero where the normalisation fixes it."""
    free = np.delete(np.eye(len(fit.estimate.beta)), fit.normalized_on, axis=1)
    return beta_errors_along(free, fit.estimate, fit.specification.johansen)


def beta_errors_along(free: Array, estimate: Estimate, johansen: Johansen) -> Array:
    """Each relation can move only along the columns of `free`."""
    whitened_alpha = np.linalg.solve(error_root(estimate).T, estimate.alpha)
    of_terms = variances_along(free, johansen.reduction.x_coordinates @ free)
    return np.asarray(np.sqrt(np.outer(of_terms, _inverse_diagonal(whitened_alpha))))


def alpha_errors(fit: CointegrationFit) -> Array:
    """Those of least squares with beta held fixed, since beta converges faster."""
    return alpha_errors_for(fit.estimate.error_variances, fit.estimate, fit.specification.johansen)


def alpha_errors_for(variances: Array, estimate: Estimate, johansen: Johansen) -> Array:
    values = johansen.reduction.x_coordinates @ estimate.beta
    return np.asarray(np.sqrt(np.outer(variances, _inverse_diagonal(values))))


def error_root(estimate: Estimate) -> Array:
    return np.asarray(triangular_root(estimate.residuals) / np.sqrt(len(estimate.residuals)))


def variances_along(basis: Array, design: Array) -> Array:
    """Of basis @ b, where b are the coefficients of a design with errors of variance 1."""
    if not basis.size:
        return np.zeros(len(basis))
    return row_squares(basis @ np.linalg.inv(triangular_root(design)))


def _inverse_diagonal(matrix: Array) -> Array:
    """Of the columns' cross-products, without forming them."""
    return row_squares(np.linalg.inv(triangular_root(matrix)))


def exclusion_test(fit: CointegrationFit) -> pd.DataFrame:
    """A zero row of beta takes one lagged level out of the regression."""
    sample, terms = fit.specification.system.sample, fit.specification.terms
    restricted = (replace(sample, exog=np.delete(sample.exog, at, 1)) for at in range(len(terms)))
    return _likelihood_ratios(fit, restricted, terms, "exclusion_test()")


def weak_exogeneity_test(fit: CointegrationFit) -> pd.DataFrame:
    """A zero row of alpha lets that series' change be conditioned on, as a control."""
    sample, series = fit.specification.system.sample, fit.specification.series
    restricted = (
        replace(
            sample,
            controls=np.column_stack([sample.controls, sample.endog[:, at]]),
            endog=np.delete(sample.endog, at, 1),
        )
        for at in range(len(series))
    )
    return _likelihood_ratios(fit, restricted, series, "weak_exogeneity_test()")


def _likelihood_ratios(
    fit: CointegrationFit, restricted: Iterable[Sample], names: Sequence[Hashable], purpose: str
) -> pd.DataFrame:
    """Neither restriction changes the fit of rank 0, so only the relations' gains differ."""
    from scipy.special import chdtrc

    require_cointegration(fit, purpose)
    rank = fit.rank
    gains = [Johansen.of(sample).max_eigenvalue[:rank].sum() for sample in restricted]
    statistics = np.maximum(fit.specification.johansen.max_eigenvalue[:rank].sum() - gains, 0.0)
    columns = {"statistic": statistics, "df": rank, "pvalue": chdtrc(rank, statistics)}
    return pd.DataFrame(columns, names)


def require_cointegration(fit: CointegrationFit, purpose: str) -> None:
    n_series = len(fit.specification.series)
    if not 0 < fit.rank < n_series:
        raise ValueError(
            f"{purpose} needs cointegrated series, so a rank above 0 and below {n_series}, but "
            f"this fit has rank {fit.rank}. Pass rank= to fit()."
        )


def tidy_table(
    fit: CointegrationFit,
    conf_level: float | None,
    restricted: tuple[Estimate, Array, Array] | None = None,
) -> pd.DataFrame:
    """Each relation's beta, and then each relation's alpha, with normal tests and intervals."""
    from scipy.special import ndtr, ndtri

    labels = [
        (matrix, relation, term)
        for matrix, terms in (
            ("beta", fit.specification.terms),
            ("alpha", fit.specification.series),
        )
        for relation in fit.relation_names
        for term in terms
    ]
    estimate, of_beta, of_alpha = restricted or (fit.estimate, beta_errors(fit), alpha_errors(fit))
    estimates = np.concatenate([estimate.beta.T, estimate.alpha.T], axis=None)
    errors = np.concatenate([of_beta.T, of_alpha.T], axis=None)
    ratios = estimates / np.where(errors > 0, errors, np.nan)
    columns = {"estimate": estimates, "std.error": errors, "statistic": ratios}
    columns["p.value"] = 2 * ndtr(-np.abs(ratios))
    if conf_level is not None:
        margins = ndtri((1 + conf_level) / 2) * errors
        columns |= {"conf.low": estimates - margins, "conf.high": estimates + margins}
    return pd.DataFrame(labels, columns=["matrix", "relation", "term"]).assign(**columns)
