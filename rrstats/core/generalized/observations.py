"""The data in the user's units, and their translation to and from the solver's."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..compression import Sample, compress
from ..linalg import EPSILON, Array, column_squares, share
from ..reduction import Reduction, reduce
from .likelihood import FAMILIES, Families, Likelihood
from .objective import Objective, Point
from .starts import first_coefficients


@dataclass(frozen=True)
class Observations:
    """Matrices over the same rows. Only `endog` may hold NaN, which marks a gap."""

    families: Families
    endog: Array
    exog: Array
    controls: Array
    intercept: bool = True
    weights: Array | None = None
    offset: Array | None = None  # one column, or one for each response
    trials: Array | None = None  # like endog, whose binomial columns are proportions

    @cached_property
    def counted_rows(self) -> Array:
        """Positions of the rows that have weight, and at least one response."""
        counted = ~np.isnan(self.endog).all(axis=1)
        return np.flatnonzero(counted if self.weights is None else counted & (self.weights > 0))

    @property
    def fixed(self) -> Array:
        return np.hstack([np.ones((len(self.endog), int(self.intercept))), self.controls])

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood.of(self.families, self.endog, self.weights, self.trials)

    def take(self, rows: Array) -> "Observations":
        changed: dict[str, Any] = {name: part[rows] for name, part in self._by_row.items()}
        return replace(self, **changed)

    @staticmethod
    def stack(parts: list["Observations"]) -> "Observations":
        changed: dict[str, Any] = {
            name: np.concatenate([part._by_row[name] for part in parts])
            for name in parts[0]._by_row
        }
        return replace(parts[0], **changed)

    @property
    def _by_row(self) -> dict[str, Array]:
        names = ("endog", "exog", "controls", "weights", "offset", "trials")
        return {name: part for name in names if (part := getattr(self, name)) is not None}

    def holding(self, dispersion: Array) -> "Observations":
        """With the dispersions that are not NaN held at those values."""
        return replace(self, families=self.likelihood.holding(dispersion).families)

    def counted(self) -> "Observations":
        return self if len(self.counted_rows) == len(self.endog) else self.take(self.counted_rows)

    def linear_predictor(self, coefficients: Array) -> Array:
        return linear_predictor(coefficients, self.fixed, self.exog, self.offset)


def linear_predictor(coefficients: Array, fixed: Array, exog: Array, offset: Array | None) -> Array:
    """An infinite intercept is added apart, since BLAS would multiply it by zeros."""
    finite = np.where(np.isfinite(coefficients), coefficients, 0.0)
    eta: Array = fixed @ finite[: fixed.shape[1]] + exog @ finite[fixed.shape[1] :]
    if len(coefficients):
        eta += coefficients[0] - finite[0]
    return eta if offset is None else eta + offset


@dataclass(frozen=True)
class Translation:
    """An objective for the solver, and the way back to the user's coefficients.

    A settled response needs no fit, and would spoil one: it is all zeros, or all successes, or
    Gaussian and fitted exactly by the intercept and controls.
    """

    objective: Objective
    reduction: Reduction  # of the design alone
    active: Array  # positions of the responses that are not settled
    base: Array  # the coefficients of Z that were taken out beforehand; terms by responses
    units: Array  # of each active response's linear predictor
    variance_units: Array  # of each active response's dispersion
    log_jacobian: float  # what those units add to the log-likelihood
    to_terms: Array  # from coefficients on the objective's [z, x]
    variance_floor: float = 0.0  # as a share of a Gaussian variance that the solver held

    def coefficients(self, point: Point) -> Array:
        table = np.zeros((len(self.to_terms), self.base.shape[1]))
        table[: len(self.base)] = self.base
        working = np.vstack([point.fixed.T, point.slopes])
        if self.objective.likelihood.families.joint:  # measure the classes from the first
            working = working - working[:, :1]
        table[:, self.active] += self.to_terms @ working * self.units
        return table

    def locate(self, fixed: Array, exog: Array) -> Array:
        """Rows of the user's design, as rows of the objective's [z, x]."""
        return np.asarray(np.hstack([fixed, exog]) @ self.to_terms)

    def spread(self, values: Array, settled: float) -> Array:
        """Values of the active responses, among all responses."""
        whole = np.full((*values.shape[:-1], self.base.shape[1]), settled, dtype=values.dtype)
        whole[..., self.active] = values
        return whole

    def dispersion(self, point: Point) -> Array:
        """In the solver's units, with the Gaussian variances at their best even if it held them."""
        best = self.objective.likelihood.best_variances(point.eta, point.dispersion)
        return np.asarray(np.maximum(best, self.variance_floor * point.dispersion))

    def log_likelihood(self, point: Point) -> float:
        likelihood = self.objective.likelihood
        losses = likelihood.loss(point.eta, self.dispersion(point))
        return float(np.sum(likelihood.constant - losses)) + self.log_jacobian

    def for_penalty(self, standardize: bool) -> "Translation":
        """With x a rotation of the adjusted predictors, which leaves the nuclear norm as it is."""
        reduction, n_fixed = self.reduction, self.objective.z.shape[1]
        root_weight = np.sqrt(reduction.total_weight)
        coordinates = reduction.x_coordinates / root_weight
        scales = np.ones(reduction.n_predictors)
        if standardize:
            divisor = 1 - reduction.intercept / reduction.nobs
            deviations = np.sqrt(column_squares(coordinates) / divisor)
            scales = share(1.0, deviations * ~_explained_by_controls(reduction))
        turn, values, back = np.linalg.svd(coordinates * scales, full_matrices=False)
        slopes = scales[:, None] * back.T
        to_terms = self.to_terms.copy()
        to_terms[:, n_fixed:] = np.vstack(
            [-reduction.z_inverse @ reduction.x_on_z @ slopes, slopes]
        )
        x = np.asfortranarray(self.objective.x @ (turn * values))
        return replace(self, objective=replace(self.objective, x=x), to_terms=to_terms)


