"""The translation of the data from the user's units to the solver's, and back."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..compression import Compressed, Sample, compress
from ..linalg import EPSILON, Array, column_squares, safe_ratio
from ..reduction import Reduction, reduce
from .blocks import Blocks, Largest, Source
from .dispersions import released
from .likelihood import Families, Likelihood, Margins
from .objective import Block, Objective, Point
from .observations import Observations
from .ordinal import LevelWeights
from .penalty import GroupNorm
from .starts import first_coefficients


@dataclass(frozen=True)
class Translation:
    """An objective for the solver, and the way back to the user's coefficients.

    An inactive response needs no fit, and would spoil one: it is all zeros, or all successes, or
    Gaussian and fitted exactly by the intercept and controls, or a constant amount or level.
    """

    objective: Objective
    families: Families  # of all responses
    reduction: Reduction  # of the design alone
    active: Array  # positions of the responses that are fitted
    base: Array  # the coefficients of Z that were taken out beforehand; terms by responses
    units: Array  # of each active response's linear predictor
    variance_units: Array  # of each active response's dispersion
    log_jacobian: float  # what those units add to the log-likelihood
    to_terms: Array  # from coefficients on the objective's [z, x]; CSR if the penalty selects
    gaps: Array  # how many each response has, in the rows that count
    sizes: Array  # the cells of each active response, each as often as `has_repeats` says
    has_weights: bool
    has_offset: bool
    has_repeats: bool  # whether the weights are whole numbers of rows, for every response
    repeated: Array  # marks the responses whose weights multiply their cells
    variance_floor: float = 0.0  # as a share of a dispersion that the solver held

    @property
    def n_rows(self) -> int:
        """With their repeats, like the next."""
        return round(self.reduction.total_weight) if self.has_repeats else self.reduction.nobs

    @property
    def n_cells(self) -> int:
        return self.objective.families.n_cells(self.sizes)

    def coefficients(self, point: Point) -> Array:
        """An ordinal response's intercept is zero, since `families_at` moves it into the cuts."""
        table = self._with_intercepts(point)
        table[:1, self.families.are_ordered] = 0.0
        return table

    def _with_intercepts(self, point: Point) -> Array:
        table = np.zeros((self.to_terms.shape[0], self.base.shape[1]))
        table[: len(self.base)] = self.base
        working = np.vstack([point.fixed.T, point.slopes])
        if self.objective.families.joint:  # measure the classes from the first
            working = working - working[:, :1]
        table[:, self.active] += self.to_terms @ working * self.units
        return table

    @property
    def turn(self) -> Array:
        """From coefficients on the objective's x, to those on the basis of the reduction."""
        reduction = self.reduction
        slopes = self.to_terms[len(reduction.z_inverse) :, self.objective.n_fixed :]
        return np.asarray(reduction.x_coordinates @ slopes / np.sqrt(reduction.total_weight))

    def spread(self, values: Array, fill: float) -> Array:
        """Values of the active responses, among all responses."""
        whole = np.full((*values.shape[:-1], self.base.shape[1]), fill, dtype=values.dtype)
        whole[..., self.active] = values
        return whole

    def families_at(self, point: Point) -> Families:
        """Those of all responses, with the point's shape."""
        found = point.objective.families
        families = self.families.at_power(found.power)
        if not found.are_ordered.any():
            return families
        cuts = families.shape.cuts.copy()
        cuts[self.active] = found.shape.cuts - self._with_intercepts(point)[0, self.active, None]
        return families.with_cuts(cuts)

    def released(self, point: Point) -> Point:
        """As it is reported: the dispersions of amounts at their best, even if it held them."""
        return released(point, self.objective.families, self.variance_floor)

    def dispersion(self, point: Point) -> Array:
        """In the solver's units, with the Gaussian variances at their best even if it held them."""
        families, counts = self.objective.families, self.objective.margins.counts
        best = families.best_variances(point.unit_losses, counts, point.dispersion)
        return np.asarray(np.maximum(best, self.variance_floor * point.dispersion))

    @cached_property
    def _constant(self) -> Array:
        return self.objective.blocks.total(lambda block: block.likelihood.constant())

    def log_likelihood(self, point: Point) -> float:
        families, counts = self.objective.families, self.objective.margins.counts
        losses = families.losses(point.unit_losses, counts, self.dispersion(point))
        return float(np.sum(self._constant - losses)) + self.log_jacobian

    def for_penalty(self, standardize: bool, terms: Array | None = None) -> "Translation":
        """With x the adjusted predictors, for a penalty that selects `terms`, which number them.

        Otherwise x is a rotation of those, which leaves the nuclear norm as it is.
        """
        reduction, n_fixed = self.reduction, self.objective.n_fixed
        coordinates = reduction.x_coordinates / np.sqrt(reduction.total_weight)
        scales, varies = np.ones(reduction.n_predictors), ~_explained_by_controls(reduction)
        if standardize:
            divisor = 1 - reduction.intercept / self.n_rows
            scales = safe_ratio(1.0, np.sqrt(column_squares(coordinates) / divisor) * varies)
        if terms is not None:
            return self._for_groups(coordinates, scales * varies, terms)
        turn, values, back = np.linalg.svd(coordinates * scales, full_matrices=False)
        slopes = scales[:, None] * back.T
        to_terms = self.to_terms.copy()
        to_terms[:, n_fixed:] = np.vstack(
            [-reduction.z_inverse @ reduction.x_on_z @ slopes, slopes]
        )
        blocks = self.objective.blocks.map(partial(_turned, turn * values))
        return replace(self, objective=replace(self.objective, blocks=blocks), to_terms=to_terms)

    def _for_groups(self, coordinates: Array, scales: Array, terms: Array) -> "Translation":
        from scipy.sparse import block_array, csr_array, diags_array

        reduction, objective = self.reduction, self.objective
        from_z = csr_array(self.to_terms[: len(reduction.z_inverse), : objective.n_fixed])
        through_z = csr_array(-reduction.z_inverse @ reduction.x_on_z * scales)
        to_terms: Any = block_array(
            [[from_z, through_z], [None, diags_array(scales)]], format="csr"
        )
        weights = np.sqrt(np.maximum(np.bincount(terms, scales > 0), 1))
        objective = replace(
            objective,
            blocks=objective.blocks.map(partial(_turned, coordinates * scales)),
            n_predictors=len(scales),
            penalty=GroupNorm(terms, weights, objective.max_rank),
            design_rank=objective.n_predictors,
        )
        return replace(self, objective=objective, to_terms=to_terms)


