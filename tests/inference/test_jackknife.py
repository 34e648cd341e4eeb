import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from rrstats import RRR
from rrstats.inference import jackknife
from tests.group_helpers import grouped_model, grouped_table
from tests.helpers import close, summary_text


def table_of(count=9, **options):
    table = grouped_table(np.random.default_rng(0), count, True, q=4, effects=[0.6], **options)[0]
    return table.assign(w=np.resize([1, 2, 0.5, 0], len(table)))


def by_refits(figures, table):
    """The covariance of some figures, from those of the table without each group."""
    groups = table["g"].unique()
    changes = np.array([np.ravel(figures(table[table["g"] != g]) - figures(table)) for g in groups])
    return changes.T @ changes * (len(groups) - 1) / len(groups)


def errors_by_refits(figures, table):
    return np.sqrt(np.diagonal(by_refits(figures, table))).reshape(figures(table).shape)


@pytest.mark.parametrize(
    ("right", "family", "options"),
    [
        ("b1 + w1 + w2", None, {}),
        ("b1 + w1 + Condition(w2)", None, {"weights": "w", "metric": "standardize"}),
        ("w1 + w2 + Absorb(g)", None, {}),
        ("b1 + w1 + Absorb(time)", None, {}),
        ("b1 + w1 + offset(w2 / 9)", "poisson", {}),
        ("b1 + w1", "negativebinomial", {}),
        ("b1 + w1", "binomial", {}),
        ("b1 + w1", "multinomial", {}),
    ],
)
def test_errors_are_those_of_refits_without_each_group(right, family, options):
    table = table_of(family=family or "gaussian")

    def params(part):
        return grouped_model(right, part, family, None, **options).fit(1).params.to_numpy()

    fit = grouped_model(right, table, family, **options).fit(1)
    close(fit.bse, errors_by_refits(params, table), 1e-4 if family else 1e-9)
    close(fit.pvalues, 2 * stats.t.sf(np.abs(fit.tvalues), 8))
    assert fit.cov_type == "jackknife"


def test_contrasts_and_predictions_share_them():
    table = table_of()
    fit, new = grouped_model("b1 + w1", table).fit(1), table.head(3)

    def refit(part):
        return grouped_model("b1 + w1", part, groups=None).fit(1)

    close(fit.cov_params(), by_refits(lambda part: refit(part).params.to_numpy().T, table))
    errors = errors_by_refits(lambda part: refit(part).predict(new).to_numpy(), table)
    frame = fit.get_prediction(new).summary_frame()
    close(frame["mean_se"], errors.ravel("F"))
    close(frame["mean_ci_upper"] - frame["mean"], stats.t.isf(0.025, 8) * errors.ravel("F"))
    close(fit.tidy()["std.error"], fit.bse.to_numpy().ravel("F"))


@pytest.mark.parametrize("count", [3, 40])
def test_one_step_is_exact_at_full_rank(count, monkeypatch):
    """Groups both smaller and larger than the number of columns, which take different formulas."""
    table = table_of(40)
    monkeypatch.setattr(jackknife, "_MANY", 0)
    monkeypatch.setattr(jackknife, "_FEW", count - 1)

    def params(part):
        return sm.OLS(part.filter(like="y"), sm.add_constant(part[["b1", "w1"]])).fit().params

    expected = errors_by_refits(lambda part: params(part).to_numpy(), table)
    close(grouped_model("b1 + w1", table).fit(2).bse, expected)


@pytest.mark.parametrize("family", [None, "poisson"])
def test_with_many_groups_one_step_is_near_the_refits(family, monkeypatch):
    model = grouped_model("b1 + w1 + w2", table_of(100, family=family or "gaussian"), family)
    exact = model.fit(1).bse
    monkeypatch.setattr(jackknife, "_MANY", 0)
    np.testing.assert_allclose(model.fit(1).bse, exact, rtol=0.03)


def test_what_one_group_alone_determines_has_no_error():
    table = table_of().assign(treated=lambda table: table["g"] == 0)
    fit = grouped_model("treated + w1", table).fit(2)
    assert np.isinf(fit.bse.iloc[1]).all()
    assert np.isfinite(fit.bse.loc["w1"]).all()
    for one in (fit, grouped_model("I(g < 2) + w1", table).fit(2)):
        assert "One or two groups hold nearly all the information" in summary_text(one)
    assert "One or two groups" not in summary_text(
        grouped_model("I(g < 3) + b1 + w1", table).fit(2)
    )


def test_any_fit_can_ask_for_it():
    table = table_of()
    Y, X = table.filter(like="y"), table[["b1", "w1"]]
    asked = RRR(Y, X).fit(1).get_robustcov_results("jackknife", groups=table["g"])
    pd.testing.assert_frame_equal(asked.conf_int(), RRR(Y, X, groups=table["g"]).fit(1).conf_int())
    with pytest.raises(ValueError, match="one clustering"):
        asked.get_robustcov_results("jackknife", groups=table[["g", "time"]])
