"""Find where the likelihood has no maximum (mathematics.md: Generalised fits)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..linalg import Array, row_squares, safe_ratio
from .blocks import Blocks
from .elimination import Elimination, InverseHessian
from .families import MIN_VARIANCE
from .hessian import Moves, hessian
from .newton import Optimum
from .objective import Block, BlockFit, Objective, Parameters, Point
from .starts import first_coefficients, moments_at

# A cell is at the edge when its `Family.leeway`, such as its variance, is below this.
EDGE = 1e-6


@dataclass(frozen=True)
class Separation:
    """Tells the cells whose linear predictor is on its way to infinity.

    A fitted probability of 1e-20 is no proof: other rows may pin it down. A cell is separated if
    it is at the edge and the data leave its linear predictor undetermined. All cells of a
    continuous response that is fitted exactly count too, since its density then has no bound.
    """

    parameters: Parameters
    exact: Array  # by response
    undetermined: Callable[[Array, Array], Array] | None  # None if no cell is at the edge

    @classmethod
    def of(cls, optimum: Optimum) -> "Separation":
        point, objective = optimum.point, optimum.point.objective
        least = objective.families.least_dispersions(objective.margins)
        exact = objective.families.have_precisions & (point.dispersion <= (1 + 1e-9) * least)
        if not point.total(lambda fit: _at_edge(fit).any()):
            return cls(point.parameters, exact, None)
        suspects = objective.blocks.map(partial(_suspects, point.parameters))
        return cls(point.parameters, exact, undetermined_cells(optimum, suspects))

    def cells(self, block: Block) -> Array:
        exact: Array = (block.likelihood.cells.weights > 0) & self.exact
        if self.undetermined is None:
            return exact
        return np.asarray(exact | self.undetermined(*_suspects(self.parameters, block)))

    def responses(self, objective: Objective, beyond: "Separation | None" = None) -> Array:
        """Marks those with a separated cell, apart from the cells that `beyond` has too."""
        if self.undetermined is None and not self.exact.any():
            return self.exact

        def marks(block: Block) -> Array:
            cells = self.cells(block)
            return np.asarray(np.any(cells & ~beyond.cells(block) if beyond else cells, axis=0))

        return objective.blocks.total(marks)


def _at_edge(fit: BlockFit) -> Array:
    cells = fit.block.likelihood.cells
    leeway = fit.block.likelihood.leeway(fit.eta, fit.dispersion)
    return np.asarray((cells.weights > 0) & (leeway < EDGE))


def _suspects(parameters: Parameters, block: Block) -> tuple[Array, Array]:
    return np.hstack([block.z, block.x]), _at_edge(parameters.on(block))


def undetermined_cells(
    optimum: Optimum, blocks: Blocks[tuple[Array, Array]]
) -> Callable[[Array, Array], Array]:
    """A function that marks the suspects whose linear predictor the data leave open.

    It takes one of the blocks, which is any rows of [z, x] and their suspect cells.
    """
    point, moves = optimum.point, Moves.at(optimum.point)
    inverse = Elimination.of(hessian(moves, expected=True)).inverse(moves)
    limits = undetermined_variance(point) / (1 if optimum.converged else 1e3)
    if not point.objective.families.joint:
        return partial(_undetermined, inverse, limits, None)
    # Every class is far from a separated reference, so take the one that blames fewer.
    commonest = np.argsort(-point.objective.margins.means, kind="stable")[:2]
    options = [partial(_undetermined, inverse, limits, at) for at in commonest.tolist()]
    blamed = blocks.total(lambda block: np.array([one(*block).any(axis=0) for one in options]))
    return options[int(blamed.sum(axis=1).argmin())]


def _undetermined(
    inverse: InverseHessian, limits: Array, reference: int | None, design: Array, suspects: Array
) -> Array:
    marks = np.zeros_like(suspects)
    among = suspects if reference is None else suspects | suspects[:, [reference]]
    for response in np.flatnonzero(among.any(axis=0)).tolist():
        rows = design[among[:, response]]
        spread = row_squares(rows @ np.hstack(inverse.roots(response, reference)))
        marks[among[:, response], response] = spread > limits[response]
    return marks


def can_be_fitted_exactly(objective: Objective) -> Array:
    """Marks the continuous responses that the design can reproduce, as it can any of few cells."""
    marks, margins = objective.families.have_scale.copy(), objective.margins
    scaled = np.flatnonzero(marks)

    def on_all_terms(block: Block) -> Block:
        return replace(block.take(scaled), z=np.hstack([block.z, block.x]), offset=None)

    if len(scaled):
        blocks = objective.blocks.map(on_all_terms)
        moments = moments_at(blocks, first_coefficients(blocks, margins.means[scaled]))
        variances = safe_ratio(*moments)
        is_short = margins.counts[scaled] <= objective.n_fixed + objective.n_predictors
        marks[scaled] = is_short | (variances < np.sqrt(MIN_VARIANCE))
    if (amounts := objective.families.are_amounts).any():
        positive = objective.blocks.total(lambda block: (block.likelihood.cells.values > 0).sum(0))
        marks |= amounts & (positive <= objective.n_fixed + objective.n_predictors)
    return marks


def undetermined_variance(point: Point) -> Array:
    """For each response, the variance of a linear predictor that only the Hessian's ridge holds."""
    return np.asarray(1e6 / np.maximum(point.objective.unit, 1e-4 * point.precision))