def _turned(turn: Array, block: Block) -> Block:
    return replace(block, x=(turn.T @ block.x.T).T)


def _explained_by_controls(reduction: Reduction) -> Array:
    """Predictors of which only rounding error is left, which scaling must not magnify."""
    left = column_squares(reduction.x_coordinates)
    return np.asarray(left <= 1e-26 * column_squares(reduction.x_on_z))


class _Survey(NamedTuple):
    design: Compressed
    margins: Margins
    repeats: Array  # the total weight of each response's cells, without their trials
    shares: Array
    leave_bounds: Array  # whether each response is ever off the lower end, and off the upper
    ranges: Largest  # minus each response's least value, and its largest
    levels: LevelWeights
    has_weights: bool
    has_offset: bool
    has_other_weights: bool


def _survey(data: Observations) -> _Survey:
    no_response = np.zeros((len(data.endog), 1))
    design = compress(Sample(data.controls, data.exog, no_response, data.weights, data.intercept))
    leave_bounds = np.ones((2, data.endog.shape[1]), dtype=bool)
    for family, cells, at in data.likelihood.parts:
        for end, bound in enumerate(family.bounds):
            leave_bounds[end, at] = np.any((cells.values != bound) & (cells.weights > 0), axis=0)
    given = data.weights is not None, data.offset is not None, data.has_other_weights
    ranges = Largest(np.fmax.reduce([-data.endog, data.endog], axis=1, initial=-np.inf))
    levels = LevelWeights.of(data.likelihood.cells, np.flatnonzero(data.families.are_ordered))
    margins, repeats = data.likelihood.margins(), data.likelihood.cells.case_weights.sum(axis=0)
    return _Survey(design, margins, repeats, data.shares, leave_bounds, ranges, levels, *given)


