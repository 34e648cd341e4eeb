from dataclasses import replace

import numpy as np
import pytest

from rrstats import RRR
from rrstats.core.iterative import krylov
from rrstats.core.iterative.sparse import chain
from rrstats.core.iterative.sparse.descent import Descent
from rrstats.core.iterative.sparse.df import sparse_df
from rrstats.core.iterative.sparse.problem import GroupProblem
from rrstats.core.iterative.sparse.solver import empty_solution, first_alpha, solve
from tests.helpers import close, divergence, draw

# n, p, q, rank, the groups' sizes, l1_ratio
CASES = {
    "tall": (12, 6, 4, 2, [1] * 6, 1.0),
    "wide": (7, 15, 4, 2, [1] * 15, 1.0),
    "many responses": (5, 9, 8, 2, [1] * 9, 1.0),
    "full rank": (9, 6, 3, 3, [1] * 6, 1.0),
    "spare rank": (9, 3, 5, 4, [1] * 3, 1.0),
    "groups": (10, 12, 4, 2, [3, 1, 4, 2, 2], 1.0),
    "groups at rank one": (10, 9, 4, 1, [3, 3, 3], 1.0),
    "elastic net": (7, 15, 4, 2, [1] * 15, 0.5),
    "elastic net of groups": (8, 12, 4, 2, [3, 1, 4, 2, 2], 0.3),
}


def make_problem(n, p, q, rank, sizes, l1_ratio, share=0.2):
    Y, X = draw(n, p, q)
    problem = GroupProblem(X, Y, np.array(sizes), np.sqrt(sizes), rank, l1_ratio)
    return replace(problem, alpha=share * first_alpha(problem))


def fit(problem):
    return Descent(problem).follow([problem.alpha])[0]


def coefficients(problem, solution):
    B = np.zeros((problem.x.shape[1], problem.y.shape[1]))
    B[solution.columns] = solution.left @ solution.right.T
    return B


def check_optimality(problem, solution):
    X, Y, V, B = problem.x, problem.y, solution.right, coefficients(problem, solution)
    assert solution.converged
    assert np.linalg.matrix_rank(B) == V.shape[1] <= problem.rank
    turning = Y.T @ X @ B  # symmetric just if V is stationary
    close(turning, turning.T, 1e-8)
    pull = X.T @ (Y - X @ B) - problem.ridge * B
    if V.shape[1] == problem.rank:
        pull = pull @ V @ V.T
    penalty = problem.ridge * np.sum(B**2) / 2
    for start, size, lasso in zip(problem.starts, problem.sizes, problem.lasso, strict=True):
        rows = slice(start, start + size)
        penalty += lasso * np.linalg.norm(B[rows])
        if B[rows].any():
            close(pull[rows], lasso * B[rows] / np.linalg.norm(B[rows]), 1e-6)
        else:
            assert np.linalg.norm(pull[rows], 2) <= lasso * (1 + 1e-8)
    close(solution.objective, np.sum((Y - X @ B) ** 2) / 2 + penalty)


@pytest.mark.parametrize("case", CASES)
def test_the_optimality_conditions_hold_along_a_path(case):
    problem = make_problem(*CASES[case])
    for solution in Descent(problem).follow(first_alpha(problem) * np.geomspace(0.99, 0.003, 12)):
        check_optimality(replace(problem, alpha=solution.alpha), solution)


@pytest.mark.parametrize("case", CASES)
def test_df_equal_finite_differences(case):
    problem = make_problem(*CASES[case])
    solution = fit(problem)

    def fitted(Y):
        return problem.x @ coefficients(problem, solve(replace(problem, y=Y), solution))

    close(sparse_df(problem, solution, problem.y.shape[1]), divergence(fitted, problem.y), 1e-5)


@pytest.mark.parametrize("case", CASES)
def test_the_first_group_enters_at_the_first_alpha(case):
    problem = make_problem(*CASES[case])
    for share, n_groups in (1.0001, 0), (0.9999, 1):
        near = replace(problem, alpha=share * first_alpha(problem))
        assert len(solve(near, empty_solution(near, np.inf)).groups) == n_groups


def test_nearly_collinear_columns_converge():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(25, 120)).cumsum(axis=1).cumsum(axis=1)  # smooth, like spectra
    X /= X.std(axis=0)
    Y = X[:, [10, 60, 110]] @ rng.normal(size=(3, 4)) + 0.01 * rng.normal(size=(25, 4))
    problem = GroupProblem(X, Y, np.ones(120, dtype=int), np.ones(120), 2)
    for solution in Descent(problem).follow(first_alpha(problem) * np.geomspace(0.5, 1e-5, 10)):
        check_optimality(replace(problem, alpha=solution.alpha), solution)


def test_a_repeated_column_changes_neither_the_fit_nor_its_df():
    single = make_problem(*CASES["tall"])
    ones = np.ones(12, dtype=int)
    double = replace(single, x=np.hstack([single.x, single.x]), sizes=ones, weights=ones)
    once, twice = fit(single), fit(double)
    close(double.x @ coefficients(double, twice), single.x @ coefficients(single, once), 1e-8)
    close(sparse_df(double, twice, 4), sparse_df(single, once, 4), 1e-5)


def test_the_path_leaves_a_local_minimum():
    # One strong predictor of the first response enters first. Nine of the second matter more.
    Y = np.zeros((10, 2))
    Y[0, 0], Y[1:, 1] = 10, 8
    problem = GroupProblem(np.eye(10), Y, np.ones(10, dtype=int), np.ones(10), 1)
    alphas = np.linspace(9.5, 1, 18)
    for alpha, solution in zip(alphas, Descent(problem).follow(alphas), strict=True):
        gain = max((10 - alpha) ** 2, 9 * max(8 - alpha, 0) ** 2)
        close(solution.objective, (np.sum(Y**2) - gain) / 2)


def test_large_models_are_solved_without_a_stored_hessian(monkeypatch):
    problem = make_problem(30, 120, 8, 2, [1, 2] * 40, 0.1, share=0.05)
    dense = fit(problem)
    exact = sparse_df(problem, dense, 8)
    monkeypatch.setattr(krylov, "MAX_DENSE", 0)
    iterative = fit(problem)
    assert iterative.converged
    close(coefficients(problem, iterative), coefficients(problem, dense), 1e-8)
    monkeypatch.setattr(krylov, "N_PROBES", 200)
    close(sparse_df(problem, iterative, 8), exact, 2e-3)


@pytest.mark.parametrize(
    ("n", "options"), [(100, {}), (70, {}), (70, {"min_rank": 2}), (70, {"rank": 2})]
)
def test_the_search_for_a_pilot_stops_early_and_finds_the_same(n, options, monkeypatch):
    Y, X = draw(n, 4, 10)
    model = RRR(Y, np.hstack([X, np.random.default_rng(1).normal(size=(n, 40))]))
    steps, step = [], Descent.step
    monkeypatch.setattr(Descent, "step", lambda *given: steps.append(1) or step(*given))
    early = model.fit_regularized("sparse", adaptive=True, criterion="bic", **options)
    n_early = len(steps)
    monkeypatch.setattr(chain, "pilot_is_settled", lambda *_: False)
    whole = model.fit_regularized("sparse", adaptive=True, criterion="bic", **options)
    assert n_early < len(steps) - n_early
    assert early.path.equals(whole.path)
    assert early.params.equals(whole.params)
