"""Degrees of freedom apart from any model: from singular values, or by refitting."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._errors import check_integer, check_number
from .core.linalg import Array, thin_svd
from .core.spectral import df


class DfEstimate(NamedTuple):
    """Degrees of freedom from random draws."""

    df: Any
    """A float, or an array if the fitting function returns a stack of fits."""
    standard_error: Any
    """The Monte Carlo error of `df`."""


class SvdDerivatives(NamedTuple):
    """Derivatives of the factors of ``numpy.linalg.svd(matrix, full_matrices=False)``."""

    left: Array
    """Of the left singular vectors, in columns."""
    values: Array
    """Of the singular values."""
    right: Array
    """Of the right singular vectors, in columns."""


def naive_df(design_rank: int, n_responses: int) -> Array:
    """The number of free parameters, r (design_rank + n_responses - r), at every rank r from 0.

    Returns
    -------
    numpy.ndarray
        Entry r belongs to rank r.

    Examples
    --------
    >>> naive_df(6, 3)
    array([ 0,  8, 14, 18])
    """
    shape = _check_shape(design_rank, n_responses)
    return df.naive_df(np.arange(min(shape) + 1), shape)


def exact_df(singular_values: Any, design_rank: int, n_responses: int) -> Array:
    """The exact degrees of freedom at every rank from 0; infinite where a rank cuts a tie.

    Parameters
    ----------
    singular_values : array_like
        All min(design_rank, n_responses) singular values of the least-squares fit, largest first.
    design_rank : int
        The rank of the predictors.
    n_responses : int
        The number of responses.

    Returns
    -------
    numpy.ndarray
        Entry r belongs to rank r.

    Examples
    --------
    >>> exact_df([8.8753, 0.9528, 0.4938], 6, 3).round(2)
    array([ 0.  ,  8.03, 14.74, 18.  ])
    """
    shape = _check_shape(design_rank, n_responses)
    return df.rank_df(_check_values(singular_values, shape), shape)


def shrinkage_df(
    singular_values: Any, design_rank: int, n_responses: int, *, factors: Any, derivatives: Any
) -> float:
    """The exact degrees of freedom when each singular value d becomes s(d) d.

    The first three arguments are as for :func:`exact_df`. `factors` are the s(d), which must lie
    in [0, 1] and never rise along the list, and `derivatives` are the s'(d).

    Returns
    -------
    float
        The degrees of freedom of the shrunken fit.
    """
    shape = _check_shape(design_rank, n_responses)
    values = _check_values(singular_values, shape)
    factors, derivatives = np.asarray(factors, dtype=float), np.asarray(derivatives, dtype=float)
    if not factors.shape == derivatives.shape == values.shape or not np.isfinite(derivatives).all():
        raise ValueError("factors and derivatives need one finite number for each singular value.")
    if not np.all(np.diff([1, *factors, 0]) <= 0):
        raise ValueError("factors must lie in [0, 1], and never rise as the singular values fall.")
    return float(df.shrinkage_df(values, factors[None], (values * derivatives)[None], shape)[0])


def svd_derivatives(matrix: Any, row: int, column: int) -> SvdDerivatives:
    """The derivatives of a matrix's singular values and vectors by one of its entries.

    The singular values must be distinct and positive.

    Returns
    -------
    SvdDerivatives
        The derivatives of the values, and of the left and right vectors.
    """
    matrix = np.asarray(matrix, dtype=float)
    if matrix.ndim != 2 or not matrix.size or not np.isfinite(matrix).all():
        raise ValueError("matrix must be two-dimensional, with finite entries.")
    row = check_integer("row", row, 0, len(matrix) - 1)
    column = check_integer("column", column, 0, matrix.shape[1] - 1)
    left, values, right = thin_svd(matrix)
    gaps = df.squared_gaps(np.append(values, 0.0))
    if np.count_nonzero(gaps == 0) > len(gaps):
        raise ValueError("The derivatives exist only for distinct, positive singular values.")
    if len(matrix) < matrix.shape[1]:
        return SvdDerivatives(*_tall_derivatives(matrix.T, right, values, left, column, row)[::-1])
    return SvdDerivatives(*_tall_derivatives(matrix, left, values, right, row, column))


def _tall_derivatives(
    matrix: Array, left: Array, values: Array, right: Array, row: int, column: int
) -> tuple[Array, Array, Array]:
    # The derivative of H'H, in the basis of the right singular vectors.
    change = np.outer(values * left[row], right[column])
    change += change.T
    gaps = df.squared_gaps(values)
    d_right = -right @ np.divide(change, gaps, out=np.zeros_like(gaps), where=gaps != 0)
    d_values = np.diagonal(change) / (2 * values)
    d_product = matrix @ d_right
    d_product[row] += right[column]
    return (d_product - left * d_values) / values, d_values, d_right


def perturbation_df(
    fit: Callable[[Array], Any],
    endog: Any,
    *,
    sigma: float,
    size: float = 0.1,
    n_draws: int = 50,
    rng: Any = None,
) -> DfEstimate:
    """Degrees of freedom by data perturbation (Ye 1998).

    Sums the slopes of each fitted value on its own perturbation.

    Parameters
    ----------
    fit : callable
        From an array of responses to fitted values of the same shape, or to a stack of them.
    endog : array_like
        The observed responses.
    sigma : float
        The standard deviation of the errors.
    size : float, default 0.1
        The standard deviation of the perturbations, as a share of `sigma`.
    n_draws : int, default 50
        The number of perturbations.
    rng : int or numpy.random.Generator, optional
        Their source.

    Returns
    -------
    DfEstimate
        The estimate, with its standard error.
    """
    endog, noise = _draw(
        endog, check_number("size", size, 0) * check_number("sigma", sigma, 0), n_draws, rng
    )
    centred = noise - noise.mean(axis=0)
    slope_weights = n_draws * centred / (centred**2).sum(axis=0)
    baseline = _fitted(fit, endog)
    terms = [
        (_fitted(fit, endog + step) - baseline) @ weights.ravel()
        for step, weights in zip(noise, slope_weights, strict=True)
    ]
    return _mean_of(np.array(terms))


def monte_carlo_df(
    fit: Callable[[Array], Any], mean: Any, *, sigma: float, n_draws: int = 200, rng: Any = None
) -> DfEstimate:
    """Degrees of freedom by their definition: the sum of cov(fitted, observed) / sigma^2.

    Responses are drawn around the true `mean`. The rest is as for :func:`perturbation_df`.

    Returns
    -------
    DfEstimate
        The estimate, with its standard error.

    Examples
    --------
    >>> import numpy as np
    >>> estimate = monte_carlo_df(lambda y: y / 2, np.zeros((20, 5)), sigma=1, rng=0)
    >>> bool(abs(estimate.df - 50) < 3 * estimate.standard_error)
    True
    """
    mean, noise = _draw(mean, check_number("sigma", sigma, 0), n_draws, rng)
    baseline = _fitted(fit, mean + noise[0])
    total, terms = np.zeros_like(baseline), []
    for errors in noise:
        moved = _fitted(fit, mean + errors) - baseline
        total += moved
        terms.append(moved @ errors.ravel())
    centred = np.array(terms) - np.moveaxis(total @ noise.reshape(n_draws, -1).T, -1, 0) / n_draws
    return _mean_of(centred * n_draws / (n_draws - 1) / sigma**2)


def bootstrap_df(
    fit: Callable[[Array], Any],
    endog: Any,
    *,
    sigma: float,
    pilot: Callable[[Array], Any] | None = None,
    n_draws: int = 200,
    rng: Any = None,
) -> DfEstimate:
    """Degrees of freedom by the parametric bootstrap (Efron 2004).

    This is :func:`monte_carlo_df` around the fitted values of `pilot`, which is `fit` by default.

    Returns
    -------
    DfEstimate
        The estimate, with its standard error.
    """
    endog = np.asarray(endog, dtype=float)
    centre = _fitted(pilot or fit, endog)
    if centre.ndim > 1:
        raise ValueError("The pilot must return one fit, not a stack: give it as pilot=.")
    return monte_carlo_df(fit, centre.reshape(endog.shape), sigma=sigma, n_draws=n_draws, rng=rng)


def _draw(centre: Any, deviation: float, n_draws: int, rng: Any) -> tuple[Array, Array]:
    centre = np.asarray(centre, dtype=float)
    if not (centre.ndim and np.isfinite(centre).all()):
        raise ValueError("The responses must be an array of finite numbers.")
    shape = (check_integer("n_draws", n_draws, 3), *centre.shape)
    return centre, np.random.default_rng(rng).normal(0.0, deviation, shape)


def _fitted(fit: Callable[[Array], Any], endog: Array) -> Array:
    """Each fit of the stack, flattened."""
    fitted = np.asarray(fit(endog.copy()), dtype=float)
    if fitted.shape[-endog.ndim :] != endog.shape:
        raise ValueError(f"fit must return values of shape {endog.shape}, not {fitted.shape}.")
    return fitted.reshape(*fitted.shape[: -endog.ndim], endog.size)


def _mean_of(terms: Array) -> DfEstimate:
    mean, error = terms.mean(axis=0), terms.std(axis=0, ddof=1) / np.sqrt(len(terms))
    return DfEstimate(mean, error) if terms.ndim > 1 else DfEstimate(float(mean), float(error))


def _check_shape(design_rank: Any, n_responses: Any) -> tuple[int, int]:
    return check_integer("design_rank", design_rank, 0), check_integer(
        "n_responses", n_responses, 1
    )


def _check_values(singular_values: Any, shape: tuple[int, int]) -> Array:
    values = np.asarray(singular_values, dtype=float)
    if values.shape != (min(shape),):
        raise ValueError(
            f"singular_values must hold all {min(shape)} values, the smaller of design_rank and "
            f"n_responses, but its shape is {values.shape}."
        )
    if not (np.isfinite(values).all() and np.all(np.diff([*values, 0]) <= 0)):
        raise ValueError("singular_values must be finite, not negative, and largest first.")
    return values
