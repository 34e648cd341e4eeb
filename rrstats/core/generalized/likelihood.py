"""The likelihood of a table of responses, whose columns may be of several families."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..linalg import Array, safe_ratio
from .amounts import Gamma, Tweedie
from .families import (
    MIN_VARIANCE,
    Binomial,
    Cells,
    Derivatives,
    DispersedFamily,
    DispersionDerivatives,
    Family,
    Gaussian,
    Multinomial,
    Poisson,
    Shape,
)
from .negative_binomial import NegativeBinomial
from .ordinal import CutSums, Ordinal

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        Gaussian(), Binomial(), Poisson(), NegativeBinomial(), Multinomial(), Gamma(), Tweedie(),
        Ordinal(),
    )
}  # fmt: skip


def _marks(trait: str) -> "cached_property[Array]":
    """The columns whose family has a trait."""
    return cached_property(
        lambda self: np.array([bool(getattr(FAMILIES[name], trait)) for name in self.names], bool)
    )


@dataclass(frozen=True)
class Families:
    """The family of each column. Those of a fit have its `shape`."""

    names: tuple[str, ...]
    given_dispersion: Array  # NaN unless a dispersion is held fixed
    holds_power: bool = False
    shape: Shape = field(default_factory=Shape)
    holds_cuts: bool = False

    @cached_property
    def groups(self) -> list[tuple[Family, Array | slice]]:
        distinct = dict.fromkeys(self.names)
        if len(distinct) == 1:
            return [(FAMILIES[self.names[0]].shaped(self.shape), slice(None))]
        columns = {name: np.flatnonzero(self.are(name)) for name in distinct}
        return [(FAMILIES[name].shaped(self.shape.take(at)), at) for name, at in columns.items()]

    @cached_property
    def joint(self) -> bool:
        return any(family.joint for family, _ in self.groups)

    @property
    def are_canonical(self) -> bool:
        return all(family.is_canonical for family, _ in self.groups)

    @cached_property
    def dispersed(self) -> Array:
        return np.array([isinstance(FAMILIES[name], DispersedFamily) for name in self.names], bool)

    have_scale, have_trials = _marks("has_scale"), _marks("has_trials")
    have_precisions, have_bounds = _marks("has_precisions"), _marks("bounds")
    are_discrete, have_power = _marks("is_discrete"), _marks("has_power")
    are_ordered = _marks("is_ordered")

    @property
    def ends(self) -> Array:
        """Each column's least value, and its largest."""
        ends = np.empty((2, len(self.names)))
        for family, at in self.singly.groups:
            ends[0, at], ends[1, at] = family.ends
        return ends

    @property
    def cut_width(self) -> int:
        """How many parameters each response's own block has for the distances between cuts."""
        return 0 if self.holds_cuts or not self.are_ordered.any() else self.shape.cuts.shape[1] - 1

    @property
    def n_cut_distances(self) -> int:
        return int(np.isfinite(self.shape.cuts[:, 1:]).sum())

    def with_cuts(self, cuts: Array) -> "Families":
        return replace(self, shape=replace(self.shape, cuts=cuts))

    def move_cuts(self, step: Array) -> "Families":
        change = (self.shape.cut_directions @ step[..., None])[..., 0]
        return self.with_cuts(self.shape.cuts + change)

    def are_possible(self, values: Array) -> Array:
        """False for a level that the fit has not seen."""
        possible = np.ones(values.shape, dtype=bool)
        for family, at in self.groups:
            if isinstance(family, Ordinal):
                possible[:, at] = family.is_level(values[:, at])
        return possible

    @property
    def are_amounts(self) -> Array:
        """The columns whose dispersion divides their deviance, and has no closed form."""
        return np.asarray(self.have_precisions & ~self.have_scale)

    @property
    def can_be_constant(self) -> Array:
        """The columns that can be fitted without any error, and with finite coefficients."""
        return np.asarray((self.have_precisions | self.are_ordered) & ~self.have_bounds)

    @property
    def power(self) -> float:
        """NaN if no column has one."""
        return self.shape.power if self.have_power.any() else np.nan

    @property
    def given_power(self) -> float:
        return self.power if self.holds_power else np.nan

    @property
    def given(self) -> Array:
        """All that is held: the dispersions, and then the power."""
        return np.append(self.given_dispersion, self.given_power)

    @property
    def estimates_power(self) -> bool:
        return bool(self.have_power.any() and not self.holds_power)

    def at_power(self, power: float) -> "Families":
        if not self.have_power.any() or power == self.shape.power:
            return self
        return replace(self, shape=replace(self.shape, power=power))

    @property
    def singly(self) -> "Families":
        """For single cells, where a class is one trial against the rest."""
        return replace(self, names=("binomial",) * len(self.names)) if self.joint else self

    @cached_property
    def estimated(self) -> Array:
        """The columns whose dispersion is a parameter."""
        return np.asarray(self.dispersed & np.isnan(self.given_dispersion))

    @property
    def n_estimated(self) -> int:
        """The number of parameters that only the variances have."""
        return int(self.estimated.sum()) + self.estimates_power

    @cached_property
    def estimated_groups(self) -> list[tuple[DispersedFamily, Array | slice]]:
        return [
            (family, at)
            for family, at in self.groups
            if isinstance(family, DispersedFamily) and self.estimated[at].any()
        ]

    def holding(self, dispersion: Array, power: float = np.nan) -> "Families":
        """With the dispersions that are not NaN held at those values, and likewise the power."""
        given = np.where(np.isnan(dispersion), self.given_dispersion, dispersion)
        held = replace(self, given_dispersion=given)
        return held if np.isnan(power) else replace(held.at_power(power), holds_power=True)

    def n_cells(self, counts: Array) -> int:
        """The number of observations, from those of each column. A row of classes is one."""
        return int(counts.max() if self.joint else counts.sum())

    def are(self, name: str) -> Array:
        return np.array([own == name for own in self.names], dtype=bool)

    def take(self, columns: Array) -> "Families":
        names = tuple(self.names[j] for j in columns)
        given, shape = self.given_dispersion[columns], self.shape.take(columns)
        return replace(self, names=names, given_dispersion=given, shape=shape)

    def gather(self, parts: list[Array]) -> Array:
        """Put the columns that each family has computed back in order."""
        if len(parts) == 1:
            return parts[0]
        whole = np.empty((*(parts[0].shape[:-1] if parts else ()), len(self.names)), order="F")
        for (_, columns), part in zip(self.groups, parts, strict=True):
            whole[..., columns] = part
        return whole

    def mean(self, eta: Array) -> Array:
        return self.gather([family.mean(eta[:, at]) for family, at in self.groups])

    def slope(self, eta: Array) -> Array:
        return self.gather([family.slope(eta[:, at]) for family, at in self.groups])

    def variance(self, mean: Array, dispersion: Array) -> Array:
        return self.gather([f.variance(mean[:, at], dispersion[at]) for f, at in self.groups])

    def dispersion_units(self, margins: "Margins") -> Array:
        units, weights = np.ones(len(self.names)), safe_ratio(margins.weights, margins.counts)
        for family, at in self.groups:
            if isinstance(family, DispersedFamily):
                own = np.where(weights[at] > 0, weights[at], 1.0)
                units[at] = family.dispersion_unit(margins.means[at], own)
        return units

    def least_dispersions(self, margins: "Margins") -> Array:
        least = self.dispersion_units(margins)
        for family, at in self.groups:
            least[at] *= family.min_dispersion if isinstance(family, DispersedFamily) else 0.0
        return least

    def first_dispersion(self, moments: Array, margins: "Margins") -> Array:
        """From the total of `Likelihood.moments`. Families that have no dispersion get 1."""
        dispersion, least = np.ones(len(self.names)), self.least_dispersions(margins)
        for family, at in self.estimated_groups:
            guess = safe_ratio(moments[0, at], moments[1, at])
            dispersion[at] = np.clip(guess, least[at], family.max_guess)
        return np.where(np.isnan(self.given_dispersion), dispersion, self.given_dispersion)

    def best_variances(self, unit_losses: Array, counts: Array, dispersion: Array) -> Array:
        """The dispersions, with the variances at their best. `unit_losses` are at variance 1."""
        best = np.maximum(2 * unit_losses / counts, MIN_VARIANCE)
        return np.where(self.have_scale & self.estimated, best, dispersion)

    def losses(self, unit_losses: Array, counts: Array, dispersion: Array) -> Array:
        """From those at variance 1, to those at the variances in `dispersion`."""
        variances = np.where(self.have_scale, dispersion, 1.0)
        return np.asarray(unit_losses / variances + counts * np.log(variances) / 2)

    def move_dispersion(self, dispersion: Array, step: Array, margins: "Margins") -> Array:
        """Take a step on the scale of `on_log_scale`."""
        moved, means, least = dispersion.copy(), margins.means, self.least_dispersions(margins)
        for family, at in self.estimated_groups:
            change = (dispersion[at] + family.shift(means[at])) * np.expm1(np.clip(step[at], -5, 5))
            moved[at] = np.maximum(dispersion[at] + change, least[at])
        return moved

    def on_log_scale(
        self, raw: DispersionDerivatives, dispersion: Array, margins: "Margins"
    ) -> DispersionDerivatives:
        """By log(dispersion + shift). One that cannot move gets derivatives that keep it still."""
        slope, means = np.zeros(len(dispersion)), margins.means
        is_above = dispersion > (1 + 1e-9) * self.least_dispersions(margins)
        for family, at in self.estimated_groups:
            free = is_above[at] | (raw.score[at] > 0)
            slope[at] = (free & self.estimated[at]) * (dispersion[at] + family.shift(means[at]))
        curvature = np.where(slope > 0, slope**2 * raw.curvature - slope * raw.score, 1.0)
        return DispersionDerivatives(slope * raw.score, curvature, slope * raw.mixed)


