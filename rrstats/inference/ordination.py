"""The scores of a redundancy analysis, or of a generalised fit's factors, on vegan's scales."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._errors import check_choice, check_integer
from ..core.fit import factor_signs
from ..core.generalized.assembly import balanced, restore
from ..core.generalized.fit import GeneralizedFit
from ..core.generalized.observations import Observations
from ..core.generalized.ranks import Null
from ..core.generalized.translation import translate
from ..core.linalg import Array, column_squares, safe_ratio, thin_svd
from ..core.metric import Metric
from ..core.problem import Problem
from ..core.reduction import Reduction
from ..design.design import Labels, Rows
from .factors import variance_in_metric
from .shuffle import without

# For each factor, the position of one row of each level.
Levels: TypeAlias = Mapping[str, Mapping[Hashable, int]]

SCALINGS = ("none", "sites", "species", "symmetric")
# The power of an axis's standard deviation that goes to the sites; the species get the rest.
_SITE_POWERS = {1: 1.0, 2: 0.0, 3: 0.5}


@dataclass(frozen=True, repr=False, eq=False)
class Ordination:
    """The scores from a result's `ordination`, with one column for each axis.

    Attributes
    ----------
    sites : DataFrame
        Each row's place by its responses: vegan's "wa" scores.
    constraints : DataFrame
        Each row's place by its predictors: vegan's "lc" scores.
    species : DataFrame
        The responses' directions.
    arrows : DataFrame
        The predictor columns' directions: vegan's "bp" scores. Under scaling 2 they are
        correlations with `constraints`.
    centroids : DataFrame
        The mean of `constraints` in each level of each factor that has a main effect.
    importance : DataFrame
        For each axis its `eigenvalue`, and that as a `share` of the total variance. With a
        family, a factor's share is of the fitted variation, and a residual axis's of the residual.
    scaling : int
        From 0 to 3.
    """

    sites: pd.DataFrame
    constraints: pd.DataFrame
    species: pd.DataFrame
    arrows: pd.DataFrame
    centroids: pd.DataFrame
    importance: pd.DataFrame
    scaling: int

    def __repr__(self) -> str:
        return (
            f"<Ordination: scaling {self.scaling}, {len(self.importance)} axes, "
            f"{len(self.sites)} sites, {len(self.species)} species, {len(self.arrows)} arrows, "
            f"{len(self.centroids)} centroids>"
        )


@dataclass(frozen=True)
class _Axes:
    """Unscaled. The sites have unit length under the weights, and the species in the metric."""

    names: list[str]
    values: Array
    sites: Array
    constraints: Array
    species: Array
    arrows: Array


def check_scaling(scaling: object) -> int:
    if isinstance(scaling, str):
        return SCALINGS.index(check_choice("scaling", scaling, SCALINGS))
    return check_integer("scaling", scaling, 0, 3)


def ordinate(
    problem: Problem, rows: Rows, labels: Labels,
    level_rows: Levels, scaling: int, n_residual_axes: int,
) -> Ordination:  # fmt: skip
    if not problem.singular_values.any():
        raise ValueError("There is no constrained axis: no predictor explains anything.")
    reduction, metric = problem.reduction, problem.metric
    on_z, on_x = reduction.locate(rows.fixed(reduction.intercept), rows.exog)
    adjusted = metric.apply(rows.target - on_z @ reduction.y_on_z)
    parts = [_constrained_axes(problem, on_x, adjusted)]
    if n_residual_axes:
        residuals = adjusted - on_x @ problem.target
        parts.append(_residual_axes(problem, residuals, n_residual_axes))
    variance = partial(variance_in_metric, problem)
    return _scaled(parts, reduction, problem.sse_total, variance, rows, labels, level_rows, scaling)


def ordinate_factors(
    fit: GeneralizedFit, data: Observations, rows: Rows, labels: Labels,
    level_rows: Levels, scaling: int, n_residual_axes: int,
) -> Ordination:  # fmt: skip
    """Redundancy analysis of the linear predictors plus the deviance residuals.

    Both are in standard deviations of rank 0, in which the factors are the principal axes.
    """
    if fit.rank == 0:
        raise ValueError(
            "A fit of rank 0 has no factors to show. Use fit(rank=1), or a weaker penalty."
        )
    plain, factors, counted = translate(data), fit.factors, data.counted_rows
    translation, point = restore(fit, plain)
    objective, reduction = translation.objective, translation.reduction
    null, likelihood = Null.of(objective).point, point.whole.block.likelihood
    likelihood = likelihood.at_power(null.objective.families.power)
    loadings = balanced(factors.y_loadings[translation.active].T / translation.units, null)
    loadings = translation.spread(loadings, 0.0).T * np.sqrt(1 - reduction.intercept / fit.nobs)
    values = np.sqrt(column_squares(loadings))

    # Like the design, the residuals are weighted. A row that does not count has none.
    roots = (
        np.ones((len(counted), 1)) if data.weights is None else data.weights[counted, None] ** 0.5
    )
    signs = np.sign(likelihood.cells.values - likelihood.families.mean(point.whole.eta))
    residuals = signs * np.sqrt(likelihood.deviances(point.whole.eta, null.dispersion))
    whole = plain.objective.whole  # under a penalty, the columns are not orthonormal
    basis = np.hstack([whole.z, whole.x]) * roots / np.sqrt(reduction.total_weight)
    residuals = translation.spread(without(residuals, basis), 0.0)
    by_row = np.zeros(data.endog.shape)
    by_row[counted] = residuals / roots

    scores = factors.scores(data.fixed, data.exog) / np.sqrt(reduction.variance_divisor)
    sites, species = scores + by_row @ loadings / values**2, loadings / values
    arrows = _arrows(reduction, reduction.x_coordinates @ factors.x_weights)
    arrows /= np.sqrt(reduction.variance_divisor)
    parts = [_Axes(factors.names, values, sites, scores, species, arrows)]
    left_over, shares = float(column_squares(residuals).sum()), factors.shares
    if n_residual_axes:
        extra, right = _principal_axes(residuals, reduction, n_residual_axes)
        right = right * factor_signs(right)
        parts.append(_unconstrained(extra, by_row @ right / extra, right, reduction))
        shares = np.append(shares, extra**2 / left_over)

    def variance(squares: Any) -> Any:
        return squares / fit.nobs  # as the likelihood estimates one

    total = values @ values + left_over
    found = _scaled(parts, reduction, total, variance, rows, labels, level_rows, scaling)
    return replace(found, importance=found.importance.assign(share=shares))


def _scaled(
    parts: list[_Axes], reduction: Reduction, total_squares: float, variance: Callable[[Any], Any],
    rows: Rows, labels: Labels, level_rows: Levels, scaling: int,
) -> Ordination:  # fmt: skip
    """`variance` turns a sum of squares into one."""
    names = [name for part in parts for name in part.names]

    def joined(field: str) -> Array:
        return np.concatenate([getattr(part, field) for part in parts], axis=-1)

    # The scores do not depend on the unit of the weights.
    unit = np.sqrt(reduction.total_weight / reduction.nobs)
    values = joined("values")
    spreads = values / np.sqrt(total_squares)
    of_arrows = of_sites = of_species = np.ones(len(values))
    if scaling:
        constant = (variance(total_squares) * (reduction.nobs - reduction.intercept)) ** 0.25
        power = _SITE_POWERS[scaling]
        of_arrows = spreads**power
        of_sites, of_species = constant * of_arrows, constant * spreads ** (1 - power)

    constraints = joined("constraints") * of_sites * unit
    centroids = _centroids(constraints, rows, labels, level_rows).set_axis(names, axis=1)
    centroids.iloc[:, len(parts[0].names) :] = 0.0  # but for rounding
    importance = {"eigenvalue": variance(values**2), "share": spreads**2}
    return Ordination(
        sites=pd.DataFrame(joined("sites") * of_sites * unit, rows.index.copy(), names),
        constraints=pd.DataFrame(constraints, rows.index.copy(), names),
        species=pd.DataFrame(joined("species") * of_species, labels.responses, names),
        arrows=pd.DataFrame(joined("arrows") * of_arrows, labels.predictors, names),
        centroids=centroids,
        importance=pd.DataFrame(importance, pd.Index(names, name="axis")),
        scaling=scaling,
    )


def _constrained_axes(problem: Problem, on_x: Array, adjusted: Array) -> _Axes:
    reduction, metric, spectrum = problem.reduction, problem.metric, problem.spectrum
    real = spectrum.values > 0
    signs, species = _species(metric, spectrum.right[:, real])
    left, right = spectrum.left[:, real] * signs, spectrum.right[:, real] * signs
    values = spectrum.values[real]
    names = [f"RDA{number}" for number in range(1, len(values) + 1)]
    return _Axes(
        names, values, adjusted @ right / values, on_x @ left, species, _arrows(reduction, left)
    )


def _arrows(reduction: Reduction, directions: Array) -> Array:
    """As in vegan, they are of the predictors before the controls are taken out."""
    whole = np.vstack([reduction.x_on_z[int(reduction.intercept) :], reduction.x_coordinates])
    return safe_ratio(
        reduction.x_coordinates.T @ directions, np.sqrt(column_squares(whole))[:, None]
    )


def _residual_axes(problem: Problem, residuals: Array, count: int) -> _Axes:
    reduction, metric = problem.reduction, problem.metric
    if metric.name == "residual":
        raise ValueError('metric="residual" makes the residuals spherical, so they have no axes.')
    values, right = _principal_axes(metric.apply(reduction.residual_root), reduction, count)
    signs, species = _species(metric, right)
    return _unconstrained(values, residuals @ (right * signs) / values, species, reduction)


def _principal_axes(root: Array, reduction: Reduction, count: int) -> tuple[Array, Array]:
    """Singular values and directions, from a root of the residuals' cross-products."""
    _, values, right = thin_svd(root)
    available = min(int(np.sum(values > 1e-10 * values[:1])), reduction.residual_rows)
    if count > available:
        raise ValueError(f"The residuals have {available} axes, so there is no PC{count}.")
    return values[:count], right[:, :count]


