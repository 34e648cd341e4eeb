"""The one way to fit again: all that folds, leave-one-out and resampling know of a model."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, Self, TypeAlias, TypeVar

import numpy as np

from ..core.compression import Compressed
from ..core.criteria import Selector
from ..core.fit import Choice, Factors, Fit, LeaveOneOut
from ..core.generalized.likelihood import Families
from ..core.linalg import Array
from ..core.path import Path
from ..core.reduction import ColumnError, Reduction
from ..core.sampling import Resample, Sampling, Split, Splits

F = TypeVar("F", bound=Fit)
# Rows on Dask have no positions, so their folds come compressed.
Division: TypeAlias = Splits | list[Compressed]


@dataclass(frozen=True)
class Tried(Generic[F]):
    """The candidates that a search has fitted to all rows."""

    path: Path
    keep: Callable[[Choice], F]
    by_criterion: Callable[[], int]
    named: int | None  # the position that the user asked for, if there is no choice to make
    usable: Array  # marks those that folds may choose
    loo: LeaveOneOut | None = None
    needs_neighbour: bool = False  # the formula may fail just where a better candidate lies


class Fold(NamedTuple):
    size: float  # of the test part
    nobs: int  # of the training part, like the next
    rank: int
    errors: Callable[[int | None], Array]  # the mean loss per cell of the first candidates, or all
    converged: Array | None = None


class Unseen(NamedTuple):
    """A fold's test rows, as predicted by the fit to its training rows."""

    split: Split
    linear: Array  # less any offset; NaN where a control or absorbed factor has a level unknown
    slopes: Array
    converged: bool
    families: Families | None = None  # with the thresholds that go with `linear`


@dataclass(frozen=True)
class Refit:
    """One fit to other rows, without its path. NaN marks an estimate that they do not give."""

    estimates: Array
    factors: Factors
    rank: int
    converged: bool
    separated: Array | bool = False  # by response, like the next
    absent: Array | bool = False


class Fitter(ABC, Generic[F]):
    """An estimator together with its rows. A quick way to refit stays behind these methods."""

    default_criterion: ClassVar[str]

    @property
    @abstractmethod
    def has_groups(self) -> bool: ...

    @property
    @abstractmethod
    def reduction(self) -> Reduction: ...

    @property
    @abstractmethod
    def sampling(self) -> Sampling:
        """Or an error, if the rows are not at hand."""

    @property
    def n_rows(self) -> float:
        """With their repeats."""
        return self.reduction.nobs

    def own_splits(self) -> Division:
        """For where leave-one-out gives way to folds: they look random, and never change."""
        return self.sampling.splits(None, np.random.default_rng(0))

    @abstractmethod
    def search(self, selector: Selector) -> Tried[F]:
        """By its criterion. For "loo" the result has those errors, or `NoFormula` is raised."""

    @abstractmethod
    def search_by_folds(self, selector: Selector, splits: Division) -> tuple[Tried[F], list[Fold]]:
        """The same candidates are fitted to all rows and to each training part."""

    @abstractmethod
    def held_out(self, splits: Division) -> Iterator[Fold]: ...

    @abstractmethod
    def predict_held_out(self, fit: F, splits: Splits) -> Iterator[Unseen]:
        """At the rank and alpha of a fit to all rows. Test rows need not count."""

    @abstractmethod
    def only(self, fit: F | None) -> Self:
        """Its last candidate is that fit, or for None rank 0, on whatever rows."""

    @abstractmethod
    def leave_out(self, fit: F) -> LeaveOneOut:
        """Of at least the chosen candidate, by the formula; or else `NoFormula` is raised."""

    @abstractmethod
    def on(self, resample: Resample) -> Self | None:
        """On other rows, unless they cannot be fitted at all."""

    @abstractmethod
    def refit(self, fit: F, chosen: F | None = None) -> Refit:
        """At the rank and alpha of a fit to the original rows, unless one was `chosen` anew."""

    @abstractmethod
    def directions(self, fit: F, factors: Factors) -> Array:
        """A column for each factor of a refit, by whose angles it is matched to the fit's."""

    @abstractmethod
    def check_resampling(self, fit: F, method: str, by_criterion: bool) -> None: ...

    def with_other_residuals(
        self, fit: F, sampling: Sampling, rng: np.random.Generator
    ) -> Iterator[Self]:
        raise ValueError('With a family, residuals cannot be added to means: use method="rows".')


@contextlib.contextmanager
def in_fold(number: int) -> Iterator[None]:
    try:
        yield
    except ColumnError as error:
        raise ColumnError(f"In fold {number}: {error.template}", error.columns) from None
    except ValueError as error:
        raise ValueError(f"In fold {number}: {error}") from None
