"""Coefficients against the textbook, and degrees of freedom against finite differences."""

import numpy as np
import pytest

import rrstats
from rrstats import RRR
from tests.helpers import close, divergence, draw, jacobian, summary_text, textbook_fit

SMOOTH = (
    lambda d, alpha: d**2 / (d**2 + alpha),
    lambda d, alpha: 2 * d * alpha / (d**2 + alpha) ** 2,
)
ESTIMATORS = {
    "rank": lambda model, d: model.fit(2),
    "ann": lambda model, d: model.fit_regularized("ann", alpha=(0.8 * d[1]) ** 3),
    "ann with gamma": lambda model, d: model.fit_regularized(alpha=(0.7 * d[2]) ** 1.5, gamma=0.5),
    "capped": lambda model, d: model.fit_regularized("soft", alpha=0.5 * d[2], rank=2),
    "soft": lambda model, d: model.fit_regularized("soft", alpha=0.8 * d[1]),
    "hard": lambda model, d: model.fit_regularized("hard", alpha=0.9 * d[1]),
    "custom": lambda model, d: model.fit_regularized(SMOOTH, alpha=d[1] ** 2),
    "ridge": lambda model, d: model.fit_regularized("ridge", alpha=3, rank=2),
    "full ridge": lambda model, d: model.fit_regularized("ridge", alpha=3, rank=len(d)),
}


def design(kind):
    rng = np.random.default_rng(1)
    Y, X = draw(*{"wide": (7, 12, 4), "many responses": (7, 3, 8)}.get(kind, (12, 4, 3)))
    options = {}
    if kind == "deficient":
        X = np.column_stack([X, X[:, 0] - X[:, 1], np.full(12, 2.0)])
    if kind in ("controls and weights", "matrix metric"):
        options = {"controls": rng.normal(size=(12, 2)), "weights": np.r_[0, rng.uniform(1, 4, 11)]}
    if kind == "matrix metric":
        options["metric"] = np.cov(rng.normal(size=(3, 9)))
    if kind == "residual metric":
        options["metric"] = "residual"
    return Y, X, options


KINDS = ["tall", "wide", "many responses", "deficient", "controls and weights", "matrix metric"]


@pytest.mark.parametrize("kind", [*KINDS, "residual metric"])
def test_df_is_the_divergence_and_ssr_is_that_of_the_residuals(kind):
    Y, X, options = design(kind)
    values = RRR(Y, X, **options).fit(0).singular_values.to_numpy()

    def fits(responses):
        model = RRR(responses, X, **options)
        return [fit(model, values) for fit in ESTIMATORS.values()]

    derivatives = jacobian(lambda Y: np.array([fit.fittedvalues for fit in fits(Y)]), Y)
    for name, results, df in zip(ESTIMATORS, fits(Y), np.einsum("ijeij", derivatives), strict=True):
        assert results.df_model == pytest.approx(df, rel=1e-6), name
        if kind != "residual metric":
            weights = options.get("weights", np.ones(len(Y)))
            errors = results.resid.to_numpy() * np.sqrt(weights)[:, None]
            G = options.get("metric", np.eye(Y.shape[1]))
            assert results.ssr == pytest.approx(np.trace(errors @ G @ errors.T), rel=1e-10), name


@pytest.mark.parametrize("kind", KINDS)
def test_every_rank_has_the_textbook_coefficients(kind):
    Y, X, options = design(kind)
    results = RRR(Y, X, **options).fit()
    extras = [options.get(name) for name in ("controls", "weights", "metric")]
    for rank in results.path["rank"]:
        close(results.at_rank(rank).params, textbook_fit(Y, X, rank, *extras))


def test_named_metrics_are_the_matrices_they_stand_for():
    Y, X = draw()
    residuals = Y - np.column_stack([np.ones(40), X]) @ textbook_fit(Y, X, 4)
    matrices = {
        "standardize": np.diag(1 / Y.var(axis=0, ddof=1)),
        "residual": np.linalg.inv(residuals.T @ residuals / 34),
    }
    for name, G in matrices.items():
        results = RRR(Y, X, metric=name).fit(2)
        close(results.params, textbook_fit(Y, X, 2, G=G))
        close(results.path["sse"], RRR(Y, X, metric=G).fit(2).path["sse"])


def test_likelihood_is_gaussian_in_the_metric():
    from scipy.stats import multivariate_normal

    Y, X, options = design("matrix metric")
    results = RRR(Y, X, **options).fit(1)
    covariance = np.linalg.inv(options["metric"]) * results.ssr / (11 * 3)
    rows = zip(results.resid.to_numpy()[1:], options["weights"][1:], strict=True)
    expected = sum(multivariate_normal(cov=covariance / weight).logpdf(row) for row, weight in rows)
    assert results.llf == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["tall", "wide", "deficient"])
