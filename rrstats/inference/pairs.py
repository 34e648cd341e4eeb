"""Tests of many contrasts at full rank, adjusted for all of them together.

Each contrast is tested as a term is by `anova`, against the model that lacks only that contrast, so
its test holds whatever the others are. All get the same flips or permutations, which lets Westfall
and Young's step-down maximum allow for their correlation.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._errors import counted, quoted, warn_user
from ..core.compression import Sample
from ..core.linalg import Array, column_squares, safe_ratio
from ..core.problem import Problem
from ..core.progress import steps
from ..core.reduction import Reduction
from ..core.sampling import Sampling
from ..selection.subspaces import complement
from .anova import Test, need_residuals, warn_of_stuck
from .permutation import (
    Permuter,
    Regression,
    adjusted_pvalues,
    comparable,
    flip_groups,
    pvalues,
    regressor_basis,
)
from .shuffle import Shuffle, without
from .uncertainty import Uncertainty, t_ratios

_MOST_ENTRIES = 2**27
_LEVEL, _NEARLY_ALL = 0.05, 0.99

# The test of a contrast of the coefficients. With the flag it flips signs, and otherwise permutes.
Tester = Callable[[Array, Permuter, bool], Test]


def differences(
    design: Array, levels: Sequence[Hashable], reference: int | None
) -> tuple[Array, list[str]]:
    """Contrasts and their names, from runs of rows of the design that each have all the levels."""
    count = len(levels)
    first, second = np.triu_indices(count, 1)
    if reference is not None:
        first, second = np.full(count - 1, reference), np.delete(np.arange(count), reference)
    runs = design.reshape(-1, count, design.shape[1])
    contrasts = runs[:, second] - runs[:, first]
    contrasts[np.abs(contrasts) <= 1e-13 * np.abs(runs[:, first])] = 0.0  # rounding error
    texts = [f"({level})" if "-" in str(level) else str(level) for level in levels]
    names = [f"{texts[b]} - {texts[a]}" for a, b in zip(first, second, strict=True)]
    return contrasts.reshape(-1, design.shape[1]), names


def _direction(reduction: Reduction, contrast: Array) -> Array:
    """A unit vector in the orthonormal bases of the controls and the predictors."""
    location = np.hstack(reduction.locate(*np.hsplit(contrast[None], [len(reduction.z_inverse)])))
    return np.asarray(location.T / np.linalg.norm(location))


def least_squares_tester(problem: Problem, sample: Sample, by_response: bool) -> Tester:
    """Its statistic is each response's F, or else the one pseudo-F in the metric."""
    need_residuals(problem)
    reduction, metric = problem.reduction, problem.metric
    regression = Regression.of(reduction, metric, sample)
    fitted = np.vstack([reduction.y_on_z, reduction.h])
    weighted = (sample.endog * sample.root_weights)[sample.counted_rows]
    left = without(weighted, regression.basis) * (reduction.residual_squares > 0)

    def test(contrast: Array, permuter: Permuter, flips: bool) -> Test:
        direction = _direction(reduction, contrast)
        tested, others = regression.basis @ direction, regression.basis @ complement(direction)
        effects = direction.T @ fitted
        effects *= effects**2 > 1e-24 * column_squares(fitted)  # rounding error
        squares, residuals = reduction.residual_squares, left + tested @ effects
        # A response that is constant wherever the contrast looks has only rounding error there.
        residuals *= column_squares(tested * residuals) > 1e-24 * column_squares(weighted)
        if not by_response:
            effects, residuals = metric.apply(effects), metric.apply(residuals)
            squares = np.array([problem.sse_ols])
            effects = np.linalg.norm(effects, axis=1, keepdims=True)
            if regression.relearns_metric:
                residuals = np.linalg.qr(residuals)[0]
        statistic = t_ratios(effects[0] ** 2 * reduction.residual_rows, squares)
        if not flips:
            found = _permuted(regression, tested, others, residuals, permuter, by_response)
            return Test(1, statistic, found)
        permuter = permuter.by_small_blocks()
        flipped = flip_groups(regression, tested, others, residuals, permuter, not by_response)
        if flipped is None:
            return Test(1, statistic, None)
        return Test(1, statistic, (flipped if by_response else flipped.pooled()).ratios)

    return test


def _permuted(
    regression: Regression, tested: Array, others: Array, residuals: Array, permuter: Permuter,
    by_response: bool,
) -> Array | None:  # fmt: skip
    """The shares explained. A permutation that the others explain wholly repeats an earlier one."""
    shuffle = Shuffle.of(tested, others, residuals, regression.scales, permuter.blocks)
    if shuffle is None:
        return None
    totals = column_squares(residuals)

    def statistics(orders: Array) -> Array:
        explained, whole = shuffle.coordinates(orders)
        squares = np.where(whole[:, None], explained[:, 0] ** 2, np.nan)
        if by_response:
            return np.asarray(squares * safe_ratio(1.0, totals))
        return np.asarray(squares.sum(axis=1, keepdims=True) * safe_ratio(1.0, totals.sum()))

    found = permuter.distribution(statistics, sum(regression.basis.shape) + len(totals))
    found = np.asarray(pd.DataFrame(found).ffill())
    return comparable(found) if by_response else found


