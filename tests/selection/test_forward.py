import numpy as np
import pandas as pd
import pytest

from rrstats import RRR, RRRResults
from tests.community import survey, survey_model
from tests.helpers import close, draw, frozen

OPTIONS = {"unbounded": {"r2_scope": False}, "interaction": {"r2_scope": False, "alpha": 1}}


@pytest.mark.parametrize("name", frozen("rda")["selection"])
def test_steps_equal_vegans(name):
    expected = frozen("rda")["selection"][name]
    selection = survey_model(expected["right"]).select_terms(rng=0, **OPTIONS.get(name, {}))
    assert selection.terms == expected["terms"]
    for column in ("df", "rsquared_adj", "statistic"):
        close(selection.steps[column], expected[column])


@pytest.mark.parametrize(
    ("right", "options", "terms", "reason"),
    [
        ("moisture + use", {}, 2, "Every term"),
        ("moisture + I(2 * moisture)", {}, 1, "No other term"),
        ("moisture + use + depth", {}, 1, "'use', takes the adjusted R-squared to 0.3349, past"),
        ("moisture + use + depth", {"r2_scope": False}, 2, "'depth', does not raise"),
        ("moisture + use + ph", {"alpha": 0.01}, 2, "'ph', has a p-value of"),
        ("region", {"blocks": "region"}, 0, "within the blocks"),
        ("1", {}, 0, "Every term"),
    ],
)
def test_it_says_why_it_stopped(right, options, terms, reason):
    selection = survey_model(right).select_terms(rng=0, **options)
    assert len(selection.terms) == terms
    assert reason in selection.reason
    assert repr(selection).endswith(selection.reason)


def test_the_chosen_model_is_that_of_its_formula(tmp_path):
    sites, Y = survey()
    sites.loc[[2, 9], "depth"] = np.nan
    right = "depth + scale(moisture) + shade + use + ph + Condition(region) + offset(w / 9)"
    options = {"weights": "w", "metric": "standardize"}
    selection = survey_model(right, sites=sites, **options).select_terms(
        alpha=0.01, r2_scope=False, rng=0
    )
    results = selection.model.fit(2)
    formula = "Y ~ scale(moisture) + use + Condition(region) + offset(w / 9)"
    assert selection.model.formula == formula
    expected = RRR.from_formula(formula, sites, subset="!is.na(depth)", **options).fit(2)
    pd.testing.assert_frame_equal(results.params, expected.params)
    pd.testing.assert_frame_equal(
        *(fit.anova("margin", blocks="region", rng=0) for fit in (results, expected))
    )
    results.save(tmp_path / "model")
    new = sites[["moisture", "use", "region", "w"]]
    for fit in (results, RRRResults.load(tmp_path / "model")):
        pd.testing.assert_frame_equal(fit.predict(new), expected.predict(new))
    assert list(results.params.columns) == list(Y.columns)


def test_a_dropped_term_does_not_become_a_response():
    sites, Y = survey()
    data = Y.iloc[:, :9].join(sites[["moisture", "depth"]])
    model = RRR.from_formula(". ~ moisture + depth", data).select_terms(r2_scope=False, rng=0).model
    again = RRR.from_formula(model.formula, data)
    assert again.exog_names == model.exog_names == ["Intercept", "moisture"]
    assert again.endog_names == model.endog_names


def test_more_terms_than_rows():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(25, 40))).add_prefix("v")
    Y = X[["v7", "v30"]].to_numpy() @ rng.normal(size=(2, 6)) + 0.3 * rng.normal(size=(25, 6))
    with pytest.raises(ValueError, match="r2_scope=False"):
        RRR(Y, X).select_terms()
    selection = RRR(Y, X).select_terms(r2_scope=False, rng=0)
    assert set(selection.terms[:2]) == {"v7", "v30"}
    results = selection.model.fit(min(len(selection.terms), 6))
    close(results.rsquared_adj, selection.steps["rsquared_adj"].iloc[-1])
    pd.testing.assert_frame_equal(results.predict(X), results.fittedvalues)


def test_a_perfect_fit_ends_the_search():
    _, X = draw()
    assert RRR(X[:, :2] @ [[3, 0], [0, 1]], X).select_terms(rng=0).terms == ["x1", "x2"]


@pytest.mark.parametrize("right", ["0 + use + region", "ph:use + ph:region"])
def test_terms_whose_coding_leans_on_another_are_refused(right):
    with pytest.raises(ValueError, match="coding of .*region depends"):
        survey_model(right).select_terms()


def test_too_few_permutations_are_refused():
    with pytest.raises(ValueError, match="Raise n_permutations"):
        survey_model("use").select_terms(n_permutations=9)
