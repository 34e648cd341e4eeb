"""How far the predictors overlap: variance inflation, and the partition of variation among sets.

See mathematics.md: Permutation tests.
"""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..core.basis import find_basis
from ..core.linalg import Array, column_squares, row_squares, safe_ratio
from ..core.problem import Problem
from ..core.reduction import Reduction
from ..selection.subspaces import Span, adjusted_rsquared, squares_along
from .anova import term_pvalue
from .flips import Scores
from .permutation import Permuter, Regression


def variance_inflation(reduction: Reduction) -> Array:
    """For each control and predictor, against all the others; infinite if they determine it."""
    ones = int(reduction.intercept)
    controls = np.pad(reduction.z_coordinates[:, ones:], ((0, reduction.design_rank), (0, 0)))
    columns = np.hstack([controls, np.vstack([reduction.x_on_z, reduction.x_coordinates])])
    centred = columns[ones:]
    # Told the rank, find_basis would call every column of a wide matrix aliased.
    basis = find_basis(centred, np.sqrt(column_squares(columns)), centred.shape[1])
    return np.where(basis.aliased, np.inf, column_squares(centred) * row_squares(basis.inverse))


def partition(
    problem: Problem, sets: Mapping[str, Sequence[int]], grouped: tuple[Regression, Permuter] | None
) -> pd.DataFrame:
    """`sets` holds the positions of each set's columns among the predictors."""
    reduction = problem.reduction
    if reduction.residual_rows == 0:
        raise ValueError(
            f"Together the sets use up all {reduction.nobs} rows, so there is no adjusted "
            "R-squared. Use fewer predictors."
        )
    groups = [
        group for size in range(1, len(sets) + 1) for group in itertools.combinations(sets, size)
    ]
    combined, spans = {frozenset[str](): np.zeros(3)}, {}
    for group in groups:
        span = spans[group] = Span.of(reduction, (at for name in group for at in sets[name]))
        squares, df = squares_along(problem, span.directions), span.basis.rank
        cost = df if grouped is None else _df_by_groups(problem, span.directions, *grouped)
        adjusted = adjusted_rsquared(problem, problem.sse_null - squares, cost)
        combined[frozenset(group)] = np.array(
            [df, safe_ratio(squares, problem.sse_total), adjusted]
        )

    everything = frozenset(sets)
    lines = {("combined", " + ".join(group)): combined[frozenset(group)] for group in groups}
    for group in groups:
        # What all of these explain and none of the others does, by inclusion and exclusion.
        outside = everything.difference(group)
        line = np.zeros(3)
        for size in range(len(group) + 1):
            for part in itertools.combinations(group, size):
                line -= (-1) ** size * combined[outside.union(part)]
        if len(group) == 1:
            lines["unique", group[0]] = line
        else:  # no model has this for its own, so it has no df and no test
            lines["shared", " & ".join(group)] = line * [0, 1, 1]
    lines["residual", "Residual"] = [reduction.free_rows, 1, 1] - combined[everything]
    index = pd.MultiIndex.from_tuples(list(lines), names=["fraction", "sets"])
    table = pd.DataFrame(list(lines.values()), index, ["df", "rsquared", "rsquared_adj"])
    if grouped is not None:
        tests = {
            ("combined", " + ".join(group)): (span.directions, span.directions[:, :0])
            for group, span in spans.items()
        }
        for name, columns in sets.items():
            rest = spans[tuple(other for other in sets if other != name)]
            tests["unique", name] = rest.added_by(columns), rest.directions
        pvalues = {
            line: term_pvalue(grouped[0], *test, grouped[1])
            for line, test in tests.items()
            if test[0].size
        }
        table["pvalue"] = [pvalues.get(line, np.nan) for line in lines]
    return table.astype({"df": int})


def _df_by_groups(
    problem: Problem, directions: Array, regression: Regression, permuter: Permuter
) -> float:
    """The df at which independent rows explain as much by chance as flipped groups do."""
    residuals, rows = regression.responses, problem.reduction.free_rows
    floor = np.zeros(residuals.shape[1])
    scores = Scores.of(
        regression.along(directions), regression.controls, residuals, permuter.sampling, floor
    )
    return min(rows * float(safe_ratio(scores.squares.sum(), problem.sse_null)), rows - 1)
