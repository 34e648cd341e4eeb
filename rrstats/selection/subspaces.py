"""What some of a model's predictors add to others, found without the rows."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.basis import Basis, find_basis
from ..core.linalg import Array, column_squares, safe_ratio
from ..core.problem import Problem
from ..core.reduction import Reduction
from ..core.scaling import predictor_sizes
from ..design.design import Labels


@dataclass(frozen=True)
class Span:
    """The space of some predictor columns, adjusted for the controls, in the basis P."""

    coordinates: Array  # of all predictors
    sizes: Array
    columns: list[int]
    basis: Basis

    @classmethod
    def of(cls, reduction: Reduction, columns: Iterable[int]) -> "Span":
        chosen, coordinates = list(columns), reduction.x_coordinates
        sizes = predictor_sizes(reduction)
        basis = find_basis(coordinates[:, chosen], sizes[chosen], reduction.design_rank)
        return cls(coordinates, sizes, chosen, basis)

    @property
    def directions(self) -> Array:
        return self.basis.vectors

    def added_by(self, columns: Sequence[int]) -> Array:
        """Orthonormal directions that these columns add; none if they are aliased."""
        inside, outside = self.basis.split(self.coordinates[:, columns])
        inherited = self.sizes[self.columns] @ np.abs(self.basis.inverse @ inside)
        room = len(self.coordinates) - self.basis.rank
        return find_basis(outside, self.sizes[columns] + inherited, room).vectors


def complement(directions: Array) -> Array:
    """Orthonormal columns that complete these to a full basis."""
    return np.asarray(np.linalg.qr(directions, mode="complete")[0][:, directions.shape[1] :])


def containing_terms(labels: Labels) -> dict[Hashable, set[Hashable]]:
    """For each term, the interactions that it is part of."""
    variables = {term: labels.variables_of(term) for term in labels.term_columns()}
    products = {term: found for term, found in variables.items() if len(found) > 1}
    return {
        term: {product for product, larger in products.items() if found < larger}
        for term, found in variables.items()
    }


def term_directions(reduction: Reduction, labels: Labels, by: str) -> dict[Hashable, Array]:
    """What each term adds to the terms before it, or by "margin" to all that do not contain it."""
    columns, containing = labels.term_columns(), containing_terms(labels)
    terms = list(columns)
    directions = {}
    for position, term in enumerate(terms):
        given = terms[:position]
        if by == "margin":
            given = [other for other in terms if other != term and other not in containing[term]]
        span = Span.of(reduction, (column for other in given for column in columns[other]))
        directions[term] = span.added_by(columns[term])
    return directions


def squares_along(problem: Problem, directions: Array) -> float:
    """What least squares explains along orthonormal directions in the basis P."""
    return float(column_squares(problem.metric.apply(directions.T @ problem.reduction.h)).sum())


def adjusted_rsquared(problem: Problem, sse: float, df: float) -> float:
    """The drop in the mean square from the controls' fit, over the total mean square.

    `df` counts the predictors' parameters for one response.
    """
    reduction = problem.reduction
    drop = problem.sse_null / reduction.free_rows - sse / (reduction.free_rows - df)
    return float(safe_ratio(drop * reduction.centred_rows, problem.sse_total))
