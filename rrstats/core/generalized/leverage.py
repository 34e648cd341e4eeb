"""How each row's fit follows its own responses, and what it would be without them.

Let K be J H+ J' for one row, W its second derivatives and s its score. The diagonal of K W holds
the leverages. One Newton step without the row moves its linear predictors by -K (I - W K)^-1 s.
K is a diagonal, from each response's own parameters, plus U U' from the shared ones.
"""

from collections.abc import Iterator

import numpy as np

from ..linalg import Array, triangular_root
from .elimination import Elimination
from .hessian import Moves, hessian, weighted_products
from .implicit import is_large
from .objective import Objective, Point

_BLOCK_ENTRIES = 2**20
# A leverage this close to 1 is 1.
_NO_ROOM = 1e-7


def left_out_work(n_rows: int, shape: tuple[int, int], size: int, rank: int, joint: bool) -> float:
    """About how many multiplications `left_out` takes. A response has `size` own parameters."""
    n_predictors, responses = shape
    own = size * responses if joint else size
    width = n_predictors * rank + own
    by_row = width * (responses * (own + size + min(responses, width)) + n_predictors * rank)
    return float(n_rows * by_row + 4 * width**3)


def _parts(point: Point) -> Iterator[tuple[slice, Array, Array]]:
    """For each block of rows: the diagonals, and the matrices U."""
    moves = Moves.at(point)
    inverse = Elimination.of(hessian(moves)).inverse(moves)
    (n_rows, responses), size = point.eta.shape, point.own.shape[1]
    following = inverse.cross @ inverse.shared_root
    width = following.shape[2]
    by_left = np.zeros((*moves.free.shape, width))
    by_left[moves.free] = inverse.shared_root
    own_root = inverse.own_root.mT.reshape(responses, size, inverse.own_root.shape[1])
    length = max(_BLOCK_ENTRIES // max(responses * (width + own_root.shape[2]), 1), 1)
    for start in range(0, n_rows, length):
        rows = slice(start, start + length)
        own = point.design[rows] @ own_root
        shared = np.tensordot(point.right, moves.x[rows] @ by_left, 1) - own @ following
        if inverse.joint:
            yield rows, np.zeros(point.eta[rows].shape), np.dstack([own, shared]).swapaxes(0, 1)
        else:
            yield rows, np.sum(own**2, axis=2).T, shared.swapaxes(0, 1)


def leverages(point: Point) -> Array:
    """Each cell's term of the df."""
    slopes, found = point.derivatives, np.empty(point.eta.shape)
    for rows, diagonal, roots in _parts(point):
        found[rows] = (diagonal + np.sum(roots**2, axis=2)) * slopes.expected[rows]
        if slopes.coupling is not None:
            coupling = slopes.coupling[rows]
            found[rows] -= coupling * (roots @ (coupling[:, None] @ roots).mT)[..., 0]
    return found


def determined_cells(objective: Objective) -> Array:
    """Those that the controls alone fit, as they do the only cell of a level."""
    z, observed = objective.z, objective.likelihood.cells.weights > 0
    patterns, pattern_of = np.unique(observed, axis=1, return_inverse=True)
    inverses = np.linalg.pinv(weighted_products(z, z, patterns * 1.0), 1e-12, hermitian=True)
    alone = np.column_stack(
        [np.sum(z @ inverse * z, axis=1) > 1 - _NO_ROOM for inverse in inverses]
    )
    return np.asarray(observed & alone[:, pattern_of.ravel()])


def left_out(point: Point, skipped: Array) -> Array | None:
    """Each row's linear predictors without that row, apart from the `skipped` cells.

    None if without some row the point is no minimum, or if the Hessian is too large to store.
    """
    if is_large(point):
        return None
    slopes, eta = point.derivatives, point.eta.copy()
    for rows, diagonal, roots in _parts(point):
        score, weights = (part[rows] * ~skipped[rows] for part in (slopes.score, slopes.observed))
        room = 1 - weights * diagonal
        if room.min() < _NO_ROOM:
            return None
        if roots.shape[2] > roots.shape[1]:  # a narrower U with the same U U'
            roots = triangular_root(roots.mT).mT
        weighed = roots * (weights / room)[..., None]
        if slopes.coupling is not None:
            coupling = (slopes.coupling[rows] * ~skipped[rows])[..., None]
            weighed -= coupling * (coupling.mT @ roots)
        inner = np.eye(roots.shape[2]) - roots.mT @ weighed
        try:
            np.linalg.cholesky(inner - _NO_ROOM * np.eye(roots.shape[2]))
        except np.linalg.LinAlgError:
            return None
        shared = (roots @ np.linalg.solve(inner, roots.mT @ (score / room)[..., None]))[..., 0]
        eta[rows] -= (diagonal * score + shared) / room
    return eta
