"""Robust errors, against statsmodels at full rank and by simulation below it."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from rrstats import RRR, RRRResults
from tests.helpers import close, close_pvalues, draw, jacobian, summary_text

Y, X = draw(60, 4, 3)
Z, GROUPS = np.cos(np.arange(60)) + 4, np.arange(60) % 11
WEIGHTS = np.linspace(0, 3, 60)
KINDS = {**{f"HC{n}": {} for n in range(4)}, "cluster": {"groups": GROUPS}}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("metric", ["identity", "residual"])
def test_full_rank_is_statsmodels(kind, metric):
    plain = RRR(Y, X, controls=Z, weights=WEIGHTS, metric=metric).fit(3)
    results = plain.get_robustcov_results(kind, **KINDS[kind])
    design = np.column_stack([np.ones(60), Z, X])
    options = {name: labels[1:] for name, labels in KINDS[kind].items()}
    peer = sm.WLS(Y[1:, 1], design[1:], WEIGHTS[1:]).fit().get_robustcov_results(kind, **options)
    close(results.bse["y2"], peer.bse)
    close(results.cov_params("y2"), peer.cov_params())
    close_pvalues(results.pvalues["y2"], peer.pvalues)
    close(results.conf_int().loc["y2"], peer.conf_int())
    close(results.tidy().query("response == 'y2'")["std.error"], peer.bse)
    new = results.get_prediction(X[:3] + 1, controls=Z[:3] + 1, weights=1)
    close(new.se_mean["y2"], peer.get_prediction(design[:3] + np.r_[0, np.ones(5)]).se_mean)
    joint = peer.f_test(np.eye(6)[4:])
    close(results.wald_test("x3, x4").loc["y2"], [joint.fvalue, 2, joint.df_denom, joint.pvalue])
    assert (results.cov_type, plain.cov_type) == (kind, "nonrobust")


def test_reduced_rank_moves_as_its_finite_differences_say():
    signal, exog = draw(14, 4, 3, noise=0)
    noise = np.random.default_rng(1).normal(size=signal.shape)
    metric = np.eye(3) + 1

    def fit(endog, rank=2):
        return RRR(endog, exog, metric=metric).fit(rank)

    endog = signal + 1e-6 * noise
    derivatives = jacobian(lambda changed: fit(changed).params.to_numpy(), signal)
    moves = np.einsum("tj,tjab->tab", fit(endog, 3).resid, derivatives)
    close(fit(endog).get_robustcov_results("HC0").bse, np.sqrt((moves**2).sum(axis=0)), 1e-5)


@pytest.mark.parametrize("kind", ["HC3", "cluster"])
def test_intervals_cover_where_the_plain_ones_do_not(kind):
    rng, groups = np.random.default_rng(0), np.arange(900) // 3
    slopes, covered = rng.normal(size=(4, 2)) @ rng.normal(size=(2, 5)), []
    for _ in range(300):
        exog, errors = rng.normal(size=(900, 4)), rng.normal(size=(900, 5))
        if kind == "cluster":
            exog, errors = (m / 3 + rng.normal(size=m.shape)[groups] for m in (exog, errors))
        else:
            errors *= (exog**2).mean(axis=1, keepdims=True)
        plain = RRR(exog @ slopes + errors, exog).fit(2)
        robust = plain.get_robustcov_results(kind, groups=groups if kind == "cluster" else None)
        truth = np.vstack([np.zeros(5), slopes]).T.ravel()
        limits = (fit.conf_int() for fit in (plain, robust))
        covered.append([np.mean((one["lower"] < truth) & (truth < one["upper"])) for one in limits])
    plain, robust = np.mean(covered, axis=0)
    assert plain < 0.9
    assert 0.93 < robust < 0.97


def test_they_survive_saving_and_follow_the_rank(tmp_path):
    data = pd.DataFrame(np.hstack([Y, X]), columns=[*"abcwxyz"]).assign(site=GROUPS)
    data.loc[3, "w"] = np.nan
    model = RRR.from_formula("a + b + c ~ w + x + y + z", data)
    results = model.fit(2).get_robustcov_results("cluster", groups="site")
    assert "Covariance Type: 11 clusters" in summary_text(results)
    lower = model.fit(1).get_robustcov_results("cluster", groups=GROUPS)
    results.save(tmp_path / "model")
    close(RRRResults.load(tmp_path / "model").at_rank(1).bse, lower.bse)
    results.save(tmp_path / "model", remove_data=True)
    loaded = RRRResults.load(tmp_path / "model")
    assert summary_text(loaded, coefficients=True) == summary_text(results, coefficients=True)
    close(loaded.get_prediction(data[:2]).se_mean, results.get_prediction(data[:2]).se_mean)
    with pytest.raises(ValueError, match="with robust errors needs the training rows"):
        loaded.at_rank(1)


@pytest.mark.parametrize(
    ("kind", "groups", "message"),
    [
        ("HAC", None, "cov_type must be one of"),
        ("cluster", None, "needs groups="),
        ("HC1", GROUPS, "no other type takes it"),
        ("cluster", np.ones(60), "at least two clusters"),
        ("HC3", None, "a row has leverage 1"),
    ],
)
def test_refusals(kind, groups, message):
    results = RRR(Y, np.column_stack([X, np.arange(60) == 0])).fit(2)
    with pytest.raises(ValueError, match=message):
        results.get_robustcov_results(kind, groups=groups)


def test_the_rank_test_says_that_it_does_without_them():
    with pytest.warns(UserWarning, match=r"rank_test\(\) does not use the robust errors"):
        RRR(Y, X).fit(2).get_robustcov_results().rank_test()
