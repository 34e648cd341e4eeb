"""Robust errors of generalised fits, against statsmodels and finite differences."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from rrstats import RRR, GeneralizedRRR, GeneralizedRRRResults
from tests.generalized_helpers import MIXTURE, by_name, draw_correlated, draw_table
from tests.helpers import close, close_pvalues, summary_text, textbook_fit

GROUPS = np.arange(80) // 4


def test_full_rank_agrees_with_statsmodels():
    Y, X = draw_table(MIXTURE, gaps=0.05)
    offset, families = np.cos(np.arange(80)) / 3, sm.families
    fit = GeneralizedRRR(Y, X, family=by_name(MIXTURE), offset=offset).fit(4)
    theirs = [families.Gaussian(), families.Binomial(), families.Poisson()]
    theirs.append(families.NegativeBinomial(alpha=fit.dispersion["y4"]))
    for at, family in enumerate(theirs):
        seen, name = ~np.isnan(Y[:, at]), f"y{at + 1}"
        peer = sm.GLM(Y[seen, at], sm.add_constant(X[seen]), family, offset=offset[seen])
        white = peer.fit(cov_type="HC0", tol=1e-12).cov_params()
        close(fit.get_robustcov_results("HC0").cov_params(name), white, 1e-5)
        corrected = white * seen.sum() / (seen.sum() - 5)
        close(fit.get_robustcov_results().cov_params(name), corrected, 1e-5)
        clustered = peer.fit(cov_type="cluster", cov_kwds={"groups": GROUPS[seen]}, tol=1e-12)
        close(fit.get_robustcov_results("cluster", groups=GROUPS).bse[name], clustered.bse, 1e-5)


def test_hc3_divides_by_the_leverage_of_a_glm():
    Y, X = draw_table("poisson", q=1, rank=1)
    design = sm.add_constant(X)
    peer = sm.GLM(Y[:, 0], design, sm.families.Poisson()).fit(tol=1e-12)
    residuals = peer.resid_response / (1 - peer.get_hat_matrix_diag())
    shifts = design * residuals[:, None] @ peer.cov_params()
    ours = GeneralizedRRR(Y, X, family="poisson").fit(1).get_robustcov_results("HC3")
    close(ours.cov_params(), shifts.T @ shifts, 1e-5)


@pytest.mark.parametrize("family", ["poisson", "multinomial"])
def test_reduced_rank_agrees_with_changing_each_clusters_weight(family):
    Y, X = draw_table(family, p=3, q=3, rank=1)
    groups, step = np.arange(80) % 4, 1e-4

    def fit(weights):
        return GeneralizedRRR(Y, X, family=family, weights=weights).fit(1)

    base = 1.0 + np.arange(80) % 3
    plain = fit(base)
    moved = [fit(base * (1 + step * (groups == one))).params - plain.params for one in range(4)]
    shifts = np.array([one.to_numpy().ravel("F") / step for one in moved])
    q = plain.params.shape[1]
    correction = 4 / 3 * (base.sum() - 1) / (base.sum() - (plain.df_naive + q) / q)
    robust = plain._with_sandwich("hc0", groups, "")  # with no allowance for leverage
    close(robust.cov_params(), correction * shifts.T @ shifts, 1e-3)
    close(robust.bse.to_numpy().ravel("F") ** 2, correction * np.sum(shifts**2, axis=0), 1e-3)


def test_they_flow_into_tests_summaries_and_files(tmp_path):
    Y, X = draw_table("poisson")
    robust = GeneralizedRRR(Y, X, family="poisson").fit(2)
    robust = robust.get_robustcov_results("cluster", groups=GROUPS)
    robust.save(tmp_path / "model", remove_data=True)
    loaded = GeneralizedRRRResults.load(tmp_path / "model")
    close(loaded.t_test("x1")["sd"], robust.bse.loc["x1"])
    close_pvalues(loaded.wald_test("x1")["pvalue"], robust.pvalues.loc["x1"])
    assert set(loaded.wald_test("x1")["df_denom"]) == {19}
    assert "20 clusters" in str(loaded.summary(coefficients=True))
    assert robust.at_rank(1).cov_type == "cluster"


def test_what_the_data_leave_open_stays_infinite():
    Y, X = draw_table("poisson")
    level = np.arange(80) < 10
    Y[level, 0], Y[:, 1] = 0, 0
    plain = GeneralizedRRR(Y, X, controls=level * 1.0, family="poisson").fit(1)
    robust = plain.get_robustcov_results()
    assert np.isinf(plain.bse.iloc[1, 0])
    assert np.isinf(robust.bse).equals(np.isinf(plain.bse))
    assert robust.wald_test(np.eye(6)[1], response="y1")["pvalue"].item() > 0.99


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_the_summary_says_when_they_are_needed(correlation):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 3))
    Y = draw_correlated("poisson", 1 + np.outer(X[:, 0], np.full(8, 0.4)), rng, correlation)
    fit = GeneralizedRRR(Y, X, family="poisson").fit(1)
    assert ("get_robustcov_results()" in str(fit.summary())) == bool(correlation)
    assert "get_robustcov_results()" not in str(fit.get_robustcov_results().summary())


def test_hc3_is_near_the_jackknife_where_correlation_matters():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 8))
    Y = draw_correlated("gaussian", np.outer(X[:, 0], np.full(10, 2.0)), rng, 0.8)
    fit = GeneralizedRRR(Y, X).fit(1)
    scale = np.sqrt(fit.dispersion.to_numpy())
    # At fixed variances, the fit is that of least squares on the scaled responses.
    others = [textbook_fit(np.delete(Y / scale, at, 0), np.delete(X, at, 0), 1) for at in range(40)]
    jackknife = np.std([one[-8:] for one in others], axis=0) * np.sqrt(39) * scale
    hc0, hc3 = (
        np.mean(fit.get_robustcov_results(kind).bse.to_numpy()[1:] / jackknife)
        for kind in ("HC0", "HC3")
    )
    assert hc0 < 0.85
    assert hc3 == pytest.approx(1, abs=0.1)


def test_a_response_has_only_the_clusters_in_which_it_is_seen():
    Y, X = draw_table("poisson", n=300, p=2, q=3)
    clusters = np.arange(300) // 10
    Y[clusters > 0, 0] = Y[clusters > 2, 1] = np.nan

    def clustered(Y, rows):
        fit = GeneralizedRRR(Y[rows], X[rows, :1], family="poisson").fit(1)
        return fit.get_robustcov_results("cluster", groups=clusters[rows])

    results = clustered(Y, slice(None))
    alone = sm.GLM(Y[:30, 1], sm.add_constant(X[:30, 0]), sm.families.Poisson())
    expected = alone.fit(cov_type="cluster", cov_kwds={"groups": clusters[:30]}, tol=1e-12)
    close(results.bse["y2"], expected.bse, 1e-6)
    close_pvalues(results.pvalues["y2"], 2 * stats.t.sf(abs(expected.tvalues), 2), 1e-6)
    assert np.isinf(results.bse["y1"]).all()
    assert results.wald_test("x1")["df_denom"].tolist() == [0, 2, 29]
    assert results.wald_test("x1")["pvalue"]["y1"] > 0.99
    close(results.t_test("x1", response="y2")["lower"], [results.conf_int()["lower"]["y2", "x1"]])
    assert "fewer clusters (down to 1)" in summary_text(results)


@pytest.mark.parametrize("model", [RRR, GeneralizedRRR])
def test_clusters_that_each_have_a_coefficient_give_it_no_error(model):
    y, arm = draw_table("gaussian", q=1, rank=1)[0], np.arange(80) // 40
    results = model(y, arm).fit(1).get_robustcov_results("cluster", groups=arm)
    assert np.isinf(results.bse).all(axis=None)
    assert results.wald_test("x1")["pvalue"].item() > 0.99
