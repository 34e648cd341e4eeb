"""How the rows depend on each other. Whatever splits, resamples, flips or sums them asks here."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .linalg import Array


@dataclass(frozen=True)
class Sampling:
    """The independent units: groups of rows, or else each of the copies that a row stands for."""

    rows: Array  # positions of the rows that count. The other two have an entry for each
    groups: Array | None = None  # numbered from 0
    repeats: Array | None = None  # never with groups, which keep a row's copies together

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
