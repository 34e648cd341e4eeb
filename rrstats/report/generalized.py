"""Put a generalised fit into the terms of a report."""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from .._errors import listing
from ..core.generalized.fit import GeneralizedFit
from ..core.generalized.remarks import ROBUST_BUT_SEPARATED
from ..core.generalized.search import RANK_PATIENCE
from ..core.linalg import Array
from ..design.design import Labels
from .describe import describe_any, strongest_first
from .notes import NOT_CONVERGED, on_choice, on_deficient_folds, on_dropped, on_limit, spans
from .out_of_sample import on_prediction
from .path_tables import path_table
from .report import CRITERION_TITLES, Measure, Report
from .text import Caution

_REMEDY = (
    'Use fit_regularized("nuclear") or fit_cv(penalty="nuclear"), or leave out rare responses '
    "and merge rare levels."
)
_MEASURES = (
    Measure("llf", "log-lik.", 1, "Log-Likelihood:"),
    Measure("deviance", "deviance", 1, "Deviance:", in_glance="deviance", in_r="deviance"),
    Measure(
        "deviance_explained", None, 3, "Deviance explained:",
        in_glance="deviance.explained", in_r="deviance.explained",
    ),
)  # fmt: skip
# Deviances at different dispersions, or in different units, cannot be read down a column.
_MEASURES_WITH_DISPERSIONS = (
    _MEASURES[0],
    replace(_MEASURES[1], heading=None),
    replace(_MEASURES[2], heading="explained"),
)


def generalized_path_table(fit: GeneralizedFit) -> pd.DataFrame:
    likelihoods = fit.likelihoods
    measures = {
        "llf": likelihoods.log_likelihood,
        "deviance": fit.path.loss,
        "deviance_explained": likelihoods.explained,
    }
    table = path_table(fit, measures)
    table.insert(table.shape[1] - 1, "separated", likelihoods.separated.any(axis=1))
    return table


def describe(fit: GeneralizedFit, labels: Labels, params: pd.DataFrame) -> Report:
    call = (
        "fit(" if fit.alpha is None else f'fit_regularized("{fit.penalty}", '
    ) + 'criterion="loo")'
    return describe_any(
        fit,
        labels,
        design_rank=fit.likelihoods.design_rank,
        metric="identity",
        penalty=_penalty(fit),
        path=generalized_path_table(fit),
        singular_values=np.zeros(0),
        shrunken_values=None,
        params=params,
        notes=[
            *_on_responses(fit, labels),
            *_on_search(fit, labels),
            *on_prediction(fit, labels, call),
        ],
        selected=None if fit.strengths is None else strongest_first(fit.strengths, labels),
        family=fit.families.names[0] if len(set(fit.families.names)) == 1 else "mixed",
        measures=_MEASURES_WITH_DISPERSIONS if fit.families.estimated.any() else _MEASURES,
    )


def _penalty(fit: GeneralizedFit) -> str | None:
    if fit.weakly_penalised[fit.position]:
        return "weak, for separation"
    return None if fit.alpha is None else fit.penalty


def warnings_on(fit: GeneralizedFit, labels: Labels) -> Iterator[str]:
    """What must not wait for the summary."""
    path, separated = fit.path, fit.likelihoods.separated
    if fit.separated.any() and not fit.converged:
        yield (
            f"Separation at rank {fit.rank}: the likelihood has no maximum, as the coefficients of "
            f"{_names(labels, fit.separated)} run to infinity. The estimates are not reliable, and "
            f"the df are the naive count. {_REMEDY}"
        )
    elif not fit.converged:
        yield NOT_CONVERGED
    if fit.choice.searched and fit.loo_criterion is None:
        # An unsound fit has only naive df, so all are compared by those.
        scores = fit.score(fit.selector.criterion, "naive")
        scores = scores if fit.validation is None else fit.validation.error
        better = fit.selector.in_range(path) & (scores < scores[fit.eligible].min())
        yield from _on_unsound(fit, labels, better & ~path.sound, separated, "scored better, but ")


def _on_unsound(
    fit: GeneralizedFit, labels: Labels, among: Array, separated: Array, aside: str = ""
) -> Iterator[str]:
    ranks, by_separation = fit.path.rank, among & separated.any(axis=1)
    if by_separation.any():
        first = np.flatnonzero(by_separation)[0]
        yield (
            f"Fits of rank {spans(ranks[by_separation])} {aside}are separated, so they have only "
            f"naive df and are not eligible: at rank {ranks[first]} the coefficients of "
            f"{_names(labels, separated[first])} run to infinity. {_REMEDY}"
        )
    if np.any(failed := among & ~by_separation):
        yield f"Fits of rank {spans(ranks[failed])} {aside}did not converge and are not eligible."


