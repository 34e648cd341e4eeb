"""First-order standard errors at a given rank."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._errors import check_number, warn_user
from ..core.linalg import Array, column_squares, row_squares, share, triangular_root
from ..core.linear_fit import LinearFit
from ..design.design import Labels


def tail_probability(alpha: float) -> float:
    if check_number("alpha", alpha, 0, 1) > 0.5:
        warn_user(f"alpha={alpha:g} asks for a {1 - alpha:.0%} interval. For 95%, pass alpha=0.05.")
    return alpha / 2


def why_no_standard_errors(fit: LinearFit) -> str | None:
    if fit.is_shrunken:
        return (
            "Standard errors have no formula for a shrunken fit, which is biased. "
            "Use bootstrap() for the variability of its coefficients."
        )
    if fit.reduction.residual_rows == 0:
        return (
            "Standard errors need residual degrees of freedom, and least squares leaves none. "
            "Use bootstrap() instead."
        )
    return None


def projections(fit: LinearFit) -> tuple[Array, Array, Array]:
    """U, and the two matrices whose product A B' projects the responses on the factors."""
    spectrum = fit.problem.spectrum
    return spectrum.left[:, : fit.rank], *fit.metric.pull_back(spectrum.right[:, : fit.rank])


def _error_roots(fit: LinearFit) -> tuple[Array, Array]:
    """Roots of the errors' covariance Sigma, and of that of their projection, M' Sigma M."""
    reduction = fit.reduction
    root = reduction.residual_root / np.sqrt(reduction.residual_rows)
    _, into, out_of = projections(fit)
    return root, triangular_root(root @ into) @ out_of.T


def t_ratios(estimates: Array, errors: Array) -> Array:
    """A value that the model fixes at zero gets 0, and any other exact one infinity."""
    exact = (errors == 0) & (estimates != 0)
    return np.where(exact, np.copysign(np.inf, estimates), share(estimates, errors))


