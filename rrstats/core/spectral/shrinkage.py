"""Estimators that multiply each singular value d by a factor s(d, alpha)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..estimator import Layers, Path
from ..linalg import Array
from ..problem import Spectrum
from .df import naive_df, shrinkage_df

GRID_SIZE = 100


class Rule(Protocol):
    @property
    def name(self) -> str: ...

    def evaluate(self, values: Array, alphas: Array) -> tuple[Array, Array]:
        """s(d) and d s'(d), with a row for each alpha."""

    def grid(self, positive_values: Array) -> Array:
        """Alphas that lead from the null model to least squares."""


@dataclass(frozen=True)
class PowerThreshold:
    """The adaptive nuclear norm, which is the soft threshold when gamma is 0."""

    name: str
    gamma: float

    def evaluate(self, values: Array, alphas: Array) -> tuple[Array, Array]:
        power = self.gamma + 1
        thresholds = alphas[:, None] ** (1 / power)
        kept = values > thresholds
        removed = np.divide(thresholds, values, out=np.zeros(kept.shape), where=kept) ** power
        return np.where(kept | (thresholds == 0), 1 - removed, 0.0), power * removed

    def grid(self, positive_values: Array) -> Array:
        power = self.gamma + 1
        # The margin keeps the first fit null after rounding; the last shrinks by at most 1%.
        first, last = positive_values[0] * (1 + 1e-12), positive_values[-1] * 0.01 ** (1 / power)
        with np.errstate(over="ignore", under="ignore"):
            alphas = np.geomspace(first, last, GRID_SIZE - 1) ** power
        if not (np.isfinite(alphas[0]) and alphas[-1] > 1e-300):
            raise ValueError(
                f"With gamma={self.gamma:g}, alpha leaves the range of floating point. Use a "
                'smaller gamma, metric="standardize", or penalty="hard", which is its limit.'
            )
        return np.append(alphas, 0.0)


@dataclass(frozen=True)
class HardThreshold:
    name: str = "hard"

    def evaluate(self, values: Array, alphas: Array) -> tuple[Array, Array]:
        factors = (values > alphas[:, None]).astype(float)
        return factors, np.zeros_like(factors)

    def grid(self, positive_values: Array) -> Array:
        between = (positive_values[:-1] + positive_values[1:]) / 2
        return np.concatenate([[2 * positive_values[0]], between, [0.0]])


@dataclass(frozen=True)
class Shrinkage:
    rule: Rule
    alphas: Array
    rank_cap: int | None = None

    @property
    def name(self) -> str:
        return self.rule.name

    def path(self, spectrum: Spectrum) -> Path:
        layers = next(self.layers(spectrum))
        ranks = np.count_nonzero(layers.factors, axis=1)
        return Path(
            rank=ranks,
            alpha=self.alphas,
            sse=spectrum.sse_ols + (1 - layers.factors) ** 2 @ spectrum.values**2,
            df_exact=shrinkage_df(spectrum.values, layers.factors, layers.slopes, spectrum.shape),
            df_naive=naive_df(ranks, spectrum.shape),
        )

    def layers(self, spectrum: Spectrum) -> Iterator[Layers]:
        factors, slopes = self.rule.evaluate(spectrum.values, self.alphas)
        if self.rank_cap is not None:
            factors[:, self.rank_cap :] = slopes[:, self.rank_cap :] = 0.0
        yield Layers(spectrum.left, spectrum.values, spectrum.right, factors, slopes)

    def only(self, position: int) -> "Shrinkage":
        return replace(self, alphas=self.alphas[[position]])

    def at_rank(self, position: int, rank: int) -> "Shrinkage":
        return replace(self.only(position), rank_cap=rank)


def default_alphas(rule: Rule, spectrum: Spectrum) -> Array:
    positive = spectrum.values[spectrum.values > 0]
    return rule.grid(positive if len(positive) else np.ones(1))
