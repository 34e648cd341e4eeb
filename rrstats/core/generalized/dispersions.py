"""The dispersions and the Tweedie power that suit means which are given."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import TypeAlias, TypeVar

import numpy as np

from ..linalg import Array
from .amounts import POWER_RANGE
from .blocks import Blocks, add
from .families import DispersionDerivatives
from .likelihood import Families, Likelihood
from .objective import Point

_T = TypeVar("_T")
# Cells, and a fit's linear predictors for them.
Predicted: TypeAlias = tuple[Likelihood, Array]
_DIFFERENCE, _LONGEST_STEP = 1e-4, 0.2  # in the power


def total_over(parts: list[Blocks[Predicted]], function: Callable[[Likelihood, Array], _T]) -> _T:
    return reduce(add, (part.total(lambda block: function(*block)) for part in parts))


def _derivatives(
    families: Families, dispersion: Array, cells: Likelihood, eta: Array
) -> DispersionDerivatives:
    return cells.at_power(families.shape.power).by_dispersion(eta, dispersion, eta[:, :0], families)


def best_dispersions(families: Families, parts: list[Blocks[Predicted]]) -> Array:
    """By maximum likelihood, at the power of `families`. NaN where there is no cell."""
    margins, moments = total_over(parts, lambda cells, eta: (cells.margins(), cells.moments(eta)))
    dispersion = families.first_dispersion(moments, margins)
    for _ in range(100):
        raw = total_over(parts, partial(_derivatives, families, dispersion))
        slopes = families.on_log_scale(raw, dispersion, margins)
        step = slopes.score / np.maximum(np.abs(slopes.curvature), np.abs(slopes.score) + 1e-12)
        dispersion = families.move_dispersion(dispersion, step, margins)
        if np.abs(step).max() < 1e-8:
            break
    return np.where(margins.counts > 0, dispersion, np.nan)


def with_power(point: Point, power: float, step: Array | None = None) -> Point:
    """A dispersion's unit depends on the power, so it is converted. Then it may take a step."""
    old, margins = point.objective.families, point.objective.margins
    new = old.at_power(power)
    dispersion = point.dispersion * new.dispersion_units(margins) / old.dispersion_units(margins)
    if step is not None:
        dispersion = new.move_dispersion(dispersion, step, margins)
    return point.with_own(point.own, dispersion, new)


def step_in_power(point: Point, tolerance: float) -> Point | None:
    """Newton's, by central differences, which the dispersions follow. None at the best power.

    The means need not follow, since their estimates are orthogonal to those of the variance.
    """
    power = point.objective.families.shape.power
    low = _slopes_at(below := with_power(point, power - _DIFFERENCE))
    high = _slopes_at(above := with_power(point, power + _DIFFERENCE))
    mixed = (low.score - high.score) / (2 * _DIFFERENCE)
    following = -mixed / np.maximum(np.abs(low.curvature + high.curvature) / 2, 1e-12)
    slope = (above.loss - below.loss) / (2 * _DIFFERENCE)
    slope -= following @ (low.score + high.score) / 2
    curvature = (above.loss + below.loss - 2 * point.loss) / _DIFFERENCE**2 + mixed @ following
    step = -slope / max(curvature, abs(slope) / _LONGEST_STEP, 1e-12)
    step = float(np.clip(power + step, *POWER_RANGE)) - power
    while -slope * step > max(tolerance, 1e-3 * point.rounding.sum()) and abs(step) > 1e-8:
        trial = with_power(point, round(power + step, 12), step * following)
        if trial.loss <= point.loss + point.rounding.sum():
            return trial
        step /= 2
    return None


def _slopes_at(point: Point) -> DispersionDerivatives:
    families, dispersion = point.objective.families, point.dispersion
    raw = point.total(lambda fit: _derivatives(families, dispersion, fit.block.likelihood, fit.eta))
    return families.on_log_scale(raw, dispersion, point.objective.margins)


def released(point: Point, model: Families, floor: float) -> Point:
    """With the dispersions of amounts that only the solver held at their best, for its means.

    They keep at least the share `floor` of the held ones.
    """
    families = point.objective.families
    held = model.estimated & model.are_amounts & ~families.estimated
    if not held.any():
        return point
    free = replace(families, given_dispersion=np.where(held, np.nan, point.dispersion))
    fits = point.objective.blocks.map(point.parameters.on)
    best = best_dispersions(free, [fits.map(lambda fit: (fit.block.likelihood, fit.eta))])
    return point.with_own(point.own, np.maximum(best, floor * point.dispersion))
