"""Reduced-rank ridge regression: a rank constraint on the ridge fit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..estimator import Layers, Path, rank_factors
from ..linalg import Array, column_squares, triangular_root
from ..problem import Spectrum, tail_sums, thin_svd
from .df import naive_df, ridge_df

_GRID_SIZE = 30


@dataclass(frozen=True)
class Ridge:
    """Every rank at every alpha."""

    name: ClassVar[str] = "ridge"
    alphas: Array
    ranks: Array

    def path(self, spectrum: Spectrum) -> Path:
        h = spectrum.metric.apply(spectrum.reduction.h)
        ranks = np.minimum(self.ranks, len(spectrum.values))
        sse, df = [], []
        for layers in self.layers(spectrum):
            assert layers.smoother is not None
            least_squares = h @ layers.right
            least_squares[:, layers.values == 0] = 0.0
            shrunk = column_squares(least_squares - layers.directions * layers.values)
            excess = np.append(0.0, np.cumsum(shrunk)) + tail_sums(column_squares(least_squares))
            sse.append(spectrum.sse_ols + excess[ranks])
            traces = column_squares(layers.directions)
            total = float(column_squares(layers.smoother).sum())
            df.append(ridge_df(layers.values, traces, total, h.shape[1])[ranks])
        all_ranks = np.tile(ranks, len(self.alphas))
        return Path(
            rank=all_ranks,
            alpha=np.repeat(self.alphas, len(ranks)),
            sse=np.where(all_ranks == 0, spectrum.sse_null, np.concatenate(sse)),
            df_exact=np.concatenate(df),
            df_naive=naive_df(all_ranks, spectrum.shape),
        )

    def layers(self, spectrum: Spectrum) -> Iterator[Layers]:
        rotation, design_values = _design_svd(spectrum)
        h = rotation.T @ spectrum.metric.apply(spectrum.reduction.h)
        factors, slopes = rank_factors(self.ranks, len(spectrum.values))
        for alpha in self.alphas:
            damping = design_values / np.hypot(design_values, np.sqrt(alpha))
            left, values, right = thin_svd(damping[:, None] * h)
            values[spectrum.values == 0] = 0.0
            smoother = rotation * damping
            yield Layers(smoother @ left, values, right, factors, slopes, smoother)

    def only(self, position: int) -> "Ridge":
        alpha, rank = divmod(position, len(self.ranks))
        return Ridge(self.alphas[[alpha]], self.ranks[[rank]])

    def at_rank(self, position: int, rank: int) -> "Ridge":
        return replace(self.only(position), ranks=np.array([rank]))


def default_ridge_alphas(spectrum: Spectrum) -> Array:
    """From damping every direction of the design by 99% to damping none."""
    _, values = _design_svd(spectrum)
    if not len(values):
        return np.zeros(1)
    return np.append(np.geomspace(100 * values[0] ** 2, values[-1] ** 2 / 100, _GRID_SIZE - 1), 0)


def _design_svd(spectrum: Spectrum) -> tuple[Array, Array]:
    """The left singular vectors, in the basis P, and the singular values of the predictors."""
    coordinates = spectrum.reduction.x_coordinates
    # Large columns go first, which keeps the small values accurate when units differ widely.
    by_size = np.argsort(-column_squares(coordinates), kind="stable")
    _, values, rotation = thin_svd(triangular_root(coordinates.T[by_size]))
    return rotation, np.maximum(values, np.finfo(float).tiny)
