import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from rrstats import GeneralizedRRR
from tests.generalized_helpers import draw_table
from tests.helpers import close, draw


def correlated_counts(seed, rank, n=80, p=4, q=5, groups=None):
    """Overdispersed, with errors that all responses share, and all rows of a group too."""
    rng = np.random.default_rng(seed)
    units = np.arange(n) if groups is None else groups
    X = rng.normal(size=(n, p)) + rng.normal(size=(n, p))[units]
    left, right = (np.linalg.qr(rng.normal(size=(size, rank)))[0] for size in (p, q))
    noise = 0.3 * (rng.normal(size=(n, 1)) + rng.normal(size=(n, q)))[units]
    return rng.poisson(np.exp(1 + 0.6 * X @ left @ right.T + noise)), X


def test_the_statistic_of_a_gaussian_is_what_further_factors_explain():
    Y, X = draw(60, 4, 3, rank=2, noise=0.3)
    model = GeneralizedRRR(Y, X)
    table = model.fit().rank_test(rng=0)
    assert table["df"].tolist() == [12, 6, 2]
    for rank in range(3):
        fit = model.fit(rank)
        residuals = fit.resid / np.sqrt(fit.dispersion)
        explained = np.sum(sm.OLS(residuals.to_numpy(), sm.add_constant(X)).fit().fittedvalues ** 2)
        assert table["statistic"][rank] == pytest.approx(explained, rel=0.02)


@pytest.mark.parametrize("family", ["poisson", "binomial", "multinomial"])
def test_where_the_model_holds_it_is_near_the_likelihood_ratio(family):
    model = GeneralizedRRR(*draw_table(family, 1500, 4, 4, 1), family=family)
    last = model.fit(1).rank_test(rng=0).iloc[1]
    ratio = 2 * (model.fit("full").llf - model.fit(1).llf)
    assert last["statistic"] == pytest.approx(ratio, rel=0.2)
    assert last["pvalue"] == pytest.approx(stats.chi2.sf(ratio, last["df"]), abs=0.15)


def test_correlated_overdispersed_counts_get_their_rank():
    pvalues = [
        GeneralizedRRR(*correlated_counts(seed, 1), family="poisson")
        .fit(0)
        .rank_test(n_permutations=99, rng=0)["pvalue"][:2]
        for seed in range(25)
    ]
    below, at = np.transpose(pvalues)
    assert below.max() <= 0.05
    assert stats.kstest(at, "uniform").pvalue > 0.01


def test_rank_0_with_groups_is_the_test_of_anova():
    groups = np.arange(80) // 8
    results = GeneralizedRRR(
        *correlated_counts(0, 0, groups=groups), family="poisson", groups=groups
    ).fit(0)
    close(results.rank_test()["pvalue"].iloc[0], results.anova()["pvalue"].iloc[0])
    with pytest.raises(ValueError, match="With a family, method"):
        results.rank_test("asymptotic")
