"""Covariances of the coefficients under unequal variances or clustering, to first order."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import warn_user
from ..core.compression import Sample
from ..core.fit import Fit, Sandwich
from ..core.generalized.assembly import restore
from ..core.generalized.covariance import row_shifts
from ..core.generalized.fit import GeneralizedFit
from ..core.generalized.leverage import leverages
from ..core.generalized.observations import Observations
from ..core.generalized.translation import translate
from ..core.linalg import Array, row_squares
from ..core.linear_fit import LinearFit

COV_TYPES = ("hc0", "hc1", "hc2", "hc3", "cluster")
_MOST_ENTRIES = 2**28


def projections(fit: LinearFit) -> tuple[Array, Array, Array]:
    """U, and the two matrices whose product A B' projects the responses on the factors."""
    spectrum = fit.problem.spectrum
    return spectrum.left[:, : fit.rank], *fit.metric.pull_back(spectrum.right[:, : fit.rank])


@dataclass(frozen=True)
class Shifts:
    """How each row or cluster shifts each response's coordinates. It can be read once."""

    by_response: Iterator[Array]
    shape: tuple[int, int]  # responses by coordinates
    df: float | Array  # for tests
    signs: Array | float = 1.0  # of the rows' products: what two clusterings share is taken off

    def sandwich(self, kind: str, groups: Array | None) -> Sandwich:
        responses, size = self.shape
        if responses * size**2 > _MOST_ENTRIES:
            raise ValueError(
                f"Robust errors need a {size} by {size} matrix for each of {responses} "
                "responses, which is over 2 GB. Use bootstrap() instead."
            )
        covariances = np.empty((responses, size, size))
        for at, shifts in enumerate(self.by_response):
            covariances[at] = self._products(shifts)
        return Sandwich(kind, self.df, covariances, groups)

    def joint(self, location: Array) -> Array:
        """The covariance of the same functions of each response, one after the other."""
        shifts = np.hstack([one @ location.T for one in self.by_response])
        return self._products(shifts)

    def _products(self, shifts: Array) -> Array:
        return np.asarray((shifts.T * self.signs if np.ndim(self.signs) else shifts.T) @ shifts)


@dataclass(frozen=True)
class _Clusters:
    """With two clusterings, those of each and then their intersections (Cameron et al. 2011)."""

    totals: Any  # a sparse matrix that sums the rows of each
    signs: Array | float
    count: Any  # of the clustering that has the fewest; by response, if gaps make them differ


def robust_errors_at(robust: Sandwich, location: Array, plain: Array) -> Array:
    variances = [(location @ one * location).sum(1) for one in robust.covariances]
    stacked = np.column_stack(variances)
    scales = np.outer(row_squares(location), np.abs(robust.covariances).max(axis=(1, 2), initial=0))
    if (negative := stacked < -1e-12 * scales).any():
        warn_user(
            "Two clusterings can give a negative variance, as here, when one has few clusters. "
            "That standard error is given as infinite. Cluster by the other alone."
        )
    unknown = negative | are_open(robust, stacked, plain, robust.df)
    return np.where(unknown, np.inf, np.sqrt(np.maximum(stacked, 0.0)))


def are_open(robust: Sandwich, variances: Array, plain: Array, df: float | Array) -> Array:
    """Marks the variances that are zero by construction, and would pass for exactness.

    Clusters give those where a response has only one, or where each has a coefficient of its own.
    """
    vanish = (robust.kind == "cluster") & (np.abs(variances) < 1e-12 * plain**2)
    return np.asarray(vanish | np.isinf(plain) | (df < 1))


def linear_shifts(fit: LinearFit, sample: Sample, kind: str, groups: Array | None) -> Shifts:
    """`groups` has a number for each row of the sample."""
    kept, into, out_of = projections(fit)
    reduction, counted = fit.reduction, sample.counted_rows
    scales = sample.root_weights[counted]
    fixed = sample.fixed[counted]
    on_z, on_x = (part * scales for part in reduction.locate(fixed, sample.exog[counted]))
    residuals = sample.endog[counted] * scales - on_z @ reduction.y_on_z - on_x @ reduction.h
    residuals[:, ~reduction.residual_root.any(axis=0)] = 0.0  # fitted exactly

    totals = None if groups is None else _cluster_totals(groups[counted])
    leverage = (row_squares(on_z) + row_squares(on_x))[:, None]
    if kind in ("hc2", "hc3"):
        leverage += sample.absorbed_leverages()[counted]
    residual_rows = reduction.residual_rows
    if groups is not None and sample.absorbed is not None:
        residual_rows += reduction.absorbed_rank - _rank_beside_clusters(sample, groups)
    residuals *= _inflation(kind, leverage, len(counted), residual_rows, totals)

    # A row moves the fit by its residual along the kept directions, and by the residual's
    # projection on the factors along the others.
    inside = on_x @ kept @ kept.T
    free, constrained = np.hstack([on_z, inside]), np.hstack([0 * on_z, on_x - inside])
    by_row = (
        free * own[:, None] + constrained * projected[:, None]
        for own, projected in zip(residuals.T, out_of @ (residuals @ into).T, strict=True)
    )
    shape = reduction.n_responses, reduction.total_rank
    return _summed(Shifts(by_row, shape, reduction.residual_rows), totals)


