"""Sort the aliased columns into the linear dependences that they take part in."""

import numpy as np

from .basis import RANK_TOLERANCE
from .linalg import Array, column_squares, share
from .reduction import Reduction


def dependences(reduction: Reduction) -> list[Array]:
    """Positions in (controls, exog). A constant column makes a set by itself."""
    import scipy.linalg

    ones = int(reduction.intercept)
    columns, rank = reduction.coordinates, reduction.total_rank - ones
    if rank == 0:
        return list(np.arange(columns.shape[1])[:, None])
    scaled = share(columns, np.sqrt(column_squares(columns)))[ones:]
    upper, order = scipy.linalg.qr(scaled, mode="r", pivoting=True)
    mixing = scipy.linalg.solve_triangular(upper[:rank, :rank], upper[:rank, rank:])
    lengths = np.sqrt(column_squares(scaled))[order]
    takes_part = np.abs(mixing) * lengths[:rank, None] > 1e-7 * lengths[rank:] + RANK_TOLERANCE
    sets = [
        np.sort([dependent, *order[:rank][basic]])
        for dependent, basic in zip(order[rank:], takes_part.T, strict=True)
    ]
    return sorted(sets, key=lambda members: members.tolist())
