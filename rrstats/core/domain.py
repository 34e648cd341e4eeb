"""Where the training rows lie, and how far others are from them (mathematics.md: Novelty)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .linalg import EPSILON, Array, row_squares, safe_ratio
from .sampling import Splits
from .sparse_rows import dense
from .tails import Tails

_RIDGE = 0.01  # of the mean eigenvalue
_BLOCK_ENTRIES = 2**20
# Ordinary rows pass the farthest training row now and then, but seldom by this much.
_FAR = 1.5


@dataclass(frozen=True)
class Domain:
    """A ridge regression's leverage on standardised columns, beside a free intercept."""

    centre: Array
    scales: Array  # one over each column's standard deviation; zero if it is constant
    basis: Array  # the principal axes, each shortened to the share that the ridge leaves it
    ridge: float
    nobs: float
    left_out: Tails | None = None  # the leverages of training rows, on fits without them

    def leverages(self, columns: Sequence[Array]) -> Array:
        """`columns` are matrices side by side, which may be sparse."""
        squares = [
            row_squares(block) - row_squares(block @ self.basis)
            for block, _ in _standardised(columns, self.centre, self.scales)
        ]
        return np.asarray(np.maximum(np.concatenate(squares), 0) / self.ridge + 1 / self.nobs)

    def distances(self, leverages: Array) -> Array:
        """Mahalanobis distances, but for the ridge."""
        return np.sqrt(np.maximum(self.nobs * leverages - 1, 0))

    def pvalues(self, leverages: Array) -> Array:
        assert self.left_out is not None
        return self.left_out.pvalues(leverages)

    def are_far(self, distances: Array) -> Array:
        assert self.left_out is not None
        return np.asarray(distances > _FAR * self.distances(self.left_out.values[0]))


def domain_of(
    columns: Sequence[Array], counts: Array, folds: Splits | None
) -> tuple[Domain, Array]:
    """And each row's leverage on a fit without it, or without its fold; NaN if it is in none.

    `counts` says how many rows each stands for, and may be zero.
    """
    domain, roots = _principal_axes(columns, counts)
    if folds is None:
        own = domain.leverages(columns)
        left_out = own / np.where(counts > 0, np.maximum(1 - own, EPSILON), 1.0)
    else:
        left_out = _without_folds(domain, roots, columns, counts, folds)
    return replace(domain, left_out=Tails.of(left_out[:, None], counts)), left_out


def _standardised(
    columns: Sequence[Array], centre: Array | float, scales: Array | float
) -> Iterator[tuple[Array, slice]]:
    n_rows, width = columns[0].shape[0], sum(part.shape[1] for part in columns)
    size = max(_BLOCK_ENTRIES // max(width, 1), 256)
    for start in range(0, max(n_rows, 1), size):
        span = slice(start, start + size)
        block = np.hstack([dense(part[span]) for part in columns], dtype=float)
        yield (block - centre) * scales, span


def _principal_axes(columns: Sequence[Array], counts: Array) -> tuple[Domain, Array]:
    """With the roots of their eigenvalues. Cross-products will do, as the ridge hides rounding."""
    nobs, first = float(counts.sum()), np.flatnonzero(counts)[:1]
    # Differences from a row are exact in a constant column.
    shift = next(_standardised([part[first] for part in columns], 0.0, 1.0))[0][0]
    sums = sum(counts[span] @ block for block, span in _standardised(columns, shift, 1.0))
    centre = shift + sums / nobs
    squares = sum(counts[span] @ block**2 for block, span in _standardised(columns, centre, 1.0))
    spreads = np.sqrt(squares / nobs)
    scales = safe_ratio(spreads > 64 * EPSILON * np.abs(centre), spreads)
    blocks = (
        block * np.sqrt(counts[span])[:, None]
        for block, span in _standardised(columns, centre, scales)
    )
    if is_wide := len(centre) > len(counts):
        rows = np.vstack(list(blocks))
        values, vectors = np.linalg.eigh(rows @ rows.T)
    else:
        values, vectors = np.linalg.eigh(np.asarray(sum(block.T @ block for block in blocks)))
    ridge = _RIDGE * nobs  # standardised columns have a mean eigenvalue of nobs
    real = values > 1e-10 * ridge + 1e-14 * values.max(initial=0)
    values, vectors = values[real], vectors[:, real]
    axes = rows.T @ vectors / np.sqrt(values) if is_wide else vectors
    basis = axes * np.sqrt(values / (values + ridge))
    return Domain(centre, scales, basis, ridge, nobs), np.sqrt(values)


def _without_folds(
    domain: Domain, roots: Array, columns: Sequence[Array], counts: Array, folds: Splits
) -> Array:
    def located(rows: Array) -> Iterator[tuple[Array, Array]]:
        """In the basis in which the penalised cross-products of all rows are the identity."""
        taken = [part[rows] for part in columns]
        for block, span in _standardised(taken, domain.centre, domain.scales):
            ones = np.full(len(block), domain.nobs**-0.5)
            yield np.column_stack([ones, block @ domain.basis / roots]), rows[span]

    leverages = np.full(len(counts), np.nan)
    for fold in folds:
        gone = np.setdiff1d(np.arange(len(counts)), fold.training(len(counts)))
        lost = sum(block.T @ (counts[rows, None] * block) for block, rows in located(gone))
        inverse = np.linalg.inv(np.eye(len(roots) + 1) - lost)
        for block, rows in located(fold.test):
            leverages[rows] = np.einsum("ij,ij->i", block @ inverse, block)
    return leverages
