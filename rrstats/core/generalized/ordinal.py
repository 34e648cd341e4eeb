"""Ordered classes: P(y <= c) = logistic(cut_c - eta), the proportional odds of McCullagh (1980).

A cell's chance is F(upper) (1 - F(lower)) (1 - exp(lower - upper)), which never cancels. The solver
keeps an intercept, so the cuts move only in ways that leave a weighted mean of them as it is.
"""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..linalg import Array, safe_ratio
from .families import Cells, Derivatives, Family, Shape

MOST_LEVELS = 101
_DISORDER = 1e100  # the loss of a cell whose cuts are in the wrong order


class CutSums(NamedTuple):
    """Derivatives of the log-likelihood by the cuts; second ones have their sign reversed."""

    score: Array  # responses by cuts
    curvature: Array  # responses by cuts by cuts
    mixed: Array  # responses by cuts by the columns that the cells were summed against

    def along(self, directions: Array) -> "CutSums":
        back = directions.mT
        score = (back @ self.score[..., None])[..., 0]
        return CutSums(score, back @ self.curvature @ directions, back @ self.mixed)


@dataclass(frozen=True)
class Ordinal(Family):
    """The mean is that of the levels' values."""

    name, link, is_discrete, is_ordered = "ordinal", "logit", True, True
    is_canonical = True  # the observed weights are always positive, and serve as the expected
    shape: Shape | None = None

    def shaped(self, shape: Shape) -> "Ordinal":
        return Ordinal(shape)

    @property
    def _levels(self) -> Array:
        assert self.shape is not None
        return self.shape.levels

    @property
    def _cuts(self) -> Array:
        assert self.shape is not None
        return self.shape.cuts

    @cached_property
    def _edges(self) -> Array:
        """Level c lies between edges c and c + 1."""
        return np.pad(self._cuts, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))

    @property
    def ends(self) -> tuple[Array, Array]:
        return self._levels[:, 0], self._levels[:, -1]

    def _codes(self, values: Array) -> Array:
        """The position of the first level that is not below each value, or of the last."""
        codes = np.zeros_like(values, dtype=np.intp)
        for level, cut in zip(self._levels.T, self._cuts.T, strict=False):
            codes += (values > level) & np.isfinite(cut)
        return codes

    @staticmethod
    def _look_up(table: Array, codes: Array) -> Array:
        return np.asarray(table[np.arange(len(table)), codes])

    def is_level(self, values: Array) -> Array:
        return np.asarray(self._look_up(self._levels, self._codes(values)) == values)

    def _over_cuts(self, eta: Array, *weights: Array) -> list[Array]:
        """The chances of passing each cut, summed with each of `weights`; and the first's slope."""
        from scipy.special import expit

        eta = np.clip(eta, -1e300, 1e300)
        sums = [0 * eta for _ in range(len(weights) + 1)]
        for at, cut in enumerate(self._cuts.T):
            chances = expit(eta - cut)
            for total, own in zip(sums, weights, strict=False):
                total += own[:, at] * chances
            sums[-1] += weights[0][:, at] * chances * (1 - chances)
        return sums

    def mean(self, eta: Array) -> Array:
        return np.asarray(self.ends[0] + self._over_cuts(eta, np.diff(self._levels))[0])

    def slope(self, eta: Array) -> Array:
        return self._over_cuts(eta, np.diff(self._levels))[1]

    def _linear(self, mean: Array) -> Array:
        """The inverse of `mean`, by Newton's method on the logit of its place between the ends."""
        from scipy.special import logit

        (least, most), cuts = self.ends, self._cuts
        steps = safe_ratio(np.diff(self._levels), (most - least)[:, None])
        target = logit(np.clip(safe_ratio(mean - least, most - least), 1e-300, 1 - 1e-15))
        finite = np.where(np.isfinite(cuts), cuts, np.where(most > least, cuts[:, 0], 0)[:, None])
        low, high = target + finite.min(axis=1), target + finite.max(axis=1)
        eta = target + np.sum(steps * finite, axis=1)
        for _ in range(100):
            place, slope = self._over_cuts(eta, steps)
            excess = (logit(np.clip(place, 1e-300, 1 - 1e-15)) - target) * (most > least)
            is_open = np.abs(excess) * (1 - place) > 1e-13
            if not is_open.any():
                break
            low, high = np.where(excess < 0, eta, low), np.where(excess > 0, eta, high)
            moved = eta - safe_ratio(excess * place * (1 - place), slope)
            moved = np.where((low < moved) & (moved < high), moved, (low + high) / 2)
            eta = np.where(is_open, moved, eta)
        return np.asarray(eta)

    def variance(self, mean: Array, dispersion: Array) -> Array:
        above = self._levels - self._levels[:, :1]
        first, second, _ = self._over_cuts(self._linear(mean), np.diff(above), np.diff(above**2))
        return np.asarray(np.maximum(second - first**2, 0))

    def chances(self, eta: Array) -> Array:
        """Rows by responses by levels."""
        lower, upper = self._edges[:, :-1], self._edges[:, 1:]
        exists = lower < np.inf
        losses = _losses(np.where(exists, lower, 0.0), upper, eta[..., None])
        return np.asarray(np.exp(-losses) * exists)

    def tail(self, value: Array, mean: Array, dispersion: Array, size: Array, upper: bool) -> Array:
        """Of a single response."""
        from scipy.special import expit

        cuts = self._edges[0, self._codes(np.floor(value) + 0.5)]
        eta = self._linear(mean.reshape(-1, 1)).reshape(mean.shape)
        return np.asarray(expit(eta - cuts if upper else cuts - eta))

    def start(self, cells: Cells, means: Array) -> tuple[Array, Array]:
        return np.zeros_like(cells.values), cells.weights

    def _around(self, codes: Array) -> tuple[Array, Array]:
        return self._look_up(self._edges, codes), self._look_up(self._edges, codes + 1)

    def loss(self, cells: Cells, eta: Array, dispersion: Array) -> Array:
        return cells.total(self.unit_deviance(cells.values, eta, dispersion)) / 2

    def unit_deviance(self, values: Array, eta: Array, dispersion: Array) -> Array:
        """A value that is no level counts as the next one: see `is_level`."""
        return 2 * _losses(*self._around(self._codes(values)), eta)

    def _beyond(self, codes: Array, eta: Array) -> tuple[Array, Array]:
        """The chances of a lower level, and of a higher."""
        from scipy.special import expit

        lower, upper = self._around(codes)
        return expit(lower - eta), expit(eta - upper)

    def derivatives(self, cells: Cells, eta: Array, dispersion: Array) -> Derivatives:
        below, above = self._beyond(self._codes(cells.values), eta)
        weights = cells.weights * (below * (1 - below) + above * (1 - above))
        return Derivatives(cells.weights * (below - above), weights, weights)

    def information(self, cells: Cells, eta: Array, dispersion: Array) -> Array:
        return np.asarray(cells.weights * (1 - np.sum(self.chances(eta) ** 3, axis=2)) / 3)

    def leeway(self, cells: Cells, eta: Array, dispersion: Array) -> Array:
        """A cell may be separated at one of its cuts, and not at the other."""
        lower, upper = self._around(self._codes(cells.values))
        room = [np.where(np.isinf(edge), 1.0, np.exp(-abs(edge - eta))) for edge in (lower, upper)]
        return np.asarray(np.minimum(*room))

    def _by_edges(self, cells: Cells, eta: Array) -> tuple[Array, ...]:
        """Each cell's level, its chances beyond, and the slope of the log of its third factor."""
        codes = self._codes(cells.values)
        gaps = np.subtract(*self._around(codes))
        return codes, *self._beyond(codes, eta), safe_ratio(np.exp(gaps), -np.expm1(gaps))

    def cut_scores(self, cells: Cells, eta: Array) -> Array:
        """Of a single response: rows by cuts."""
        codes, below, above, push = self._by_edges(cells, eta)
        cuts = np.arange(self._cuts.shape[1])
        scores = (codes == cuts) * (above + push) - (codes == cuts + 1) * (below + push)
        return np.asarray(cells.weights * scores)

    def by_cuts(self, cells: Cells, eta: Array, columns: Array) -> CutSums:
        codes, below, above, push = self._by_edges(cells, eta)
        (responses, count), weights = self._levels.shape, cells.weights
        bins, cuts = (codes + count * np.arange(responses)).ravel("F"), np.arange(count - 1)

        def by_level(terms: Array) -> Array:
            sums = np.bincount(bins, (weights * terms).ravel("F"), responses * count)
            return sums.reshape(responses, count)

        at_lower, at_upper = below * (1 - below), above * (1 - above)
        between, curvature = by_level(push * (1 + push)), np.zeros((responses, *2 * [count - 1]))
        curvature[:, cuts, cuts] = (by_level(at_upper) + between)[:, :-1]
        curvature[:, cuts, cuts] += (by_level(at_lower) + between)[:, 1:]
        curvature[:, cuts[1:], cuts[:-1]] = curvature[:, cuts[:-1], cuts[1:]] = -between[:, 1:-1]
        mixed = [
            (weights * ((codes == at) * at_upper + (codes == at + 1) * at_lower)).T @ columns
            for at in cuts
        ]
        score = by_level(above + push)[:, :-1] - by_level(below + push)[:, 1:]
        return CutSums(score, curvature, -np.stack(mixed, axis=1))


