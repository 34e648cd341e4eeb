"""Choose a candidate of any `Fitter`: by a criterion, by leave-one-out, or by folds."""

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..core.criteria import Selector
from ..core.estimator import NoFormula
from ..core.fit import BY_GROUPS, Choice, LeaveOneOut, Note, Validation
from ..core.linalg import Array, safe_ratio
from ..core.path import Path
from ..core.sampling import Split
from .fitter import Division, F, Fitter, Fold, Tried

RULES = ("min", "1se")
# In standard errors over the folds. A weak enough penalty always costs little, so it needs more.
_CLEAR_GAIN, _CLEAR_PENALISED_GAIN = 0.5, 1.0
_BROKE_DOWN = "its one-step formula breaks down for these fits, or is too large to store"


def choose(
    fitter: Fitter[F], selector: Selector, fall_back: Callable[[], Division] | None = None
) -> F:
    """Where leave-one-out fails, folds take its place: the fitter's own, or those given.

    With groups, leaving one out means holding out whole groups.
    """
    if selector.criterion == "loo" and fitter.has_groups:
        return cross_validate(fitter, selector, (fall_back or fitter.own_splits)(), BY_GROUPS)
    try:
        tried = fitter.search(selector)
        position = tried.named
        if position is None:
            position = tried.loo.best(tried.path, selector) if tried.loo else tried.by_criterion()
        if tried.loo and _is_cut_short(tried, tried.loo.error, selector, position):
            raise NoFormula(_BROKE_DOWN)
    except NoFormula as reason:
        fit = cross_validate(fitter, selector, (fall_back or fitter.own_splits)(), "min")
        return replace(fit, notes=(*fit.notes, by_folds_instead(str(reason))))
    if position is None:
        raise ValueError(
            f"No candidate is eligible: each has {selector.limits}, or cuts between tied singular "
            "values."
        )
    _check_range(tried.path, selector, position)
    return tried.keep(Choice(selector, position, tried.named is None, loo=tried.loo))


def by_folds_instead(reason: str) -> Note:
    return Note(f"Folds took the place of leave-one-out, since {reason}.")


def _check_range(path: Path, selector: Selector, position: int) -> None:
    if not replace(selector, max_selected=None).in_range(path)[position]:
        raise ValueError(
            f"The fit that was asked for has rank {path.rank[position]}, which lies outside "
            "min_rank and max_rank. Those only narrow a search."
        )
    if not selector.in_range(path)[position]:
        raise ValueError(
            f"The fit that was asked for has more than max_selected={selector.max_selected} "
            "predictors. Leave out alpha, so that it can be chosen."
        )


def _is_cut_short(tried: Tried[F], errors: Array, selector: Selector, chosen: int | None) -> bool:
    """Whether the formula failed at the chosen candidate, or at the next, which might be better."""
    path = tried.path
    broken = np.isinf(errors) & selector.in_range(path) & path.sound & tried.needs_neighbour
    if chosen is None or broken[chosen]:
        return bool(broken.any())
    if path.alpha is None:
        return bool(broken[chosen + 1 : chosen + 2].any())
    weaker = (path.alpha < path.alpha[chosen]) & (path.rank >= path.rank[chosen])
    nearest = np.flatnonzero(weaker & (path.alpha == path.alpha[weaker].max(initial=0)))
    return bool(len(nearest) and broken[nearest[path.rank[nearest].argmin()]])


def validated(
    fitter: Fitter[F], selector: Selector, splits: Division, rule: str
) -> tuple[Tried[F], Choice]:
    tried, folds = fitter.search_by_folds(selector, splits)
    path, validation = tried.path, _pooled(fitter, folds, len(tried.path.rank), splits, rule)
    allowed, error = selector.in_range(path) & tried.usable, validation.error
    position = named = tried.named if len(error) > 1 else None
    if position is None and (position := path.lowest(error, allowed)) is None:
        raise ValueError(f"No candidate is eligible: each has {selector.limits}, or is separated.")
    if rule == "1se" and named is None:
        limit = error[position] + validation.standard_error[position]
        position = path.simplest(allowed & (error <= limit))
    if rule == BY_GROUPS and named is None and (empty := allowed & (path.rank == 0)).any():
        null = path.simplest(empty)
        position = position if _is_clear_gain(folds, path, position, null) else null
    _check_range(path, selector, position)
    if selector.criterion == "loo":
        selector = replace(selector, criterion=fitter.default_criterion)
    return tried, Choice(selector, position, named is None, validation)


