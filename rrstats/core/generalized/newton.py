"""Newton's method at one rank."""

from dataclasses import dataclass

import numpy as np

from ..linalg import Array
from ..progress import steps
from .elimination import Elimination
from .hessian import Chart, gradient, hessian
from .implicit import ImplicitHessian
from .problem import Point, point_at

# Tolerances are on g' H^-1 g: the squared distance to the optimum, in standard errors.
TOLERANCE = 1e-9
MAX_ITERATIONS = 100
_HALVINGS = 30
# Far from an optimum, Fisher scoring turns L the right way in fewer steps than damping does.
_SCORING_STEPS = 5
# Curvature this slightly negative is rounding error in a flat direction.
_FLAT = 1e-6


@dataclass(frozen=True)
class Solution:
    point: Point
    converged: bool  # the gradient vanishes, and no direction curves downwards
    iterations: int


def minimise(
    point: Point,
    tolerance: float = TOLERANCE,
    maxiter: int = MAX_ITERATIONS,
    max_eta: float = np.inf,
) -> Solution:
    """Gives up when the linear predictor passes `max_eta`."""
    dispersions = bool(point.problem.likelihood.families.estimated.any())
    tolerance *= point.problem.unit
    if not Chart.at(point).free.size:
        return fit_own(point, tolerance, maxiter)
    damping = 0.0
    for iteration in steps(iter(range(1, maxiter + 1)), "Newton steps"):
        chart = Chart.at(point)
        by_own, by_left = gradient(chart, dispersions)
        system = Elimination.of(hessian(chart, dispersions), damping)
        damping = system.damping
        if damping > _FLAT and iteration <= _SCORING_STEPS:
            system = Elimination.of(hessian(chart, dispersions, expected=True))
        own, left = system.solve(-by_own, -by_left)
        decrement = -float(np.vdot(by_own, own) + by_left @ left)
        if decrement <= tolerance:
            if damping <= _FLAT:
                last = _move(chart, own, left)
                return Solution(last if _improves(last, point, 0) else point, True, iteration)
            # A saddle: leave it by the direction that curves down most.
            left = np.linalg.eigh(system.schur)[1][:, 0]
            left = -left if by_left @ left > 0 else left
            own, decrement, damping = system.follow(left, own), 0.0, 0.0
        moved = _search(chart, own, left, decrement)
        if moved is None:
            return Solution(point, False, iteration)
        point = fit_own(moved, np.inf, 1).point if damping > _FLAT else moved
        if np.abs(point.eta).max() > max_eta:
            return Solution(point, False, iteration)
    return Solution(point, False, maxiter)


def minimise_implicitly(point: Point) -> Solution:
    """For a penalised fit, without storing the Hessian. The dispersions take steps of their own."""
    tolerance = TOLERANCE * point.problem.unit
    for iteration in steps(iter(range(1, MAX_ITERATIONS + 1)), "Newton steps"):
        refitted = fit_own(point, tolerance, 1)
        point = refitted.point
        chart = Chart(point, np.eye(len(point.left)), np.ones(point.left.T.shape, dtype=bool))
        by_own, by_left = gradient(chart, dispersions=False)
        own, left = ImplicitHessian(point).solve(-by_own, -chart.unpack(by_left))
        decrement = -float(np.vdot(by_own, own) + by_left @ chart.pack(left.T))
        moved = _search(chart, own, chart.pack(left.T), decrement)
        if moved is None or (decrement <= tolerance and refitted.converged):
            return Solution(moved or point, decrement <= tolerance, iteration)
        point = moved
    return Solution(point, False, MAX_ITERATIONS)


def _search(chart: Chart, own: Array, left: Array, decrement: float) -> Point | None:
    """The first of a shrinking series of steps that lowers the loss."""
    point = chart.point
    # A subspace can only turn so far.
    turn = np.linalg.norm(left) / np.linalg.norm(point.left) if point.rank else 0.0
    length = min(1.0, 1 / turn) if turn else 1.0
    for attempt in range(_HALVINGS):
        trial = _move(chart, length * own, length * left)
        if _improves(trial, point, length * decrement / 4):
            return trial
        # The valley of L R' is curved: refitting the responses leads back down into it.
        if attempt < 8 and trial.loss - point.loss < 1e3 * (decrement + 1):
            trial = fit_own(trial, np.inf, 1).point
        if _improves(trial, point, length * decrement * 1e-4):
            return trial
        length /= 2 if attempt < 4 else 4
    return None


def _improves(trial: Point, point: Point, by: float) -> bool:
    return bool(trial.loss <= point.loss - by + point.rounding.sum())


def _move(chart: Chart, own_step: Array, left_step: Array) -> Point:
    point = chart.point
    own, dispersion = _moved_own(point, own_step)
    fixed, right = np.hsplit(own, [point.problem.z.shape[1]])
    return point_at(point.problem, fixed, point.left + chart.unpack(left_step), right, dispersion)


def _moved_own(point: Point, step: Array) -> tuple[Array, Array]:
    size, dispersion = point.own.shape[1], point.dispersion
    if step.shape[1] > size:
        dispersion = point.problem.likelihood.move_dispersion(dispersion, step[:, size])
    return point.own + step[:, :size], dispersion


def fit_own(point: Point, tolerance: float, maxiter: int) -> Solution:
    """With L held, the responses are separate GLMs, and each finds its own length of step."""
    families = point.problem.likelihood.families
    dispersions = bool(families.estimated.any())

    def pooled(values: Array) -> Array:
        return np.full(len(values), values.sum()) if families.joint else values

    for iteration in range(1, maxiter + 1):
        chart = Chart.holding_left(point)
        by_own, by_left = gradient(chart, dispersions)
        step = Elimination.of(hessian(chart, dispersions)).solve(-by_own, by_left)[0]
        decrements = -np.sum(by_own * step, axis=1)
        lengths = np.ones(len(step))
        for attempt in range(_HALVINGS + 1):
            trial = point.with_own(*_moved_own(point, lengths[:, None] * step))
            excess = trial.losses - point.losses + 1e-4 * lengths * decrements - point.rounding
            worse = ~(pooled(excess) <= 0)
            if not worse.any():
                break
            lengths[worse] *= 0 if attempt == _HALVINGS - 1 else 0.5 if attempt < 4 else 0.1
        point = trial
        if decrements.sum() <= tolerance:
            return Solution(point, True, iteration)
    return Solution(point, False, maxiter)
