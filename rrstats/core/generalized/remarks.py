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

# Overdispersion is noted when Pearson's ratio is large, and a score test is in no doubt.
_LARGE_RATIO, _LARGE_SCORE = 1.25, 4.0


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

    ratios = _overdispersion(point, chosen)
    for name, family in FAMILIES.items():
        marked = (ratios > _LARGE_RATIO) & point.objective.likelihood.families.are(name)
        if family.if_overdispersed and marked.any():
            yield from about(
                active[marked],
                f"Overdispersed, with a median of {np.median(ratios[marked]):.3g} times the "
                f"variance that the family allows: {{names}}. The criteria then choose too high a "
                f"rank, and the standard errors are too small. {family.if_overdispersed}",
            )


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
