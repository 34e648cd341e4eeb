from dataclasses import replace

import numpy as np
import pytest
from statsmodels.datasets import danish_data
from statsmodels.tsa.vector_ar.vecm import VECM, select_coint_rank

from rrstats import Cointegration, CointegrationResults
from rrstats.core.cointegration import ErrorCorrection, Johansen, largest_root
from rrstats.inference.cointegration import bootstrap
from tests.cointegration_helpers import CASES, draw_levels, urca_data
from tests.helpers import close, summary_text

LEVELS, EXOG = urca_data()


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("lags", [0, 2])
def test_a_draw_follows_the_fitted_model_with_signed_residuals(case, lags):
    system = ErrorCorrection(LEVELS.to_numpy(), EXOG.to_numpy(), lags, case, 4)
    estimate = Johansen.of(system.sample).at_rank(1)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (2, system.nobs))
    signs[0] = 1
    draws = bootstrap.rebuild(system, estimate, signs)
    close(draws[0], LEVELS)
    sample = replace(system, levels=draws[1]).sample
    fitted = sample.fixed @ estimate.short_run + sample.exog @ estimate.beta @ estimate.alpha.T
    close(sample.endog - fitted, signs[1, :, None] * estimate.residuals)

    options = {"k_ar_diff": lags, "deterministic": case, "seasons": 4, "exog": system.exog}
    full, null = (VECM(draws[1], coint_rank=rank, **options).fit().llf.real for rank in (4, 1))
    assert bootstrap.max_eigenvalues(system, draws)[1, 1:].sum() == pytest.approx(2 * (full - null))


def test_draws_of_nearly_collinear_series_keep_their_accuracy():
    mixed = LEVELS.assign(d=LEVELS["a"] + 1e-7 * LEVELS["d"]).to_numpy()
    system = ErrorCorrection(mixed, mixed[:, :0], 1, "co", 0)
    expected = Cointegration(LEVELS).fit(method="asymptotic").rank_test()["max_eigenvalue"]
    close(bootstrap.max_eigenvalues(system, mixed[None])[0], expected, 1e-6)


def test_the_largest_root_is_that_of_the_characteristic_polynomial():
    # y(t) = 1.5 y(t - 1) - 0.44 y(t - 2) has the roots 1.1 and 0.4.
    assert largest_root(np.array([[-0.44], [1.5]])) == pytest.approx(1.1)


def test_the_bootstrap_holds_its_size_where_the_tables_do_not():
    rng = np.random.default_rng(0)
    tables = [
        Cointegration(levels).fit(0, n_boot=19, rng=rng).rank_test().iloc[0]
        for levels in draw_levels(100, 50, 5, 0, rng)
    ]
    pvalues = np.array([table[["trace_pvalue", "bootstrap_pvalue"]] for table in tables])
    by_tables, by_bootstrap = (pvalues <= 0.05).mean(axis=0)
    assert by_tables > 0.25
    assert by_bootstrap <= 0.12
    assert pvalues[:, 1].mean() == pytest.approx(0.525, abs=0.1)


@pytest.mark.parametrize("case", CASES)
def test_asymptotic_pvalues_are_uniform_in_long_series(case):
    time = np.arange(400)[:, None]
    drift = {"n": 0, "ci": 0, "co": 1, "coli": 1, "colo": time / 20}[case]
    sets = (np.random.default_rng(0).normal(size=(60, 400, 2)) + drift).cumsum(axis=1)
    fits = (Cointegration(one, k_ar_diff=0, deterministic=case) for one in sets)
    pvalues = [model.fit(0, method="asymptotic").rank_test()["trace_pvalue"][0] for model in fits]
    assert np.mean(pvalues) == pytest.approx(0.5, abs=3.5 / np.sqrt(12 * len(sets)))


@pytest.mark.parametrize(("method", "column"), [("bootstrap",) * 2, ("asymptotic", "trace")])
def test_the_rank_is_the_first_that_is_not_rejected(method, column):
    model = Cointegration(LEVELS)
    pvalues = model.fit(method=method, n_boot=99).rank_test()[f"{column}_pvalue"]
    assert model.fit(method=method, n_boot=99).rank == 2  # four series with two trends
    assert pvalues[:2].max() <= 0.05 < pvalues[2]
    assert model.fit(method=method, n_boot=99, signif=pvalues[2]).rank > 2


def test_the_largest_eigenvalue_can_choose_the_rank(tmp_path):
    money = danish_data.load_pandas().data[["lrm", "lry", "ibo", "ide"]]
    model = Cointegration(money, deterministic="ci", seasons=4)
    results = model.fit(statistic="max_eigenvalue", method="asymptotic")
    assert (model.fit(method="asymptotic").rank, results.rank) == (0, 1)
    assert "max eigen., asymptotic at 5%" in summary_text(results)
    assert max(map(len, str(results.summary()).splitlines())) <= 78
    results.save(tmp_path / "model")
    assert summary_text(CointegrationResults.load(tmp_path / "model")) == summary_text(results)
    ours = Cointegration(LEVELS).fit(statistic="max_eigenvalue", method="asymptotic")
    assert ours.rank == select_coint_rank(LEVELS, 0, 1, "maxeig").rank
    with pytest.raises(ValueError, match="statistic must be one of 'trace', 'max_eigenvalue'"):
        model.fit(statistic="eigen")


def test_the_bootstrap_is_of_the_chosen_statistic():
    levels = np.random.default_rng(1).normal(size=(60, 3)).cumsum(axis=0)
    results = Cointegration(levels).fit(statistic="max_eigenvalue", n_boot=39)
    system, rng = results._specification.system, np.random.default_rng(0)
    for rank, row in results.rank_test().iterrows():
        signs = np.where(rng.random((39, system.nobs)) < 0.5, -1.0, 1.0)
        draws = bootstrap.rebuild(system, Johansen.of(system.sample).at_rank(rank), signs)
        again = [Johansen.of(replace(system, levels=one).sample).max_eigenvalue for one in draws]
        as_extreme = np.sum(np.array(again)[:, rank] >= row["max_eigenvalue"])
        assert row["bootstrap_pvalue"] == (1 + as_extreme) / 40
    assert "max eigen. P asympt. P bootstrap" in summary_text(results)


def test_stationary_series_have_full_rank():
    results = Cointegration(np.random.default_rng(0).normal(size=(100, 2))).fit(n_boot=19)
    assert results.rank == 2
    assert results.rank_test()["bootstrap_pvalue"].tolist() == [0.05, 0.05]
    assert "not cointegration" in summary_text(results)


def test_the_default_is_the_same_in_every_run_and_in_any_batches(monkeypatch):
    model = Cointegration(LEVELS)
    first = model.fit(n_boot=49).rank_test()
    assert not first.equals(model.fit(n_boot=49, rng=1).rank_test())
    monkeypatch.setattr(bootstrap, "_BATCH_ENTRIES", 10 * LEVELS.size)
    assert first.equals(model.fit(n_boot=49).rank_test())


def test_explosive_series_are_flagged():
    rng = np.random.default_rng(0)
    walks = rng.normal(size=(100, 2)).cumsum(axis=0)
    walks[:, 0] += 1.1 ** np.arange(100)
    assert "explosive, with a root of modulus 1.1" in summary_text(
        Cointegration(walks).fit(1, n_boot=19)
    )
    walks[:, 0] += 1.3 ** np.arange(100)
    with pytest.raises(ValueError, match="too explosive.*logarithms"):
        Cointegration(walks).fit(n_boot=19)
    assert "no bootstrap p-value" in summary_text(Cointegration(walks).fit(0, n_boot=19))
