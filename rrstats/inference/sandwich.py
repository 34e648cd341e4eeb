"""Covariances of the coefficients under unequal variances or clustering, to first order.

See mathematics.md: Standard errors.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import warn_user
from ..core.compression import Sample
from ..core.fit import Sandwich
from ..core.generalized.assembly import restore
from ..core.generalized.covariance import row_shifts
from ..core.generalized.fit import GeneralizedFit
from ..core.generalized.leverage import leverages
from ..core.generalized.observations import Observations
from ..core.generalized.translation import translate
from ..core.linalg import Array, row_squares
from ..core.linear_fit import LinearFit
from ..core.sampling import Sampling

COV_TYPES = ("hc0", "hc1", "hc2", "hc3", "cluster", "jackknife")
NEARLY_ALL = 0.99  # of a direction's leverage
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
    unknown: Array | None = None  # as in `Sandwich`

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
        return Sandwich(kind, self.df, covariances, groups, self.unknown)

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

    def times(self, factors: Array) -> Any:
        """`totals`, after multiplying the rows by `factors`."""
        entries = factors[self.totals.indices], self.totals.indices, self.totals.indptr
        return type(self.totals)(entries, self.totals.shape)


def robust_errors_at(robust: Sandwich, location: Array, plain: Array) -> Array:
    variances = [(location @ one * location).sum(1) for one in robust.covariances]
    stacked = np.column_stack(variances)
    scales = np.outer(row_squares(location), np.abs(robust.covariances).max(axis=(1, 2), initial=0))
    if (negative := stacked < -1e-12 * scales).any():
        warn_user(
            "Two clusterings can give a negative variance, as here, when one has few clusters. "
            "That standard error is given as infinite. Cluster by the other alone."
        )
    unknown = negative | are_open(robust, location, stacked, plain, robust.df)
    return np.where(unknown, np.inf, np.sqrt(np.maximum(stacked, 0.0)))


def are_open(
    robust: Sandwich, location: Array, variances: Array, plain: Array, df: float | Array
) -> Array:
    """Marks the variances that are zero by construction, and would pass for exactness.

    Groups give those where a response has only one, or where one alone decides a coefficient.
    """
    marks = np.isinf(plain) | (df < 1)
    if robust.kind in ("cluster", "jackknife"):
        marks |= np.abs(variances) < 1e-12 * plain**2
    if robust.unknown is not None:
        sizes = row_squares(location) * np.sum(robust.unknown**2)
        marks |= (row_squares(location @ robust.unknown) > 1e-16 * sizes)[:, None]
    return np.asarray(marks)


def linear_shifts(fit: LinearFit, sample: Sample, kind: str, groups: Array | None) -> Shifts:
    """`groups` has a number for each row of the sample."""
    kept, into, out_of = projections(fit)
    reduction, counted = fit.reduction, sample.counted_rows
    scales = sample.root_weights[counted]
    fixed = sample.fixed[counted]
    on_z, on_x = (part * scales for part in reduction.locate(fixed, sample.exog[counted]))
    residuals = sample.endog[counted] * scales - on_z @ reduction.y_on_z - on_x @ reduction.h
    residuals[:, ~reduction.residual_root.any(axis=0)] = 0.0  # fitted exactly

    totals = None if groups is None else clusters_of(groups[counted])
    if kind == "jackknife":
        residuals = _without_own_group(
            np.hstack([on_z, on_x]), residuals, Sampling(counted).grouped(groups)
        )
    else:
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
    pairs = zip(np.ascontiguousarray(residuals.T), out_of @ (residuals @ into).T, strict=True)
    shape = reduction.n_responses, reduction.total_rank
    if totals is None:
        by_row = (
            free * own[:, None] + constrained * projected[:, None] for own, projected in pairs
        )
        return Shifts(by_row, shape, reduction.residual_rows)
    sums = (
        totals.times(own) @ free + totals.times(projected) @ constrained for own, projected in pairs
    )
    return Shifts(sums, shape, totals.count - 1, totals.signs)


def _without_own_group(location: Array, residuals: Array, sampling: Sampling) -> Array:
    """Each group's residuals from a fit to the others, unless it has nearly all the leverage."""
    by_group, sizes = np.argsort(sampling.members, kind="stable"), np.bincount(sampling.members)
    starts, found = np.cumsum(sizes) - sizes, residuals.copy()
    has_room = sampling.totals() @ row_squares(location) < NEARLY_ALL
    for size in np.unique(sizes[has_room]).tolist():
        rows = by_group[starts[has_room & (sizes == size), None] + np.arange(size)]
        own, left = location[rows], residuals[rows]
        if size <= location.shape[1]:
            found[rows] = np.linalg.solve(np.eye(size) - own @ own.mT, left)
        else:  # by Woodbury's identity
            found[rows] += own @ np.linalg.solve(np.eye(own.shape[2]) - own.mT @ own, own.mT @ left)
    return found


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
    totals = None if groups is None else clusters_of(groups[data.counted_rows], observed)
    leverage = leverages(point) / apart if kind in ("hc2", "hc3") else 0.0
    inflation = _inflation(kind, leverage, counts, counts - used, totals)
    # All responses fit L together, so a row has far more leverage on it than any one cell has.
    power = {"hc0": 0.0, "hc3": 1.0}.get(kind, 0.5)
    shifts = row_shifts(translation, point, inflation, power, copies)
    if objective.penalty:  # only without a penalty do they sum to zero
        shifts = (one - copies * one.sum(axis=0) / copies.sum() for one in shifts)
    shifts = (one / np.sqrt(apart) for one in shifts)
    if totals is not None and np.ndim(totals.count):
        totals = replace(totals, count=translation.spread(totals.count, totals.count.max()))
    shape = fit.estimates.shape[1], reduction.total_rank
    if totals is None:
        return Shifts(shifts, shape, np.inf)
    return Shifts((totals.totals @ one for one in shifts), shape, totals.count - 1, totals.signs)


def _rank_beside_clusters(sample: Sample, groups: Array) -> int:
    """Of the constant and the absorbed factors that are nested in no clustering.

    Clustered errors already allow for the others, as in fixest and Stata's reghdfe.
    """
    assert sample.absorbed is not None
    counted = sample.counted_rows
    ways = [Sampling(counted).grouped(way) for way in groups.reshape(len(groups), -1).T]
    crossed = [not any(way.nests(own) for way in ways) for own in sample.absorbed[counted].T]
    if not any(crossed):
        return 1
    return replace(sample, absorbed=sample.absorbed[:, crossed]).projection(counted).rank()[0]


def clusters_of(groups: Array, observed: Array | None = None) -> _Clusters:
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
