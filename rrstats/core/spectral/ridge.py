"""Reduced-rank ridge: a rank constraint on the ridge fit (mathematics.md: Degrees of freedom)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ..estimator import Tuning
from ..linalg import (
    MAX_GRAM_AMPLIFICATION,
    Array,
    column_squares,
    rough_svd,
    tail_sums,
    thin_svd,
    triangular_root,
)
from ..path import Path
from ..problem import Problem
from ..scaling import predictor_multipliers, standardized_inverse
from .df import naive_df, ridge_df
from .estimator import SpectralEstimator
from .layers import Layers, rank_factors

_GRID_SIZE = 30
_MANY_PREDICTORS = 500


@dataclass(frozen=True)
class Ridge(SpectralEstimator):
    """Every rank at every alpha."""

    name = "ridge"
    options = ("standardize",)
    saved = ("alphas", "ranks", "standardize")
    alphas: Array
    ranks: Array
    standardize: bool = False
    is_rough: bool = False  # good enough to compare alphas by

    @classmethod
    def build(cls, problem: Problem, tuning: Tuning) -> Self:
        ranks = np.arange(problem.max_rank + 1) if tuning.rank is None else np.array([tuning.rank])
        standardize = bool(tuning.options["standardize"])
        alphas = _default_alphas(problem, standardize) if tuning.alphas is None else tuning.alphas
        return cls(alphas, ranks, standardize)

    @property
    def title(self) -> str:
        return "ridge, standardized" if self.standardize else "ridge"

    def path(self, problem: Problem) -> Path:
        h = problem.target
        ranks = np.minimum(self.ranks, problem.max_rank)
        sse, df = [], []
        for layers in self.layers(problem):
            assert layers.smoother is not None
            least_squares = h @ layers.right
            least_squares[:, layers.values == 0] = 0.0
            shrunk = column_squares(least_squares - layers.directions * layers.values)
            excess = np.append(0.0, np.cumsum(shrunk)) + tail_sums(column_squares(least_squares))
            sse.append(problem.sse_ols + excess[ranks])
            traces = column_squares(layers.directions)
            total = float(column_squares(layers.smoother).sum())
            df.append(ridge_df(layers.values, traces, total, h.shape[1])[ranks])
        all_ranks = np.tile(ranks, len(self.alphas))
        return Path(
            rank=all_ranks,
            alpha=np.repeat(self.alphas, len(ranks)),
            loss=np.where(all_ranks == 0, problem.sse_null, np.concatenate(sse)),
            df_exact=np.concatenate(df),
            df_naive=naive_df(all_ranks, problem.shape),
        )

    def layers(self, problem: Problem) -> Iterator[Layers]:
        rotation, design_values = design_svd(problem, self.standardize)
        is_shared = self.standardize and problem.reduction.aliased.any()
        inverse = standardized_inverse(problem.reduction) if is_shared else None
        h = rotation.T @ problem.target
        factors, slopes = rank_factors(self.ranks, problem.max_rank)
        for alpha in self.alphas:
            damping = design_values / np.hypot(design_values, np.sqrt(alpha))
            decompose = partial(rough_svd if self.is_rough else thin_svd, damping[:, None] * h)
            key = self.standardize, self.is_rough, alpha
            left, values, right = problem.remembered("ridge", key, decompose)
            values[problem.singular_values == 0] = 0.0
            smoother = rotation * damping
            sharing = inverse if alpha else None  # at zero, the fit is that of least squares
            yield Layers(smoother @ left, values, right, factors, slopes, smoother, sharing)

    def only(self, position: int) -> Self:
        alpha, rank = divmod(position, len(self.ranks))
        return replace(self, alphas=self.alphas[[alpha]], ranks=self.ranks[[rank]])

    def at_rank(self, position: int, rank: int) -> Self:
        return replace(self.only(position), ranks=np.array([rank]))

    @classmethod
    def restore(cls, settings: Mapping[str, Any]) -> Self:
        return super().restore({"standardize": False, **settings})  # older formats lack it


def _default_alphas(problem: Problem, standardize: bool) -> Array:
    """From damping every direction of the design by 99% to damping none."""
    _, values = design_svd(problem, standardize)
    if not len(values):
        return np.zeros(1)
    return np.append(np.geomspace(100 * values[0] ** 2, values[-1] ** 2 / 100, _GRID_SIZE - 1), 0)


def design_svd(problem: Problem, standardize: bool) -> tuple[Array, Array]:
    """The left singular vectors, in the basis P, and the singular values of the predictors."""
    return problem.remembered("design", standardize, partial(_design_svd, problem, standardize))


def _design_svd(problem: Problem, standardize: bool) -> tuple[Array, Array]:
    coordinates = problem.reduction.x_coordinates
    if standardize:
        coordinates = coordinates * predictor_multipliers(problem.reduction, standardize)
    if len(coordinates) > _MANY_PREDICTORS:
        squares, rotation = np.linalg.eigh(coordinates @ coordinates.T)
        if squares[0] > squares[-1] / MAX_GRAM_AMPLIFICATION > 1e-280:
            return rotation[:, ::-1].copy(), np.sqrt(squares[::-1])
    # Large columns go first, which keeps the small values accurate when units differ widely.
    by_size = np.argsort(-column_squares(coordinates), kind="stable")
    _, values, rotation = thin_svd(triangular_root(coordinates.T[by_size]))
    return rotation, np.maximum(values, np.finfo(float).tiny)
