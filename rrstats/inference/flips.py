"""Tests of added columns that give the residuals of each independent unit a random sign.

This is the restricted wild bootstrap (Cameron, Gelbach and Miller 2008). Unlike a permutation it
allows every unit its own variance. See "Tests by flipping signs" in docs/mathematics.md.
"""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.linalg import Array, column_squares, row_squares, safe_ratio
from ..core.progress import steps
from ..core.sampling import Sampling

_BATCH_ENTRIES, _HELD_ENTRIES = 2**20, 2**23
_MOST_LEVERAGE = 0.9
# A response with this share of its cells at one end can be absent from a treatment by chance.
_TIED = 0.1
# Of the variance that alike groups would give. A floor this low seldom binds on other data.
_FLOOR = 0.75


@dataclass(frozen=True)
class Scores:
    """Of responses that share their weights: what each group adds to the statistic."""

    by_group: Array  # groups by (tested columns, then twice the given ones) by responses
    overlap: Array  # of the tested and the given columns within groups
    squares: Array  # the sum of the flipped groups' squared scores, before the given ones go
    observed: Array  # the squared total and the sum of squares, for the residuals as they are
    floor: Array  # the least that this sum of squares is taken to be

    @classmethod
    def of(
        cls, tested: Array, given: Array, residuals: Array, sampling: Sampling, floor: Array
    ) -> "Scores":
        """`tested` and `given` are orthonormal together. For classes, all are rows by layers."""
        tested, given, residuals = (
            part if part.ndim == 3 else part[:, None] for part in (tested, given, residuals)
        )
        per_copy = 1 / sampling.copies[:, None, None]
        shared = _products(tested, given, sampling)
        if tested.shape[2] == 1:  # only the given directions that it meets within groups matter
            squares, axes = np.linalg.eigh(shared[:, 0].T @ shared[:, 0])
            axes = axes[:, squares > 1e-14 * squares.max(initial=0)]
            given, shared = given @ axes, shared @ axes
        scores, pulls = (_products(part, residuals, sampling) for part in (tested, given))
        sizes = sampling.totals() @ np.sum(tested**2, axis=(1, 2))
        leverages = safe_ratio(np.sum(shared**2 * per_copy, axis=(1, 2)), sizes)
        observed = np.array([column_squares(scores.sum(0)), np.sum(scores**2 * per_copy, (0, 1))])
        # The null fit has shrunk the residuals of a group with leverage, as HC2 allows for.
        growth = (1 - np.minimum(leverages, _MOST_LEVERAGE))[:, None, None] ** -0.5
        scores *= growth
        return cls(
            by_group=np.hstack([scores, pulls * growth, shared.mT @ scores * per_copy]),
            overlap=np.tensordot(shared * per_copy, shared, ([0, 1], [0, 1])),
            squares=np.sum(scores**2 * per_copy, axis=(0, 1)),
            observed=observed,
            floor=floor * (1 - safe_ratio(leverages @ sizes, sizes.sum())),
        )

    def flipped(self, signs: Array) -> Array:
        """As `observed`, for each row of signs, with the given columns projected out again."""
        sums, size = np.tensordot(signs, self.by_group, 1), len(self.overlap)
        scores, pulls, crossed = np.split(sums, sums.shape[1] - np.array([2 * size, size]), axis=1)
        change = np.einsum("bkj,bkj->bj", pulls, self.overlap @ pulls - 2 * crossed)
        return np.array([np.einsum("bkj,bkj->bj", scores, scores), self.squares + change])


def _products(first: Array, second: Array, sampling: Sampling) -> Array:
    """first' second within each group. Both are rows by layers by columns."""
    if sampling.groups is None:
        return np.asarray(first.mT @ second)
    products = np.zeros((len(sampling.copies), first.shape[2], second.shape[2]))
    for layer, column in np.ndindex(first.shape[1:]):
        products[:, column] += sampling.totals(first[:, layer, column]) @ second[:, layer]
    return products


