import numpy as np
import pytest

import rrstats
from rrstats import RRR
from tests.helpers import close, draw


def aligned_svd(matrix, like):
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    signs = np.sign(np.sum(left * like, axis=0))
    return left * signs, values, right.T * signs


@pytest.mark.parametrize("shape", [(6, 4), (4, 4), (3, 7)])
def test_svd_derivatives_match_differences_and_add_up_to_the_df(shape):
    H = np.random.default_rng(0).normal(size=shape)
    left, values, right = aligned_svd(H, np.linalg.svd(H, full_matrices=False)[0])
    by_layer = np.zeros(len(values))
    for i, j in np.ndindex(shape):
        step = np.zeros(shape)
        step[i, j] = 1e-6
        derivatives = rrstats.svd_derivatives(H, i, j)
        ends = zip(
            derivatives, aligned_svd(H + step, left), aligned_svd(H - step, left), strict=True
        )
        for derivative, above, below in ends:
            np.testing.assert_allclose(derivative, (above - below) / 2e-6, atol=1e-7)
        by_layer += values * (derivatives.left[i] * right[j] + left[i] * derivatives.right[j])
        by_layer += derivatives.values * left[i] * right[j]
    close(rrstats.exact_df(values, *shape)[1:], np.cumsum(by_layer))


def test_df_from_singular_values_alone():
    model = RRR(*draw())
    results, soft = model.fit(), model.fit_regularized("soft", alpha=4)
    d = results.singular_values
    close(rrstats.exact_df(d, 5, 4), results.path["df_exact"])
    assert rrstats.naive_df(5, 4).tolist() == [0, 8, 14, 18, 20]
    rule = {"factors": np.maximum(1 - 4 / d, 0), "derivatives": np.where(d > 4, 4 / d**2, 0)}
    assert rrstats.shrinkage_df(d, 5, 4, **rule) == pytest.approx(soft.df_exact)


@pytest.mark.parametrize(
    "estimate", [rrstats.perturbation_df, rrstats.bootstrap_df, rrstats.monte_carlo_df]
)
def test_numerical_estimates_find_a_smoothers_trace_with_honest_errors(estimate):
    Y, X = draw(20, 6, 3)
    smoother = X @ np.linalg.solve(X.T @ X + 5 * np.eye(6), X.T)
    runs = np.array(
        [estimate(lambda y: smoother @ y, Y, sigma=2, n_draws=40, rng=seed) for seed in range(200)]
    )
    assert abs(runs[:, 0].mean() - 3 * np.trace(smoother)) < 3 * runs[:, 0].std() / np.sqrt(200)
    assert 0.6 < runs[:, 0].std() / runs[:, 1].mean() < 1.2


def test_perturbation_approaches_the_exact_df():
    Y, X = draw(12, 4, 3)
    found = rrstats.perturbation_df(
        lambda y: RRR(y, X).fit(1).fittedvalues, Y, sigma=1, size=0.01, n_draws=500, rng=0
    )
    assert abs(found.df - RRR(Y, X).fit(1).df_model) < 3 * found.standard_error < 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rrstats.exact_df([3, 2], 5, 4), "all 4 values"),
        (lambda: rrstats.exact_df([1, 2], 5, 2), "largest first"),
        (
            lambda: rrstats.shrinkage_df([2, 1], 2, 2, factors=[0, 1], derivatives=[0, 0]),
            "never rise",
        ),
        (lambda: rrstats.svd_derivatives(np.eye(3), 0, 0), "distinct"),
        (lambda: rrstats.monte_carlo_df(np.sum, np.ones((3, 2)), sigma=1), "shape"),
        (lambda: rrstats.perturbation_df(np.abs, np.ones(3), sigma=0), "sigma"),
        (lambda: rrstats.simulate(10, 3, 2, 3), "rank"),
        (lambda: rrstats.simulate(10, 3, 2, 2, singular_values=[1]), "2 positive numbers"),
        (lambda: rrstats.datasets.load_arabidopsis("nowhere"), "Download file1used.csv"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        call()


def test_simulate_makes_the_papers_design():
    truth = rrstats.simulate(20_000, 6, 4, 3, correlation=0.3, sigma=2, rng=0)
    covariance = 0.3 ** np.abs(np.subtract.outer(range(6), range(6)))
    close(truth.exog.cov(), covariance, 0.04)
    close((truth.endog - truth.mean).cov(), 4 * np.eye(4), 0.04)
    close(np.linalg.svd(truth.params, compute_uv=False), [5, 3, 1, 0])
    B = truth.params.to_numpy()
    leading = np.linalg.eigvalsh(covariance)[::-1][:3]
    close(np.linalg.eigvalsh(B.T @ covariance @ B)[:0:-1], leading * [25, 9, 1])
    assert truth.snr == pytest.approx(np.sqrt(leading[2]) / 2, rel=0.04)
    again = truth.redraw(1)
    assert again.exog.equals(truth.exog)
    assert not again.endog.equals(truth.endog)
    assert truth.data.equals(
        rrstats.simulate(20_000, 6, 4, 3, correlation=0.3, sigma=2, rng=0).data
    )
