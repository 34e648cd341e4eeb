"""`fit_auto`: each estimator's best fit on unseen rows, and the rule that picks one."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from ..core.criteria import Selector
from ..core.fit import Contender
from ..core.linalg import Array
from ..core.path import Path
from ..core.progress import steps
from .choice import by_folds_instead
from .fitter import Division, F, Fitter

NO_PREDICTORS, BY_LOO = "no predictors", Selector("loo")


@dataclass(frozen=True)
class Entry(Generic[F]):
    name: str
    fit: F
    call: str
    precedence: int = 0  # between fits of one rank that predict alike, the lowest wins

    @property
    def error(self) -> float:
        return float(self.fit.choice.held_out_errors[self.fit.position])

    def as_contender(self, chosen: bool) -> Contender:
        alpha = np.nan if self.fit.alpha is None else self.fit.alpha
        return Contender(self.name, self.fit.rank, alpha, self.error, self.call, chosen)


def _alike(errors: Array, nobs: float) -> Array:
    """Marks the errors that exceed the least by at most one row's share of it, and at most 1%."""
    return np.asarray(errors <= errors.min() * (1 + min(1 / nobs, 0.01)))


def simplest_alike(errors: Array, path: Path, nobs: float) -> int:
    """The position of the best candidate of the least rank that predicts alike."""
    errors = np.where(np.isfinite(path.df_exact + errors) & path.sound, errors, np.inf)
    rank = path.rank[_alike(errors, nobs)].min()
    return int(np.where(path.rank == rank, errors, np.inf).argmin())


@dataclass(frozen=True)
class Contest(ABC, Generic[F]):
    """By leave-one-out, unless `splits` are given or it cannot be used."""

    fitter: Fitter[F]
    splits: Division | None

    @abstractmethod
    def instead_of_loo(self) -> tuple[str, Division] | None:
        """Why folds must take its place, and those folds."""

    @abstractmethod
    def entries(self) -> Iterator[Entry[F] | Contender]:
        """A `Contender` stands for one that was left out."""

    def winner(self) -> F:
        """With the record of the contest."""
        if self.splits is None and (instead := self.instead_of_loo()):
            fit = replace(self, splits=instead[1]).winner()
            return replace(fit, notes=(*fit.notes, by_folds_instead(instead[0])))
        found = list(steps(self.entries(), "estimators"))
        entries = [one for one in found if isinstance(one, Entry)]
        errors = np.array([one.error if one.fit.converged else np.inf for one in entries])
        near = (entries[at] for at in np.flatnonzero(_alike(errors, self.fitter.n_rows)).tolist())
        best = min(near, key=lambda one: (one.fit.rank, one.precedence))
        record = [one.as_contender(one is best) if isinstance(one, Entry) else one for one in found]
        choice = replace(best.fit.choice, searched=True, contenders=tuple(record))
        return replace(best.fit, choice=choice)
