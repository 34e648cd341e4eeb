"""The divergence of a sparse fit (mathematics.md: Sparse and nuclear-norm fits).

It is that of the ridge fit at the solution's variances, plus what comes from their following the
data: tr(H^-1 J'J), where H is the profile's Hessian and J the fit's derivative by the variances.
"""

import numpy as np

from ...linalg import Array, column_squares, triangular_root
from .. import krylov
from .problem import GroupProblem
from .profile import Profile, profile
from .solver import SparseSolution


def sparse_df(problem: GroupProblem, solution: SparseSolution, n_responses: int) -> float:
    """`n_responses` may exceed the columns of problem.y, which leaves out those that are zero."""
    if not len(solution.groups):
        return 0.0
    short, _ = problem.subset(solution.all_variances(problem) > 0).shortened()
    point = profile(short, solution.variances)
    smoothed = short.x @ (point.column_variances[:, None] * point.scores)
    return _ridge_df(point, smoothed, n_responses) + _adaptation_df(point, smoothed)


def _ridge_df(point: Profile, smoothed: Array, n_responses: int) -> float:
    trace = float(column_squares(point.white_x) @ point.column_variances)
    rank, width = point.rank, smoothed.shape[1]
    if rank < point.problem.rank or rank == width:
        return n_responses * trace
    squares = column_squares(smoothed)
    turning = np.sum((squares[:rank, None] + squares[rank:]) / point.gaps)
    beyond = (n_responses - width) * np.sum(squares[:rank] / point.eigenvalues[:rank])
    return rank * trace + float(turning + beyond)


def _adaptation_df(point: Profile, smoothed: Array) -> float:
    problem, rank = point.problem, point.rank
    solved_x = point.root @ point.white_x
    kept, dropped = point.kept * problem.spread(point.damping**2)[:, None], point.dropped
    fit, rest = smoothed[:, :rank], smoothed[:, rank:]

    if len(problem.sizes) > krylov.MAX_DENSE:

        def gram_times(change: Array) -> Array:
            moved = problem.spread(change)[:, None] * kept
            turn = moved.T @ dropped / point.gaps
            inside = solved_x @ moved + rest @ turn.T
            back = (inside.T @ rest + fit.T @ fit @ turn) / point.gaps
            image = solved_x.T @ inside + dropped @ back.T
            return problem.total(np.einsum("jk,jk->j", image, kept))

        return krylov.probed_trace_ratio(point.hessian_times, gram_times, point.curvature_bound())

    if dropped.size:
        gram, fit_root = np.zeros((len(kept), len(kept))), triangular_root(fit)
        for axis in range(rank):
            inside = (
                solved_x * kept[:, axis] + rest @ (dropped / point.gaps[axis]).T * kept[:, axis]
            )
            outside = dropped * ((kept * fit_root[axis]) @ (1 / point.gaps))
            derivatives = np.vstack([inside, outside.T])
            gram += derivatives.T @ derivatives
    else:
        gram = (solved_x.T @ solved_x) * (kept @ kept.T)
    everything = np.ones(len(problem.sizes), dtype=bool)
    return krylov.trace_ratio(point.hessian(everything), problem.total(problem.total(gram), axis=1))
