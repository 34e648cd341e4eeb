"""The rule by which `fit_auto` picks among its contenders."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from ..core.fit import Contender, Fit
from ..core.linalg import Array
from ..core.path import Path
from ..core.progress import steps

_F = TypeVar("_F", bound=Fit)
NO_PREDICTORS = "no predictors"


@dataclass(frozen=True)
class Entry(Generic[_F]):
    name: str
    fit: _F
    call: str
    precedence: int = 0  # between fits of one rank that predict alike, the lowest wins

    @property
    def error(self) -> float:
        return float(self.fit.held_out_errors[self.fit.position])

    def as_contender(self, chosen: bool) -> Contender:
        alpha = np.nan if self.fit.alpha is None else self.fit.alpha
        return Contender(self.name, self.fit.rank, alpha, self.error, self.call, chosen)


def _alike(errors: Array, nobs: int) -> Array:
    """Marks the errors that exceed the least by at most one row's share of it, and at most 1%."""
    return np.asarray(errors <= errors.min() * (1 + min(1 / nobs, 0.01)))


def simplest_alike(errors: Array, path: Path, nobs: int) -> int:
    """The position of the best candidate of the least rank that predicts alike."""
    errors = np.where(np.isfinite(path.df_exact + errors) & path.sound, errors, np.inf)
    rank = path.rank[_alike(errors, nobs)].min()
    return int(np.where(path.rank == rank, errors, np.inf).argmin())


def winner_of(contest: Iterable[Entry[_F] | Contender]) -> _F:
    """With the record of the contest. A `Contender` stands for one that was left out."""
    outcomes = list(steps(iter(contest), "estimators"))
    best = _best([one for one in outcomes if isinstance(one, Entry)])
    record = tuple(
        one.as_contender(one is best) if isinstance(one, Entry) else one for one in outcomes
    )
    return replace(best.fit, choice=replace(best.fit.choice, searched=True, contenders=record))


def _best(entries: Sequence[Entry[_F]]) -> Entry[_F]:
    errors = np.array([one.error if one.fit.converged else np.inf for one in entries])
    near = (entries[at] for at in np.flatnonzero(_alike(errors, entries[0].fit.nobs)).tolist())
    return min(near, key=lambda one: (one.fit.rank, one.precedence))
