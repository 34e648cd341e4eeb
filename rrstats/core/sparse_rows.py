"""A root of the cross-products of partly sparse rows, kept sparse (mathematics.md: Computation)."""

from collections.abc import Iterator, Sequence
from itertools import combinations, combinations_with_replacement, pairwise
from typing import Any

import numpy as np

from .linalg import Array, invert_upper, safe_cholesky
from .triangle import triangle

_BLOCK_ENTRIES = 2**21
# A column that has less than this share of its squares outside the others' span is redone exactly.
_WEAK = 1e-4


def is_sparse(matrix: Any) -> bool:
    return not isinstance(matrix, np.ndarray)


def dense(matrix: Any) -> Array:
    array: Array = matrix.toarray() if is_sparse(matrix) else matrix
    return array


def fills_most_rows(matrix: Any) -> Array:
    """Only such a column can have a mean far above its spread, and need a shift."""
    if not is_sparse(matrix):
        return np.ones(matrix.shape[1], dtype=bool)
    return np.asarray(2 * np.bincount(matrix.indices, minlength=matrix.shape[1]) > matrix.shape[0])


def shifted(matrix: Any, shift: Array, roots: Array | None) -> Any:
    """Less a row that is zero in the sparse columns, and times the roots of the weights."""
    if not is_sparse(matrix):
        return matrix - shift if roots is None else (matrix - shift) * roots[:, None]
    import scipy.sparse

    if shift.any():
        ones = scipy.sparse.csr_array(np.ones((matrix.shape[0], 1)))
        matrix = matrix - ones @ scipy.sparse.csr_array(shift[None])
    return matrix if roots is None else scipy.sparse.diags_array(roots) @ matrix


def sparse_root(parts: Sequence[Any]) -> Array | None:
    """For these matrices side by side, or None if only a pass over dense blocks can be trusted."""
    parts = [part for part in parts if part.shape[1]]
    gram = _gram(parts)
    if not np.all(np.diagonal(gram) < 1e280):
        return None
    used = np.concatenate([_is_used(part) for part in parts])
    upper = safe_cholesky(gram if used.all() else gram[np.ix_(used, used)])
    if upper is None:
        return _with_weak_columns(parts, gram, used)
    if used.all():
        return upper
    root = np.zeros((len(upper), len(gram)))
    root[:, used] = upper
    return root


def _is_used(part: Any) -> Array:
    if not is_sparse(part):
        return np.asarray(part.any(axis=0))
    return np.asarray(np.bincount(part.indices, part.data != 0, part.shape[1]) > 0)


def _spans(parts: Sequence[Any]) -> list[slice]:
    return [slice(*pair) for pair in pairwise(np.cumsum([0, *(one.shape[1] for one in parts)]))]


def _gram(parts: Sequence[Any]) -> Array:
    spans = _spans(parts)
    gram = np.empty((spans[-1].stop,) * 2)
    pairs = combinations_with_replacement(zip(parts, spans, strict=True), 2)
    with np.errstate(over="ignore", invalid="ignore"):
        for (first, down), (second, across) in pairs:
            gram[down, across] = dense(first.T @ second)
    for down, across in combinations(spans, 2):
        gram[across, down] = gram[down, across].T
    return gram


def _with_weak_columns(parts: Sequence[Any], gram: Array, used: Array) -> Array | None:
    """Cross-products serve the other columns. The weak ones' residuals on those are formed."""
    from scipy.linalg.lapack import dpstrf

    lengths = np.sqrt(np.diagonal(gram))
    scales = np.divide(1.0, lengths, out=np.zeros(len(gram)), where=lengths > 1e-140)
    _, order, rank, _ = dpstrf(gram * scales * scales[:, None], tol=_WEAK, overwrite_a=True)
    firm = np.sort(order[:rank] - 1)
    weak = np.setdiff1d(np.flatnonzero(used), firm)
    if not len(weak) or (upper := safe_cholesky(gram[np.ix_(firm, firm)])) is None:
        return None
    inverse, spans, n_rows = invert_upper(upper), _spans(parts), parts[0].shape[0]
    mixing = np.zeros((len(gram), len(weak)))
    mixing[firm] = -inverse @ (inverse.T @ gram[np.ix_(firm, weak)])
    mixing[weak, np.arange(len(weak))] = 1.0
    size = max(_BLOCK_ENTRIES // len(weak), 4 * len(weak))

    def residuals() -> Iterator[tuple[list[Any], Array]]:
        for start in range(0, n_rows, size):
            block = [part[start : start + size] for part in parts] if size < n_rows else [*parts]
            yield (
                block,
                np.asarray(sum(one @ mixing[own] for one, own in zip(block, spans, strict=True))),
            )

    for _ in range(2):  # each pass removes ten digits of what is left along the firm columns
        along = sum(np.vstack([one.T @ left for one in block]) for block, left in residuals())
        mixing[firm] -= inverse @ (inverse.T @ np.asarray(along)[firm])
    rest = triangle(lambda: (left for _, left in residuals()), n_rows, len(weak))
    root = np.zeros((rank + len(rest), len(gram)))
    root[:rank, firm], root[:rank, weak], root[rank:, weak] = upper, -upper @ mixing[firm], rest
    return root
