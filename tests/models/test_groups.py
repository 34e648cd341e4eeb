"""A model's groups, in every answer and beside every other feature."""

import itertools
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

from rrstats import RRR, varpart
from tests.group_helpers import grouped_model, grouped_table
from tests.helpers import close, summary_text
from tests.manual import EXAMPLE, run_python

RIGHT = "b1 + b2 + w1 + w2"
BOTH = pytest.mark.parametrize("family", [None, "poisson"])


def table_of(family=None, count=10, effects=(0.6,), seed=0):
    rng = np.random.default_rng(seed)
    return grouped_table(rng, count, True, family or "gaussian", 4, effects)[0]


def answers(fit):
    return [fit.path["cv_error"], fit.bse, fit.anova("terms", rng=0)["pvalue"], [fit.loo]]


def assert_same_answers(fit, other, tolerance=1e-9):
    for found, expected in zip(answers(fit), answers(other), strict=True):
        close(found, expected, tolerance)


def test_the_choice_is_by_held_out_groups_unless_a_criterion_is_named():
    table = table_of()
    model, plain = grouped_model(RIGHT, table), grouped_model(RIGHT, table, groups=None)
    squares = np.zeros(5)
    for (_, held), rank in itertools.product(table.groupby("g"), range(5)):
        trained = grouped_model(RIGHT, table.drop(held.index), groups=None).fit(rank)
        squares[rank] += np.sum((held.filter(like="y") - trained.predict(held)).to_numpy() ** 2)
    fit = model.fit()
    close(fit.path["cv_error"], squares / (4 * len(table)))
    close([fit.loo, fit.rsquared_loo], [squares[1] / (4 * len(table)), 1 - squares[1] / squares[0]])
    close([model.fit(3).loo], [squares[3] / (4 * len(table))])
    assert fit.rank == 1 < plain.fit().rank == model.fit(criterion="gcv").rank
    assert "No. Groups: 10" in summary_text(fit)
    assert "Selected by: held-out groups" in summary_text(fit)
    assert "criterion takes the rows as independent" in summary_text(model.fit(criterion="gcv"))


@BOTH
def test_every_search_holds_out_the_groups_and_a_calls_own_win(family):
    table = table_of(family)
    model, plain = (grouped_model(RIGHT, table, family, groups) for groups in ("g", None))
    for method in ("fit_cv", "fit_auto"):
        found, expected = getattr(model, method)(rng=0), getattr(plain, method)(groups="g", rng=0)
        close(found.path["cv_error"], expected.path["cv_error"])
    by_time = (one.fit_cv(groups="time", rng=0).path["cv_error"] for one in (model, plain))
    close(*by_time)
    penalised = model.fit_regularized("nuclear").path
    refit = plain.fit_cv(penalty="nuclear", alpha=penalised["alpha"], groups="g").path
    close(penalised["cv_error"], refit["cv_error"], 1e-4)
    with pytest.warns(UserWarning, match="divide some of the model's groups"):
        model.fit_cv(folds=table["time"])


def test_sets_hold_out_the_groups():
    table, right = table_of(), "cbind(b1, b2) + cbind(w1, w2)"
    expected = grouped_model(right, table, groups=None).fit_sets(groups="g").path["cv_error"]
    close(grouped_model(right, table).fit_sets().path["cv_error"], expected)


@BOTH
def test_the_bootstrap_and_the_tests_of_a_clustered_result_use_its_clusters(family):
    table = table_of(family)
    fit, plain = (grouped_model(RIGHT, table, family, groups).fit(1) for groups in ("g", None))
    clustered = plain.get_robustcov_results("cluster", groups="g")
    expected = plain.bootstrap(5, groups="g", rng=0).draws
    for one in (fit, clustered):
        close(one.bootstrap(5, rng=0).draws, expected)
    assert clustered.anova("margin", rng=0).equals(fit.anova("margin", rng=0))
    if family is None:
        assert list(clustered.rank_test()) == list(plain.rank_test())
        close(clustered.rank_test(rng=0)["pvalue"], fit.rank_test(rng=0)["pvalue"])


def test_the_pvalue_is_that_of_every_flip_made_by_hand():
    table = grouped_table(np.random.default_rng(0), 8, q=3, effects=[0.3])[0]
    x, groups = (table["b1"] - table["b1"].mean()).to_numpy(), table["g"].to_numpy()
    residuals = table.filter(like="y").to_numpy() - table.filter(like="y").mean().to_numpy()

    def ratio(signs):
        flipped = residuals * np.array(signs)[groups, None]
        scores = np.eye(8)[groups].T @ (x[:, None] * (flipped - flipped.mean(axis=0)))
        return np.sum(scores.sum(axis=0) ** 2) / np.sum(scores**2)

    ratios = np.array([ratio((1, *signs)) for signs in itertools.product([1, -1], repeat=7)])
    found = grouped_model("b1", table).fit(0).anova()["pvalue"].iloc[0]
    assert 0.02 < found == np.mean(ratios >= ratios[0])