def translate(source: Source) -> Translation:
    data, families = Blocks.of(source), source.families
    survey = data.total(_survey)
    reduction, counts = reduce(survey.design), survey.margins.counts
    root_weight = np.sqrt(reduction.total_weight)
    from_z, from_x = reduction.z_inverse * root_weight, reduction.x_inverse * root_weight
    to_terms = np.block(
        [
            [from_z, -reduction.z_inverse @ reduction.x_on_z @ from_x],
            [np.zeros((len(from_x), from_z.shape[1])), from_x],
        ]
    )
    if families.are_ordered.any():
        families = replace(families, shape=survey.levels.first_shape(families.shape, len(counts)))
    whole, has_repeats = families, not survey.has_other_weights
    blocks = data.map(partial(_located, reduction, families, survey.shares, has_repeats))

    base, units = np.zeros((len(from_z), len(counts))), np.ones(len(counts))
    variance_units = np.ones(len(counts))
    scaled = np.flatnonzero(families.have_scale & (counts > 0))
    if len(scaled):
        # On the scale of their residuals, they suit the same tolerances and the same penalty.
        part, weights = blocks.map(partial(Block.take, columns=scaled)), survey.margins.weights
        own = first_coefficients(part, survey.margins.means[scaled])
        units[scaled] = _residual_scales(part, own, weights[scaled])
        base[:, scaled] = from_z @ own.T
        mean_weights = weights[scaled] / counts[scaled]
        variance_units[scaled] = units[scaled] ** 2 * mean_weights
        blocks = blocks.map(partial(_standardised, scaled, own, units[scaled], mean_weights))
        given = families.given_dispersion / np.where(variance_units > 0, variance_units, 1.0)
        families = replace(families, given_dispersion=given)

    # A response that never leaves one end of its range has an infinite intercept.
    at_lower, at_upper = ~survey.leave_bounds & reduction.intercept
    base[:1] += np.where(at_upper, np.inf, np.where(at_lower, -np.inf, 0.0))
    least, most = -survey.ranges.values[0], survey.ranges.values[1]
    is_constant = families.are_amounts & (least == most) & (most > 0)
    is_constant &= reduction.intercept and not survey.has_offset
    base[:1, is_constant] = np.log(most[is_constant])
    is_constant |= families.are_ordered & (least == most)
    active = np.flatnonzero(~(at_lower | at_upper | is_constant) & (units > 0) & (counts > 0))
    if len(active) <= families.joint:
        raise ValueError("There is nothing to fit: no response varies over the rows that count.")
    if len(active) < len(counts):
        blocks, families = blocks.map(partial(Block.take, columns=active)), families.take(active)
    return Translation(
        objective=Objective.of(blocks, families, from_z.shape[1], from_x.shape[1]),
        families=whole,
        reduction=reduction,
        active=active,
        base=base,
        units=units[active],
        variance_units=variance_units[active],
        log_jacobian=-float(counts[active] @ np.log(units[active])),
        to_terms=to_terms,
        gaps=reduction.nobs - counts,
        sizes=(survey.repeats if has_repeats else counts)[active],
        has_weights=bool(survey.has_weights),
        has_offset=bool(survey.has_offset),
        has_repeats=has_repeats,
        repeated=~(source.families.have_precisions | survey.shares),
    )


def _located(
    reduction: Reduction, families: Families, shares: Array, has_repeats: bool, data: Observations
) -> Block:
    root_weight = np.sqrt(reduction.total_weight)
    z, x = (np.asfortranarray(a * root_weight) for a in reduction.locate(data.fixed, data.exog))
    likelihood = Likelihood.of(families, data.endog, data.weights, data.trials, shares)
    offset = None if data.offset is None else np.asfortranarray(data.offset)
    leaving = data.leaving
    if leaving is None and has_repeats:  # one of the repeats is left out
        leaving = 1 / np.asarray(data.weights)
    return Block(
        likelihood, z, x, offset, data.first_row, 1.0 if leaving is None else leaving[:, None]
    )


def _residuals(block: Block, own: Array) -> Array:
    cells, offset = block.likelihood.cells, 0 if block.offset is None else block.offset
    return np.asarray((cells.values - (own @ block.z.T).T - offset) * (cells.weights > 0))


def _residual_scales(blocks: Blocks[Block], own: Array, weights: Array) -> Array:
    """Zero for an exact fit."""

    def largest(block: Block) -> tuple[Largest, ...]:
        offset = np.zeros((1, 1)) if block.offset is None else block.offset
        return tuple(
            Largest(np.abs(a).max(axis=0)) for a in (block.likelihood.cells.values, offset)
        )

    def squares(block: Block) -> Array:
        return block.likelihood.cells.total(safe_ratio(_residuals(block, own), sizes) ** 2)

    sizes = np.add(*(one.values for one in blocks.total(largest)))
    relative = np.sqrt(blocks.total(squares) / weights)
    return np.where(relative > 64 * EPSILON, relative * sizes, 0.0)


def _standardised(
    scaled: Array, own: Array, units: Array, mean_weights: Array, block: Block
) -> Block:
    likelihood, part = block.likelihood, block.take(scaled)
    values, weights = likelihood.cells.values.copy("F"), likelihood.cells.case_weights.copy("F")
    values[:, scaled] = safe_ratio(_residuals(part, own), units)
    weights[:, scaled] = part.likelihood.cells.weights / mean_weights
    cells = replace(likelihood.cells, values=values, case_weights=weights)
    offset = block.offset
    if offset is not None:
        offset = np.asfortranarray(offset * ~likelihood.families.have_scale)
    return replace(block, likelihood=Likelihood(likelihood.families, cells), offset=offset)
