"""One chosen candidate, with the path that it was chosen from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from .criteria import Selector
from .estimator import Estimator, Layers, Path
from .linalg import Array, share
from .problem import Spectrum

# Positions of the training rows, where None means all others, and of the test rows.
Splits: TypeAlias = list[tuple[Array | None, Array]]

LIKELIHOOD_CRITERIA = ("aic", "bic", "hqic")


@dataclass(frozen=True)
class Validation:
    """The cross-validated error of each candidate."""

    error: Array
    standard_error: Array
    rule: str
    n_splits: int
    n_deficient: int  # training sets that lacked a column of the design
    splits: Splits | None  # None once the rows are gone


@dataclass(frozen=True)
class Fit:
    spectrum: Spectrum
    estimator: Estimator
    selector: Selector
    path: Path
    position: int
    layers: Layers  # of the chosen candidate alone
    coefficients: Array  # intercept, controls, predictors
    searched: bool  # False if the user named the candidate
    validation: Validation | None

    @property
    def rank(self) -> int:
        return int(self.path.rank[self.position])

    @property
    def alpha(self) -> float | None:
        return None if self.path.alpha is None else float(self.path.alpha[self.position])

    @property
    def sse(self) -> float:
        return float(self.path.sse[self.position])

    @property
    def df_exact(self) -> float:
        return float(self.path.df_exact[self.position])

    @property
    def df_resid(self) -> float:
        return self.spectrum.reduction.free_observations - self.df_exact

    @property
    def is_shrunken(self) -> bool:
        return self.estimator.name not in ("rank", "hard") and self.alpha != 0

    @property
    def rsquared_path(self) -> Array:
        return share(self.spectrum.sse_null - self.path.sse, self.spectrum.sse_null)

    @property
    def eligible(self) -> Array:
        if self.validation is not None:
            return self.selector.in_range(self.path)
        return self.selector.eligible(self.spectrum, self.path, self.selector.df_method)

    @cached_property
    def fitted_coordinates(self) -> Array:
        """The constrained part of the fit in the basis P, in the responses' own units."""
        return np.asarray(np.matmul(*_factorise(self.layers, self.spectrum.reduction.h)))

    @property
    def log_likelihood(self) -> float:
        """Gaussian, with error covariance sigma^2 G^-1 / weight at the best sigma^2."""
        reduction = self.spectrum.reduction
        size = reduction.nobs * reduction.n_responses
        if self.sse == 0:
            return np.inf
        jacobian = (
            reduction.n_responses * reduction.log_weight_sum
            + reduction.nobs * self.spectrum.metric.log_determinant
        )
        return float(jacobian - size * (np.log(2 * np.pi * self.sse / size) + 1)) / 2

    @property
    def df_model(self) -> float:
        reduction = self.spectrum.reduction
        return self.df_exact + reduction.control_rank * reduction.n_responses

    @property
    def n_parameters(self) -> float:
        """What the likelihood is charged for: the mean's df and the error covariance's."""
        return self.df_model + max(self.spectrum.metric.n_estimated, 1)

    def information(self, criterion: str) -> float:
        log_rows = np.log(self.spectrum.reduction.nobs)
        price = {"aic": 2.0, "bic": log_rows, "hqic": 2 * np.log(max(log_rows, 1.0))}[criterion]
        if np.isinf(self.df_exact):
            return np.inf
        return float(price * self.n_parameters - 2 * self.log_likelihood)

    def at_rank(self, rank: int) -> "Fit":
        same_alpha = True if self.path.alpha is None else self.path.alpha == self.alpha
        on_path = np.flatnonzero((self.path.rank == rank) & same_alpha)
        if len(on_path):
            return make_fit(
                self.spectrum, self.estimator, self.selector, self.path, int(on_path[0]),
                validation=self.validation,
            )  # fmt: skip
        estimator = self.estimator.at_rank(self.position, rank)
        fit = make_fit(self.spectrum, estimator, self.selector, estimator.path(self.spectrum), 0)
        if fit.rank != rank:
            raise ValueError(
                f"At alpha={self.alpha:g} the penalty leaves only {fit.rank} singular values, so "
                f"there is no fit of rank {rank}. Use a smaller alpha, or fit(rank={rank})."
            )
        return fit


def select(
    spectrum: Spectrum, estimator: Estimator, selector: Selector, position: int | None = None
) -> Fit:
    """Fit the candidate at `position`, or else the one that the criterion picks."""
    path = estimator.path(spectrum)
    if position is not None:
        if not selector.in_range(path)[position]:
            raise ValueError(
                f"The fit that was asked for has rank {path.rank[position]}, which lies outside "
                "min_rank and max_rank. Those only narrow a search."
            )
        return make_fit(spectrum, estimator, selector, path, position)
    fit = make_fit(spectrum, estimator, selector, path, selector.choose(spectrum, path))
    return replace(fit, searched=True)


def make_fit(
    spectrum: Spectrum,
    estimator: Estimator,
    selector: Selector,
    path: Path,
    position: int,
    validation: Validation | None = None,
) -> Fit:
    layers = next(estimator.only(position).layers(spectrum))
    reduction = spectrum.reduction
    left, right = _factorise(layers, reduction.h)
    coefficients = reduction.coefficients(reduction.x_inverse @ left, right)
    return Fit(
        spectrum, estimator, selector, path, position, layers, coefficients, False, validation
    )


def _factorise(layers: Layers, h: Array) -> tuple[Array, Array]:
    """The fit in the basis P, as a product.

    `h` is shrunk from the left, which needs no metric and never mixes the responses' units.
    """
    factors = layers.factors[0]
    if layers.smoother is None and np.all(factors == 1):
        return np.eye(len(h)), h
    kept = layers.directions[:, factors > 0]
    return kept * factors[factors > 0], kept.T @ h
