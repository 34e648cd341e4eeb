"""The limiting distributions of Johansen's statistics, by a gamma law after Doornik (1998).

Each is taken as the shifted gamma law with the mean, standard deviation and skewness in limits.csv,
which tests/reference/johansen_limits.py simulates. Without the shift, the upper tail of the largest
eigenvalue would be too light.
"""

import functools
from dataclasses import dataclass
from importlib import resources

import numpy as np
import pandas as pd

from ...core.linalg import Array

MAX_SERIES = 50


@functools.cache
def _moments() -> pd.DataFrame:
    with (resources.files(__package__) / "limits.csv").open("rb") as stream:
        return pd.read_csv(stream, index_col=["deterministic", "trends"])


@dataclass(frozen=True)
class Limits:
    """One law for each rank under the null hypothesis, from 0 upwards."""

    shape: Array
    scale: Array
    shift: Array

    @classmethod
    def of(cls, statistic: str, deterministic: str, n_series: int) -> "Limits":
        rows = _moments().loc[deterministic].loc[range(n_series, 0, -1)]
        mean, sd, skewness = (
            rows[f"{statistic}_{moment}"].to_numpy() for moment in ("mean", "sd", "skewness")
        )
        return cls(4 / skewness**2, sd * skewness / 2, mean - 2 * sd / skewness)

    def pvalues(self, statistics: Array) -> Array:
        from scipy.special import gammaincc

        return np.asarray(
            gammaincc(self.shape, np.maximum(statistics - self.shift, 0) / self.scale)
        )

    def critical_values(self, signif: float) -> Array:
        from scipy.special import gammainccinv

        return np.asarray(self.shift + self.scale * gammainccinv(self.shape, signif))
