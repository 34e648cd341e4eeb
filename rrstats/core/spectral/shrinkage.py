"""Rules that multiply each singular value d by s(d, alpha) (mathematics.md: Degrees of freedom)."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..estimator import Tuning
from ..linalg import Array
from ..path import Path
from ..problem import Problem
from .df import naive_df, shrinkage_df
from .estimator import SpectralEstimator
from .layers import Layers
from .refits import Rule

GRID_SIZE = 100


@dataclass(frozen=True)
class Shrinkage(SpectralEstimator):
    penalises_slopes = False
    saved: ClassVar[tuple[str, ...]] = ("alphas", "rank_cap")
    alphas: Array
    rank_cap: int | None

    @abstractmethod
    def evaluate(self, values: Array) -> tuple[Array, Array]:
        """s(d) and d s'(d), with a row for each alpha."""

    @abstractmethod
    def grid(self, positive_values: Array) -> Array:
        """Alphas that lead from the null model to least squares."""

    @classmethod
    def build(cls, problem: Problem, tuning: Tuning) -> Self:
        rule = cls(np.zeros(0), tuning.rank, **tuning.options)
        if tuning.alphas is not None:
            return replace(rule, alphas=tuning.alphas)
        positive = problem.singular_values[problem.singular_values > 0]
        return replace(rule, alphas=rule.grid(positive if len(positive) else np.ones(1)))

    def path(self, problem: Problem) -> Path:
        layers = next(self.layers(problem))
        ranks = np.count_nonzero(layers.factors, axis=1)
        return Path(
            rank=ranks,
            alpha=self.alphas,
            loss=problem.sse_ols + (1 - layers.factors) ** 2 @ layers.values**2,
            df_exact=shrinkage_df(layers.values, layers.factors, layers.slopes, problem.shape),
            df_naive=naive_df(ranks, problem.shape),
        )

    def layers(self, problem: Problem) -> Iterator[Layers]:
        yield Layers.of_least_squares(problem, *self._capped(problem.singular_values))

    @property
    def rule_on_values(self) -> Rule:
        return self._capped

    def _capped(self, values: Array) -> tuple[Array, Array]:
        factors, slopes = self.evaluate(values)
        if self.rank_cap is not None:
            factors[:, self.rank_cap :] = slopes[:, self.rank_cap :] = 0.0
        return factors, slopes

    def only(self, position: int) -> Self:
        return replace(self, alphas=self.alphas[[position]])

    def at_rank(self, position: int, rank: int) -> Self:
        return replace(self.only(position), rank_cap=rank)


@dataclass(frozen=True)
class SoftThreshold(Shrinkage):
    name = "soft"
    saved = (*Shrinkage.saved, "gamma")
    gamma: float = 0.0

    def evaluate(self, values: Array) -> tuple[Array, Array]:
        power = self.gamma + 1
        thresholds = self.alphas[:, None] ** (1 / power)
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
                'smaller gamma, or penalty="hard", which is its limit.'
            )
        return np.append(alphas, 0.0)


@dataclass(frozen=True)
class AdaptiveNuclearNorm(SoftThreshold):
    name = "ann"
    options = ("gamma",)
    gamma: float = 2.0

    @property
    def title(self) -> str:
        return f"ann, gamma={self.gamma:g}"


@dataclass(frozen=True)
class HardThreshold(Shrinkage):
    name = "hard"

    def evaluate(self, values: Array) -> tuple[Array, Array]:
        factors = (values > self.alphas[:, None]).astype(float)
        return factors, np.zeros_like(factors)

    def grid(self, positive_values: Array) -> Array:
        between = (positive_values[:-1] + positive_values[1:]) / 2
        return np.concatenate([[2 * positive_values[0]], between, [0.0]])

    def shrinks(self, alpha: float | None) -> bool:
        return False
