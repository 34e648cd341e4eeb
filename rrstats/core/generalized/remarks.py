"""What the reader of a summary should know about the responses and the design."""

from collections.abc import Iterator

import numpy as np

from ..dependences import dependences
from ..fit import Note
from ..iterative.krylov import ESTIMATED_DF
from ..linalg import Array, share
from .implicit import is_large
from .likelihood import FAMILIES
from .objective import Point
from .observations import Observations
from .search import Candidate, Search

# Overdispersion or correlation is noted when its ratio is large, and a score test is in no doubt.
_LARGE_RATIO, _LARGE_SCORE = 1.25, 4.0

OVERDISPERSED = "Overdispersed, with a median of"
USE_ROBUST_ERRORS = Note("get_robustcov_results() gives standard errors that allow for this.")
USES_ROBUST_ERRORS = Note("The robust standard errors of this fit allow for this.")


def remarks(
    data: Observations, search: Search, chosen: Candidate, point: Point, errors: Array | None
) -> Iterator[Note]:
    translation = search.translation
    active, first_response = translation.active, len(translation.reduction.aliased)

    def about(responses: Array, template: str) -> Iterator[Note]:
        if len(responses):
            yield Note(template, tuple((first_response + responses).tolist()))

    gaps = np.isnan(data.counted().endog)
    yield from about(
        np.flatnonzero(gaps.any(axis=0)),
        f"Empty cells ({gaps.sum()}) in {{names}} were left out, and their rows kept. "
        "fittedvalues fills them.",
    )
    if translation.reduction.aliased.any() and errors is not None:
        aliased = np.unique(np.concatenate(dependences(translation.reduction)))
        yield Note(
            "Aliased (constant or collinear): {names}. Their coefficients are not identified; "
            "those of minimum norm are given.",
            tuple(aliased.tolist()),
        )
    settled = np.setdiff1d(np.arange(gaps.shape[1]), active)
    scaled = data.families.have_scale[settled]
    yield from about(
        settled[~scaled],
        "All zeros, or all successes: {names}. Such a response gets an infinite intercept, and "
        "adds nothing to the factors, the likelihood or the df.",
    )
    yield from about(
        settled[scaled],
        "Constant, or explained by the controls: {names}. Such a response adds nothing to the "
        "factors, the likelihood or the df.",
    )
    by_controls = search.null.separated_cells.any(axis=0)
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
        )
    if errors is not None and chosen.converged:
        identified = np.flatnonzero(np.isfinite(errors).any(axis=1))
        open_ = np.asarray(np.isinf(errors[identified]).any(axis=0) & gaps.any(axis=0))
        yield from about(
            active[open_[active] & ~by_controls],
            "The observed cells do not determine all coefficients of {names}, so some of the "
            "values that fill their gaps are arbitrary.",
        )
    if data.weights is not None and not data.families.have_scale.all():
        reduction = translation.reduction
        yield Note(
            f"The weights count as repeated rows or as trials: the {reduction.nobs} rows stand "
            f"for {reduction.total_weight:.6g}. Their scale affects the rank and the errors."
        )
    if is_large(point):
        yield ESTIMATED_DF
    held = ~np.isnan(data.families.given_dispersion)
    yield from about(np.flatnonzero(held), search.grid.why_held)

    ratios, misfits = _overdispersion(point, chosen), list[Note]()
    for name, family in FAMILIES.items():
        marked = (ratios > _LARGE_RATIO) & point.objective.likelihood.families.are(name)
        if family.if_overdispersed and marked.any():
            misfits += about(
                active[marked],
                f"{OVERDISPERSED} {np.median(ratios[marked]):.3g} times the variance that the "
                "family allows: {names}. The criteria then choose too high a rank, and the plain "
                f"standard errors are too small. {family.if_overdispersed}",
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
    if objective.likelihood.families.joint or point.rank in (0, objective.max_rank):
        return None
    scores, right = point.derivatives.score, point.right
    apart = scores**2 @ right**2
    # The fit has used up more of the variation along the factors than of the rest.
    free_rows = len(scores) - objective.z.shape[1]
    correction = (free_rows - point.rank) / max(free_rows - objective.x.shape[1], 1)
    together = np.sum((scores @ right) ** 2, axis=0) * correction
    spread = np.sqrt(2 * np.maximum(np.sum(apart**2 - scores**4 @ right**4, axis=0), 0))
    ratios = share(together, apart.sum(axis=0))
    doubtless = np.abs(together - apart.sum(axis=0)) > _LARGE_SCORE * spread * correction
    ratios = ratios[doubtless & ((ratios > _LARGE_RATIO) | (ratios < 1 / _LARGE_RATIO))]
    return float(ratios.max()) if len(ratios) else None


def _overdispersion(point: Point, chosen: Candidate) -> Array:
    """Pearson's statistic over its df, where a score test finds overdispersion, and else 0."""
    likelihood = point.objective.likelihood
    families, cells = likelihood.families, likelihood.cells
    observed, trials = cells.weights > 0, 1.0 if cells.trials is None else cells.trials
    mean = families.mean(point.eta) * observed
    variance = families.variance(mean, point.dispersion) * trials
    residuals = (cells.values - mean) * trials
    binomial = families.have_trials
    # Taking out the skew of the counts leaves nothing to test in binary responses.
    excess = residuals**2 - variance - residuals * (1 - 2 * mean * binomial)
    spread = np.sqrt(np.sum(2 * variance**2 * (1 - binomial / trials), axis=0))
    df = cells.counts - (chosen.df_exact + point.objective.df_fixed) / len(cells.counts)
    pearson = np.sum(share(residuals**2, np.maximum(variance, 1e-12)), axis=0)
    doubtless = share(excess.sum(axis=0), spread) > _LARGE_SCORE
    return np.asarray(doubtless * pearson / np.maximum(df, 1))