def _losses(lower: Array, upper: Array, eta: Array) -> Array:
    """Minus the log of the chance that a logistic variable about eta falls between the edges."""
    share = -np.expm1(np.minimum(lower - upper, 0))
    between = np.where(share > 0, -np.log(np.maximum(share, 1e-300)), _DISORDER)
    return np.asarray(_softplus(eta - upper) + _softplus(lower - eta) + between)


def _softplus(x: Array) -> Array:
    return np.asarray(np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x))))


@dataclass(frozen=True)
class LevelWeights:
    """The total weight of each response and value. It adds up over blocks of rows."""

    weights: Counter[tuple[int, float]]

    @classmethod
    def of(cls, cells: Cells, responses: Array) -> "LevelWeights":
        found = Counter[tuple[int, float]]()
        for at in responses.tolist():
            values, codes = np.unique(cells.values[:, at], return_inverse=True)
            totals = np.bincount(codes, cells.weights[:, at]).tolist()
            found.update({(at, one): own for one, own in zip(values.tolist(), totals, strict=True)})
        return cls(+found)

    def __add__(self, other: "LevelWeights") -> "LevelWeights":
        return LevelWeights(self.weights + other.weights)

    def first_shape(self, shape: Shape, n_responses: int) -> Shape:
        """The levels that were seen, with the cuts of their shares."""
        seen: dict[int, list[tuple[float, float]]] = {}
        for (at, value), weight in sorted(self.weights.items()):
            seen.setdefault(at, []).append((value, weight))
        count = max([2, *map(len, seen.values())])
        levels, shares = np.zeros((n_responses, count)), np.ones((n_responses, count))
        for at, pairs in seen.items():
            values, weights = np.transpose(pairs)
            levels[at] = np.pad(values, (0, count - len(values)), "edge")
            shares[at, : len(values)] = weights.cumsum() / weights.sum()
        steps, shares = np.diff(levels), np.clip(shares[:, :-1], 1e-15, 1 - 1e-15)
        cuts = np.where(steps > 0, np.log(shares / (1 - shares)), np.inf)
        # With these weights, the intercept's error is that of the mean.
        slopes = steps * shares * (1 - shares)
        weights = safe_ratio(slopes, slopes.sum(axis=1, keepdims=True))
        return replace(shape, levels=levels, cuts=cuts, cut_weights=weights)


def cuts_like(shape: Shape, other: Shape) -> Array:
    """The cuts of `shape` just above the levels of `other`; infinite beyond its own levels."""
    edges = np.pad(shape.cuts, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
    passed = np.sum(other.levels[:, :-1, None] >= shape.levels[:, None, :], axis=2)
    return np.where(np.isfinite(other.cuts), np.take_along_axis(edges, passed, axis=1), np.inf)


def drift(shape: Shape, other: Shape) -> Array:
    """How far each response's cuts lie above those of `other`, on average."""
    cuts = cuts_like(shape, other)
    known = np.isfinite(cuts)
    changes = np.subtract(cuts, other.cuts, out=np.zeros_like(cuts), where=known)
    return safe_ratio(np.sum(other.cut_weights * changes, 1), np.sum(other.cut_weights * known, 1))
