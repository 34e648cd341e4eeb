"""Find the rows that the others' fit does not explain (mathematics.md: The search for outliers)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...compression import Sample, compress
from ...linalg import Array
from ...progress import steps
from ...reduction import reduce
from .distances import (
    Deviations,
    Distances,
    from_median,
    measure,
    mostly_tied,
    nearest,
    ranks,
    with_common_shift,
)
from .subsets import Judge

# The trimmed rows must leave this many residual degrees of freedom, to tell what is usual.
LEAST_RESIDUAL_ROWS = 5
_CONCENTRATION_STEPS = 6
_FREE_STEPS = 20

# From the rows proposed, to those that were used and every row's distance from them.
Step = Callable[[Array], tuple[Array, Distances]]


@dataclass(frozen=True)
class Outliers:
    """What the search found. Rows that came with a weight of zero have distances of zero."""

    flagged: Array
    residual: Distances
    predictor: Distances
    at_limit: bool  # more rows lay beyond the cut-off than `trim` allows to be set aside


def find_outliers(
    sample: Sample, trim: float, min_rank: int = 0, max_rank: int | None = None
) -> Outliers:
    """Set aside at most the share `trim` of the rows, judged at a rank within the given ones."""
    rows = _canonical_order(sample)
    size = len(rows) - int(trim * len(rows) + 1e-9)
    _check_identifiable(len(rows), size, reduce(compress(sample, rows)).total_rank, trim)
    ordered, measured = _with_free_levels(sample, rows)
    whole = reduce(compress(ordered))
    judge = Judge.of(ordered, whole, min_rank, max_rank)

    in_x = from_median(measured)
    predictor = _predictor_distances(measured, nearest(in_x, size), size)
    # Rows far out in the predictors would bend the fit, or buy a factor, and so vouch for each
    # other. Where they can be spared, they are judged by the rest.
    spare = size - whole.total_rank - LEAST_RESIDUAL_ROWS
    central = ~predictor.far if predictor.far.sum() <= spare else np.ones(len(rows), dtype=bool)

    def step(proposed: Array) -> tuple[Array, Distances]:
        reduction, fitted = judge.fit(proposed & central)
        residuals = judge.residuals(reduction, fitted)
        distances = with_common_shift(measure(residuals), residuals, central & ~fitted)
        # A cluster of far rows also shares the error of extrapolating to it.
        allowance = np.where(central, np.inf, residuals.fit_error)
        distances = with_common_shift(distances, residuals, ~central & ~fitted, allowance)
        return proposed | fitted, distances

    # Outliers that `trim` forces back in must not hide the others, so they return only at the end.
    fewest = max(len(rows) // 2, whole.total_rank + LEAST_RESIDUAL_ROWS + int(np.sum(~central)))
    start = nearest(_suspicion(judge, central, in_x, size), size)
    explained, residual = _converge(step, start, min(size, fewest))
    kept = explained | nearest(np.where(explained, 0.0, residual.values), size)

    def in_place(values: Array) -> Array:
        placed = np.zeros(len(sample.endog), dtype=values.dtype)
        placed[rows] = values
        return placed

    return Outliers(
        flagged=in_place(~kept),
        residual=replace(residual, values=in_place(residual.values)),
        predictor=replace(predictor, values=in_place(predictor.values)),
        at_limit=bool(explained.sum() < size),
    )


def _check_identifiable(n_rows: int, size: int, total_rank: int, trim: float) -> None:
    most = n_rows - total_rank - LEAST_RESIDUAL_ROWS
    if size == n_rows:
        raise ValueError(
            f"trim={trim:g} is less than one of the {n_rows} rows, so no outlier could be set "
            "aside. Raise it, or use fit()."
        )
    if n_rows - size <= most:
        return
    if total_rank >= size:
        fault = f"can fit any responses in the {size} rows"
    else:
        fault = f"leaves only {size - total_rank} residual degrees of freedom in the {size} rows"
    lower = f", or trim={np.ceil(1e3 * most / n_rows) / 1e3:g} or less" if most > 0 else ""
    raise ValueError(
        f"Outliers cannot be identified: the design, of rank {total_rank}, {fault} that "
        f"trim={trim:g} keeps of {n_rows}. At least {total_rank + LEAST_RESIDUAL_ROWS} rows must "
        f"be kept. Use fewer predictors{lower}."
    )


def _canonical_order(sample: Sample) -> Array:
    """The counted rows, sorted by their bytes, so that not even ties depend on their order."""
    rows = sample.counted_rows
    parts = (sample.endog, sample.exog, sample.controls, sample.root_weights)
    table = np.ascontiguousarray(np.hstack([part[rows] for part in parts]))
    return np.asarray(rows[np.argsort(table.view(f"V{table[0].nbytes}").ravel(), kind="stable")])


def _with_free_levels(sample: Sample, rows: Array) -> tuple[Sample, Array]:
    """Those rows with the categorical predictors made controls, and the other regressors.

    Each level then has a mean of its own, so its rows can only stand out from one another.
    """
    regressors = np.hstack([sample.controls[rows], sample.exog[rows]])
    categorical = _categorical(regressors)
    free = categorical | (np.arange(len(categorical)) < sample.controls.shape[1])
    weights = None if sample.weights is None else sample.weights[rows]
    freed = Sample(
        regressors[:, free], regressors[:, ~free], sample.endog[rows], weights, sample.intercept
    )
    return freed, regressors[:, ~categorical]


def _categorical(matrix: Array) -> Array:
    """The columns that look like a factor's contrasts, or like its products with a number."""
    counts = 1 + np.count_nonzero(np.diff(np.sort(matrix, axis=0), axis=0), axis=0)
    found: Array = (counts <= 3) | mostly_tied(matrix)
    # Polynomial contrasts: a column of k values, and k - 2 more that are functions of it.
    for column in np.flatnonzero(counts <= min(matrix.shape[1] + 1, len(matrix) // 2)):
        if not found[column]:
            _, first, level = np.unique(matrix[:, column], return_index=True, return_inverse=True)
            follows = (matrix == matrix[first[level]]).all(axis=0)
            if follows.sum() >= counts[column] - 1:
                found |= follows
    return found


def _predictor_distances(measured: Array, start: Array, size: int) -> Distances:
    if not measured.size:
        return Distances(np.zeros(len(measured)), np.inf)

    def step(kept: Array) -> tuple[Array, Distances]:
        centre, count = measured[kept].mean(axis=0), int(kept.sum())
        centred = measured - centre
        corrected = centred / np.sqrt(1 + np.where(kept, -1, 1) / count)[:, None]
        rounding = 1e-14 * np.abs(centre)
        return kept, measure(Deviations(corrected, kept, centred[kept], count - 1, rounding))

    return _converge(step, start, size)[1]


def _suspicion(judge: Judge, central: Array, in_x: Array, size: int) -> Array:
    """The farthest that each row lies from the trimmed fit of any start.

    No start wins, since the least trimmed error would favour a fit that is bent through a tight
    cluster. A row that any of them finds far begins outside, and returns if the rest explain it.
    """
    in_y = from_median(judge.sample.endog)
    orders = [from_median(judge.residuals(*judge.fit(central)).values), in_y]
    if in_x.any():
        orders += [in_x, np.maximum(ranks(in_x), ranks(in_y))]
    suspicion = np.zeros(len(central))
    for order in steps(orders, "starts"):
        kept = nearest(np.where(central, order, np.inf), size)
        # These steps need not converge: they only have to bring the outliers into view.
        for _ in range(_CONCENTRATION_STEPS):
            distances = measure(judge.residuals(*judge.fit(kept & central)), correlated=False)
            previous, kept = kept, nearest(distances.values, size)
            if np.sum(kept != previous) <= len(kept) // 200:
                break
        suspicion = np.maximum(suspicion, distances.values / distances.cutoff)
    return suspicion


def _converge(step: Step, proposed: Array, size: int) -> tuple[Array, Distances]:
    """Refit to the rows within the cut-off, and at least `size`, until they stay the same.

    Rows at the cut-off can go in and out for ever. Once that happens rows may only return, which
    must end.
    """
    seen: set[bytes] = set()
    only_returns = False
    while True:
        kept, distances = step(proposed)
        seen.add(proposed.tobytes())
        following = ~distances.far | nearest(distances.values, size)
        only_returns |= following.tobytes() in seen or len(seen) > _FREE_STEPS
        if only_returns:
            following |= proposed
        if np.array_equal(following, proposed):
            return kept, distances
        proposed = following
