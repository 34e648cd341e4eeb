"""Sparse reduced-rank regression (Chen and Huang 2012), and the search for its rank."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...criteria import Selector
from ...estimator import Tuning
from ...linalg import Array
from ...problem import Problem
from ...solution import Solution
from ..left_out import LooScorer
from ..penalized import PenalizedEstimator
from ..solved import Solved
from .chain import Setting

# The search ends after this many ranks in a row that do not better the criterion.
_PATIENCE = 2


@dataclass(frozen=True)
class Sparse(PenalizedEstimator):
    """Once settled, `alphas` and `limits` have an entry for each candidate.

    A candidate's rank is below its limit where too few predictors are in to fill it.
    """

    name = "sparse"
    options = ("standardize", "adaptive", "l1_ratio")
    selects_predictors = True
    alphas: Array | None
    limits: Array | None
    groups: Array
    standardize: bool
    l1_ratio: float
    adaptive: bool
    is_settled: bool = False
    pilot: tuple[int, float] | None = None  # the limit and alpha of the fit that gives the weights
    most_selected: float = np.inf  # a grid ends at the first fit with more predictors

    @classmethod
    def build(cls, problem: Problem, tuning: Tuning) -> Self:
        singles = np.arange(problem.reduction.n_predictors)
        return cls(
            alphas=tuning.alphas,
            limits=None if tuning.rank is None else np.array([tuning.rank]),
            groups=singles if tuning.groups is None else tuning.groups,
            **{**tuning.options, "standardize": tuning.options["standardize"] is not False},
        )

    @property
    def title(self) -> str:
        mix = f", l1_ratio {self.l1_ratio:g}" * (self.l1_ratio < 1)
        return f"{'adaptive ' * self.adaptive}sparse{mix}"

    def search(
        self, problem: Problem, selector: Selector, loo: LooScorer | None = None
    ) -> tuple[Self, list[Solved]]:
        if self.is_settled:
            return self, self.solve_grid(problem)
        if self.adaptive and self.pilot is None:
            return replace(self, pilot=self._choose_pilot(problem, selector)).search(
                problem, selector, loo
            )
        solved: list[Solved] = []
        limits: list[int] = []
        best, failures = np.inf, 0
        for limit, chain in self._chains(problem, selector, solved, loo):
            # A fit that does not fill its limit has been found at a lower one.
            known = {(one.rank, one.alpha) for one in solved}
            fresh = [one for one in chain if (one.rank, one.alpha) not in known]
            solved += fresh
            limits += [limit] * len(fresh)
            score = (
                min(map(loo.error, fresh), default=np.inf)
                if loo
                else self._best_score(problem, selector, fresh)
            )
            failures = 0 if score < best or not limit else failures + 1
            best = min(best, score)
            if failures == _PATIENCE and any(one.alpha for one in chain):
                break
        alphas = np.array([one.alpha for one in solved])
        return replace(self, alphas=alphas, limits=np.array(limits), is_settled=True), solved

    def _chains(
        self, problem: Problem, selector: Selector, so_far: list[Solved], loo: LooScorer | None
    ) -> Iterator[tuple[int, list[Solved]]]:
        """Each limit's fits. The caller adds to `so_far` as it goes."""
        setting = self._setting(problem)
        highest = problem.max_rank if selector.max_rank is None else selector.max_rank
        limits = list(range(selector.min_rank, min(highest, problem.max_rank) + 1))
        if self.limits is not None:
            limits = self.limits.tolist()
        first = setting.first_alpha(limits[-1])
        if self.alphas is None and not first:
            yield 0, setting.follow(0, [0.0])
            return
        for limit in limits:
            if self.alphas is not None:
                asked = self.alphas.tolist() if limit or len(limits) == 1 else [self.alphas.max()]
                grid = sorted(set(asked), reverse=True)
                by_alpha = dict(zip(grid, setting.follow(limit, grid), strict=True))
                yield limit, [by_alpha[alpha] for alpha in asked]
            elif limit:
                yield (
                    limit,
                    setting.explore(limit, first, selector, so_far, loo, self.most_selected),
                )

    def _best_score(self, problem: Problem, selector: Selector, solved: list[Solved]) -> float:
        if not solved:
            return np.inf
        path = self.path_of(solved)
        scores = selector.score(problem, path, selector.criterion, selector.df_method)
        eligible = selector.eligible(problem, path, selector.df_method)
        return np.inf if scores is None else float(scores[eligible].min(initial=np.inf))

    def _choose_pilot(self, problem: Problem, selector: Selector) -> tuple[int, float]:
        """GCV picks a generous set of predictors. On wide data it would also run up the rank."""
        by_gcv = replace(selector, criterion="gcv", df_method="exact", min_rank=0)
        is_wide = problem.reduction.design_rank > problem.reduction.residual_rows
        for_rank = replace(by_gcv, criterion="bic") if is_wide and self.limits is None else by_gcv
        plain, solved = replace(self, adaptive=False, alphas=None).search(
            problem, replace(for_rank, min_rank=selector.min_rank)
        )
        path = self.path_of(solved)
        rank = max(int(path.rank[for_rank.choose(problem, path)]), selector.min_rank, 1)
        position = replace(by_gcv, max_rank=rank).choose(problem, path)
        return int(plain._grid[0][position]), solved[position].alpha

    def _setting(self, problem: Problem) -> Setting:
        """The adaptive weights are learnt from these rows, so that a fold sees no others."""
        plain = Setting.of(problem, self.groups, self.standardize, self.l1_ratio, None)
        if self.pilot is None:
            return plain
        limit, alpha = self.pilot
        pilot = plain.follow(limit, [alpha])[0]
        return Setting.of(problem, self.groups, self.standardize, self.l1_ratio, pilot)

    @property
    def _grid(self) -> tuple[Array, Array]:
        return np.asarray(self.limits), np.asarray(self.alphas)

    def _replay(self, setting: Setting, limit: int) -> dict[float, Solved]:
        """By the same steps as in the search, so that it ends in the same local minima."""
        limits, alphas = self._grid
        own = alphas[limits == limit]
        grid = np.unique(alphas[alphas >= own[own > 0].min(initial=np.inf)])[::-1].tolist()
        grid += [0.0] * int(own.min() == 0)
        return dict(zip(grid, setting.follow(limit, grid), strict=True))

    def solve_grid(self, problem: Problem) -> list[Solved]:
        setting, (limits, alphas) = self._setting(problem), self._grid
        chains = {limit: self._replay(setting, limit) for limit in np.unique(limits).tolist()}
        return [chains[limit][alpha] for limit, alpha in zip(limits, alphas, strict=True)]

    def solved_at(self, problem: Problem, position: int) -> Solved:
        limits, alphas = self._grid
        return self._replay(self._setting(problem), int(limits[position]))[alphas[position]]

    def solution(self, problem: Problem, position: int) -> Solution:
        return self.solved_at(problem, position).solution()

    def unknowns(self, problem: Problem, rank: int, n_selected: int) -> int:
        return n_selected

    def why_no_loo(self, problem: Problem) -> str | None:
        if self.adaptive:
            return "the adaptive weights have already seen every row"
        return super().why_no_loo(problem)

    def trace(self, problem: Problem, position: int) -> Iterator[tuple[float, Solution]]:
        limits, _ = self._grid
        limit = int(limits[position]) or int(limits.max())  # limit 0 has nothing to show
        for alpha, solved in self._replay(self._setting(problem), limit).items():
            yield alpha, solved.solution()

    def only(self, position: int) -> Self:
        limits, alphas = self._grid
        return replace(self, alphas=alphas[[position]], limits=limits[[position]])

    def at_rank(self, position: int, rank: int) -> Self:
        return replace(self.only(position), limits=np.array([rank]))

    def settings(self) -> dict[str, Any]:
        return {
            "alphas": self.alphas,
            "limits": self.limits,
            "groups": self.groups,
            "standardize": self.standardize,
            "l1_ratio": self.l1_ratio,
            "pilot": self.pilot,
        }

    @classmethod
    def restore(cls, settings: Mapping[str, Any]) -> Self:
        pilot = settings["pilot"]
        return cls(
            alphas=settings["alphas"],
            limits=settings["limits"],
            groups=settings["groups"],
            standardize=settings["standardize"],
            l1_ratio=settings["l1_ratio"],
            adaptive=pilot is not None,
            is_settled=True,
            pilot=pilot and (pilot[0], pilot[1]),
        )