@dataclass(frozen=True)
class Uncertainty:
    fit: LinearFit
    residual_variance: Array  # the diagonal of Sigma
    projected_variance: Array  # the diagonal of M' Sigma M

    @classmethod
    def of(cls, fit: LinearFit) -> "Uncertainty":
        if reason := why_no_standard_errors(fit):
            raise ValueError(reason)
        root, projected = _error_roots(fit)
        return cls(fit, column_squares(root), column_squares(projected))

    @property
    def df(self) -> int:
        sandwich = self.fit.sandwich
        return self.fit.reduction.residual_rows if sandwich is None else sandwich.df

    def split(self, matrix: Array) -> tuple[Array, Array]:
        """Linear functions of the coefficients, as rows of Z and of X."""
        n_fixed = len(self.fit.reduction.z_inverse)
        return matrix[:, :n_fixed], matrix[:, n_fixed:]

    @property
    def max_rank(self) -> int:
        return self.fit.problem.max_rank

    def locate(self, matrix: Array) -> Array:
        """The same functions, in the orthonormal bases."""
        return np.hstack(self.fit.reduction.locate(*self.split(matrix)))

    def is_estimable(self, matrix: Array) -> Array:
        return self.fit.reduction.is_estimable(*self.split(matrix))

    def f_tail_areas(self, ratios: Array, count: int) -> Array:
        from scipy.special import fdtrc

        return np.asarray(fdtrc(count, self.df, ratios))

    def critical_value(self, alpha: float) -> float:
        from scipy.special import stdtrit

        return -float(stdtrit(self.df, tail_probability(alpha)))

    def _errors_at(self, on_z: Array, on_x: Array) -> Array:
        """Of linear functions of the coefficients, given in the orthonormal bases."""
        if self.fit.sandwich is not None:
            location = np.hstack([on_z, on_x])
            by_response = [
                (location @ one * location).sum(1) for one in self.fit.sandwich.covariances
            ]
            return np.asarray(np.sqrt(np.maximum(np.column_stack(by_response), 0.0)))
        inside, outside = self._about_factors(on_x)
        variances = np.outer(row_squares(on_z) + row_squares(inside), self.residual_variance)
        variances += np.outer(row_squares(outside), self.projected_variance)
        return np.asarray(np.sqrt(variances))

    def _about_factors(self, on_x: Array) -> tuple[Array, Array]:
        """The parts along the factors, and across them."""
        if self.fit.rank == self.fit.problem.max_rank:
            return on_x, on_x[:, :0]
        kept = projections(self.fit)[0]
        inside = on_x @ kept
        return inside, on_x - inside @ kept.T

    def covariance(self, location: Array, response: int) -> Array:
        """Of linear functions of one response's coefficients, given in the orthonormal bases."""
        if self.fit.sandwich is not None:
            return np.asarray(location @ self.fit.sandwich.covariances[response] @ location.T)
        free, constrained = self._products(location)
        return np.asarray(
            free * self.residual_variance[response]
            + constrained * self.projected_variance[response]
        )

    def joint_covariance(self, location: Array) -> Array:
        """The plain covariance of the same functions for all responses, one after the other."""
        (free, constrained), (root, projected) = self._products(location), _error_roots(self.fit)
        return np.kron(root.T @ root, free) + np.kron(projected.T @ projected, constrained)

    def _products(self, location: Array) -> tuple[Array, Array]:
        on_z, on_x = np.hsplit(location, [self.fit.reduction.control_rank])
        inside, outside = self._about_factors(on_x)
        return on_z @ on_z.T + inside @ inside.T, outside @ outside.T

    def row_errors(self, fixed: Array, exog: Array) -> Array:
        """Of the fit at these rows; infinite where the design does not determine it."""
        reduction = self.fit.reduction
        errors = self._errors_at(*reduction.locate(fixed, exog))
        errors[~reduction.is_estimable(fixed, exog)] = np.inf
        return errors

    @cached_property
    def bse(self) -> Array:
        reduction = self.fit.reduction
        n_fixed, n_predictors = len(reduction.z_inverse), reduction.n_predictors
        slopes = self._errors_at(
            np.zeros((n_predictors, reduction.control_rank)), reduction.x_inverse
        )
        errors = np.vstack(
            [self.row_errors(np.eye(n_fixed), np.zeros((n_fixed, n_predictors))), slopes]
        )
        errors[int(reduction.intercept) :][reduction.aliased] = np.inf
        return errors

    @property
    def tvalues(self) -> Array:
        return t_ratios(self.fit.coefficients, self.bse)

    @property
    def pvalues(self) -> Array:
        return self.tail_areas(self.tvalues)

    def tail_areas(self, ratios: Array) -> Array:
        from scipy.special import stdtr

        return np.asarray(2 * stdtr(self.df, -np.abs(ratios)))

    def conf_int(self, alpha: float, labels: Labels) -> pd.DataFrame:
        estimates, margin = self.fit.coefficients, self.critical_value(alpha) * self.bse
        limits = {"lower": estimates - margin, "upper": estimates + margin}
        return by_response(limits, labels.terms, labels.responses, "term")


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


def check_joint_size(n_responses: int, n_terms: int) -> None:
    if n_responses > 1 and n_responses * n_terms > 2**14:
        raise ValueError(
            f"The covariance of all {n_responses * n_terms} coefficients would take over 2 GB. "
            "Name a response."
        )


def covariance_table(
    covariance: Array, errors: Array, responses: Sequence[Hashable], terms: Sequence[Hashable]
) -> pd.DataFrame:
    """Infinite wherever the standard error is. One response's is labelled by term alone."""
    unknown = np.isinf(errors).ravel("F")
    covariance[unknown] = covariance[:, unknown] = np.inf
    names = pd.Index(terms)
    if len(responses) > 1:
        names = pd.MultiIndex.from_product([responses, terms], names=["response", "term"])
    return pd.DataFrame(covariance, names, names.copy())
