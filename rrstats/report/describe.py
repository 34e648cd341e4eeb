"""Put a fit into the terms of a report."""

import numpy as np

from ..core.fit import Fit, Sandwich
from ..core.linear_fit import LinearFit
from ..design.design import Labels
from .notes import notes_on
from .path_tables import best_positions, linear_path_table, selection_table
from .report import CRITERION_TITLES, OutOfSample, Report


def how_chosen(fit: Fit) -> tuple[str, str, dict[str, int | None]]:
    """The column of the path that chose, the same in words, and each criterion's pick."""
    best = best_positions(fit, fit.selector.df_method)
    criterion = fit.selector.criterion
    selected_by = f"{CRITERION_TITLES[criterion]}, {fit.selector.df_method} df"
    if fit.loo_criterion is not None:
        selected_by = "leave-one-out"
    if fit.validation is not None:
        criterion = "cv_error"
        selected_by = f"{fit.validation.n_splits}-fold CV, {fit.validation.rule}"
        best[criterion] = int(np.where(fit.eligible, fit.validation.error, np.inf).argmin())
    return criterion, selected_by if fit.choice.searched else "user", best


def describe(fit: LinearFit, labels: Labels) -> Report:
    criterion, selected_by, best = how_chosen(fit)
    loo, out_of_sample = fit.choice.loo, None
    if loo is not None and (least := loo.best(fit.path, fit.selector)) is not None:
        best["loo"] = least
        out_of_sample = OutOfSample(int(fit.path.rank[least]), loo.rsquared(fit.position))
    penalty = fit.estimator.title
    return Report(
        labels=labels,
        nobs=fit.nobs,
        design_rank=fit.reduction.design_rank,
        df_resid=fit.df_resid,
        metric=fit.metric.name,
        penalty=penalty,
        selected_by=selected_by,
        criterion=criterion,
        path=linear_path_table(fit),
        position=fit.position,
        best_positions=best,
        selection=selection_table(fit),
        singular_values=fit.problem.singular_values,
        shrunken_values=None if penalty is None else fit.singular_values,
        params=labels.like_params(fit.coefficients),
        notes=notes_on(fit, labels),
        selected=None if fit.path.n_selected is None else _strongest_first(fit),
        cov_type=cov_type_of(fit.sandwich),
        out_of_sample=out_of_sample,
    )


def cov_type_of(sandwich: Sandwich | None) -> str | None:
    if sandwich is None:
        return None
    return f"{sandwich.df + 1} clusters" if sandwich.kind == "cluster" else sandwich.title


def _strongest_first(fit: LinearFit) -> list[int]:
    norms = fit.predictor_norms(fit.solution)
    order = np.argsort(-norms, kind="stable")[: np.count_nonzero(norms)]
    return [len(fit.coefficients) - len(norms) + at for at in order.tolist()]
