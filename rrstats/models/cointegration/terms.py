"""Check that the rows can determine the model's terms, and choose the number of lags."""

from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np

from ..._errors import quoted
from ...core.cointegration import DETERMINISTIC, ErrorCorrection, Johansen
from ...core.compression import compress
from ...core.dependences import dependences
from ...core.reduction import ColumnError, reduce

# Of one parameter, for a number of rows.
LAG_PRICES: dict[str, Callable[[int], float]] = {
    "aic": lambda nobs: 2.0,
    "bic": np.log,
    "hqic": lambda nobs: 2 * np.log(np.log(nobs)),
}


def check_determined(
    system: ErrorCorrection, series: list[Hashable], exog: list[Hashable], lag_option: str
) -> None:
    """`lag_option` is the argument that set the number of lags."""
    # With fewer, the residuals are collinear and the largest eigenvalue is 1 whatever the data.
    needed = system.k_ar_diff + 1 + system.n_regressors + system.n_series
    if len(system.levels) < needed:
        raise ValueError(
            f"Too few rows: {system.n_series} series with {lag_option}={system.k_ar_diff} and "
            f"these terms need at least {needed}, but there are {len(system.levels)}. Use fewer "
            "series or lags."
        )
    sample = system.sample
    # The constant and the trend go unnamed, since it is never they that must go.
    names: list[Hashable] = [
        *series * system.k_ar_diff,
        *["seasons"] * (system.seasons - 1),
        *[None] * ("trend" in DETERMINISTIC[system.deterministic][1]),
        *exog,
        *series,
        *[None] * len(system.restricted_terms),
        *series,
    ]
    try:
        # The changes join the predictors, to find a dependence among any of the columns.
        columns = np.hstack([sample.exog, sample.endog])
        reduction = reduce(compress(replace(sample, exog=columns, endog=columns[:, :0])))
        if reduction.aliased.any():
            raise ColumnError(
                "Collinear series: the values or changes of {names} are constant, or are exact "
                "combinations of one another, of their lags or of the deterministic terms. Drop "
                "one of them.",
                np.unique(np.concatenate(dependences(reduction))),
            )
    except ColumnError as error:
        culprits = dict.fromkeys(names[at] for at in error.columns if names[at] is not None)
        raise ValueError(error.template.format(names=quoted(culprits))) from None


def usual_maxlags(system: ErrorCorrection) -> int:
    """Schwert's rule, cut to leave three rows a regressor: criteria favour a saturated fit."""
    lags: int = round(12 * (len(system.levels) / 100) ** 0.25)
    while lags and (longest := replace(system, k_ar_diff=lags)).nobs < 3 * longest.n_regressors:
        lags -= 1
    return lags


def best_lags(longest: ErrorCorrection, criterion: str) -> int:
    """The models have full rank, since the rank is not yet known."""
    size, price = longest.n_series, LAG_PRICES[criterion](longest.nobs)
    scores = [
        price * size * system.n_regressors - 2 * Johansen.of(system.sample).log_likelihood(size)
        for system in map(longest.with_lags, range(longest.k_ar_diff + 1))
    ]
    return int(np.argmin(scores))
