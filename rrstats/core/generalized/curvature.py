"""Degrees of freedom and standard errors, both from the Hessian at the optimum."""

from collections.abc import Iterable, Iterator, Sequence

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
    system, responses = Elimination.of(hessian(moves)), range(point.objective.n_responses)
    spreads = [row_squares(design @ np.hstack(system.roots(moves, at, None))) for at in responses]
    return np.asarray(np.column_stack(spreads) * point.derivatives.expected)


def covariances(point: Point) -> Iterator[Array]:
    """Of each response's coefficients on [z, x], from the observed information."""
    for own, shared in _roots(point, range(point.objective.n_responses)):
        yield own @ own.T + shared @ shared.T


def joint_covariance(point: Point, responses: Iterable[int], maps: Sequence[Array]) -> Array:
    """Of linear maps of these responses' coefficients, one response after the other."""
    from scipy.linalg import block_diag

    pairs = zip(maps, _roots(point, responses), strict=True)
    own, shared = zip(*((to @ own, to @ shared) for to, (own, shared) in pairs), strict=True)
    is_one_block = point.objective.likelihood.families.joint
    root = np.hstack([np.vstack(own) if is_one_block else block_diag(*own), np.vstack(shared)])
    return np.asarray(root @ root.T)


def _roots(point: Point, responses: Iterable[int]) -> Iterator[tuple[Array, Array]]:
    """Classes are measured from the first.

    A Gaussian variance is corrected for its response's share of the degrees of freedom, which at
    full rank gives that of least squares.
    """
    objective, moves = point.objective, Moves.at(point)
    families, cells = objective.likelihood.families, objective.likelihood.cells
    system = Elimination.of(hessian(moves, dispersions=bool(families.estimated.any())))
    design = np.hstack([objective.z, objective.x])
    scaled = families.have_scale & families.estimated
    for response in responses:
        own, shared = system.roots(moves, response, 0 if families.joint else None)
        correction = 1.0
        if scaled[response]:
            precision = (design.T * point.derivatives.expected[:, response]) @ design
            left_over = cells.counts[response] - np.vdot(own @ own.T + shared @ shared.T, precision)
            correction = np.sqrt(cells.counts[response] / max(left_over, 1e-12))
        yield own * correction, shared * correction
