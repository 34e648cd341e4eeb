"""How far the predictors overlap: variance inflation, and the partition of variation among sets."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..core.basis import find_basis
from ..core.linalg import Array, column_squares, row_squares, share
from ..core.problem import Problem
from ..core.reduction import Reduction
from ..selection.subspaces import Span, adjusted_rsquared, squares_along


def variance_inflation(reduction: Reduction) -> Array:
    """For each control and predictor, against all the others; infinite if they determine it."""
    ones = int(reduction.intercept)
    controls = np.pad(reduction.z_coordinates[:, ones:], ((0, reduction.design_rank), (0, 0)))
    columns = np.hstack([controls, np.vstack([reduction.x_on_z, reduction.x_coordinates])])
    centred = columns[ones:]
    # Told the rank, find_basis would call every column of a wide matrix aliased.
    basis = find_basis(centred, np.sqrt(column_squares(columns)), centred.shape[1])
    return np.where(basis.aliased, np.inf, column_squares(centred) * row_squares(basis.inverse))


def partition(problem: Problem, sets: Mapping[str, Sequence[int]]) -> pd.DataFrame:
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
    combined = {frozenset[str](): np.zeros(3)}
    for group in groups:
        span = Span.of(reduction, (column for name in group for column in sets[name]))
        squares, df = squares_along(problem, span.directions), span.basis.rank
        adjusted = adjusted_rsquared(problem, problem.sse_null - squares, df)
        combined[frozenset(group)] = np.array([df, share(squares, problem.sse_total), adjusted])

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
    return table.astype({"df": int})
