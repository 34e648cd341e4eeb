"""What R's emmeans, car and sandwich need to know of a fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import quoted
from ..core.linalg import Array, row_squares, safe_ratio
from ..inference.uncertainty import Uncertainty
from ..models.generalized.results import GeneralizedRRRResults
from ..models.options import response_positions

_MOST_COEFFICIENTS = 2**12


@dataclass(frozen=True)
class LinearFunctions:
    """The coefficients are in the order of `vcov`."""

    covariance: pd.DataFrame  # finite, and right for any function that has a standard error
    unknown: pd.DataFrame  # those functions are orthogonal to its columns
    full_rank: bool
    robust: bool


def linear_functions(results: Any, response: Any = None) -> LinearFunctions:
    from scipy.linalg import block_diag

    known, labels = _uncertainty(results), results._estimated
    responses = response_positions(response, labels.responses)
    size = len(responses) * len(labels.terms)
    if len(responses) > 1 and size > _MOST_COEFFICIENTS:
        raise ValueError(f"The {size} coefficients are too many at once. Name one response=.")
    location = known.locate(np.eye(len(labels.terms)))
    covariance, unknown = known.covariance(location, responses), []
    for block, at in zip(np.arange(size).reshape(len(responses), -1), responses, strict=True):
        if np.isfinite(known.bse[:, at]).all():
            unknown.append(np.zeros((len(block), 0)))
            continue
        axes = _open_axes(known, at)
        unknown.append(_without_errors(known, location, axes, at))
        # The vast variances of those directions would swamp the others in rounding error.
        covariance[np.ix_(block, block)] = _own(known, location - location @ axes @ axes.T, at)
    return LinearFunctions(
        pd.DataFrame(covariance),
        pd.DataFrame(block_diag(*unknown)),
        full_rank=bool(known.fit.rank == known.fit.max_rank),
        robust=known.fit.sandwich is not None,
    )


def _uncertainty(results: Any) -> Uncertainty:
    if isinstance(results, GeneralizedRRRResults) and results.separated and not results.converged:
        raise ValueError(
            f"The coefficients of {quoted(results.separated)} run to infinity, as when a species "
            "is absent from a level, so the fit has no covariance. Fit the other responses "
            "without these, or test the terms with anova_responses()."
        )
    known: Uncertainty = results._uncertainty
    return known


def _open_axes(known: Uncertainty, response: int) -> Array:
    """The locations that a response's own cells leave free, as when it has gaps."""
    covariance = known.plain_covariance(np.eye(known.reduction.total_rank), [response])
    axes = np.linalg.eigh(covariance)[1]
    return np.asarray(axes[:, np.isinf(known.plain_errors(axes.T)[:, response])])


def _own(known: Uncertainty, location: Array, response: int) -> Array:
    if (robust := known.fit.sandwich) is None:
        return known.plain_covariance(location, [response])
    return np.asarray(location @ robust.covariances[response] @ location.T)


def _without_errors(known: Uncertainty, location: Array, axes: Array, response: int) -> Array:
    """An orthonormal basis. emmeans needs all of it, where `Estimability` keeps two vectors."""
    from scipy.linalg import orth

    (size, rank), robust = location.shape, known.fit.sandwich
    identity = np.eye(size)
    if known.df[response] < 1:
        return identity
    aliased = np.linalg.svd(identity - location @ known.reduction.coordinates_of(identity))[0]
    parts = [aliased[:, : size - rank], np.linalg.qr(location @ axes)[0]]
    if robust is not None and robust.unknown is not None:  # what one group alone decides
        sizes = row_squares(location) * np.sum(robust.unknown**2)
        parts.append(identity[:, row_squares(location @ robust.unknown) > 1e-16 * sizes])
    vectors = np.hstack(parts)
    return np.asarray(orth(vectors, 1e-8)) if vectors.size else vectors


@dataclass(frozen=True)
class Regularity:
    full_rank: bool
    determined: bool  # whether every coefficient has a plain standard error


def regularity(results: Any) -> Regularity:
    known = _uncertainty(results)
    errors = known.reduction.coefficient_errors(known.plain_errors)
    return Regularity(bool(known.fit.rank == known.fit.max_rank), bool(np.isfinite(errors).all()))


@dataclass(frozen=True)
class Working:
    """As in the last step of glm's iterations. Both are 0 in a gap."""

    weights: pd.DataFrame
    scores: pd.DataFrame  # the weights times the working residuals


def working(results: GeneralizedRRRResults) -> Working:
    fit, data = results._fit, results._data("Working weights")
    families, eta = fit.families, data.linear_predictor(fit.coefficients)
    means, slopes = families.mean(eta), families.slope(eta)
    variances = families.variance(means, fit.deviance_dispersion)
    factors = safe_ratio(data.likelihood.cells.weights, variances) * slopes
    residuals = np.nan_to_num(data.endog - means)
    return Working(pd.DataFrame(factors * slopes), pd.DataFrame(factors * residuals))
