"""Tables of pseudo-F tests: of the model, its terms, its axes, and against a smaller model.

See mathematics.md: Permutation tests.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._errors import quoted, warn_user
from ..core.compression import Sample
from ..core.linalg import Array, column_squares
from ..core.metric import Metric
from ..core.problem import Problem
from ..core.reduction import Reduction
from ..design.design import Labels
from ..selection.subspaces import complement, containing_terms, squares_along, term_directions
from . import global_test
from .factors import variance_in_metric
from .permutation import (
    Permuter,
    Regression,
    adjusted_pvalues,
    permutation_pvalue,
    pvalues,
    regressor_basis,
    response_statistics,
)
from .shuffle import added_within_blocks, without
from .uncertainty import t_ratios

KINDS = ("terms", "margin", "axis")


@dataclass(frozen=True)
class _Line:
    name: Hashable
    df: int
    squares: float
    pvalue: float | None  # None if the blocks leave nothing to permute


@dataclass(frozen=True)
class Test:
    """Of one term, with a column for each response."""

    df: int
    statistic: Array
    distribution: Array | None  # None if there is nothing to permute
    pooled: Array | None = None  # that of all responses together

    @property
    def is_stuck(self) -> bool:
        return self.df > 0 and self.distribution is None


def anova(
    problem: Problem, sample: Sample, labels: Labels, by: str | None, permuter: Permuter
) -> pd.DataFrame:
    if by is None and problem.reduction.residual_rows == 0:
        return _global_table(problem, sample, permuter)
    need_residuals(problem)
    tested = tested_directions(problem.reduction, labels, None if by == "axis" else by)
    regression = Regression.of(problem.reduction, problem.metric, sample)
    if by == "axis":
        return _table(_axes(problem, regression, permuter), problem, "axis")
    lines = []
    for name, directions, others in _with_others(regression, tested, by, permuter):
        pvalue: float | None = np.nan
        if directions.shape[1]:
            pvalue = permutation_pvalue(regression, regression.along(directions), others, permuter)
        lines.append(_Line(name, directions.shape[1], squares_along(problem, directions), pvalue))
    return _table(lines, problem, "term")


def _global_table(problem: Problem, sample: Sample, permuter: Permuter) -> pd.DataFrame:
    reduction, squares = problem.reduction, problem.sse_null
    if squares == 0:
        raise ValueError("There is nothing to test: the intercept and controls give a perfect fit.")
    regression = Regression.of(reduction, problem.metric, sample)
    each, _, found = global_test.of_least_squares(reduction, regression, permuter, pooled=True)
    pvalue = None if found is None else float(pvalues(found))
    table = _table([_Line("Model", reduction.design_rank, squares, pvalue)], problem, "term")
    table.loc["Model", "statistic"] = each @ column_squares(regression.responses) / squares
    return table.rename_axis(columns=global_test.TITLE)


def anova_responses(
    problem: Problem, sample: Sample, labels: Labels, by: str | None, permuter: Permuter
) -> pd.DataFrame:
    """Each response's F does not depend on its units, so the metric plays no part."""
    reduction = problem.reduction
    is_global = by is None and reduction.residual_rows == 0
    if not is_global:
        need_residuals(problem)
    tested = tested_directions(reduction, labels, by)
    regression = Regression.of(reduction, problem.metric, sample)
    weighted = (sample.endog * sample.root_weights)[sample.counted_rows]
    adjusted = without(weighted, regression.controls) * (reduction.response_squares > 0)
    regression = replace(regression, responses=adjusted)
    if is_global:
        parts = global_test.of_least_squares(reduction, regression, permuter, pooled=False)
        table = responses_table({"Model": Test(reduction.design_rank, *parts)}, labels.responses)
        return table.rename_axis(columns=global_test.TITLE)
    tests: dict[Hashable, Test] = {}
    for name, directions, others in _with_others(regression, tested, by, permuter):
        df, columns = directions.shape[1], regression.along(directions)
        squares = column_squares(directions.T @ reduction.h) * reduction.residual_rows
        real = squares > 1e-24 * reduction.response_squares * reduction.residual_rows
        ratios = t_ratios(squares * real, df * reduction.residual_squares)
        found = response_statistics(regression, columns, others, permuter) if df else None
        tests[name] = Test(df, ratios, found)
    return responses_table(tests, labels.responses)