def _explained_by_controls(reduction: Reduction) -> Array:
    """Predictors of which only rounding error is left, which scaling must not magnify."""
    left = column_squares(reduction.x_coordinates)
    return np.asarray(left <= 1e-26 * column_squares(reduction.x_on_z))


def translate(observations: Observations) -> Translation:
    data = observations.counted()
    no_response = np.zeros((len(data.endog), 1))
    sample = Sample(data.controls, data.exog, no_response, data.weights, data.intercept)
    reduction = reduce(compress(sample))
    root_weight = np.sqrt(reduction.total_weight)
    z, x = (np.asfortranarray(a * root_weight) for a in reduction.locate(data.fixed, data.exog))
    from_z, from_x = reduction.z_inverse * root_weight, reduction.x_inverse * root_weight
    to_terms = np.block(
        [
            [from_z, -reduction.z_inverse @ reduction.x_on_z @ from_x],
            [np.zeros((len(from_x), z.shape[1])), from_x],
        ]
    )

    likelihood, n_responses = data.likelihood, data.endog.shape[1]
    offset = None if data.offset is None else np.broadcast_to(data.offset, data.endog.shape)
    base, units = np.zeros((len(from_z), n_responses)), np.ones(n_responses)
    variance_units = np.ones(n_responses)
    scaled = np.flatnonzero(data.families.have_scale & (likelihood.cells.counts > 0))
    if len(scaled):
        # On the scale of their residuals, they suit the same tolerances and the same penalty.
        part = likelihood.take(scaled)
        shift = None if offset is None else offset[:, scaled]
        own, residuals, units[scaled] = _standardised(part, z, shift)
        base[:, scaled] = from_z @ own.T
        mean_weights = part.cells.weights.sum(axis=0) / part.cells.counts
        variance_units[scaled] = units[scaled] ** 2 * mean_weights
        values, weights = likelihood.cells.values.copy("F"), likelihood.cells.case_weights.copy("F")
        values[:, scaled], weights[:, scaled] = residuals, part.cells.weights / mean_weights
        cells = replace(likelihood.cells, values=values, case_weights=weights)
        given = data.families.given_dispersion / np.where(variance_units > 0, variance_units, 1.0)
        likelihood = Likelihood(replace(data.families, given_dispersion=given), cells)
        offset = None if offset is None else offset * ~data.families.have_scale

    ends = _infinite_intercepts(likelihood) if data.intercept else np.zeros(n_responses)
    base[:1] += ends
    active = np.flatnonzero((ends == 0) & (units > 0) & (likelihood.cells.counts > 0))
    if len(active) <= data.families.joint:
        raise ValueError("There is nothing to fit: no response varies over the rows that count.")
    if len(active) < n_responses:
        likelihood = likelihood.take(active)
    offset = None if offset is None else np.asfortranarray(offset[:, active])
    return Translation(
        objective=Objective(likelihood, z, x, offset),
        reduction=reduction,
        active=active,
        base=base,
        units=units[active],
        variance_units=variance_units[active],
        log_jacobian=-float(likelihood.cells.counts @ np.log(units[active])),
        to_terms=to_terms,
    )


def _standardised(part: Likelihood, z: Array, offset: Array | None) -> tuple[Array, Array, Array]:
    """Coefficients on z, scaled residuals, and their scale, which is 0 for an exact fit."""
    cells = part.cells
    own = first_coefficients(part, z, offset)
    residuals = (cells.values - z @ own.T - (0 if offset is None else offset)) * (cells.weights > 0)
    sizes = np.abs(cells.values).max(axis=0) + (0 if offset is None else np.abs(offset).max(axis=0))
    relative = np.sqrt(cells.total(share(residuals, sizes) ** 2) / cells.weights.sum(axis=0))
    units = np.where(relative > 64 * EPSILON, relative * sizes, 0.0)
    return own, share(residuals, units), units


def _infinite_intercepts(likelihood: Likelihood) -> Array:
    """Of responses that never leave one end of their range; zero for the others."""
    cells, intercepts = likelihood.cells, np.zeros(len(likelihood.families.names))
    for column, name in enumerate(likelihood.families.names):
        for bound, intercept in zip(FAMILIES[name].bounds, (-np.inf, np.inf), strict=False):
            if not np.any((cells.values[:, column] != bound) & (cells.weights[:, column] > 0)):
                intercepts[column] = intercept
    return intercepts
