"""Find where the likelihood has no maximum, but rises for ever as coefficients grow."""

import numpy as np

from ..linalg import Array, row_squares
from .elimination import Elimination
from .families import MIN_VARIANCE
from .hessian import Moves, hessian
from .newton import Outcome
from .objective import Objective, Point
from .starts import first_coefficients

# A cell is at the edge when its fitted variance is below this.
EDGE = 1e-6


def separated_cells(outcome: Outcome) -> Array:
    """The cells whose linear predictor is on its way to infinity.

    A fitted probability of 1e-20 is no proof: other rows may pin it down. A cell is separated if
    it is at the edge and the data leave its linear predictor undetermined. All cells of a Gaussian
    response that is fitted exactly count too, since its density then has no bound.
    """
    point = outcome.point
    likelihood = point.objective.likelihood
    families, observed = likelihood.families, likelihood.cells.weights > 0
    scaled = families.have_scale
    exact = observed & scaled & (point.dispersion <= MIN_VARIANCE)
    variances = families.variance(families.mean(point.eta), point.dispersion)
    at_edge = observed & ~scaled & (variances < EDGE)
    if not at_edge.any():
        return np.asarray(exact)
    design = np.hstack([point.objective.z, point.objective.x])
    return np.asarray(exact | undetermined_cells(outcome, design, at_edge))


def undetermined_cells(outcome: Outcome, design: Array, suspects: Array) -> Array:
    """Those of the suspects, in any rows of [z, x], whose linear predictor the data leave open."""
    point, moves = outcome.point, Moves.at(outcome.point)
    likelihood = point.objective.likelihood
    inverse = Elimination.of(hessian(moves, expected=True)).inverse(moves)
    limits = undetermined_variance(point) / (1 if outcome.converged else 1e3)

    def against(reference: int | None) -> Array:
        marks = np.zeros_like(suspects)
        among = suspects if reference is None else suspects | suspects[:, [reference]]
        for response in np.flatnonzero(among.any(axis=0)).tolist():
            rows = design[among[:, response]]
            spread = row_squares(rows @ np.hstack(inverse.roots(response, reference)))
            marks[among[:, response], response] = spread > limits[response]
        return marks

    if not likelihood.families.joint:
        return against(None)
    # Every class is far from a separated reference, so take the one that blames fewer.
    commonest = np.argsort(-likelihood.cells.means, kind="stable")[:2]
    return min(map(against, commonest), key=lambda marks: int(marks.any(axis=0).sum()))


def can_be_fitted_exactly(objective: Objective) -> Array:
    """Marks the Gaussian responses that the design can reproduce, as it can any of few cells."""
    marks = objective.likelihood.families.have_scale
    if marks.any():
        part = objective.likelihood.take(np.flatnonzero(marks))
        design = np.hstack([objective.z, objective.x])
        eta = design @ first_coefficients(part, design, None).T
        is_short = part.cells.counts <= design.shape[1]
        marks[marks] = is_short | (part.first_dispersion(eta) < np.sqrt(MIN_VARIANCE))
    return marks


def undetermined_variance(point: Point) -> Array:
    """For each response, the variance of a linear predictor that only the Hessian's ridge holds."""
    precision = point.derivatives.expected.sum(axis=0)
    return np.asarray(1e6 / np.maximum(point.objective.unit, 1e-4 * precision))
