import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.multivariate.cancorr import CanCorr
from statsmodels.tsa.vector_ar.vecm import coint_johansen

from rrstats import RRR
from tests.helpers import EARLY, LATE, close, draw, frozen


def test_matches_cancor_and_manova_in_r(elnino):
    table = RRR(elnino[LATE[:4]], elnino[EARLY]).fit().rank_test()
    close(table["canonical_correlation"], frozen("peers")["cancor"])
    expected = dict(frozen("peers")["wilks"])
    expected["wilks_lambda"] = expected.pop("lambda")
    for column, value in expected.items():
        assert table.loc[0, column] == pytest.approx(value, rel=1e-9, abs=0)
    assert table.loc[1, "chi2"] == pytest.approx(-(60 - 5.5) * np.log(table.loc[1, "wilks_lambda"]))


@pytest.mark.parametrize("shape", [(4, 4), (5, 3), (2, 5)])
def test_matches_statsmodels(shape):
    Y, X = draw(40, *shape)
    table, peer = RRR(Y, X).fit().rank_test(), CanCorr(Y, X).corr_test()
    columns = ["canonical_correlation", "wilks_lambda", "df", "df_denom", "f_value", "pvalue"]
    overall = peer.stats_mv.loc["Wilks' lambda"].astype(float)
    np.testing.assert_allclose(table.loc[0, columns[1:]].astype(float), overall, rtol=1e-8)
    # With p != q, CanCorr's sequential denominator df disagree with R and with its own `stats_mv`.
    count = 6 if shape[0] == shape[1] else 3
    sequential = peer.stats.astype(float).iloc[:, :count]
    np.testing.assert_allclose(table[columns[:count]], sequential, rtol=1e-8)


def test_reproduces_johansens_eigenvalues():
    levels = np.log(sm.datasets.macrodata.load_pandas().data[["realgdp", "realcons", "realinv"]])
    changes = levels.diff()
    results = RRR(
        changes,
        levels.shift().add_suffix("_level"),
        controls=changes.shift().add_suffix("_change"),
        metric="residual",
        missing="drop",
    ).fit()
    expected = coint_johansen(levels, 0, 1).eig.real
    close(results.rank_test()["canonical_correlation"] ** 2, expected, 1e-8)
    squares = results.singular_values**2
    close(squares / (squares + results.nobs - 7), expected, 1e-8)


def test_a_redundant_response_changes_nothing():
    Y, X = draw()
    with_total = np.column_stack([Y, 1 - Y.sum(axis=1)])
    close(RRR(with_total, X).fit().rank_test(), RRR(Y, X).fit().rank_test())


@pytest.mark.parametrize("true_rank", [0, 2])
@pytest.mark.parametrize(("method", "skewed"), [("asymptotic", False), ("permutation", True)])
def test_size_and_power_with_controls(true_rank, method, skewed):
    rng = np.random.default_rng(0)
    B = np.diag([3, 2, 0, 0])[:, :4] * (true_rank > 0)
    pvalues = []
    for _ in range(400):
        Z = rng.normal(size=(30, 3))
        X = Z @ np.ones((3, 4)) + rng.normal(size=(30, 4))
        errors = rng.exponential(size=(30, 4)) if skewed else rng.normal(size=(30, 4))
        results = RRR(X @ B + 5 * Z[:, :1] + errors, X, controls=Z).fit(0)
        pvalues.append(results.rank_test(method, n_permutations=99, rng=rng)["pvalue"])
    rejected = np.mean(np.array(pvalues) <= 0.05, axis=0)
    assert abs(rejected[true_rank] - 0.05) < 3 * np.sqrt(0.05 * 0.95 / 400)
    assert np.all(rejected[:true_rank] > 0.95)


def test_too_few_rows_point_to_cross_validation():
    with pytest.raises(ValueError, match="fit_cv"):
        RRR(*draw(8)).fit().rank_test()
