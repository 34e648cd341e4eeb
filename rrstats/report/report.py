"""What is reported of a fit, in terms that any reduced-rank estimator could supply."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..design.design import Array, Labels
from ..design.screening import Screening

CRITERION_TITLES = {
    "gcv": "GCV",
    "cp": "Cp",
    "aic": "AIC",
    "aicc": "AICc",
    "bic": "BIC",
    "hqic": "HQIC",
    "bicp": "BICP",
    "gic": "GIC",
    "rsc": "RSC",
    "loo": "LOO",
    "cv_error": "CV error",
}


@dataclass(frozen=True)
class OutOfSample:
    """What leave-one-out says."""

    best_rank: int | None  # None unless it compared the whole path
    rsquared: float  # of the chosen fit
    method: str


@dataclass(frozen=True)
class Measure:
    """A column of the path that says how well a candidate fits, and its names where it is shown."""

    column: str
    heading: str | None  # in the summary's path
    decimals: int
    label: str | None  # in the summary's overview
    in_glance: str | None = None
    in_r: str | None = None


LEAST_SQUARES = (
    Measure("rsquared", "R2", 3, "R-squared:", in_glance="r.squared", in_r="r.squared"),
    # Called deviance in R, it would make plain R's sigma() return a wrong number.
    Measure("sse", None, 1, None, in_glance="deviance", in_r="sse"),
)


@dataclass(frozen=True)
class Report:
    labels: Labels
    nobs: int
    design_rank: int
    df_resid: float
    metric: str
    penalty: str | None
    selected_by: str
    criterion: str  # a column of the path
    path: pd.DataFrame
    position: int
    best_positions: dict[str, int | None]
    selection: pd.DataFrame
    singular_values: Array
    shrunken_values: Array | None
    params: pd.DataFrame
    notes: list[str]
    screening: Screening | None = None
    # Of an estimator that selects: the rows of `params` for its predictors, the strongest first.
    selected: list[int] | None = field(default=None, kw_only=True)
    # Of factors that have their own responses: a `factor_table`, with each factor's share.
    members: pd.DataFrame | None = None
    rotated: bool = False
    sets: pd.DataFrame | None = None  # see sets_table
    cov_type: str | None = None  # of robust errors
    out_of_sample: OutOfSample | None = None
    contenders: pd.DataFrame | None = None
    family: str | None = None  # None under squared error
    measures: tuple[Measure, ...] = LEAST_SQUARES

    @property
    def chosen(self) -> pd.Series:
        return self.path.iloc[self.position]

    @property
    def rank(self) -> int:
        return int(self.chosen["rank"])

    @property
    def varies_rank_freely(self) -> bool:
        """Whether the path has several ranks at one alpha, or no alpha at all."""
        return "alpha" not in self.path or self.path.groupby("alpha")["rank"].nunique().max() > 1

    @property
    def best_of_each_rank(self) -> list[int]:
        """Positions in the path, the chosen one among them."""
        scores = self.path[self.criterion].where(self.path["eligible"]).dropna()
        best = {**scores.groupby(self.path["rank"]).idxmin(), self.rank: self.position}
        return [int(best[rank]) for rank in sorted(best)]

    def sharing(self, column: str) -> pd.DataFrame:
        """The candidates with the chosen one's value in this column, if the path has it."""
        if column not in self.path:
            return self.path
        return self.path[np.asarray(self.path[column] == self.chosen[column])]
