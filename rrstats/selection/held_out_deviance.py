"""Choose a generalised fit by its deviance on rows that were held out."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import reduce
from typing import TypeAlias, TypeVar

import numpy as np

from ..core.criteria import Selector
from ..core.fit import Splits
from ..core.generalized.assembly import NO_SOUND_CANDIDATE, assemble
from ..core.generalized.blocks import Blocks, add
from ..core.generalized.fit import GeneralizedFit
from ..core.generalized.likelihood import Likelihood
from ..core.generalized.objective import Point
from ..core.generalized.observations import Observations
from ..core.generalized.search import Candidate, Grid, Search
from ..core.generalized.separation import EDGE, undetermined_cells
from ..core.generalized.translation import Translation, translate
from ..core.linalg import Array
from ..core.progress import steps
from .cross_validation import choose_by, pool_folds

_T = TypeVar("_T")
# Cells that a fit has not seen, and its linear predictors for them.
Predicted: TypeAlias = tuple[Likelihood, Array]


def cross_validate(
    observations: Observations, search: Search, selector: Selector, splits: Splits, rule: str
) -> GeneralizedFit:
    """The folds advance together, so that the path can end once their error stops falling."""
    grid = replace(search.grid, alphas=search.alphas) if search.grid.penalised else search.grid
    folds, counts, n_deficient = [], [], 0
    for number, (train, test) in enumerate(steps(splits, "folds"), 1):
        trained = _trained(observations, grid, train, test, number)
        held_out = _scorable(replace(observations, among=test), trained)
        count = observations.families.n_cells(held_out.total(_counts))
        if count:
            folds.append(_mean_deviances(trained, held_out, search))
            counts.append(count)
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
    rows = np.delete(np.arange(observations.endog.shape[0]), test) if train is None else train
    try:
        return Search.of(translate(replace(observations, among=rows)), grid)
    except ValueError as error:
        raise ValueError(f"In fold {number}: {error}") from None


def held_out_predictors(
    observations: Observations, grid: Grid, splits: Splits
) -> list[Blocks[Predicted]]:
    """The test cells that can be scored, and their linear predictors by the grid's last fit."""
    folds = []
    for number, (train, test) in enumerate(steps(splits, "folds"), 1):
        trained = _trained(observations, grid, train, test, number)
        *_, optimum = trained.optima()
        held_out = _scorable(replace(observations, among=test), trained)
        folds.append(_predicted(held_out, trained, optimum.point))
    return folds


def _predicted(test: Blocks[Observations], trained: Search, point: Point) -> Blocks[Predicted]:
    coefficients = trained.translation_of(point).coefficients(point)

    def predicted(block: Observations) -> Predicted:
        eta = block.linear_predictor(coefficients)
        return block.likelihood, np.nan_to_num(eta, neginf=-800.0, posinf=800.0)

    return test.map(predicted)


def _counts(block: Observations) -> Array:
    return block.likelihood.cells.counts


def _scorable(test: Observations, trained: Search) -> Blocks[Observations]:
    """Without the cells that the training rows' intercept and controls cannot predict.

    These belong to a response that never varied, overall or in that level of a control. All
    candidates fail there, and by an amount that depends only on where the solver stopped.
    """
    translation, null, blocks = trained.translation, trained.null.outcome, Blocks.of(test)

    def suspects(block: Observations) -> tuple[Array, Array]:
        design = np.hstack([block.fixed, block.exog]) @ translation.to_terms
        return design, ~np.isnan(block.endog[:, translation.active])

    def scorable(block: Observations) -> Observations:
        unknown = undetermined(*suspects(block))
        if not block.families.joint:
            gaps = translation.spread(unknown, True)
            return replace(block, endog=np.where(gaps, np.nan, block.endog))
        chances = block.families.mean(block.linear_predictor(translation.coefficients(null.point)))
        unknown = translation.spread(np.any(unknown, axis=1, keepdims=True), True) & (
            chances < EDGE
        )
        return block.take(np.flatnonzero(~np.any(unknown & (block.endog == 1), axis=1)))

    undetermined = undetermined_cells(null, blocks.map(suspects))
    return blocks.map(scorable)


def total_of(folds: list[Blocks[Predicted]], function: Callable[[Likelihood, Array], _T]) -> _T:
    return reduce(add, (fold.total(lambda block: function(*block)) for fold in folds))


def mean_deviance(folds: list[Blocks[Predicted]], translation: Translation, null: Point) -> float:
    """Per cell, at the dispersions of rank 0 on all rows, which put every fit on one scale."""
    dispersion = translation.spread(null.dispersion, 1.0)
    scale = translation.spread(translation.variance_units, 1.0)
    deviances, counts = total_of(
        folds, lambda test, eta: (test.deviances(eta, dispersion).sum(axis=0), test.cells.counts)
    )
    return float(deviances @ (1 / scale)) / null.objective.families.n_cells(counts)


def _mean_deviances(trained: Search, test: Blocks[Observations], whole: Search) -> Iterator[float]:
    """For each candidate. A path that ends early repeats its last."""
    for optimum in trained.optima():
        predicted = _predicted(test, trained, optimum.point)
        mean = mean_deviance([predicted], whole.translation, whole.null.outcome.point)
        yield mean
    while True:
        yield mean
