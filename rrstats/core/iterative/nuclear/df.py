"""The divergence of a nuclear-norm fit, in all and by row.

It is that of the ridge fit at the solution's W, plus what comes from W following the data:
tr(H^-1 J'J), where H is the Hessian in W and J the fit's derivative by it.
See mathematics.md: Sparse and nuclear-norm fits.
"""

import numpy as np

from ...linalg import Array, row_squares
from .. import krylov
from ..leverage import Leverage, RowLeverage
from .solver import NuclearPoint


def n_unknowns(rank: int, size: int) -> int:
    """The free entries of a symmetric matrix of this size and rank."""
    return rank * size - rank * (rank - 1) // 2


def nuclear_df(point: NuclearPoint, n_responses: int) -> float:
    """`n_responses` may exceed the columns of point.y, which leaves out those that are zero."""
    rank, size = point.rank, len(point.values)
    if not rank:
        return 0.0
    ridge_df = float(np.sum(point.row_weights * point.values))
    gram_weights = point.alpha * point.row_weights / point.denominators
    left, unseen = _unseen_response(point)
    beyond = 0.0
    if n_responses > size:
        beyond = (n_responses - size) * krylov.trace_ratio(unseen, left.T @ left / point.alpha)

    if n_unknowns(rank, size) <= krylov.MAX_DENSE:
        entries = _free_entries(point)
        gram = _dense(point, gram_weights, *entries)
        return ridge_df + beyond + krylov.trace_ratio(_hessian(point, *entries), gram)

    free = point.values > 0
    moving, bending = free | free[:, None], point.bending(free, point.values)

    def symmetric(signs: Array) -> Array:
        lower = np.tril(signs, -1) / np.sqrt(2)
        arranged: Array = (lower + lower.T + np.diag(np.diagonal(signs))) * moving
        return arranged

    adaptation = krylov.probed_trace_ratio(
        lambda change: (point.quadratic(point.row_weights, change) + bending * change) * moving,
        lambda change: point.quadratic(gram_weights, change) * moving,
        (point.hessian_diagonal() + bending) * moving,
        symmetric,
    )
    return ridge_df + beyond + adaptation


def nuclear_leverage(point: NuclearPoint, rotation: Array, responses: Array) -> Leverage:
    """The rows of point.y lie along `rotation` in the basis P; its columns along `responses`."""
    entries, size = _free_entries(point), len(point.values)
    off = entries[0] != entries[1]
    inverse = krylov.definite_inverse(_hessian(point, *entries))
    axes, (left, unseen) = responses @ point.axes, _unseen_response(point)
    unseen_root = left @ np.linalg.inv(np.linalg.cholesky(unseen)).T / np.sqrt(point.alpha)
    # By singular vector and axis: the fit's slope in W, apart from the scores.
    reach = point.design / point.denominators * np.sqrt(point.alpha)

    def of_rows(on_x: Array) -> RowLeverage | None:
        if inverse is None:
            return None
        rows = on_x @ rotation
        own = rows**2 @ (point.row_weights * point.values)
        # Entry [i, k, l] is the change of row i's fit along axis k, by entry (l, k) of W.
        by_entry = np.stack([rows * column @ point.scores for column in reach.T], axis=1)

        def times(change: Array) -> Array:
            pull = by_entry * change[:, :, None]
            pull = pull[:, entries[0], entries[1]] + pull[:, entries[1], entries[0]] * off
            move = np.zeros((len(change), size, size))
            move[:, entries[0], entries[1]] = move[:, entries[1], entries[0]] = pull @ inverse
            return np.asarray(own * change + np.einsum("ikl,ikl->ik", by_entry, move))

        fitted = rows @ (point.design * point.scores * point.values)
        return RowLeverage(axes, fitted, times, row_squares(rows @ unseen_root)[:, None])

    return of_rows


def _free_entries(point: NuclearPoint) -> tuple[Array, Array]:
    rows, columns = np.tril_indices(len(point.values))
    return rows[columns < point.rank], columns[columns < point.rank]


def _hessian(point: NuclearPoint, rows: Array, columns: Array) -> Array:
    hessian = _dense(point, point.row_weights, rows, columns)
    bending = point.bending(point.values > 0, point.values)
    hessian[np.diag_indices_from(hessian)] += 2 * bending[rows, columns]
    return hessian


def _unseen_response(point: NuclearPoint) -> tuple[Array, Array]:
    """W can turn towards a response that is all zero: the fit's slope, and the curvature."""
    left = point.design * point.scores[:, : point.rank]
    return left, left.T @ left / point.alpha + np.diag(1 / point.values[: point.rank])


def _dense(point: NuclearPoint, weights: Array, rows: Array, columns: Array) -> Array:
    """The matrix of `point.quadratic`, over the given entries of W's lower triangle."""
    matrix = np.zeros((len(rows), len(rows)))
    for axis in range(len(point.values)):
        # The entries that lie in this column of W, and their rows there.
        entries = np.flatnonzero((rows == axis) | (columns == axis))
        scores = point.scores[:, rows[entries] + columns[entries] - axis]
        matrix[np.ix_(entries, entries)] += scores.T @ (weights[:, [axis]] * scores)
    return matrix
