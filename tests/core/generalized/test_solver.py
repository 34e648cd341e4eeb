"""The solver against differences, a general optimiser, the paper and linear programming."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from rrstats import RRR
from rrstats.core.generalized import nuclear
from rrstats.core.generalized.curvature import degrees_of_freedom
from rrstats.core.generalized.elimination import Elimination
from rrstats.core.generalized.hessian import Moves, gradient, hessian
from rrstats.core.generalized.implicit import ImplicitHessian
from rrstats.core.generalized.likelihood import Families, Likelihood
from rrstats.core.generalized.newton import fit_own, minimise
from rrstats.core.generalized.objective import point_at
from rrstats.core.generalized.observations import Observations
from rrstats.core.generalized.ranks import Null, full_rank, rank_path
from rrstats.core.generalized.starts import starts, widened
from rrstats.core.generalized.translation import translate
from rrstats.core.iterative import krylov
from tests.generalized_helpers import MIXTURE, draw_table, is_separated
from tests.helpers import close, draw

FAMILIES = [*MIXTURE, "multinomial", MIXTURE]


def null_of(family, Y, X, dispersion=np.nan, penalised=False, **options):
    if family == "multinomial":
        Y = np.eye(int(Y.max()) + 1)[Y.astype(int)]
    names = (family,) * Y.shape[1] if isinstance(family, str) else family
    families = Families(names, np.full(len(names), dispersion))
    translation = translate(Observations(families, Y, X, X[:, :0], **options))
    return Null.of((translation.for_penalty(True) if penalised else translation).objective)


def at_rank(null, rank):
    return next(itertools.islice(rank_path(null), rank, None))


def divergence(point, step=1e-4):
    """The sum of d mean / d response, by refitting, with the dispersions held."""
    held = point.objective.holding(point.dispersion)
    cells, joint, total = held.whole.likelihood.cells, held.families.joint, 0.0
    for row, column in np.argwhere(cells.weights > 0):
        if joint and column == 0:
            continue
        values = cells.values.copy()
        values[row, column] += step
        values[row, 0] -= step * joint  # the indicators of a row add up to one
        likelihood = Likelihood(held.families, replace(cells, values=values))
        block = replace(held.whole, likelihood=likelihood)
        objective = replace(held, blocks=replace(held.blocks, kept=block))
        start = point_at(objective, point.fixed, point.left, point.right, point.dispersion)
        moved = minimise(start).point.whole.eta
        change = held.families.mean(moved) - held.families.mean(point.whole.eta)
        total += change[row, column] / step
    return total


@pytest.mark.parametrize("alpha", [0, 2])
@pytest.mark.parametrize(("family", "gaps"), [*((f, 0) for f in FAMILIES), (MIXTURE, 0.2)], ids=str)
def test_the_df_are_the_divergence(family, gaps, alpha):
    Y, X = draw_table(family, 30, 3, 4, gaps=gaps, signal=0.6)
    null = null_of(family, Y, X, penalised=alpha, weights=1 + np.arange(30) % 2 / 2)
    optimum = next(nuclear.nuclear_path(null, [alpha])) if alpha else at_rank(null, 1)
    point = minimise(optimum.point, 1e-20, 3).point
    df, count = degrees_of_freedom(point), point.objective.df_naive(point.rank)
    assert optimum.converged
    assert df == pytest.approx(divergence(point), abs=5e-3)
    assert abs(df - count - point.objective.df_fixed) > 0.05  # so that the count would not pass


def test_with_equal_variances_the_df_are_the_papers():
    Y, X = draw(40, 5, 4)
    Y = (Y - Y.mean(axis=0)) / Y.std(axis=0)
    ours = [degrees_of_freedom(o.point) for o in rank_path(null_of("gaussian", Y, X, 1.0))]
    close(ours, RRR(Y, X).fit().path["df_exact"] + 4, 1e-5)


def test_the_covariance_inverts_the_hessian_of_an_identified_parametrisation():
    from statsmodels.tools.numdiff import approx_fprime, approx_hess

    Y, X = draw_table("negativebinomial", 60, 3, 3, 1, gaps=0.1)
    point = at_rank(null_of("negativebinomial", Y, X), 1).point
    block, left = point.objective.whole, point.left[:, 0]

    def coefficients(theta):
        return np.vstack([theta[:3], np.outer([1, *theta[3:5]], theta[5:8])])

    def loss(theta):
        eta = np.hstack([block.z, block.x]) @ coefficients(theta)
        return block.likelihood.loss(eta, theta[8:]).sum()

    parts = [point.fixed[:, 0], left[1:] / left[0], point.right[:, 0] * left[0], point.dispersion]
    theta = np.concatenate(parts)
    slopes = approx_fprime(theta, lambda theta: coefficients(theta).T.ravel(), centered=True)
    expected = slopes @ np.linalg.inv(approx_hess(theta, loss)) @ slopes.T
    moves = Moves.at(point)
    inverse = Elimination.of(hessian(moves, dispersions=True)).inverse(moves)
    for j in range(3):
        root = np.hstack(inverse.roots(j))
        close(root @ root.T, expected[4 * j : 4 * j + 4, 4 * j : 4 * j + 4], 1e-4)


def test_a_saddle_is_left():
    Y, X = draw(40, 5, 4)
    null = null_of("gaussian", Y, X, 1.0)
    block = null.point.objective.whole
    second_axis = np.linalg.svd(block.x.T @ block.likelihood.cells.values)[0][:, 1:2]
    saddle = fit_own(widened(null.point, second_axis), 1e-12, 5).point
    assert np.isnan(degrees_of_freedom(saddle))
    outcome = minimise(saddle)
    assert outcome.converged
    assert outcome.point.loss == pytest.approx(at_rank(null, 1).point.loss)


def test_further_starts_find_what_the_first_misses():
    # Most tables have one optimum. This is one that has two.
    null = null_of("poisson", *draw_table("negativebinomial", 20, 6, 8, 4, 27, signal=1.2))
    origin = null.point
    first = minimise(next(starts(origin, origin)))
    assert first.converged
    assert at_rank(null, 1).point.loss < first.point.loss - 30


def test_running_out_of_iterations_is_not_convergence():
    null = null_of("poisson", *draw_table("poisson"))
    assert not minimise(widened(null.point, np.eye(4)[:, :1]), maxiter=2).converged


@pytest.mark.parametrize("family", ["binomial", "poisson", "negativebinomial"])
def test_separation_agrees_with_linear_programming(family):
    exact, ours = [], []
    for seed in range(6):
        Y, X = draw_table(family, 16, 3, 6, 3, seed, signal=1.5)
        X[:, 0] = X[:, 0] > 0.8
        Y = Y[:, np.ptp(Y, axis=0) > 0]
        ours += full_rank(null_of(family, Y, X)).separated.tolist()
        exact += [is_separated(y, X, family) for y in Y.T]
    assert ours == exact
    assert 0 < sum(exact) < len(exact)


def test_an_extreme_probability_is_not_separation():
    Y, X = draw_table("binomial", 200, 2, 2)
    X[0] *= 300
    Y[0] = X[0] @ np.linalg.lstsq(X[1:], Y[1:] - 0.5)[0] > 0
    optimum = full_rank(null_of("binomial", Y, X))
    assert np.abs(optimum.point.whole.eta).max() > 100
    assert optimum.converged


@pytest.mark.parametrize("large_system", [0, 10**6], ids=["implicit", "stored"])
@pytest.mark.parametrize("family", FAMILIES, ids=str)
def test_the_nuclear_fit_meets_the_conditions_for_a_minimum(family, large_system, monkeypatch):
    monkeypatch.setattr(nuclear, "_LARGE_SYSTEM", large_system)
    null = null_of(family, *draw_table(family, 60, 5), penalised=True)
    alphas = nuclear.default_alphas(null.point)[[0, 1, 5, 20]]
    optima = list(nuclear.nuclear_path(null, alphas))
    assert [optimum.point.rank > 0 for optimum in optima] == [False, True, True, True]
    for alpha, optimum in zip(alphas, optima, strict=True):
        point = optimum.point
        score = point.whole.block.x.T @ point.whole.derivatives.score / alpha
        assert optimum.converged
        assert np.linalg.norm(score, 2) < 1 + 1e-4
        norm = np.linalg.norm(point.slopes, "nuc")
        assert np.vdot(score, point.slopes) == pytest.approx(norm, rel=1e-4)
        by_dispersion = gradient(Moves.at(point), dispersions=True)[0][:, -1]
        assert np.abs(by_dispersion).max() < 1e-3


def test_a_general_optimiser_does_no_better():
    null = null_of(MIXTURE, *draw_table(MIXTURE, 50, 3, gaps=0.1))
    block, best = null.point.objective.whole, at_rank(null, 1).point

    def loss(theta):
        eta = theta[:4] + np.outer(block.x @ theta[4:7], theta[7:11])
        return block.likelihood.loss(eta, np.exp(theta[11:])[[0, 0, 0, 1]]).sum()

    assert optimize.minimize(loss, np.full(13, 0.2)).fun == pytest.approx(best.loss, abs=1e-6)


@pytest.mark.parametrize("cap", [None, 2])
@pytest.mark.parametrize("family", FAMILIES, ids=str)
def test_the_df_of_a_large_fit_are_estimated_without_its_hessian(family, cap, monkeypatch):
    null = null_of(family, *draw_table(family, 60, 8, 4), penalised=True)
    point = next(nuclear.nuclear_path(null, [5], cap)).point
    exact = degrees_of_freedom(point)
    monkeypatch.setattr(krylov, "N_PROBES", 300)
    # Each probe's variance is at most twice the df.
    error = np.sqrt(2 * (exact - point.objective.df_fixed) / 300)
    assert ImplicitHessian(point).probed_df() == pytest.approx(exact, abs=3 * error)
