import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from rrstats import RRR, FormulaError, GeneralizedRRR, RRRResults
from rrstats.core import absorption
from tests.helpers import close, close_pvalues, frozen, summary_text
from tests.panel import CLUSTERINGS, panel

LEFT, SLOPES = "y1 + y2 + y3 + y4 ~ x1 + x2 + x3", ["x1", "x2", "x3"]


def awkward():
    """Two groups that share no firm or year, a firm of one row, and a firm without weight."""
    data = panel(n=150)
    data.loc[data["industry"] < 4, "year"] += 50
    data.loc[0, "firm"] = "alone"
    return data.assign(w=data["w"] * (data["firm"] != "f7") * (data.index != 5))


def pair(factors, data, rest="", **options):
    coded = factors.replace("year", "factor(year)").replace("shift", "factor(shift)")
    coded = coded.replace("industry", "factor(industry)")
    return (
        RRR.from_formula(f"{LEFT}{rest} + {term}", data, **options)
        for term in (f"Absorb({factors})", f"Condition({coded})")
    )


@pytest.mark.parametrize(
    "factors", ["firm", "year + firm", "firm + year + shift + industry", "industry:shift + year"]
)
@pytest.mark.parametrize(
    ("data", "rest", "options"),
    [
        (panel, "", {"metric": "residual"}),
        (awkward, " + Condition(z) + offset(w)", {"weights": "w", "metric": "standardize"}),
    ],
)
def test_it_equals_condition(factors, data, rest, options):
    data = data()
    ours, theirs = (model.fit(2) for model in pair(factors, data, rest, **options))
    for member in ("params", "bse", "x_weights"):
        close(getattr(ours, member).loc[SLOPES], getattr(theirs, member).loc[SLOPES])
    close_pvalues(ours.pvalues.loc[SLOPES], theirs.pvalues.loc[SLOPES])
    for member in (
        "df_model",
        "df_resid",
        "llf",
        "loo",
        "rsquared_total",
        "rsquared_adj",
        "eigenvalues",
    ):
        close(getattr(ours, member), getattr(theirs, member))
    pd.testing.assert_frame_equal(ours.path, theirs.path, rtol=1e-9)
    close(ours.rank_test(), theirs.rank_test(), 1e-8)
    close(ours.mv_test(), theirs.mv_test(), 1e-8)
    close(*(fit.get_robustcov_results("HC1").bse.loc[SLOPES] for fit in (ours, theirs)))
    counts = data["w"] > 0
    close(ours.predict(data[counts]), theirs.predict(data[counts]))
    close(ours.scores[counts], theirs.transform(data[counts]))
    assert ours.scores["Factor1"].isna().equals(ours.fittedvalues["y1"].isna())
    close(*(fit.get_influence().leverage[counts] for fit in (ours, theirs)))
    assert "Intercept" not in ours.params.index


def test_leverage_corrections_and_cooks_distance_equal_condition():
    ours, theirs = (model.fit(1) for model in pair("firm + year", panel(), weights="w"))
    close(*(fit.get_robustcov_results("HC3").bse.loc[SLOPES] for fit in (ours, theirs)))
    close(*(fit.get_influence().cooks_distance for fit in (ours, theirs)))
    close(*(fit.augment()[[*SLOPES, ".resid_y2"]] for fit in (ours, theirs)))


