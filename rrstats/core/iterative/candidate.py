"""One candidate of an estimator that needs a solver."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

from ..solution import Solution
from .leverage import Leverage


@dataclass(frozen=True, eq=False)
class Candidate:
    """One candidate. Its df and its full slopes cost more, and are found on demand."""

    alpha: float
    rank: int
    loss: float
    converged: bool
    df_naive: int
    n_selected: int
    find_df: Callable[[], float]
    solution: Callable[[], Solution]
    leverage: Callable[[], Leverage] | None  # None at rank 0, or if its Hessian is too large
    refit: "Callable[[], Candidate] | None" = None  # without the penalty that selects, if any
    judged: "Candidate | None" = None  # of such a refit: the fit that selected

    @cached_property
    def df(self) -> float:
        return self.find_df()

    def relaxed(self) -> "Candidate":
        refit = self.refit() if self.refit and self.rank else self
        converged = self.converged and refit.converged
        return replace(refit, alpha=self.alpha, converged=converged, judged=self)
