import numpy as np
import pytest

import rrstats
from rrstats import RRR
from tests.helpers import close, draw, summary_text, textbook_fit


@pytest.mark.parametrize("df_method", ["exact", "naive"])
@pytest.mark.parametrize("scale", [None, 2.5])
def test_criteria_follow_their_definitions(df_method, scale):
    Y, X = draw(p=7)
    model = RRR(Y, X[:, 2:], controls=X[:, :2])
    results = model.fit(df_method=df_method, scale=scale)
    regressors = np.column_stack([np.ones(40), X])
    fits = [textbook_fit(Y, X[:, 2:], rank, X[:, :2]) for rank in range(5)]
    sse = np.array([((Y - regressors @ fit) ** 2).sum() for fit in fits])
    N, df = 37 * 4, results.path[f"df_{df_method}"].to_numpy()
    variance, L = scale or sse[-1] / (N - 20), N * np.log(sse / N)
    expected = {
        "gcv": N * sse / (N - df) ** 2,
        "cp": (sse + 2 * df * variance) / N,
        "aic": L + 2 * df,
        "bic": L + np.log(N) * df,
        "bicp": L + 2 * np.log(20) * df,
        "gic": L + np.log(np.log(N)) * np.log(20) * df,
        "rsc": sse + 2 * variance * 9 * np.arange(5),
    }
    for name, values in expected.items():
        close(results.path[name], values)
        chosen = model.fit(criterion=name.upper(), df_method=df_method, scale=scale)
        assert chosen.rank == results.selection.loc[name, df_method] == values.argmin()
    for name in ("gcv", "cp", "aic", "bic"):
        assert getattr(results, name) == pytest.approx(expected[name][results.rank])
    assert results.rsquared == pytest.approx(1 - sse[results.rank] / sse[0])
    assert results.rsquared_total == pytest.approx(
        1 - sse[results.rank] / (40 * Y.var(axis=0).sum())
    )


def test_elnino_has_its_known_figures(elnino_model):
    results = elnino_model.fit()
    assert (results.rank, results.nobs, results.df_naive) == (1, 61, 11)
    assert (round(results.df_exact, 2), round(results.df_resid, 2)) == (11.04, 348.96)
    assert (round(results.gcv, 4), round(results.bic, 1)) == (0.4242, -266.2)


def test_rank_zero_wins_on_noise():
    ranks = [RRR(*draw(100, rank=0, seed=seed)).fit(criterion="bic").rank for seed in range(20)]
    assert ranks == [0] * 20


@pytest.mark.parametrize("criterion", ["gcv", "cp", "aic", "bic", "bicp", "gic", "rsc"])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_a_perfect_fit_finds_its_true_rank(criterion, offset):
    for seed in range(10):
        Y, X = draw(q=6, noise=0, seed=seed)
        results = RRR(Y + offset, X + offset).fit(criterion=criterion)
        assert (results.rank, results.ssr, results.rsquared, results.df_exact) == (2, 0, 1, 18)


def test_responses_that_add_up_to_a_constant_lose_one_rank():
    Y, X = draw(rank=4, noise=0.1)
    Y[:, -1] = 100 - Y[:, :-1].sum(axis=1)
    results = RRR(Y, X).fit()
    assert (results.rank, results.singular_values[4]) == (3, 0)
    close(results.predict(X + 3).sum(axis=1), np.full(40, 100))
    with pytest.raises(ValueError, match="'y1', 'y2', 'y3', 'y4' are zero or collinear"):
        RRR(Y, X, metric="residual")


def test_ranks_near_saturation_are_not_eligible():
    truth = rrstats.simulate(20, 40, 20, 2, rng=0)
    model = RRR(truth.endog, truth.exog, intercept=False)
    results = model.fit(criterion="bic")
    assert results.rank <= 4
    assert results.path["eligible"].equals(results.path["df_exact"] <= 0.9 * 400)
    assert model.fit(criterion="bic", max_df_fraction=1).rank == 20
    assert "left out as near saturation" in summary_text(results)
    assert "edge of the eligible ranks" in summary_text(
        model.fit(criterion="aic", df_method="naive")
    )
    with pytest.raises(ValueError, match="No candidate is eligible"):
        model.fit(min_rank=20)


def test_cp_needs_a_variance():
    model = RRR(*draw(10, 20))
    results = model.fit()
    assert results.selection.loc[["cp", "rsc"]].isna().all().all()
    assert "scale=" in summary_text(results)
    for ask in (lambda: results.cp, lambda: model.fit(criterion="cp")):
        with pytest.raises(ValueError, match="scale="):
            ask()
    assert model.fit(criterion="cp", scale=1).rank == 2


def test_rank_limits_bound_the_choice_but_not_the_path():
    model = RRR(*draw(noise=0.1))
    low, high = model.fit(max_rank=1), model.fit(min_rank=3, criterion="bic")
    assert (low.rank, high.rank) == (1, 3)
    assert low.path["eligible"].tolist() == [True, True, False, False, False]
    assert all("edge of the eligible ranks" in summary_text(fit) for fit in (low, high))
