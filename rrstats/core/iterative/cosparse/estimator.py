"""Factors that have their own predictors and responses (Chen, Chan and Stenseth 2012)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ...estimator import Tuning
from ...problem import Problem
from ..candidate import Candidate
from ..selecting import Selecting
from .chain import Setting


@dataclass(frozen=True)
class Cosparse(Selecting):
    name = "cosparse"
    # Factors of noise have many local minima, and the df do not count the choice among them.
    patience = 1
    pilots: Mapping[int, list[float]] = field(default_factory=dict)  # see Setting

    @classmethod
    def build(cls, problem: Problem, tuning: Tuning) -> Self:
        if problem.metric.root.ndim > 1:
            raise ValueError(
                'penalty="cosparse" needs a diagonal metric, such as metric="standardize". Any '
                "other mixes the responses, so a factor could not be confined to some of them."
            )
        return super().build(problem, tuning)

    def _with_choices(self, chains: Setting) -> Self:
        return replace(self, pilots=chains.pilots)

    def _chains(self, problem: Problem) -> Setting:
        return Setting(problem, self.groups, self.standardize, self.adaptive, self.pilots)

    def _steps(self, limit: int) -> list[float]:
        limits, alphas = self._grid
        return list(np.unique(alphas[limits == limit])[::-1].tolist())

    def candidate_at(self, problem: Problem, position: int) -> Candidate:
        return self.only(position).solve_grid(problem)[0]

    def unknowns(self, problem: Problem, rank: int, n_selected: int) -> int:
        return rank * n_selected

    def settings(self) -> dict[str, Any]:
        pilots = [[limit, *alphas] for limit, alphas in self.pilots.items()]
        return {**super().settings(), "pilots": pilots}

    @classmethod
    def restore(cls, settings: Mapping[str, Any]) -> Self:
        pilots = {limit: alphas for limit, *alphas in settings["pilots"]}
        return replace(super().restore(settings), pilots=pilots)
