"""Maximum likelihood at each rank in turn."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..linalg import Array
from .newton import Outcome, minimise
from .objective import Objective, Point
from .separation import separated_cells
from .starts import null_start, starts, widened

# Starts are followed this far, and are at one optimum if their losses are as close.
_ROUGH, _ROUGH_ITERATIONS = 1e-3, 40
_SAME = 1e-2
# A linear predictor beyond this is on its way to infinity.
RUNAWAY = 1e3
# Small tables have the local optima, and are cheap.
_FEW_STARTS, _MANY_STARTS, _SMALL_TABLE = 3, 10, 10_000
# A finite maximum is kept unless infinite coefficients beat its log-likelihood by more than this.
MAX_SHORTFALL = 4.0


@dataclass(frozen=True)
class Optimum:
    point: Point
    converged: bool
    separated: Array  # for each response, beyond what the intercept and controls alone separate
    # If a higher likelihood lies at infinite coefficients: by how much, and for which responses.
    shortfall: float = 0.0
    escaping: Array | None = None

    @property
    def sound(self) -> bool:
        return self.converged and not self.separated.any()


@dataclass(frozen=True)
class Null:
    """The fit of rank 0. What it separates is the controls' doing, and no rank's fault."""

    outcome: Outcome
    separated_cells: Array

    @classmethod
    def of(cls, objective: Objective) -> "Null":
        outcome = minimise(null_start(objective))
        return cls(outcome, separated_cells(outcome))

    @property
    def optimum(self) -> Optimum:
        nothing = np.zeros(self.separated_cells.shape[1], dtype=bool)
        return Optimum(self.outcome.point, self.outcome.converged, nothing)

    def judge(self, outcome: Outcome) -> Optimum:
        separated = np.any(separated_cells(outcome) & ~self.separated_cells, axis=0)
        return Optimum(outcome.point, outcome.converged and not separated.any(), separated)


def rank_path(null: Null) -> Iterator[Optimum]:
    """From rank 0 upwards. A rank's fit does not depend on how far the path is followed."""
    optimum = null.optimum
    yield optimum
    origin = optimum.point
    for rank in range(1, origin.objective.max_rank + 1):
        if rank == origin.objective.max_rank:
            optimum = full_rank(null)
        else:
            optimum = _best(null, _explore(starts(origin, optimum.point), origin.objective))
        yield optimum


def full_rank(null: Null) -> Optimum:
    """Without a constraint the responses are ordinary GLMs, and one start is enough."""
    point = null.outcome.point
    return null.judge(minimise(widened(point, np.eye(len(point.left)))))


def _explore(points: Iterator[Point], objective: Objective) -> list[Outcome]:
    """The distinct optima that the starts lead to, roughly located, best first."""

    def follow(count: int) -> list[Outcome]:
        return [
            minimise(point, _ROUGH, _ROUGH_ITERATIONS, RUNAWAY)
            for point in itertools.islice(points, count)
        ]

    same = _SAME * objective.unit
    found = follow(_FEW_STARTS)
    disagree = np.ptp([outcome.point.loss for outcome in found]) > same
    if disagree or objective.likelihood.cells.values.size <= _SMALL_TABLE:
        found += follow(_MANY_STARTS - _FEW_STARTS)
    distinct: list[Outcome] = []
    for outcome in sorted(found, key=lambda outcome: outcome.point.loss):
        if not distinct or outcome.point.loss > distinct[-1].point.loss + same:
            distinct.append(outcome)
    return distinct


def _best(null: Null, found: list[Outcome]) -> Optimum:
    best = null.judge(minimise(found[0].point))
    if not best.separated.any():
        return best
    for rough in found[1:]:
        if rough.converged and rough.point.loss - best.point.loss <= MAX_SHORTFALL:
            # A finite maximum is a step or two from its rough position.
            other = null.judge(minimise(rough.point, maxiter=10))
            if other.sound:
                shortfall = other.point.loss - best.point.loss
                return Optimum(other.point, True, other.separated, shortfall, best.separated)
    return best