def generalized_shifts(
    fit: GeneralizedFit, data: Observations, kind: str, groups: Array | None
) -> Shifts:
    """A row moves the parameters by the inverse Hessian times its score, at fixed dispersions."""
    translation, point = restore(fit, translate(data))
    objective, reduction = point.objective, translation.reduction
    joint, observed = fit.families.joint, point.whole.block.likelihood.cells.weights > 0
    copies = data.sampling.copies[:, None]  # a row's repeats are independent, unless in a cluster
    counts, apart = np.sum(copies * observed, axis=0), copies if groups is None else 1
    if joint and kind in ("hc2", "hc3"):
        raise ValueError(f'{kind.upper()} corrects cells singly, but classes are joint. Use "HC1".')
    used = (objective.df_fixed + objective.df_naive(fit.rank)) / objective.free_responses
    if counts.min() <= used:
        raise ValueError(
            f"Robust errors need residuals, but a response has only {counts.min()} cells for "
            f"{used:.3g} parameters. Leave it out, or use a lower rank."
        )
    totals = None if groups is None else _cluster_totals(groups[data.counted_rows], observed)
    leverage = leverages(point) / apart if kind in ("hc2", "hc3") else 0.0
    inflation = _inflation(kind, leverage, counts, counts - used, totals)
    scores = point.whole.derivatives.score * inflation
    # All responses fit L together, so a row has far more leverage on it than any one cell has.
    power = {"hc0": 0.0, "hc3": 1.0}.get(kind, 0.5)
    shifts = row_shifts(translation, point, scores, power, copies)
    if objective.penalty:  # only without a penalty do they sum to zero
        shifts = (one - copies * one.sum(axis=0) / copies.sum() for one in shifts)
    shifts = (one / np.sqrt(apart) for one in shifts)
    if totals is not None and np.ndim(totals.count):
        totals = replace(totals, count=translation.spread(totals.count, totals.count.max()))
    return _summed(Shifts(shifts, (fit.estimates.shape[1], reduction.total_rank), np.inf), totals)


def _rank_beside_clusters(sample: Sample, groups: Array) -> int:
    """Of the constant and the absorbed factors that are nested in no clustering.

    Clustered errors already allow for the others, as in fixest and Stata's reghdfe.
    """
    assert sample.absorbed is not None
    counted = sample.counted_rows

    def is_nested(levels: Array, clusters: Array) -> bool:
        owners = np.zeros(levels.max() + 1, dtype=clusters.dtype)
        owners[levels] = clusters
        return bool((owners[levels] == clusters).all())

    ways = groups[counted].reshape(len(counted), -1).T
    crossed = [not any(is_nested(own, way) for way in ways) for own in sample.absorbed[counted].T]
    if not any(crossed):
        return 1
    return replace(sample, absorbed=sample.absorbed[:, crossed]).projection(counted).rank()[0]


def _cluster_totals(groups: Array, observed: Array | None = None) -> _Clusters:
    """A response has only the clusters in which it is `observed`."""
    import scipy.sparse

    ways = [np.unique(way, return_inverse=True)[1] for way in groups.reshape(len(groups), -1).T]
    if not all(way.any() for way in ways):
        raise ValueError("groups must divide the rows into at least two clusters.")
    count, n_ways = int(min(way.max() for way in ways)) + 1, len(ways)
    if len(ways) == 2:
        ways.append(np.unique(ways[0] * len(groups) + ways[1], return_inverse=True)[1])
    rows = np.arange(len(groups))
    totals = [scipy.sparse.csr_array((np.ones(len(rows)), (way, rows))) for way in ways]
    signs = np.repeat([1, 1, -1], [one.shape[0] for one in totals]) if len(ways) > 1 else 1.0
    if observed is not None:
        seen = np.min([np.count_nonzero(one @ observed, axis=0) for one in totals[:n_ways]], axis=0)
        count = seen if seen.min() < count else count
    return _Clusters(scipy.sparse.vstack(totals, "csr"), signs, count)


def _summed(by_row: Shifts, clusters: _Clusters | None) -> Shifts:
    if clusters is None:
        return by_row
    sums = (clusters.totals @ one for one in by_row.by_response)
    return Shifts(sums, by_row.shape, clusters.count - 1, clusters.signs)


def warn_of_robust_errors(fit: Fit, purpose: str) -> None:
    if fit.sandwich is not None:
        warn_user(
            f"{purpose} does not use the robust errors, and gives what it would without them. "
            "wald_test() does use them."
        )


def _inflation(kind: str, leverage: Any, rows: Any, residual_rows: Any, totals: Any) -> Any:
    """Of the residuals, for what the fit has taken out of them."""
    if totals is not None:
        count = np.maximum(totals.count, 2)
        return np.sqrt(count / (count - 1) * (rows - 1) / residual_rows)
    if kind in ("hc0", "hc1"):
        return 1.0 if kind == "hc0" else np.sqrt(rows / residual_rows)
    slack = 1 - leverage
    if np.any(slack < 1e-9):
        raise ValueError(
            f"{kind.upper()} divides by one minus the leverage, and a row has leverage 1, as the "
            'only row of a level has. Leave that row out, or use "HC1".'
        )
    return np.asarray(slack ** (-0.5 if kind == "hc2" else -1.0))
