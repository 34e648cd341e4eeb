"""From a search to a fit, with its choice, standard errors and factors; and back."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..criteria import Selector
from ..fit import Choice, Factors, factor_signs
from ..linalg import Array, column_squares, row_squares, safe_ratio
from .blocks import Source
from .covariance import Covariance
from .dispersions import with_power
from .fit import GeneralizedFit, PathLikelihood
from .objective import Block, Parameters, Point, point_at
from .ordinal import cuts_like, drift
from .penalty import GroupNorm
from .ranks import Null
from .remarks import remarks
from .search import Candidate, Search, column, weak_penalty
from .translation import Translation


def position_by_criterion(
    search: Search, candidates: Sequence[Candidate], selector: Selector
) -> int:
    path, likelihoods = search.path(candidates), _likelihoods(search.translation, candidates)
    position = path.lowest(
        likelihoods.score(path, selector.criterion, selector.df_method),
        likelihoods.eligible(path, selector, selector.df_method),
    )
    if position is None:
        raise ValueError(
            "No candidate is eligible: each lies outside min_rank and max_rank, is separated, did "
            "not converge, or has df above max_df_fraction. Relax these, or use "
            'fit_regularized("nuclear").'
        )
    return position


def assemble(
    observations: Source, search: Search, candidates: Sequence[Candidate], choice: Choice
) -> GeneralizedFit:
    chosen = candidates[choice.position]
    point, null = chosen.point(), search.null.point
    translation, is_shrunken = search.translation_of(point), search.grid.penalised and chosen.alpha
    covariance = errors = None
    if not is_shrunken:
        covariance = Covariance.at(translation, point, observations.families.can_be_constant)
        errors = translation.reduction.coefficient_errors(covariance.errors)
    dispersion = translation.dispersion(translation.released(point)) * translation.variance_units
    dispersion = translation.spread(dispersion, 0.0)
    return GeneralizedFit(
        coefficients=translation.coefficients(point),
        path=search.path(candidates),
        choice=choice,
        notes=tuple(remarks(observations.families, search, chosen, point, errors)),
        families=replace(observations.families, shape=translation.families_at(point).shape),
        likelihoods=_likelihoods(translation, candidates),
        dispersion=np.where(observations.families.dispersed, dispersion, np.nan),
        null_deviance=chosen.null_deviance,
        null_log_likelihood=translation.log_likelihood(null),
        standard_errors=errors,
        covariance=covariance,
        axes=factors_at(translation, point, null, chosen.rank),
        grid=search.grid,
        strengths=None if chosen.n_selected is None else _strengths(point),
        model_dispersion=observations.families.given_dispersion,
        model_power=observations.families.given_power,
        has_offset=translation.has_offset,
        standardize=search.grid.standardize if search.grid.penalised else None,
    )


def _strengths(point: Point) -> Array:
    squares = point.objective.blocks.total(lambda block: column_squares(block.x))
    return np.asarray(np.sqrt(row_squares(point.slopes) * squares))


def _likelihoods(translation: Translation, candidates: Sequence[Candidate]) -> PathLikelihood:
    objective = translation.objective
    return PathLikelihood(
        nobs=translation.reduction.nobs,
        n_cells=objective.n_cells,
        design_rank=objective.shape[0],
        max_rank=objective.max_rank,
        df_fixed=objective.df_fixed,
        n_dispersions=objective.families.n_estimated,
        log_likelihood=column(candidates, "log_likelihood"),
        explained=column(candidates, "explained"),
        separated=translation.spread(column(candidates, "separated"), False),
        repeated=np.array([translation.n_rows, translation.n_cells]),
    )


def restore(fit: GeneralizedFit, translation: Translation) -> tuple[Translation, Point]:
    """The solver's view of a fit, from its coefficients and its rows."""
    alpha = fit.alpha or 0.0
    families = translation.objective.families
    holding, power = families.have_precisions & families.estimated, fit.families.power
    if fit.weakly_penalised[fit.position]:
        (alpha, holding), power = weak_penalty(translation.objective), np.nan
    objective, active = translation.objective, translation.active
    dispersion = np.nan_to_num(fit.dispersion[active] / translation.variance_units, nan=1.0)
    if alpha:
        translation = translation.for_penalty(fit.standardize is not False, fit.terms)
        # The penalty holds these at rank 0, where Gaussian responses are scaled to a variance of 1.
        dispersion[holding] = 1.0
        if (amounts := holding & families.are_amounts).any():
            null = with_power(Null.of(objective).point, fit.families.power)
            dispersion[amounts] = null.dispersion[amounts]
        held = translation.objective.holding(np.where(holding, dispersion, np.nan), power)
        penalty = replace(held.penalty, alpha=alpha)
        if isinstance(penalty, GroupNorm):
            penalty = replace(penalty, limit=fit.rank_limit)
        objective = replace(held, penalty=penalty)
    objective = replace(objective, families=objective.families.at_power(fit.families.power))
    table = fit.coefficients[:, active].copy()
    table[: len(translation.base)] -= translation.base[:, active]
    if families.are_ordered.any():  # these rows may lack some levels
        found = fit.families.shape.take(active)
        shifts = drift(found, families.shape)
        cuts = cuts_like(found, families.shape) - shifts[:, None]
        objective = replace(objective, families=objective.families.with_cuts(cuts))
        table[0] -= shifts
    reduction = translation.reduction
    table /= translation.units * np.sqrt(reduction.total_weight)
    on_fixed, on_exog = np.split(table, [len(translation.base)])
    fixed = reduction.z_coordinates @ on_fixed + reduction.x_on_z @ on_exog
    if objective.penalty.selects:
        scales = translation.to_terms[len(translation.base) :, objective.n_fixed :].diagonal()
        slopes = safe_ratio(on_exog * np.sqrt(reduction.total_weight), scales[:, None])
        return translation, point_at(objective, fixed.T, slopes, np.eye(len(active)), dispersion)
    turn = translation.turn
    norms = np.sqrt(column_squares(turn))
    slopes = np.linalg.lstsq(turn / norms, reduction.x_coordinates @ on_exog)[0] / norms[:, None]
    left = np.linalg.svd(slopes, full_matrices=False)[0][:, : fit.rank]
    return translation, point_at(objective, fixed.T, left, slopes.T @ left, dispersion)