def test_group_level_noise_is_seldom_taken_for_an_effect():
    rng, found = np.random.default_rng(0), []
    for _ in range(60):
        table = grouped_table(rng, 12, unequal=True, q=4)[0]
        fits = [grouped_model(RIGHT, table, groups=groups).fit() for groups in (None, "g")]
        pvalues = [fit.anova(n_permutations=19, rng=rng)["pvalue"].iloc[0] for fit in fits]
        found.append([[fit.rank > 0 for fit in fits], np.array(pvalues) <= 0.05])
    without, with_groups = np.mean(found, axis=0).T
    assert with_groups.max() < 0.15 < 0.6 < without.min()


def test_the_other_tests_flip_groups_too():
    table = table_of(count=9)  # all flips are made, so none is random
    model, Y = grouped_model("b1 + w1", table), table.filter(like="y")
    margin = model.fit().anova("margin")["pvalue"]
    alone = grouped_model("w1", table).fit()
    assert model.fit().compare(alone)["pvalue"].iloc[0] == margin["b1"]
    plain = grouped_model("b1 + w1", table, groups=None).fit()
    assert plain.compare(alone)["pvalue"].iloc[0] == margin["b1"]
    with pytest.warns(UserWarning, match="different groups"):
        model.fit().compare(grouped_model("w1", table, groups="time").fit())
    with pytest.warns(UserWarning, match="break up the groups"):
        alone.anova(permutations=[np.roll(np.arange(len(table)), 1)])
    close(varpart(Y, "b1", "w1", data=table, groups="g").loc["unique", "pvalue"], margin[:2])
    steps = model.select_terms(alpha=1, r2_scope=False).steps
    assert steps["pvalue"].iloc[1] == margin[steps.index[1]]
    assert model.fit().rank_test()["pvalue"][0] == model.fit().anova()["pvalue"].iloc[0]


@BOTH
def test_groups_follow_subsets_gaps_and_weights_of_zero(family):
    table = table_of(family, 13).astype({"g": object}).assign(w=1.0, keep=True)
    table.loc[table["g"] == 0, ["keep", "g"]] = False, None
    table.loc[table["g"] == 1, ["w", "g"]] = 0, None
    table.loc[(table["g"] == 2) | (table.index % 11 == 0), "w1"] = np.nan
    fit = grouped_model(RIGHT, table, family, subset="keep", weights="w").fit()
    assert_same_answers(fit, grouped_model(RIGHT, table.dropna(), family).fit(), 1e-6)
    assert "No. Groups: 10" in summary_text(fit)


def test_a_table_of_repeats_is_its_rows():
    table = table_of("poisson", 8)
    table["n"] = np.resize([1, 5, 2], len(table))
    rows = table.loc[table.index.repeat(table["n"])]
    fit = grouped_model(RIGHT, table, "poisson", weights="n").fit()
    assert_same_answers(fit, grouped_model(RIGHT, rows, "poisson").fit(), 1e-6)


def test_absorbing_the_groups_is_conditioning_on_them():
    table = table_of()
    absorbed, given = (
        grouped_model(f"w1 + w2 + {term}", table).fit()
        for term in ("Absorb(g)", "Condition(factor(g))")
    )
    assert absorbed.rank == given.rank == 1
    close(absorbed.bse, given.bse.loc[["w1", "w2"]])
    close(absorbed.anova("margin")["pvalue"], given.anova("margin")["pvalue"])
    close(absorbed.path["cv_error"], given.path["cv_error"])


def test_an_absorbed_factor_across_the_groups_is_a_control_in_the_tests():
    table = table_of(effects=[0.1])
    absorbed, given = (
        grouped_model(f"b1 + w1 + {term}", table).fit(1).anova("margin")
        for term in ("Absorb(time)", "Condition(factor(time))")
    )
    close(absorbed, given)


def test_sparse_predictors():
    table = table_of()
    Y, X = table.filter(like="y").to_numpy(), np.maximum(table[["b1", "w1", "w2"]].to_numpy(), 0)
    assert_same_answers(*(RRR(Y, one, groups=table["g"]).fit() for one in (sp.csr_array(X), X)))


def test_a_robust_fit_has_the_errors_of_the_rows_that_it_kept():
    table = table_of()
    table.loc[[3, 40], "y1"] += 50
    fit = grouped_model(RIGHT, table).fit_robust()
    assert {3, 40} <= set(fit.outliers)
    close(fit.bse, grouped_model(RIGHT, table.drop(fit.outliers)).fit(fit.rank).bse)


