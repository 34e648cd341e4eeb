"""Least squares with a given rank for each set of predictors (Velu 1991)."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from ...basis import Basis, find_basis
from ...linalg import Array, thin_svd
from ...problem import Problem
from ...reduction import ColumnError
from ...scaling import predictor_sizes
from ...solution import OwnFactors, Solution
from ...spectral.df import naive_df, rank_df
from .. import krylov
from ..candidate import Candidate
from ..factored.point import Factored
from ..factored.problem import FactorProblem, weights_of
from ..newton import TOLERANCE, minimise

_COLLINEAR = (
    "The sets cannot be told apart, since columns of one are collinear with those of others: "
    "{names}. Join those sets, put one in Condition(), or in place of sets use "
    'fit_regularized("cosparse").'
)
_TOO_WIDE = (
    "The sets cannot be told apart, since together they have more columns than there are free "
    "rows. Replace each by its first principal components, or in place of sets use "
    'fit_regularized("cosparse"), which finds each factor\'s own predictors.'
)
# A smaller share of the sum of squares is the solver's own error.
_PERFECT = 1e-22
_SWEEPS, _ROUGH = 3, 1e-4


class SetSolver:
    """`members` has the number of each predictor's set."""

    def __init__(self, problem: Problem, members: Array, n_sets: int) -> None:
        reduction, sizes = problem.reduction, predictor_sizes(problem.reduction)
        self.problem, self._target = problem, problem.target
        self._columns = [np.flatnonzero(members == number) for number in range(n_sets)]
        self.bases = [
            find_basis(reduction.x_coordinates[:, own], sizes[own], reduction.design_rank)
            for own in self._columns
        ]
        self.widths = np.array([basis.rank for basis in self.bases], dtype=int)
        self.max_ranks = np.minimum(self.widths, reduction.n_responses)
        if self.widths.sum() > reduction.design_rank:
            raise self._overlap()

    def _overlap(self) -> ValueError:
        reduction = self.problem.reduction
        if not reduction.residual_rows:
            return ValueError(_TOO_WIDE)
        aliased = reduction.aliased[-reduction.n_predictors :]
        shared = aliased.copy()
        for own, basis in zip(self._columns, self.bases, strict=True):
            shared[own] &= ~basis.aliased
        columns = np.flatnonzero(shared if shared.any() else aliased)
        return ColumnError(_COLLINEAR, columns + len(reduction.aliased) - len(aliased))

    def solve(self, ranks: Array) -> Candidate:
        problem, ranks = self.problem, np.minimum(ranks, self.max_ranks)
        is_full, n_responses = ranks == self.max_ranks, problem.shape[1]
        bound = np.flatnonzero((ranks > 0) & ~is_full)
        # Sets of full rank are projected out, as controls are.
        free = np.linalg.qr(self._side_by_side(np.flatnonzero(is_full)))[0]
        its_fit = free.T @ self._target
        adjusted = [self.bases[at].vectors for at in bound]
        blocks = [np.linalg.qr(one - free @ (free.T @ one))[0] for one in adjusted]
        point, converged = _minimum(blocks, self._target - free @ its_fit, ranks[bound])

        def find_df() -> float:
            if len(bound) != 1:
                return point.curvature().df() if len(bound) else 0.0
            values = thin_svd(blocks[0].T @ point.problem.y)[1]
            return float(rank_df(values, (blocks[0].shape[1], n_responses))[ranks[bound[0]]])

        loss = problem.sse_ols + point.loss * (point.loss > _PERFECT * problem.sse_null)
        size, counts = point.problem.u_open.sum(), zip(ranks, self.widths, strict=True)
        return Candidate(
            alpha=np.nan,
            rank=int(ranks.sum()),
            loss=loss if ranks.any() else problem.sse_null,
            converged=converged,
            df_naive=int(sum(naive_df(rank, (width, n_responses)) for rank, width in counts)),
            n_selected=int(self.widths[ranks > 0].sum()),
            find_df=lambda: its_fit.size + find_df(),
            solution=partial(self._solution, ranks, point, len(bound) > 1),
            leverage=(lambda: point.curvature().leverage(free, its_fit))
            if size <= krylov.MAX_DENSE
            else None,
        )

    def _side_by_side(self, sets: Iterable[int]) -> Array:
        return np.hstack([self._target[:, :0], *(self.bases[at].vectors for at in sets)])

    def _solution(self, ranks: Array, point: Factored, by_hessian: bool) -> Solution:
        """Each set's factors are the principal axes of its own part of the fit."""
        problem, used = self.problem, np.flatnonzero(ranks).tolist()
        vectors, upper = np.linalg.qr(self._side_by_side(used))
        parts = np.linalg.solve(upper, vectors.T @ (self._target - point.residuals))
        left = np.zeros((problem.reduction.n_predictors, ranks.sum()))
        loadings = np.zeros((problem.shape[1], ranks.sum()))
        for at, part in zip(used, np.split(parts, np.cumsum(self.widths[used])), strict=False):
            own, (directions, values, axes) = _span(ranks, at), thin_svd(part)
            left[self._columns[at], own] = self.bases[at].inverse @ directions[:, : ranks[at]]
            loadings[:, own] = (axes * values)[:, : ranks[at]]
        right = problem.metric.pull_back(loadings)[1].T
        right[:, problem.reduction.response_squares == 0] = 0.0
        is_estimated = by_hessian and point.problem.u_open.sum() > krylov.MAX_DENSE
        return OwnFactors.of(problem, left, right, (krylov.ESTIMATED_DF,) * bool(is_estimated))

    def promise(self, candidate: Candidate) -> Array:
        """For each set, the strongest pattern in the residuals, over what noise would give."""
        slopes, root = candidate.solution(), np.sqrt(self.problem.shape[1])
        residuals = self._target - slopes.coordinates @ self.problem.metric.apply(slopes.right)
        return np.array(
            [_strongest(basis, residuals) / (basis.rank**0.5 + root) for basis in self.bases]
        )


