"""Information criteria, and the choice of a candidate by them (mathematics.md: Criteria)."""

from dataclasses import dataclass

import numpy as np

from .linalg import Array
from .path import Path
from .problem import Problem

CRITERIA = ("gcv", "cp", "aic", "bic", "bicp", "gic", "rsc")
# Leave-one-out needs the rows again, so it is not scored along with the others.
ALL_CRITERIA = (*CRITERIA, "loo")
DF_METHODS = ("exact", "naive")


@dataclass(frozen=True)
class Selector:
    """How a candidate is chosen."""

    criterion: str = "gcv"
    df_method: str = "exact"
    min_rank: int = 0
    max_rank: int | None = None
    scale: float | None = None
    max_df_fraction: float = 0.9
    max_selected: int | None = None

    def error_variance(self, problem: Problem) -> float | None:
        if self.scale is not None:
            return self.scale
        residual_df = problem.reduction.residual_rows * problem.reduction.n_responses
        return problem.sse_ols / residual_df if residual_df else None

    def score(self, problem: Problem, path: Path, criterion: str, df_method: str) -> Array | None:
        """A criterion along the path, or None if it needs an error variance that is unknown."""
        reduction, path = problem.reduction, path.judged or path
        size = reduction.free_observations
        tied = np.isinf(path.df(df_method))
        df = np.where(tied, 0.0, path.df(df_method))
        if criterion == "gcv":
            # Within rounding of saturation the ratio is 0 / 0.
            room = size - df > 1e-9 * size
            values = np.divide(
                size * path.loss, (size - df) ** 2, out=np.full(len(df), np.inf), where=room
            )
        elif criterion in ("cp", "rsc"):
            variance = self.error_variance(problem)
            if variance is None:
                return None
            if criterion == "rsc":
                return np.asarray(path.loss + 2 * variance * sum(problem.shape) * path.rank)
            values = (path.loss + 2 * df * variance) / size
        else:
            log_entries = np.log(max(reduction.n_predictors * reduction.n_responses, 1))
            price = {
                "aic": 2.0,
                "bic": np.log(size),
                "bicp": 2 * log_entries,
                "gic": np.log(max(np.log(size), 1.0)) * log_entries,
            }[criterion]
            with np.errstate(divide="ignore"):
                values = size * np.log(path.loss / size) + price * df
        return np.where(tied, np.inf, values)

    def in_range(self, path: Path) -> Array:
        highest = np.inf if self.max_rank is None else self.max_rank
        inside: Array = (path.rank >= self.min_rank) & (path.rank <= highest)
        if self.max_selected is not None and path.n_selected is not None:
            inside &= path.n_selected <= self.max_selected
        return inside

    @property
    def limits(self) -> str:
        """What a candidate has that is not `in_range`."""
        many = f" or more than max_selected={self.max_selected} predictors"
        return "a rank outside min_rank and max_rank" + many * (self.max_selected is not None)

    def eligible(self, problem: Problem, path: Path, df_method: str) -> Array:
        limit = self.max_df_fraction * problem.reduction.free_observations
        eligible: Array = self.in_range(path) & ((path.judged or path).df(df_method) <= limit)
        return eligible

    def best(self, problem: Problem, path: Path) -> int | None:
        """The position that the criterion picks, or None if it can pick none."""
        scores = self.score(problem, path, self.criterion, self.df_method)
        return path.lowest(scores, self.eligible(problem, path, self.df_method))

    def choose(self, problem: Problem, path: Path) -> int:
        position = self.best(problem, path)
        if position is not None:
            return position
        if self.eligible(problem, path, self.df_method).any():
            raise ValueError(no_variance_message(self.criterion))
        raise ValueError(
            f"No candidate is eligible: each has {self.limits}, or df above "
            f"max_df_fraction={self.max_df_fraction:g} of the "
            f"{problem.reduction.free_observations} free observations. Relax these, or give "
            "the rank or a single alpha."
        )


def no_variance_message(criterion: str) -> str:
    return (
        f"The criterion {criterion!r} needs the error variance, and least squares leaves no "
        'residual degrees of freedom to estimate it. Give it as scale=, or use "gcv".'
    )
