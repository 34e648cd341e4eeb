"""What permuted predictors explain, once they are adjusted for the other regressors again.

Only what varies within blocks is permuted and adjusted, and the adjustment keeps its length.
Otherwise it would shift weight to the differences between blocks, and the test would lose its size.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.linalg import Array

# A direction with less than this share of its square left over is only rounding error.
_ALIASED = 1e-9


@dataclass(frozen=True)
class Shuffle:
    """The tested predictors are movable @ mixing.T, and a part that stays. Rows are weighted."""

    movable: Array  # orthonormal, and orthogonal to the blocks and the others
    mixing: Array
    unmoved: Array  # the responses' coordinates along the part that stays
    fixed: Array  # within blocks: a basis for the others, then what it leaves of the responses
    n_others: int
    scales: Array | None
    indicators: Any  # sparse, with an orthonormal column for each block

    @classmethod
    def of(
        cls, tested: Array, others: Array, responses: Array, scales: Array | None, blocks: Array
    ) -> "Shuffle | None":
        """`responses` are adjusted for the others. There is none if nothing can move."""
        indicators = _indicators(blocks, scales)
        within = basis_of_part(without(others, indicators))
        movable = basis_of_part(without(without(tested, indicators), within))
        if movable.shape[1] == 0:
            return None
        if scales is None:
            mixing = tested.T @ movable
            unmoved = (tested - movable @ mixing.T).T @ responses
        else:  # a block's weighted mean would not stay, so only the variation within is tested
            mixing = np.eye(movable.shape[1])
            unmoved = np.zeros((len(mixing), responses.shape[1]))
        fixed = np.hstack([within, without(without(responses, indicators), within)])
        return cls(movable, mixing, unmoved, fixed, within.shape[1], scales, indicators)

    @property
    def entries(self) -> int:
        """About how many numbers one permutation takes."""
        (rows, moving), fixed = self.movable.shape, self.fixed.shape[1]
        gathered = min(moving, fixed) if self.scales is None else moving
        return int(rows * gathered + len(self.mixing) * fixed)

    def coordinates(self, orders: Array) -> tuple[Array, Array]:
        """For each order, the responses in an orthonormal basis of the permuted predictors, and
        whether those keep their rank beside the others.
        """
        if self.scales is None:
            products = permuted_products(self.movable, self.fixed, orders)
        else:
            products = self._weighted_products(orders, self.scales)
        moved, whole = _stretched(*np.split(products, [self.n_others], axis=2))
        return self.unmoved + self.mixing @ moved, whole

    def columns(self, tested: Array, orders: Array) -> Array:
        """The permuted predictors themselves, as orders by columns by rows. Not with weights."""
        within, permuted = self.fixed[:, : self.n_others], self.movable[orders].swapaxes(1, 2)
        cosines = permuted @ within
        moved = _stretched(cosines, permuted - cosines @ within.T)[0]
        return np.asarray(tested.T + self.mixing @ (moved - self.movable.T))

    def _weighted_products(self, orders: Array, scales: Array) -> Array:
        """The weights stay where they are, so the columns must be made orthonormal again."""
        permuted = np.take(self.movable / scales, orders.T, axis=0) * scales[:, :, None]
        flat = without(permuted.reshape(len(scales), -1), self.indicators)
        stack = flat.reshape(permuted.shape).swapaxes(0, 1)
        products = (flat.T @ self.fixed).reshape(*permuted.shape[1:], -1)
        lengths = np.linalg.cholesky(stack.swapaxes(1, 2) @ stack)
        return np.asarray(np.linalg.solve(lengths, products))


def added_within_blocks(columns: Array, known: Array, scales: Array | None, blocks: Array) -> Array:
    """A basis for what some orthonormal columns add to others, within blocks alone."""
    indicators = _indicators(blocks, scales)
    known_within = basis_of_part(without(known, indicators))
    return basis_of_part(without(without(columns, indicators), known_within))


def added_levels(levels: Array, scales: Array | None, known: Array) -> Array:
    """A basis for what a factor adds to some orthonormal columns."""
    if len(levels) * (levels.max() + 1) > 2**28:
        raise ValueError(
            f"Flipping groups needs a column for each of the {levels.max() + 1} blocks, or levels "
            "of an absorbed factor that crosses the groups, which is over 2 GB. Use wald_test()."
        )
    return basis_of_part(without(_indicators(levels, scales).toarray(), known))


def _indicators(blocks: Array, scales: Array | None) -> Any:
    from scipy.sparse import csr_array

    roots = np.ones(len(blocks)) if scales is None else scales[:, 0]
    entries = roots / np.sqrt(np.bincount(blocks, roots**2))[blocks]
    return csr_array((entries, (np.arange(len(blocks)), blocks)))


def without(matrix: Array, basis: Any) -> Array:
    """What is left of `matrix` outside these orthonormal columns."""
    return np.asarray(matrix - basis @ (basis.T @ matrix))


def basis_of_part(part: Array) -> Array:
    """Orthonormal columns for a projection of orthonormal columns."""
    squares, vectors = np.linalg.eigh(part.T @ part)
    real = squares > _ALIASED
    return np.asarray(part @ (vectors[:, real] / np.sqrt(squares[real])))


def permuted_products(movable: Array, fixed: Array, orders: Array) -> Array:
    """movable[order].T @ fixed for each order, as one product that gathers the narrower."""
    if fixed.shape[1] < movable.shape[1]:
        inverses = np.empty_like(orders)
        np.put_along_axis(inverses, orders, np.arange(orders.shape[1]), axis=1)
        return permuted_products(fixed, movable, inverses).swapaxes(1, 2)
    permuted = np.take(movable, orders.T, axis=0).reshape(len(movable), -1)
    return np.reshape(permuted.T @ fixed, (len(orders), movable.shape[1], fixed.shape[1]))


def _stretched(cosines: Array, remainder: Array) -> tuple[Array, Array]:
    """Restore unit length to orthonormal rows that have lost `cosines` to the other regressors."""
    if cosines.shape[1] <= cosines.shape[2]:
        squares, vectors = np.linalg.eigh(cosines @ cosines.swapaxes(1, 2))
    else:
        vectors, values, _ = np.linalg.svd(cosines, full_matrices=False)
        squares = values**2
    stretch = 1 / np.sqrt(np.maximum(1 - squares, _ALIASED)) - 1
    change = (vectors * stretch[:, None, :]) @ (vectors.swapaxes(1, 2) @ remainder)
    return remainder + change, np.all(1 - squares > _ALIASED, axis=1)
