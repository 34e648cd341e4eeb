"""Read the rows once, into a small matrix with the same cross-products.

See mathematics.md: Computation.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, combinations_with_replacement, pairwise
from typing import TypeAlias

import numpy as np

from .absorption import Absorbed, Effects, Projection
from .leftover import DenseCheck, Leftover
from .linalg import Array
from .sparse_rows import dense, fills_most_rows, is_sparse, shifted, sparse_root
from .triangle import plain_triangle, triangle, triangle_of, turn_for

NO_ROWS = "No rows are left to fit: check subset, the weights and missing values."

_BLOCK_ROWS = 2048
_IN_PLACE_ENTRIES = 2**17  # copying fewer costs less than finding out whether it is needed
_MANY_RESPONSES, _MANY_SPARSE_RESPONSES = 500, 3000
_SMALL_COPY = 2**30  # bytes


@dataclass(frozen=True)
class Sample:
    """Finite float matrices with equal numbers of rows. Only `compress` takes CSR arrays too."""

    controls: Array
    exog: Array
    endog: Array
    weights: Array | None
    intercept: bool
    absorbed: Array | None = None  # each row's level of each factor that is projected out
    check_dense: DenseCheck | None = None  # set if any matrix is sparse

    @property
    def fixed(self) -> Array:
        """The intercept and controls."""
        return np.hstack([np.ones((self.endog.shape[0], int(self.intercept))), self.controls])

    @property
    def counted_rows(self) -> Array:
        """Positions of the rows of non-zero weight."""
        return (
            np.arange(self.endog.shape[0]) if self.weights is None else np.flatnonzero(self.weights)
        )

    @property
    def root_weights(self) -> Array:
        """A column that scales each row."""
        if self.weights is None:
            return np.ones((self.endog.shape[0], 1))
        roots: Array = np.sqrt(self.weights)[:, None]
        return roots

    def take(self, rows: Array) -> "Sample":
        weights, absorbed = (None if a is None else a[rows] for a in (self.weights, self.absorbed))
        parts = self.controls[rows], self.exog[rows], self.endog[rows]
        return Sample(*parts, weights, self.intercept, absorbed, self.check_dense)

    def dense(self) -> "Sample":
        if self.check_dense is None:
            return self
        parts = self.controls, self.exog, self.endog
        self.check_dense("This", (self.endog.shape[0], sum(part.shape[1] for part in parts)))
        controls, exog, endog = map(dense, parts)
        return Sample(controls, exog, endog, self.weights, self.intercept, self.absorbed)

    def projection(self, rows: Array | slice) -> Projection:
        """On the absorbed factors, for some rows that count."""
        assert self.absorbed is not None
        weights = None if self.weights is None else self.weights[rows]
        return Projection(
            self.absorbed[rows], weights, [codes.max() + 1 for codes in self.absorbed.T]
        )

    def absorbed_leverages(self) -> Array:
        """A column of what the absorbed factors add to each row's leverage."""
        leverages = np.zeros((self.endog.shape[0], 1))
        if self.absorbed is not None:
            leverages[self.counted_rows, 0] = self.projection(self.counted_rows).leverages()
        return leverages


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
    # With many responses: further rows of the root, which are zero outside the responses' columns.
    residuals: Leftover | None = None
    absorbed: Absorbed | None = None

    def shifted_to(self, shift: Array) -> Array:
        """The root about another origin. Large offsets cancel in the difference of the shifts."""
        moved = self.root.copy()
        if self.intercept:
            rows = np.flatnonzero(moved[:, 0])  # one row, in a triangle
            moved[rows, 1:] += moved[rows, :1] * (self.shift - shift)
        if self.residuals is not None:
            further = self.residuals.matrix()
            zeros = np.zeros((len(further), moved.shape[1] - further.shape[1]))
            moved = np.block([[moved], [zeros, further]])
        return moved


def keeps_rows(sample: Sample, nobs: int) -> bool:
    """Whether `nobs` rows are better kept than turned into a triangle."""
    return nobs <= _n_regressors(sample) + sample.endog.shape[1] or _is_long(sample, nobs)


def _n_regressors(sample: Sample) -> int:
    return int(sample.intercept + sample.controls.shape[1] + sample.exog.shape[1])


def _is_long(sample: Sample, nobs: int) -> bool:
    """Whether the responses' cross-products would cost far more than a copy of the responses."""
    responses = sample.endog.shape[1]
    many = _MANY_RESPONSES * (1 if 8 * nobs * responses <= _SMALL_COPY else 2)
    if is_sparse(sample.endog):  # then it is the cross-products that are smaller, as a rule
        many = min(nobs, _MANY_SPARSE_RESPONSES)
    return bool(responses > max(many, 4 * _n_regressors(sample)))


