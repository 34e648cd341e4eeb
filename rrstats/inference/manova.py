"""Wilks' and Pillai's tests of terms, with their F approximations (Rao's for Wilks')."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..core.linalg import Array
from ..core.metric import residual_basis
from ..core.reduction import Reduction
from ..design.design import Labels
from ..selection.subspaces import term_directions
from .rank_tests import rao_f

KINDS = ("terms", "margin")
_TESTS = ("Wilks", "Pillai")


def mv_test(reduction: Reduction, labels: Labels, by: str | None) -> pd.DataFrame:
    from scipy.special import fdtrc

    if reduction.design_rank == 0:
        raise ValueError("There is nothing to test: the model has no predictors that vary.")
    whitened = reduction.h @ _whitening(reduction)
    tested: dict[Hashable, Array] = {"Model": np.eye(reduction.design_rank)}
    if by is not None:
        tested = term_directions(reduction, labels, by)
    lines = [
        line
        for directions in tested.values()
        for line in _tests(directions.T @ whitened, reduction.residual_rows)
    ]
    index = pd.MultiIndex.from_tuples(
        [(term, test) for term in tested for test in _TESTS], names=["term", "test"]
    )
    table = pd.DataFrame(lines, index, ["statistic", "f_value", "df", "df_denom"])
    return table.assign(pvalue=fdtrc(table["df"], table["df_denom"], table["f_value"]))


def _whitening(reduction: Reduction) -> Array:
    """The combinations of responses whose residuals are orthonormal."""
    if_few_rows, instead = "anova() tests terms with any number of responses.", "anova()"
    if reduction.absorbed is None and reduction.residual_rows == 0:
        if_few_rows = "To test all predictors together, use anova()."
    elif reduction.absorbed is not None or not reduction.residual_squares.any():  # it refuses too
        instead = "fit_cv() to judge the fit"
        if_few_rows = f"Use fewer terms or responses, or {instead}."
    return residual_basis(reduction, "mv_test()", if_few_rows, instead).inverse


def _tests(hypothesis: Array, residual_rows: int) -> list[tuple[float, float, int, float]]:
    """The statistic, F and both its df, for each test of an effect on whitened responses."""
    n_x, n_y = hypothesis.shape
    if n_x == 0:
        return [(np.nan, np.nan, 0, np.nan)] * len(_TESTS)
    roots = np.linalg.svd(hypothesis, compute_uv=False) ** 2
    df = n_x * n_y

    log_lambda = -float(np.log1p(roots).sum())
    wilks_f, wilks_df = rao_f(log_lambda, n_x, n_y, residual_rows - (n_y - n_x + 1) / 2)

    trace, remainder = float(np.sum(roots / (1 + roots))), float(np.sum(1 / (1 + roots)))
    pillai_df = len(roots) * (residual_rows - n_y + len(roots))
    return [
        (float(np.exp(log_lambda)), wilks_f, df, wilks_df),
        (trace, trace / remainder * pillai_df / df, df, float(pillai_df)),
    ]
