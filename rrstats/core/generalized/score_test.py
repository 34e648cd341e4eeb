"""Rao's score statistic for added columns. It needs only the fit without them."""

from dataclasses import dataclass, replace

import numpy as np

from ..linalg import Array
from .hessian import weighted_products
from .objective import Objective
from .ranks import Null

# Of the information's trace. A direction that the cells leave open then adds nothing.
_RIDGE = 1e-12


@dataclass(frozen=True)
class ScoreTest:
    """A block is a single response, or all classes together."""

    given: Array
    scores: Array  # rows by responses
    weights: Array  # each row's information, flattened from blocks by size by size
    size: int  # of a block
    given_root: Array  # for each block, root' root is the inverse information of the given columns
    converged: bool

    @classmethod
    def of(cls, objective: Objective, given: Array) -> "ScoreTest":
        """Fit each response on the `given` columns, in place of the objective's own."""
        block = replace(objective.whole, z=given, x=given[:, :0])
        blocks = replace(objective.blocks, kept=block)
        null = Null.of(replace(objective, blocks=blocks, n_fixed=given.shape[1], n_predictors=0))
        slopes = null.outcome.point.whole.derivatives
        if slopes.coupling is None:
            # In the limit, a separated cell has neither a residual nor a weight.
            kept = ~null.separation.cells(block)
            scores, weights, size = slopes.score * kept, slopes.expected * kept, 1
        else:
            scores, size = slopes.score, slopes.score.shape[1]
            weights = slopes.expected[:, :, None] * np.eye(size)
            weights -= slopes.coupling[:, :, None] * slopes.coupling[:, None, :]
            weights = weights.reshape(len(given), -1)
        information = _by_block(weighted_products(given, given, weights), size)
        root = np.linalg.inv(np.linalg.cholesky(information + _ridge(information)))
        return cls(given, scores, weights, size, root, null.outcome.converged)

    def entries(self, width: int) -> int:
        """About how many numbers one set of so many columns takes."""
        return int(
            (width + self.given.shape[1]) * (len(self.given) + width * self.weights.shape[1])
        )

    def statistics(self, tested: Array) -> Array:
        """From sets by columns by rows, to sets by blocks."""
        count, width, rows = tested.shape
        given = np.broadcast_to(self.given.T, (count, *self.given.T.shape))
        design = np.concatenate([tested, given], axis=1)
        products = np.empty((count, self.weights.shape[1], width, design.shape[1]))
        for at in range(width):
            flat = (design * tested[:, [at]]).reshape(-1, rows) @ self.weights
            products[:, :, at] = flat.reshape(count, design.shape[1], -1).mT
        own, cross = (_by_block(part, self.size) for part in np.split(products, [width], axis=3))
        explained = cross @ self.given_root.mT
        information = own - explained @ explained.mT + _ridge(own)
        score = (tested @ self.scores).mT.reshape(*own.shape[:3], 1)
        return np.asarray(np.sum(score * np.linalg.solve(information, score), axis=(2, 3)))


def _by_block(products: Array, size: int) -> Array:
    """From a matrix for each column of the weights, to one for each block."""
    *sets, columns, height, width = products.shape
    blocks = columns // size**2
    parts = products.reshape(*sets, blocks, size, size, height, width).swapaxes(-3, -2)
    return parts.reshape(*sets, blocks, size * height, size * width)


def _ridge(information: Array) -> Array:
    traces = np.trace(information, axis1=-2, axis2=-1)[..., None, None]
    return np.asarray((_RIDGE * traces + 1e-100) * np.eye(information.shape[-1]))
