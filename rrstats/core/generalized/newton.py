"""Newton's method at one rank (mathematics.md: Generalised fits)."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..linalg import Array
from ..progress import steps
from .dispersions import step_in_power
from .elimination import Elimination
from .hessian import Moves, gradient, hessian
from .implicit import ImplicitHessian
from .likelihood import Families
from .objective import Point, point_at

# Tolerances are on g' H^-1 g: the squared distance to the optimum, in standard errors.
TOLERANCE = 1e-9
MAX_ITERATIONS = 100
_HALVINGS = 30
# Far from an optimum, Fisher scoring turns L the right way in fewer steps than damping does.
_SCORING_STEPS = 5
# Curvature this slightly negative is rounding error in a flat direction.
FLAT = 1e-6


@dataclass(frozen=True)
class Optimum:
    """Where the solver stopped. `Null.judge` adds what it finds of separation."""

    point: Point
    converged: bool  # the gradient vanishes, and no direction curves downwards
    # For each response, beyond what the intercept and controls alone separate.
    separated: Array = field(default_factory=lambda: np.zeros(0, dtype=bool))
    # If a higher likelihood lies at infinite coefficients: by how much, and for which responses.
    shortfall: float = 0.0
    escaping: Array | None = None


def minimise(
    point: Point,
    tolerance: float = TOLERANCE,
    maxiter: int = MAX_ITERATIONS,
    max_eta: float = np.inf,
) -> Optimum:
    """Over all parameters. Gives up when the linear predictor passes `max_eta`."""
    for _ in range(MAX_ITERATIONS):
        optimum = minimise_at_power(point, tolerance, maxiter, max_eta)
        if not (optimum.converged and point.objective.families.estimates_power):
            return optimum
        if (moved := step_in_power(optimum.point, tolerance)) is None:
            return optimum
        point = moved
    return Optimum(point, False)


def minimise_at_power(point: Point, tolerance: float, maxiter: int, max_eta: float) -> Optimum:
    """The same, without moving the Tweedie power."""
    dispersions = bool(point.objective.families.estimated.any())
    tolerance *= point.objective.unit
    if not Moves.at(point).free.size:
        return fit_own(point, tolerance, maxiter)
    damping = 0.0
    for iteration in steps(iter(range(1, maxiter + 1)), "Newton steps"):
        moves = Moves.at(point)
        by_own, by_left = gradient(moves, dispersions)
        system = Elimination.of(hessian(moves, dispersions), damping)
        damping = system.damping
        if damping > FLAT and iteration <= _SCORING_STEPS:
            system = Elimination.of(hessian(moves, dispersions, expected=True))
        own, left = system.solve(-by_own, -by_left)
        decrement = -float(np.vdot(by_own, own) + by_left @ left)
        if decrement <= tolerance:
            if damping <= FLAT:
                last = _move(moves, own, left)
                return Optimum(last if improves(last, point, 0) else point, True)
            # A saddle: leave it by the direction that curves down most.
            left = np.linalg.eigh(system.schur)[1][:, 0]
            left = -left if by_left @ left > 0 else left
            own, decrement, damping = system.follow(left, own), 0.0, 0.0
        moved = _search(moves, own, left, decrement)
        if moved is None:
            return Optimum(point, False)
        point = fit_own(moved, np.inf, 1).point if damping > FLAT else moved
        if point.largest_eta > max_eta:
            return Optimum(point, False)
    return Optimum(point, False)


def minimise_implicitly(point: Point) -> Optimum:
    """For a penalised fit, without storing the Hessian. The dispersions take steps of their own."""
    tolerance = TOLERANCE * point.objective.unit
    for _ in steps(iter(range(MAX_ITERATIONS)), "Newton steps"):
        refitted = fit_own(point, tolerance, 1)
        point = refitted.point
        moves = Moves(point, np.eye(len(point.left)), np.ones(point.left.T.shape, dtype=bool))
        system = ImplicitHessian.at(point)
        by_own, by_left = system.gradient()
        own, left = system.solve(-by_own, -by_left)
        decrement = -float(np.vdot(by_own, own) + np.vdot(by_left, left))
        moved = _search(moves, own, moves.pack(left.T), decrement)
        if moved is None or (decrement <= tolerance and refitted.converged):
            return Optimum(moved or point, decrement <= tolerance)
        point = moved
    return Optimum(point, False)


def _search(moves: Moves, own: Array, left: Array, decrement: float) -> Point | None:
    """The first of a shrinking series of steps that lowers the loss."""
    point = moves.point
    # A subspace can only turn so far.
    turn = np.linalg.norm(left) / np.linalg.norm(point.left) if point.rank else 0.0
    length = min(1.0, 1 / turn) if turn else 1.0
    for attempt in range(_HALVINGS):
        trial = _move(moves, length * own, length * left)
        if improves(trial, point, length * decrement / 4):
            return trial
        # The valley of L R' is curved: refitting the responses leads back down into it.
        if attempt < 8 and trial.loss - point.loss < 1e3 * (decrement + 1):
            trial = fit_own(trial, np.inf, 1).point
        if improves(trial, point, length * decrement * 1e-4):
            return trial
        length /= 2 if attempt < 4 else 4
    return None


def improves(trial: Point, point: Point, by: float) -> bool:
    return bool(trial.loss <= point.loss - by + point.rounding.sum())


def _move(moves: Moves, own_step: Array, left_step: Array) -> Point:
    point, left = moves.point, moves.point.left + moves.unpack(left_step)
    own, dispersion, families = moved_own(point, own_step)
    fixed, right = np.hsplit(own, [point.objective.n_fixed])
    return point_at(replace(point.objective, families=families), fixed, left, right, dispersion)


def moved_own(point: Point, step: Array) -> tuple[Array, Array, Families]:
    families, dispersion = point.objective.families, point.dispersion
    own, cuts, logs = np.hsplit(step, point.own.shape[1] + np.array([0, families.cut_width]))
    if logs.size:
        dispersion = families.move_dispersion(dispersion, logs[:, 0], point.objective.margins)
    return point.own + own, dispersion, families.move_cuts(cuts) if cuts.size else families


def fit_own(point: Point, tolerance: float, maxiter: int) -> Optimum:
    """With L held, the responses are separate GLMs, and each finds its own length of step."""
    families = point.objective.families
    dispersions = bool(families.estimated.any())

    def pooled(values: Array) -> Array:
        return np.full(len(values), values.sum()) if families.joint else values

    for _ in range(maxiter):
        moves = Moves.holding_left(point)
        by_own, by_left = gradient(moves, dispersions)
        step = Elimination.of(hessian(moves, dispersions)).solve(-by_own, by_left)[0]
        decrements = -np.sum(by_own * step, axis=1)
        lengths = np.ones(len(step))
        for attempt in range(_HALVINGS + 1):
            trial = point.with_own(*moved_own(point, lengths[:, None] * step))
            excess = trial.losses - point.losses + 1e-4 * lengths * decrements - point.rounding
            worse = ~(pooled(excess) <= 0)
            if not worse.any():
                break
            lengths[worse] *= 0 if attempt == _HALVINGS - 1 else 0.5 if attempt < 4 else 0.1
        point = trial
        if decrements.sum() <= tolerance:
            return Optimum(point, True)
    return Optimum(point, False)
