"""What an estimator is: a list of candidates, each a rule on the spectrum."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .linalg import Array
from .problem import Spectrum


@dataclass(frozen=True)
class Path:
    """One entry for each candidate."""

    rank: Array
    alpha: Array | None
    sse: Array
    df_exact: Array
    df_naive: Array

    def df(self, method: str) -> Array:
        return self.df_exact if method == "exact" else self.df_naive

    def simplest(self, among: Array) -> int:
        """The position of the marked candidate of lowest rank, and then of strongest penalty."""
        positions = np.flatnonzero(among)
        positions = positions[self.rank[positions] == self.rank[positions].min()]
        return int(positions[0 if self.alpha is None else self.alpha[positions].argmax()])


@dataclass(frozen=True)
class Layers:
    """Candidates that share their rank-one layers.

    In the basis P and the metric, candidate i fits
    directions @ diag(factors[i] * values) @ right.T.
    """

    directions: Array
    values: Array
    right: Array
    factors: Array  # s(d)
    slopes: Array  # d s'(d)
    # If set, the layers are those of smoother.T @ H, and directions = smoother @ left vectors.
    smoother: Array | None = None


class Estimator(Protocol):
    @property
    def name(self) -> str: ...

    def path(self, spectrum: Spectrum) -> Path: ...

    def layers(self, spectrum: Spectrum) -> Iterator[Layers]:
        """All candidates, in the order of the path."""

    def only(self, position: int) -> "Estimator":
        """The estimator with that one candidate."""

    def at_rank(self, position: int, rank: int) -> "Estimator":
        """That one candidate, held to another rank."""


def rank_factors(ranks: Array, size: int) -> tuple[Array, Array]:
    """The factors and slopes that keep the first r of `size` layers, for each r."""
    factors = (np.arange(size) < ranks[:, None]).astype(float)
    return factors, np.zeros_like(factors)
