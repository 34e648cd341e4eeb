"""Permutation tests of a subspace of the regressors, given the rest of them.

The tested predictors are adjusted for the others, permuted, and adjusted again. Permuting the
responses' residuals instead hardly ever rejects once there are many responses and controls.
See mathematics.md: Permutation tests.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..core.compression import Sample
from ..core.linalg import Array, column_squares, safe_ratio, triangular_root
from ..core.metric import Metric
from ..core.progress import steps
from ..core.reduction import Reduction
from ..core.sampling import Sampling
from .flips import Flipped, Scores, alike_groups_floor, are_tied
from .shuffle import Shuffle, added_levels, basis_of_part, permuted_products, without

_BATCH_ENTRIES = 2**19
_TIE = 1e-8
_SMALL_BLOCK, _MANY_BLOCKS = 4, 8


@dataclass(frozen=True)
class Permuter:
    """The source of the orders. `blocks` has a number for each row that counts."""

    count: int
    blocks: Array
    rng: np.random.Generator
    sampling: Sampling
    orders: Array | None = None  # the user's own, of the responses' rows
    absorbed: Array | None = None  # each row's levels

    @property
    def flips_groups(self) -> bool:
        return self.sampling.groups is not None

    def by_small_blocks(self) -> "Permuter":
        """The residuals of a pair mirror each other, so many small blocks are flipped whole."""
        count, rows = self.blocks.max() + 1, len(self.blocks)
        if self.sampling.is_plain and count >= max(rows / _SMALL_BLOCK, _MANY_BLOCKS):
            return replace(self, sampling=replace(self.sampling, groups=self.blocks))
        return self

    def batches(self, size: int) -> Iterator[Array]:
        """Orders of the predictors' rows."""
        if self.orders is not None:
            starts = steps(range(0, self.count, size), "batches of permutations")
            yield from (np.argsort(self.orders[start : start + size]) for start in starts)
            return
        by_block = np.argsort(self.blocks, kind="stable")
        _, firsts, lengths = np.unique(self.blocks[by_block], return_index=True, return_counts=True)
        # Blocks of one length are shuffled in one call, since there may be thousands of pairs.
        members = [
            by_block[firsts[lengths == length, None] + np.arange(length)]
            for length in np.unique(lengths)
        ]
        for start in steps(range(0, self.count, size), "batches of permutations"):
            orders = np.empty((min(size, self.count - start), len(self.blocks)), dtype=np.intp)
            for rows in members:
                stacked = np.broadcast_to(rows, (len(orders), *rows.shape))
                orders[:, rows] = self.rng.permuted(stacked, axis=2)
            yield orders

    def distribution(self, statistics: Callable[[Array], Array], entries: int) -> Array:
        """The statistics of the rows as they are, and then permuted. Each order takes `entries`."""
        observed = statistics(np.arange(len(self.blocks))[None, :])
        batches = self.batches(max(1, _BATCH_ENTRIES // entries))
        return np.concatenate([observed, *map(statistics, batches)])


def pvalues(statistics: Array) -> Array:
    """The share of the rows of a `distribution` that reach its first."""
    return np.asarray(np.mean(statistics >= _less_rounding(statistics[0]), axis=0))


def _less_rounding(statistics: Array) -> Array:
    return np.asarray(statistics * (1 - _TIE) - 1e-20)


def adjusted_pvalues(statistics: Array) -> Array:
    """Westfall and Young's: each column must beat the maximum of itself and all weaker ones."""
    rising = np.argsort(statistics[0], kind="stable")
    maxima = np.maximum.accumulate(statistics[:, rising], axis=1)
    adjusted = np.empty(len(rising))
    adjusted[rising[::-1]] = np.maximum.accumulate(pvalues(maxima)[::-1])
    return adjusted


def comparable(statistics: Array) -> Array:
    """Minus the log of each value's tail area in its column, which puts all on one scale.

    Otherwise the huge statistics that a rare species gets by chance would hide the others.
    Counting cannot order the columns' largest values, so those go by the Pearson III law of the
    rest of their column. Every row is treated alike, so the test keeps its size.
    """
    from scipy.special import gammaincc

    ordered = np.sort(statistics, axis=0)
    columns = zip(ordered.T, _less_rounding(statistics).T, strict=True)
    reaching = len(statistics) - np.transpose([np.searchsorted(*pair) for pair in columns])
    largest, rest = ordered[-1], ordered[: max(len(ordered) - 1, 1)]
    mean, spread = rest.mean(axis=0), np.maximum(rest.std(axis=0), 1e-6 * largest + 1e-20)
    shape = 4 / np.maximum(np.mean(((rest - mean) / spread) ** 3, axis=0), 0.1) ** 2
    tails = gammaincc(shape, shape + np.sqrt(shape) * np.maximum(largest - mean, 0) / spread)
    areas = np.where(reaching == 1, np.maximum(tails, 1e-300), reaching) / len(statistics)
    return np.asarray(-np.log(areas))


@dataclass(frozen=True)
class Regression:
    """The weighted rows that count, with the responses in the metric."""

    basis: Array  # orthonormal: the intercept and controls, then P
    responses: Array  # adjusted for the intercept and controls
    scales: Array | None  # roots of the weights, unless they are all alike
    control_rank: int
    relearns_metric: bool  # the metric is the residuals' own, so each permutation has another
    tied: Array  # for each of the model's responses, whether it has many cells at one end

    @classmethod
    def of(cls, reduction: Reduction, metric: Metric, sample: Sample) -> "Regression":
        counted = sample.counted_rows
        scales, basis = sample.root_weights[counted], regressor_basis(reduction, sample)
        on_controls = basis[:, : reduction.control_rank] @ reduction.y_on_z
        responses = metric.apply(sample.endog[counted] * scales - on_controls)
        if responses.shape[1] > len(responses):  # only the products between rows matter
            responses = triangular_root(responses.T).T
        unequal = scales if np.ptp(scales) else None
        return cls(
            basis,
            responses,
            unequal,
            reduction.control_rank,
            metric.name == "residual",
            are_tied(sample.endog[counted]),
        )

    @property
    def controls(self) -> Array:
        return self.basis[:, : self.control_rank]

    def along(self, directions: Array) -> Array:
        """Directions in the basis P, as columns over the rows."""
        columns: Array = self.basis[:, self.control_rank :] @ directions
        return columns


def regressor_basis(reduction: Reduction, sample: Sample) -> Array:
    """Orthonormal over the weighted rows that count: the intercept and controls, then P."""
    basis: Array = np.hstack(reduction.locate(sample.fixed, sample.exog)) * sample.root_weights
    return basis[sample.counted_rows]


def permutation_pvalue(
    regression: Regression,
    tested: Array,
    others: Array,
    permuter: Permuter,
    first_axis: bool = False,
) -> float | None:
    """`tested` and `others` are orthonormal together. The test is of all that `tested` explains,
    or of its first axis, against what both leave.

    It is None if permuting within the blocks cannot change the tested predictors.
    """
    responses = without(regression.responses, others)
    if regression.relearns_metric:
        responses = np.linalg.qr(responses)[0]
    if permuter.flips_groups:
        flipped = flip_groups(regression, tested, others, responses, permuter, pooled=True)
        return None if flipped is None else float(pvalues(flipped.pooled().ratios[:, 0]))
    if permuter.orders is not None:
        found = _of_own_orders(regression, tested, others, permuter, partial(_f_ratios, first_axis))
        return float(pvalues(found))
    shuffle = Shuffle.of(tested, others, responses, regression.scales, permuter.blocks)
    if shuffle is None:
        return None
    total = float(column_squares(responses).sum())

    def statistics(orders: Array) -> Array:
        explained, whole = shuffle.coordinates(orders)
        return _statistic(explained, total, first_axis, regression.relearns_metric)[whole]

    return float(pvalues(permuter.distribution(statistics, shuffle.entries)))


def response_statistics(
    regression: Regression, tested: Array, others: Array, permuter: Permuter
) -> Array | None:
    """The same test for each response apart: a `comparable` distribution of its share explained."""
    responses = without(regression.responses, others)
    totals = column_squares(responses)
    totals[totals <= 1e-24 * column_squares(regression.responses)] = 0.0  # rounding error
    if permuter.flips_groups:
        flipped = flip_groups(regression, tested, others, responses * (totals > 0), permuter)
        return None if flipped is None else flipped.comparable(tested.shape[1])
    if permuter.orders is not None:
        return comparable(
            _of_own_orders(regression, tested, others, permuter, _each_f_ratio) * (totals > 0)
        )
    shuffle = Shuffle.of(tested, others, responses, regression.scales, permuter.blocks)
    if shuffle is None:
        return None

    def statistics(orders: Array) -> Array:
        explained, whole = shuffle.coordinates(orders)
        return safe_ratio(np.sum(explained[whole] ** 2, axis=1), totals)

    return comparable(permuter.distribution(statistics, shuffle.entries))


def flip_groups(
    regression: Regression, tested: Array, others: Array, residuals: Array, permuter: Permuter,
    pooled: bool = False, keeps_lengths: bool = False,
) -> Flipped | None:  # fmt: skip
    """Blocks join the others, as do absorbed factors that cross the groups.

    The tested columns are then made orthonormal again, unless their lengths are their weights.
    """
    sampling, factors = permuter.sampling, [permuter.blocks] * bool(permuter.blocks.any())
    if permuter.absorbed is not None:
        factors += [levels for levels in permuter.absorbed.T if not sampling.nests(levels)]
    for levels in factors:
        added = added_levels(np.unique(levels, return_inverse=True)[1], regression.scales, others)
        others, residuals = np.hstack([others, added]), without(residuals, added)
        tested = without(tested, added)
        if not (basis := basis_of_part(tested)).size:
            return None
        tested = tested if keeps_lengths else basis
    floor = alike_groups_floor(tested, residuals, sampling)
    floor *= regression.tied.mean() if pooled else regression.tied
    width = max(
        _BATCH_ENTRIES * 8 // (sampling.n_units * (tested.shape[1] + 2 * others.shape[1])), 1
    )
    spans = (slice(start, start + width) for start in range(0, len(floor), width))
    parts = (Scores.of(tested, others, residuals[:, at], sampling, floor[at]) for at in spans)
    return Flipped.of(parts, sampling, permuter.count, permuter.rng)


def _of_own_orders(
    regression: Regression, tested: Array, others: Array, permuter: Permuter,
    statistic: Callable[[Array, Array], Array],
) -> Array:  # fmt: skip
    """The responses' residuals from the controls are permuted, as is usual for designs.

    `statistic` takes their coordinates along the tested columns, and the squares that are left.
    """
    basis, responses = np.hstack([tested, others]), regression.responses

    def statistics(orders: Array) -> Array:
        found = permuted_products(basis, responses, orders)
        left = np.maximum(column_squares(responses) - np.sum(found**2, axis=1), 0.0)
        return statistic(found[:, : tested.shape[1]], left)

    return permuter.distribution(statistics, basis.size + basis.shape[1] * responses.shape[1])


def _f_ratios(first_axis: bool, explained: Array, left: Array) -> Array:
    squares = np.linalg.norm(explained, 2 if first_axis else "fro", axis=(1, 2)) ** 2
    return np.asarray(squares / np.maximum(left.sum(axis=1), 1e-12 * squares + 1e-300))


def _each_f_ratio(explained: Array, left: Array) -> Array:
    squares = np.sum(explained**2, axis=1)
    return safe_ratio(squares, squares + left)


def _statistic(explained: Array, total: float, first_axis: bool, whitened: bool) -> Array:
    """The pseudo-F, but for its degrees of freedom."""
    squares = np.einsum("bij,bij->b", explained, explained)
    tested: Array = squares
    if first_axis or whitened:
        wide = explained if explained.shape[1] <= explained.shape[2] else explained.swapaxes(1, 2)
        roots = np.linalg.eigvalsh(wide @ wide.swapaxes(1, 2))
        if whitened:  # squared canonical correlations
            roots = roots / np.maximum(1 - roots, 1e-12)
            return np.asarray(roots[:, -1] if first_axis else roots.sum(axis=1))
        tested = roots[:, -1]
    return np.asarray(tested / np.maximum(total - squares, 1e-12 * total or 1.0))
