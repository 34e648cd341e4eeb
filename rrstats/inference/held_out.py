"""Rows that a fit has not seen, and how well it predicts them (mathematics.md: Validation)."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._errors import warn_user
from ..core.conformal import Calibration, fit_sizes
from ..core.generalized.likelihood import Families
from ..core.linalg import Array, safe_ratio
from ..core.sampling import Sampling, Split, Splits
from ..selection.fitter import Unseen


def with_idle_rows(splits: Splits, sampling: Sampling, groups: Array | None, n_rows: int) -> Splits:
    """A row that does not count trains no fit, so its group's fold, or any, can test it."""
    if any(split.train is not None for split in splits):
        return splits
    fold = np.full(n_rows, -1)
    for number, split in enumerate(splits):
        fold[split.test] = number
    idle = np.flatnonzero(fold < 0)
    chosen = np.arange(len(idle)) % len(splits)
    if groups is not None:
        of_group = np.arange(groups.max() + 2) % len(splits)
        of_group[groups[sampling.rows]] = fold[sampling.rows]
        chosen = of_group[groups[idle]]
    return [
        split._replace(
            test=np.append(split.test, added := idle[chosen == number]),
            shares=None if split.shares is None else np.append(split.shares, np.ones(len(added))),
        )
        for number, split in enumerate(splits)
    ]


def checked(folds: Iterable[Unseen]) -> Iterator[Unseen]:
    converged = []
    for fold in folds:
        converged.append(fold.converged)
        yield fold
    if not all(converged):
        warn_user(
            f"In {converged.count(False)} of the {len(converged)} folds the fit did not converge, "
            "so their held-out predictions are not reliable."
        )


@dataclass(frozen=True)
class HeldOutRows:
    """The test rows of all folds. A row comes once for each fold that tests it."""

    splits: Splits
    positions: Array
    shares: Array  # those of one row add up to 1
    linear: Array  # with the offset
    families: list[Families | None]  # of each fold

    @classmethod
    def of(cls, folds: Iterable[Unseen], offset: Array | None) -> "HeldOutRows":
        found = ((fold.split, fold.linear, fold.families) for fold in folds)
        splits, parts, families = zip(*found, strict=True)
        positions = np.concatenate([split.test for split in splits])
        shares = np.concatenate([shares_of(split) for split in splits])
        linear = np.vstack(parts) + (0.0 if offset is None else offset[positions])
        shares = shares / np.bincount(positions, shares)[positions]
        return cls(list(splits), positions, shares, linear, list(families))

    def by_row(self, values: Array, n_rows: int) -> Array:
        """The mean over a row's folds; NaN if it is in none."""
        totals = np.zeros((n_rows, values.shape[1]))
        np.add.at(totals, self.positions, self.shares[:, None] * values)
        totals[np.bincount(self.positions, minlength=n_rows) == 0] = np.nan
        return totals


def shares_of(split: Split) -> Array:
    return np.ones(len(split.test)) if split.shares is None else split.shares


@dataclass(frozen=True)
class Compared:
    """Observed cells beside their predictions. A cell that lacks either has no weight."""

    observed: Array
    predicted: Array
    weights: Array
    counts: Array  # how many rows each stands for
    spreads: Array  # what the size of an error is known to be proportional to
    deviances: Array | None = None  # weighted. Only a family has these three
    trials: Array | None = None
    families: Families | None = None

    def shared(self, shares: Array) -> "Compared":
        """Where the rows have only these shares of their weights."""
        weights, deviances = self.weights * shares[:, None], self.deviances
        deviances = None if deviances is None else deviances * shares[:, None]
        return replace(self, weights=weights, counts=self.counts * shares, deviances=deviances)

    @property
    def is_of_classes(self) -> bool:
        return self.families is not None and self.families.joint

    @property
    def _are_whole(self) -> Array:
        """Marks the responses of whole counts or successes."""
        if self.families is None or self.trials is None:
            return np.zeros(self.observed.shape[1], dtype=bool)
        counts = self.observed * self.trials
        return np.asarray(
            self.families.are_discrete & np.all(abs(counts - counts.round()) < 0.01, 0)
        )

    @property
    def _are_classes(self) -> Array:
        """Marks the binary responses, or the classes of one."""
        if self.families is None:
            return self._are_whole
        are_single = np.all(self.trials == 1, axis=0) & self.families.singly.have_trials
        return np.asarray(self._are_whole & are_single)

    def _mean(self, values: Array) -> Array:
        total = self.weights.sum(axis=0)
        sums = (self.weights * np.where(self.weights > 0, values, 0.0)).sum(axis=0)
        return np.where(total > 0, safe_ratio(sums, total), np.nan)

    @property
    def _sizes(self) -> Array:
        return np.asarray((self.counts @ (self.weights > 0)).round().astype(int))

    def table(self, responses: Sequence[Hashable]) -> pd.DataFrame:
        if self.is_of_classes:
            return pd.DataFrame(self._by_class(), pd.Index(["(all)", *responses], name="class"))
        errors, centred = self.predicted - self.observed, self.observed - self._mean(self.observed)
        squares, spread = self._mean(errors**2), self._mean(centred**2)
        varies = spread > 1e-28 * self._mean(self.observed**2)
        figures = {"n": self._sizes, "rmse": np.sqrt(squares), "bias": self._mean(errors)}
        figures["r2"] = np.where(varies, 1 - safe_ratio(squares, spread), np.nan)
        if self.deviances is not None:
            figures["deviance"] = self._mean(safe_ratio(self.deviances, self.weights))
        if self._are_classes.any():
            hits = np.where(self.predicted > 0.5, self.observed, 1 - self.observed)
            figures["accuracy"] = np.where(self._are_classes, self._mean(hits), np.nan)
        return pd.DataFrame(figures, pd.Index(responses, name="response", tupleize_cols=False))

    def _by_class(self) -> dict[str, Array]:
        """Of all rows, and then of the rows of each class."""
        assert self.deviances is not None
        members = np.column_stack([np.ones(len(self.observed)), self.observed == 1])
        among = replace(self, weights=self.weights[:, :1] * members)
        is_hit = self.observed.argmax(axis=1) == self.predicted.argmax(axis=1)
        deviances = safe_ratio(self.deviances.sum(axis=1), self.weights[:, 0])
        return {
            "n": among._sizes,
            "deviance": among._mean(deviances[:, None]),
            "accuracy": among._mean(is_hit[:, None]),
        }

    def confusion(self) -> Array:
        """The number of rows of each class, by the class that is predicted."""
        known = self.weights[:, 0] > 0
        guesses = np.eye(self.observed.shape[1])[self.predicted[known].argmax(axis=1)]
        return np.asarray(self.observed[known].T * self.counts[known] @ guesses)

    def calibration(self, leverages: Array, groups: Array | None) -> Calibration:
        """With `groups`, which has each row's, its leverage is that without its whole fold."""
        # A fold takes more from the training rows' span than a new row finds missing, so their
        # leverages cannot be compared. Only one beyond them all then widens an interval.
        least = 0.0 if groups is None else float(leverages.max())
        scales = self.spreads * np.sqrt(1 + np.maximum(leverages, least))[:, None]
        errors = np.where(self.weights > 0, np.abs(self.observed - self.predicted) / scales, np.nan)
        sizes = fit_sizes(errors, self.predicted, self.counts, groups)
        return Calibration(*sizes, least, self._are_whole, self._are_classes)
