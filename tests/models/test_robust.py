"""fit_robust() is fit() with weights of zero, and says which."""

import json

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import rdata

from rrstats import RRR, RRRResults
from rrstats.cli import main
from tests.helpers import close, draw, summary_text, textbook_fit

FORMULA = "starts_with('y') ~ starts_with('x') + Condition(z)"
BAD = ["s3", "s17", "s40"]


@pytest.fixture
def data():
    Y, X = draw(90, 4, 5)
    Y[[3, 17, 40]] += np.array([[15], [-30], [20]])
    rows = np.arange(90)
    table = pd.DataFrame(
        np.hstack([Y, X]), columns=[*map("y{}".format, "12345"), *map("x{}".format, "1234")]
    )
    return table.assign(z=np.cos(rows), w=1 + rows % 3 / 4).set_axis([f"s{row}" for row in rows])


def by_hand(data, **options):
    return RRR.from_formula(FORMULA, data, weights=data.w.mask(data.index.isin(BAD), 0), **options)


@pytest.fixture
def results(data):
    return RRR.from_formula(FORMULA, data, weights="w").fit_robust()


@pytest.mark.parametrize("metric", ["identity", "standardize", "residual", np.eye(5) + 1])
@pytest.mark.parametrize(
    "options",
    [{"rank": 2}, {"criterion": "bic", "max_rank": 3}, {"criterion": "loo"}],
    ids=["given", "bic", "loo"],
)
def test_it_is_the_fit_of_the_rows_that_are_kept(data, metric, options):
    model = RRR.from_formula(FORMULA, data, weights="w", metric=metric)
    before, robust = model.fit().params, model.fit_robust(**options)
    kept = RRR.from_formula(FORMULA, data.drop(BAD), weights="w", metric=metric).fit(**options)
    assert robust.outliers.tolist() == BAD
    assert (robust.rank, robust.nobs, model.nobs) == (kept.rank, 87, 90)
    close(robust.params, kept.params)
    close(robust.path, kept.path)
    close(robust.bse, kept.bse)
    close(robust.fittedvalues, kept.predict(data))
    close(robust.resid, data.filter(like="y") - kept.predict(data))
    assert model.fit().params.equals(before)


def test_against_the_textbook(data, results):
    kept = data.drop(BAD)
    Y, X = (kept.filter(like=letter).to_numpy() for letter in "yx")
    close(results.params, textbook_fit(Y, X, results.rank, kept.z, kept.w.to_numpy()))


LATER = {
    "loo": lambda fit: fit.loo,
    "anova": lambda fit: fit.anova("terms", n_permutations=19, rng=0).fillna(0),
    "sandwich": lambda fit: fit.get_robustcov_results("HC3").bse,
    "clusters": lambda fit: fit.get_robustcov_results("cluster", groups=np.arange(90) % 9).bse,
    "at_rank": lambda fit: fit.at_rank(1).get_influence().summary_frame(),
    "influence": lambda fit: fit.get_influence().summary_frame(),
    "permutations": lambda fit: fit.rank_test("permutation", n_permutations=49, rng=0),
    "rows": lambda fit: fit.bootstrap(9, rng=0).conf_int(),
    "residuals": lambda fit: fit.bootstrap(9, method="residuals", rng=0).conf_int(),
}


@pytest.mark.parametrize("use", LATER.values(), ids=LATER)
def test_later_uses_see_the_same_weights(data, results, use, tmp_path):
    results.save(tmp_path / "model")
    for robust in (results, RRRResults.load(tmp_path / "model")):
        close(use(robust), use(by_hand(data).fit()))


def test_the_results_model_has_all_rows(data, tmp_path):
    model = RRR.from_formula(FORMULA, data, weights="w", metric="standardize")
    results = model.fit_robust()
    results.save(tmp_path / "model")
    assert results.model is model
    restored = RRRResults.load(tmp_path / "model").model
    assert summary_text(restored.fit()) == summary_text(model.fit())
    assert restored.fit_robust().outliers.tolist() == BAD


def test_outliers_get_the_intervals_of_their_own_weights(data, results):
    expected = by_hand(data).fit().get_prediction(data, weights=data.w)
    close(results.get_prediction().summary_frame(), expected.summary_frame())


def test_the_tables_agree(data, results):
    table, augmented = results.outlier_table(), results.augment()
    assert results.distances.index.equals(data.index)
    assert table.index[table.distance > table.cutoff].tolist() == BAD
    assert augmented.index[augmented[".outlier"]].tolist() == BAD
    close(augmented[".distance"], results.distances)
    close(augmented[".resid_y1"], results.resid["y1"])
    assert ".outlier" not in results.augment(data)
    assert results.glance()["n.outliers"].item() == 3
    assert results.at_rank(1).outliers.tolist() == BAD


def test_labels_survive_gaps_weights_of_zero_and_shuffling(data):
    data.loc["s1", "x1"], data.loc["s17", "w"] = np.nan, 0
    results = RRR.from_formula(FORMULA, data, weights="w").fit_robust()
    assert results.outliers.tolist() == ["s3", "s40"]
    assert results.distances["s17"] == 0
    assert "2 of 88 rows" in summary_text(results)
    shuffled = RRR.from_formula(FORMULA, data.sample(frac=1, random_state=0), weights="w")
    assert shuffled.fit_robust().distances.sort_index().equals(results.distances.sort_index())


