"""What the solver minimises, and its value at a point (mathematics.md: Generalised fits)."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..linalg import Array, safe_ratio
from .blocks import Blocks, Largest
from .families import Derivatives
from .likelihood import Families, Likelihood, Margins
from .penalty import NuclearNorm, Penalty, count_factors

_T = TypeVar("_T")


@dataclass(frozen=True)
class Block:
    """Some rows, in the solver's units."""

    likelihood: Likelihood
    z: Array
    x: Array
    offset: Array | None = None  # one column, or one for each response
    first_row: int = 0
    leaving: Array | float = 1.0  # a column, as in `Observations`

    def along(self, directions: Array) -> Array:
        """(x @ directions).T, which spares the columns of x that a sparse fit leaves out."""
        used = np.flatnonzero(directions.any(axis=1))
        if 4 * len(used) > len(directions):
            return np.asarray(directions.T @ self.x.T)
        return np.asarray(directions[used].T @ self.x.T[used])

    def take(self, columns: Array) -> "Block":
        offset = self.offset
        if offset is not None and offset.shape[1] > 1:
            offset = offset[:, columns]
        return replace(self, likelihood=self.likelihood.take(columns), offset=offset)


@dataclass(frozen=True)
class Objective:
    """Minus the log-likelihood at offset + z A + x L R', plus a penalty.

    The columns of z and x are of order one. They are independent, unless the penalty selects.
    """

    blocks: Blocks[Block]
    families: Families  # unlike the blocks' own, these have the present shape, and say what is held
    margins: Margins
    n_fixed: int  # the columns of z
    n_predictors: int  # and of x
    penalty: Penalty = field(default_factory=NuclearNorm)
    design_rank: int | None = None  # of x, if its columns are not independent

    @classmethod
    def of(
        cls, blocks: Blocks[Block], families: Families, n_fixed: int, n_predictors: int
    ) -> "Objective":
        margins = blocks.total(lambda block: block.likelihood.margins())
        return cls(blocks, families, margins, n_fixed, n_predictors)

    @property
    def whole(self) -> Block:
        return self.blocks.whole

    def holding(self, dispersion: Array, power: float = np.nan) -> "Objective":
        return replace(self, families=self.families.holding(dispersion, power))

    @property
    def nobs(self) -> int:
        return self.blocks.source.shape[0]

    @property
    def n_cells(self) -> int:
        return self.families.n_cells(self.margins.counts)

    @property
    def n_responses(self) -> int:
        return len(self.families.names)

    @property
    def free_responses(self) -> int:
        """Adding one number to the linear predictors of all classes changes nothing."""
        return self.n_responses - self.families.joint

    @property
    def shape(self) -> tuple[int, int]:
        return (
            self.n_predictors if self.design_rank is None else self.design_rank,
            self.free_responses,
        )

    @property
    def max_rank(self) -> int:
        return min(self.shape)

    @cached_property
    def unit(self) -> float:
        """The scale of tolerances, which tiny weights must not meet from the start."""
        weights = self.margins.weights / self.margins.counts
        return float(weights.min(initial=1.0, where=~self.families.have_precisions))

    def df_naive(self, rank: int, n_selected: int | None = None) -> int:
        rows = self.shape[0] if n_selected is None else min(self.shape[0], n_selected)
        return int(rank * (rows + self.free_responses - rank))

    @property
    def df_fixed(self) -> int:
        return int(self.n_fixed * self.free_responses) + self.families.n_cut_distances


@dataclass(frozen=True)
class Parameters:
    """A point without its objective, so that it can be sent to where the rows are."""

    left: Array  # L, with orthogonal columns
    own: Array  # a row for each response: its column of A, then its row of R
    dispersion: Array
    families: Families | None  # for their shape; None leaves the block's own

    def on(self, block: Block) -> "BlockFit":
        if self.families is not None:
            block = replace(block, likelihood=block.likelihood.under(self.families))
        design = np.concatenate([block.z.T, block.along(self.left)]).T
        eta = (self.own @ design.T).T
        if block.offset is not None:
            eta += block.offset
        return BlockFit(block, design, eta, self.dispersion)


@dataclass(frozen=True)
class BlockFit:
    """A point on one block of rows."""

    block: Block
    design: Array  # [z, x L], in which each response is a GLM
    eta: Array
    dispersion: Array

    @cached_property
    def derivatives(self) -> Derivatives:
        return self.block.likelihood.derivatives(self.eta, self.dispersion)