def _unconstrained(values: Array, sites: Array, species: Array, reduction: Reduction) -> _Axes:
    names = [f"PC{number}" for number in range(1, len(values) + 1)]
    arrows = np.zeros((reduction.n_predictors, len(values)))
    return _Axes(names, values, sites, sites, species, arrows)


def _species(metric: Metric, right: Array) -> tuple[Array, Array]:
    """The signs that the factors have, and each response's loadings on its own scale in G."""
    loadings = metric.pull_back(right)[1]
    signs = factor_signs(loadings)
    return signs, loadings * signs * np.sqrt(metric.diagonal)[:, None]


def _centroids(scores: Array, rows: Rows, labels: Labels, level_rows: Levels) -> pd.DataFrame:
    weights = np.ones(len(scores)) if rows.weights is None else rows.weights
    found = {}
    for factor, members in _level_members(rows, labels, level_rows).items():
        for level, inside in members.items():
            if weights[inside].any():
                found[factor, level] = np.average(scores[inside], axis=0, weights=weights[inside])
    index = pd.MultiIndex.from_tuples(list(found), names=["factor", "level"])
    return pd.DataFrame(np.reshape(list(found.values()), (len(found), scores.shape[1])), index)


def _level_members(
    rows: Rows, labels: Labels, level_rows: Levels
) -> dict[str, dict[Hashable, Array]]:
    """Each level's rows, told by their coding. A coding that merges levels is left out."""
    members, columns = {}, labels.term_columns()
    for factor in filter(columns.__contains__, level_rows):
        coded, examples = rows.exog[:, columns[factor]], level_rows[factor]
        found = {level: (coded == coded[row]).all(axis=1) for level, row in examples.items()}
        if sum(inside.sum() for inside in found.values()) == len(coded):
            members[factor] = found
    return members
