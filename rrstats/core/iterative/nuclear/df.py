"""The divergence of a nuclear-norm fit.

It is that of the ridge fit at the solution's W, plus what comes from W following the data:
tr(H^-1 J'J), where H is the Hessian in W and J the fit's derivative by it.
"""

import numpy as np

from ...linalg import Array
from .. import krylov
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
    free = point.values > 0
    bending = point.bending(free, point.values)
    gram_weights = point.alpha * point.row_weights / point.denominators
    beyond = (n_responses - size) * _unseen_response_df(point) if n_responses > size else 0.0

    if n_unknowns(rank, size) <= krylov.MAX_DENSE:
        rows, columns = np.tril_indices(size)
        rows, columns = rows[columns < rank], columns[columns < rank]
        hessian = _dense(point, point.row_weights, rows, columns)
        hessian[np.diag_indices_from(hessian)] += 2 * bending[rows, columns]
        gram = _dense(point, gram_weights, rows, columns)
        return ridge_df + beyond + krylov.trace_ratio(hessian, gram)

    moving = free | free[:, None]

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


def _unseen_response_df(point: NuclearPoint) -> float:
    """What a response that is all zero adds, by W turning towards it."""
    left = point.design * point.scores[:, : point.rank]
    gram = left.T @ left / point.alpha
    return krylov.trace_ratio(gram + np.diag(1 / point.values[: point.rank]), gram)


def _dense(point: NuclearPoint, weights: Array, rows: Array, columns: Array) -> Array:
    """The matrix of `point.quadratic`, over the given entries of W's lower triangle."""
    matrix = np.zeros((len(rows), len(rows)))
    for axis in range(len(point.values)):
        # The entries that lie in this column of W, and their rows there.
        entries = np.flatnonzero((rows == axis) | (columns == axis))
        scores = point.scores[:, rows[entries] + columns[entries] - axis]
        matrix[np.ix_(entries, entries)] += scores.T @ (weights[:, [axis]] * scores)
    return matrix