@dataclass(frozen=True)
class Point(Parameters):
    objective: Objective
    unit_losses: Array  # of each response at a variance of 1, without the penalty
    losses: Array  # of each response, with its share of the penalty
    largest_eta: float
    kept: BlockFit | None  # if the objective keeps its only block

    @property
    def parameters(self) -> Parameters:
        return Parameters(self.left, self.own, self.dispersion, self.families)

    def total(self, function: Callable[[BlockFit], _T]) -> _T:
        """As for `Source.total`, so the function must not hold the point or its objective."""
        if self.kept is not None:
            return function(self.kept)
        return self.objective.blocks.map(self.parameters.on).total(function)

    @cached_property
    def whole(self) -> BlockFit:
        return self.kept or self.on(self.objective.whole)

    @property
    def rank(self) -> int:
        return int(self.left.shape[1])

    @property
    def n_factors(self) -> int:
        """The rank that is reported. L has more columns where it only spans the predictors."""
        if not self.objective.penalty.selects:
            return min(self.rank, self.objective.max_rank)
        return min(count_factors(np.linalg.svdvals(self.right)), self.objective.max_rank)

    @property
    def n_selected(self) -> int | None:
        return int(self.left.any(axis=1).sum()) if self.objective.penalty.selects else None

    @property
    def fixed(self) -> Array:
        return self.own[:, : self.objective.n_fixed]

    @property
    def right(self) -> Array:
        return self.own[:, self.objective.n_fixed :]

    @property
    def slopes(self) -> Array:
        return np.asarray(self.left @ self.right.T)

    @cached_property
    def loss(self) -> float:
        return float(self.losses.sum() + self.objective.penalty.values(self.left, self.right)[0])

    @cached_property
    def rounding(self) -> Array:
        """How far rounding error can move each response's loss."""
        families, margins = self.objective.families, self.objective.margins
        sizes = margins.weights + 30 * np.abs(margins.sums)
        if (amounts := families.are_amounts).any():
            precisions = safe_ratio(families.dispersion_units(margins), self.dispersion)
            sizes = np.where(amounts, 30 * margins.counts * (1 + precisions), sizes)
        return np.asarray(1e-14 * (np.abs(self.losses) + sizes))

    @cached_property
    def _score_sums(self) -> tuple[Array, Array]:
        return self.total(
            lambda fit: (
                fit.block.x.T @ fit.derivatives.score,
                fit.derivatives.expected.sum(axis=0),
            )
        )

    @property
    def x_score(self) -> Array:
        """The derivative of the log-likelihood by the slopes."""
        return self._score_sums[0]

    @property
    def precision(self) -> Array:
        """The sum of each response's working weights."""
        return self._score_sums[1]

    def deviances(self, dispersion: Array, power: float) -> Array:
        """Of each response, on the scale of these parameters."""

        def sums(fit: BlockFit) -> Array:
            by_cell = fit.block.likelihood.at_power(power).deviances(fit.eta, dispersion)
            return np.asarray(by_cell.sum(axis=0))

        return self.total(sums)

    def with_own(self, own: Array, dispersion: Array, families: Families | None = None) -> "Point":
        objective = replace(self.objective, families=families) if families else self.objective
        return _evaluate(objective, self.left, own, dispersion)

    def holding_cuts(self) -> "Point":
        families = replace(self.objective.families, holds_cuts=True)
        return replace(self, objective=replace(self.objective, families=families))

    def with_factors(self, left: Array, right: Array) -> "Point":
        return point_at(self.objective, self.fixed, left, right, self.dispersion)

    def with_alpha(self, alpha: float) -> "Point":
        objective = replace(self.objective, penalty=replace(self.objective.penalty, alpha=alpha))
        return point_at(objective, self.fixed, self.left, self.right, self.dispersion)


def point_at(
    objective: Objective, fixed: Array, left: Array, right: Array, dispersion: Array
) -> Point:
    """The point with slopes left @ right.T, which are factorised afresh."""
    if objective.families.joint:
        fixed, right = fixed - fixed.mean(axis=0), right - right.mean(axis=0)
    left, right = objective.penalty.factorised(left, right)
    return _evaluate(objective, left, np.hstack([fixed, right]), dispersion)


def _evaluate(objective: Objective, left: Array, own: Array, dispersion: Array) -> Point:
    """The best variances follow from the losses at a variance of 1, so one pass gives both."""
    families, counts = objective.families, objective.margins.counts
    fits = objective.blocks.map(
        Parameters(left, own, np.where(families.have_scale, 1.0, dispersion), families).on
    )
    unit_losses, largest = fits.total(_losses)
    losses, kept = unit_losses, fits.kept
    if families.have_scale.any():
        dispersion = families.best_variances(unit_losses, counts, dispersion)
        losses = families.losses(unit_losses, counts, dispersion)
        kept = kept and BlockFit(kept.block, kept.design, kept.eta, dispersion)
    if objective.penalty:
        losses = losses + objective.penalty.values(left, own[:, objective.n_fixed :])[1]
    sizes = unit_losses, losses, float(largest.values)
    return Point(left, own, dispersion, families, objective, *sizes, kept)


def _losses(fit: BlockFit) -> tuple[Array, Largest]:
    largest = np.maximum(fit.eta.max(), -fit.eta.min())
    return fit.block.likelihood.loss(fit.eta, fit.dispersion), Largest(largest)
