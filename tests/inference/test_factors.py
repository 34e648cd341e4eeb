import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from rrstats import RRR
from tests.helpers import close, draw

Y, X = draw(p=7, rank=3)
Z, X = X[:, :2] + 5, X[:, 2:] * [1, 10, 1, 0.1, 1] + X[:, :1]
WEIGHTS = np.linspace(1, 4, 40)
FITS = {
    "rank": lambda model: model.fit(2),
    "soft": lambda model: model.fit_regularized("soft", alpha=2, rank=2),
    "ridge": lambda model: model.fit_regularized("ridge", alpha=20, rank=2),
}


@pytest.mark.parametrize("estimator", FITS)
@pytest.mark.parametrize("metric", ["identity", "residual"])
def test_factors_meet_their_definitions(estimator, metric):
    results = FITS[estimator](RRR(Y, X, controls=Z, weights=WEIGHTS, metric=metric))
    adjusted = np.column_stack([sm.WLS(x, sm.add_constant(Z), WEIGHTS).fit().resid for x in X.T])
    scores = results.scores.to_numpy()
    close(scores, adjusted @ results.x_weights)
    close(results.transform(X[:3], controls=Z[:3]), scores[:3])
    close(results.x_weights @ results.y_loadings.T, results.params.iloc[3:])
    covariance = np.cov(np.hstack([scores, adjusted]).T, aweights=WEIGHTS, ddof=0) * 40 / 39
    close(covariance[:2, :2], np.eye(2))
    close(results.x_loadings, covariance[2:, :2] / np.sqrt(np.diag(covariance))[2:, None])
    assert (results.y_loadings.max() == results.y_loadings.abs().max()).all()

    shares = results.explained_variation(cumulative=True)["Factor2"]
    assert shares["responses", "(all)"] == pytest.approx(results.rsquared)
    null_squares = WEIGHTS @ results.at_rank(0).resid ** 2
    close(shares["responses"].iloc[1:], 1 - WEIGHTS @ results.resid**2 / null_squares)
    explained = [sm.WLS(x, scores, WEIGHTS).fit().rsquared for x in adjusted.T]
    close(shares["predictors"], [np.mean(explained), *explained])


def test_signs_do_not_depend_on_the_order_of_rows_or_predictors():
    results, shuffled = RRR(Y, X).fit(3), RRR(Y[::-1], -X[::-1, ::-1]).fit(3)
    close(shuffled.y_loadings, results.y_loadings)
    opposite = pd.DataFrame({"up": Y[:, 0], "down": -Y[:, 0]})
    assert RRR(opposite, X).fit(1).y_loadings.loc["up", "Factor1"] > 0
    assert RRR(-opposite, X).fit(1).y_loadings.loc["up", "Factor1"] > 0


@pytest.mark.parametrize("metric", ["identity", "standardize", "residual", np.eye(4) + 1])
@pytest.mark.parametrize("weights", [np.ones(40), WEIGHTS], ids=["equal", "unequal"])
def test_variances_do_not_depend_on_the_units_of_the_weights(metric, weights):
    plain, large = (
        RRR(Y, X, controls=Z, weights=weights * unit, metric=metric).fit(2) for unit in (1, 1000)
    )
    close(large.eigenvalues, plain.eigenvalues)
    close(large.variance_partition(), plain.variance_partition())
    close(large.y_loadings, plain.y_loadings)


def test_weighted_variances_are_those_of_numpy():
    total = RRR(Y, X, weights=WEIGHTS).fit().variance_partition().loc["total", "variance"]
    assert total == pytest.approx(np.cov(Y.T, aweights=WEIGHTS, ddof=0).trace() * 40 / 39)
    standardised = RRR(Y, X, weights=WEIGHTS, metric="standardize").fit().variance_partition()
    assert standardised.loc["total", "variance"] == pytest.approx(4)


def test_correlations_of_the_responses_and_scores_in_augment():
    results = RRR(Y, X, metric="standardize").fit(2)
    table = results.augment()
    close(table[[".Factor1", ".Factor2"]], results.scores)
    close(
        results.y_correlations, table.corr().loc[results.params.columns, [".Factor1", ".Factor2"]]
    )
    repeated = pd.DataFrame(X[:3], [7, 7, 1]).rename(columns=lambda at: f"x{at + 1}")
    close(results.augment(repeated)[".Factor2"], results.scores["Factor2"][:3])


def test_top_keeps_the_head_of_each_factors_variables():
    results = RRR(*draw(p=7, q=2)).fit(2)
    head = results.factor_table().groupby(["factor", "role"]).head(3).reset_index(drop=True)
    pd.testing.assert_frame_equal(results.factor_table(top=3), head)