def test_every_way_of_choosing_equals_condition():
    data = panel(n_firms=10, n_years=4)
    for choose in (
        lambda model: model.fit_cv(folds=3, rng=0),
        lambda model: model.fit_auto(),
        lambda model: model.fit_regularized("sparse", rank=2, alpha=[50, 5], criterion="loo"),
    ):
        ours, theirs = map(choose, pair("firm + year", data, weights="w"))
        pd.testing.assert_frame_equal(ours.path, theirs.path, rtol=1e-6)
    for method in ("rows", "residuals"):
        ours, theirs = (m.fit(1).bootstrap(3, method=method, rng=0) for m in pair("firm", data))
        close(ours.bse.loc[SLOPES], theirs.bse.loc[SLOPES])


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(("absorbed", "clusters"), CLUSTERINGS)
def test_clustered_errors_equal_pyfixests(absorbed, clusters, weights):
    model = RRR.from_formula(
        LEFT + f" + Absorb({absorbed})" * bool(absorbed), panel(), weights=weights
    )
    fit = model.fit(3).get_robustcov_results("cluster", groups=clusters)
    expected = frozen("clustered")[f"{absorbed};{'+'.join(clusters)};{weights}"]
    close(fit.bse["y1"], expected["bse"], 1e-6)
    # pyfixest takes one less the distribution function, which leaves no digits below 1e-16.
    accurate = np.array(expected["pvalues"]) > 1e-11
    close_pvalues(fit.pvalues["y1"][accurate], np.array(expected["pvalues"])[accurate], 1e-5)
    ratios, df = fit.params["y1"].abs() / expected["bse"], panel()[clusters].nunique().min() - 1
    close_pvalues(fit.pvalues["y1"], 2 * stats.t.sf(ratios, df), 1e-5)
    close(np.diagonal(fit.cov_params().loc["y1", "y1"]) ** 0.5, expected["bse"], 1e-6)


def test_a_negative_variance_is_not_passed_off_as_a_small_one():
    data = pd.DataFrame({"y": [1.0, -1, -1, 1] * 2, "a": [0, 0, 1, 1] * 2, "b": [0, 1, 0, 1] * 2})
    fit = (
        RRR.from_formula("y ~ 1", data)
        .fit()
        .get_robustcov_results("cluster", groups=data[["a", "b"]])
    )
    with pytest.warns(UserWarning, match="negative variance"):
        assert np.isinf(fit.bse).all(axis=None)


def test_many_levels_need_no_stored_system(monkeypatch):
    data = awkward()
    stored = next(pair("firm + year", data, weights="w")).fit(2)
    monkeypatch.setattr(absorption, "MAX_STORED_LEVELS", 2)
    model = next(pair("firm + year", data, weights="w"))
    close(model.fit(2).bse, stored.bse)
    assert "too many levels for its formula" in summary_text(model.fit(criterion="loo"))
    assert "too many levels for its formula" in summary_text(model.fit_auto())
    with pytest.raises(ValueError, match="leverages are out of reach"):
        model.fit(2).get_influence()
    assert "upper bound" in summary_text(next(pair("firm + year + shift", data)).fit())