@pytest.mark.parametrize("term", ["g", "ordered(g)", "Condition(g)", "g * x1"])
def test_a_rare_level_is_no_outlier(data, term):
    data["g"] = ["a", "b", "b", *np.resize([*"cde"], 87)]
    data.iloc[:3, :5] += [25, -25, 0, 25, -25]
    results = RRR.from_formula(f"{FORMULA} + {term}", data).fit_robust(2)
    assert results.outliers.tolist() == BAD
    assert np.isfinite(results.get_prediction().se_obs).all(axis=None)


def test_the_summary_names_the_worst_first(data, results):
    text = summary_text(results)
    assert "Outliers set aside: 3" in text
    assert "3 of 90 rows were set aside as outliers, worst first: s17, s40, s3." in text
    assert "take that choice of rows as given" in text
    numbered = RRR.from_formula(FORMULA, data.reset_index()).fit_robust()
    assert "17, 40, 3 (counted from 0)" in summary_text(numbered)
    clean = RRR.from_formula(FORMULA, data.drop(BAD)).fit_robust()
    assert "None of the 87 rows" in summary_text(clean)


def test_reaching_trim_warns(data):
    with pytest.warns(UserWarning, match="the 2.5% that may be set aside"):
        results = RRR.from_formula(FORMULA, data).fit_robust(trim=0.025)
    assert results.outliers.tolist() == ["s17", "s40"]
    assert "Raise trim=" in summary_text(results)


def test_far_rows_are_pointed_out_and_plotted(data):
    truth = by_hand(data).fit(2)
    data.loc["s50", "x1":"x4"] = 6.0
    data.loc["s50", "y1":"y5"] = truth.predict(data).loc["s50"]
    results = RRR.from_formula(FORMULA, data).fit_robust()
    assert results.leverage_points.tolist() == ["s50"]
    assert "keeps 1 row far out in the predictors: s50" in summary_text(results)
    table, ax = results.outlier_table(), results.plot_outliers().axes[0]
    assert {text.get_text() for text in ax.texts} == {*BAD, "s50"}
    close(ax.collections[-1].get_offsets(), table.loc[BAD, ["predictor_distance", "distance"]])
    assert ax.lines[0].get_ydata()[0] == table.cutoff.iloc[0]
    assert ax.lines[1].get_xdata()[0] == table.predictor_cutoff.iloc[0]


def test_without_its_rows_a_saved_model_keeps_only_those_that_it_names(results, tmp_path):
    results.save(tmp_path / "model", remove_data=True)
    loaded = RRRResults.load(tmp_path / "model")
    assert loaded.outliers.tolist() == BAD
    assert summary_text(loaded) == summary_text(results)
    assert b"s17" in (content := (tmp_path / "model").read_bytes())
    assert b"s18" not in content


def test_without_its_rows_a_saved_model_cannot_bring_the_outliers_back(results, tmp_path):
    results.save(tmp_path / "model", remove_data=True)
    loaded = RRRResults.load(tmp_path / "model")
    with pytest.raises(ValueError, match="all rows, outliers included"):
        loaded.model.fit()
    close(loaded.at_rank(1).params, results.at_rank(1).params)


@pytest.mark.filterwarnings("ignore:Missing constructor")
def test_r_gets_the_weights_and_positions_from_one(data, results, tmp_path):
    results.to_rds(tmp_path / "fit.rds")
    fit = rdata.read_rds(tmp_path / "fit.rds")
    assert fit["outliers"].tolist() == [4, 18, 41]
    close(fit["weights"], data.w.mask(data.index.isin(BAD), 0))
    close(fit["distances"], results.distances)


def test_the_command_line(data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data.to_csv("data.csv", index_label="id")
    fit = ["fit", FORMULA, "data.csv", "--row-names", "id"]
    assert main([*fit, "--robust", "--json", "fit.json", "--plot", "outliers", "plot.png"]) == 0
    assert json.loads((tmp_path / "fit.json").read_text())["outliers"] == BAD
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert main([*fit, "--trim", "0.025"]) == 0
    assert "warning: More rows" in capsys.readouterr().err
    for flags, message in [
        (["--robust", "--folds", "5"], "--folds does not apply to a robust fit"),
        (["--robust", "--family", "gaussian"], "not apply to a model with a family"),
        (["--plot", "outliers", "other.png"], "needs --robust"),
    ]:
        assert main([*fit, *flags]) == 1
        assert message in capsys.readouterr().err


def test_refusals(data):
    model = RRR.from_formula(FORMULA, data)
    for trim in (0, 0.6, "0.1", None):
        with pytest.raises(ValueError, match="trim must be"):
            model.fit_robust(trim=trim)
    with pytest.raises(ValueError, match="rank must be"):
        model.fit_robust(5)
    with pytest.raises(ValueError, match="Outliers cannot be identified"):
        RRR(*draw(20, 30, 3)).fit_robust(1)
    with pytest.raises(ValueError, match=r"fit_robust\(\).*Dask"):
        RRR.from_formula(FORMULA, dd.from_pandas(data, 2)).fit_robust()


@pytest.mark.parametrize("metric", ["identity", "residual"])
@pytest.mark.parametrize("rank", [None, 1, 2, 4])
def test_pulp_fibre(public_data, rank, metric):
    data = pd.read_csv(public_data / "data" / "pulpfiber.csv")
    results = RRR.from_formula("Y1 + Y2 + Y3 + Y4 ~ .", data, metric=metric).fit_robust(rank)
    assert {52, 56} <= set(results.outliers + 1) <= set(range(51, 63))
