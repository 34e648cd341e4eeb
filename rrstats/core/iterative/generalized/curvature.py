"""Degrees of freedom and standard errors, both from the Hessian at the optimum."""

from collections.abc import Iterator

import numpy as np

from ...linalg import Array
from .elimination import Elimination
from .hessian import Chart, hessian, information
from .problem import Point


def degrees_of_freedom(point: Point) -> float:
    """The sum over the cells of d mean / d response, with the dispersions held: tr(H+ I)."""
    chart = Chart.at(point)
    system = Elimination.of(hessian(chart))
    if system.damping > 1e-6:  # not a minimum, so the fit has no derivative
        return np.nan
    return system.trace(information(chart, point.derivatives.expected))


def covariances(point: Point) -> Iterator[Array]:
    """Of each response's coefficients on [z, x], from the observed information.

    Classes are measured from the first. A Gaussian variance is corrected for its response's
    share of the degrees of freedom, which at full rank gives that of least squares.
    """
    problem, chart = point.problem, Chart.at(point)
    families, cells = problem.likelihood.families, problem.likelihood.cells
    system = Elimination.of(hessian(chart, dispersions=bool(families.estimated.any())))
    design = np.hstack([problem.z, problem.x])
    for response, gaussian in enumerate(families.are("gaussian")):
        covariance = system.covariance(chart, response, 0 if families.joint else None)
        if gaussian:
            precision = (design.T * point.derivatives.expected[:, response]) @ design
            left_over = cells.counts[response] - np.vdot(covariance, precision)
            covariance *= cells.counts[response] / max(left_over, 1e-12)
        yield covariance
