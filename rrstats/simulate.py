"""The simulation designs of Mukherjee, Chen, Wang and Zhu."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ._errors import check_integer, check_number


@dataclass(frozen=True)
class Simulation:
    """One data set from :func:`simulate`, with the truth behind it."""

    endog: pd.DataFrame
    """The responses y1, y2, ..."""
    exog: pd.DataFrame
    """The predictors x1, x2, ..."""
    params: pd.DataFrame
    """The true coefficients B."""
    rank: int
    """The rank of B."""
    sigma: float
    """The standard deviation of the errors."""

    @property
    def mean(self) -> pd.DataFrame:
        """The responses without their errors, X B."""
        return self.exog @ self.params

    @property
    def data(self) -> pd.DataFrame:
        """Responses and predictors in one frame, for formulas."""
        return pd.concat([self.endog, self.exog], axis=1)

    @property
    def snr(self) -> float:
        """The smallest non-zero singular value of X B over the largest of the errors."""
        if self.rank == 0 or self.sigma == 0:
            return np.inf if self.rank else 0.0
        signal = np.linalg.svd(self.mean, compute_uv=False)[self.rank - 1]
        return float(signal / np.linalg.norm(self.endog - self.mean, 2))

    def redraw(self, rng: Any = None) -> "Simulation":
        """The same predictors and coefficients, with new errors.

        Returns
        -------
        Simulation
            A new draw. This one is unchanged.
        """
        errors = np.random.default_rng(rng).normal(0.0, self.sigma, self.endog.shape)
        return replace(self, endog=self.mean + errors)


def simulate(
    n: int,
    p: int,
    q: int,
    rank: int,
    *,
    correlation: float = 0.5,
    sigma: float = 1.0,
    singular_values: Any = None,
    rng: Any = None,
) -> Simulation:
    """Draw Y = X B + E, with Gaussian predictors and errors and no intercept.

    The left singular vectors of B are the leading eigenvectors of the predictors' covariance,
    and the right ones are random.

    Parameters
    ----------
    n, p, q : int
        The numbers of rows, predictors and responses.
    rank : int
        The rank of B.
    correlation : float, default 0.5
        Predictors j and k have the correlation ``correlation ** abs(j - k)``.
    sigma : float, default 1
        The standard deviation of the errors.
    singular_values : array_like, optional
        The `rank` singular values of B. By default ..., 5, 3, 1.
    rng : int or numpy.random.Generator, optional
        The source of all draws.

    Returns
    -------
    Simulation
        The responses and predictors, with the true coefficients.

    Examples
    --------
    >>> simulate(50, 12, 10, 3, rng=0).params.shape
    (12, 10)
    """
    n, p, q = (check_integer(name, size, 1) for name, size in zip("npq", (n, p, q), strict=True))
    rank = check_integer("rank", rank, 0, min(n, p, q))
    correlation = check_number("correlation", correlation, -1, 1)
    sigma = check_number("sigma", sigma, 0, ends=True)
    values = np.arange(1.0, 2 * rank, 2) if singular_values is None else np.ravel(singular_values)
    if len(values) != rank or not np.all(np.isfinite(values) & (values > 0)):
        raise ValueError(f"singular_values must be {rank} positive numbers, one for each rank.")
    generator = np.random.default_rng(rng)

    covariance = correlation ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))
    exog = generator.standard_normal((n, p)) @ np.linalg.cholesky(covariance).T
    left = np.linalg.eigh(covariance)[1][:, ::-1][:, :rank]
    right, upper = np.linalg.qr(generator.standard_normal((q, rank)))
    # Fixed signs make a seed give the same data whatever LAPACK returns.
    left, right = left * np.where(left[0] < 0, -1, 1), right * np.sign(np.diagonal(upper))
    params = left * np.sort(values)[::-1] @ right.T

    x_names, y_names = ([f"{v}{at + 1}" for at in range(size)] for v, size in (("x", p), ("y", q)))
    return Simulation(
        pd.DataFrame(exog @ params + generator.normal(0.0, sigma, (n, q)), columns=y_names),
        pd.DataFrame(exog, columns=x_names),
        pd.DataFrame(params, x_names, y_names),
        rank,
        sigma,
    )