def test_ridge_is_the_rank_constraint_on_augmented_data(kind):
    Y, X, _ = design(kind)
    p = X.shape[1]
    stacked_x = np.vstack([X - X.mean(axis=0), np.sqrt(3) * np.eye(p)])
    stacked_y = np.vstack([Y - Y.mean(axis=0), np.zeros((p, Y.shape[1]))])
    expected = RRR(stacked_y, stacked_x, intercept=False).fit(2).params
    results = RRR(Y, X).fit_regularized("ridge", alpha=3, rank=2)
    close(results.params.iloc[1:], expected)
    centred = results.fittedvalues - results.fittedvalues.mean()
    close(results.shrunken_singular_values, np.linalg.svd(centred, compute_uv=False))


@pytest.mark.parametrize("penalty", ["ann", "soft", "hard", "ridge", SMOOTH])
def test_grids_run_from_the_null_model_to_least_squares(penalty):
    model = RRR(*draw())
    by_rank = model.fit().path
    results = model.fit_regularized(penalty, criterion="bic")
    path = results.path
    assert path["sse"].iloc[0] == pytest.approx(by_rank["sse"].iloc[0], rel=2e-3)
    assert path["sse"].iloc[-1] == pytest.approx(by_rank["sse"].iloc[-1], rel=1e-5)
    assert results.bic == path["bic"][path["eligible"]].min()
    rank = results.rank if penalty == "ridge" else None
    close(model.fit_regularized(penalty, alpha=results.alpha, rank=rank).params, results.params)


def test_alphas_are_used_as_given():
    results = RRR(*draw()).fit_regularized("soft", alpha=[9, 30, 6])
    assert results.path["alpha"].tolist() == [9, 30, 6]
    assert "alpha lies at the edge" in summary_text(results)
    close(results.shrunken_singular_values, np.maximum(results.singular_values - results.alpha, 0))


def tied(values, gap=0.0):
    X = np.linalg.qr(np.random.default_rng(0).normal(size=(20, 8)))[0]
    return X[:, :4] * np.add(values, [0, gap, 0, 0]) + 0.1 * X[:, 4:], X[:, :4]


def test_a_tie_makes_only_its_own_cut_infinite():
    results = RRR(*tied([5, 3, 3, 1]), intercept=False).fit(2)
    df = results.path["df_exact"]
    assert np.isinf(df).tolist() == [False, False, True, False, False]
    assert df[1] == pytest.approx(7 + 2 * (2 * 9 / 16 + 1 / 24))
    assert not results.path["eligible"][2]
    assert "a tie between singular values 2 and 3" in summary_text(results)
    with pytest.raises(ValueError, match="tied singular values"):
        results.get_influence()
    near = RRR(*tied([5, 3, 3, 1], 1e-11), intercept=False).fit().path["df_exact"]
    np.testing.assert_allclose(near[[1, 3, 4]], df[[1, 3, 4]], rtol=1e-10)


@pytest.mark.parametrize("gap", [0, 1e-12, 1e-7, 1e-5])
def test_smooth_rules_have_finite_df_at_ties(gap):
    Y, X = tied([5, 3, 3, 1], gap)

    def fit(responses):
        return RRR(responses, X, intercept=False).fit_regularized("ann", alpha=8)

    assert fit(Y).df_exact == pytest.approx(divergence(lambda Y: fit(Y).fittedvalues, Y), rel=1e-7)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ((lambda d, a: d / a, lambda d, a: 1 / a), r"must lie in \[0, 1\]"),
        ((lambda d, a: 1 / (1 + d), lambda d, a: -1 / (1 + d) ** 2), "monotone"),
        ((SMOOTH[0], lambda d, a: 0), "derivative does not match"),
        ((SMOOTH[0], lambda d, a: np.nan), "derivative does not match"),
        (SMOOTH[0], "pair of functions"),
    ],
)
def test_rules_outside_the_theorem_are_refused(rule, message):
    with pytest.raises(ValueError, match=message):
        RRR(*draw()).fit_regularized(rule, alpha=2)


def test_a_rule_may_be_written_for_one_value_at_a_time():
    model = RRR(*draw())
    rule = (lambda d, a: max(0, 1 - a / d), lambda d, a: a / d**2)
    close(
        model.fit_regularized(rule, alpha=5).path["df_exact"],
        model.fit_regularized("soft", alpha=5).path["df_exact"],
    )


def test_exact_df_is_unbiased_and_naive_df_is_not():
    truth = rrstats.simulate(30, 8, 6, 2, rng=0)
    exact = []

    def fits(responses):
        results = RRR(responses, truth.exog.to_numpy(), intercept=False).fit()
        exact.append(results.path["df_exact"])
        return [results.at_rank(rank).fittedvalues for rank in range(7)]

    covariance = rrstats.monte_carlo_df(fits, truth.mean, sigma=1, n_draws=1500, rng=1)
    error = np.hypot(covariance.standard_error, np.std(exact, axis=0) / np.sqrt(len(exact)))
    assert np.all(np.abs(np.mean(exact, axis=0) - covariance.df) <= 3 * error)
    assert np.all((covariance.df - rrstats.naive_df(8, 6))[3:6] > 3 * error[3:6])
