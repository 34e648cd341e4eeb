"""A family's whole weights are repeats, and a table of them behaves as the rows it stands for."""

import numpy as np
import pandas as pd
import pytest

from rrstats import RRR, GeneralizedRRR, GeneralizedRRRResults
from tests.generalized_helpers import draw_table
from tests.helpers import close, draw

TABLE = pd.DataFrame({"x": [0, 0, 1, 1, 2, 2], "y": [0, 1] * 3, "n": [90, 10, 50, 50, 10, 90]})
REPEATS = 1 + np.arange(40) % 4


def table_and_rows(family):
    Y, X = draw_table(family, n=40, p=3, q=3, rank=1, signal=0.4)
    rows = np.repeat(np.arange(40), REPEATS)
    table = GeneralizedRRR(Y, X, family=family, weights=REPEATS)
    return table, GeneralizedRRR(Y[rows], X[rows], family=family)


def test_six_lines_that_stand_for_300_rows():
    model = GeneralizedRRR.from_formula("y ~ x", TABLE, family="binomial", weights="n")
    for results in (model.fit_auto(), model.fit_auto(folds=5), model.fit_cv(rng=0)):
        assert results.fittedvalues["y"][::2].tolist() == pytest.approx([0.1, 0.5, 0.9], abs=0.03)
    results = model.fit(1)
    assert results.anova(rng=0)["pvalue"].item() == 0.001
    close(results.bootstrap(200, rng=0).bse, results.bse, 0.15)
    reselected = model.fit(criterion="loo").bootstrap(5, reselect=True, rng=0)
    assert reselected.rank_frequencies.to_dict() == {1: 1.0}


def test_no_row_is_made_for_a_repeat():
    model = GeneralizedRRR(TABLE["y"], TABLE["x"], family="binomial", weights=TABLE["n"] * 10**9)
    results = model.fit_cv(rng=0)
    close(results.bootstrap(2, rng=0).draws.iloc[0], results.params["y"], 1e-4)
    assert results.anova(rng=0)["pvalue"].item() == 0.001


@pytest.mark.parametrize("family", ["poisson", "multinomial"])
def test_leave_one_out_and_robust_errors_are_those_of_the_rows(family):
    table, rows = (model.fit(1) for model in table_and_rows(family))
    close(table.loo, rows.loo, 1e-6)
    for kind in ("HC1", "HC3")[: 1 + (family == "poisson")]:
        close(table.get_robustcov_results(kind).bse, rows.get_robustcov_results(kind).bse, 1e-6)


def test_tests_are_those_of_the_rows():
    rng, rows = np.random.default_rng(0), np.repeat(np.arange(40), REPEATS)
    z, x = rng.normal(size=(2, 40))
    Y = rng.poisson(np.exp(2 + z / 2)[:, None], (40, 3))
    table = GeneralizedRRR(Y, x, controls=z, family="poisson", weights=REPEATS)
    expanded = GeneralizedRRR(Y[rows], x[rows], controls=z[rows], family="poisson")
    found, expected = (
        m.fit(0).anova_responses(n_permutations=9999, rng=0) for m in (table, expanded)
    )
    close(found["statistic"], expected["statistic"], 1e-6)
    assert found["pvalue"].tolist() == pytest.approx(expected["pvalue"].tolist(), abs=0.025)


def test_proportions_weighted_by_their_trials_are_one_row_each():
    rng = np.random.default_rng(0)
    x, trials = rng.normal(size=30), rng.integers(5, 20, 30)
    successes = rng.binomial(trials, 1 / (1 + np.exp(-x)))
    shares = GeneralizedRRR(successes / trials, x, family="binomial", weights=trials)
    counts = GeneralizedRRR(successes, x, family="binomial", trials=trials)
    close(shares.fit(1).loo, counts.fit(1).loo)
    close(shares.fit_cv(rng=0).path["cv_error"], counts.fit_cv(rng=0).path["cv_error"])
    close(shares.fit(1).bootstrap(3, rng=0).draws, counts.fit(1).bootstrap(3, rng=0).draws)


def test_a_rows_copies_in_a_resample_are_no_precision():
    Y, X = draw(40, 3, 2, noise=3)
    fit = GeneralizedRRR(Y, X).fit_regularized(alpha=5, criterion="loo")
    close(fit.bootstrap(3, reselect=True, rng=0).draws, fit.bootstrap(3, rng=0).draws, 1e-6)


def test_ridge_needs_no_full_design_in_a_resample():
    Y, X = draw(60, 45, 3)
    results, rows = RRR(Y, X).fit_regularized("ridge"), np.random.default_rng(0).choice(60, 60)
    expected = RRR(Y[rows], X[rows]).fit_regularized(
        "ridge", alpha=results.alpha, rank=results.rank
    )
    close(results.bootstrap(30, rng=0).draws.iloc[0], expected.params.T.to_numpy().ravel())


@pytest.mark.parametrize("family", ["poisson", "multinomial"])
@pytest.mark.parametrize("call", ["fit", "fit_regularized"])
def test_the_criteria_are_those_of_the_expanded_rows(family, call, tmp_path):
    x, y, n = np.array([[0, 0, 1, 1, 0, 1], [2, 3, 9, 3, 9, 2], [90, 10, 50, 3, 2, 1]])
    table = getattr(GeneralizedRRR(y, x, family=family, weights=n), call)()
    rows = getattr(GeneralizedRRR(y.repeat(n), x.repeat(n), family=family), call)()
    close(table.path.astype(float), rows.path.astype(float), 1e-7)
    close(table.params, rows.params, 1e-6)
    table.save(tmp_path / "model")
    close(GeneralizedRRRResults.load(tmp_path / "model").bic, rows.bic)
    assert table.nobs == 6
