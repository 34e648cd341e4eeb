"""The path driver and the conjugate-gradient loop, which the solvers share."""

import numpy as np
import pytest

from rrstats.core.conjugate_gradients import conjugate_gradients
from rrstats.core.iterative import krylov
from rrstats.core.path import follow, since_best
from tests.helpers import close


def test_a_path_ends_with_the_fit_that_meets_a_rule_and_makes_no_more():
    scores = iter([5, 3, 4, 2, 2, 6, 1])
    assert follow(scores, lambda _: False, lambda so_far: since_best(so_far) == 2)[3:] == [2, 2, 6]
    assert list(scores) == [1]


@pytest.mark.parametrize(
    ("scores", "margin", "waited"),
    [([np.inf, np.inf], 0, 1), ([2, np.nan, 3], 0, 2), ([10, 9.5], 0.1, 1), ([10, 9.5, 8], 0.1, 0)],
)
def test_only_a_real_gain_ends_the_wait(scores, margin, waited):
    assert since_best(scores, margin) == waited


def test_a_system_without_a_minimum_does_not_spoil_those_beside_it():
    root, target = np.split(np.random.default_rng(0).normal(size=(5, 7)), [5], axis=1)
    matrix = root @ root.T + np.eye(5)
    solution, converged = conjugate_gradients(
        lambda change: matrix @ change * [1, -1],
        target,
        preconditioner=1 / np.diagonal(matrix)[:, None],
        inner=lambda first, second: (first * second).sum(axis=0),
        is_solved=lambda _, size: size < 1e-26,
        max_steps=20,
    )
    assert converged.tolist() == [True, False]
    close(solution[:, 0], np.linalg.solve(matrix, target[:, 0]))


def test_negative_curvature_at_the_start_gives_the_steepest_direction():
    close(krylov.solve(np.negative, np.array([2.0, 3.0]), np.array([4.0, 1.0]), 1e-6), [0.5, 3])
