import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from rrstats import RRR, varpart
from tests.community import model_like, survey, survey_model
from tests.helpers import close, draw, frozen

VEGAN = frozen("rda")
SETS = [
    ("~ moisture + ph", "~ use"),
    ("~ moisture + ph", "~ use", "~ region + moisture"),
    ("~ moisture + ph", "use", "region", "shade + depth"),
]


@pytest.mark.parametrize("name", VEGAN["rda"])
def test_adjusted_rsquared_and_vif_equal_vegans(name):
    case = VEGAN["rda"][name]
    model = model_like(case)
    results = model.fit(len(model.fit(0).eigenvalues))
    close(results.rsquared_adj, case["rsquared_adj"])
    close(results.vif, case["vif"])
    assert list(results.vif.index) == model.exog_names[1:]


@pytest.mark.parametrize("intercept", [True, False])
def test_one_response_has_the_adjusted_rsquared_of_statsmodels(intercept):
    (Y, X), weights = draw(q=1, noise=4), np.linspace(1, 5, 40)
    expected = sm.WLS(Y, sm.add_constant(X) if intercept else X, weights).fit().rsquared_adj
    close(RRR(Y, X, weights=weights, intercept=intercept).fit(1).rsquared_adj, expected)


def test_below_full_rank_the_adjustment_is_by_exact_df():
    model = RRR(*draw(noise=3))
    assert model.fit(0).rsquared_adj == pytest.approx(0, abs=1e-14)
    for results in (model.fit(2), model.fit_regularized("ann")):
        assert results.df_exact != results.df_naive
        close(results.rsquared_adj, 1 - (1 - results.rsquared) * 39 * 4 / results.df_resid)


def test_vif_is_infinite_only_for_aliased_columns():
    right = "ph + depth + I(ph - depth) + use + I(w + 1) + I(0 * w) + Condition(w + moisture)"
    vif = survey_model(right).fit().vif
    sound = ["moisture", "use[T.grazed]", "use[T.mown]"]
    assert list(vif.index[np.isfinite(vif)]) == sound
    close(vif[sound], survey_model("ph + depth + use + w + moisture").fit().vif[sound])


@pytest.mark.parametrize(("sets", "expected"), list(zip(SETS, VEGAN["varpart"], strict=True)))
def test_varpart_equals_vegans(sets, expected):
    sites, Y = survey()
    table = varpart(Y, *sets, data=sites)
    close(table.loc["combined"].iloc[:, 1:], np.array(expected["fract"])[:, 1:])
    close(table.loc["combined", "df"], np.array(expected["fract"])[:, 0])
    fractions, theirs = table.drop("combined", level=0), np.array(expected["indfract"], dtype=float)
    # vegan letters the shared fractions by their places in its diagram.
    order = {
        2: [0, 1, 2, 3],
        3: [0, 1, 2, 3, 5, 4, 6, 7],
        4: [0, 1, 2, 3, 4, 6, 7, 5, 8, 9, 11, 10, 13, 12, 14, 15],
    }[len(sets)]
    close(fractions["rsquared_adj"], theirs[order, 2])
    close(table.loc["unique", "df"], theirs[: len(sets), 0])
    close(fractions[["rsquared", "rsquared_adj"]].sum(), [1, 1])


def test_a_unique_fraction_is_that_of_the_conditioned_model():
    sites, Y = survey()
    table = varpart(Y, "use", "ph + depth", data=sites, weights="w", names=["use", "soil"])
    results = survey_model("use + Condition(ph + depth)", weights="w").fit(2)
    close(table.loc[("unique", "use"), "rsquared_adj"], results.rsquared_adj)
    assert list(table.loc["shared"].index) == ["use & soil"]


def test_sets_may_be_formulas_frames_or_arrays():
    sites, Y = survey()
    expected, soil = varpart(Y, "use", "ph + depth", data=sites), sites[["ph", "depth"]]
    for table in (
        varpart(Y, sites["use"], soil),
        varpart(Y.to_numpy(), sites[["use"]], soil.to_numpy()),
        varpart("Y", "use", "soil", data=sites),
        varpart("starts_with('sp')", "use", soil, data=sites.join(Y)),
        varpart(".", "use", "ph + depth", data=Y.join([soil, sites["use"]])),
    ):
        pd.testing.assert_frame_equal(table, expected)


def test_a_gap_in_one_set_costs_all_of_them_the_row():
    sites, Y = survey()
    sites.loc[4, "ph"], Y.iloc[7, 0] = np.nan, np.nan
    with pytest.raises(ValueError, match="Missing values .* 'ph'"):
        varpart(Y, "use", "ph", data=sites)
    expected = varpart(Y.drop([4, 8]), "use", "ph", data=sites.drop([4, 8]))
    pd.testing.assert_frame_equal(varpart(Y, "use", "ph", data=sites, missing="drop"), expected)


@pytest.mark.parametrize(
    ("sets", "options", "message"),
    [
        (["ph"], {}, "two to four"),
        (["ph"] * 5, {}, "two to four"),
        (["ph", "use"], {"names": ["a", "a"]}, "2 different names"),
        (["ph", "use"], {"data": None}, "needs data="),
        (["ph", "use + Condition(w)"], {}, "only list predictors"),
        (["ph", "Y ~ use"], {}, "right side of a formula"),
        (["ph", np.ones((7, 1))], {}, "set X2 has 7 rows"),
        (["ph", pd.Series(np.arange(30.0))], {}, "index of set X2 differs"),
        (["ph", np.eye(30)], {}, "use up all 30 rows"),
    ],
)
def test_varpart_refuses(sets, options, message):
    sites, Y = survey()
    with pytest.raises(ValueError, match=message):
        varpart(Y, *sets, **{"data": sites, **options})
