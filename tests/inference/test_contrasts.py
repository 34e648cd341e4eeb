"""Linear hypotheses, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import kstest

from rrstats import RRR, RRRResults
from tests.helpers import close, draw, formula_data

Y, X = draw()
FULL = RRR(Y, X).fit(4)
PEER = sm.OLS(Y[:, 2], sm.add_constant(X)).fit()


@pytest.mark.parametrize(
    ("text", "matrix", "targets"),
    [
        ("x1", [[0, 1, 0, 0, 0, 0]], [0]),
        (
            "x1 = x2, -2 * x3 + 1 = x4 / 2 - 1e-1",
            [[0, 1, -1, 0, 0, 0], [0, 0, 0, -2, -0.5, 0]],
            [0, -1.1],
        ),
        (
            ["x1 = -1", "Intercept == 2 * (x5 - 1)"],
            [[0, 1, 0, 0, 0, 0], [1, 0, 0, 0, 0, -2]],
            [-1, -2],
        ),
    ],
)
def test_full_rank_is_statsmodels(text, matrix, targets):
    pair = np.array(matrix), np.array(targets)
    apart, joint = PEER.t_test(pair), PEER.f_test(pair)
    for hypothesis in (text, (matrix, targets)):
        close(FULL.t_test(hypothesis).loc["y3"], apart.summary_frame())
        expected = [[joint.fvalue, joint.df_num, joint.df_denom, joint.pvalue]]
        close(FULL.wald_test(hypothesis, response="y3"), expected)
    close(FULL.cov_params("y3"), PEER.cov_params())


def test_other_ways_to_write_it():
    expected = FULL.wald_test(np.eye(6)[1:3])
    for same in ("x1 = x2 = 0", "x1, x2, x1 + x2", pd.DataFrame({"x2": [0, 1], "x1": [1, 0]})):
        close(FULL.wald_test(same), expected)


def test_names_of_any_shape():
    results = RRR.from_formula("y1 + y2 ~ g * x + poly(z, 2) + `a b`", formula_data()).fit(1)
    names = results.params.index.tolist()
    table = results.t_test(names, response="y2")
    close(table["statistic"], results.tvalues["y2"])
    assert table.loc["y2"].index.tolist() == [f"{name} = 0" for name in names]
    close(np.diag(results.cov_params("y2")), results.bse["y2"] ** 2)


def test_covariances_at_reduced_rank_are_those_of_a_simulation():
    (signal, exog), rng = draw(50, 4, 3, rank=1, noise=0), np.random.default_rng(5)
    mixing = np.array([[1, 0.8, -0.5], [0, 0.6, 1], [0, 0, 2]]) / 40
    fits = [RRR(signal + rng.normal(size=(50, 3)) @ mixing, exog).fit(1) for _ in range(600)]
    observed = np.cov([fit.params.unstack() for fit in fits], rowvar=False)
    close(np.mean([fit.cov_params("y1") for fit in fits[:100]], axis=0), observed[:5, :5], 0.2)
    # On the scale of correlations, whose Monte Carlo error is at most 0.06.
    units = np.outer(*2 * [np.sqrt(np.diag(observed))])
    close(np.mean([fit.cov_params() for fit in fits[:100]], axis=0) / units, observed / units, 0.2)
    robust = [fit.get_robustcov_results("HC2").cov_params() for fit in fits[:100]]
    close(np.mean(robust, axis=0) / units, observed / units, 0.2)


@pytest.mark.parametrize(
    "options", [None, {}, {"cov_type": "cluster", "groups": np.arange(40) % 9}]
)
def test_the_covariance_across_responses_gives_that_of_their_difference(options):
    results, peer = FULL, sm.OLS(Y[:, 0] - Y[:, 2], sm.add_constant(X)).fit()
    if options is not None:
        results, peer = (one.get_robustcov_results(**options) for one in (results, peer))
    whole, difference = results.cov_params(), np.kron([1, 0, -1, 0], np.eye(6))
    close(difference @ whole.to_numpy() @ difference.T, peer.cov_params())
    close(whole.loc["y3", "y3"], results.cov_params("y3"))


@pytest.mark.parametrize("rank", [1, 2])
def test_joint_tests_below_full_rank_hold_their_size(rank):
    """The third response has no slopes, the fourth has small ones, and x6 to x10 are idle."""
    rng, rows = np.random.default_rng(0), np.eye(11)
    slopes = np.outer(rows[1:4, 1:].sum(axis=0), [1, 1, 0, 0.15, 0])
    slopes += (rank - 1) * np.outer(rows[3, 1:] - rows[4, 1:] + rows[5, 1:], [1, 0, 0, 0, 1])
    true = {
        "all slopes": (rows[1:], "y3", rank),
        "some slopes": (rows[1:7], "y3", rank),
        "with the intercept": (rows, "y3", rank + 1),
        "idle predictors": (rows[6:], "y1", 5),
        "at their values": ((rows[1:], slopes[:, 1]), "y2", 10),
    }
    pvalues, found = {name: [] for name in [*true, "robust"]}, np.zeros(2)
    for _ in range(120):
        exog = rng.normal(size=(200, 10))
        model = RRR(exog @ slopes + rng.normal(size=(200, 5)), exog)
        results = model.fit(rank)
        for name, (hypothesis, response, count) in true.items():
            test = results.wald_test(hypothesis, response=response).iloc[0]
            assert test["df_num"] == count
            pvalues[name].append(test["pvalue"])
        robust = results.get_robustcov_results("HC3")
        pvalues["robust"].append(robust.wald_test(rows[1:]).loc["y3", "pvalue"])
        found += [f.wald_test(rows[1:]).loc["y4", "pvalue"] < 0.05 for f in (results, model.fit(5))]
    for name, values in pvalues.items():
        assert kstest(values, "uniform").pvalue > 0.005, name
    assert found[0] > 1.2 * found[1]


def test_the_restrictions_do_not_depend_on_how_they_are_written():
    results = RRR(Y, X * [1e-6, 1, 1, 1e6, 1] + 100).fit(2)
    expected = results.wald_test(np.eye(6)[1:])
    assert (expected["df_num"] == 2).all()
    close(results.wald_test("x1, x2 + x3, x2 - x3, x4, x5, x2 = x5"), expected, 1e-6)


def test_only_what_the_design_determines_is_tested():
    results = RRR(Y, np.column_stack([X, X[:, 0]])).fit(4)
    close(results.t_test("x1 + x6"), FULL.t_test("x1"))
    assert np.isinf(results.t_test("x1")["sd"]).all()
    with pytest.raises(ValueError, match="aliased"):
        results.wald_test("x1, x2")


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("x1 = x9", "'x9' is not a row of params"),
        ("x1 * x2", "not a linear equation"),
        ("log(x1) = 0", "Use the names in params"),
        ("x1 = 0, x1 = 1", "contradicts itself"),
        (np.eye(5), "a column for each of the 6 rows"),
        (pd.Series({"x0": 1}), "names 'x0'"),
    ],
)
def test_refusals(hypothesis, message):
    with pytest.raises(ValueError, match=message):
        FULL.wald_test(hypothesis)


def test_a_result_knows_its_model(elnino_model, tmp_path):
    results = elnino_model.fit()
    assert results.at_rank(2).model is elnino_model
    assert results.model.formula.startswith("JUL + AUG")
    assert FULL.model.formula is None
    results.save(tmp_path / "model")
    loaded = RRRResults.load(tmp_path / "model").model
    close(loaded.fit_cv(rng=0).path, elnino_model.fit_cv(rng=0).path)
    with pytest.raises(ValueError, match="Name a response"):
        RRR(np.tile(Y, 700), X).fit(1).cov_params()
