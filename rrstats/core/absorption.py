"""Project factors of many levels out of the rows, without a column for each level.

The factor with the most levels is swept out by its means. That leaves a sparse system in the
levels of the others, which conjugate gradients solve for all columns at once.
See mathematics.md: Absorbed fixed effects.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .conjugate_gradients import conjugate_gradients
from .linalg import EPSILON, Array, invert_upper, safe_ratio

# For up to this many levels beside the largest factor's, the system can be stored and factorised.
MAX_STORED_LEVELS = 3000
_BLOCK_ENTRIES = 2**16
_ACCURACY, _MAX_STEPS = 1e-13, 20_000
# The iterations leave errors of up to this many times the rounding error of the means.
_ITERATED = 1e3
_MOST_RESPONSES = 4000


@dataclass(frozen=True)
class Absorbed:
    """What a fit must know of the factors that were projected out."""

    rank: int  # of their columns, with the constant
    is_exact: bool  # or else the rank may be too high
    sizes: Array  # of the columns as they were, which set the scale of their rounding error
    # What the factors explain beyond the means; for very many responses, only the diagonal.
    response_products: Array
    leverage_work: float  # infinite if the rows' leverages are out of reach


@dataclass(frozen=True)
class Effects:
    """For each factor, its levels' effects on the controls, predictors and responses."""

    values: list[Array]
    components: list[Array]  # levels that rows link share a number; -1 for one without rows
    vanished: Array  # the columns of which nothing is left

    def determines(self, codes: Array) -> Array:
        """Whether rows link each row's levels, which for two factors determines their sum.

        A code of -1 has no effect.
        """
        found = [np.append(own, -1)[at] for own, at in zip(self.components, codes.T, strict=True)]
        return np.asarray((found[0] >= 0) & np.all(np.equal(found, found[0]), axis=0))

    def at(self, codes: Array, columns: slice) -> Array:
        first, *others = zip(self.values, codes.T, strict=True)
        total: Array = first[0][:, columns][first[1]]
        for own, at in others:
            total += own[:, columns][at]
        return total

    def given(self, coefficients: Array) -> list[Array]:
        """The levels' effects on the responses in a fit with these coefficients."""
        split = len(coefficients)
        return [own[:, split:] - own[:, :split] @ coefficients for own in self.values]

    def removed_from(self, matrix: Array, codes: Array, first_column: int) -> Array:
        columns = slice(first_column, first_column + matrix.shape[1])
        within = self.at(codes, columns)
        np.subtract(matrix, within, out=within)
        within[:, self.vanished[columns]] *= 0.0  # which keeps a NaN
        return within


