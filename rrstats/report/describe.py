"""Put a fit into the terms of a report."""

import numpy as np

from ..core.fit import Fit
from ..core.linalg import Array
from ..design.design import Labels
from .notes import notes_on
from .path_tables import best_positions, path_table, selection_table
from .report import CRITERION_TITLES, Report


def shrunken_singular_values(fit: Fit) -> Array:
    layers = fit.layers
    kept: Array = layers.values * layers.factors[0]
    if layers.smoother is None:
        return kept
    values = np.linalg.svd(layers.directions * kept, compute_uv=False)
    return np.where(np.arange(len(values)) < fit.rank, values, 0.0)


def describe(fit: Fit, labels: Labels) -> Report:
    best = best_positions(fit, fit.selector.df_method)
    criterion = fit.selector.criterion
    selected_by = f"{CRITERION_TITLES[criterion]}, {fit.selector.df_method} df"
    if fit.validation is not None:
        criterion = "cv_error"
        selected_by = f"{fit.validation.n_splits}-fold CV, {fit.validation.rule}"
        best[criterion] = int(np.where(fit.eligible, fit.validation.error, np.inf).argmin())
    penalty = None if fit.alpha is None else fit.estimator.name
    if penalty == "ann":
        penalty = f"ann, gamma={fit.estimator.rule.gamma:g}"  # type: ignore[attr-defined]
    return Report(
        labels=labels,
        nobs=fit.spectrum.reduction.nobs,
        design_rank=fit.spectrum.reduction.design_rank,
        df_resid=fit.df_resid,
        metric=fit.spectrum.metric.name,
        penalty=penalty,
        selected_by=selected_by if fit.searched else "user",
        criterion=criterion,
        path=path_table(fit),
        position=fit.position,
        best_positions=best,
        selection=selection_table(fit),
        singular_values=fit.spectrum.values,
        shrunken_values=None if penalty is None else shrunken_singular_values(fit),
        params=labels.like_params(fit.coefficients),
        notes=notes_on(fit, labels),
    )
