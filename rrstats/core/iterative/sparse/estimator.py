"""Sparse reduced-rank regression (Chen and Huang 2012)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...criteria import Selector
from ...problem import Problem
from ..candidate import Candidate
from ..left_out import LooScorer
from ..selecting import Selecting
from .chain import Setting


@dataclass(frozen=True)
class Sparse(Selecting):
    name = "sparse"
    options = (*Selecting.options, "l1_ratio")
    saved = (*Selecting.saved, "l1_ratio", "pilot")
    l1_ratio: float = 1.0
    pilot: tuple[int, float] | None = None  # the limit and alpha of the fit that gives the weights
    seeks_pilot: bool = False

    @property
    def title(self) -> str:
        return super().title + f", l1_ratio {self.l1_ratio:g}" * (self.l1_ratio < 1)

    def search(
        self, problem: Problem, selector: Selector, loo: LooScorer | None = None
    ) -> tuple[Self, list[Candidate]]:
        if self.adaptive and self.pilot is None and not self.is_fixed:
            pilot = self._choose_pilot(problem, replace(selector, max_selected=None))
            return replace(self, pilot=pilot).search(problem, selector, loo)
        return super().search(problem, selector, loo)

    def _choose_pilot(self, problem: Problem, selector: Selector) -> tuple[int, float]:
        """GCV picks a generous set of predictors. On wide data it would also run up the rank."""
        by_gcv = replace(selector, criterion="gcv", df_method="exact", min_rank=0)
        is_wide = problem.reduction.design_rank > problem.reduction.residual_rows
        for_rank = replace(by_gcv, criterion="bic") if is_wide and self.limits is None else by_gcv
        plain = replace(self, adaptive=False, relax=False, alphas=None, seeks_pilot=True)
        plain, fits = plain.search(problem, replace(for_rank, min_rank=selector.min_rank))
        path = self.path_of(fits)
        rank = max(int(path.rank[for_rank.choose(problem, path)]), selector.min_rank, 1)
        position = replace(by_gcv, max_rank=rank).choose(problem, path)
        return int(plain._grid[0][position]), fits[position].alpha

    def _chains(self, problem: Problem) -> Setting:
        plain = Setting.of(problem, self.groups, self.standardize, self.l1_ratio, None)
        if self.pilot is None:
            return replace(plain, seeks_pilot=self.seeks_pilot)
        limit, alpha = self.pilot
        pilot = plain.follow(limit, [alpha])[0]
        return Setting.of(problem, self.groups, self.standardize, self.l1_ratio, pilot)

    def _steps(self, limit: int) -> list[float]:
        """The same as in the search, so that they end in the same local minima."""
        limits, alphas = self._grid
        own = alphas[limits == limit]
        grid = np.unique(alphas[alphas >= own[own > 0].min(initial=np.inf)])[::-1].tolist()
        return [*grid, *[0.0] * int(own.min() == 0)]

    def unknowns(self, problem: Problem, rank: int, n_selected: int) -> int:
        return n_selected

    @classmethod
    def restore(cls, settings: Mapping[str, Any]) -> Self:
        pilot = settings["pilot"] and tuple(settings["pilot"])
        return super().restore({**settings, "pilot": pilot})
