"""Held-out predictions and their table, against refits by hand."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import statsmodels.formula.api as smf
from sklearn import metrics
from statsmodels.api import families

from rrstats import RRR, GeneralizedRRR, GeneralizedRRRResults
from tests.generalized_helpers import draw_table
from tests.helpers import close, draw

RESPONSES = ["y1", "y2", "y3"]
FORMULA = "y1 + y2 + y3 ~ x1 + x2 + x3 + x4"


def table(n=60, seed=0):
    Y, X = draw(n, 4, 3, seed=seed)
    data = pd.DataFrame(np.hstack([Y, X]), columns=[*RESPONSES, "x1", "x2", "x3", "x4"])
    rows = np.arange(n)
    return data.assign(z=np.cos(rows), w=1.0 + rows % 3, g=rows % 5, site=rows // 5)


def counts(n=60):
    Y, X = draw_table("poisson", n, 4, 3, 2)
    return table(n).assign(**dict(zip(table(n), np.hstack([Y, X]).T, strict=False)))


def by_hand(results, data, fit):
    parts = [
        fit(data.drop(data.index[split.test])).predict(data.iloc[split.test])
        for split in results._held_out.splits
    ]
    return pd.concat(parts).loc[data.index]


FITS = {
    "rank": lambda model: model.fit(1),
    "ridge": lambda model: model.fit_regularized("ridge", alpha=3, rank=2, standardize=True),
    "sparse": lambda model: model.fit_regularized("sparse", alpha=9, rank=2),
    "nuclear": lambda model: model.fit_regularized("nuclear", alpha=9),
    "cosparse": lambda model: model.fit_regularized("cosparse", alpha=3, rank=1),
    "sets": lambda model: model.fit_sets({"a": ["x1", "x2"], "b": ["x3", "x4"]}, ranks=[1, 1]),
}


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("more", ["", " + Condition(z) + offset(z)", " + Absorb(g)"])
def test_each_row_is_predicted_by_a_fit_without_its_fold(name, more):
    def fit(data):
        return FITS[name](RRR.from_formula(FORMULA + more, data, weights="w", metric="standardize"))

    data = table().set_axis(np.arange(60) * 2)
    results = fit(data)
    close(results.fittedvalues_cv, by_hand(results, data, fit), 1e-6)
    assert results.fittedvalues_cv.index.equals(data.index)


@pytest.mark.parametrize("family", ["poisson", "negativebinomial", "gaussian"])
@pytest.mark.parametrize("fit_of", [lambda m: m.fit(2), lambda m: m.fit_regularized(alpha=4)])
def test_so_is_each_row_of_a_family_with_gaps(family, fit_of):
    def fit(data):
        return fit_of(GeneralizedRRR.from_formula(FORMULA + " + offset(z)", data, family=family))

    data = counts().assign(y1=lambda data: data.y1.mask(data.index % 7 == 0))
    data.loc[5, RESPONSES] = np.nan
    results = fit(data)
    close(results.fittedvalues_cv, by_hand(results, data, fit), 1e-4)
    assert results.validation_table()["n"].tolist() == data[RESPONSES].count().tolist()


def test_a_group_is_held_out_whole_even_its_rows_of_weight_zero():
    data = table().assign(w=lambda data: data.w * (data.index % 9 > 0))
    moved = data.assign(y1=data.y1 + 50 * (data.site == 3) + 0.0)
    before, after = (
        RRR.from_formula(FORMULA, one, weights="w", groups="site").fit(3).fittedvalues_cv["y1"]
        for one in (data, moved)
    )
    close(after[data.site == 3], before[data.site == 3])
    assert data.w[data.site == 3].min() == 0
    assert (after - before).abs().max() > 1


@pytest.mark.parametrize("term", ["Absorb(site)", "Condition(factor(site))"])
def test_groups_with_levels_of_their_own_give_way_to_rows(term):
    plain, grouped = (
        RRR.from_formula(f"{FORMULA} + {term}", table(), groups=groups).fit(2)
        for groups in (None, "site")
    )
    with pytest.warns(UserWarning, match="new rows in known groups"):
        close(grouped.fittedvalues_cv, plain.fittedvalues_cv)


@pytest.mark.parametrize("term", ["Absorb(g)", "Condition(factor(g))"])
def test_a_level_that_only_its_own_row_has_gives_no_prediction(term):
    data = table()
    data.loc[7, "g"] = 9
    results = RRR.from_formula(f"{FORMULA} + {term}", data).fit(2)
    assert results.fittedvalues_cv.isna().any(axis=1).loc[lambda gaps: gaps].index.tolist() == [7]
    assert results.validation_table()["n"].tolist() == [59] * 3
    assert results.importance().notna().all().all()


def test_the_folds_that_chose_the_fit_serve_again():
    data = table()
    forward = [(range(30), range(30, 45)), (range(45), range(45, 60))]
    results = RRR.from_formula(FORMULA, data).fit_cv(folds=forward)
    assert results.fittedvalues_cv[:30].isna().all().all()
    errors = results.validation_table()["rmse"] ** 2
    assert errors.mean() == pytest.approx(results.path["cv_error"][results.rank])


def test_the_table_has_scikit_learns_figures():
    results, test = RRR.from_formula(FORMULA, table()).fit(1), table(25, seed=1)
    test.loc[:4, "y2"] = np.nan
    test.loc[9, "x1"] = np.nan
    found = results.validation_table(test, weights="w")
    for name in RESPONSES:
        known = test.dropna(subset=[name, "x1"])
        pair = known[name], results.predict(known)[name]
        bias = np.average(pair[1] - pair[0], weights=known.w)
        rmse, r2 = (
            score(*pair, sample_weight=known.w)
            for score in (metrics.root_mean_squared_error, metrics.r2_score)
        )
        close(found.loc[name], [len(known), rmse, bias, r2])


def test_a_test_table_gets_the_transformations_of_the_training_rows(tmp_path):
    data, test = table(), table(25, seed=1)
    results = RRR.from_formula("cbind(a = scale(y1), exp(y2 / 9)) ~ x1 + x2", data).fit(1)
    results.save(tmp_path / "model", remove_data=True)
    observed = np.column_stack([(test.y1 - data.y1.mean()) / data.y1.std(), np.exp(test.y2 / 9)])
    expected = np.sqrt(((results.predict(test) - observed) ** 2).mean())
    close(results.load(tmp_path / "model").validation_table(test)["rmse"], expected)
    with pytest.raises(ValueError, match="y2"):
        results.validation_table(test.drop(columns="y2"))


def test_a_test_table_gets_the_columns_that_the_callers_variables_selected(tmp_path):
    data, test, context = table(), table(25, seed=1), {"left": ["y1", "y2"], "stem": "x"}
    results = RRR.from_formula("all_of(left) ~ starts_with(stem)", data, context=context).fit(1)
    results.save(tmp_path / "model")
    expected = np.sqrt(((results.predict(test) - test[["y1", "y2"]]) ** 2).mean())
    close(results.load(tmp_path / "model").validation_table(test)["rmse"], expected)


def test_a_model_of_matrices_takes_the_responses_by_name_or_as_observed():
    data, test = table(), table(25, seed=1)
    predictors = ["x1", "x2", "x3", "x4"]
    expected = RRR.from_formula(FORMULA, data).fit(2).validation_table(test)
    results = RRR(data[RESPONSES], data[predictors]).fit(2)
    close(results.validation_table(test.iloc[:, ::-1]), expected)
    X, Y = test[predictors].to_numpy(), test[RESPONSES].to_numpy()
    close(results.validation_table(scipy.sparse.csr_array(X), observed=Y), expected)
    for options, message in [
        ({}, "observed="),
        ({"observed": Y[:, :2]}, "lacks the responses"),
        ({"observed": Y[1:]}, "24 rows"),
        ({"observed": Y, "trials": 3}, "takes no 'trials'"),
    ]:
        with pytest.raises(ValueError, match=message):
            results.validation_table(X, **options)
    with pytest.raises(ValueError, match="index of observed"):
        results.validation_table(test, observed=test[RESPONSES][::-1])


def test_a_familys_table_has_the_deviance_of_glm():
    data = counts(80)
    train, test = data[:50], data[50:]
    results = GeneralizedRRR.from_formula("y1 ~ x1 + offset(z)", train, family="poisson").fit(1)
    glm = smf.glm("y1 ~ x1", train, family=families.Poisson(), offset=train.z).fit()
    expected = metrics.mean_poisson_deviance(test.y1, glm.predict(test, offset=test.z))
    assert results.validation_table(test).loc["y1", "deviance"] == pytest.approx(expected)
    with pytest.raises(ValueError, match="cannot take"):
        results.validation_table(test.assign(y1=-1))


def test_shares_need_their_trials():
    data = counts().assign(n=lambda data: data.y1 + data.y2 + 1)
    results = GeneralizedRRR.from_formula("y1 ~ x1", data, family="binomial", trials="n").fit(1)
    found = results.validation_table(data, trials="n")
    assert found["deviance"].item() * 60 == pytest.approx(results.deviance)
    close(results.validation_table(data.assign(y1=data.y1 / data.n), trials="n"), found)
    with pytest.raises(ValueError, match="trials="):
        results.validation_table(data)


def test_classes_have_their_accuracy_and_log_loss(tmp_path):
    data = table(120).assign(kind=lambda d: pd.cut(d.y1, [-99, -1, 1, 99], labels=["01", "b", "c"]))
    train, test = data[:80], data[80:].astype({"kind": str})
    fit = GeneralizedRRR.from_formula("kind ~ x1 + x2", train, family="multinomial").fit(1)
    fit.save(tmp_path / "model", remove_data=True)
    results = GeneralizedRRRResults.load(tmp_path / "model")
    found, guesses = results.validation_table(test), results.predict(test, which="class")
    assert found["n"].tolist() == [40, *test.kind.value_counts().sort_index()]
    close(found["accuracy"][1:], metrics.recall_score(test.kind, guesses, average=None))
    expected = 2 * metrics.log_loss(test.kind, results.predict(test)), np.mean(guesses == test.kind)
    close(found.loc["(all)", ["deviance", "accuracy"]], expected)
    shown = [int(text.get_text()) for text in results.plot_validation(test).axes[0].texts]
    assert shown == metrics.confusion_matrix(test.kind, guesses).ravel().tolist()
    with pytest.raises(ValueError, match="never saw"):
        results.validation_table(test.assign(kind="d"))


def test_a_binary_factor_keeps_its_success_in_a_test_table_of_one_level():
    data = table(80).assign(seen=lambda data: np.where(data.y1 > 0, "yes", "no"))
    results = GeneralizedRRR.from_formula("seen ~ x1", data, family="binomial").fit(1)
    test = data[data.seen == "yes"]
    expected = (results.predict(test)["seen"] > 0.5).mean()
    assert results.validation_table(test).loc["seen", "accuracy"] == pytest.approx(expected)


def test_a_table_of_frequencies_counts_as_its_rows():
    data = pd.DataFrame({"x": [0, 0, 1, 1, 2, 2], "y": [0, 1] * 3, "n": [90, 10, 50, 50, 10, 90]})
    short, long = (
        GeneralizedRRR.from_formula("y ~ x", rows, family="binomial", weights=weights).fit(1)
        for rows, weights in ((data, "n"), (data.loc[data.index.repeat(data.n)], None))
    )
    assert short.validation_table()["n"].item() == 300
    close(short.validation_table(data, weights="n"), long.validation_table(data, weights="n"), 1e-6)
    for figure, tolerance in (("deviance", 0.02), ("rmse", 0.02)):  # the folds differ
        close(short.validation_table()[figure], long.validation_table()[figure], tolerance)
    close(short.novelty(data), long.novelty(data))


def test_a_robust_fits_outliers_count_as_new_rows_would():
    data = table()
    data.loc[[3, 13], "y1"] += 50
    results = RRR.from_formula(FORMULA, data).fit_robust(2)
    errors = results.fittedvalues_cv["y1"] - data.y1
    assert errors.drop([3, 13]).abs().max() < 4
    assert results.validation_table().loc["y1", "rmse"] == pytest.approx(
        np.sqrt(np.mean(errors**2))
    )


def test_large_sparse_rows_give_what_dense_ones_do(monkeypatch):
    monkeypatch.setattr("rrstats.design.design._COPY_BYTES", 0)
    Y, X = draw(80, 6, 3)
    X[np.abs(X) < 1] = 0
    for kind in (RRR, GeneralizedRRR):
        held, plain = (kind(Y, one).fit(2) for one in (scipy.sparse.csr_array(X), X))
        assert held._design.source.unchecked.is_sparse
        close(held.fittedvalues_cv, plain.fittedvalues_cv, 1e-6)
        close(held.importance(), plain.importance(), 1e-6)
        close(held.novelty(scipy.sparse.csr_array(2 * X)), plain.novelty(2 * X))


def test_the_plot_spans_many_responses_and_says_so():
    results = RRR(*draw(40, 3, 30)).fit(2)
    figure, shares = results.plot_validation(), results.validation_table()["r2"]
    titles = [axes.get_title().split("\n")[0] for axes in figure.axes]
    assert (titles[0], titles[-1], len(titles)) == (shares.idxmax(), shares.idxmin(), 12)
    assert "12 of 30" in figure.get_suptitle()
    (axes,) = results.plot_validation(responses="y7").axes
    predicted = results.fittedvalues_cv["y7"]
    close(axes.collections[0].get_offsets()[:, 0].data.sum(), predicted.sum())
