"""The search for each set's rank (mathematics.md: Factors with their own variables)."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self, TypeAlias

import numpy as np

from ...criteria import Selector
from ...estimator import Tuning
from ...linalg import Array
from ...path import Path
from ...problem import Problem
from ...progress import steps
from ...solution import Solution
from ..candidate import Candidate
from ..estimator import IterativeEstimator
from ..left_out import LooScorer
from .solver import SetSolver

FREE = -1
# Up to this many combinations of ranks are all tried.
_FEW_COMBINATIONS = 64

_Ranks: TypeAlias = tuple[int, ...]


@dataclass(frozen=True)
class Sets(IterativeEstimator):
    name = "sets"
    is_penalty = False
    saved = ("names", "members", "ranks")
    names: list[str]
    members: Array  # the number of each predictor's set
    ranks: Array  # candidates by sets. Until they are fixed, one row, with FREE where it is open

    @classmethod
    def build(cls, problem: Problem, tuning: Tuning) -> Self:
        return cls(**tuning.options)

    @property
    def title(self) -> None:
        return None

    @property
    def why_no_errors(self) -> str:
        return "a fit with a rank for each set"

    @property
    def n_candidates(self) -> int:
        return len(self.ranks)

    @property
    def is_open(self) -> bool:
        return bool((self.ranks == FREE).any())

    def shrinks(self, alpha: float | None) -> bool:
        return True

    def solver(self, problem: Problem) -> SetSolver:
        return SetSolver(problem, self.members, len(self.names))

    def solve_grid(self, problem: Problem) -> list[Candidate]:
        return list(map(self.solver(problem).solve, steps(self.ranks, "fits")))

    def search(
        self, problem: Problem, selector: Selector, loo: LooScorer | None = None
    ) -> tuple[Self, list[Candidate]]:
        if not self.is_open:
            return self, self.solve_grid(problem)
        solver, given, tried = self.solver(problem), self.ranks[0], dict[_Ranks, Candidate]()

        @cache
        def merit(ranks: _Ranks) -> tuple[int, float]:
            one = tried[ranks] = solver.solve(np.array(ranks))
            return one.rank, self.score_of(problem, selector, [one], loo)

        lowest, highest = np.maximum(given, 0), np.where(given == FREE, solver.max_ranks, given)
        choices = list(map(range, lowest.tolist(), (highest + 1).tolist()))
        if len(choices) == 1 or math.prod(map(len, choices)) <= _FEW_COMBINATIONS:
            candidates: Iterator[_Ranks] = itertools.product(*choices)
        else:
            candidates = _climb(
                choices,
                lambda ranks: merit(ranks)[::-1],
                lambda ranks: solver.promise(tried[ranks]),
            )
        for ranks in steps(candidates, "fits"):
            merit(ranks)
        order = sorted(tried, key=merit)
        fixed = replace(self, ranks=np.array(order, dtype=int))
        return fixed, [tried[ranks] for ranks in order]

    def path_of(self, fits: Sequence[Candidate]) -> Path:
        return replace(super().path_of(fits), alpha=None)

    def trace(self, problem: Problem, position: int) -> Iterator[tuple[float, Solution]]:
        """The best candidate of each total rank, which is the first."""
        totals, solver = self.ranks.sum(axis=1), self.solver(problem)
        for total, at in zip(*np.unique(totals, return_index=True), strict=True):
            ranks = self.ranks[position if total == totals[position] else at]
            yield float(total), solver.solve(ranks).solution()

    def unknowns(self, problem: Problem, rank: int, n_selected: int) -> int:
        return rank * n_selected // len(self.names)

    def only(self, position: int) -> Self:
        return replace(self, ranks=self.ranks[[position]])

    def at_rank(self, position: int, rank: int) -> Self:
        raise ValueError(f"No fit that was tried has {rank} factors in all. Use fit_sets(ranks=).")


def _climb(
    choices: list[range], merit: Callable[[_Ranks], tuple[float, int]],
    promise: Callable[[_Ranks], Array],
) -> Iterator[_Ranks]:  # fmt: skip
    """From the lowest ranks, take the first move that helps until none does."""

    def moved(ranks: _Ranks, sets: Any, step: int) -> list[_Ranks]:
        possible = (at for at in sets if ranks[at] + step in choices[at])
        return [(*ranks[:at], ranks[at] + step, *ranks[at + 1 :]) for at in possible]

    def by_promise(ranks: _Ranks) -> Array:
        return np.argsort(-promise(ranks), kind="stable")

    def moves(ranks: _Ranks) -> Iterator[_Ranks]:
        order = by_promise(ranks)
        yield from moved(ranks, order, 1)
        yield from (fewer := moved(ranks, order[::-1], -1))
        # Between two factors of like strength the df are large, so step over them.
        yield from moved(ranks, order, 2)
        for lower in fewer:  # a correlated set may have taken another's factor
            yield from [one for one in moved(lower, by_promise(lower), 1) if one != ranks][:1]

    best = tuple(choice[0] for choice in choices)
    merit(best)
    while True:
        for ranks in moves(best):
            yield ranks
            if merit(ranks) < merit(best):
                best = ranks
                break
        else:
            return
