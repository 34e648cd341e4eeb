"""How each row's fit follows its own responses, and what it would be without them.

Let K be J H+ J' for one row, W its second derivatives and s its score. The diagonal of K W holds
the leverages. One Newton step without the row moves its linear predictors by -K (I - W K)^-1 s.
K is a diagonal, from each response's own parameters, plus U U' from the shared ones.
The distances between an ordinal response's cuts are held, as the dispersions are.
See mathematics.md: Fits that need a solver.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..linalg import Array, triangular_root
from .elimination import Elimination, InverseHessian
from .hessian import Moves, hessian, weighted_products
from .implicit import is_large
from .objective import Block, BlockFit, Objective, Point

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


@dataclass(frozen=True)
class Roots:
    """What turns any row into its K."""

    inverse: InverseHessian
    following: Array  # how the own parameters follow each column of the shared root
    by_left: Array  # and how L does

    @classmethod
    def at(cls, point: Point) -> "Roots":
        moves = Moves.at(point.holding_cuts())
        inverse = Elimination.of(hessian(moves)).inverse(moves)
        by_left = np.zeros((*moves.free.shape, len(inverse.shared_root)))
        by_left[moves.free] = inverse.shared_root[: moves.free.sum()]
        return cls(inverse, inverse.cross @ inverse.shared_root, by_left)

    def parts(self, fit: BlockFit) -> Iterator[tuple[slice, Array, Array]]:
        """For a few rows at a time: the diagonals, and the matrices U."""
        inverse, (n_rows, responses), size = self.inverse, fit.eta.shape, fit.design.shape[1]
        own_root = inverse.own_root.mT.reshape(responses, size, inverse.own_root.shape[1])
        width = self.following.shape[2] + own_root.shape[2]
        length = max(_BLOCK_ENTRIES // max(responses * width, 1), 1)
        for start in range(0, n_rows, length):
            rows = slice(start, start + length)
            own, x = fit.design[rows] @ own_root, fit.block.x[rows] @ inverse.axes
            shared = np.tensordot(inverse.right, x @ self.by_left, 1) - own @ self.following
            if inverse.joint:
                yield rows, np.zeros(fit.eta[rows].shape), np.dstack([own, shared]).swapaxes(0, 1)
            else:
                yield rows, np.sum(own**2, axis=2).T, shared.swapaxes(0, 1)


def leverages(point: Point) -> Array:
    """Each cell's term of the df."""
    slopes, found = point.whole.derivatives, np.empty(point.whole.eta.shape)
    for rows, diagonal, roots in Roots.at(point).parts(point.whole):
        found[rows] = (diagonal + np.sum(roots**2, axis=2)) * slopes.expected[rows]
        if slopes.coupling is not None:
            coupling = slopes.coupling[rows]
            found[rows] -= coupling * (roots @ (coupling[:, None] @ roots).mT)[..., 0]
    return found


def determined_cells(objective: Objective) -> Callable[[Block], Array]:
    """A function that marks those that the controls alone fit, as they do a level's only cell."""
    # Without gaps, one response stands for all.
    columns = slice(1 if objective.margins.counts.min() == objective.nobs else None)

    def grams(block: Block) -> Array:
        observed = block.likelihood.cells.weights[:, columns] > 0
        return weighted_products(block.z, block.z, observed * 1.0)

    return partial(
        _determined, np.linalg.pinv(objective.blocks.total(grams), 1e-12, hermitian=True)
    )


def _determined(inverses: Array, block: Block) -> Array:
    leverage = sum(z[:, None] * (block.z @ inverses[:, at].T) for at, z in enumerate(block.z.T))
    return np.asarray(
        (block.likelihood.cells.weights > 0) & (leverage * block.leaving > 1 - _NO_ROOM)
    )


def leaving_out(point: Point) -> Callable[[BlockFit, Array], Array | None] | None:
    """`_left_out` at this point, unless the Hessian is too large to store."""
    return None if is_large(point) else partial(_left_out, Roots.at(point))


def _left_out(of_rows: Roots, fit: BlockFit, skipped: Array) -> Array | None:
    """Each row's linear predictors without that row, apart from the `skipped` cells.

    None if without some row the point is no minimum.
    """
    slopes, eta, leaving = fit.derivatives, fit.eta.copy(), fit.block.leaving * ~skipped
    for rows, diagonal, roots in of_rows.parts(fit):
        score, weights = (part[rows] * leaving[rows] for part in (slopes.score, slopes.observed))
        room = 1 - weights * diagonal
        if room.min() < _NO_ROOM:
            return None
        if roots.shape[2] > roots.shape[1]:  # a narrower U with the same U U'
            roots = triangular_root(roots.mT).mT
        weighed = roots * (weights / room)[..., None]
        if slopes.coupling is not None:
            coupling = (slopes.coupling[rows] * np.sqrt(leaving[rows]))[..., None]
            weighed -= coupling * (coupling.mT @ roots)
        inner = np.eye(roots.shape[2]) - roots.mT @ weighed
        try:
            np.linalg.cholesky(inner - _NO_ROOM * np.eye(roots.shape[2]))
        except np.linalg.LinAlgError:
            return None
        shared = (roots @ np.linalg.solve(inner, roots.mT @ (score / room)[..., None]))[..., 0]
        eta[rows] -= (diagonal * score + shared) / room
    return eta
