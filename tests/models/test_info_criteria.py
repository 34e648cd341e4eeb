"""Criteria on the likelihood's scale, which compare models."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import multivariate_normal

from rrstats import RRR, GeneralizedRRR
from tests.helpers import draw

Y, X = draw(80, 3, 3, rank=3)
DATA = pd.DataFrame(np.hstack([Y, X]), columns=["y1", "y2", "y3", "x1", "x2", "x3"])


@pytest.mark.parametrize("weights", [None, np.linspace(1, 9, 80)], ids=["plain", "weighted"])
@pytest.mark.parametrize("metric", ["identity", "standardize", "residual"])
def test_one_response_is_least_squares_with_its_variance_counted(weights, metric):
    results = RRR(Y[:, 0], X, weights=weights, metric=metric).fit(1)
    peer = sm.WLS(Y[:, 0], sm.add_constant(X), 1 if weights is None else weights).fit()
    for name in ("aic", "bic", "hqic"):
        assert results.info_criteria(name) == pytest.approx(peer.info_criteria(name, dk_params=1))


def test_glance_agrees_with_broom(run_r, tmp_path):
    code = """
    write.csv(mtcars, "cars.csv")
    cat(unlist(broom::glance(lm(mpg ~ wt, mtcars))[c("logLik", "AIC", "BIC")]))
    """
    expected = list(map(float, run_r(code, tmp_path, ["broom"]).split()))
    glance = RRR.from_formula("mpg ~ wt", pd.read_csv(tmp_path / "cars.csv")).fit().glance()
    assert glance.loc[0, ["logLik", "AIC", "BIC"]].tolist() == pytest.approx(expected)
    assert glance.loc[0, "AIC"] == pytest.approx(166.03, abs=0.005)


def test_the_residual_metric_is_charged_for_a_whole_covariance():
    results = RRR(Y, X, metric="residual").fit(3)
    residuals = results.resid.to_numpy()
    llf = multivariate_normal(cov=residuals.T @ residuals / 80).logpdf(residuals).sum()
    assert results.info_criteria() == pytest.approx(-2 * llf + 2 * (12 + 6))


@pytest.mark.parametrize("metric", ["identity", "standardize", "residual"])
@pytest.mark.parametrize("rival", ["x2 + x3", "x1 + x2 + x3 + Condition(noise)"])
def test_the_true_formula_wins_by_the_same_margin_in_any_units(metric, rival):
    data = DATA.assign(noise=np.cos(np.arange(80)))

    def margin(unit):
        true, other = (
            RRR.from_formula(f"y1 + y2 + y3 ~ {right}", data * unit, metric=metric).fit()
            for right in ("x1 + x2 + x3", rival)
        )
        return other.info_criteria("bic") - true.info_criteria("bic")

    assert margin(1) > 0
    assert margin(1e-4) == pytest.approx(margin(1e4))


def test_an_unknown_criterion_is_refused():
    with pytest.raises(ValueError, match="crit must be one of 'aic', 'bic', 'hqic'"):
        RRR(Y, X).fit().info_criteria("gcv")


def test_aicc_corrects_aic_for_the_number_of_cells():
    Y, X = draw()
    linear = RRR(Y, X).fit(2)
    k = linear.df_model + 1
    expected = linear.info_criteria("aic") + 2 * k * (k + 1) / (Y.size - k - 1)
    assert linear.info_criteria("AICc") == pytest.approx(expected)
    counts = GeneralizedRRR(np.abs(Y).round(), X, family="poisson").fit_regularized()
    assert counts.info_criteria("aicc") == pytest.approx(counts.path["aicc"].min())
