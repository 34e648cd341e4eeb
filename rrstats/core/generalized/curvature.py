"""Degrees of freedom, from the Hessian at the optimum (mathematics.md: Generalised fits)."""

import numpy as np

from .elimination import Elimination
from .hessian import Moves, hessian, information_for_df
from .implicit import ImplicitHessian, is_large
from .objective import Point


def degrees_of_freedom(point: Point) -> float:
    """The sum over the cells of d mean / d response, with the dispersions held: tr(H+ I)."""
    if is_large(point):
        probed = ImplicitHessian.at(point.holding_cuts()).probed_df()
        return probed + point.objective.families.n_cut_distances
    moves = Moves.at(point)
    system = Elimination.of(hessian(moves))
    if system.damping > 1e-6:  # not a minimum, so the fit has no derivative
        return np.nan
    return system.trace(information_for_df(moves))
