"""Setting outlying rows aside, and the views of what was found."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._errors import check_integer, check_number, warn_user
from ..._glue import naming_columns, sample_of
from ...core.compression import compress
from ...core.iterative.robust.search import find_outliers
from ...core.linalg import Array
from ...core.linear_fit import LinearFit
from ...core.problem import Problem
from ...core.reduction import reduce
from ...design.absorbed import refuse_absorbed
from ...design.design import Design, HeldRows
from ...design.origin import Origin
from ...design.screening import Screening
from ...report import outliers
from ..results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def without_outliers(
    design: Design,
    problem: Problem,
    origin: Origin | None,
    trim: float,
    min_rank: int,
    max_rank: int | None,
) -> tuple[Design, Problem]:
    """Give each outlier a weight of zero in the design itself, so that every later use sees it."""
    if check_number("trim", trim, 0) > 0.5:
        raise ValueError(f"trim must be at most 0.5, not {trim!r}: most rows must be kept.")
    refuse_absorbed(design.labels, "fit_robust()", "outliers would distort their effects")
    rows, labels, trim = design.source.rows("fit_robust()"), design.labels, float(trim)
    with naming_columns(labels):
        found = find_outliers(sample_of(rows, labels), trim, min_rank, max_rank)
    given = rows.index if origin is None else origin.index
    screening = Screening(
        index=rows.index,
        flagged=found.flagged,
        distances=found.residual.values,
        predictor_distances=found.predictor.values,
        weights=np.ones(len(rows.index)) if rows.weights is None else rows.weights.copy(),
        cutoff=found.residual.cutoff,
        predictor_cutoff=found.predictor.cutoff,
        trim=trim,
        at_limit=found.at_limit,
        counts_from_zero=given.equals(pd.RangeIndex(len(given))),
    )
    if found.at_limit:
        warn_user(outliers.limit_message(trim))
    design = replace(design, screening=screening)
    if not found.flagged.any():
        return design, problem
    weights = np.where(found.flagged, 0.0, screening.weights)
    return _reweighted(design, problem, weights, "fit_robust()")


def with_all_rows(design: Design, problem: Problem) -> tuple[Design, Problem]:
    """Undo `without_outliers`."""
    if design.screening is None or not design.screening.n_outliers:
        return replace(design, screening=None), problem
    if not design.screening.has_all_rows:
        raise ValueError(
            "model is that of all rows, outliers included, but this robust fit was saved with "
            "remove_data=True. For another rank on the rows that it kept, use at_rank()."
        )
    weights = design.screening.weights if design.labels.weighted else None
    return _reweighted(replace(design, screening=None), problem, weights, "model")


def _reweighted(
    design: Design, problem: Problem, weights: Array | None, purpose: str
) -> tuple[Design, Problem]:
    rows, labels = replace(design.source.rows(purpose), weights=weights), design.labels
    with naming_columns(labels):
        problem = problem.for_rows(reduce(compress(sample_of(rows, labels))))
    return replace(design, source=HeldRows(rows, labels, owners=[design.source])), problem


class OutlierViews(Results[LinearFit]):
    @property
    def outliers(self) -> pd.Index:
        """The labels of the rows that :meth:`RRR.fit_robust` set aside, in the data's order."""
        screening = self._screening("outliers")
        return screening.index[screening.flagged]

    @property
    def leverage_points(self) -> pd.Index:
        """The labels of the rows that a robust fit found far out in the predictors or controls.

        Those that are not also `outliers` were kept, and weigh heavily in the fit.
        """
        screening = self._screening("leverage_points")
        return screening.index[screening.far_in_predictors]

    @property
    def distances(self) -> pd.Series:
        """The robust distance of each row's weighted residuals; 0 where the weight given was 0."""
        screening = self._screening_of_all("distances")
        return pd.Series(screening.distances, screening.index.copy(), name="distance", copy=True)

    def outlier_table(self) -> pd.DataFrame:
        """By row of a robust fit: both distances, their cut-offs, and the two verdicts.

        Returns
        -------
        DataFrame
            The verdicts are the columns `outlier` and `leverage_point`.
        """
        screening = self._screening_of_all("outlier_table()")
        columns = {
            "distance": screening.distances,
            "cutoff": screening.cutoff,
            "outlier": screening.flagged,
            "predictor_distance": screening.predictor_distances,
            "predictor_cutoff": screening.predictor_cutoff,
            "leverage_point": screening.far_in_predictors,
        }
        return pd.DataFrame(columns, screening.index.copy(), copy=True)

    def plot_outliers(self, ax: "Axes | None" = None, *, n_labels: int = 15) -> "Figure":
        """Plot a robust fit's residual distances against the distances in the predictors.

        Of the outliers and of the kept leverage points, the `n_labels` farthest are named where
        there is room.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        screening = self._screening_of_all("plot_outliers()")
        return outliers.plot_outliers(screening, check_integer("n_labels", n_labels, 0), ax)

    def _screening(self, purpose: str) -> Screening:
        if self._design.screening is None:
            raise ValueError(
                f"{purpose} needs the result of fit_robust(), and this fit did not look for "
                "outliers. For the pull of each row on it, see get_influence()."
            )
        return self._design.screening

    def _screening_of_all(self, purpose: str) -> Screening:
        screening = self._screening(purpose)
        if not screening.has_all_rows:
            raise ValueError(
                f"{purpose} needs the training rows, but this model was saved with "
                "remove_data=True. It still has the labels, in outliers and leverage_points."
            )
        return screening
