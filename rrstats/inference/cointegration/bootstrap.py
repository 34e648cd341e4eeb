"""The wild bootstrap of the tests of rank (Cavaliere, Rahbek and Taylor)."""

import contextlib

import numpy as np

from ...core.cointegration import ErrorCorrection, Estimate, Johansen, largest_root
from ...core.linalg import Array, triangular_root
from ...core.progress import steps

_BATCH_ENTRIES = 2**21
# Series that grow by more than this over the sample lose their shocks to rounding.
_MAX_GROWTH = 1e10


def bootstrap_pvalues(
    system: ErrorCorrection,
    johansen: Johansen,
    n_boot: int,
    rng: np.random.Generator,
    statistic: str,
) -> Array:
    """For each rank under the null hypothesis."""
    ranks = steps(range(system.n_series), "ranks")
    return np.array(
        [bootstrap_pvalue(system, johansen, rank, n_boot, rng, statistic) for rank in ranks]
    )


def bootstrap_pvalue(
    system: ErrorCorrection,
    johansen: Johansen,
    rank: int,
    n_boot: int,
    rng: np.random.Generator,
    statistic: str = "trace",
) -> float:
    """NaN if the model of this rank is too explosive to simulate."""
    estimate = johansen.at_rank(rank)
    root = largest_root(estimate.autoregression(system.k_ar_diff, system.intercept))
    if root > _MAX_GROWTH ** (1 / system.nobs):
        return np.nan
    batch = max(_BATCH_ENTRIES // system.levels.size, 1)
    tested = slice(rank, None if statistic == "trace" else rank + 1)
    observed, as_extreme = johansen.max_eigenvalue[tested].sum(), 0
    for start in steps(range(0, n_boot, batch), "batches of draws"):
        signs = np.where(rng.random((min(batch, n_boot - start), system.nobs)) < 0.5, -1.0, 1.0)
        draws = rebuild(system, estimate, signs)
        as_extreme += int(np.sum(max_eigenvalues(system, draws)[:, tested].sum(axis=1) >= observed))
    return (1 + as_extreme) / (1 + n_boot)


def rebuild(system: ErrorCorrection, estimate: Estimate, signs: Array) -> Array:
    """Draws by rows by series. Each starts as the data do, and has residuals of these signs."""
    sample, order, size = system.sample, system.k_ar_diff + 1, system.n_series
    autoregression = estimate.autoregression(system.k_ar_diff, system.intercept)
    # Every draw shares the terms that are not lags of the series.
    is_given = np.ones(len(estimate.short_run), dtype=bool)
    is_given[int(system.intercept) :][: system.k_ar_diff * size] = False
    given = sample.fixed[:, is_given] @ estimate.short_run[is_given]
    given += sample.exog[:, size:] @ estimate.beta[size:] @ estimate.alpha.T
    draws = np.empty((len(signs), *system.levels.shape))
    draws[:, :order] = system.levels[:order]
    draws[:, order:] = given + signs[:, :, None] * estimate.residuals
    for row in range(order, len(system.levels)):
        draws[:, row] += draws[:, row - order : row].reshape(len(signs), -1) @ autoregression
    return draws


def max_eigenvalues(system: ErrorCorrection, draws: Array) -> Array:
    """What `Johansen` would give for each draw, without its checks and several times faster."""
    sample, lags, size = system.sample, system.k_ar_diff, system.n_series
    # In the order of a triangular root: controls, lagged levels, changes.
    columns = np.hstack([sample.fixed, sample.exog, sample.endog])
    first_lag, first_level = int(system.intercept), sample.fixed.shape[1]
    # A constant absorbs any origin, and large offsets would spoil the cross-products.
    origin = system.levels[0] * (system.deterministic != "n")
    roots = np.empty((len(draws), columns.shape[1], columns.shape[1]))
    for root, levels in zip(roots, draws, strict=True):
        changes = levels[1:] - levels[:-1]
        for lag in range(1, lags + 1):
            start = first_lag + (lag - 1) * size
            columns[:, start : start + size] = changes[lags - lag : -lag]
        columns[:, first_level : first_level + size] = levels[lags:-1] - origin
        columns[:, -size:] = changes[lags:]
        root[:] = _triangle(columns)
    explained, unexplained = roots[:, first_level:-size, -size:], roots[:, -size:, -size:]
    ratios = np.linalg.svd(explained @ np.linalg.inv(unexplained), compute_uv=False)
    return np.asarray(system.nobs * np.log1p(ratios**2))


def _triangle(columns: Array) -> Array:
    """From cross-products, unless that would leave fewer digits than ranking the draws needs."""
    gram = columns.T @ columns
    with contextlib.suppress(np.linalg.LinAlgError):
        lower = np.linalg.cholesky(gram)
        if (lower.diagonal() ** 2 > 1e-9 * gram.diagonal()).all():
            return lower.T
    return triangular_root(columns)
