"""How each row's fit follows its own responses, and from that its error when it is left out.

Let K be the derivative of a row's fitted values by its responses, and e its residuals. One Newton
step away from the full fit leaves the residuals (I - K)^-1 e. The traces of the K sum to the df.
See mathematics.md: Fits that need a solver.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from ..conjugate_gradients import conjugate_gradients
from ..linalg import Array, row_squares, safe_ratio
from ..metric import Metric
from ..spectral.layers import Layers
from ..spectral.left_out_rows import RowBlock, unit_of

_ACCURACY, _MAX_STEPS = 1e-5, 200
_MOST_GROWTH, _MOST_MENDED = 100.0, 0.05


@dataclass(frozen=True)
class RowLeverage:
    """Of the constrained part of a fit, for some rows, in the metric."""

    axes: Array  # orthonormal columns, in the space of the responses
    fitted: Array  # rows by axes
    times: Callable[[Array], Array]  # each row's K, times its own row of the argument
    outside: Array  # a column: K is this multiple of the identity in all other directions
    held: "RowLeverage | None" = None  # if the penalty's own variances did not follow the data

    @classmethod
    def of_ridge(cls, axes: Array, own: Array, full: Array, squares: Array, rank: int) -> Self:
        """A smoother with the leverages `own` and the fit `full`, cut to its first `rank` axes.

        `squares` are the eigenvalues that belong to the axes.
        """
        if rank >= len(squares) or not squares[rank - 1]:
            return cls(axes, full, lambda change: own * change, own)
        fit, rest = np.hsplit(full, [rank])
        closeness = 1 / gaps_between(squares, rank)
        diagonal = np.hstack([own + rest**2 @ closeness.T, fit**2 @ closeness])

        def times(change: Array) -> Array:
            along, across = np.hsplit(change * full, [rank])
            return np.asarray(
                diagonal * change + full * np.hstack([across @ closeness.T, along @ closeness])
            )

        return cls(axes, np.hstack([fit, 0 * rest]), times, fit**2 @ (1 / squares[:rank, None]))


def gaps_between(squares: Array, rank: int) -> Array:
    """Each kept eigenvalue less each dropped one, but never within rounding error of zero."""
    kept = squares[:rank, None]
    return np.asarray(np.maximum(kept - squares[rank:], 1e-14 * kept))


# From rows in the basis P. It gives None where the fit is no strict minimum, and has no derivative.
Leverage: TypeAlias = Callable[[Array], RowLeverage | None]


def ridge_leverage(layers: Layers, rank: int) -> Leverage:
    def of_rows(on_x: Array) -> RowLeverage:
        own = row_squares(on_x if layers.smoother is None else on_x @ layers.smoother)
        full = on_x @ (layers.directions * layers.values)
        return RowLeverage.of_ridge(layers.right, own[:, None], full, layers.values**2, rank)

    return of_rows


def left_out_sums(leverage: Leverage, block: RowBlock) -> Array:
    """For `left_out_error`: the squared errors as they are and mended, and the rows mended.

    Where one row alone keeps a predictor in the fit, the step overshoots without bound, whereas a
    refit would just drop that predictor. So does the step with the penalty's variances held.
    """
    rows = leverage(block.on_x)
    if rows is None:
        return np.array([np.inf, np.inf, 0])
    squares = _squares(rows, block)
    held = squares if rows.held is None else _squares(rows.held, block)
    overshoots = squares > _MOST_GROWTH * held
    return np.array([squares.sum(), np.where(overshoots, held, squares).sum(), overshoots.sum()])


def left_out_error(sums: Array, n_rows: float) -> float:
    """If many rows overshoot, mending them would flatter the fit. Without that it errs high."""
    plain, mended, n_mended = sums
    return float(mended if n_mended <= _MOST_MENDED * n_rows else plain)


def _squares(rows: RowLeverage, block: RowBlock) -> Array:
    """Each row's squared error, in the block's unit; infinite where the step cannot be taken."""
    observed = block.endog @ rows.axes
    residuals = observed - rows.fitted / unit_of(block.problem)
    squares = row_squares(_solve_rows(rows.times, block, residuals))
    if rows.axes.shape[1] == len(rows.axes):
        return squares
    across, room = row_squares(block.endog - observed @ rows.axes.T), block.slack - rows.outside
    return np.where(room[:, 0] > block.noise, squares + safe_ratio(across, room[:, 0] ** 2), np.inf)


def _solve_rows(times: Callable[[Array], Array], block: RowBlock, target: Array) -> Array:
    """With I - K, for all rows at once."""

    def inner(first: Array, second: Array) -> Array:
        return np.asarray(np.einsum("ij,ij->i", first, second)[:, None])

    enough = _ACCURACY**2 * inner(target, target)
    solution, converged = conjugate_gradients(
        lambda change: block.slack * change - times(change),
        target,
        preconditioner=1.0,
        inner=inner,
        is_solved=lambda _, size: ~(size > enough),
        max_steps=_MAX_STEPS,
        least_curvature=lambda direction: block.noise * inner(direction, direction),
    )
    solution[~converged[:, 0]] = np.inf
    return solution


def by_entry(rows: RowLeverage, metric: Metric) -> tuple[Array, Array]:
    """The diagonal of each row's K in the responses' own units, and the squares that go with it."""
    into, out_of = metric.pull_back(rows.axes)
    leverage = rows.outside * (1 - np.einsum("jk,jk->j", into, out_of))
    squares = rows.outside * (metric.diagonal - row_squares(into))
    for axis, unit in enumerate(np.eye(rows.axes.shape[1])):
        column = rows.times(np.tile(unit, (len(rows.fitted), 1))) @ into.T
        leverage += column * out_of[:, axis]
        squares += column * into[:, axis]
    return leverage, squares
