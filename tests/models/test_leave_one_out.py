"""Leave-one-out as users meet it: the criterion, the summary, files, Dask and the bootstrap."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from rrstats import RRR, RRRResults
from rrstats.cli import main
from rrstats.sklearn import ReducedRankRegressor
from tests.helpers import close, draw, summary_text


def correlated(n=200, p=20, q=30, rank=3, seed=0):
    signal, X = draw(n, p, q, rank, noise=0, seed=seed)
    mixing = np.linalg.cholesky(0.8 ** np.abs(np.subtract.outer(range(q), range(q)))).T
    return signal / 4 + np.random.default_rng(seed + 1000).normal(size=(n, q)) @ mixing, X


Y, X = correlated(50)
DATA = pd.DataFrame(Y).add_prefix("y").join(pd.DataFrame(X).add_prefix("x"))
FORMULA = "starts_with('y') ~ starts_with('x')"


def test_it_finds_the_rank_under_correlated_errors_where_gcv_does_not():
    models = [RRR(*correlated(seed=seed)) for seed in range(30)]
    assert np.mean([model.fit(criterion="loo").rank == 3 for model in models]) > 0.8
    assert np.mean([model.fit().rank == 3 for model in models]) < 0.3


def test_the_figures_exist_for_any_fit_and_the_column_for_its_own():
    chosen, other = RRR(Y, X).fit(criterion="loo"), RRR(Y, X).fit(5)
    assert chosen.loo == chosen.path["loo"].min()
    assert other.loo == chosen.at_rank(5).loo == chosen.path["loo"][5]
    assert other.rsquared_loo == pytest.approx(1 - other.loo / chosen.path["loo"][0])
    assert "loo" not in other.path
    assert "Selected by: leave-one-out" in summary_text(chosen)
    for results in (chosen, other):
        axes = results.plot_path(criterion="loo").axes[0]
        close(axes.lines[0].get_ydata()[:9], chosen.path["loo"][:9])
    capped = RRR(Y, X).fit_regularized("soft", alpha=1, criterion="loo").at_rank(2)
    assert capped.loo == RRR(Y, X).fit_regularized("soft", alpha=1, rank=2).loo
    assert "Rank by LOO: 2" in summary_text(capped)


def test_the_note_gives_the_figures_and_the_call(elnino_model):
    results, best = RRR(Y, X).fit(), RRR(Y, X).fit(criterion="loo")
    text = summary_text(results)
    assert f"Rank by LOO: {best.rank}" in text
    assert f"R-squared (LOO): {results.rsquared_loo:.3f}" in text
    excess = results.loo / best.loo - 1
    assert f"rank {results.rank} predicts about {excess:.0%} worse than rank {best.rank}" in text
    assert 'fit(criterion="loo")' in text
    assert 'fit_regularized("hard", criterion="loo")' in summary_text(
        RRR(Y, X).fit_regularized("hard")
    )
    assert "Notes" not in summary_text(elnino_model.fit())


def test_the_note_on_mice_and_its_silence_on_yeast(public_data):
    mice, yeast = (pd.read_csv(public_data / "data" / f"{name}.csv") for name in ("mice", "yeast"))
    text = summary_text(RRR(mice.iloc[:, 145:], mice.iloc[:, :145]).fit())
    assert "rank 23 predicts about 86% worse than rank 0" in text
    assert "predicts about" not in summary_text(RRR(yeast.iloc[:, 106:], yeast.iloc[:, :106]).fit())


def test_saturation_does_not_limit_it():
    results = RRR(*draw(12, 30, 3, rank=3, noise=0)).fit_regularized("ridge", criterion="loo")
    assert results.path["eligible"].all()
    assert "saturation" not in summary_text(results)


def test_a_row_that_the_controls_determine_is_left_out():
    results = RRR(Y, X, controls=np.arange(50) == 0).fit(criterion="loo")
    close(results.path["loo"], RRR(Y[1:], X[1:]).fit(criterion="loo").path["loo"])
    assert "Leave-one-out skips 1 row that the controls alone" in summary_text(results)


def test_saved_models_keep_the_figures(tmp_path):
    results = RRR(Y, X).fit()
    results.save(tmp_path / "model", remove_data=True)
    loaded = RRRResults.load(tmp_path / "model")
    assert (loaded.loo, loaded.at_rank(1).loo) == (results.loo, results.at_rank(1).loo)
    assert summary_text(loaded) == summary_text(results)


def test_a_summary_prints_after_the_rows_have_changed():
    endog, exog = draw(70_000)
    results = RRR(endog, exog).fit()
    exog += 1
    assert f"Selected rank: {results.rank}" in summary_text(results)
    assert "LOO" not in summary_text(results)
    with pytest.raises(ValueError, match="changed in place"):
        _ = results.loo


def test_a_summary_starts_no_long_refits():
    results = RRR(*draw(4000, 100, 100), metric="residual").fit(2)
    assert "a refit for each row, so it was not computed" in summary_text(results)


@pytest.mark.parametrize("metric", ["standardize", "residual"])
def test_dask_takes_one_more_pass_and_only_when_asked(metric, tmp_path):
    log, data = tmp_path / "reads", DATA.drop(columns=DATA.columns[4:30])

    def read(part):
        with log.open("a") as stream:
            stream.write(".")
        return part

    lazy = dd.from_pandas(data, 4).map_partitions(read, meta=data[:0])
    model = RRR.from_formula(FORMULA, lazy, metric=metric)
    log.write_text("")
    assert "LOO" not in summary_text(model.fit())
    assert not log.read_text()
    results = model.fit(criterion="loo")
    assert "Rank by LOO" in summary_text(results)
    assert len(log.read_text()) == 4
    close(results.path, RRR.from_formula(FORMULA, data, metric=metric).fit(criterion="loo").path)


def test_the_bootstrap_leaves_copies_out_together():
    endog, exog = np.hsplit(np.random.default_rng(0).normal(size=(30, 70)), [10])
    draws = RRR(endog, exog).fit(criterion="loo").bootstrap(8, reselect=True, rng=0).draws
    rng = np.random.default_rng(0)
    for _, found in draws.iterrows():
        copies = np.bincount(rng.choice(30, 30), minlength=30)
        expected = RRR(endog, exog, weights=copies).fit(criterion="loo")
        close(found, expected.params.T.to_numpy().ravel())


def test_it_reaches_the_command_line_and_scikit_learn(tmp_path, capsys):
    expected = RRR(Y, X).fit(criterion="loo").rank
    assert expected != RRR(Y, X).fit().rank
    assert ReducedRankRegressor(criterion="loo").fit(X, Y).rank_ == expected
    DATA.to_csv(tmp_path / "data.csv", index=False)
    assert main(["fit", FORMULA, str(tmp_path / "data.csv"), "--criterion", "LOO"]) == 0
    assert f"Selected rank: {expected} " in " ".join(capsys.readouterr().out.split())
