"""Estimators whose candidates scale the layers of a singular value decomposition."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..compression import Total
from ..criteria import Selector
from ..estimator import Candidates, Estimator, HeldOut
from ..fit import LeaveOneOut
from ..linalg import Array, column_squares
from ..path import Path
from ..problem import Problem
from ..solution import Solution
from .layers import LayeredSolution, Layers
from .leave_one_out import closed_form
from .refits import Rule, refit_each, refit_work


class SpectralEstimator(Estimator):
    @abstractmethod
    def path(self, problem: Problem) -> Path: ...

    @abstractmethod
    def layers(self, problem: Problem) -> Iterator[Layers]:
        """All candidates, in the order of the path."""

    def solve(self, problem: Problem, selector: Selector) -> Candidates:
        return Candidates(self, self.path(problem), partial(self.solution, problem))

    def solution(self, problem: Problem, position: int) -> Solution:
        return LayeredSolution.of_layers(problem, next(self.only(position).layers(problem)))

    def shrinks(self, alpha: float | None) -> bool:
        return bool(alpha)

    @property
    def rule_on_values(self) -> Rule | None:
        """None if the factors do not depend on the singular values."""
        return None

    def leave_one_out(
        self, problem: Problem, total: Total, position: int | None = None
    ) -> LeaveOneOut:
        all_layers = list(self.layers(problem))
        if problem.metric.fits_residuals:
            return refit_each(problem, all_layers, self.rule_on_values, total)
        return closed_form(problem, all_layers, total)

    def loo_work(self, problem: Problem, path: Path, position: int) -> float:
        if not problem.metric.fits_residuals:
            (width, q), m, reduction = problem.shape, problem.max_rank, problem.reduction
            by_row = reduction.n_predictors * width + (width + q + 1.5 * m) * m
            return reduction.nobs * by_row / 3  # large products are that much quicker
        return refit_work(problem, len(list(self.layers(problem))), self.rule_on_values)

    def test_errors(self, problem: Problem, rows: HeldOut) -> tuple[Array, None]:
        on_x = rows.exog @ problem.reduction.x_inverse
        errors = []
        for layers in self.layers(problem):
            observed = rows.endog @ layers.right
            outside = column_squares(rows.endog - observed @ layers.right.T).sum()
            located = on_x if layers.inverse is None else rows.exog @ layers.inverse
            predicted = located @ layers.directions * layers.values
            miss, withheld = observed - predicted, 1 - layers.factors
            # Expanded about the full layer, so that a near-perfect fit does not cancel.
            by_layer = column_squares(miss) + withheld * (
                2 * (miss * predicted).sum(axis=0) + withheld * column_squares(predicted)
            )
            by_layer = np.where(withheld == 1, column_squares(observed), by_layer)
            errors.append(outside + by_layer.sum(axis=1))
        return np.concatenate(errors), None
