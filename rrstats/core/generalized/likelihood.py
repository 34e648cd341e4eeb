"""The likelihood of a table of responses, whose columns may be of several families."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..linalg import Array
from .families import (
    Binomial,
    Cells,
    Derivatives,
    DispersedFamily,
    DispersionDerivatives,
    Family,
    Gaussian,
    Multinomial,
    Poisson,
)
from .negative_binomial import NegativeBinomial

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (Gaussian(), Binomial(), Poisson(), NegativeBinomial(), Multinomial())
}


@dataclass(frozen=True)
class Families:
    """The family of each column."""

    names: tuple[str, ...]
    given_dispersion: Array  # NaN unless a dispersion is held fixed

    @cached_property
    def groups(self) -> list[tuple[Family, Array | slice]]:
        distinct = dict.fromkeys(self.names)
        if len(distinct) == 1:
            return [(FAMILIES[self.names[0]], slice(None))]
        return [(FAMILIES[name], np.flatnonzero(self.are(name))) for name in distinct]

    @property
    def joint(self) -> bool:
        return any(family.joint for family, _ in self.groups)

    @cached_property
    def dispersed(self) -> Array:
        return np.array([isinstance(FAMILIES[name], DispersedFamily) for name in self.names], bool)

    @property
    def have_scale(self) -> Array:
        return np.array([FAMILIES[name].has_scale for name in self.names], bool)

    @property
    def have_trials(self) -> Array:
        return np.array([FAMILIES[name].has_trials for name in self.names], bool)

    @cached_property
    def estimated(self) -> Array:
        """The columns whose dispersion is a parameter."""
        return np.asarray(self.dispersed & np.isnan(self.given_dispersion))

    def are(self, name: str) -> Array:
        return np.array([own == name for own in self.names], dtype=bool)

    def take(self, columns: Array) -> "Families":
        return Families(tuple(self.names[j] for j in columns), self.given_dispersion[columns])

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

    def variance(self, mean: Array, dispersion: Array) -> Array:
        return self.gather([f.variance(mean[:, at], dispersion[at]) for f, at in self.groups])


@dataclass(frozen=True)
class Likelihood:
    families: Families
    cells: Cells

    @classmethod
    def of(
        cls, families: Families, endog: Array, weights: Array | None, trials: Array | None
    ) -> "Likelihood":
        """From responses with NaN in their gaps. Columns are contiguous, as sums run down them."""
        observed = ~np.isnan(endog)
        case_weights = observed * (1.0 if weights is None else weights[:, None])
        if trials is None and weights is not None:
            # As in R's glm, the weights of proportions are their numbers of trials.
            shares = families.have_trials & np.any((endog > 0) & (endog < 1), axis=0)
            if shares.any():
                trials = np.where(shares & (case_weights > 0), case_weights, 1.0)
                case_weights = case_weights / trials
        if trials is not None:
            trials = np.asfortranarray(np.where(observed, trials, 1.0))
        values = np.asfortranarray(np.where(observed, endog, 0.0))
        return cls(families, Cells(values, np.asfortranarray(case_weights), trials))

    def take(self, columns: Array) -> "Likelihood":
        return Likelihood(self.families.take(columns), _columns_of(self.cells, columns))

    def holding(self, dispersion: Array) -> "Likelihood":
        """With the dispersions that are not NaN held at those values."""
        given = np.where(np.isnan(dispersion), self.families.given_dispersion, dispersion)
        return replace(self, families=replace(self.families, given_dispersion=given))

    @cached_property
    def parts(self) -> list[tuple[Family, Cells, Array | slice]]:
        return [(f, _columns_of(self.cells, at), at) for f, at in self.families.groups]

    def _dispersed_parts(self) -> Iterator[tuple[DispersedFamily, Cells, Array | slice]]:
        for family, cells, at in self.parts:
            if isinstance(family, DispersedFamily) and self.families.estimated[at].any():
                yield family, cells, at

    def _each(self, function: Callable[[Family, Cells, Array | slice], Array]) -> Array:
        return self.families.gather([function(*part) for part in self.parts])

    @property
    def n_cells(self) -> int:
        """The number of observations; a row of class indicators is one."""
        counts = self.cells.counts
        return int(counts.max() if self.families.joint else counts.sum())

    @cached_property
    def constant(self) -> Array:
        return self._each(lambda family, cells, _: family.constant(cells))

    def start(self) -> tuple[Array, Array]:
        eta, weights = zip(*(family.start(cells) for family, cells, _ in self.parts), strict=True)
        return self.families.gather(list(eta)), self.families.gather(list(weights))

    def loss(self, eta: Array, dispersion: Array) -> Array:
        return self._each(lambda family, cells, at: family.loss(cells, eta[:, at], dispersion[at]))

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

    def first_dispersion(self, eta: Array) -> Array:
        """Families that have no dispersion get 1."""
        dispersion = np.ones(eta.shape[1])
        for family, cells, at in self._dispersed_parts():
            dispersion[at] = family.guess_dispersion(cells, eta[:, at])
        given = self.families.given_dispersion
        return np.where(np.isnan(given), dispersion, given)

    def best_variances(self, eta: Array, dispersion: Array) -> Array:
        """The dispersions, with those that have a closed form at their best for `eta`."""
        best = dispersion.copy()
        for family, cells, at in self._dispersed_parts():
            if family.has_scale:
                best[at] = family.guess_dispersion(cells, eta[:, at])
        return np.where(self.families.estimated, best, dispersion)

    def best_dispersions(self, eta: Array) -> Array:
        """By maximum likelihood, for linear predictors that are given."""
        dispersion = self.first_dispersion(eta)
        for _ in range(100):
            slopes = self.by_dispersion(eta, dispersion)
            step = slopes.score / np.maximum(np.abs(slopes.curvature), np.abs(slopes.score) + 1e-12)
            dispersion = self.move_dispersion(dispersion, step)
            if np.abs(step).max() < 1e-8:
                break
        return dispersion

    def move_dispersion(self, dispersion: Array, step: Array) -> Array:
        """Take a step on the scale that `by_dispersion` uses."""
        moved = dispersion.copy()
        for family, cells, at in self._dispersed_parts():
            change = (dispersion[at] + family.shift(cells)) * np.expm1(np.clip(step[at], -5, 5))
            moved[at] = np.maximum(dispersion[at] + change, family.min_dispersion)
        return moved

    def by_dispersion(self, eta: Array, dispersion: Array) -> DispersionDerivatives:
        """By log(dispersion + shift). One that cannot move gets derivatives that keep it still."""
        score, curvature = np.zeros(len(dispersion)), np.ones(len(dispersion))
        mixed = np.zeros_like(eta)
        for family, cells, at in self._dispersed_parts():
            raw = family.by_dispersion(cells, eta[:, at], dispersion[at])
            free = (dispersion[at] > family.min_dispersion) | (raw.score > 0)
            free &= self.families.estimated[at]
            slope = free * (dispersion[at] + family.shift(cells))
            score[at], mixed[:, at] = slope * raw.score, slope * raw.mixed
            curvature[at] = np.where(free, slope**2 * raw.curvature - slope * raw.score, 1.0)
        return DispersionDerivatives(score, curvature, mixed)


def _columns_of(cells: Cells, at: Array | slice) -> Cells:
    if isinstance(at, slice):
        return cells
    trials = None if cells.trials is None else cells.trials[:, at]
    return Cells(cells.values[:, at], cells.case_weights[:, at], trials)