def compare_all(
    tester: Tester, contrasts: Array, names: Sequence[Hashable], reduction: Reduction,
    sample: Sample, permuter: Permuter, flips: bool, width: int,
) -> dict[str, Array]:  # fmt: skip
    """The columns of the table, as contrasts by the `width` statistics that the tester gives.

    `contrasts` has a column for each coefficient.
    """
    if len(contrasts) * width * permuter.count > _MOST_ENTRIES:
        raise ValueError(
            f"{counted(len(contrasts) * width, 'test')} with {permuter.count} permutations each "
            "would take several GB. Name a reference, choose some levels with at=, or lower "
            "n_permutations."
        )
    is_open = ~reduction.is_estimable(*np.hsplit(contrasts, [len(reduction.z_inverse)]))
    if is_open.any():
        warn_user(
            f"The data do not determine the difference {quoted(_marked(names, is_open))}, which is "
            "NaN. A combination of levels was never observed, or other terms mask the difference."
        )
    seed, shape = int(permuter.rng.integers(2**63)), (len(contrasts), width)
    statistic, raw, adjusted = (
        np.where(is_open[:, None], np.nan, np.full(shape, v)) for v in (0, 1, 1)
    )
    found: dict[int, Array] = {}
    is_stuck = np.zeros(len(contrasts), dtype=bool)
    for at in steps(np.flatnonzero(~is_open & contrasts.any(axis=1)).tolist(), "pairs"):
        test = tester(contrasts[at], replace(permuter, rng=np.random.default_rng(seed)), flips)
        statistic[at], is_stuck[at] = test.statistic, test.distribution is None
        if test.distribution is not None:
            found[at] = test.distribution
    warn_of_stuck(_marked(names, is_stuck))
    if tested := list(found):
        joint = np.hstack([found.pop(at) for at in tested])
        raw[tested], adjusted[tested] = (
            f(joint).reshape(-1, width) for f in (pvalues, adjusted_pvalues)
        )
    if tested and flips:
        basis, sampling = regressor_basis(reduction, sample), permuter.by_small_blocks().sampling
        columns = (basis @ _direction(reduction, contrasts[at])[:, 0] for at in tested)
        involved, effective = np.transpose([_units(column, sampling) for column in columns])
        # Flips that differ only where the contrast does not look are the same flip.
        least = 2.0 ** (1 - involved[:, None])
        raw[tested], adjusted[tested] = (np.maximum(p[tested], least) for p in (raw, adjusted))
        _warn_of_few_units([names[at] for at in tested], involved, effective, sampling)
    return {"statistic": statistic, "pvalue": raw, "pvalue_adjusted": adjusted}


def sizes(known: Uncertainty, contrasts: Array, statistic: Array) -> dict[str, Array]:
    """NaN where the data say nothing, as of the ratio of a species' absence to its absence."""
    errors = known.errors(contrasts)
    is_open = np.isnan(statistic) | (np.isinf(errors) & (statistic < 1e-8))
    columns = {"estimate": known.values(contrasts), "se": errors}
    return {name: np.where(is_open, np.nan, values) for name, values in columns.items()}


def _marked(names: Sequence[Hashable], marks: Array) -> list[Hashable]:
    return [names[at] for at in np.flatnonzero(marks).tolist()]


def _units(column: Array, sampling: Sampling) -> tuple[float, float]:
    """How many units hold nearly all of a unit column, and as how many equal ones they count."""
    shares = sampling.totals() @ column**2
    order = np.argsort(-shares / sampling.copies)
    needed = order[: np.searchsorted(np.cumsum(shares[order]), _NEARLY_ALL) + 1]
    return sampling.copies[needed].sum(), 1 / np.sum(shares**2 / sampling.copies)


def _warn_of_few_units(
    names: list[Hashable], involved: Array, effective: Array, sampling: Sampling
) -> None:
    if not (are_few := len(names) * 2.0 ** (1 - effective) > _LEVEL).any():
        return
    worst, unit = int(effective.argmin()), "row" if sampling.groups is None else "group"
    detail = f"rests mostly on {counted(round(effective[worst]), unit)}"
    if (least := 2.0 ** (1 - involved[worst])) >= 0.01:
        detail = (
            f"rests on {counted(int(involved[worst]), unit)}, so its p-value cannot be under "
            f"{least:.2g}"
        )
    advice = "If all levels vary alike, pass equal_var=True."
    if not sampling.is_plain:
        advice = "If the levels were assigned at random, pass such draws as permutations=."
    warn_user(
        f"There are too few {unit}s to expect a small adjusted p-value, in {are_few.sum()} of "
        f"{counted(len(names), 'pair')}: {names[worst]!r} {detail}. A large one is then no sign "
        f"that the levels are alike. {advice if sampling.repeats is None else ''}".strip()
    )
