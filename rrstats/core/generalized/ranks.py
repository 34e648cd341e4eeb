"""Maximum likelihood at each rank in turn (mathematics.md: Generalised fits)."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..linalg import Array
from .blocks import Largest
from .dispersions import with_power
from .newton import TOLERANCE, Optimum, minimise, minimise_at_power
from .objective import BlockFit, Objective, Point, point_at
from .separation import Separation
from .starts import null_start, starts, widened

# Starts are followed this far, and are at one optimum if their losses are as close.
_ROUGH, _ROUGH_ITERATIONS = 1e-3, 40
_SAME = 1e-2
# A linear predictor beyond this is on its way to infinity.
RUNAWAY = 1e3
# Small tables have the local optima, and are cheap.
_FEW_STARTS, _MANY_STARTS, _SMALL_TABLE = 3, 10, 10_000
# The least that a sample has. It is drawn only if that is at most a quarter of the rows.
_SAMPLE_ROWS, _SAMPLE_CELLS, _ROWS_PER_TERM = 1000, 2**17, 40
# A row is outlying if fitting it would gain this share of what a factor does.
_OUTLYING = 0.1
# A finite maximum is kept unless infinite coefficients beat its log-likelihood by more than this.
MAX_SHORTFALL = 4.0


@dataclass(frozen=True)
class Null:
    """The fit of rank 0. What it separates is the controls' doing, and no rank's fault."""

    optimum: Optimum
    separation: Separation
    separated: Array  # for each response

    @classmethod
    def of(cls, objective: Objective) -> "Null":
        separation = Separation.of(optimum := minimise(null_start(objective)))
        separated = separation.responses(objective)
        return cls(replace(optimum, separated=np.zeros_like(separated)), separation, separated)

    @property
    def point(self) -> Point:
        return self.optimum.point

    def held(self, holding: Array | None = None) -> Point:
        """The start of a penalised fit, which keeps the dispersions that are marked.

        By default those are all that divide a deviance, together with the Tweedie power. Left
        free, they would shrink until the penalty no longer counted.
        """
        point, families = self.point, self.point.objective.families
        power = families.power if holding is None else np.nan
        dispersion = np.where(
            families.have_precisions if holding is None else holding, point.dispersion, np.nan
        )
        return replace(point, objective=point.objective.holding(dispersion, power))

    def judge(self, found: Optimum) -> Optimum:
        """A fit that is separated has no maximum, and so has not converged."""
        separated = Separation.of(found).responses(found.point.objective, self.separation)
        return replace(
            found, converged=found.converged and not separated.any(), separated=separated
        )


def rank_path(null: Null) -> Iterator[Optimum]:
    """From rank 0 upwards. A rank's fit does not depend on how far the path is followed.

    A sample may spare all rows the starts after the first, but it never supplies the fit.
    """
    optimum = null.optimum
    yield optimum
    origin, objective = optimum.point, optimum.point.objective
    sample = _null_of_sample(origin) if objective.max_rank > 1 else None
    for _ in range(1, objective.max_rank):
        below = optimum.point
        points, found = starts(origin, below), []
        if sample is not None:
            found = [minimise(next(points), TOLERANCE, _ROUGH_ITERATIONS, RUNAWAY)]
            optimum = null.judge(found[0])
            found = [replace(found[0], point=_comparable(optimum.point, below))]
            if _has_outlying_row(below, below.loss - optimum.point.loss):
                sample = None
        if sample is None or not (optimum.converged and _all_lead_to(optimum.point, below, sample)):
            optimum = _best(
                null, _explore(itertools.chain(found, map(_roughly, points)), objective)
            )
        yield optimum
    if objective.max_rank:
        yield full_rank(null)


def full_rank(null: Null) -> Optimum:
    """Without a constraint the responses are ordinary GLMs, and one start is enough."""
    point = null.point
    return null.judge(minimise(widened(point, np.eye(len(point.left)))))


def _comparable(point: Point, below: Point) -> Point:
    """At the Tweedie power that the starts of its rank have."""
    families = below.objective.families
    return with_power(point, families.power) if families.estimates_power else point


def _roughly(start: Point) -> Optimum:
    return minimise_at_power(start, _ROUGH, _ROUGH_ITERATIONS, RUNAWAY)


def _null_of_sample(null: Point) -> Point | None:
    """Rank 0 on rows that are the same in every run, and however the rows are divided."""
    objective = null.objective
    widths = objective.n_fixed, objective.n_predictors
    size = max(_SAMPLE_ROWS, _SAMPLE_CELLS // objective.n_responses, _ROWS_PER_TERM * sum(widths))
    if 4 * size > objective.nobs:
        return None
    rows = np.sort(np.random.default_rng(0).choice(objective.nobs, size, replace=False))
    sample = Objective.of(objective.blocks.pick(rows), objective.families, *widths)
    if sample.margins.counts.min() <= sum(widths):
        return None
    return _roughly(_moved_to(sample, null)).point


def _moved_to(objective: Objective, point: Point) -> Point:
    objective = replace(objective, families=point.objective.families)
    return point_at(objective, point.fixed, point.left, point.right, point.dispersion)


def _has_outlying_row(point: Point, gain: float) -> bool:
    """Such a row can draw a factor to itself, which makes optima that no sample would show."""

    def losses(fit: BlockFit) -> tuple[Array, Largest]:
        likelihood = fit.block.likelihood
        variances = np.where(likelihood.families.have_scale, fit.dispersion, 1.0)
        by_row = likelihood.deviances(fit.eta, fit.dispersion) @ (0.5 / variances)
        return by_row.sum(), Largest(by_row.max())

    total, largest = point.total(losses)
    return bool(largest.values - total / point.objective.nobs > _OUTLYING * gain)


def _all_lead_to(found: Point, below: Point, sample: Point) -> bool:
    """Whether, on the sample, the usual starts end where the optimum of all rows does."""
    objective = sample.objective
    reached = _roughly(_moved_to(objective, _comparable(found, below)))
    others = itertools.islice(starts(sample, _moved_to(objective, below)), _FEW_STARTS)
    return reached.converged and all(
        abs(_roughly(start).point.loss - reached.point.loss) <= _SAME * objective.unit
        for start in others
    )


def _explore(optima: Iterator[Optimum], objective: Objective) -> list[Optimum]:
    """The distinct optima that the starts lead to, roughly located, best first."""
    same = _SAME * objective.unit
    found = list(itertools.islice(optima, _FEW_STARTS))
    disagree = np.ptp([optimum.point.loss for optimum in found]) > same
    if disagree or objective.nobs * objective.n_responses <= _SMALL_TABLE:
        found += itertools.islice(optima, _MANY_STARTS - _FEW_STARTS)
    distinct: list[Optimum] = []
    for optimum in sorted(found, key=lambda optimum: optimum.point.loss):
        if not distinct or optimum.point.loss > distinct[-1].point.loss + same:
            distinct.append(optimum)
    return distinct


def _best(null: Null, found: list[Optimum]) -> Optimum:
    best = null.judge(minimise(found[0].point))
    if not best.separated.any():
        return best
    for rough in found[1:]:
        if rough.converged and rough.point.loss - best.point.loss <= MAX_SHORTFALL:
            # A finite maximum is a step or two from its rough position.
            other = null.judge(minimise(rough.point, maxiter=10))
            if other.converged:
                shortfall = other.point.loss - best.point.loss
                return replace(other, shortfall=shortfall, escaping=best.separated)
    return best
