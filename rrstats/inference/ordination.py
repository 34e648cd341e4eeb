"""The scores of a redundancy analysis, on vegan's scales."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._errors import check_choice, check_integer
from ..core.fit import factor_signs
from ..core.linalg import Array, column_squares, share, thin_svd
from ..core.metric import Metric
from ..core.problem import Problem
from ..design.design import Labels, Rows
from .factors import variance_in_metric

SCALINGS = ("none", "sites", "species", "symmetric")
# The power of an axis's standard deviation that goes to the sites; the species get the rest.
_SITE_POWERS = {1: 1.0, 2: 0.0, 3: 0.5}


@dataclass(frozen=True, repr=False, eq=False)
class Ordination:
    """The scores from :meth:`RRRResults.ordination`, with one column for each axis.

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
        For each axis its `eigenvalue`, and that as a `share` of the total variance.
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
    level_rows: Mapping[str, Mapping[Hashable, int]], scaling: int, n_residual_axes: int,
) -> Ordination:  # fmt: skip
    """`level_rows` has, for each factor, the position of one row of each level."""
    if not problem.singular_values.any():
        raise ValueError("There is no constrained axis: no predictor explains anything.")
    reduction, metric = problem.reduction, problem.metric
    on_z, on_x = reduction.locate(rows.fixed(reduction.intercept), rows.exog)
    adjusted = metric.apply(rows.target - on_z @ reduction.y_on_z)
    parts = [_constrained_axes(problem, on_x, adjusted)]
    if n_residual_axes:
        residuals = adjusted - on_x @ problem.target
        parts.append(_residual_axes(problem, residuals, n_residual_axes))
    names = [name for part in parts for name in part.names]

    def joined(field: str) -> Array:
        return np.concatenate([getattr(part, field) for part in parts], axis=-1)

    # The scores do not depend on the unit of the weights.
    unit = np.sqrt(reduction.total_weight / reduction.nobs)
    values = joined("values")
    spreads = values / np.sqrt(problem.sse_total)
    of_arrows = of_sites = of_species = np.ones(len(values))
    if scaling:
        total = variance_in_metric(problem, problem.sse_total)
        constant = (total * (reduction.nobs - reduction.intercept)) ** 0.25
        power = _SITE_POWERS[scaling]
        of_arrows = spreads**power
        of_sites, of_species = constant * of_arrows, constant * spreads ** (1 - power)

    constraints = joined("constraints") * of_sites * unit
    centroids = _centroids(constraints, rows, labels, level_rows).set_axis(names, axis=1)
    centroids.iloc[:, len(parts[0].names) :] = 0.0  # but for rounding
    importance = {"eigenvalue": variance_in_metric(problem, values**2), "share": spreads**2}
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
    # As in vegan, the arrows are of the predictors before the controls are taken out.
    whole = np.vstack([reduction.x_on_z[int(reduction.intercept) :], reduction.x_coordinates])
    arrows = share(reduction.x_coordinates.T @ left, np.sqrt(column_squares(whole))[:, None])
    values = spectrum.values[real]
    names = [f"RDA{number}" for number in range(1, len(values) + 1)]
    return _Axes(names, values, adjusted @ right / values, on_x @ left, species, arrows)


def _residual_axes(problem: Problem, residuals: Array, count: int) -> _Axes:
    reduction, metric = problem.reduction, problem.metric
    if metric.name == "residual":
        raise ValueError('metric="residual" makes the residuals spherical, so they have no axes.')
    _, values, right = thin_svd(metric.apply(reduction.residual_root))
    available = min(int(np.sum(values > 1e-10 * values[:1])), reduction.residual_rows)
    if count > available:
        raise ValueError(f"The residuals have {available} axes, so there is no PC{count}.")
    signs, species = _species(metric, right[:, :count])
    sites = residuals @ (right[:, :count] * signs) / values[:count]
    names = [f"PC{number}" for number in range(1, count + 1)]
    return _Axes(
        names, values[:count], sites, sites, species, np.zeros((reduction.n_predictors, count))
    )


def _species(metric: Metric, right: Array) -> tuple[Array, Array]:
    """The signs that the factors have, and each response's loadings on its own scale in G."""
    loadings = metric.pull_back(right)[1]
    signs = factor_signs(loadings)
    return signs, loadings * signs * np.sqrt(metric.diagonal)[:, None]


def _centroids(
    scores: Array, rows: Rows, labels: Labels, level_rows: Mapping[str, Mapping[Hashable, int]]
) -> pd.DataFrame:
    weights = np.ones(len(scores)) if rows.weights is None else rows.weights
    found = {}
    for factor, members in _level_members(rows, labels, level_rows).items():
        for level, inside in members.items():
            if weights[inside].any():
                found[factor, level] = np.average(scores[inside], axis=0, weights=weights[inside])
    index = pd.MultiIndex.from_tuples(list(found), names=["factor", "level"])
    return pd.DataFrame(np.reshape(list(found.values()), (len(found), scores.shape[1])), index)


def _level_members(
    rows: Rows, labels: Labels, level_rows: Mapping[str, Mapping[Hashable, int]]
) -> dict[str, dict[Hashable, Array]]:
    """Each level's rows, told by their coding. A coding that merges levels is left out."""
    members, columns = {}, labels.term_columns()
    for factor in filter(columns.__contains__, level_rows):
        coded, examples = rows.exog[:, columns[factor]], level_rows[factor]
        found = {level: (coded == coded[row]).all(axis=1) for level, row in examples.items()}
        if sum(inside.sum() for inside in found.values()) == len(coded):
            members[factor] = found
    return members
