"""How much the held-out error rises when a term is shuffled (Breiman 2001).

A test row gets the term's values of any row, and not only of its own fold, which may be a single
group. See mathematics.md: Validation.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.linalg import Array, row_squares, triangular_root
from ..core.sparse_rows import dense

_BLOCK_ENTRIES = 2**20


@dataclass(frozen=True)
class Donors:
    """The rows that a shuffle draws from. `exog` may be sparse."""

    exog: Array
    chances: Array
    terms: Sequence[Sequence[int]]  # the columns of each

    def _blocks(self, rows: Array, columns: Array) -> Iterator[tuple[Array, slice]]:
        """Centred, and dense."""
        size = max(_BLOCK_ENTRIES // max(len(columns), 1), 1)
        for start in range(0, len(rows), size):
            span = slice(start, start + size)
            yield dense(self.exog[rows[span]][:, columns]) - self._means[columns], span

    @cached_property
    def _means(self) -> Array:
        return np.asarray(self.chances @ self.exog)

    @cached_property
    def _single(self) -> tuple[Array, Array]:
        """The terms of one column, and those columns."""
        found = [(at, own[0]) for at, own in enumerate(self.terms) if len(own) == 1]
        terms, columns = np.array(found, dtype=int).reshape(-1, 2).T
        return terms, columns

    @cached_property
    def _variances(self) -> Array:
        blocks = self._blocks(np.arange(len(self.chances)), self._single[1])
        return np.asarray(sum(self.chances[span] @ block**2 for block, span in blocks))

    def rises_in_squares(self, rows: Array, weights: Array, errors: Array, slopes: Array) -> Array:
        """The expected rise in the weighted sum of squared errors, for each term.

        If the term adds d to a prediction, that is 2 e'd + d'd + the mean of d'd over the donors.
        """
        rises, (single, columns) = np.zeros(len(self.terms)), self._single
        sizes = row_squares(slopes[columns])
        rises[single] = weights.sum() * self._variances * sizes
        for block, span in self._blocks(rows, columns):
            products = block.T @ (weights[span, None] * errors[span])
            rises[single] += 2 * (products * slopes[columns]).sum(axis=1)
            rises[single] += weights[span] @ block**2 * sizes
        for at, own in enumerate(map(np.array, self.terms)):
            if len(own) > 1 and slopes[own].any():
                root = triangular_root(slopes[own].T).T
                for block, span in self._blocks(np.arange(len(self.chances)), own):
                    rises[at] += weights.sum() * self.chances[span] @ row_squares(block @ root)
                for block, span in self._blocks(rows, own):
                    added = block @ slopes[own]
                    rises[at] += weights[span] @ (added * (2 * errors[span] + added)).sum(axis=1)
        return rises

    def rises_by_shuffling(
        self, rows: Array, linear: Array, slopes: Array, loss: Callable[[Array], Array],
        count: int, rng: np.random.Generator,
    ) -> Array:  # fmt: skip
        """The mean rise in the sum of a loss by cell. All terms get the same `count` shuffles."""
        # Evenly spaced draws see more of the donors than independent ones would.
        places = (np.arange(count)[:, None] + rng.random(len(rows))) / count
        drawn = np.searchsorted(self.chances.cumsum()[:-1], places, "right")
        before, rises = loss(linear), np.zeros(len(self.terms))
        for at, own in enumerate(self.terms):
            if slopes[own].any():
                columns = dense(self.exog[:, own])
                for donors in drawn:
                    moved = linear + (columns[donors] - columns[rows]) @ slopes[own]
                    rises[at] += (loss(moved) - before).sum() / count
        return rises


def over_folds(rises: Array, sizes: Array) -> dict[str, Array]:
    """The mean rise in a cell, and its standard error, from each fold's total and cells."""
    rises, sizes = rises[sizes > 0], sizes[sizes > 0]
    mean = rises.sum(axis=0) / sizes.sum()
    variance = np.average((rises / sizes[:, None] - mean) ** 2, axis=0, weights=sizes)
    return {"importance": mean, "se": np.sqrt(variance / (len(sizes) - 1 or np.nan))}
