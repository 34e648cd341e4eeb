"""How the rows depend on each other. Whatever splits, resamples, flips or sums them asks here."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .linalg import Array


class Split(NamedTuple):
    train: Array | None  # positions, or None for all other rows
    test: Array
    shares: Array | None = None  # of each test row's repeats. The rest of them train

    def training(self, n_rows: int) -> Array:
        return np.delete(np.arange(n_rows), self.test) if self.train is None else self.train


Splits: TypeAlias = list[Split]


class Resample(NamedTuple):
    rows: Array  # positions, each as often as it was drawn
    repeats: Array | None = None  # for a row that has them, how many were drawn

    def carry(self, splits: Splits) -> Splits:
        """Copies of a row stay in its fold, or they would be predicted from themselves."""
        carried = []
        for train, test, shares in splits:
            tested = np.flatnonzero(np.isin(self.rows, test))
            train = None if train is None else np.flatnonzero(np.isin(self.rows, train))
            shares = None if shares is None else shares[np.isin(test, self.rows)]
            carried += [Split(train, tested, shares)] * bool(len(tested))
        return carried


@dataclass(frozen=True)
class Sampling:
    """The independent units: groups of rows, or else each of the copies that a row stands for."""

    rows: Array  # positions of the rows that count. The others have an entry for each
    groups: Array | None = None  # numbered from 0
    repeats: Array | None = None  # never with groups, which keep a row's copies together
    grouped_repeats: Array | None = None  # what they are then

    def grouped(self, codes: Array | None) -> "Sampling":
        """`codes` has a number for every row, whether it counts or not."""
        if codes is None:
            return self
        groups = np.unique(codes[self.rows], return_inverse=True)[1]
        return Sampling(self.rows, groups, None, self.counts)

    def ungrouped(self) -> "Sampling":
        return Sampling(self.rows, None, self.counts if np.any(self.counts > 1) else None)

    @property
    def counts(self) -> Array:
        """How many rows each stands for."""
        repeats = self.grouped_repeats if self.repeats is None else self.repeats
        return np.ones(len(self.rows), int) if repeats is None else repeats

    @property
    def is_plain(self) -> bool:
        return self.groups is None and self.repeats is None

    @cached_property
    def members(self) -> Array:
        """The number of each row's group. Without groups, each row is one."""
        return np.arange(len(self.rows)) if self.groups is None else self.groups

    @cached_property
    def copies(self) -> Array:
        """How many units each group stands for."""
        return np.ones(self.members.max() + 1, int) if self.repeats is None else self.repeats

    @property
    def n_units(self) -> int:
        return int(self.copies.sum())

    def nests(self, levels: Array) -> bool:
        """Whether each level of a factor lies within one group."""
        owners = np.zeros(levels.max() + 1, dtype=int)
        owners[levels] = self.members
        return bool((owners[levels] == self.members).all())

    def totals(self, factors: Array | None = None) -> Any:
        """A sparse matrix that sums the rows of each group, after multiplying them by `factors`."""
        from scipy.sparse import csc_array

        count = len(self.rows)
        entries = np.ones(count) if factors is None else factors, self.members, np.arange(count + 1)
        return csc_array(entries, shape=(len(self.copies), count))

    def signs(self, count: int, rng: np.random.Generator) -> Array:
        """For each of so many draws, the mean of a random sign for each of a group's copies."""
        shape = count, len(self.copies)
        if self.repeats is None:
            return 2.0 * rng.integers(2, size=shape, dtype=np.int8) - 1
        return np.asarray(2 * rng.binomial(self.repeats, 0.5, shape) / self.repeats - 1)

    def splits(self, count: int | None, rng: np.random.Generator) -> Splits:
        """So many random folds; for None ten, or as many as there can be."""
        count = count or max(min(10, self.n_units), 2)
        if self.repeats is not None:
            drawn = rng.multinomial(self.repeats, np.full(count, 1 / count)).T / self.repeats
            return [Split(None, self.rows[own > 0], own[own > 0]) for own in drawn if own.any()]
        if self.groups is None:
            return splits_by(rng.permutation(np.arange(len(self.rows)) % count), self.rows)
        return splits_by(deal_groups(count, np.bincount(self.groups), rng)[self.groups], self.rows)

    def resamples(self, rng: np.random.Generator) -> Iterator[Resample]:
        """Without end, each of as many units as there are, drawn with replacement."""
        count = self.n_units
        if count < 2:
            raise ValueError("groups must divide the rows into at least two groups.")
        while True:
            if self.repeats is not None:
                drawn = rng.multinomial(count, self.repeats / count)
                yield Resample(self.rows[drawn > 0], drawn[drawn > 0])
            elif self.groups is None:
                yield Resample(rng.choice(self.rows, count))
            else:
                drawn = np.bincount(rng.choice(count, count), minlength=count)
                yield Resample(self.rows.repeat(drawn[self.groups]))


def deal_groups(count: int, sizes: Array, rng: np.random.Generator) -> Array:
    """The fold of each group. Dealing from the largest down keeps the folds of like size."""
    shuffled, folds = rng.permutation(len(sizes)), np.empty(len(sizes), dtype=int)
    folds[shuffled[np.argsort(-sizes[shuffled], kind="stable")]] = np.arange(len(sizes)) % count
    return folds


def splits_by(labels: Array, rows: Array) -> Splits:
    if len(splits := [Split(None, rows[labels == label]) for label in np.unique(labels)]) < 2:
        raise ValueError("folds must have at least two different labels.")
    return splits
