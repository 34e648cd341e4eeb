import json

import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import macrodata
from statsmodels.tsa.vector_ar.vecm import VECM, select_order

from rrstats import Cointegration
from tests.cointegration_helpers import CASES, draw_levels, urca_data
from tests.helpers import close, frozen

LEVELS, EXOG = urca_data()


def fit(rank, levels=LEVELS, normalize=None, **options):
    return Cointegration(levels, **options).fit(rank, method="asymptotic", normalize=normalize)


def macro():
    return np.log(macrodata.load_pandas().data[["realgdp", "realcons", "realinv"]])


@pytest.mark.parametrize("case", CASES)
def test_rank_tests_match_gretl(case, public_data):
    expected = json.loads((public_data / "reference" / "johansen_macrodata.json").read_text())[case]
    table = fit(None, macro(), k_ar_diff=2, deterministic=case).rank_test()
    for column, values in expected.items():
        tolerance = 0.02 if column.endswith("pvalue") else 1e-8
        np.testing.assert_allclose(table[column], values, rtol=0, atol=tolerance)


@pytest.mark.parametrize("case", ["ci", "co", "coli"])
@pytest.mark.parametrize("terms", ["plain", "seasonal"])
def test_matches_urca(case, terms):
    expected = frozen("urca")[terms][case]
    options = {"exog": EXOG, "seasons": 4} if terms == "seasonal" else {}
    for rank, at_rank in enumerate(expected["ranks"], 1):
        results = fit(rank, k_ar_diff=2, deterministic=case, **options)
        close(results.eigenvalues, expected["eigenvalues"])
        for statistic in ("trace", "max_eigenvalue"):
            close(results.rank_test()[statistic], expected[statistic])
        close(results.beta, at_rank["beta"])
        close(results.alpha, at_rank["alpha"])
        for test in ("exclusion", "weak_exogeneity"):
            for column, values in at_rank[test].items():
                close(getattr(results, f"{test}_test")()[column], values, 1e-8)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(
    "options", [{"k_ar_diff": 0}, {"k_ar_diff": 2, "seasons": 3, "exog": EXOG.to_numpy()}]
)
def test_matches_statsmodels(case, options):
    options = {"deterministic": case, **options}
    peers = [VECM(LEVELS.to_numpy(), coint_rank=rank, **options).fit() for rank in range(5)]
    likelihoods = np.real([peer.llf for peer in peers])
    close(fit(0, **options).rank_test()["trace"], 2 * (likelihoods[-1] - likelihoods[:-1]), 1e-8)
    for rank in (1, 2, 3):
        results, peer = fit(rank, **options), peers[rank]
        assert (results.nobs, results.llf) == pytest.approx((peer.nobs, likelihoods[rank]))
        close(results.beta, np.vstack([peer.beta, peer.det_coef_coint]).real, 1e-7)
        close(results.alpha, peer.alpha.real, 1e-7)
        close(results.stderr_alpha, peer.stderr_alpha.real, 1e-7)
        close(results.relations[results.k_ar_diff : -1], peer._y_lag1.T @ results.beta, 1e-7)
        # Above rank 1 statsmodels has the same numbers in other cells. The next test places them.
        ours, theirs = results.stderr_beta.to_numpy(), peer.stderr_coint.real
        if rank > 1:
            ours, theirs = np.sort(ours, None), np.sort(theirs, None)
        close(ours, theirs, 1e-7)


def test_standard_errors_of_beta_are_the_spread_of_its_estimates():
    units = [1, 10, 100, 1000]  # so that no two cells have a like error
    rng = np.random.default_rng(0)
    sets = draw_levels(100, 400, 4, 2, rng) * units
    fits = [fit(2, levels) for levels in sets]
    truth = np.array([[0, 0], [-1 / 1000, -10 / 1000]])
    ratios = [(one.beta.to_numpy()[2:] - truth) / one.stderr_beta.to_numpy()[2:] for one in fits]
    np.testing.assert_allclose(np.std(ratios, axis=0), 1, atol=0.3)


def test_normalising_on_named_series_is_putting_them_first():
    named = fit(2, normalize=["d", "b"], deterministic="ci")
    moved = fit(2, LEVELS[[*"dbac"]], deterministic="ci")
    for member in ("beta", "alpha", "stderr_beta", "stderr_alpha"):
        table = getattr(named, member)
        close(table, getattr(moved, member).loc[table.index])
    assert fit(2, normalize="c").beta.loc[["c", "a"]].to_numpy().tolist() == [[1, 0], [0, 1]]


def test_units_and_origins_change_no_test():
    units = np.array([1e-6, 1e12, 1, 1e4])
    usual, odd = (
        Cointegration(levels, deterministic="ci").fit(2, n_boot=49)
        for levels in (LEVELS, (LEVELS + 1e5) * units)
    )
    for test in ("rank_test", "exclusion_test", "weak_exogeneity_test"):
        close(getattr(odd, test)()[:4], getattr(usual, test)()[:4], 1e-7)
    close(
        odd.tidy().query("term != 'const'")["statistic"],
        usual.tidy().query("term != 'const'")["statistic"],
        1e-7,
    )


@pytest.mark.parametrize("case", ["ci", "co", "coli"])
def test_criteria_choose_the_lags_that_statsmodels_does(case):
    levels = macrodata.load_pandas().data[["tbilrate", "infl", "unemp"]]
    expected = select_order(levels.to_numpy(), 8, case, seasons=4).selected_orders
    assert expected["aic"] != expected["bic"]
    for criterion in ("aic", "bic", "hqic"):
        options = {"deterministic": case, "seasons": 4}
        chosen = fit(1, levels, k_ar_diff=criterion, maxlags=8, **options)
        assert chosen.k_ar_diff == expected[criterion]
        assert chosen.beta.equals(fit(1, levels, k_ar_diff=chosen.k_ar_diff, **options).beta)


def test_the_default_maxlags_keeps_aic_from_a_saturated_fit():
    sets = draw_levels(10, 60, 4, 1, np.random.default_rng(0))
    assert np.median([Cointegration(levels, k_ar_diff="aic").k_ar_diff for levels in sets]) == 1


@pytest.mark.parametrize("rank", [0, 2, 4])
def test_statsmodels_forecasts_the_same_model(rank):
    options = {"deterministic": "coli", "seasons": 4, "k_ar_diff": 2}
    handed = fit(rank, normalize="d", exog=EXOG, **options).to_statsmodels()
    peer = VECM(LEVELS, EXOG, coint_rank=rank, **options).fit()
    future = np.ones((3, 1))
    close(handed.predict(3, exog_fc=future).real, peer.predict(3, exog_fc=future).real)
    assert handed.names == [*"abcd"]
    assert handed.dates.equals(LEVELS.index)


@pytest.mark.filterwarnings("error::statsmodels.tools.sm_exceptions.ValueWarning")
def test_statsmodels_takes_dates_with_holidays():
    dated = LEVELS.set_axis(pd.bdate_range("2020", periods=81).delete(7))
    close(fit(1, dated).to_statsmodels().beta.real, fit(1).beta)


def test_a_fit_that_statsmodels_does_not_reproduce_is_not_handed_over(monkeypatch):
    other = VECM(LEVELS.to_numpy(), coint_rank=2, deterministic="co").fit()
    monkeypatch.setattr(VECM, "fit", lambda _: other)
    with pytest.raises(ValueError, match="does not reproduce"):
        fit(1).to_statsmodels()
