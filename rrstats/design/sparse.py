"""Sparse matrices: scipy's of any format, and pandas' sparse columns. All are held as CSR."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from .._errors import warn_user
from .memory import default_max_memory


def is_sparse(value: Any) -> bool:
    """Without importing scipy.sparse."""
    return not isinstance(value, np.ndarray) and any(
        kind.__module__.startswith("scipy.sparse") for kind in type(value).__mro__
    )


def n_rows(value: Any) -> int:
    return int(value.shape[0]) if is_sparse(value) else len(value)


def has_sparse_columns(frame: pd.DataFrame) -> bool:
    return any(map(leaves_out_zeros, set(frame.dtypes.tolist())))


def leaves_out_zeros(dtype: Any) -> bool:
    if not isinstance(dtype, pd.SparseDtype) or dtype.fill_value is pd.NA:
        return False
    return bool(dtype.kind in "fiub" and dtype.fill_value == 0)


def dense_column(column: pd.Series) -> pd.Series:
    if column.dtype.fill_value is not pd.NA:
        return column.sparse.to_dense()
    values = np.full(len(column), None)  # pandas would put NA into an array of numbers
    values[column.array.sp_index.indices] = column.array.sp_values
    return pd.Series(values, column.index, name=column.name)


def warn_of_lost_zeros(columns: Iterable[pd.Series]) -> None:
    """Nothing tells these columns from ones that have real gaps, so they are read as they print."""
    if any(map(_has_gaps_but_no_zeros, columns)) and _pandas_loses_zeros():
        warn_user(
            "Sparse columns have NaN for the entries that they leave out, so those count as "
            "missing. This version of pandas makes them so in DataFrame.sparse.from_spmatrix(). "
            "If they are zeros, call .fillna(0), and if they are gaps, .sparse.to_dense()."
        )


def _has_gaps_but_no_zeros(column: pd.Series) -> bool:
    own = column.array
    has_nan_fill = own.dtype.kind == "f" and own.fill_value is not pd.NA and pd.isna(own.fill_value)
    return bool(has_nan_fill and own.sp_index.ngaps and own.sp_values.all())


@cache
def _pandas_loses_zeros() -> bool:
    import scipy.sparse

    return not has_sparse_columns(pd.DataFrame.sparse.from_spmatrix(scipy.sparse.eye_array(2)))


def as_csr(matrix: Any) -> Any:
    """Of floats, and without a copy where possible. A vector is one column."""
    import scipy.sparse

    if matrix.ndim > 2 or matrix.dtype.kind not in "fiub":
        raise ValueError(
            f"a sparse matrix must hold real numbers in two dimensions, not {matrix!r}."
        )
    matrix = matrix.reshape(-1, 1) if matrix.ndim == 1 else matrix
    # An entry that is stored as true twice is true, not 2.
    csr = scipy.sparse.csr_array(matrix, dtype=bool if matrix.dtype == bool else float)
    if not csr.has_canonical_format:
        csr = csr.copy()
        csr.sum_duplicates()
    return csr.astype(float, copy=False)


def from_columns(columns: Sequence[Any], length: int) -> Any:
    """Each is a pandas array that leaves out its zeros, or a dense vector."""
    import scipy.sparse

    pairs = [
        (own.sp_values, own.sp_index.indices)
        if leaves_out_zeros(own.dtype)
        else (own[own != 0], np.flatnonzero(own))
        for own in columns
    ]
    values, rows = (np.concatenate(part) for part in zip(*pairs, strict=True))
    pointers = np.cumsum(
        [0, *(len(own) for own, _ in pairs)], dtype=rows.dtype if len(rows) < 2**31 else None
    )
    return as_csr(scipy.sparse.csc_array((values, rows, pointers), shape=(length, len(pairs))))


def as_frame(matrix: Any) -> pd.DataFrame:
    """For a formula, whose values are pandas objects."""
    frame = pd.DataFrame.sparse.from_spmatrix(as_csr(matrix))
    if has_sparse_columns(frame):
        return frame
    # Some versions of pandas would read the entries that are left out as missing.
    arrays = (column.array for _, column in frame.items())
    filled = (pd.arrays.SparseArray(a.sp_values, a.sp_index, 0.0) for a in arrays)
    return pd.DataFrame(dict(enumerate(filled)), copy=False)


def side_by_side(blocks: Sequence[Any]) -> Any:
    import scipy.sparse

    return scipy.sparse.hstack([scipy.sparse.csr_array(one) for one in blocks], "csr", dtype=float)


def dense(matrix: Any) -> Any:
    return matrix.toarray() if is_sparse(matrix) else matrix


def refuse_dense(purpose: str, shape: tuple[int, int], max_bytes: float | None = None) -> None:
    """Unless a dense matrix of this shape is within the limit."""
    size, limit = 8 * shape[0] * shape[1], max_bytes or default_max_memory()
    if size > limit:
        raising = (
            ", or raise the limit with max_memory= in load() or from_formula(), which takes "
            'matrices too: from_formula("Y ~ X", {"Y": Y, "X": X}, max_memory=...)'
        )
        raise ValueError(
            f"{purpose} would turn sparse data into a dense table of {shape[0]:,} by {shape[1]:,}, "
            f"which takes {size / 1e9:,.3g} GB, above the limit of {limit / 1e9:,.3g} GB. Use "
            f"fewer rows or columns{raising if max_bytes else ''}."
        )
