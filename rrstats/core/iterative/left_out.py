"""Leave-one-out errors from a candidate's `Leverage` (mathematics.md: Fits that need a solver)."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from ..compression import Sample, Total
from ..fit import LeaveOneOut
from ..linalg import Array, row_squares
from ..path import since_best
from ..problem import Problem
from ..spectral.leave_one_out import as_means
from ..spectral.left_out_rows import RowBlock, blocks_of
from .candidate import Candidate
from .leverage import Leverage, left_out_error, left_out_sums

# A grid ends this many candidates past its best, if the error has risen; or else after the second.
_PATIENCE, _LONG_PATIENCE, _RISE = 4, 9, 1.02


def step_work(problem: Problem, rank: int, n_selected: int, unknowns: int) -> float:
    """About how many multiplications one candidate's error takes."""
    width = min(problem.max_rank, n_selected)
    turning = n_selected * (width + rank * max(width - rank, 0))
    by_row = sum(problem.shape) * n_selected + 8 * (unknowns**2 + turning)
    return float(problem.reduction.nobs * by_row + 10 * unknowns**3)


def _counts(blocks: Iterable[RowBlock]) -> Array:
    """The error of rank 0, the rows, and those that the controls determine."""
    parts = [(row_squares(b.endog / b.slack).sum(), len(b.endog), b.n_determined) for b in blocks]
    return np.asarray(np.sum([(0.0, 0, 0), *parts], axis=0))


def _sums(one: Candidate, blocks: Sequence[RowBlock], null: float) -> Array:
    if one.leverage is None or not one.rank:
        return np.array([np.inf, np.inf, 0] if one.rank else [null, null, 0])
    leverage = one.leverage()
    return np.asarray(sum((left_out_sums(leverage, block) for block in blocks), np.zeros(3)))


def _all_sums(problem: Problem, fits: Sequence[Candidate], sample: Sample) -> Array:
    blocks = list(blocks_of(problem, sample))
    counts = _counts(blocks)
    return np.array([counts, *(_sums(one, blocks, counts[0]) for one in fits)])


def errors_of(problem: Problem, fits: Sequence[Candidate], total: Total) -> LeaveOneOut:
    """In one pass over the rows."""
    counts, *sums = total(partial(_all_sums, problem, fits))
    return as_means(problem, np.array([left_out_error(one, counts[1]) for one in sums]), *counts)


class LooScorer:
    """Scores the candidates one at a time, as a search finds them."""

    def __init__(self, problem: Problem, sample: Sample) -> None:
        self._problem, self._blocks = problem, list(blocks_of(problem, sample))
        self._counts = _counts(self._blocks)
        self._known: dict[Candidate, float] = {}

    def error(self, one: Candidate) -> float:
        if one not in self._known:
            sums = _sums(one, self._blocks, self._counts[0])
            self._known[one] = left_out_error(sums, self._counts[1])
        return self._known[one]

    def error_of(self, leverage: Leverage) -> float:
        """As a mean per entry."""
        sums = np.sum([left_out_sums(leverage, block) for block in self._blocks], axis=0)
        return float(self.as_means(np.array([left_out_error(sums, self._counts[1])])).error[0])

    def as_means(self, errors: Array) -> LeaveOneOut:
        return as_means(self._problem, errors, *self._counts)

    def is_past_best(self, chain: Sequence[Candidate]) -> bool:
        """Whether weaker penalties than these are not worth trying."""
        errors = np.array([self.error(one) for one in chain])
        waited = since_best(np.maximum(errors, 1.001 * errors.min()))  # the first that is as good
        return waited >= (_PATIENCE if errors[-1] > _RISE * errors[-1 - waited] else _LONG_PATIENCE)