def test_a_long_chain_of_levels_converges_or_says_so(monkeypatch):
    rng, steps = np.random.default_rng(0), np.arange(600)
    data = pd.DataFrame(rng.normal(size=(600, 7)), columns=[*panel().columns[:7]])
    data = data.assign(firm=(steps // 6).astype(str), year=(steps + 3) // 6)
    data["firm"] = "f" + data["firm"]
    ours, theirs = (model.fit(2) for model in pair("firm + year", data))
    close(ours.fittedvalues, theirs.fittedvalues)
    monkeypatch.setattr(absorption, "_MAX_STEPS", 5)
    with pytest.raises(ValueError, match="did not converge"):
        next(pair("firm + year", data))


def test_absorbed_predictors_are_named_and_offsets_cost_no_digits():
    data = panel()
    data = data.assign(
        size=1e6 + np.sqrt(data["industry"]), age=data["year"] - data["industry"] / 7
    )
    data = data.assign(x4=data["x1"] + 100 * data["age"], x2=data["x2"] + 1e7)
    with pytest.warns(UserWarning, match="Absorbed by firm, year: size, age"):
        ours, theirs = (m.fit(2) for m in pair("firm + year", data, " + size + age + x4"))
    assert "Absorbed by firm, year: size, age" in summary_text(ours)
    assert np.isinf(ours.bse["y1"]).tolist() == [True, False, False, True, True, True]
    close([ours.df_exact, ours.ssr], [theirs.df_exact, theirs.ssr], 1e-8)
    assert np.isfinite(ours.model.fit_cv(folds=3, rng=0).path["cv_error"]).all()


def test_arrays_predict_and_save(tmp_path):
    data = panel()
    data.loc[3, "firm"] = None
    Y, X, levels = data.filter(regex="^y\\d"), data[SLOPES], data[["firm", "year"]]
    fit = RRR(Y, X, absorb=levels, missing="drop").fit(2)
    expected = next(pair("firm + year", data)).fit(2).predict(data)
    assert expected.loc[3].isna().all()
    for remove_data in (False, True):
        fit.save(tmp_path / "model", remove_data=remove_data)
        loaded = RRRResults.load(tmp_path / "model")
        assert str(loaded.summary(coefficients=True)) == str(fit.summary(coefficients=True))
        pd.testing.assert_frame_equal(loaded.predict(data), expected)
    close(fit.predict(X.to_numpy(), absorb=levels.to_numpy()), expected)
    close(
        RRR(Y, X, absorb=data["year"].to_numpy()).fit(2).params,
        next(pair("year", data)).fit(2).params,
    )
    with pytest.raises(ValueError, match="pass their new levels as absorb="):
        fit.predict(X)
    with pytest.raises(ValueError, match="index of absorb differs"):
        RRR(Y, X, absorb=levels.iloc[::-1])


def test_levels_without_an_effect_are_errors():
    data = awkward()
    fit = next(pair("firm + year", data, weights="w")).fit(1)
    with pytest.raises(ValueError, match="'firm' has the value 'new', which the fit never saw"):
        fit.predict(data.assign(firm="new"))
    for change in ({"firm": "f7"}, {"firm": "f1", "year": 2003}):
        with pytest.raises(ValueError, match="no chain of such rows links them"):
            fit.predict(data.head(1).assign(**change))
    assert fit.fittedvalues[data["firm"] == "f7"].isna().all(axis=None)


def test_the_dot_leaves_the_factors_out_and_others_get_contrasts():
    data = panel()[["y1", "y2", "x1", "firm", "year"]].assign(g=np.resize([*"abc"], 240))
    fit = RRR.from_formula("y1 + y2 ~ 0 + . + Absorb(firm, year)", data).fit()
    assert fit.params.index.tolist() == ["x1", "g[T.b]", "g[T.c]"]


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda model: model.fit_cv(groups="firm"), "none can be predicted"),
        (lambda model: model.fit_robust(), "outliers would distort"),
        (lambda model: model.select_terms(), "each permutation"),
        (lambda model: model.fit().anova(), "each permutation"),
        (lambda model: model.fit().rank_test("permutation"), "each permutation"),
        (lambda model: model.fit().ordination(), "need their columns"),
        (lambda model: model.fit().get_prediction(method="model"), "no standard errors"),
        (lambda model: GeneralizedRRR.from_formula(model.formula, panel()), "with a family"),
        (lambda model: RRR.from_formula(model.formula, dd.from_pandas(panel(), 2)), "on Dask"),
        (lambda model: RRR.from_formula("y1 ~ x1 + Absorb(z)", panel()), "looks like a measure"),
        (lambda model: RRR.from_formula("y1 ~ x1 * Absorb(firm)", panel()), "term of its own"),
    ],
)
def test_what_cannot_be_done_says_why(use, message):
    with pytest.raises(ValueError, match=message):
        use(next(pair("firm", panel())))


def test_a_huge_condition_points_here():
    with pytest.raises(FormulaError, match=r"put it in Absorb\(\)"):
        RRR.from_formula("y1 ~ x1 + Condition(firm)", panel(), max_memory=1e4)


def test_the_advice_to_use_condition_gives_the_same_model():
    data = sm.datasets.grunfeld.load_pandas().data
    absorbed = RRR.from_formula("invest ~ capital + Absorb(firm + year)", data).fit(1)
    with pytest.raises(ValueError, match="Use Condition") as refusal:
        absorbed.get_prediction(method="model")
    advice = str(refusal.value).split("Use ")[1].removesuffix(" instead.")
    spelt_out = RRR.from_formula(f"invest ~ capital + {advice}", data).fit(1)
    close(spelt_out.params.loc["capital"], absorbed.params.loc["capital"])
