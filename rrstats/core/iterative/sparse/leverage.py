"""A sparse fit's leverage: the terms of df.py, by row (mathematics.md: Fits that need a solver)."""

from dataclasses import replace

import numpy as np

from ...linalg import Array, row_squares
from .. import krylov
from ..leverage import Leverage, RowLeverage
from .problem import GroupProblem
from .profile import profile
from .solver import SparseSolution


def sparse_leverage(problem: GroupProblem, solution: SparseSolution, responses: Array) -> Leverage:
    """`responses` holds the axes that the columns of problem.y lie along."""
    part = problem.subset(solution.all_variances(problem) > 0)
    basis, x = np.linalg.qr(part.x)
    rotation, y = np.linalg.qr(part.y.T @ basis)
    point = profile(replace(part, x=x, y=y.T), solution.variances)
    inverse = krylov.definite_inverse(point.hessian(np.ones(len(part.sizes), dtype=bool)))
    axes, binds = responses @ rotation @ point.axes, problem.rank == point.rank < len(y)
    rank = point.rank if binds else len(y)
    kept = point.scores[:, :rank] * part.spread(point.damping**2)[:, None]
    # How each column's variance turns each kept axis towards each dropped one.
    turns = kept[:, :, None] * point.scores[:, None, rank:] / (point.gaps if binds else 1.0)
    turns = turns.reshape(len(kept), -1)

    def of_rows(on_x: Array) -> RowLeverage | None:
        if inverse is None:
            return None
        rows = on_x @ basis
        white = rows @ point.root
        own, solved_x = (row_squares(rows) - row_squares(white))[:, None], white @ point.white_x
        full = rows @ (x @ (point.column_variances[:, None] * point.scores))
        ridge = RowLeverage.of_ridge(axes, own, full, point.eigenvalues, rank)
        fit, rest = np.hsplit(full, [rank])

        def times(change: Array) -> Array:
            along, across = np.hsplit(change, [rank])
            turn = along[:, :, None] * rest[:, None] + fit[:, :, None] * across[:, None]
            pull = solved_x * (along @ kept.T) + turn.reshape(len(turn), len(turns.T)) @ turns.T
            move = part.spread(part.total(pull, axis=1) @ inverse, axis=1)
            turn = (move @ turns).reshape(turn.shape)
            along = (solved_x * move) @ kept + (turn @ rest[:, :, None])[:, :, 0]
            across = (fit[:, None] @ turn)[:, 0]
            return np.asarray(ridge.times(change) + np.hstack([along, across]))

        return replace(ridge, times=times, held=ridge)

    return of_rows
