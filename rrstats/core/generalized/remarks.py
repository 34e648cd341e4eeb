"""What the reader of a summary should know about the responses and the design."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..dependences import dependences
from ..fit import TROUBLE, Note
from ..iterative.krylov import ESTIMATED_DF
from ..linalg import Array, safe_ratio
from .amounts import POWER_RANGE
from .implicit import is_large
from .likelihood import Families
from .objective import BlockFit, Point
from .search import Candidate, Search

# Overdispersion or correlation is noted when its ratio is large, and a score test is in no doubt.
_LARGE_RATIO, _LARGE_SCORE = 1.25, 4.0

_AT_LOWEST_POWER = (
    "The Tweedie power ended at its lower limit, as it may for counts and for coarsely rounded "
    'values. The likelihood is then not to be trusted. For counts use family="negativebinomial", '
    "and otherwise fix the power, as by statsmodels' Tweedie(var_power=1.5)."
)
_AT_HIGHEST_POWER = (
    'The Tweedie power ended at its upper limit. If there are no zeros, use family="gamma".'
)

OVERDISPERSED = "overdispersed"
ROBUST_BUT_SEPARATED = (
    "A separated response has residuals near zero, so its robust errors are too small. "
    "anova_responses() and anova() stay valid under separation."
)
USE_ROBUST_ERRORS = Note("get_robustcov_results() gives standard errors that allow for this.")
USES_ROBUST_ERRORS = Note("The robust standard errors of this fit allow for this.")


def remarks(
    families: Families, search: Search, chosen: Candidate, point: Point, errors: Array | None
) -> Iterator[Note]:
    translation = search.translation
    active, first_response = translation.active, len(translation.reduction.aliased)

    def about(responses: Array, template: str, kind: str = "") -> Iterator[Note]:
        if len(responses):
            yield Note(template, tuple((first_response + responses).tolist()), kind)

    gaps = translation.gaps
    yield from about(
        np.flatnonzero(gaps),
        f"Empty cells ({gaps.sum()}) in {{names}} were left out, and their rows kept. "
        "fittedvalues fills them.",
    )
    if translation.reduction.aliased.any() and errors is not None:
        aliased = np.unique(np.concatenate(dependences(translation.reduction)))
        given = (
            "the weak penalty decides them" if chosen.alpha else "those of minimum norm are given"
        )
        yield Note(
            "Aliased (constant or collinear): {names}. Their coefficients are not identified; "
            f"{given}.",
            tuple(aliased.tolist()),
            TROUBLE,
        )
    inactive = np.setdiff1d(np.arange(len(gaps)), active)
    scaled = (np.isfinite(translation.base).all(axis=0) & ~families.are_discrete)[inactive]
    scaled |= families.are_ordered[inactive]
    yield from about(
        inactive[~scaled],
        "All zeros, or all successes: {names}. Such a response gets an infinite intercept, and "
        "adds nothing to the factors, the likelihood or the df.",
    )
    yield from about(
        inactive[scaled],
        "Constant, or explained by the controls: {names}. Such a response adds nothing to the "
        "factors, the likelihood or the df.",
    )
    by_controls = search.null.separated
    yield from about(
        active[by_controls],
        "The controls alone separate {names}, as when a level has only zeros. Their coefficients "
        "for the intercept and controls are not finite, whatever is shown; the slopes are sound.",
    )
    if chosen.escaping is not None:
        yield from about(
            active[chosen.escaping],
            f"This is the best finite maximum that was found. The log-likelihood is higher by "
            f"{chosen.shortfall:.2g} where the coefficients of {{names}} run to infinity. "
            'fit_regularized("nuclear") has a single maximum.',
            TROUBLE,
        )
    if errors is not None and chosen.converged:
        identified = np.flatnonzero(np.isfinite(errors).any(axis=1))
        open_ = np.asarray(np.isinf(errors[identified]).any(axis=0) & (gaps > 0))
        yield from about(
            active[open_[active] & ~by_controls],
            "The observed cells do not determine all coefficients of {names}, so some of the "
            "values that fill their gaps are arbitrary.",
            TROUBLE,
        )
    if translation.has_weights and not families.have_precisions.all():
        reduction = translation.reduction
        yield Note(
            f"The weights count as repeated rows or as trials: the {reduction.nobs} rows stand "
            f"for {reduction.total_weight:.6g}. Their scale affects the rank and the errors."
        )
    if is_large(point):
        yield ESTIMATED_DF
    found = point.objective.families
    if search.translation.objective.families.estimates_power and found.power in POWER_RANGE:
        advice = _AT_LOWEST_POWER if found.power == POWER_RANGE[0] else _AT_HIGHEST_POWER
        yield Note(advice, kind=TROUBLE)
    if why := search.grid.why_held:
        yield from about(np.flatnonzero(~np.isnan(families.given_dispersion)), why)

    misfits = list[Note]()
    rigid = [family for family, _ in found.groups if family.if_overdispersed]
    ratios = _overdispersion(point, chosen) if rigid else np.zeros(0)
    for family in rigid:
        if (marked := (ratios > _LARGE_RATIO) & found.are(family.name)).any():
            misfits += about(
                active[marked],
                f"Overdispersed, with a median of {np.median(ratios[marked]):.3g} times the "
                "variance that the family allows: {names}. The criteria then choose too high a "
                f"rank, and the plain standard errors are too small. {family.if_overdispersed}",
                OVERDISPERSED,
            )
    if errors is not None and chosen.converged and (ratio := _correlation(point)):
        misfits.append(
            Note(
                f"The responses' residuals are correlated. Along a factor they vary {ratio:.2g} "
                "times as much as independent ones would, so the plain standard errors are too "
                f"{'small' if ratio > 1 else 'large'}."
            )
        )
    yield from misfits
    if misfits and errors is not None:
        yield USE_ROBUST_ERRORS


def _correlation(point: Point) -> float | None:
    """The variance of the rows' scores along a factor over that under independence, if far from 1.

    Only through those does one response's error reach another's coefficients.
    """
    objective = point.objective
    if objective.families.joint or point.rank in (0, objective.max_rank):
        return None
    together, apart, variance = point.total(partial(_along_factors, point.right))
    # The fit has used up more of the variation along the factors than of the rest.
    free_rows = objective.nobs - objective.n_fixed
    correction = (free_rows - point.rank) / max(free_rows - objective.n_predictors, 1)
    together, spread = together * correction, np.sqrt(2 * np.maximum(variance, 0))
    ratios = safe_ratio(together, apart)
    doubtless = np.abs(together - apart) > _LARGE_SCORE * spread * correction
    ratios = ratios[doubtless & ((ratios > _LARGE_RATIO) | (ratios < 1 / _LARGE_RATIO))]
    return float(ratios.max()) if len(ratios) else None


def _along_factors(right: Array, fit: BlockFit) -> Array:
    scores = fit.derivatives.score
    squares = scores**2
    apart = squares @ right**2
    return np.asarray(np.sum([(scores @ right) ** 2, apart, apart**2 - squares**2 @ right**4], 1))


def _overdispersion(point: Point, chosen: Candidate) -> Array:
    """Pearson's statistic over its df, where a score test finds overdispersion, and else 0."""
    objective = point.objective
    excess, variance, pearson = point.total(_excess_variation)
    df = objective.margins.counts - (chosen.df_exact + objective.df_fixed) / objective.n_responses
    doubtless = safe_ratio(excess, np.sqrt(variance)) > _LARGE_SCORE
    return np.asarray(doubtless * pearson / np.maximum(df, 1))


def _excess_variation(fit: BlockFit) -> tuple[Array, Array, Array]:
    """The score test's sum and its variance, and Pearson's statistic."""
    families, cells = fit.block.likelihood.families, fit.block.likelihood.cells
    observed, trials = cells.weights > 0, 1.0 if cells.trials is None else cells.trials
    mean = families.mean(fit.eta) * observed
    variance = families.variance(mean, fit.dispersion) * trials
    residuals = (cells.values - mean) * trials
    binomial = families.have_trials
    # Taking out the skew of the counts leaves nothing to test in binary responses.
    excess = residuals**2 - variance - residuals * (1 - 2 * mean * binomial)
    return (
        excess.sum(axis=0),
        np.sum(2 * variance**2 * (1 - binomial / trials), axis=0),
        np.sum(safe_ratio(residuals**2, np.maximum(variance, 1e-12)), axis=0),
    )
