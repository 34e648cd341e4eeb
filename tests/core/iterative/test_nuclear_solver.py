import numpy as np
import pytest

from rrstats.core.iterative import krylov
from rrstats.core.iterative.nuclear.df import nuclear_df
from rrstats.core.iterative.nuclear.solver import minimise, point_at
from tests.helpers import close, divergence, draw


def fit(design, Y, alpha):
    size = Y.shape[1]
    point, converged = minimise(Y, point_at(design, Y, alpha, np.eye(size), np.zeros(size)), alpha)
    assert converged
    return point, point.left @ point.axes[:, : point.rank].T


def make_problem(rows, columns, condition):
    design = np.geomspace(1, 1 / condition, rows)[:, None]
    Y = draw(rows, 3, columns)[0]
    return design, Y, np.linalg.norm(design * Y, 2)


@pytest.mark.parametrize("condition", [1, 30, 1e6])
@pytest.mark.parametrize("share", [0.999, 0.3, 0.01, 1e-4])
def test_the_optimality_conditions_hold(condition, share):
    design, Y, first = make_problem(15, 8, condition)
    point, B = fit(design, Y, share * first)
    pull = design * (Y - design * B) / (share * first)
    assert point.rank == np.linalg.matrix_rank(B) > 0
    assert np.linalg.norm(pull, 2) <= 1 + 1e-8
    close(np.vdot(pull, B), np.linalg.norm(B, "nuc"), 1e-8)


@pytest.mark.parametrize("share", [0.6, 0.1, 0.005])
def test_df_equal_finite_differences(share):
    design, Y, first = make_problem(7, 5, 10)
    expected = divergence(lambda Y: design * fit(design, Y, share * first)[1], Y)
    close(nuclear_df(fit(design, Y, share * first)[0], 5), expected, 1e-5)


def test_responses_that_are_left_out_count_as_zeros():
    design, Y, first = make_problem(4, 4, 10)
    padded = np.hstack([Y, np.zeros((4, 3))])
    expected = divergence(lambda Y: design * fit(design, Y, 0.1 * first)[1], padded)
    close(nuclear_df(fit(design, Y, 0.1 * first)[0], 7), expected, 1e-5)


def test_large_df_are_estimated_closely(monkeypatch):
    design, Y, first = make_problem(60, 30, 10)
    point, _ = fit(design, Y, 0.03 * first)
    exact = nuclear_df(point, 30)
    monkeypatch.setattr(krylov, "MAX_DENSE", 0)
    assert nuclear_df(point, 30) != exact
    close(nuclear_df(point, 30), exact, 5e-3)
