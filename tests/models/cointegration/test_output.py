import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from statsmodels.datasets import danish_data, macrodata

from rrstats import RRR, Cointegration, CointegrationResults, RRRResults
from tests.cointegration_helpers import urca_data
from tests.helpers import REFERENCE, close, close_pvalues, summary_text

LEVELS, EXOG = urca_data()
TABLES = ["beta", "alpha", "stderr_beta", "stderr_alpha", "relations", "eigenvalues"]


def fit(rank=2, levels=LEVELS, **options):
    return Cointegration(levels, **options).fit(rank, n_boot=19)


def test_the_summary_says_when_the_tables_and_the_bootstrap_disagree():
    levels = np.log(macrodata.load_pandas().data[["realgdp", "realcons", "realinv"]])
    model = Cointegration(levels, k_ar_diff=2)
    assert "bootstrap chooses rank 0, and the asymptotic tables rank 1" in summary_text(model.fit())
    assert "no bootstrap has checked" in summary_text(model.fit(method="asymptotic"))
    assert "choose" not in summary_text(fit(None))
    assert "tables choose rank 2" in summary_text(fit(1))


def test_the_summary_doubts_exog_and_a_weak_normalisation():
    assert "no allowance for exog" in summary_text(fit(exog=EXOG))
    assert "normalised on" not in summary_text(fit())
    unrelated = np.random.default_rng(0).normal(size=80).cumsum()
    assert "normalised on 'e'," in summary_text(fit(2, LEVELS.assign(e=unrelated)[[*"eabcd"]]))


def test_tidy_tables_and_the_summary_hold_the_estimates():
    results = fit(deterministic="ci")
    tidy = results.tidy(conf_int=True, conf_level=0.9).set_index(["matrix", "relation", "term"])
    for (matrix, relation, term), row in tidy.iterrows():
        assert row["estimate"] == getattr(results, matrix).loc[term, relation]
        assert row["std.error"] == getattr(results, f"stderr_{matrix}").loc[term, relation]
    close(tidy["conf.high"] - tidy["estimate"], 1.6448536 * tidy["std.error"], 1e-7)
    peer = results.to_statsmodels()
    close_pvalues(tidy["p.value"].iloc[10:], peer.pvalues_alpha.T.ravel().real, 1e-7)
    assert tidy["p.value"].isna().sum() == 4
    assert results.glance().iloc[0].tolist() == pytest.approx([2, 1, peer.llf.real, 78])
    assert f"const {results.beta.loc['const', 'ec2']:.4f}" in summary_text(results)
    assert max(map(len, str(results.summary()).splitlines())) <= 78


@pytest.mark.parametrize("rank", [0, 4])
def test_ranks_without_cointegration_have_tables_but_no_tests_of_relations(rank):
    results = fit(rank)
    assert results.beta.shape == results.stderr_beta.shape == (4, rank)
    assert len(results.tidy(conf_int=True)) == 8 * rank
    assert f"-> {rank} " in summary_text(results)
    for test in (results.exclusion_test, results.weak_exogeneity_test):
        with pytest.raises(ValueError, match="rank above 0 and below 4"):
            test()


def test_names_stay_text():
    results = fit(2, LEVELS.rename(columns={"a": "<b>$x_{", "b": r"\input$"}))
    assert "<b>" not in results.summary().as_html()
    assert r"\input" not in results.summary().as_latex()
    results.plot_relations().canvas.draw()


def test_results_never_change():
    levels = LEVELS.copy()
    results = fit(2, levels)
    before = [getattr(results, name).copy() for name in TABLES], str(results.summary())
    levels.iloc[:] = 0.0
    for table in [results.rank_test(), *(getattr(results, name) for name in TABLES)]:
        table.iloc[:] = 0.0
        table.index.name = "changed"
    assert all(getattr(results, n).equals(old) for n, old in zip(TABLES, before[0], strict=True))
    assert results.relations.index.name is None
    assert str(results.summary()) == before[1]


def test_missing_members_say_why():
    with pytest.raises(AttributeError, match="Stein's lemma"):
        _ = fit().df_exact


