"""Fit some rows, and measure all against that fit (mathematics.md: The search for outliers)."""

from dataclasses import dataclass, replace

import numpy as np

from ...compression import Sample, compress
from ...criteria import Selector
from ...linalg import Array, column_squares, row_squares, safe_ratio
from ...metric import Metric
from ...problem import pose
from ...reduction import Reduction, reduce
from ...spectral.rank import all_ranks
from .distances import Deviations, from_median, measure, mostly_tied

# A row with less than this between its leverage and 1 is fitted whatever its responses are.
_LEAST_SLACK = 1e-9


@dataclass(frozen=True)
class Judge:
    """Measures each row's residual against the fit of a subset."""

    sample: Sample
    fixed: Array  # the intercept and the controls
    min_rank: int
    max_rank: int | None
    total_rank: int
    floors: Array  # the least standard deviation of each response's errors
    preference: Array  # the rows, from the most ordinary to the least

    @classmethod
    def of(cls, sample: Sample, whole: Reduction, min_rank: int, max_rank: int | None) -> "Judge":
        """`whole` is the reduction of all rows, none of which has a weight of zero."""
        fixed = sample.fixed
        floors = _floors_of_tied(sample.endog) * np.median(sample.root_weights)
        everyone = np.ones(len(fixed), dtype=bool)
        judge = cls(
            sample, fixed, min_rank, max_rank, whole.total_rank, floors, np.flatnonzero(everyone)
        )
        # The two rows of a level are equally far from its mean, up to rounding.
        distances = measure(judge.residuals(whole, everyone), correlated=False).values
        order = np.lexsort([from_median(sample.endog), np.round(np.log1p(distances), 6)])
        return replace(judge, preference=order)

    def fit(self, kept: Array) -> tuple[Reduction, Array]:
        """Reduce the kept rows, with as few others as leave every coefficient determined."""
        reduction = reduce(compress(self.sample, np.flatnonzero(kept)))
        if reduction.total_rank < self.total_rank:
            kept = kept.copy()
            kept[self._needed_rows(reduction, kept)] = True
            reduction = reduce(compress(self.sample, np.flatnonzero(kept)))
        return reduction, kept

    def residuals(self, reduction: Reduction, kept: Array) -> Deviations:
        """The weighted residuals of all rows, in units of each response's error."""
        sample = self.sample
        floors = np.maximum(self.floors, 100 * reduction.y_rounding / np.sqrt(reduction.nobs))
        scales = np.maximum(_error_deviations(reduction), floors)
        scales[scales == 0] = 1.0
        left, values, right = self._factors(reduction, scales)

        on_z, on_x = (
            part * sample.root_weights for part in reduction.locate(self.fixed, sample.exog)
        )
        scores = on_x @ left
        adjusted = (sample.endog * sample.root_weights - on_z @ reduction.y_on_z) / scales
        along = adjusted @ right
        # Along the factors' directions the fit is least squares on all predictors. Across them it
        # errs only as far as the directions do, which takes the leverage of the scores.
        control_leverage, signs = row_squares(on_z), np.where(kept, -1.0, 1.0)
        slack_along = 1 + signs * (control_leverage + row_squares(on_x))
        slack_across = 1 + signs * (control_leverage + row_squares(scores))
        along, across = (along - scores * values) @ right.T, adjusted - along @ right.T
        fitted = kept & (slack_across > _LEAST_SLACK)
        df_along, df_across = slack_along[fitted].sum(), slack_across[fitted].sum()
        rank, width = len(values), len(scales)
        own = rank / np.maximum(slack_along, 1) + (width - rank) / np.maximum(slack_across, 1)
        return Deviations(
            values=_studentised(along, slack_along) + _studentised(across, slack_across),
            fitted=fitted,
            raw=(along + across)[fitted],
            df=max(df_across + (df_along - df_across) * rank / width, 2.0),
            floors=floors / scales,
            fit_error=np.sqrt(np.maximum(width - own, 0.0)),
        )

    def _factors(self, reduction: Reduction, scales: Array) -> tuple[Array, Array, Array]:
        """The layers of the fit to the scaled responses, at GCV's rank or the nearest allowed."""
        problem = pose(reduction, Metric("standardize", 1 / scales, scales))
        rank = self.min_rank
        if rank != self.max_rank:
            rank = max(rank, Selector().choose(problem, all_ranks(problem).path(problem)))
            rank = rank if self.max_rank is None else min(rank, self.max_rank)
        spectrum = problem.spectrum
        return spectrum.left[:, :rank], spectrum.values[:rank], spectrum.right[:, :rank]

    def _needed_rows(self, reduction: Reduction, kept: Array) -> list[int]:
        """The most ordinary row for each direction of the design that the kept rows lack."""
        rows = self.preference[~kept[self.preference]]
        rows = rows[~reduction.is_estimable(self.fixed[rows], self.sample.exog[rows])]
        fixed, exog = self.fixed[rows], self.sample.exog[rows]
        on_z, on_x = reduction.locate(fixed, exog)
        spanned = [
            on_z @ reduction.z_coordinates,
            on_z @ reduction.x_on_z + on_x @ reduction.x_coordinates,
        ]
        design = np.hstack([fixed, exog])
        outside = safe_ratio(design - np.hstack(spanned), np.abs(design).max(axis=0, initial=0.0))
        negligible = 1e-12 * row_squares(outside)
        needed = []
        for _ in range(self.total_rank - reduction.total_rank):
            remaining = np.flatnonzero(row_squares(outside) > negligible)
            if not len(remaining):
                break
            direction = outside[remaining[0]] / np.linalg.norm(outside[remaining[0]])
            outside -= np.outer(outside @ direction, direction)
            needed.append(int(rows[remaining[0]]))
        return needed


def _floors_of_tied(endog: Array) -> Array:
    """Half of the usual step from the commonest value, for responses that mostly have that value.

    Otherwise trimming could leave such a response constant, and any other value an outlier.
    """
    floors = np.zeros(endog.shape[1])
    for column in np.flatnonzero(mostly_tied(endog)):
        values, counts = np.unique(endog[:, column], return_counts=True)
        steps = np.abs(endog[:, column] - values[counts.argmax()])
        floors[column] = np.median(steps[steps > 0]) / 2 if len(values) > 1 else 0.0
    return floors


def _error_deviations(reduction: Reduction) -> Array:
    return np.sqrt(column_squares(reduction.residual_root) / max(reduction.residual_rows, 1))


def _studentised(residuals: Array, slack: Array) -> Array:
    roots = np.sqrt(np.where(slack > _LEAST_SLACK, slack, np.inf))
    return np.asarray(residuals / roots[:, None])