def _names(labels: Labels, marks: Array) -> str:
    return listing((labels.responses[at] for at in np.flatnonzero(marks)), 10)


def _on_responses(fit: GeneralizedFit, labels: Labels) -> Iterator[str]:
    yield from on_dropped(fit, labels)
    if (
        fit.sandwich is not None
        and fit.sandwich.kind == "cluster"
        and np.ndim(df := fit.sandwich.df)
    ):
        yield (
            f"Gaps leave some responses with fewer clusters "
            f"(down to {np.min(df) + 1}), and the tests with fewer df. One cluster gives no errors."
        )
    if fit.families.joint:
        yield f"The coefficients are log odds against the class {labels.responses[0]}."
    elif len(set(fit.families.names)) > 1:
        yield " ".join(
            f"{name.capitalize()}: {_names(labels, fit.families.are(name))}."
            for name in dict.fromkeys(fit.families.names)
        )
    if fit.families.have_power.any():
        how = "estimated" if np.isnan(fit.model_power) else "as it was given"
        how += " at rank 0" * bool(fit.alpha and np.isnan(fit.model_power))
        yield f"The power of the mean in the Tweedie variance is {fit.families.power:.3f}, {how}."
    if fit.families.are_ordered.any():
        yield (
            "An ordinal response has thresholds in place of its intercept, which is given as 0: "
            "see thresholds. A positive slope favours the higher levels."
        )
    factors = zip(
        labels.responses, labels.response_levels or (), fit.families.have_trials, strict=False
    )
    if successes := {name: str(own[1]) for name, own, is_binary in factors if own and is_binary}:
        yield f"The probabilities are those of {_successes(successes)}."


def _successes(successes: dict[Hashable, str]) -> str:
    """Of every factor, however many there are."""
    usual, count = Counter(successes.values()).most_common(1)[0]
    named = [f"{name} = {own}" for name, own in successes.items() if count <= 10 or own != usual]
    if count <= 10:
        return ", ".join(named)
    rest = f"{usual} in the {'other ' * bool(named)}{count} responses that are factors"
    return f"{', '.join(named)}, and of {rest}" if named else rest


def _on_weak_penalty(fit: GeneralizedFit, labels: Labels) -> Iterator[str]:
    ranks = fit.path.rank[fit.weakly_penalised]
    if not len(ranks):
        return
    note = (
        f"Fits of rank {spans(ranks)} are separated: their likelihood has no maximum. They were "
        "fitted under a weak nuclear-norm penalty instead, which keeps them finite."
    )
    if fit.rank not in ranks:
        yield note
    else:
        yield Caution(
            f"{note} The selected fit is one of these. The size of the coefficients of "
            f"{_names(labels, fit.separated)} is set by the penalty more than by the data. The "
            "standard errors come from the penalised Hessian, and are a rough guide."
        )
        if fit.sandwich is not None:
            yield Caution(ROBUST_BUT_SEPARATED)


def _on_search(fit: GeneralizedFit, labels: Labels) -> Iterator[str]:
    path, warned = fit.path, list(warnings_on(fit, labels))
    yield from (note for note in on_choice(fit, labels, "nuclear") if note != NOT_CONVERGED)
    if fit.choice.contenders and path.alpha is not None and 0 < fit.position == len(path.rank) - 1:
        yield Caution(
            "The selected alpha is the smallest of those tried, so a smaller one may do better."
        )
    yield from on_limit(fit)
    yield from _on_weak_penalty(fit, labels)
    yield from map(Caution, warned)
    if not warned:
        yield from _on_unsound(fit, labels, ~path.sound, fit.likelihoods.separated)
    yield from on_deficient_folds(fit)
    top = path.rank.max()
    if path.alpha is None and not fit.choice.contenders and top < fit.likelihoods.max_rank:
        cause = ""
        if fit.choice.searched and top != fit.selector.max_rank:
            name = "cv_error" if fit.validation else fit.selector.criterion
            cause = f", since the last two did not lower the {CRITERION_TITLES[name]}"
            if top < fit.rank + RANK_PATIENCE:
                cause = ", since they are separated, and the weak penalty leaves no more factors"
        yield f"Ranks above {top} were not fitted{cause}."
