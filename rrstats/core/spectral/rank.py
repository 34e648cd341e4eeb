"""Least squares under a constraint on the rank (mathematics.md: The model)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..estimator import Tuning
from ..linalg import Array, tail_sums
from ..path import Path
from ..problem import Problem
from .df import naive_df, rank_df
from .estimator import SpectralEstimator
from .layers import Layers, rank_factors


@dataclass(frozen=True)
class RankConstraint(SpectralEstimator):
    name = "rank"
    is_penalty = False
    saved = ("ranks",)
    ranks: Array

    @classmethod
    def build(cls, problem: Problem, tuning: Tuning) -> Self:
        return cls(np.arange(problem.max_rank + 1))

    @property
    def title(self) -> None:
        return None

    def path(self, problem: Problem) -> Path:
        ranks, values = np.minimum(self.ranks, problem.max_rank), problem.singular_values
        return Path(
            rank=ranks,
            alpha=None,
            loss=problem.sse_ols + tail_sums(values**2)[ranks],
            df_exact=rank_df(values, problem.shape)[ranks],
            df_naive=naive_df(ranks, problem.shape),
        )

    def layers(self, problem: Problem) -> Iterator[Layers]:
        yield Layers.of_least_squares(problem, *rank_factors(self.ranks, problem.max_rank))

    def only(self, position: int) -> Self:
        return type(self)(self.ranks[[position]])

    def at_rank(self, position: int, rank: int) -> Self:
        return type(self)(np.array([rank]))


def all_ranks(problem: Problem) -> RankConstraint:
    return RankConstraint.build(problem, Tuning())