def balanced(slopes: Array, null: Point) -> Array:
    """With each response's column weighted by the root of its precision at rank 0."""
    precision = null.precision
    if null.objective.families.joint:  # so that no class is special
        slopes = slopes - (slopes @ precision / precision.sum())[:, None]
    return np.asarray(slopes * np.sqrt(precision))


def factors_at(translation: Translation, point: Point, null: Point, rank: int) -> Factors:
    """The principal axes of the fitted linear predictors, each weighted by its precision."""
    reduction, objective = translation.reduction, translation.objective
    slopes = translation.coefficients(point)[len(reduction.z_inverse) :, translation.active]
    weighted = balanced(slopes / translation.units, null)
    directions, values, right = np.linalg.svd(reduction.x_coordinates @ weighted, False)
    directions, values, right = directions[:, :rank], values[:rank], right[:rank].T
    norm = np.sqrt(reduction.variance_divisor)
    loadings = translation.spread(directions.T @ reduction.x_coordinates @ slopes / norm, 0.0).T
    signs = factor_signs(loadings) if rank else np.ones(0)
    weights = safe_ratio(weighted @ right, values) * signs * norm

    to_scores = balanced(point.slopes, null) @ right * signs
    products, squares, score_squares = objective.blocks.total(
        partial(_residuals_with_scores, null.parameters, to_scores)
    )
    sizes = np.sqrt(squares[:, None] * score_squares)
    x_norms = np.sqrt(column_squares(reduction.x_coordinates))
    return Factors(
        x_weights=weights,
        y_loadings=loadings * signs,
        x_loadings=safe_ratio(reduction.x_coordinates.T @ directions * signs, x_norms[:, None]),
        y_correlations=translation.spread(safe_ratio(products, sizes).T, 0.0).T,
        shares=safe_ratio(values**2, values @ values),
        x_on_fixed=reduction.z_inverse @ reduction.x_on_z,
    )


def _residuals_with_scores(null: Parameters, to_scores: Array, block: Block) -> tuple[Array, ...]:
    """The products of Pearson's residuals at rank 0 with the scores, and the squares of each."""
    fit, cells, scores = null.on(block), block.likelihood.cells, block.x @ to_scores
    families = fit.block.likelihood.families
    mean = families.mean(fit.eta)
    pearson = safe_ratio(cells.values - mean, np.sqrt(families.variance(mean, null.dispersion)))
    return (
        (cells.weights * pearson).T @ scores,
        cells.total(pearson**2),
        cells.weights.T @ scores**2,
    )
