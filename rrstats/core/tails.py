"""The upper tails of held-out scores, in a size that does not grow with the rows."""

from dataclasses import dataclass

import numpy as np

from .linalg import Array

_MOST_KEPT = 1000
_SLACK = 1e-9  # for counts that are sums of fractions


@dataclass(frozen=True)
class Tails:
    """Columns of scores from the largest down. Of many, those kept thin out geometrically."""

    values: Array
    above: Array  # how many scores come before each; one column, if that serves for all
    totals: Array

    @classmethod
    def of(cls, scores: Array, counts: Array) -> "Tails":
        """`counts` says how many rows each row stands for. NaN is no score."""
        sortable = np.where(np.isnan(scores) | (counts[:, None] == 0), -np.inf, scores)
        order = np.argsort(-sortable, axis=0, kind="stable")
        values = np.take_along_axis(sortable, order, axis=0)
        own = np.where(values > -np.inf, counts[order], 0.0)
        above, kept = own.cumsum(axis=0) - own, np.arange(np.count_nonzero(counts))
        if len(kept) > _MOST_KEPT:
            kept = np.unique(np.geomspace(1, len(kept), _MOST_KEPT).round().astype(int)) - 1
        is_shared = np.all(above == above[:, :1])
        return cls(values[kept], above[kept, :1] if is_shared else above[kept], own.sum(axis=0))

    def exceeded(self, chance: float, design_effects: Array | float = 1.0) -> Array:
        """What a new score exceeds with at most this chance; infinite if there are too few.

        The allowance for a small sample is that of the scores' number over their design effect.
        """
        place = np.floor(chance * self.totals + 1 - (1 - chance) * design_effects + _SLACK)
        reached = (self.above <= place - 1 + _SLACK) & (self.values > -np.inf)
        return np.asarray(np.where(reached, self.values, np.inf).min(axis=0, initial=np.inf))

    def pvalues(self, scores: Array) -> Array:
        """Of new scores against the first column, as a permutation test counts them."""
        # Identical rows can differ by rounding, and must count as ties.
        n_larger = np.searchsorted(-self.values[:, 0], -scores * (1 - _SLACK), "right")
        at_least = np.append(self.above[:, 0], self.totals[0])[n_larger]
        return np.where(np.isnan(scores), np.nan, (1 + at_least) / (1 + self.totals[0]))
