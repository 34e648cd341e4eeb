import numpy as np
import pytest

from rrstats import RRR
from tests.community import survey, survey_model
from tests.helpers import close, draw, frozen


@pytest.mark.parametrize("by", ["terms", "margin"])
@pytest.mark.parametrize(("name", "weights"), [("plain", None), ("weighted", "w")])
def test_equals_r(name, weights, by):
    model = survey_model("moisture * use + depth + shade", q=4, weights=weights)
    table = model.fit(1).mv_test(by)
    for test, expected in frozen("rda")["manova"][name].items():
        found, values = table.xs(test, level="test"), np.array(expected[by])
        assert list(found.index) == expected["names"]
        np.testing.assert_allclose(found.iloc[:, : values.shape[1]], values, rtol=1e-9)


def test_equals_statsmodels_whatever_the_metric_and_controls():
    from statsmodels.multivariate.manova import MANOVA

    sites, Y = survey()
    expected = MANOVA.from_formula("sp01 + sp02 + sp03 ~ use + ph + depth", sites.join(Y)).mv_test()
    table = survey_model("use + ph + Condition(depth)", q=3, metric="standardize").fit().mv_test()
    for term in ("use", "ph"):
        columns = ["Value", "F Value", "Num DF", "Den DF", "Pr > F"]
        np.testing.assert_allclose(
            table.loc[term], expected[term]["stat"][columns][:2].astype(float)
        )


def test_the_whole_model_is_the_test_of_rank_zero():
    results = RRR(*draw(noise=6)).fit()
    columns = ["wilks_lambda", "f_value", "df", "df_denom", "pvalue"]
    close(results.mv_test(None).loc["Model", "Wilks"], results.rank_test().loc[0, columns])


def test_an_aliased_term_has_no_test():
    table = survey_model("ph + I(2 * ph)", q=3).fit().mv_test("terms")
    assert table["df"].tolist() == [3, 3, 0, 0]
    assert table["pvalue"].isna().tolist() == [False, False, True, True]


def test_responses_that_it_cannot_take_lead_to_anova():
    with pytest.raises(ValueError, match=r"\(28\) as responses \(36\). anova"):
        survey_model("ph").fit().mv_test()
    Y, X = draw()
    with pytest.raises(ValueError, match="'y1', 'y5' are zero or collinear"):
        RRR(np.hstack([Y, 2 * Y[:, :1]]), X).fit().mv_test()
