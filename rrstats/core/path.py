"""The candidates that an estimator offers, by their figures, and how far a search follows them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .linalg import Array

_T = TypeVar("_T")


@dataclass(frozen=True)
class Path:
    """One entry for each candidate."""

    rank: Array
    alpha: Array | None
    loss: Array  # the sum of squared errors in the metric, or a deviance
    df_exact: Array
    df_naive: Array
    converged: Array | None = None  # None for a closed form
    n_selected: Array | None = None  # None unless the estimator leaves predictors out
    # If the candidates are refits to selected variables, the criteria judge the fits that selected.
    judged: "Path | None" = None

    @property
    def sound(self) -> Array:
        """The candidates that converged, or needed no iteration."""
        return np.ones(len(self.rank), dtype=bool) if self.converged is None else self.converged

    def df(self, method: str) -> Array:
        return self.df_exact if method == "exact" else self.df_naive

    def simplest(self, among: Array) -> int:
        """The position of the marked candidate of lowest rank, and then of strongest penalty."""
        positions = np.flatnonzero(among)
        positions = positions[self.rank[positions] == self.rank[positions].min()]
        return int(positions[0 if self.alpha is None else self.alpha[positions].argmax()])

    def lowest(self, scores: Array | None, eligible: Array) -> int | None:
        """The position of the best eligible score, or None if there is none."""
        if scores is None or not eligible.any():
            return None
        return self.simplest(eligible & (scores == scores[eligible].min()))


def follow(fits: Iterable[_T], *rules: Callable[[list[_T]], object]) -> list[_T]:
    """The fits, until a rule that is shown all of them so far says that the path ends there."""
    path: list[_T] = []
    for fit in fits:
        path.append(fit)
        if any(rule(path) for rule in rules):
            break
    return path


def since_best(scores: Iterable[float], margin: float = 0.0) -> int:
    """How many have followed the lowest. To take its place, a score must gain this share of it."""
    best, waited = np.inf, -1
    for score in scores:
        best, waited = (score, 0) if score < best * (1 - margin) else (best, waited + 1)
    return waited