class Projection:
    """`codes` has a column for each factor, and `weights` are positive."""

    def __init__(self, codes: Array, weights: Array | None, n_levels: Sequence[int]) -> None:
        import scipy.sparse

        self._codes, self._n_levels, n_rows = codes, np.array(n_levels), len(codes)
        self._weights = np.ones(n_rows) if weights is None else weights
        self._order = np.argsort(-self._n_levels, kind="stable")
        self._edges = np.append(0, np.cumsum(self._n_levels[self._order[1:]]))
        self._first = np.ascontiguousarray(codes[:, self._order[0]])
        self._others = codes[:, self._order[1:]] + self._edges[:-1]

        def sums_by(levels: Array, count: int) -> Any:
            width = levels.shape[1]
            entries = self._weights.repeat(width), levels.ravel(), np.arange(n_rows + 1) * width
            return scipy.sparse.csc_array(entries, shape=(count, n_rows))

        self._by_first = sums_by(self._first[:, None], max(n_levels))
        self._by_others = sums_by(self._others, self._edges[-1])
        self._totals = np.bincount(self._first, self._weights, max(n_levels))

    @cached_property
    def _links(self) -> tuple[Any, Any]:
        """The weight that the other levels share with those of the first, and with each other."""
        import scipy.sparse

        width, size = self._others.shape[1], self._edges[-1]
        weights, others = self._weights.repeat(width), self._others.ravel()
        shape = len(self._totals), size
        with_first = scipy.sparse.csr_array((weights, (self._first.repeat(width), others)), shape)
        if width == 1:
            return with_first, scipy.sparse.diags_array(np.bincount(others, weights, size)).tocsr()
        return with_first, (self._by_others @ self._by_others.sign().T).tocsr()

    @cached_property
    def _shares(self) -> Any:
        """Of the other levels, within each level of the first."""
        return self._links[0].multiply(safe_ratio(1.0, self._totals)[:, None]).tocsr()

    @cached_property
    def _system(self) -> Array:
        with_first, among = self._links
        if with_first.nnz > 0.05 * np.prod(with_first.shape):
            return np.asarray(among.toarray() - with_first.toarray().T @ self._shares.toarray())
        return np.asarray((among - with_first.T @ self._shares).toarray())

    @cached_property
    def _root(self) -> Array:
        """root @ root.T is a generalised inverse of the system."""
        from scipy.linalg.lapack import dpstrf

        units = safe_ratio(1.0, np.sqrt(self._links[1].diagonal()))
        scaled = self._system * units * units[:, None]
        upper, order, rank, _ = dpstrf(scaled, tol=1e-10)
        rank *= bool(np.diagonal(scaled).max() > 1e-10)  # LAPACK always takes the first pivot
        root = np.zeros((len(units), rank))
        root[order[:rank] - 1] = invert_upper(np.triu(upper[:rank, :rank]))
        return np.asarray(root * units[:, None])

    def _components(self, other: int | None = None) -> Array:
        """Of the graph that links the first factor to all the others, or to one."""
        import scipy.sparse.csgraph

        links, size = self._links[0], len(self._totals)
        if other is not None:
            links = links[:, self._edges[other] : self._edges[other + 1]]
        pointers = np.pad(links.indptr, (0, links.shape[1]), "edge")
        shape = (size + links.shape[1],) * 2
        graph = scipy.sparse.csr_array((links.data, links.indices + size, pointers), shape)
        numbers = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
        return np.where(np.append(self._totals, links.sum(axis=0)) > 0, numbers, -1)

    def rank(self) -> tuple[int, bool]:
        """And whether it is exact. For many levels of three factors, only a bound is in reach."""
        rank, n_others = int(np.count_nonzero(self._totals)), self._others.shape[1]
        if n_others > 1 and self._edges[-1] <= MAX_STORED_LEVELS:
            return rank + Projection(self._codes, None, list(self._n_levels))._root.shape[1], True
        for other in range(n_others):
            numbers = self._components(other)[len(self._totals) :]
            rank += int(np.sum(numbers >= 0)) - len(np.unique(numbers[numbers >= 0]))
        return rank, n_others < 2

    @property
    def leverage_work(self) -> float:
        size = float(self._edges[-1])
        return np.inf if size > MAX_STORED_LEVELS else 200 * len(self._first) * size + size**3

    def leverages(self) -> Array:
        if np.isinf(self.leverage_work):
            raise ValueError(
                f"The rows' leverages are out of reach, since the absorbed factors have over "
                f"{MAX_STORED_LEVELS} levels beside those of the largest. Use fit_cv() for the "
                "error on new rows, and clustered or HC1 errors."
            )
        squares = 1 / self._totals[self._first]
        if self._others.size and self._root.size:
            order = np.argsort(self._first, kind="stable")
            for span in _spans(len(order), self._root.shape[1], 16):
                rows = order[span]
                levels, at = np.unique(self._first[rows], return_inverse=True)
                centres = self._shares[levels] @ self._root
                located = self._root[self._others[rows]].sum(axis=1) - centres[at]
                squares[rows] += np.einsum("ij,ij->i", located, located)
        leverages = self._weights * squares
        return np.where(leverages > 1 - 1e-9, 1.0, leverages)

    def sweep(self, rows: Array, n_responses: int) -> tuple[Effects, Absorbed]:
        """Take the factors out of `rows` in place. The responses are its last columns."""
        total_weight, shift = self._weights.sum(), rows[0].copy()
        rows -= shift  # exact for a constant, and it keeps an offset out of the sums
        by_first = self._by_first @ rows
        before, means = self._squares(rows), by_first.sum(axis=0) / total_weight
        first, others = safe_ratio(by_first, self._totals[:, None]), by_first[:0]
        by_others, components = others, np.where(self._totals > 0, 0, -1)
        if self._others.size:
            by_others, components = self._by_others @ rows, self._components()
            others = self._solve(by_others - self._links[0].T @ first, before)
            first -= self._shares @ others
        for span in _spans(len(rows), rows.shape[1]):
            rows[span] -= first.take(self._first[span], axis=0)
            for levels in self._others[span].T:
                rows[span] -= others.take(levels, axis=0)

        sizes = np.abs(shift) * np.sqrt(total_weight) + np.sqrt(before) * _ITERATED ** bool(
            len(others)
        )
        vanished = np.sqrt(self._squares(rows)) <= 64 * EPSILON * sizes
        rows[:, vanished] = 0.0
        y = slice(rows.shape[1] - n_responses, None)
        sums, found = (
            np.vstack([by_first[:, y], by_others[:, y], -total_weight * means[y]]),
            np.vstack([first[:, y], others[:, y], means[y]]),
        )
        products = sums.T @ found if n_responses <= _MOST_RESPONSES else (sums * found).sum(axis=0)

        back, cuts = np.argsort(self._order), len(first) + self._edges[:-1]
        values, numbers = (
            [first + shift, *np.split(others, self._edges[1:-1])],
            np.split(components, cuts),
        )
        effects = Effects([values[at] for at in back], [numbers[at] for at in back], vanished)
        return effects, Absorbed(*self.rank(), sizes, products, self.leverage_work)

    def null_vectors(self, count: int, rng: np.random.Generator) -> list[Array]:
        """For each factor, random effects of its levels that add up to zero in every row."""
        drawn = [rng.normal(size=(size, count)) for size in self._n_levels]
        sums = np.sum([own[at] for own, at in zip(drawn, self._codes.T, strict=True)], axis=0)
        found = self.sweep(sums, 0)[0].values
        return [own - fitted for own, fitted in zip(drawn, found, strict=True)]

    def _squares(self, rows: Array) -> Array:
        spans = _spans(len(rows), rows.shape[1])
        with np.errstate(over="ignore"):
            return np.asarray(sum(self._weights[span] @ rows[span] ** 2 for span in spans))

    def _solve(self, target: Array, squares: Array) -> Array:
        """To a share of the columns' `squares`, since a column may have nothing left to explain."""
        (with_first, among), size = self._links, len(target)
        totals = among.diagonal()
        diagonal = totals - with_first.multiply(self._shares).sum(axis=0)
        # A level that lies within the first factor's levels has nothing of its own.
        scales = safe_ratio(diagonal > 1e-12 * totals, diagonal)[:, None]
        is_stored = size <= MAX_STORED_LEVELS and size**2 < 10 * with_first.nnz

        def times(change: Array) -> Array:
            if is_stored:
                return np.asarray(self._system @ change)
            return np.asarray(among @ change - with_first.T @ (self._shares @ change))

        def is_solved(residual: Array, _: Array) -> Array:
            return np.asarray(~(safe_ratio(1.0, totals) @ residual**2 > _ACCURACY**2 * squares))

        solution, converged = conjugate_gradients(
            lambda change: times(change) * (scales > 0),
            target * (scales > 0),
            preconditioner=scales,
            inner=lambda first, second: (first * second).sum(axis=0),
            is_solved=is_solved,
            max_steps=_MAX_STEPS,
            least_curvature=lambda _: -np.inf,  # only rounding makes it negative
        )
        if converged.all():
            return solution
        raise ValueError(
            f"Absorbing the factors did not converge in {_MAX_STEPS} steps: too few rows link "
            "their levels. Put the factor with the fewest levels in Condition()."
        )


def _spans(n_rows: int, width: int, blocks: int = 1) -> Iterator[slice]:
    size = max(blocks * _BLOCK_ENTRIES // max(width, 1), 1)
    return (slice(start, start + size) for start in range(0, n_rows, size))
