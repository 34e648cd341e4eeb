"""Choose a candidate by a criterion, of which leave-one-out alone needs the rows again."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..core.compression import Sample, Total
from ..core.criteria import Selector
from ..core.estimator import Candidates, Estimator, NoFormula
from ..core.fit import LeaveOneOut, Note
from ..core.linalg import Array
from ..core.linear_fit import LinearFit, select
from ..core.path import Path
from ..core.problem import Problem
from ..core.spectral.estimator import SpectralEstimator
from ..core.spectral.rank import RankConstraint
from .cross_validation import Folds, cross_validate

BROKE_DOWN = "its one-step formula breaks down for these fits, or is too large to store"
MANY_LEVELS = "the absorbed factors have too many levels for its formula"


@dataclass(frozen=True)
class TrainingRows:
    """The ways to go back to the rows."""

    total: Total
    sample: Callable[[], Sample] | None  # None unless they are in memory
    folds: Callable[[], Folds]  # the same in every run


def solve_with_rows(
    problem: Problem, estimator: Estimator, selector: Selector, rows: TrainingRows
) -> Candidates:
    is_searched = selector.criterion == "loo" and not isinstance(estimator, SpectralEstimator)
    if is_searched and rows.sample and has_leverages(problem):
        return estimator.solve_by_loo(problem, selector, rows.sample())
    return estimator.solve(problem, selector)


def select_with_rows(
    problem: Problem,
    candidates: Candidates,
    selector: Selector,
    rows: TrainingRows,
    position: int | None = None,
) -> LinearFit:
    if selector.criterion != "loo":
        return select(problem, candidates, selector, position)
    try:
        _require_leverages(problem)
        loo = candidates.loo or candidates.estimator.leave_one_out(problem, rows.total)
        chosen = loo.best(candidates.path, selector) if position is None else position
        is_exact = isinstance(candidates.estimator, SpectralEstimator)
        if not is_exact and is_cut_short(loo.error, candidates.path, selector, chosen):
            raise NoFormula(BROKE_DOWN)
    except NoFormula as reason:
        fit = cross_validate(
            rows.folds(), problem, candidates, replace(selector, criterion="gcv"), "min"
        )
        return replace(fit, notes=(*fit.notes, by_folds_instead(str(reason))))
    if chosen is None:
        raise ValueError(
            f"No candidate is eligible: each has {selector.limits}, or cuts "
            "between tied singular values."
        )
    fit = select(problem, candidates, selector, chosen)
    return replace(fit, choice=replace(fit.choice, searched=position is None, loo=loo))


def has_leverages(problem: Problem) -> bool:
    absorbed = problem.reduction.absorbed
    return absorbed is None or bool(np.isfinite(absorbed.leverage_work))


def _require_leverages(problem: Problem) -> None:
    if not has_leverages(problem):
        raise NoFormula(MANY_LEVELS)


def by_folds_instead(reason: str) -> Note:
    return Note(f"Folds took the place of leave-one-out, since {reason}.")


def is_cut_short(errors: Array, path: Path, selector: Selector, chosen: int | None) -> bool:
    """Whether the formula failed at the chosen candidate, or at the next, which might be better."""
    broken = np.isinf(errors) & selector.in_range(path) & path.sound
    if chosen is None or broken[chosen]:
        return bool(broken.any())
    if path.alpha is None:
        return bool(broken[chosen + 1 : chosen + 2].any())
    weaker = (path.alpha < path.alpha[chosen]) & (path.rank >= path.rank[chosen])
    nearest = np.flatnonzero(weaker & (path.alpha == path.alpha[weaker].max(initial=0)))
    return bool(len(nearest) and broken[nearest[path.rank[nearest].argmin()]])


def out_of_sample(fit: LinearFit, rows: TrainingRows) -> LeaveOneOut:
    """At least that of the chosen candidate; from folds, if its formula fails."""
    problem, position, estimator = fit.problem, fit.position, fit.estimator
    with contextlib.suppress(NoFormula):
        _require_leverages(problem)
        loo = estimator.leave_one_out(problem, rows.total, position)
        if isinstance(estimator, SpectralEstimator) or np.isfinite(loo.error[position]):
            return loo
    chosen, null = (
        cross_validate(rows.folds(), problem, one.solve(problem, Selector()), Selector(), "min")
        for one in (estimator.only(position), RankConstraint(np.zeros(1, dtype=int)))
    )
    assert chosen.validation
    assert null.validation
    loo = LeaveOneOut(
        chosen.validation.error, null.validation.error[0], 0, null.validation.n_splits
    )
    return loo.placed(position, len(fit.path.rank))


def copies_as_weights(resample: Sample, source: Array) -> Sample:
    """The copies of a row must leave together, or they would be predicted from themselves."""
    _, first, counts = np.unique(source, return_index=True, return_counts=True)
    weights = counts * (1.0 if resample.weights is None else resample.weights[first])
    return replace(resample.take(first), weights=weights)
