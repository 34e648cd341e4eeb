"""The variation that the factors, the predictors and the controls account for."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.linalg import Array, column_squares, safe_ratio
from ..core.linear_fit import LinearFit
from ..core.problem import Problem
from ..design.design import Labels


def explained_variation(fit: LinearFit, labels: Labels) -> pd.DataFrame:
    reduction = fit.reduction
    correlations = fit.factors.x_loadings
    # For uncorrelated factors these are the squares. Otherwise they still sum to the R-squared.
    by_predictor = correlations * (correlations @ np.linalg.pinv(fit.directions.T @ fit.directions))
    varying = int(np.count_nonzero(column_squares(reduction.x_coordinates)))
    table = np.vstack(
        [
            fit.factors.shares,
            safe_ratio(fit.explained_by_factor(in_metric=False), reduction.response_squares).T,
            safe_ratio(by_predictor.sum(axis=0), varying),
            by_predictor,
        ]
    )
    index = pd.MultiIndex.from_tuples(
        [("responses", name) for name in ("(all)", *labels.responses)]
        + [("predictors", name) for name in ("(all)", *labels.predictors)],
        names=["block", "variable"],
    )
    return pd.DataFrame(table, index=index, columns=fit.factors.names)


def factor_table(fit: LinearFit, labels: Labels) -> pd.DataFrame:
    reduction, factors = fit.reduction, fit.factors
    x_spreads, y_spreads = (
        np.sqrt(squares / reduction.variance_divisor)[:, None]
        for squares in (column_squares(reduction.x_coordinates), reduction.response_squares)
    )
    names = [*labels.predictors, *labels.responses]
    is_response = np.arange(len(names)) >= len(labels.predictors)
    estimates = np.vstack([factors.x_weights, factors.y_loadings])
    scaled = np.vstack([factors.x_weights * x_spreads, safe_ratio(factors.y_loadings, y_spreads)])
    rows, columns = np.nonzero(estimates)
    order = np.lexsort((-np.abs(scaled[rows, columns]), is_response[rows], columns))
    rows, columns = rows[order], columns[order]
    return pd.DataFrame(
        {
            "factor": [factors.names[at] for at in columns],
            "role": np.where(is_response[rows], "response", "predictor"),
            "variable": [names[at] for at in rows],
            "estimate": estimates[rows, columns],
            "standardized": scaled[rows, columns],
            "correlation": np.vstack([factors.x_loadings, factors.y_correlations])[rows, columns],
        }
    )


def variance_in_metric(problem: Problem, squares: Any) -> Any:
    """An estimated metric has already divided by the weights' units."""
    reduction = problem.reduction
    if problem.metric.n_estimated:
        return squares / reduction.centred_rows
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
            "share": safe_ratio(squares.to_numpy(), squares["total"]),
        }
    )


def numbered(values: Array, name: str) -> pd.Series:
    return pd.Series(values, pd.RangeIndex(1, len(values) + 1, name="factor"), name=name, copy=True)