def tested_directions(
    reduction: Reduction, labels: Labels, by: str | None
) -> dict[Hashable, Array]:
    """For each line of a table, in the basis P."""
    if reduction.design_rank == 0:
        raise ValueError("There is nothing to test: the model has no predictors that vary.")
    if by is None:
        return {"Model": np.eye(reduction.design_rank)}
    tested, containing = term_directions(reduction, labels, by), containing_terms(labels)
    return {term: found for term, found in tested.items() if by == "terms" or not containing[term]}


def _with_others(
    regression: Regression, tested: Mapping[Hashable, Array], by: str | None, permuter: Permuter
) -> Iterator[tuple[Hashable, Array, Array]]:
    """Each line's name and directions, and the columns that it is adjusted for."""
    earlier = np.zeros((regression.basis.shape[1] - regression.control_rank, 0))
    for name, directions in tested.items():
        if by == "terms" and (blocks := permuter.blocks).any() and not permuter.flips_groups:
            yield name, directions, _others_in_blocks(regression, directions, earlier, blocks)
            earlier = np.hstack([earlier, directions])
        else:
            rest = regression.along(complement(directions))
            yield name, directions, np.hstack([regression.controls, rest])


def term_pvalue(
    regression: Regression, directions: Array, given: Array, permuter: Permuter
) -> float | None:
    """Of `directions` beside the controls and `given`, both in the basis P."""
    others = np.hstack([regression.controls, regression.along(given)])
    regression = replace(regression, responses=without(regression.responses, others))
    return permutation_pvalue(regression, regression.along(directions), others, permuter)


def _others_in_blocks(
    regression: Regression, directions: Array, earlier: Array, blocks: Array
) -> Array:
    """The later terms are adjusted for this one within blocks.

    Adjusted over all rows, one that is constant within blocks would take on this term's variation
    there, and leave nothing to permute.
    """
    tested = regression.along(directions)
    given = np.hstack([regression.controls, regression.along(earlier)])
    later = regression.along(complement(np.hstack([earlier, directions])))
    later = added_within_blocks(later, np.hstack([given, tested]), regression.scales, blocks)
    return np.hstack([given, later])


def _axes(problem: Problem, regression: Regression, permuter: Permuter) -> list[_Line]:
    """Each axis is tested as the first, once the earlier ones have joined the controls.

    The responses lose the earlier axes' directions too. The fit has used up the noise along them,
    and permutations that still had it would be too hard to beat. The user's own permutations keep
    them, as vegan's do.
    """
    spectrum = problem.spectrum
    count = int(np.count_nonzero(spectrum.values))
    leading = spectrum.left[:, :count]
    sites = regression.along(np.hstack([leading, complement(leading)]))
    loadings = regression.responses.T @ sites[:, :count]
    responses = regression.responses @ np.linalg.qr(loadings, mode="complete")[0]
    lines, least = [], 0.0
    for axis in range(count):
        others = np.hstack([regression.controls, sites[:, :axis]])
        kept = responses[:, axis:] if permuter.orders is None else without(responses, others)
        remaining = replace(regression, responses=kept)
        pvalue = permutation_pvalue(remaining, sites[:, axis:], others, permuter, first_axis=True)
        # An axis is real only if all before it are.
        least = max(least, pvalue or 1.0)
        lines.append(_Line(f"RDA{axis + 1}", 1, spectrum.values[axis] ** 2, pvalue and least))
    return lines


def compare(
    problem: Problem, sample: Sample, smaller: Regression, permuter: Permuter
) -> pd.DataFrame:
    """`smaller` has the same rows and responses, in this model's metric."""
    added = added_columns(regressor_basis(problem.reduction, sample), smaller.basis)
    need_residuals(problem)
    squares = float(column_squares(added.T @ smaller.responses).sum())
    pvalue = permutation_pvalue(smaller, added, smaller.basis, permuter)
    line = _Line("Difference", added.shape[1], squares, pvalue)
    return _table([line], problem, "term")