def _is_clear_gain(folds: list[Fold], path: Path, position: int, null: int) -> bool:
    """The least of many errors often lies just below that of rank 0, and then by chance."""
    errors = np.array([fold.errors(len(path.rank)) for fold in folds])
    gains = errors[:, null] - errors[:, position]
    sizes = [fold.size for fold in folds]
    mean = np.average(gains, weights=sizes)
    variance = np.average((gains - mean) ** 2, weights=sizes) / max(len(folds) - 1, 1)
    needed = _CLEAR_GAIN if path.alpha is None else _CLEAR_PENALISED_GAIN
    return bool(mean > needed * np.sqrt(variance))


def cross_validate(fitter: Fitter[F], selector: Selector, splits: Division, rule: str) -> F:
    tried, choice = validated(fitter, selector, splits, rule)
    return tried.keep(choice)


def _pooled(
    fitter: Fitter[F], folds: list[Fold], count: int, division: Division, rule: str
) -> Validation:
    errors, sizes = np.array([fold.errors(count) for fold in folds]), [fold.size for fold in folds]
    mean, n_folds = np.average(errors, axis=0, weights=sizes), float(len(folds))
    spread = np.average(safe_ratio(errors - mean, mean) ** 2, axis=0, weights=sizes)
    splits = [one for one in division if isinstance(one, Split)] or None
    if splits and splits[0].shares is None:
        # Testing the same rows again adds no information, so the folds count as one round's.
        tested = np.concatenate([one.test for one in splits])
        n_folds *= np.count_nonzero(np.bincount(tested)) / len(tested)
    if rule == "1se" and n_folds <= 1:
        raise ValueError('rule="1se" needs at least two splits, with different test rows.')
    standard_error = mean * np.sqrt(spread / (n_folds - 1 if n_folds > 1 else np.nan))
    n_deficient = sum(fold.rank < min(fitter.reduction.total_rank, fold.nobs) for fold in folds)
    return Validation(mean, standard_error, rule, len(folds), n_deficient, splits)


def out_of_sample(fitter: Fitter[F], fit: F, is_asked: bool = True) -> LeaveOneOut:
    """Of at least the chosen candidate. If the formula fails, folds serve.

    Unless it `is_asked` for, no long job is started for those, and the error stays infinite.
    """
    count, position = len(fit.path.rank), fit.position
    loo = LeaveOneOut(np.array([np.inf]), np.nan, 0).placed(position, count)
    with contextlib.suppress(NoFormula):
        if not fitter.has_groups:
            return fitter.leave_out(fit)
    validation = fit.validation if fit.path.rank.min() == 0 else None  # it must cover rank 0
    may_refit = is_asked or fit.refits_quickly
    if not (validation or may_refit):
        return loo
    if validation and (validation.rule == BY_GROUPS or not may_refit):
        errors, n_folds = validation.error, validation.n_splits
        error, null_error = errors[[position, int(fit.path.rank.argmin())]]
    else:
        splits, found = fitter.own_splits(), []
        for one in (fit, None):
            folds = [
                (fold.errors(None)[-1], fold.size) for fold in fitter.only(one).held_out(splits)
            ]
            errors, sizes = np.transpose(folds)
            found.append(np.average(errors, weights=sizes))
        (error, null_error), n_folds = found, len(folds)
    return LeaveOneOut(np.array([error]), float(null_error), 0, n_folds).placed(position, count)
