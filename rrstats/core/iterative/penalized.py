"""What the searches down a grid of alphas share (mathematics.md: Sparse and nuclear-norm fits)."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..criteria import Selector
from ..fit import Note
from ..linalg import Array, column_squares
from ..problem import Problem
from ..solution import Solution
from ..spectral.rank import RankConstraint
from .candidate import Candidate
from .leverage import ridge_leverage

# The grid stops once shrinkage adds less to the loss than this share of df times the variance.
_NEGLIGIBLE = 0.05
KNOWN_WEIGHTS = Note(
    "The df take the adaptive weights as known, though they come from a first fit to these data."
)
RELAXED = Note(
    "The coefficients, R-squared and df are of the refit. Its df take the selected variables as "
    "given, so they leave out the cost of finding them. The criteria are those of the penalised "
    "fits, which made the selection."
)


def unpenalized(problem: Problem, rank: int) -> Candidate:
    """At alpha = 0 the fit is that of the rank constraint alone."""
    estimator = RankConstraint(np.array([rank]))
    path, solution = estimator.path(problem), partial(estimator.solution, problem, 0)
    slopes = solution()
    return Candidate(
        alpha=0.0,
        rank=int(path.rank[0]),
        loss=float(path.loss[0]),
        converged=True,
        df_naive=int(path.df_naive[0]),
        n_selected=int(np.count_nonzero(column_squares(slopes.left.T))),
        find_df=lambda: float(path.df_exact[0]),
        solution=solution,
        leverage=partial(ridge_leverage, next(estimator.layers(problem)), int(path.rank[0])),
    )


def principal_responses(problem: Problem) -> Array:
    """The target on its own principal axes: no wider than it is long, and free of rounding."""
    responses: Array = problem.spectrum.left * problem.singular_values
    return responses


def solution_from(problem: Problem, left: Array, axes: Array, notes: Sequence[Note]) -> Solution:
    """From slopes left @ axes.T for the principal responses."""
    right = problem.metric.pull_back(problem.spectrum.right @ axes)[1].T
    right[:, problem.reduction.response_squares == 0] = 0.0
    return Solution.of(problem, left, right, tuple(notes))


def ends_grid(
    problem: Problem, selector: Selector, least_loss: float, fits: Sequence[Candidate]
) -> bool:
    """Whether the last fit is near saturation, or near the loss that it would have unpenalised."""
    last = fits[-1]
    if np.isinf(last.df):
        return False
    size = problem.reduction.free_observations
    if last.df > min(selector.max_df_fraction, 0.99) * size:
        return True
    negligible = _NEGLIGIBLE * last.df * last.loss / (size - last.df)
    return last.rank > 0 and last.loss - least_loss <= negligible