@BOTH
def test_groups_are_saved(family, tmp_path):
    fit = grouped_model(RIGHT, table_of(family), family).fit()
    fit.save(tmp_path / "whole")
    fit.save(tmp_path / "bare", remove_data=True)
    whole, bare = (type(fit).load(tmp_path / name) for name in ("whole", "bare"))
    assert_same_answers(whole, fit, 1e-6)
    close(whole.at_rank(2).bse, fit.at_rank(2).bse, 1e-5)
    close(bare.conf_int(), fit.conf_int())
    assert summary_text(bare) == summary_text(fit)
    with pytest.raises(ValueError, match="remove_data"):
        _ = bare.at_rank(2).bse


def test_dask_chooses_by_groups_and_refuses_the_rest():
    table = table_of("poisson")
    fit = grouped_model(RIGHT, lazy := dd.from_pandas(table, 3)).fit()
    close(fit.path, grouped_model(RIGHT, table).fit().path)
    assert "No. Groups: 10" in summary_text(fit)
    with pytest.raises(ValueError, match=r"With groups, a standard error.*Dask"):
        fit.conf_int()
    with pytest.raises(ValueError, match="compute"):
        grouped_model(RIGHT, lazy, "poisson")


def test_what_cannot_respect_the_groups_says_so():
    fit = grouped_model(RIGHT, table_of()).fit()
    for use in (fit.mv_test, lambda: fit.rank_test("asymptotic"), lambda: fit.rsquared_adj):
        with pytest.raises(ValueError, match="takes the rows as independent"):
            use()
    few = grouped_model("w1", table_of(count=5)).fit(1)
    assert "no p-value of anova() can be under 0.0625" in summary_text(few)
    with pytest.warns(UserWarning, match="only 16 ways"):
        assert few.anova()["pvalue"].iloc[0] >= 1 / 16


@BOTH
def test_bad_groups(family):
    table = table_of(family)
    for groups, message in [
        ("gg", "'gg' is not a column"),
        (table["g"].mask(table.index == 7), "missing values, first in row 7"),
        (np.ones(len(table)), "at least two groups"),
        (np.arange(9), "9 rows"),
        (["g", "time"], "one set of groups"),
        (table["g"].iloc[::-1], "index"),
    ]:
        with pytest.raises(ValueError, match=message):
            grouped_model(RIGHT, table, family, groups)


@pytest.mark.parametrize("term", ["(1 | g)", "(w1 || g)", "(1 + w1 | g/time)"])
def test_a_random_effect_is_explained(term):
    with pytest.raises(ValueError, match=r'groups="g".*Absorb\(g\)'):
        grouped_model(f"b1 + {term}", table_of(), groups=None)


def test_pyrifos_by_ditch(public_data):
    table = pd.read_csv(public_data / "data" / "pyrifos.csv")
    formula = "all_of(species) ~ factor(dose):factor(week) + Condition(factor(week))"
    context = {"species": list(table.columns[3:])}
    fit = RRR.from_formula(formula, table, groups="ditch", context=context).fit()
    assert fit.rank == 1
    assert 0.002 < fit.anova(rng=0)["pvalue"].iloc[0] < 0.01
    rng, rows = np.random.default_rng(0), np.arange(132).reshape(11, 12)
    orders = [rows[:, rng.permutation(12)].ravel() for _ in range(999)]
    assert 0.01 < fit.anova(permutations=orders)["pvalue"].iloc[0] < 0.035


def test_the_manuals_response_curves_are_vegans(run_r, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "groups.md").read_text("utf-8")
    export, recipe = itertools.islice(EXAMPLE.finditer(page, page.index("## A recipe")), 2)
    vegan = """found <- summary(vegan::prc(pyrifos, factor(rep(dose, 11)), factor(week)))
    cat(found$sp, found$coefficients)"""
    printed = run_r("options(digits = 15)\n" + export["code"] + vegan, tmp_path, ["vegan"])
    weights, coefficients = np.split(np.array(printed.split(), dtype=float), [178])
    monkeypatch.chdir(tmp_path)
    run_python("import rrstats\n" + recipe["code"], found := {})
    curves = found["curves"].to_numpy()[:, 1:].ravel()
    close(found["weights"], weights)
    close(curves / curves[0], coefficients / coefficients[0])
    close(np.outer(curves, weights), found["results"].params.iloc[11:])


def test_pairs_are_flipped_whole():
    table = table_of("poisson").head(20).assign(pair=np.arange(20) // 2)
    plain, paired = (
        grouped_model("w1 + Condition(w2)", table, "poisson", groups).fit(0).anova(blocks="pair")
        for groups in (None, "pair")
    )
    assert plain.equals(paired)


def test_numbered_groups_do_not_become_a_slope_in_silence():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), columns=["y", "x"])
    data["ditch"] = np.arange(40) // 5
    with pytest.warns(UserWarning, match="add - ditch"):
        RRR.from_formula("y ~ .", data, groups="ditch")
    results = RRR.from_formula("y ~ . - ditch", data, groups="ditch").fit()
    assert (results.rank, results.x_weights.index.tolist()) == (0, ["x"])
    assert "can hide an effect within the groups" in summary_text(results)
