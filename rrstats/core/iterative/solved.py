"""One candidate of an estimator that needs a solver."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from ..solution import Solution
from .leverage import Leverage


@dataclass(frozen=True, eq=False)
class Solved:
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

    @cached_property
    def df(self) -> float:
        return self.find_df()