def test_the_plot_shows_each_relation_over_time():
    results = fit()
    panels = results.plot_relations().axes
    close(np.transpose([panel.lines[0].get_ydata() for panel in panels]), results.relations)
    assert pd.Timestamp(panels[0].lines[0].get_xdata()[0]) == pd.Timestamp("2000")
    figure, ax = pyplot.subplots()
    assert results.plot_relations(ax) is figure
    assert len(ax.get_legend().texts) == 2
    with pytest.raises(ValueError, match="no relations"):
        fit(0).plot_relations()


@pytest.mark.parametrize(("rank", "method"), [(None, "bootstrap"), (0, "asymptotic")])
def test_a_saved_model_is_the_same(tmp_path, rank, method):
    levels = LEVELS.rename(columns={"a": 7}).shift()
    model = Cointegration(levels, k_ar_diff="bic", deterministic="ci", exog=EXOG, seasons=2)
    results = model.fit(rank, method=method, normalize=["c", 7], signif=0.1, n_boot=19, rng=None)
    results.save(tmp_path / "model")
    for copy in (
        CointegrationResults.load(tmp_path / "model"),
        pickle.loads(pickle.dumps(results)),
    ):
        assert str(copy.summary()) == str(results.summary())
        assert all(getattr(copy, name).equals(getattr(results, name)) for name in TABLES)


def test_the_series_cannot_be_left_out_of_the_file(tmp_path):
    with pytest.raises(ValueError, match="saved as its series.*tidy"):
        fit().save(tmp_path / "model", remove_data=True)
    assert not list(tmp_path.iterdir())


def test_a_file_of_another_kind_names_its_class(tmp_path):
    fit().save(tmp_path / "series")
    RRR(LEVELS, EXOG).fit().save(tmp_path / "regression")
    with pytest.raises(ValueError, match=r"open it with CointegrationResults\.load"):
        RRRResults.load(tmp_path / "series")
    with pytest.raises(ValueError, match="series is too large"):
        CointegrationResults.load(tmp_path / "series", max_memory=1000)
    with pytest.raises(ValueError, match=r"open it with RRRResults\.load"):
        CointegrationResults.load(tmp_path / "regression")


def test_models_from_every_release_open_whole():
    paths = sorted((REFERENCE / "saved" / "cointegration").glob("*.rrr"))
    assert paths
    for path in paths:
        results = CointegrationResults.load(path)
        expected = json.loads(path.with_suffix(".json").read_text())
        assert results.rank_test()["bootstrap_pvalue"].tolist() == expected.pop("bootstrap_pvalue")
        for member, values in expected.items():
            close(getattr(results, member), values)
        assert f"-> {results.rank} " in summary_text(results)


def test_the_summary_names_close_calls():
    levels = np.log(macrodata.load_pandas().data[["realgdp", "realcons", "realinv"]])
    assert "Raise n_boot=" in summary_text(Cointegration(levels, k_ar_diff=4).fit())
    money = danish_data.load_pandas().data[["lrm", "lry", "ibo", "ide"]]
    text = summary_text(Cointegration(money, deterministic="ci", seasons=4).fit())
    assert "largest-eigenvalue test rejects rank 0" in text
    assert "Raise n_boot=" not in text


@pytest.mark.parametrize("pattern", ["%YQ%q", "%Y-%m-01"])
def test_dates_in_text_label_the_plot(pattern):
    labels = pd.period_range("1990Q1", periods=len(LEVELS), freq="Q").strftime(pattern)
    line = fit(2, LEVELS.set_axis(labels)).plot_relations().axes[0].lines[0]
    assert pd.Timestamp(line.get_xdata()[0]).year == 1990


@pytest.mark.parametrize("deterministic", ["ci", "coli"])
def test_statsmodels_at_rank_0_is_a_var_in_the_changes(deterministic):
    peer = fit(0, deterministic=deterministic).to_statsmodels()
    changes = np.diff(LEVELS, axis=0)
    lagged = np.column_stack([changes[:-1], np.ones((78, int(deterministic == "coli")))])
    slopes = np.linalg.lstsq(lagged, changes[1:])[0]
    close(peer.resid, changes[1:] - lagged @ slopes)
    close(peer.fittedvalues, LEVELS.to_numpy()[1:-1] + lagged @ slopes)
    close(peer.irf(1).irfs[1], np.eye(4) + slopes[:4].T)
