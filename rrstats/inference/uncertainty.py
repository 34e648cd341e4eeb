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


@dataclass(frozen=True)
class Uncertainty:
    fit: LinearFit
    residual_variance: Array  # the diagonal of Sigma
    projected_variance: Array  # the diagonal of M' Sigma M

    @classmethod
    def of(cls, fit: LinearFit) -> "Uncertainty":
        if reason := why_no_standard_errors(fit):
            raise ValueError(reason)
        problem = fit.problem
        root = problem.reduction.residual_root / np.sqrt(problem.reduction.residual_rows)
        into, out_of = problem.metric.pull_back(problem.spectrum.right[:, : fit.rank])
        projected = triangular_root(root @ into) @ out_of.T
        return cls(fit, column_squares(root), column_squares(projected))

    @property
    def df(self) -> int:
        return self.fit.reduction.residual_rows

    def critical_value(self, alpha: float) -> float:
        from scipy.special import stdtrit

        return -float(stdtrit(self.df, tail_probability(alpha)))

    def _errors_at(self, on_z: Array, on_x: Array) -> Array:
        """Of linear functions of the coefficients, given in the orthonormal bases."""
        problem = self.fit.problem
        free, constrained = row_squares(on_z), np.zeros(len(on_x))
        if self.fit.rank == problem.max_rank:
            free = free + row_squares(on_x)
        else:
            kept = problem.spectrum.left[:, : self.fit.rank]
            inside = on_x @ kept
            free, constrained = free + row_squares(inside), row_squares(on_x - inside @ kept.T)
        variances = np.outer(free, self.residual_variance)
        return np.asarray(np.sqrt(variances + np.outer(constrained, self.projected_variance)))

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
        slopes = self._errors_at(np.zeros((n_predictors, 0)), reduction.x_inverse)
        errors = np.vstack(
            [self.row_errors(np.eye(n_fixed), np.zeros((n_fixed, n_predictors))), slopes]
        )
        errors[int(reduction.intercept) :][reduction.aliased] = np.inf
        return errors

    @property
    def tvalues(self) -> Array:
        """A coefficient that the model fixes at zero gets 0, and any other exact one infinity."""
        estimates, errors = self.fit.coefficients, self.bse
        exact = (errors == 0) & (estimates != 0)
        return np.where(exact, np.copysign(np.inf, estimates), share(estimates, errors))

    @property
    def pvalues(self) -> Array:
        from scipy.special import stdtr

        return np.asarray(2 * stdtr(self.df, -np.abs(self.tvalues)))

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
