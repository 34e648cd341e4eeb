"""Refit a generalised model to resampled rows."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from .._errors import listing, warn_user
from ..core.generalized.fit import GeneralizedFit
from ..core.generalized.observations import Observations
from ..core.generalized.refit import Refit, refit
from ..core.generalized.search import Grid, Search
from ..core.generalized.translation import Translation, translate
from ..core.linalg import Array
from ..design.design import Labels
from ..selection.held_out_deviance import cross_validate
from ..selection.left_out_deviance import choose
from .bootstrap import BootstrapResults, Resampling, collect, resampled_rows, resampled_splits

_MOSTLY_LOST = (
    "Most resamples of the rows lose a class or a column of the design, as when a factor has rare "
    "levels. Merge the rare ones. For rare levels of a predictor, fit_regularized() also serves."
)


def bootstrap(
    fit: GeneralizedFit, data: Observations, labels: Labels, plan: Resampling
) -> BootstrapResults:
    """`labels` are those of the estimates."""
    _check(fit, plan)
    original = translate(data)
    resamples = resampled_rows(data.counted_rows, plan.groups, plan.rng)
    separated, absent = [], []
    # Where the controls separate, each refit would only show where its solver had stopped.
    known = np.ones(fit.coefficients.shape, dtype=bool)
    if fit.standard_errors is not None:
        n_fixed = len(original.base)
        known[:n_fixed] = np.isfinite(fit.standard_errors[:n_fixed])

    def draw() -> Refit | None:
        rows = next(resamples)
        resample = data.take(rows)
        if plan.reselect and fit.selector.criterion == "loo" and fit.validation is None:
            resample = _copies_as_weights(data, rows)
        try:
            translation = translate(resample)
        except ValueError:  # no response varies
            return None
        if _has_lost(fit, original, translation):
            return None
        if plan.reselect:
            found = _reselect(fit, resample, translation, rows)
        else:
            found = refit(fit, resample, translation)
        varies = translation.spread(np.ones(len(translation.active), dtype=bool), False)
        # A Gaussian response that the controls fit exactly has its coefficients all the same.
        varies[np.setdiff1d(np.flatnonzero(fit.families.have_scale), original.active)] = True
        separated.append(found.separated)
        absent.append(~varies & np.isin(np.arange(len(varies)), original.active))
        loadings = np.where(varies[:, None], found.factors.y_loadings, np.nan)
        return replace(
            found,
            estimates=np.where((known & varies)[:, fit.families.joint :], found.estimates, np.nan),
            factors=replace(found.factors, y_loadings=loadings),
        )

    results = collect(
        fit, draw, lambda factors: original.reduction.x_coordinates @ factors.x_weights,
        labels, plan.n_boot, _MOSTLY_LOST,
    )  # fmt: skip
    names = [*["the reference class"] * fit.families.joint, *labels.responses]
    _warn(
        np.array(separated), names,
        "were separated. The data do not set the size of the coefficients that separate them, so "
        "distrust the standard errors and outer limits of those",
    )  # fmt: skip
    _warn(np.array(absent), names, "did not vary. Their figures come from the other resamples")
    return results


def _check(fit: GeneralizedFit, plan: Resampling) -> None:
    if plan.method != "rows":
        raise ValueError('With a family, residuals cannot be added to means: use method="rows".')
    if not fit.converged:
        raise ValueError(
            "The fit is not at the likelihood's maximum, so there is no estimate to resample. "
            "Use a lower rank, or fit_regularized()."
        )
    if fit.alpha is not None and fit.grid is None:
        raise ValueError(
            "An earlier release saved this model without the options of its penalty. Fit it "
            "again, through its model."
        )


def _has_lost(fit: GeneralizedFit, original: Translation, resampled: Translation) -> bool:
    """Whether a coefficient would be recorded as zero for want of rows. A penalty does mean it."""
    before, after = original.reduction, resampled.reduction
    if fit.families.joint and len(resampled.active) < len(original.active):
        return True
    if after.control_rank < before.control_rank:
        return True
    if fit.alpha:
        return False
    if before.residual_rows == 0:  # repeated rows always lower a wide design's rank
        return resampled.objective.max_rank < fit.rank
    return after.design_rank < before.design_rank


def _copies_as_weights(data: Observations, rows: Array) -> Observations:
    """Leave-one-out must leave out a row's copies with it."""
    distinct, copies = np.unique(rows, return_counts=True)
    data = data.take(distinct)
    return replace(data, weights=copies * (1.0 if data.weights is None else data.weights))


def _reselect(
    fit: GeneralizedFit, data: Observations, translation: Translation, rows: Array
) -> Refit:
    search = Search.of(translation, fit.grid if fit.grid and fit.grid.penalised else Grid())
    if fit.validation is None:
        chosen = choose(data, search, fit.selector)
    else:
        splits = resampled_splits(fit.validation, rows)
        chosen = cross_validate(data, search, fit.selector, splits, fit.validation.rule)
    by_controls = translation.spread(search.null.separated, False)
    separated = chosen.separated | by_controls
    return Refit(chosen.estimates, chosen.factors, chosen.rank, chosen.converged, separated)


def _warn(marks: Array, names: Sequence[Hashable], what: str) -> None:
    """`marks` is resamples by responses. The responses that are marked most often come first."""
    counts = marks.sum(axis=0)
    if counts.any():
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        responses = listing(f"{names[at]} in {counts[at]}" for at in order)
        warn_user(
            f"In {marks.any(axis=1).sum()} of the {len(marks)} resamples some responses "
            f"({responses}) {what}."
        )
