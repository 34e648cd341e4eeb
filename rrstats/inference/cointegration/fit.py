"""A cointegrated model with its labels, and the tests of its rank."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.cointegration import ErrorCorrection, Estimate, Johansen
from ...core.linalg import Array
from .limits import Limits


@dataclass(frozen=True)
class Specification:
    """The data and the terms, which settle the fit at every rank."""

    system: ErrorCorrection
    index: pd.Index
    series: list[Hashable]
    exog: list[Hashable]
    lag_criterion: str | None  # if one chose the lags
    notes: list[str]  # on how the rows were read

    @cached_property
    def johansen(self) -> Johansen:
        return Johansen.of(self.system.sample)

    @property
    def terms(self) -> list[Hashable]:
        """The rows of beta."""
        return [*self.series, *self.system.restricted_terms]


@dataclass(frozen=True)
class RankTest:
    specification: Specification
    signif: float
    n_boot: int
    bootstrap_pvalues: Array | None
    statistic: str  # that chooses the rank, and that the bootstrap is of

    @property
    def method(self) -> str:
        return "asymptotic" if self.bootstrap_pvalues is None else "bootstrap"

    def table(self) -> pd.DataFrame:
        system, johansen = self.specification.system, self.specification.johansen
        statistics = {"trace": johansen.trace, "max_eigenvalue": johansen.max_eigenvalue}
        laws = {name: Limits.of(name, system.deterministic, system.n_series) for name in statistics}
        columns = {
            **statistics,
            **{f"{name}_pvalue": law.pvalues(statistics[name]) for name, law in laws.items()},
            "bootstrap_pvalue": np.nan
            if self.bootstrap_pvalues is None
            else self.bootstrap_pvalues,
            **{f"{name}_critical": law.critical_values(self.signif) for name, law in laws.items()},
        }
        return pd.DataFrame(columns, pd.RangeIndex(system.n_series, name="rank"), copy=True)

    def rank_by(self, method: str) -> int | None:
        """The first rank that the test does not reject. None if a p-value is lacking."""
        pvalues = self.table()[f"{method if method == 'bootstrap' else self.statistic}_pvalue"]
        for rank, pvalue in enumerate(pvalues):
            if not pvalue <= self.signif:
                return None if np.isnan(pvalue) else rank
        return len(pvalues)


@dataclass(frozen=True)
class CointegrationFit:
    rank_test: RankTest
    normalized_on: list[int]  # for each relation, the position of a series
    rank_was_given: bool

    @property
    def specification(self) -> Specification:
        return self.rank_test.specification

    @property
    def rank(self) -> int:
        return len(self.normalized_on)

    @property
    def relation_names(self) -> list[str]:
        return [f"ec{number}" for number in range(1, self.rank + 1)]

    @cached_property
    def estimate(self) -> Estimate:
        return self.specification.johansen.at_rank(self.rank).normalized(self.normalized_on)

    @property
    def log_likelihood(self) -> float:
        return self.specification.johansen.log_likelihood(self.rank)
