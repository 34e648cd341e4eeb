"""Least squares under a constraint on the rank."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..estimator import Layers, Path, rank_factors
from ..linalg import Array
from ..problem import Spectrum, tail_sums
from .df import naive_df, rank_df


@dataclass(frozen=True)
class RankConstraint:
    name: ClassVar[str] = "rank"
    ranks: Array

    def path(self, spectrum: Spectrum) -> Path:
        ranks = np.minimum(self.ranks, len(spectrum.values))
        return Path(
            rank=ranks,
            alpha=None,
            sse=spectrum.sse_ols + tail_sums(spectrum.values**2)[ranks],
            df_exact=rank_df(spectrum.values, spectrum.shape)[ranks],
            df_naive=naive_df(ranks, spectrum.shape),
        )

    def layers(self, spectrum: Spectrum) -> Iterator[Layers]:
        factors, slopes = rank_factors(self.ranks, len(spectrum.values))
        yield Layers(spectrum.left, spectrum.values, spectrum.right, factors, slopes)

    def only(self, position: int) -> "RankConstraint":
        return RankConstraint(self.ranks[[position]])

    def at_rank(self, position: int, rank: int) -> "RankConstraint":
        return RankConstraint(np.array([rank]))


def all_ranks(spectrum: Spectrum) -> RankConstraint:
    return RankConstraint(np.arange(len(spectrum.values) + 1))
