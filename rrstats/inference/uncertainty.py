"""Standard errors, intervals and tests, for any fit that gives its coefficients' covariance."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from .._errors import check_number, warn_user
from ..core.fit import Fit
from ..core.linalg import Array, safe_ratio
from ..core.reduction import Reduction
from ..design.design import Labels
from ..selection.fitter import Fitter
from .jackknife import jackknife
from .sandwich import Shifts, are_open, clusters_of, robust_errors_at

SHRUNKEN = (
    "Standard errors have no formula for a shrunken fit, which is biased. Use bootstrap() for the "
    "variability of its coefficients."
)


class Uncertainty(ABC):
    """A location is a row of linear functions of the coefficients, in the orthonormal bases."""

    fit: Fit
    fitter: Callable[[], Fitter[Any]]
    plain_df: float  # of the t and F distributions; infinite for the normal and chi-squared

    @property
    @abstractmethod
    def reduction(self) -> Reduction: ...

    @abstractmethod
    def plain_errors(self, location: Array) -> Array: ...

    @abstractmethod
    def plain_covariance(self, location: Array, responses: list[int]) -> Array: ...

    @abstractmethod
    def one_step(self, kind: str, groups: Array | None) -> Shifts:
        """To first order. Like the next two, it needs the rows."""

    @abstractmethod
    def weighted_rows(self) -> Array:
        """Those that count, as locations."""

    def observed(self) -> Array | None:
        """Marks their cells that are no gaps."""
        return None

    def shifts(self, kind: str, groups: Array | None) -> Shifts:
        if kind != "jackknife":
            return self.one_step(kind, groups)
        sampling = (fitter := self.fitter()).sampling.grouped(groups)
        df = clusters_of(sampling.members, self.observed()).count - 1
        step = partial(self.one_step, kind, groups)
        return jackknife(self.fit, fitter, sampling, self.weighted_rows, step, df)

    def with_sandwich(self, kind: str, groups: Array | None) -> Fit:
        return replace(self.fit, sandwich=self.shifts(kind, groups).sandwich(kind, groups))

    @property
    def df(self) -> Array:
        """For each response."""
        df = self.plain_df if self.fit.sandwich is None else self.fit.sandwich.df
        return np.full(self.fit.estimates.shape[1], df)

    def errors_at(self, location: Array) -> Array:
        """Standard errors, with a column for each response."""
        plain, robust = self.plain_errors(location), self.fit.sandwich
        return plain if robust is None else robust_errors_at(robust, location, plain)

    def covariance(self, location: Array, responses: list[int]) -> Array:
        """Of the same functions of each of these responses, one after the other."""
        if (robust := self.fit.sandwich) is None:
            return self.plain_covariance(location, responses)
        if len(responses) > 1:
            return self.shifts(robust.kind, robust.groups).joint(location)
        (at,), plain = responses, self.plain_covariance(location, responses)
        covariance = location @ robust.covariances[at] @ location.T
        errors, variances = self.plain_errors(location)[:, [at]], np.diagonal(covariance)[:, None]
        unknown = are_open(robust, location, variances, errors, self.df[at])
        # A vast variance keeps a joint test from resting on what is not determined.
        return np.asarray(covariance + 1e9 * plain * (unknown & unknown.T))

    def split(self, functions: Array) -> list[Array]:
        """Linear functions of the coefficients, as rows of Z and of X."""
        return np.hsplit(functions, [len(self.reduction.z_inverse)])

    def locate(self, functions: Array) -> Array:
        return np.hstack(self.reduction.locate(*self.split(functions)))

    def values(self, functions: Array) -> Array:
        """An infinite intercept counts only where it enters."""
        estimates = self.fit.estimates
        is_finite = np.isfinite(estimates)
        values = functions @ np.where(is_finite, estimates, 0.0)
        signs = functions @ np.where(is_finite, 0.0, np.sign(estimates))
        return np.where(signs == 0, values, np.copysign(np.inf, signs))

    def errors(self, functions: Array) -> Array:
        return self.reduction.errors_of(functions, self.errors_at)

    @cached_property
    def bse(self) -> Array:
        return self.reduction.coefficient_errors(self.errors_at)

    @property
    def tvalues(self) -> Array:
        return t_ratios(self.fit.estimates, self.bse)

    def tail_areas(self, ratios: Array, responses: Any = slice(None)) -> Array:
        from scipy.special import ndtr, stdtr

        low, df = -np.abs(ratios), np.maximum(self.df[responses], 1)
        return np.asarray(2 * (ndtr(low) if np.isinf(df).all() else stdtr(df, low)))

    def f_tail_areas(self, ratios: Array, count: int, responses: Any) -> Array:
        from scipy.special import chdtrc, fdtrc

        df = np.maximum(self.df[responses], 1)
        is_normal = np.isinf(df).all()
        return np.asarray(chdtrc(count, count * ratios) if is_normal else fdtrc(count, df, ratios))

    def limits(
        self, estimates: Array, errors: Array, alpha: float, responses: Any = slice(None)
    ) -> dict[str, Array]:
        from scipy.special import ndtri, stdtrit

        tail, df = tail_probability(alpha), np.maximum(self.df[responses], 1)
        df = df[:1] if np.all(df == df[:1]) else df  # which serves a reference class too
        margin = -(ndtri(tail) if np.isinf(df).all() else stdtrit(df, tail)) * errors
        centre = np.where(np.isinf(margin), 0.0, estimates)
        return {"lower": centre - margin, "upper": centre + margin}

    def covariance_table(self, labels: Labels, responses: list[int]) -> pd.DataFrame:
        """Infinite wherever the standard error is. One response's is labelled by term alone."""
        names, size = pd.Index(labels.terms), len(responses) * len(labels.terms)
        if len(responses) > 1 and size > 2**14:
            raise ValueError(
                f"The covariance of all {size} coefficients would take over 2 GB. Name a response."
            )
        covariance = self.covariance(self.locate(np.eye(len(names))), responses)
        unknown = np.isinf(self.bse[:, responses]).ravel("F")
        covariance[unknown] = covariance[:, unknown] = np.inf
        if len(responses) > 1:
            levels = [labels.responses, labels.terms]
            names = pd.MultiIndex.from_product(levels, names=["response", "term"])
        return pd.DataFrame(covariance, names, names.copy())


def tail_probability(alpha: float) -> float:
    if check_number("alpha", alpha, 0, 1) > 0.5:
        warn_user(f"alpha={alpha:g} asks for a {1 - alpha:.0%} interval. For 95%, pass alpha=0.05.")
    return alpha / 2


def t_ratios(estimates: Array, errors: Array) -> Array:
    """A value that is fixed at zero, or undetermined, gets 0, and any other exact one infinity."""
    estimates = np.where(np.isinf(errors), 0.0, estimates)
    exact = (errors == 0) & (estimates != 0)
    return np.where(exact, np.copysign(np.inf, estimates), safe_ratio(estimates, errors))


def by_response(
    matrices: dict[str, Array], rows: Any, responses: Sequence[Hashable], row_name: str
) -> pd.DataFrame:
    """Matrices with a column for each response, as the columns of one long table."""
    codes, distinct = pd.factorize(pd.Index(rows, tupleize_cols=False), use_na_sentinel=False)
    index = pd.MultiIndex(
        levels=[pd.Index(responses), distinct.to_flat_index()],
        codes=[np.repeat(np.arange(len(responses)), len(codes)), np.tile(codes, len(responses))],
        names=["response", row_name],
    )
    return pd.DataFrame({name: matrix.T.ravel() for name, matrix in matrices.items()}, index=index)
