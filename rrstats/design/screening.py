"""What a robust fit found out about the rows, with their labels."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True)
class Screening:
    """The arrays have an entry for each label of `index`."""

    index: pd.Index
    flagged: NDArray[Any]
    distances: NDArray[Any]
    predictor_distances: NDArray[Any]
    weights: NDArray[Any]  # as given, before those of the flagged rows became zero
    cutoff: float
    predictor_cutoff: float
    trim: float
    at_limit: bool
    counts_from_zero: bool  # the labels are positions, which R's users would take for one less
    has_all_rows: bool = True

    @property
    def n_outliers(self) -> int:
        return int(self.flagged.sum())

    @property
    def far_in_predictors(self) -> NDArray[Any]:
        return self.predictor_distances > self.predictor_cutoff

    @property
    def spared(self) -> NDArray[Any]:
        """The rows that were kept although they lie beyond the cut-off."""
        return np.asarray((self.distances > self.cutoff) & ~self.flagged)

    def labels_by(self, sizes: NDArray[Any], among: NDArray[Any]) -> pd.Index:
        """The labels of the marked rows, from the largest size down."""
        return self.index[among][np.argsort(-sizes[among], kind="stable")]

    def without_ordinary_rows(self) -> "Screening":
        """Only what the summary needs."""
        named = self.flagged | self.spared | self.far_in_predictors
        return replace(
            self,
            index=self.index[named],
            flagged=self.flagged[named],
            distances=self.distances[named],
            predictor_distances=self.predictor_distances[named],
            weights=self.weights[named],
            has_all_rows=False,
        )
