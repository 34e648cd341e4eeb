"""Rao's score statistic for added columns (mathematics.md: Generalised fits)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..linalg import Array, column_squares, safe_ratio
from .families import Cells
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
    cells: Cells
    means: Array  # of those cells
    have_trials: Array  # by response

    @classmethod
    def of(cls, objective: Objective, given: Array) -> "ScoreTest":
        """Fit each response on the `given` columns, in place of the objective's own."""
        block = replace(objective.whole, z=given, x=given[:, :0])
        blocks = replace(objective.blocks, kept=block)
        null = Null.of(replace(objective, blocks=blocks, n_fixed=given.shape[1], n_predictors=0))
        fit = null.point.whole
        slopes = fit.derivatives
        if slopes.coupling is None:
            # In the limit, a separated cell has neither a residual nor a weight.
            kept = ~null.separation.cells(block)
            weights = fit.block.likelihood.information(fit.eta, fit.dispersion)
            scores, weights, size = slopes.score * kept, weights * kept, 1
        else:
            scores, size = slopes.score, slopes.score.shape[1]
            weights = slopes.expected[:, :, None] * np.eye(size)
            weights -= slopes.coupling[:, :, None] * slopes.coupling[:, None, :]
            weights = weights.reshape(len(given), -1)
        information = _by_block(weighted_products(given, given, weights), size)
        root = np.linalg.inv(np.linalg.cholesky(information + _ridge(information)))
        means = fit.block.likelihood.families.mean(fit.eta)
        of_cells = block.likelihood.cells, means, objective.families.have_trials
        return cls(given, scores, weights, size, root, null.optimum.converged, *of_cells)

    @property
    def has_equal_variances(self) -> bool:
        """Whether Pearson's residuals vary alike in all rows, however overdispersed they are.

        They do where a response has one working weight, and where it is a single trial.
        """
        values, observed = self.cells.values, self.cells.weights > 0
        if self.size > 1:
            return not np.ptp(self.cells.weights[observed])
        is_trial = np.all((values == 0) | (values == 1), axis=0) & self.have_trials
        weights = np.where(is_trial, self.cells.weights, self.weights)
        least = np.where(observed, weights, np.inf).min(axis=0)
        return bool(np.all(least >= (1 - 1e-6) * weights.max(axis=0)))

    def roots(self, copies: Array) -> Iterator[tuple[Array, Array]]:
        """For each block, as rows by layers: the roots of its weights, and Pearson's residuals.

        Overdispersion grows with a cell's weight, so allowing for it keeps a few large counts from
        deciding the test. Each row stands for so many `copies`.
        """
        if self.size == 1:
            pearson = safe_ratio(self.scores, np.sqrt(self.weights))
            excess = np.maximum(column_squares(pearson) - copies @ (self.weights > 0), 0)
            growth = (
                1 + safe_ratio(excess, self.weights.sum(axis=0)) * self.weights / copies[:, None]
            )
            parts = np.sqrt(self.weights / growth), pearson / np.sqrt(growth)
            roots, residuals = (part.T[:, :, None, None] for part in parts)
        else:  # a root of diag(w) - w w' / sum(w), where w are the classes' weighted chances
            scales = np.sqrt(self.cells.weights * self.means)[:, :, None]
            roots = (scales * (np.eye(self.size) - self.means[:, None, :]))[None]
            residuals = safe_ratio(self.scores[:, :, None], scales)[None]
        return zip(roots, residuals, strict=True)

    def whitened(self, tested: Array, copies: Array) -> Iterator[tuple[Array, Array, Array]]:
        """The same for the tested and given columns, and the residuals.

        The columns are weighted and orthonormal, which makes the test one of least squares.
        """
        for root, own in self.roots(copies):
            given, added = (
                (root[..., None] * part[:, None, None, :]).reshape(own.size, -1)
                for part in (self.given, tested)
            )
            given = _basis(given, given)
            added = _basis(added - given @ (given.T @ added), added)
            left = own.reshape(-1, 1) - given @ (given.T @ own.reshape(-1, 1))
            layers = (part.reshape(*own.shape[:2], part.shape[1]) for part in (added, given, left))
            yield next(layers), next(layers), next(layers)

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


def _basis(columns: Array, source: Array) -> Array:
    """Orthonormal, without the directions in which little of the `source` columns is left."""
    squares, vectors = np.linalg.eigh(columns.T @ columns)
    real = squares > 1e3 * _RIDGE * np.vdot(source, source)
    return np.asarray(columns @ (vectors[:, real] / np.sqrt(squares[real])))


def _by_block(products: Array, size: int) -> Array:
    """From a matrix for each column of the weights, to one for each block."""
    *sets, columns, height, width = products.shape
    blocks = columns // size**2
    parts = products.reshape(*sets, blocks, size, size, height, width).swapaxes(-3, -2)
    return parts.reshape(*sets, blocks, size * height, size * width)


def _ridge(information: Array) -> Array:
    traces = np.trace(information, axis1=-2, axis2=-1)[..., None, None]
    return np.asarray((_RIDGE * traces + 1e-100) * np.eye(information.shape[-1]))
