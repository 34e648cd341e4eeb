"""Degrees of freedom and leverages, from the Hessian at the optimum."""

import numpy as np

from ..linalg import Array, row_squares
from .elimination import Elimination
from .hessian import Moves, hessian, information_for_df
from .implicit import ImplicitHessian, is_large
from .objective import Point


def degrees_of_freedom(point: Point) -> float:
    """The sum over the cells of d mean / d response, with the dispersions held: tr(H+ I)."""
    if is_large(point):
        return ImplicitHessian(point).probed_df()
    moves = Moves.at(point)
    system = Elimination.of(hessian(moves))
    if system.damping > 1e-6:  # not a minimum, so the fit has no derivative
        return np.nan
    return system.trace(information_for_df(moves))


def leverages(point: Point) -> Array:
    """Each cell's term of `degrees_of_freedom`. Not for classes, whose cells move together."""
    moves, design = Moves.at(point), np.hstack([point.objective.z, point.objective.x])
    inverse, responses = Elimination.of(hessian(moves)).inverse(moves), range(len(point.own))
    spreads = [row_squares(design @ np.hstack(inverse.roots(at))) for at in responses]
    return np.asarray(np.column_stack(spreads) * point.derivatives.expected)