def _strongest(basis: Basis, residuals: Array) -> float:
    return float(np.linalg.svd(basis.vectors.T @ residuals, compute_uv=False).max(initial=0))


def _span(sizes: Array, at: int) -> slice:
    return slice(sizes[:at].sum(), sizes[: at + 1].sum())


def _minimum(blocks: Sequence[Array], y: Array, ranks: Array) -> tuple[Factored, bool]:
    """For orthonormal blocks of predictors. Of the minima from two starts it takes the lower."""
    widths = np.array([block.shape[1] for block in blocks], dtype=int)
    numbers, x = np.arange(len(blocks)), np.hstack([y[:, :0], *blocks])
    is_open = numbers.repeat(widths)[:, None] == numbers.repeat(ranks)
    problem = FactorProblem(x, y, weights_of(is_open), np.ones((y.shape[1], ranks.sum())))
    gram, cross = x.T @ x, x.T @ y

    def start(slopes: Array) -> Factored:
        """Refit each set in turn to what the others leave, a few times."""
        u = np.zeros(is_open.shape)
        for at in np.tile(numbers, _SWEEPS if len(blocks) > 1 else 1):
            own = _span(widths, at)
            pull = cross[own] - gram[own] @ slopes + slopes[own]
            leading = np.linalg.eigh(pull @ pull.T)[1][:, ::-1][:, : ranks[at]]
            u[own, _span(ranks, at)], slopes[own] = leading, leading @ (leading.T @ pull)
        return Factored.at(problem, u)

    starts = [np.zeros(cross.shape), *([np.linalg.lstsq(x, y)[0]] if len(blocks) > 1 else [])]
    rough = [minimise(start(slopes), _ROUGH)[0] for slopes in starts]
    return minimise(min(rough, key=lambda point: point.loss), TOLERANCE)
