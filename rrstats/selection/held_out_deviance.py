"""Choose a generalised fit by its deviance on rows that were held out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.criteria import Selector
from ..core.fit import Splits
from ..core.generalized.assembly import NO_SOUND_CANDIDATE, assemble
from ..core.generalized.fit import GeneralizedFit
from ..core.generalized.objective import Point
from ..core.generalized.observations import Observations, Translation, translate
from ..core.generalized.search import Candidate, Grid, Search
from ..core.generalized.separation import EDGE, undetermined_cells
from ..core.linalg import Array
from ..core.progress import steps
from .cross_validation import choose_by, pool_folds


def cross_validate(
    observations: Observations, search: Search, selector: Selector, splits: Splits, rule: str
) -> GeneralizedFit:
    """The folds advance together, so that the path can end once their error stops falling."""
    if rule == "1se" and len(splits) < 2:
        raise ValueError('rule="1se" needs at least two splits.')
    grid = replace(search.grid, alphas=search.alphas) if search.grid.penalised else search.grid
    folds, counts, n_deficient = [], [], 0
    for number, (train, test) in enumerate(steps(splits, "folds"), 1):
        trained = _trained(observations, grid, train, test, number)
        held_out = _scorable(observations.take(test), trained)
        if held_out.likelihood.n_cells:
            folds.append(_mean_deviances(trained, held_out, search))
            counts.append(held_out.likelihood.n_cells)
        whole, part = search.translation.reduction, trained.translation.reduction
        n_deficient += part.total_rank < min(whole.total_rank, part.nobs)
    if not folds:
        raise ValueError("No fold has a test cell that its training rows can predict.")
    errors: list[list[float]] = []

    def score(candidate: Candidate) -> float:
        errors.append([next(fold) for fold in folds])
        return float(np.average(errors[-1], weights=counts))

    candidates = search.follow(selector, score)
    path = search.path(candidates)
    if not np.any(path.sound & selector.in_range(path)):
        raise ValueError(NO_SOUND_CANDIDATE)
    validation = pool_folds(list(np.transpose(errors)), counts, rule, n_deficient, splits)
    sound_only = replace(validation, error=np.where(path.sound, validation.error, np.inf))
    choice = replace(choose_by(sound_only, path, selector), validation=validation)
    return assemble(observations, search, candidates, choice)


def _trained(
    observations: Observations, grid: Grid, train: Array | None, test: Array, number: int
) -> Search:
    rows = np.delete(np.arange(len(observations.endog)), test) if train is None else train
    try:
        return Search.of(translate(observations.take(rows)), grid)
    except ValueError as error:
        raise ValueError(f"In fold {number}: {error}") from None


def held_out_predictors(
    observations: Observations, grid: Grid, splits: Splits
) -> tuple[Observations, Array]:
    """The test cells that can be scored, and their linear predictors by the grid's last fit."""
    tests, etas = [], []
    for number, (train, test) in enumerate(steps(splits, "folds"), 1):
        trained = _trained(observations, grid, train, test, number)
        *_, optimum = trained.optima()
        coefficients = trained.translation_of(optimum.point).coefficients(optimum.point)
        tests.append(_scorable(observations.take(test), trained))
        etas.append(tests[-1].linear_predictor(coefficients))
    return Observations.stack(tests), np.nan_to_num(np.vstack(etas), neginf=-800.0, posinf=800.0)


def _scorable(test: Observations, trained: Search) -> Observations:
    """Without the cells that the training rows' intercept and controls cannot predict.

    These belong to a response that never varied, overall or in that level of a control. All
    candidates fail there, and by an amount that depends only on where the solver stopped.
    """
    translation, null = trained.translation, trained.null.outcome
    design = translation.locate(test.fixed, test.exog)
    unknown = undetermined_cells(null, design, ~np.isnan(test.endog[:, translation.active]))
    if not test.families.joint:
        return replace(test, endog=np.where(translation.spread(unknown, True), np.nan, test.endog))
    chances = test.families.mean(test.linear_predictor(translation.coefficients(null.point)))
    unknown = translation.spread(np.any(unknown, axis=1, keepdims=True), True) & (chances < EDGE)
    return test.take(np.flatnonzero(~np.any(unknown & (test.endog == 1), axis=1)))


def mean_deviance(test: Observations, eta: Array, translation: Translation, null: Point) -> float:
    """Per cell, at the dispersions of rank 0 on all rows, which put every fit on one scale."""
    dispersion = translation.spread(null.dispersion, 1.0)
    scale = translation.spread(translation.variance_units, 1.0)
    total = test.likelihood.deviances(eta, dispersion).sum(axis=0) @ (1 / scale)
    return float(total) / test.likelihood.n_cells


def _mean_deviances(trained: Search, test: Observations, whole: Search) -> Iterator[float]:
    """For each candidate. A path that ends early repeats its last."""
    for optimum in trained.optima():
        coefficients = trained.translation_of(optimum.point).coefficients(optimum.point)
        eta = test.linear_predictor(coefficients)
        mean = mean_deviance(test, eta, whole.translation, whole.null.outcome.point)
        yield mean
    while True:
        yield mean