def are_tied(values: Array, counts: Any = 1) -> Array:
    """Marks the responses with many cells at their least or their greatest value."""
    ends = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    at_end = np.maximum(*(np.sum((values == end) * counts, axis=0) for end in ends))
    return np.asarray(at_end > np.maximum(_TIED * np.sum(~np.isnan(values) * counts, axis=0), 1))


def alike_groups_floor(tested: Array, residuals: Array, sampling: Sampling) -> Array:
    """From the variance of the scores if all groups varied alike, between and within."""
    members, counts = sampling.members, sampling.counts
    means = sampling.totals(np.sqrt(counts / np.bincount(members, counts)[members]))
    between, squares = row_squares(means @ tested).sum(), column_squares(means @ residuals)
    variance = between * squares / len(sampling.copies)
    if sampling.groups is not None:
        within = (np.sum(tested**2) - between) * (column_squares(residuals) - squares)
        variance += within / max(counts.sum() - len(sampling.copies), 1)
    return np.asarray(_FLOOR * variance)


@dataclass(frozen=True)
class Flipped:
    """The two parts of the statistic: first as observed, and then for each flip; by response."""

    totals: Array
    squares: Array
    floor: Array

    @classmethod
    def of(
        cls, parts: Iterable[Scores], sampling: Sampling, count: int, rng: np.random.Generator
    ) -> "Flipped":
        """Few responses are held at a time, and all get the same signs."""
        seed, found, floors = int(rng.integers(2**63)), [], []
        for held in _batched(parts):
            widest = max(len(sampling.copies), *(one.by_group[0].size for one in held))
            draws = _signs(sampling, count, max(_BATCH_ENTRIES // widest, 1), seed)
            flips = [np.concatenate([one.flipped(signs) for one in held], 2) for signs in draws]
            observed = np.hstack([one.observed for one in held])[:, None]
            found.append(np.concatenate([observed, *flips], axis=1))
            floors += [one.floor for one in held]
        totals, squares = np.concatenate(found, axis=2)
        return cls(totals, squares, np.concatenate(floors))

    def pooled(self) -> "Flipped":
        """All responses as one. A sum of their ratios would find effects in every rare species."""
        parts = self.totals, self.squares, self.floor
        return Flipped(*(part.sum(axis=-1, keepdims=True) for part in parts))

    @property
    def ratios(self) -> Array:
        squares = np.maximum(self.squares, 1e-12 * self.squares.max(axis=0))
        squares[0] = np.maximum(squares[0], self.floor)
        return safe_ratio(self.totals, squares)

    def comparable(self, width: int) -> Array:
        """The ratios of so many tested columns, on one scale for all responses.

        A rare species has scores in few directions, and so a longer tail. Each ratio is taken as
        a mean of chi-squares with the flips' own variance, and made normal by its cube root.
        A constant keeps it positive.
        """
        ratios = self.ratios
        variances = np.clip(ratios[1:].var(axis=0), 2 / width, 2) / 9
        return np.asarray((np.cbrt(ratios) - 1 + variances) / np.sqrt(variances) + 3 * width)


def _batched(parts: Iterable[Scores]) -> Iterator[list[Scores]]:
    parts = iter(parts)
    for first in parts:
        yield [first, *itertools.islice(parts, _HELD_ENTRIES // max(first.by_group.size, 1))]


def _signs(sampling: Sampling, count: int, size: int, seed: int) -> Iterator[Array]:
    """Every distinct flip once, if there are no more than were asked for."""
    units, rng = sampling.n_units, np.random.default_rng(seed)
    are_all = sampling.repeats is None and units <= np.log2(count + 1) + 1
    count = 2 ** (units - 1) - 1 if are_all else count
    # They are drawn in batches of one length, so that a seed gives the same signs at any `size`.
    length = max(_BATCH_ENTRIES // len(sampling.copies), 1)
    for start in steps(range(0, count, length), "batches of flips"):
        numbers = 1 + np.arange(start, min(start + length, count))
        if are_all:
            signs = 1.0 - 2 * (numbers[:, None] >> np.arange(units) & 1)
        else:
            signs = sampling.signs(len(numbers), rng)
        yield from np.split(signs, range(size, len(signs), size))
