"""Newton's step in U, with V at its best (mathematics.md: Factors with their own variables)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...linalg import Array, column_squares, safe_ratio
from .. import krylov
from ..newton import damped_step
from .curvature import Curvature
from .problem import FactorProblem, best_loadings, inverses_within, solve_within

# Without a penalty, conjugate gradients are quicker beyond this many entries of U.
_MOST_FACTORISED = 200
_FEWEST_ENTERING = 10
_KINK = 1e5  # a damping that a smooth objective does not need


@dataclass(frozen=True)
class Factored:
    """A factor that is empty has zeros in V. The others have scores of unit length."""

    problem: FactorProblem
    u: Array
    v: Array
    scores: Array
    inverses: Array  # see inverses_within
    residuals: Array

    @classmethod
    def at(cls, problem: FactorProblem, u: Array, v: Array | None = None) -> "Factored":
        """`v` only speeds up the search for V."""
        rows = u.any(axis=1)
        scores = problem.x @ u if rows.all() else problem.x[:, rows] @ u[rows]
        lengths = np.sqrt(column_squares(scores))
        u, scores = safe_ratio(u, lengths), safe_ratio(scores, lengths)
        gram, cross = scores.T @ scores, problem.y.T @ scores
        is_open = problem.v_open & (lengths > 0)
        if problem.alpha:
            sizes = problem.alpha * np.einsum("ak,ak->k", problem.u_costs, np.abs(u))
            thresholds = np.where(is_open, problem.v_costs * sizes, np.inf)
            start = np.zeros(cross.shape) if v is None else v * is_open
            v, inverses = best_loadings(gram, cross, thresholds, start)
        else:
            inverses = inverses_within(gram, is_open)
            v = solve_within(inverses, cross)
        return cls(problem, u, v, scores, inverses, problem.y - scores @ v.T)

    @cached_property
    def filled(self) -> Array:
        return np.asarray(self.v.any(axis=0))

    @cached_property
    def loss(self) -> float:
        return float(np.vdot(self.residuals, self.residuals))

    @cached_property
    def _thresholds(self) -> Array:
        problem = self.problem
        sizes = problem.alpha * np.einsum("jk,jk->k", problem.v_costs, np.abs(self.v))
        return np.asarray(problem.u_costs * sizes)

    @cached_property
    def value(self) -> float:
        return self.loss / 2 + float(np.vdot(self._thresholds, np.abs(self.u)))

    @cached_property
    def _pulls(self) -> Array:
        return np.asarray(self.problem.x.T @ (self.residuals @ self.v))

    @cached_property
    def _signs(self) -> Array:
        """For an entry that is zero, the sign that it would enter with."""
        return np.asarray(np.sign(np.where(self.u != 0, self.u, self._pulls)))

    @cached_property
    def _slopes(self) -> Array:
        """How fast the objective falls as each entry grows in size; zero if it cannot."""
        slopes = (self._pulls * self._signs - self._thresholds) * self.problem.u_open
        return np.asarray(np.where(self.u != 0, slopes, np.maximum(slopes, 0.0)))

    @cached_property
    def violation(self) -> float:
        """As a share of the penalty, if that is neither above the pulls nor lost in rounding."""
        largest = np.outer(self.problem.x_norms, np.sqrt(column_squares(self.v)))
        largest *= np.sqrt(self.loss) + 1e-4 * np.linalg.norm(self.problem.y)
        scales = (
            np.clip(self._thresholds, 1e-4 * largest, largest) if self.problem.alpha else largest
        )
        return float(safe_ratio(np.abs(self._slopes), scales).max(initial=0))

    def curvature(self, free: Array | None = None) -> Curvature:
        """By the entries of U in a mask; by default, those that follow the data."""
        problem = self.problem
        if free is None:
            free = (self.u != 0 if problem.alpha else problem.u_open) & self.filled
        return Curvature(self, free, problem.alpha * problem.u_costs * self._signs)

    def stepper(self) -> Callable[[float], "Factored | None"]:
        is_bounded = bool(self.problem.alpha)
        curvature = self.curvature(self._with_entering() if is_bounded else None)
        entries = curvature.predictors, curvature.factors
        # Under the penalty the unknowns are the entries' sizes, which stop at zero.
        signs = self._signs[entries] if is_bounded else np.ones(curvature.size)
        start, target = self.u[entries] * signs, (self._slopes * self._signs)[entries] * signs

        def times(change: Array) -> Array:
            return np.asarray(curvature.times(change * signs) * signs)

        is_stored = curvature.size <= (krylov.MAX_DENSE if is_bounded else _MOST_FACTORISED)
        hessian = curvature.matrices()[0] * signs * signs[:, None] if is_stored else times

        def step(damping: float) -> Factored | None:
            accuracy = min(0.01, np.sqrt(self.violation))
            moved = damped_step(
                hessian, curvature.diagonal, target, start, damping, accuracy, is_bounded
            )
            if moved is None and damping > _KINK:
                # Factors with the same scores make a kink. With V held, a step still descends.
                moved = damped_step(
                    lambda change: curvature.times_with_v_held(change * signs) * signs,
                    curvature.diagonal, target, start, 1e-3 * damping / _KINK, accuracy, is_bounded,
                )  # fmt: skip
            if moved is None:
                return None
            u = np.zeros(self.u.shape)
            u[entries] = moved * signs
            return Factored.at(self.problem, u, self.v)

        return step

    def _with_entering(self) -> Array:
        """The entries in use and the steepest others, of which each step may double the number."""
        in_use = (self.u != 0) & self.filled
        steepness = safe_ratio(self._slopes * ~in_use, self.problem.x_norms[:, None])
        room = np.minimum(np.maximum(in_use.sum(axis=0), _FEWEST_ENTERING), len(steepness))
        least = np.sort(steepness, axis=0)[-room, np.arange(len(room))]
        return np.asarray(in_use | ((steepness >= least) & (steepness > 0)))