def compress(sample: Sample, rows: Array | None = None) -> Compressed:
    """Compress the rows at the given positions, or all rows."""
    if sample.absorbed is not None:
        return compress_within(sample, rows)[0]
    weights = sample.weights
    if weights is not None and not weights.all():
        rows = sample.counted_rows if rows is None else rows[weights[rows] > 0]
    if weights is not None and rows is not None:
        weights = weights[rows]
    nobs = sample.endog.shape[0] if rows is None else len(rows)
    shift = _typical_row(sample, rows, nobs)
    width = sample.intercept + len(shift)

    residuals = None
    if nobs == 0:
        root = np.zeros((0, width))
    elif sample.check_dense is not None:
        root, residuals, shift = _sparse_root(sample if rows is None else sample.take(rows))
    elif nobs <= width:
        root = next(_blocks(sample, rows, weights, shift, nobs))
    elif _is_long(sample, nobs):
        root, residuals = _split_off_residuals(sample, rows, weights, shift, nobs)
    else:
        root, shift = _tall_root(sample, rows, weights, shift, nobs)
    return Compressed(
        root=root,
        shift=shift,
        intercept=sample.intercept,
        n_controls=sample.controls.shape[1],
        n_predictors=sample.exog.shape[1],
        nobs=nobs,
        total_weight=float(nobs if weights is None else weights.sum()),
        log_weight_sum=0.0 if weights is None else float(np.log(weights).sum()),
        residuals=residuals,
    )


def compress_within(sample: Sample, rows: Array | None = None) -> tuple[Compressed, Effects]:
    """The same for what the absorbed factors leave of those rows, and the effects of the levels."""
    if sample.weights is not None and not sample.weights.all():
        rows = sample.counted_rows if rows is None else rows[sample.weights[rows] > 0]
    nobs, counted = (sample.endog.shape[0], slice(None)) if rows is None else (len(rows), rows)
    if not nobs:
        raise ValueError(NO_ROWS)
    parts = sample.controls, sample.exog, sample.endog
    edges = np.cumsum([part.shape[1] for part in parts])
    within = np.empty((nobs, edges[-1]))
    for start in range(0, nobs, _BLOCK_ROWS):  # in the cache, since frames lie by column
        span = slice(start, start + _BLOCK_ROWS)
        picks = span if rows is None else rows[span]
        np.concatenate([part[picks] for part in parts], axis=1, out=within[span])
    effects, absorbed = sample.projection(counted).sweep(within, sample.endog.shape[1])
    controls, exog, endog = np.hsplit(within, edges[:-1])
    weights = None if sample.weights is None else sample.weights[counted]
    compressed = compress(Sample(controls, exog, endog, weights, False))
    return replace(compressed, absorbed=absorbed), effects