class Margins(NamedTuple):
    """Of each response's observed cells: their number, their weight and their weighted sum."""

    counts: Array
    weights: Array
    sums: Array

    @property
    def means(self) -> Array:
        return safe_ratio(self.sums, self.weights)


@dataclass(frozen=True)
class Likelihood:
    """Of one block of rows. What it gives for each column adds up over the blocks."""

    families: Families
    cells: Cells
    # Each family's cells. They keep their tallies while the families' shape moves.
    _split: dict[str, Cells] = field(default_factory=dict)

    @classmethod
    def of(
        cls, families: Families, endog: Array, weights: Array | None, trials: Array | None,
        shares: Array,
    ) -> "Likelihood":  # fmt: skip
        """From responses with NaN in their gaps. Columns are contiguous, as sums run down them.

        `shares` marks the responses whose weights are their numbers of trials.
        """
        values = np.array(endog, order="F")
        gaps = np.isnan(values)
        case_weights = np.empty_like(values)
        case_weights[:] = 1.0 if weights is None else weights[:, None]
        if gaps.any():
            values[gaps] = case_weights[gaps] = 0.0
        if shares.any():
            trials = np.where(shares & (case_weights > 0), case_weights, 1.0)
            case_weights /= trials
        if trials is not None:
            trials = np.asfortranarray(np.where(gaps, 1.0, trials))
        return cls(families, Cells(values, case_weights, trials))

    def take(self, columns: Array) -> "Likelihood":
        return Likelihood(self.families.take(columns), _columns_of(self.cells, columns))

    def under(self, families: Families) -> "Likelihood":
        """The same families, of another shape."""
        return self if families.shape is self.families.shape else replace(self, families=families)

    def at_power(self, power: float) -> "Likelihood":
        return self.under(self.families.at_power(power))

    @cached_property
    def parts(self) -> list[tuple[Family, Cells, Array | slice]]:
        groups = self.families.groups
        if not self._split:
            self._split.update({f.name: _columns_of(self.cells, at) for f, at in groups})
        return [(family, self._split[family.name], at) for family, at in groups]

    def _estimated_parts(
        self, families: Families
    ) -> list[tuple[DispersedFamily, Cells, Array | slice]]:
        cells = {family.name: cells for family, cells, _ in self.parts}
        return [(family, cells[family.name], at) for family, at in families.estimated_groups]

    def _each(self, function: Callable[[Family, Cells, Array | slice], Array]) -> Array:
        return self.families.gather([function(*part) for part in self.parts])

    def margins(self) -> Margins:
        cells = self.cells
        return Margins(cells.counts, cells.weights.sum(axis=0), cells.total(cells.values))

    def constant(self) -> Array:
        return self._each(lambda family, cells, _: family.constant(cells))

    def start(self, means: Array) -> tuple[Array, Array]:
        eta, weights = zip(*(f.start(cells, means[at]) for f, cells, at in self.parts), strict=True)
        return self.families.gather(list(eta)), self.families.gather(list(weights))

    def loss(self, eta: Array, dispersion: Array) -> Array:
        return self._each(lambda family, cells, at: family.loss(cells, eta[:, at], dispersion[at]))

    def leeway(self, eta: Array, dispersion: Array) -> Array:
        return self._each(lambda f, cells, at: f.leeway(cells, eta[:, at], dispersion[at]))

    def information(self, eta: Array, dispersion: Array) -> Array:
        return self._each(lambda f, cells, at: f.information(cells, eta[:, at], dispersion[at]))

    def by_cuts(self, eta: Array, columns: Array) -> CutSums:
        """Along `Shape.cut_directions`. `mixed` is summed against the columns."""
        size = self.families.shape.cuts.shape
        sums = CutSums(*(np.zeros((*size, *more)) for more in ((), size[1:], columns.shape[1:])))
        for family, cells, at in self.parts:
            if isinstance(family, Ordinal):
                for whole, part in zip(
                    sums, family.by_cuts(cells, eta[:, at], columns), strict=True
                ):
                    whole[at] = part
        return sums.along(self.families.shape.cut_directions)

    def cut_scores(self, eta: Array, response: int) -> Array:
        """Of each row, along `Shape.cut_directions`."""
        ((family, cells, _),) = self.take(np.array([response])).parts
        directions = self.families.shape.cut_directions[response]
        if not isinstance(family, Ordinal):
            return np.zeros((len(eta), directions.shape[1]))
        return np.asarray(family.cut_scores(cells, eta[:, [response]]) @ directions)

    def deviances(self, eta: Array, dispersion: Array) -> Array:
        """Each cell's weighted share of the deviance."""
        if not np.isfinite(eta).all():  # these have the same means, after rounding
            eta = np.nan_to_num(eta, neginf=-800.0, posinf=800.0)
        units = self._each(lambda f, c, at: f.unit_deviance(c.values, eta[:, at], dispersion[at]))
        return np.asarray(self.cells.weights * np.maximum(units, 0))

    def derivatives(self, eta: Array, dispersion: Array) -> Derivatives:
        parts = [f.derivatives(cells, eta[:, at], dispersion[at]) for f, cells, at in self.parts]
        if len(parts) == 1:
            return parts[0]
        return Derivatives(
            score=self.families.gather([part.score for part in parts]),
            observed=self.families.gather([part.observed for part in parts]),
            expected=self.families.gather([part.expected for part in parts]),
        )

    def moments(self, eta: Array) -> Array:
        moments = np.zeros((2, eta.shape[1]))
        for family, cells, at in self._estimated_parts(self.families):
            moments[:, at] = family.moments(cells, eta[:, at])
        return moments

    def by_dispersion(
        self, eta: Array, dispersion: Array, columns: Array, families: Families
    ) -> DispersionDerivatives:
        """For the dispersions that `families` estimates. `mixed` is summed against the columns."""
        score, curvature = np.zeros((2, len(dispersion)))
        mixed = np.zeros((columns.shape[1], len(dispersion)))
        for family, cells, at in self._estimated_parts(families):
            raw = family.by_dispersion(cells, eta[:, at], dispersion[at])
            score[at], curvature[at], mixed[:, at] = raw.score, raw.curvature, columns.T @ raw.mixed
        return DispersionDerivatives(score, curvature, mixed)


def _columns_of(cells: Cells, at: Array | slice) -> Cells:
    if isinstance(at, slice):
        return cells
    trials = None if cells.trials is None else cells.trials[:, at]
    return Cells(cells.values[:, at], cells.case_weights[:, at], trials)
