"""Put a fit into the terms of a report."""

from typing import Any

import numpy as np
import pandas as pd

from ..core.fit import BY_GROUPS, Fit, Sandwich
from ..core.iterative.cosparse.estimator import Cosparse
from ..core.iterative.sets.estimator import Sets
from ..core.linalg import Array
from ..core.linear_fit import LinearFit
from ..design.design import Labels
from ..inference.factors import factor_table, linear_spreads
from .notes import notes_on
from .path_tables import (
    best_positions,
    contenders_table,
    linear_path_table,
    selection_table,
    sets_table,
)
from .report import CRITERION_TITLES, OutOfSample, Report


def describe_any(fit: Fit, labels: Labels, **own: Any) -> Report:
    """`own` are the fields of the report that depend on the kind of fit."""
    best, criterion = best_positions(fit, fit.selector.df_method), fit.selector.criterion
    selected_by = f"{CRITERION_TITLES[criterion]}, {fit.selector.df_method} df"
    if fit.loo_criterion is not None:
        selected_by = "leave-one-out"
    if fit.validation is not None:
        criterion = "cv_error"
        selected_by = f"{fit.validation.n_splits}-fold CV, {fit.validation.rule}"
        selected_by = "held-out groups" if fit.validation.rule == BY_GROUPS else selected_by
        best[criterion] = int(np.where(fit.eligible, fit.validation.error, np.inf).argmin())
    loo, out_of_sample = fit.choice.loo, None
    if loo is not None and (least := loo.best(fit.path, fit.selector)) is not None:
        best["loo"], is_whole = least, not np.isnan(loo.error).any()
        rank = int(fit.path.rank[least]) if is_whole and not fit.choice.contenders else None
        out_of_sample = OutOfSample(
            rank, loo.rsquared(fit.position), "CV" if loo.n_folds else "LOO"
        )
    if fit.choice.contenders:
        selected_by = (
            f"auto, held-out {'groups' if labels.n_groups else 'rows'}"
            if fit.validation
            else "auto, leave-one-out"
        )
        best[criterion] = fit.position
    if fit.rotation is not None and fit.rank > 1:
        own |= {"notes": [*own["notes"], _on_rotation(fit)], "rotated": True}
    return Report(
        labels=labels,
        nobs=fit.nobs,
        df_resid=fit.df_resid,
        selected_by=selected_by if fit.choice.searched else "user",
        criterion=criterion,
        position=fit.position,
        best_positions=best,
        selection=selection_table(fit),
        out_of_sample=out_of_sample,
        cov_type=_cov_type(fit.sandwich, labels),
        contenders=contenders_table(fit) if fit.choice.contenders else None,
        **own,
    )


def describe(fit: LinearFit, labels: Labels) -> Report:
    selects = fit.path.n_selected is not None
    return describe_any(
        fit,
        labels,
        design_rank=fit.reduction.design_rank,
        metric=fit.metric.name,
        penalty=fit.estimator.title,
        path=linear_path_table(fit),
        singular_values=fit.problem.singular_values,
        shrunken_values=None if fit.estimator.title is None else fit.singular_values,
        params=labels.like_params(fit.coefficients),
        notes=notes_on(fit, labels),
        selected=strongest_first(fit.predictor_norms(fit.solution), labels) if selects else None,
        members=_members(fit, labels) if isinstance(fit.estimator, Cosparse) else None,
        sets=sets_table(fit, fit.estimator) if isinstance(fit.estimator, Sets) else None,
    )


def _on_rotation(fit: Fit) -> str:
    assert fit.rotation is not None
    most = np.abs(fit.factor_correlations - np.eye(fit.rank)).max()
    correlated = f", and correlate by up to {most:.2f}" * (fit.rotation.method != "varimax")
    return f"The factors are rotated by {fit.rotation.method}{correlated}."


def _members(fit: LinearFit, labels: Labels) -> pd.DataFrame:
    table, shares = (
        factor_table(fit, linear_spreads(fit), labels),
        zip(fit.factors.names, fit.factors.shares, strict=True),
    )
    return table.assign(share=table["factor"].map(dict(shares)))


def _cov_type(sandwich: Sandwich | None, labels: Labels) -> str | None:
    """The errors of a model with groups are made on demand, and are named only if they differ."""
    if sandwich is None or (
        sandwich.kind == "jackknife" and np.max(sandwich.df) + 1 == labels.n_groups
    ):
        return None
    if sandwich.kind in ("cluster", "jackknife"):
        return f"{'jackknife, ' * (sandwich.kind != 'cluster')}{np.max(sandwich.df) + 1} clusters"
    return sandwich.title


def strongest_first(strengths: Array, labels: Labels) -> list[int]:
    """The rows of `params` for the predictors that were selected."""
    order = np.argsort(-strengths, kind="stable")[: np.count_nonzero(strengths)]
    return [len(labels.terms) - len(strengths) + at for at in order.tolist()]
