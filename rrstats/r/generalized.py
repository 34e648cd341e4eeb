"""What R's glm offers beyond the generalised results: errors of predictions, and a test of fits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.linalg import Array, safe_ratio
from ..design.design import Rows
from ..models.generalized.results import GeneralizedRRRResults


@dataclass(frozen=True)
class LinkErrors:
    se_mean: pd.DataFrame  # of the linear predictor


def link_errors(
    results: GeneralizedRRRResults, new: Any = None, controls: Any = None
) -> LinkErrors:
    """Infinite where the data do not determine the prediction."""
    known, labels = results._uncertainty, results._estimated
    rows = results._rows(new, controls, "Standard errors of predictions")
    errors = known.errors(np.hstack([rows.fixed(labels.intercept), rows.exog]))
    errors[rows.incomplete] = np.nan
    return LinkErrors(pd.DataFrame(errors, rows.index, labels.responses))


def validation_table(results: GeneralizedRRRResults, observed: Any = None, **options: Any) -> Any:
    """R sends the codes of the responses that are factors."""
    for at, levels in enumerate(results._labels.response_levels or ()):
        if levels and observed is not None:
            codes = observed.iloc[:, at].fillna(-1).to_numpy(int)
            observed.isetitem(at, pd.Categorical.from_codes(codes, pd.Index(levels)))
    return results.validation_table(observed=observed, **options)


def likelihood_ratio(results: GeneralizedRRRResults, smaller: Any) -> pd.DataFrame:
    """The two fits may come in either order. `given` says which row is which."""
    from scipy.special import chdtrc

    if not isinstance(smaller, GeneralizedRRRResults):
        raise ValueError("Either both fits must have a family, or neither.")
    fits = [smaller, results]
    for one in fits:
        one._needs_independent_rows("The likelihood ratio", 'Use test = "permutation".')
    if not all(one.converged and not (one.alpha or one.separated) for one in fits):
        raise ValueError("A likelihood ratio needs two fits that converged, without a penalty.")
    counts = np.array([one.df_naive + one._fit.likelihoods.df_fixed for one in fits])
    order = np.argsort(counts)
    _check_nested(fits[order[0]], fits[order[1]])
    df = np.ptp(counts)
    if df == 0:
        raise ValueError("There is nothing to test: the two fits are of the same model.")
    llf = np.array([fits[at].llf for at in order])
    statistic = 2 * (llf[1] - llf[0])
    columns = {
        "given": order,
        "parameters": counts[order],
        "llf": llf,
        "df": [np.nan, df],
        "statistic": [np.nan, statistic],
        "pvalue": [np.nan, chdtrc(df, max(statistic, 0))],
    }
    return pd.DataFrame(columns)


def _check_nested(smaller: GeneralizedRRRResults, larger: GeneralizedRRRResults) -> None:
    ours, theirs = (one._rows(None, None, "A likelihood ratio") for one in (smaller, larger))
    families = [(one._fit.families.names, one._fit.families.given) for one in (smaller, larger)]
    same = [
        (getattr(ours, name), getattr(theirs, name))
        for name in ("endog", "weights", "offset", "trials")
    ]
    if families[0][0] != families[1][0] or not all(
        _equal(*pair) for pair in [*same, (families[0][1], families[1][1])]
    ):
        raise ValueError(
            "The fits must have the same rows, responses, families, weights, offset and trials. "
            "Missing values may have cost one of them some rows."
        )
    is_full = larger.rank == larger._fit.max_rank
    if not is_full and smaller.rank != larger.rank:
        raise ValueError(
            f"Between ranks {smaller.rank} and {larger.rank} the likelihood ratio is not "
            "chi-squared. Give both fits the same rank, or the larger one full rank."
        )
    (fixed, whole), (more_fixed, more) = _spans(smaller, ours), _spans(larger, theirs)
    if not _within(whole, more) or not (is_full or _within(fixed, more_fixed)):
        raise ValueError("The fits are not nested: each has a term that the other cannot express.")


def _equal(one: Array | None, other: Array | None) -> bool:
    if one is None or other is None:
        return one is other
    return np.array_equal(one, other, equal_nan=True)


def _spans(results: GeneralizedRRRResults, rows: Rows) -> tuple[Array, Array]:
    fixed = rows.fixed(results._labels.intercept)
    return fixed, np.hstack([fixed, rows.exog])


def _within(columns: Array, span: Array) -> bool:
    span = safe_ratio(span, np.linalg.norm(span, axis=0))
    left = columns - span @ np.linalg.lstsq(span, columns)[0]
    return bool(np.all(np.linalg.norm(left, axis=0) <= 1e-7 * np.linalg.norm(columns, axis=0)))
