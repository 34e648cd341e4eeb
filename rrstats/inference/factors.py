"""The variation that the factors, the predictors and the controls account for."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.linalg import Array, column_squares, share
from ..core.linear_fit import LinearFit
from ..core.problem import Problem
from ..design.design import Labels


def explained_variation(fit: LinearFit, labels: Labels) -> pd.DataFrame:
    reduction = fit.reduction
    available = fit.directions.T @ reduction.h
    missed = available - fit.directions.T @ fit.fitted_coordinates
    by_predictor = fit.factors.x_loadings**2
    varying = int(np.count_nonzero(column_squares(reduction.x_coordinates)))
    table = np.vstack(
        [
            fit.factors.shares,
            share(available**2 - missed**2, reduction.response_squares).T,
            share(by_predictor.sum(axis=0), varying),
            by_predictor,
        ]
    )
    index = pd.MultiIndex.from_tuples(
        [("responses", name) for name in ("(all)", *labels.responses)]
        + [("predictors", name) for name in ("(all)", *labels.predictors)],
        names=["block", "variable"],
    )
    return pd.DataFrame(table, index=index, columns=fit.factors.names)


def variance_in_metric(problem: Problem, squares: Any) -> Any:
    """An estimated metric has already divided by the weights' units."""
    reduction = problem.reduction
    if problem.metric.n_estimated:
        return squares / (reduction.nobs - reduction.intercept)
    return squares / reduction.variance_divisor


def variance_partition(problem: Problem) -> pd.DataFrame:
    parts = {
        "conditioned": problem.control_squares,
        "constrained": float(problem.singular_values @ problem.singular_values),
        "unconstrained": problem.sse_ols,
    }
    squares = pd.Series({"total": sum(parts.values()), **parts})
    return pd.DataFrame(
        {
            "variance": variance_in_metric(problem, squares),
            "share": share(squares.to_numpy(), squares["total"]),
        }
    )


def numbered(values: Array, name: str) -> pd.Series:
    return pd.Series(values, pd.RangeIndex(1, len(values) + 1, name="factor"), name=name, copy=True)