def _tall_root(
    sample: Sample, rows: Array | None, weights: Array | None, shift: Array, nobs: int
) -> tuple[Array, Array]:
    """The triangle, and the shift that it is about."""
    width = sample.intercept + len(shift)
    size, turn = max(min(_BLOCK_ROWS, nobs // 10), 4 * width, 256), None
    blocks = partial(_blocks, sample, rows, weights)
    if nobs >= max(64 * width, 4096):  # then a look at a few rows is cheap, and may spare a pass
        picks = np.linspace(0, nobs - 1, max(3 * width, 256)).astype(int)
        few_weights = None if weights is None else weights[picks]
        picks = picks if rows is None else rows[picks]
        turn = turn_for(next(_blocks(sample, picks, few_weights, shift, len(picks))))
    if turn is None and rows is None and weights is None and _can_stay_in_place(sample, shift):
        origin = np.zeros(len(shift))
        root = plain_triangle(_gram_in_place(sample), partial(blocks, origin, size))
        if root is not None:
            return root, origin
    return triangle(partial(blocks, shift, size), nobs, width, turn), shift


def _sparse_root(sample: Sample) -> tuple[Array, Leftover | None, Array]:
    """The root, the residuals that are held apart from it, and the shift."""
    matrices, nobs = (sample.controls, sample.exog, sample.endog), sample.endog.shape[0]
    assert sample.check_dense is not None
    shift = _typical_row(sample, None, nobs) * np.concatenate(list(map(fills_most_rows, matrices)))
    shifts = np.split(shift, np.cumsum([matrix.shape[1] for matrix in matrices[:-1]]))
    width, roots = (
        sample.intercept + len(shift),
        None if sample.weights is None else np.sqrt(sample.weights),
    )
    ones = np.ones((nobs, int(sample.intercept))) * sample.root_weights
    parts = [ones, *(shifted(one, own, roots) for one, own in zip(matrices, shifts, strict=True))]
    if _is_long(sample, nobs) and nobs > _n_regressors(sample):
        sample.check_dense("The fit", (nobs, _n_regressors(sample)))
        basis, upper = np.linalg.qr(np.hstack(list(map(dense, parts[:-1]))))
        inside, leftover = Leftover.of(parts[-1], basis, sample.check_dense)
        return np.hstack([upper, inside]), leftover, shift
    sample.check_dense("The fit", (min(nobs, width), width))
    if nobs <= width:
        return np.hstack(list(map(dense, parts))), None, shift
    if (root := sparse_root(parts)) is None:
        blocks = partial(_blocks, sample, None, sample.weights, shift, max(2 * width, _BLOCK_ROWS))
        root = triangle(blocks, nobs, width)
    return root, None, shift


def _can_stay_in_place(sample: Sample, shift: Array) -> bool:
    """Whether BLAS can read the caller's arrays, whose offsets would cost at most two digits."""
    matrices = [each for each in (sample.controls, sample.exog, sample.endog) if each.size]
    if sum(each.size for each in matrices) < _IN_PLACE_ENTRIES:
        return False
    if not all(
        each.dtype == float and 8 in each.strides and min(each.strides) > 0 for each in matrices
    ):
        return False
    picks = np.linspace(0, sample.endog.shape[0] - 1, 32).astype(int)
    spreads = np.abs(np.hstack([each[picks] for each in matrices]) - shift).mean(axis=0)
    return bool(np.all(np.abs(shift) <= 8 * spreads))


def _gram_in_place(sample: Sample) -> Array:
    ones = np.ones((sample.endog.shape[0], int(sample.intercept)))
    parts = [part for part in (ones, sample.controls, sample.exog, sample.endog) if part.size]
    edges = np.cumsum([0, *(part.shape[1] for part in parts)])
    spans = [slice(*pair) for pair in pairwise(edges)]
    pairs = list(combinations_with_replacement(zip(parts, spans, strict=True), 2))
    gram = np.zeros((edges[-1], edges[-1]))
    # Each block serves all pairs from the cache.
    size = max(_BLOCK_ROWS // 2, 8 * len(gram))
    with np.errstate(over="ignore", invalid="ignore"):
        for start in range(0, len(ones), size):
            for (first, down), (second, across) in pairs:
                gram[down, across] += first[start : start + size].T @ second[start : start + size]
    for down, across in combinations(spans, 2):
        gram[across, down] = gram[down, across].T
    return gram


def _split_off_residuals(
    sample: Sample, rows: Array | None, weights: Array | None, shift: Array, nobs: int
) -> tuple[Array, Leftover]:
    """The regressors' triangle with the responses' coordinates beside it, and what is left."""
    nothing, split = sample.endog[:, :0], len(shift) - sample.endog.shape[1]
    regressors = replace(sample, endog=nothing)
    responses = Sample(nothing, nothing, sample.endog, None, False)
    basis, upper = np.linalg.qr(next(_blocks(regressors, rows, weights, shift[:split], nobs)))
    copy = next(_blocks(responses, rows, weights, shift[split:], nobs))
    inside, leftover = Leftover.of(copy, basis)
    return np.hstack([upper, inside]), leftover


def merge(parts: Sequence[Compressed]) -> Compressed:
    """The compression of all the parts' rows together."""
    largest = max(parts, key=lambda part: part.total_weight)
    root = stacked = np.vstack([part.shifted_to(largest.shift) for part in parts])
    if len(stacked) > stacked.shape[1]:
        root = triangle_of(stacked)
    return replace(
        largest,
        root=root,
        residuals=None,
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
    few = np.hstack([dense(matrix[picks]) for matrix in matrices])
    medians: Array = np.sort(few, axis=0)[len(few) // 2].astype(float)
    return medians


def _blocks(
    sample: Sample, rows: Array | None, weights: Array | None, shift: Array, size: int
) -> Iterator[Array]:
    """Shifted and weighted rows, `size` at a time, in one buffer that is written over."""
    nobs = sample.endog.shape[0] if rows is None else len(rows)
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
            np.subtract(dense(source), shift[first:last], out=block[:, ones + first : ones + last])
            first = last
        if weights is not None:
            block *= np.sqrt(weights[span])[:, None]
        yield block


def _is_by_column(matrix: Array) -> bool:
    return not is_sparse(matrix) and abs(matrix.strides[0]) < abs(matrix.strides[1])


def _take_rows(matrix: Array, rows: Array) -> Array:
    """np.take is the faster, but would first copy a matrix that is not contiguous."""
    if matrix.flags.c_contiguous:
        return np.take(matrix, rows, axis=0)
    if matrix.flags.f_contiguous:
        return np.take(matrix.T, rows, axis=1).T
    taken: Array = matrix[rows]
    return taken