def added_columns(
    basis: Array, smaller: Array, on_ranks: str = 'use rank_test() or anova(by="axis")'
) -> Array:
    """What one orthonormal basis of the regressors adds to that of a smaller model."""
    shared = basis.T @ smaller
    if column_squares(smaller - basis @ shared).max(initial=0) > 1e-12:
        is_larger = shared.shape[1] > len(shared)
        raise ValueError(
            "The models are not nested: the one passed as smaller has a term that this one cannot "
            "express." + " Call compare() on the larger model." * is_larger
        )
    added: Array = basis @ complement(shared)
    if added.shape[1] == 0:
        raise ValueError(
            "There is nothing to test: the two models' terms span the same space. To compare "
            f"ranks, {on_ranks}."
        )
    return added


def check_same_data(index: pd.Index, sample: Sample, other_index: pd.Index, other: Sample) -> None:
    rows, other_rows = sample.counted_rows, other.counted_rows
    if not index[rows].equals(other_index[other_rows]):
        raise ValueError(
            f"The models were fitted to different rows ({len(rows)} and {len(other_rows)}), or to "
            "the same in another order. Missing values or outliers may have cost one of them some: "
            "fit both to the same rows, with subset=."
        )
    if not np.allclose(sample.root_weights[rows], other.root_weights[other_rows], 1e-12, 0):
        raise ValueError("The models have different weights, so neither is nested in the other.")
    ours, theirs = sample.endog[rows], other.endog[other_rows]
    if ours.shape != theirs.shape or not np.allclose(ours, theirs, 1e-12, 0, equal_nan=True):
        raise ValueError(
            "The models have different responses or offsets, or were fitted to different rows "
            "with the same labels."
        )


def check_same_metric(metric: Metric, other: Metric) -> None:
    if metric.name != other.name:
        raise ValueError(f"The models have different metrics: {metric.name} and {other.name}.")
    if metric.name == "matrix" and not np.array_equal(metric.root, other.root):
        raise ValueError("The models have different matrices for their metrics.")


def need_residuals(problem: Problem) -> None:
    reduction = problem.reduction
    if reduction.residual_rows == 0:
        raise ValueError(
            "A pseudo-F needs residual degrees of freedom, but the terms use up all "
            f"{reduction.nobs} rows. {global_test.ADVICE}"
        )
    if problem.sse_ols == 0:
        raise ValueError("A pseudo-F needs residuals, but least squares gives a perfect fit.")


def _table(lines: list[_Line], problem: Problem, kind: str) -> pd.DataFrame:
    warn_of_stuck([line.name for line in lines if line.pvalue is None])
    df = np.array([*(line.df for line in lines), problem.reduction.residual_rows])
    squares = np.array([*(line.squares for line in lines), problem.sse_ols])
    mean_squares = squares / np.where(df > 0, df, np.nan)
    columns = {
        "df": df,
        "variance": variance_in_metric(problem, squares),
        "statistic": [*mean_squares[:-1] / mean_squares[-1], np.nan],
        "pvalue": [*(line.pvalue or 1.0 for line in lines), np.nan],
    }
    names = ["`Residual`" if line.name == "Residual" else line.name for line in lines]
    return pd.DataFrame(columns, pd.Index([*names, "Residual"], name=kind))


def responses_table(tests: Mapping[Hashable, Test], responses: Sequence[Hashable]) -> pd.DataFrame:
    warn_of_stuck([name for name, test in tests.items() if test.is_stuck])
    parts = []
    for test in tests.values():
        found = test.statistic[None, :] if test.distribution is None else test.distribution
        part = np.column_stack([test.statistic, pvalues(found), adjusted_pvalues(found)])
        parts.append(part if test.df else np.full(part.shape, np.nan))
    index = pd.MultiIndex.from_product([list(tests), responses], names=["term", "response"])
    return pd.DataFrame(np.vstack(parts), index, ["statistic", "pvalue", "pvalue_adjusted"])


def warn_of_stuck(stuck: list[Hashable]) -> None:
    if stuck:
        warn_user(
            f"Nothing is left of {quoted(stuck)} to permute within the blocks, so the p-value is "
            "1. To test what varies only between blocks, fit the blocks' means."
        )
