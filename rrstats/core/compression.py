"""Read the rows once, into a small matrix with the same cross-products."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from .linalg import Array, safe_cholesky, triangular_root

_BLOCK_ROWS = 2048
# Past this, the responses' cross-products cost far more than a copy of the rows.
_MANY_RESPONSES = 1000


@dataclass(frozen=True)
class Sample:
    """Finite float matrices with equal numbers of rows."""

    controls: Array
    exog: Array
    endog: Array
    weights: Array | None
    intercept: bool

    @property
    def counted_rows(self) -> Array:
        """Positions of the rows of non-zero weight."""
        return np.arange(len(self.endog)) if self.weights is None else np.flatnonzero(self.weights)

    @property
    def root_weights(self) -> Array:
        """A column that scales each row."""
        if self.weights is None:
            return np.ones((len(self.endog), 1))
        roots: Array = np.sqrt(self.weights)[:, None]
        return roots


# Sums a function's values over samples that together hold all rows, in memory or not.
Total: TypeAlias = Callable[[Callable[[Sample], Array]], Array]


@dataclass(frozen=True)
class Compressed:
    """`root` has the cross-products of the weighted rows [1, (controls, exog, endog) - shift].

    Without an intercept, the column of ones is absent and the shift is zero.
    """

    root: Array
    shift: Array
    intercept: bool
    n_controls: int
    n_predictors: int
    nobs: int
    total_weight: float
    log_weight_sum: float

    def shifted_to(self, shift: Array) -> Array:
        """The root about another origin. Large offsets cancel in the difference of the shifts."""
        if not self.intercept:
            return self.root
        moved, rows = self.root.copy(), np.flatnonzero(self.root[:, 0])  # one row, in a triangle
        moved[rows, 1:] += moved[rows, :1] * (self.shift - shift)
        return moved


def keeps_rows(sample: Sample, nobs: int) -> bool:
    """Whether `nobs` rows are better kept as they are than turned into a triangle."""
    regressors = sample.intercept + sample.controls.shape[1] + sample.exog.shape[1]
    responses = sample.endog.shape[1]
    return bool(nobs <= regressors + responses or responses > max(_MANY_RESPONSES, 4 * regressors))


def compress(sample: Sample, rows: Array | None = None) -> Compressed:
    """Compress the rows at the given positions, or all rows."""
    weights = sample.weights
    if weights is not None and not weights.all():
        rows = sample.counted_rows if rows is None else rows[weights[rows] > 0]
    if weights is not None and rows is not None:
        weights = weights[rows]
    nobs = len(sample.endog) if rows is None else len(rows)
    shift = _typical_row(sample, rows, nobs)
    width = sample.intercept + len(shift)

    if nobs == 0:
        root = np.zeros((0, width))
    elif keeps_rows(sample, nobs):
        root = next(_blocks(sample, rows, weights, shift, nobs))
    else:
        block_rows = max(min(_BLOCK_ROWS, nobs // 10), 4 * width, 256)
        root = _triangle(lambda: _blocks(sample, rows, weights, shift, block_rows), width)
    return Compressed(
        root=root,
        shift=shift,
        intercept=sample.intercept,
        n_controls=sample.controls.shape[1],
        n_predictors=sample.exog.shape[1],
        nobs=nobs,
        total_weight=float(nobs if weights is None else weights.sum()),
        log_weight_sum=0.0 if weights is None else float(np.log(weights).sum()),
    )


def merge(parts: Sequence[Compressed]) -> Compressed:
    """The compression of all the parts' rows together."""
    largest = max(parts, key=lambda part: part.total_weight)
    root = stacked = np.vstack([part.shifted_to(largest.shift) for part in parts])
    if len(stacked) > stacked.shape[1]:
        root = _triangle(lambda: iter([stacked]), stacked.shape[1])
    return replace(
        largest,
        root=root,
        nobs=sum(part.nobs for part in parts),
        total_weight=sum(part.total_weight for part in parts),
        log_weight_sum=sum(part.log_weight_sum for part in parts),
    )


def _typical_row(sample: Sample, rows: Array | None, nobs: int) -> Array:
    """Medians of a few rows. Subtracting a data value is exact for offset and constant columns."""
    matrices = (sample.controls, sample.exog, sample.endog)
    if nobs == 0 or not sample.intercept:
        return np.zeros(sum(matrix.shape[1] for matrix in matrices))
    picks = np.arange(1, 14, 2) * nobs // 14
    if rows is not None:
        picks = rows[picks]
    few = np.hstack([matrix[picks] for matrix in matrices])
    medians: Array = np.sort(few, axis=0)[len(few) // 2].copy()
    return medians


def _blocks(
    sample: Sample, rows: Array | None, weights: Array | None, shift: Array, size: int
) -> Iterator[Array]:
    """Shifted and weighted rows, `size` at a time, in one buffer that is written over."""
    nobs = len(sample.endog) if rows is None else len(rows)
    matrices = (sample.controls, sample.exog, sample.endog)
    by_column = _is_by_column(max(matrices, key=lambda matrix: matrix.size))
    ones = int(sample.intercept)
    buffer = np.empty((min(size, nobs), ones + len(shift)), order="F" if by_column else "C")
    for start in range(0, nobs, size):
        span = slice(start, min(start + size, nobs))
        block = buffer[: span.stop - start]
        block[:, :ones] = 1.0
        first = 0
        for matrix in matrices:
            last = first + matrix.shape[1]
            source = matrix[span] if rows is None else _take_rows(matrix, rows[span])
            np.subtract(source, shift[first:last], out=block[:, ones + first : ones + last])
            first = last
        if weights is not None:
            block *= np.sqrt(weights[span])[:, None]
        yield block


def _is_by_column(matrix: Array) -> bool:
    return abs(matrix.strides[0]) < abs(matrix.strides[1])


def _take_rows(matrix: Array, rows: Array) -> Array:
    """np.take is the faster, but would first copy a matrix that is not contiguous."""
    if matrix.flags.c_contiguous:
        return np.take(matrix, rows, axis=0)
    if matrix.flags.f_contiguous:
        return np.take(matrix.T, rows, axis=1).T
    taken: Array = matrix[rows]
    return taken


def _triangle(blocks: Callable[[], Iterator[Array]], width: int) -> Array:
    """By Cholesky where the cross-products keep enough digits, and by Householder QR otherwise."""
    gram = np.zeros((width, width))
    with np.errstate(over="ignore", invalid="ignore"):
        for block in blocks():
            gram += block.T @ block
    varies = np.diagonal(gram) != 0
    if varies.all():
        if (upper := safe_cholesky(gram)) is not None:
            return upper
    # A zero on the diagonal may also be the underflow of very small values.
    elif not any(block[:, ~varies].any() for block in blocks()):
        upper = safe_cholesky(gram[np.ix_(varies, varies)])
        if upper is not None:
            padded = np.zeros((len(upper), width))
            padded[:, varies] = upper
            return padded

    root = np.zeros((0, width))
    for block in blocks():
        root = triangular_root(np.vstack([root, block]))
    return root
