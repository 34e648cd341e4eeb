"""The linear dependences that the aliased columns take part in."""

import numpy as np

from .basis import RANK_TOLERANCE
from .linalg import Array, column_squares, safe_ratio
from .reduction import Reduction


def dependences(reduction: Reduction) -> list[Array]:
    """Positions in (controls, exog). A constant column makes a set by itself."""
    import scipy.linalg

    ones = int(reduction.intercept)
    columns, rank = reduction.coordinates, reduction.total_rank - ones
    if rank == 0:
        return list(np.arange(columns.shape[1])[:, None])
    scaled = safe_ratio(columns, np.sqrt(column_squares(columns)))[ones:]
    upper, order = scipy.linalg.qr(scaled, mode="r", pivoting=True)
    mixing = scipy.linalg.solve_triangular(upper[:rank, :rank], upper[:rank, rank:])
    lengths = np.sqrt(column_squares(scaled))[order]
    takes_part = np.abs(mixing) * lengths[:rank, None] > 1e-7 * lengths[rank:] + RANK_TOLERANCE
    sets = [
        np.sort([dependent, *order[:rank][basic]])
        for dependent, basic in zip(order[rank:], takes_part.T, strict=True)
    ]
    return sorted(sets, key=lambda members: members.tolist())


def null_vectors(reduction: Reduction, free: Array, count: int, rng: np.random.Generator) -> Array:
    """Random changes of the coefficients that change no fitted value; no columns if there are none.

    Only the `free` slopes take part. Each entry is about one over its column's standard deviation.
    """
    ones, n_controls = int(reduction.intercept), len(reduction.aliased) - reduction.n_predictors
    movable = reduction.aliased & np.append(np.ones(n_controls, dtype=bool), free)
    if not movable.any():
        return np.zeros((ones + len(movable), 0))
    columns = reduction.coordinates
    sizes = np.sqrt(column_squares(columns))
    if reduction.absorbed is not None:
        sizes = reduction.absorbed.sizes[: len(sizes)]
    # What varies by rounding alone is measured by its size.
    units = (np.sqrt(column_squares(columns[ones:])) + 1e-4 * sizes) / np.sqrt(
        reduction.total_weight
    )
    units[units == 0] = 1.0
    drawn: Array = rng.normal(size=(len(units), count)) * movable[:, None]

    def across(coordinates: Array, part: slice) -> Array:
        if not movable[part].any():
            return np.zeros_like(drawn[part])
        span = np.linalg.qr((coordinates / units[part]).T)[0]
        return np.asarray((drawn[part] - span @ (span.T @ drawn[part])) / units[part, None])

    on_controls = across(reduction.z_coordinates[ones:, ones:], slice(n_controls))
    slopes = across(reduction.x_coordinates, slice(n_controls, None))
    fixed: Array = np.pad(on_controls, ((ones, 0), (0, 0)))
    fixed -= reduction.z_inverse @ (reduction.z_coordinates @ fixed + reduction.x_on_z @ slopes)
    return np.vstack([fixed, slopes])
