"""The variation that the factors, the predictors and the controls account for."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.fit import Fit, Spreads
from ..core.generalized.assembly import restore
from ..core.generalized.fit import GeneralizedFit
from ..core.generalized.ranks import Null
from ..core.generalized.translation import Translation
from ..core.linalg import Array, column_squares, safe_ratio
from ..core.linear_fit import LinearFit
from ..core.problem import Problem
from ..design.design import Labels


def linear_spreads(fit: LinearFit) -> Spreads:
    reduction = fit.reduction
    of_x, of_y = (
        np.sqrt(squares / reduction.variance_divisor)
        for squares in (column_squares(reduction.x_coordinates), reduction.response_squares)
    )
    return Spreads(of_x, safe_ratio(1.0, of_y), np.zeros(len(of_y)))


def generalized_spreads(fit: GeneralizedFit, translation: Translation) -> Spreads:
    """A response's scale is that in which the factors are the fit's principal axes."""
    reduction, null = translation.reduction, Null.of(translation.objective).point
    point = restore(fit, translation)[1]
    # Gaussian responses count in their variances at rank 0, as in the share that is explained.
    dispersion = np.where(null.objective.families.have_scale, null.dispersion, point.dispersion)
    dispersion = np.where(
        null.objective.families.are_amounts, fit.dispersion[translation.active], dispersion
    )
    deviances = [one.deviances(dispersion, fit.families.power) for one in (null, point)]
    precision = null.precision * reduction.variance_divisor / reduction.total_weight**2
    return Spreads(
        np.sqrt(column_squares(reduction.x_coordinates) / reduction.variance_divisor),
        translation.spread(np.sqrt(precision) / translation.units, 0.0),
        translation.spread(fit.families.joint * precision / precision.sum(), 0.0),
        translation.spread(np.array(deviances), 0.0),
    )


def explained_squares(fit: LinearFit) -> Array:
    by_response = safe_ratio(fit.explained_by_factor, fit.reduction.response_squares).T
    return np.vstack([fit.rotated.shares, by_response])


def explained_deviance(fit: GeneralizedFit, spreads: Spreads) -> Array:
    assert spreads.deviances is not None
    loadings, (null, own) = spreads.standardized(fit.rotated.y_loadings), spreads.deviances
    variances = loadings * (loadings @ fit.factor_correlations)
    gains = safe_ratio(variances, variances.sum(axis=1, keepdims=True)) * (null - own)[:, None]
    return np.vstack([safe_ratio(gains.sum(axis=0), null.sum()), safe_ratio(gains, null[:, None])])


def explained_variation(
    fit: Fit, of_responses: Array, spreads: Spreads, labels: Labels
) -> pd.DataFrame:
    correlations = fit.rotated.x_loadings
    # For uncorrelated factors these are the squares. Otherwise they still sum to the R-squared.
    by_predictor = correlations * (correlations @ np.linalg.pinv(fit.factor_correlations))
    varying = int(np.count_nonzero(spreads.predictors))
    table = np.vstack([of_responses, safe_ratio(by_predictor.sum(axis=0), varying), by_predictor])
    index = pd.MultiIndex.from_tuples(
        [("responses", name) for name in ("(all)", *labels.responses)]
        + [("predictors", name) for name in ("(all)", *labels.predictors)],
        names=["block", "variable"],
    )
    return pd.DataFrame(table, index=index, columns=fit.factors.names)


def factor_table(
    fit: Fit, spreads: Spreads, labels: Labels, top: int | None = None
) -> pd.DataFrame:
    factors = fit.rotated
    names = [*labels.predictors, *labels.responses]
    is_response = np.arange(len(names)) >= len(labels.predictors)
    estimates = np.vstack([factors.x_weights, factors.y_loadings])
    scaled = np.vstack(
        [factors.x_weights * spreads.predictors[:, None], spreads.standardized(factors.y_loadings)]
    )
    is_member = (estimates != 0) | (scaled != 0)  # a reference class has no estimate
    if top is not None:
        for role in (~is_response, is_response):
            order = np.argsort(-np.abs(scaled[role]), axis=0, kind="stable")
            is_member[np.flatnonzero(role)[order[top:]], np.arange(fit.rank)] = False
    rows, columns = np.nonzero(is_member)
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
