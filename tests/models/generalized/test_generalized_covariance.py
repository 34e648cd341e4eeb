"""The covariance of generalised fits, against statsmodels and a numerical Hessian."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import kstest
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

from rrstats import GeneralizedRRR, GeneralizedRRRResults
from tests.generalized_helpers import MIXTURE, by_name, draw_table
from tests.helpers import REFERENCE, close, close_pvalues


def test_classes_at_full_rank_are_statsmodels():
    classes, X = draw_table("multinomial", 200, 3, 3)
    results = GeneralizedRRR(classes, X * 3 + 1, family="multinomial").fit(2)
    peer = sm.MNLogit(classes, sm.add_constant(X * 3 + 1)).fit(disp=0, tol=1e-12)
    close(results.cov_params(), peer.cov_params(), 1e-6)
    close(results.cov_params(2), peer.cov_params()[4:, 4:], 1e-6)


def test_reduced_rank_inverts_the_numerical_hessian():
    Y, X = draw_table("poisson", 80, 3, 3, rank=1)
    results = GeneralizedRRR(Y, X, family="poisson").fit(1)
    fitted, design = results.params.to_numpy(), sm.add_constant(X)

    def coefficients(free):
        return np.vstack([free[:3], np.outer(free[3:6], [1, *free[6:]])])

    def loss(free):
        eta = design @ coefficients(free)
        return np.sum(np.exp(eta) - Y * eta)

    best = np.r_[fitted[0], fitted[1:, 0], fitted[1, 1:] / fitted[1, 0]]
    slopes = approx_fprime(best, lambda free: coefficients(free).ravel("F"), centered=True)
    close(results.cov_params(), slopes @ np.linalg.solve(approx_hess3(best, loss), slopes.T), 1e-4)


@pytest.mark.parametrize("alpha", [0, 3])
def test_the_leverages_sum_to_the_df(alpha):
    Y, X = draw_table(MIXTURE, 150, gaps=0.1)
    model = GeneralizedRRR(Y * [50, 1, 1, 1], X * [1e-4, 1, 1, 1] + 7, family=by_name(MIXTURE))
    results = model.fit_regularized(alpha=alpha) if alpha else model.fit(2)
    assert results.get_influence().leverage.sum().sum() == pytest.approx(results.df_model)


def test_tests_and_influence_at_full_rank_are_statsmodels():
    Y, X = draw_table("poisson", 80, 3, 3)
    results = GeneralizedRRR(Y, X, family="poisson").fit(3)
    peer = sm.GLM(Y[:, 1], sm.add_constant(X), sm.families.Poisson()).fit(tol=1e-12)
    hypothesis = "x1 = x2, x3 = 0.1"
    close(results.t_test(hypothesis).loc["y2"], peer.t_test(hypothesis).summary_frame(), 1e-6)
    ours, theirs = results.wald_test(hypothesis).loc["y2"], peer.wald_test(hypothesis, scalar=True)
    assert ours["statistic"] * ours["df_num"] == pytest.approx(theirs.statistic)
    close_pvalues(ours["pvalue"], theirs.pvalue, 1e-6)
    influence, expected = results.get_influence(), peer.get_influence()
    close(influence.leverage["y2"], expected.hat_matrix_diag, 1e-6)
    close(influence.cooks_distance["y2"], expected.cooks_distance[0], 1e-6)


def test_a_joint_test_of_counts_below_full_rank_holds_its_size():
    rng, pvalues = np.random.default_rng(0), []
    X = rng.normal(size=(2600, 6))  # large enough for few starts
    mean = np.exp(np.outer(X[:, :3].sum(axis=1), [0.2, -0.2, 0, 0.1]))
    for _ in range(60):
        results = GeneralizedRRR(rng.poisson(mean), X, family="poisson").fit(1)
        unrelated, idle = results.wald_test(np.eye(7)[1:]), results.wald_test("x4, x5, x6")
        assert (unrelated.loc["y3", "df_num"], idle.loc["y1", "df_num"]) == (1, 3)
        pvalues.append([unrelated.loc["y3", "pvalue"], idle.loc["y1", "pvalue"]])
    assert all(kstest(values, "uniform").pvalue > 0.005 for values in np.transpose(pvalues))


@pytest.mark.parametrize("family", [MIXTURE, "multinomial"], ids=str)
def test_the_covariance_needs_neither_rows_nor_a_solver(family, tmp_path, monkeypatch):
    results = GeneralizedRRR(*draw_table(family, 150), family=by_name(family)).fit(2)
    results.save(tmp_path / "model", remove_data=True)
    monkeypatch.setattr("rrstats.core.generalized.newton.fit_own", None)
    loaded = GeneralizedRRRResults.load(tmp_path / "model")
    close(np.diag(loaded.cov_params()) ** 0.5, results.bse.unstack())
    assert loaded.wald_test("x1 = x2").equals(results.wald_test("x1 = x2"))


@pytest.mark.parametrize("name", ["mixed", "trials"])
def test_an_older_file_has_its_covariance_from_its_rows(name):
    loaded = GeneralizedRRRResults.load(REFERENCE / "saved" / "generalized" / f"format2_{name}.rrr")
    close(np.diag(loaded.cov_params()) ** 0.5, loaded.bse.unstack(), 1e-6)
