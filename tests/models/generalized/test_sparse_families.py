"""The sparse penalty under a likelihood."""

import numpy as np
import pandas as pd
import pytest

from rrstats import RRR, GeneralizedRRR, GeneralizedRRRResults
from tests.generalized_helpers import (
    assert_same_fit,
    by_name,
    draw_responses,
    draw_table,
    use_blocks_of,
)
from tests.helpers import close, divergence, frozen, summary_text

pytestmark = pytest.mark.filterwarnings("error")

EVERY = ("gaussian", "binomial", "poisson", "negativebinomial", "gamma", "tweedie", "ordinal")


def few_matter(family="poisson", n=80, p=12, q=4, seed=0):
    """The first two predictors act, through one factor."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    eta = 0.5 + np.outer(X[:, 0] - X[:, 1], np.linspace(-0.6, 0.7, q))
    return draw_responses(family, eta, rng), X


@pytest.mark.parametrize("at", range(3))
def test_full_rank_is_glmnets_grouped_multinomial(at):
    peer = frozen("sparse_classes")
    model = GeneralizedRRR(peer["y"], np.array(peer["X"]), family="multinomial")
    results = model.fit_regularized("sparse", alpha=peer["alphas"][at], rank=2, standardize=False)
    expected = np.array(peer["coef"][at])
    close(results.params, expected[:, 1:] - expected[:, :1], 1e-5)
    assert list(results.selected) == [f"x{k + 1}" for k in np.flatnonzero(expected[1:, 0])]


@pytest.mark.parametrize("rank", [1, 2])
def test_gaussian_responses_of_one_variance_get_the_fit_of_rrr(rank):
    Y, X = few_matter("gaussian")
    Y /= Y.std(axis=0)
    options = {"alpha": 9.0, "rank": rank, "standardize": False}
    ours = GeneralizedRRR(Y, X).fit_regularized("sparse", **options)
    theirs = RRR(Y, X).fit_regularized("sparse", **options)
    close(ours.params, theirs.params, 1e-6)
    close(ours.df_exact, theirs.df_exact, 1e-6)
    close(ours.loo, theirs.loo, 0.02)


@pytest.mark.parametrize("rank", [1, 3])
def test_the_df_are_the_divergence_with_whole_terms_and_gaps(rank):
    Y, X = few_matter(n=12, p=3, q=3)
    data = pd.DataFrame(X, columns=["a", "b", "c"]).assign(g=np.resize([*"uvw"], 12))
    gap = np.arange(36).reshape(12, 3) == 7

    def fit(Y):
        table = data.join(pd.DataFrame(np.where(gap, np.nan, Y)).add_prefix("y"))
        model = GeneralizedRRR.from_formula("y0 + y1 + y2 ~ .", table, family="poisson")
        return model.fit_regularized("sparse", alpha=1.2, rank=rank)

    results = fit(Y + 1)
    assert results.selected.str.startswith("g").sum() == 2
    close(results.df_model, divergence(lambda Y: fit(Y).fittedvalues, Y + 1), 1e-5)


def test_every_family_in_one_model_finds_the_predictors_and_the_rank():
    Y, X = few_matter(EVERY, 150, q=7)
    Y[np.random.default_rng(1).random(Y.shape) < 0.1] = np.nan
    results = GeneralizedRRR(Y, X, family=by_name(EVERY)).fit_regularized("sparse", criterion="bic")
    assert results.path["converged"].all()
    assert results.rank == 1
    assert {"x1", "x2"} <= set(results.selected)
    assert len(results.selected) <= 4
    assert f"Selected predictors: {len(results.selected)} " in summary_text(results)


def test_the_scores_meet_the_conditions_for_a_minimum():
    """With weights, an offset, a control, a factor, and columns that are nearly the same."""
    Y, X = few_matter(p=6)
    X[:, 2] = X[:, 0] + 1e-3 * X[:, 2]
    data = pd.DataFrame(np.hstack([Y, X]), columns=[*"abcduvwxyz"])
    data = data.assign(g=np.resize([*"klm"], 80), n=np.resize([1, 2], 80))
    formula = "a + b + c + d ~ u + v + w + x + g + Condition(y) + offset(z / 9)"
    model = GeneralizedRRR.from_formula(formula, data, family="poisson", weights="n")
    for alpha in (40.0, 4.0):
        results = model.fit_regularized("sparse", alpha=alpha, rank="full", standardize=False)
        columns = data[[*"uvwx"]].join(pd.get_dummies(data.g, drop_first=True, dtype=float))
        scores = columns.T.to_numpy() @ results.resid.mul(data.n, axis=0).to_numpy()
        for rows in ([0], [1], [2], [3], [4, 5]):
            slopes, price = results.params.to_numpy()[2:][rows], alpha * len(rows) ** 0.5
            if slopes.any():
                close(scores[rows], price * slopes / np.linalg.norm(slopes), 1e-5)
            else:
                assert np.linalg.norm(scores[rows]) < 1.0001 * price


def test_max_selected_limits_every_way_to_choose():
    model = GeneralizedRRR(*few_matter(), family="poisson")
    assert len(model.fit_regularized("sparse", criterion="aic").selected) > 3
    for results in (
        model.fit_regularized("sparse", criterion="aic", max_selected=3),
        model.fit_cv(penalty="sparse", max_selected=3, folds=3, rng=0),
    ):
        assert 2 <= len(results.selected) <= 3
        assert "at most 3 predictors" in summary_text(results)
    with pytest.raises(ValueError, match="more than max_selected=3"):
        model.fit_regularized("sparse", alpha=0.5, rank=1, max_selected=3)
    with pytest.raises(ValueError, match='only to penalty="sparse"'):
        model.fit_regularized("nuclear", max_selected=3)
    with pytest.raises(ValueError, match="use fit"):
        model.fit_regularized("sparse", alpha=0)


def test_refits_keep_max_selected():
    rng, slopes = np.random.default_rng(0), np.zeros((15, 4))
    X = rng.normal(size=(100, 15))
    slopes[:2, 0], slopes[2:6, 1:] = 0.6, rng.normal(size=(4, 3)) / 4
    model = GeneralizedRRR(rng.poisson(np.exp(1 + X @ slopes)), X, family="poisson")
    results = model.fit_regularized("sparse", max_selected=3, criterion="aic", rank=1)
    assert len(model.fit_regularized("sparse", alpha=results.alpha, rank=3).selected) > 3
    for other in (results.at_rank(3), results.at_rank(1).at_rank(2)):
        assert 1 <= len(other.selected) <= 3
        assert other.alpha > results.alpha
    assert 2 < results.bootstrap(10, rng=0).selection_frequencies.sum() <= 3 + 1e-9


def test_folds_score_each_candidate_by_its_own_refits():
    (Y, X), folds = few_matter("binomial", p=5, q=3), np.arange(80) % 3
    results = GeneralizedRRR(Y, X, family="binomial").fit_cv(penalty="sparse", folds=folds)
    assert set(results.path["rank"]) == {0, 1, 2, 3}
    for _, row in results.path.query("rank > 0").groupby("rank").tail(1).iterrows():
        chances = np.empty(Y.shape)
        for fold in range(3):
            model = GeneralizedRRR(Y[folds != fold], X[folds != fold], family="binomial")
            refit = model.fit_regularized("sparse", alpha=row["alpha"], rank=int(row["rank"]))
            chances[folds == fold] = refit.predict(X[folds == fold])
        close(row["cv_error"], -2 * np.log(np.abs(1 - Y - chances)).mean(), 1e-5)


def test_it_wins_fit_auto_where_few_predictors_matter(tmp_path):
    Y, X = few_matter(p=30)
    model = GeneralizedRRR(Y, X, family="poisson")
    results = model.fit_auto()
    assert results.contenders["chosen"]["sparse"]
    close(eval("model." + results.contenders["call"]["sparse"]).params, results.params, 1e-6)
    results.save(tmp_path / "model")
    loaded = GeneralizedRRRResults.load(tmp_path / "model")
    assert summary_text(loaded) == summary_text(results)
    assert loaded.at_rank(results.rank).selected.equals(results.selected)
    assert loaded.bootstrap(3, rng=0).selection_frequencies["x1"] == 1


def test_blocks_give_the_same_fit(monkeypatch):
    def fit():
        model = GeneralizedRRR(*draw_table("multinomial"), family="multinomial")
        return model.fit_regularized("sparse", alpha=[9, 3])

    expected = fit()
    use_blocks_of(50, monkeypatch)
    assert_same_fit(fit(), expected, 1e-6)


def test_tumours_are_classed_by_few_genes(public_data):
    data = pd.read_csv(public_data / "data" / "tcga.csv")
    train, test = (data[data["train"].astype(bool) == part] for part in (True, False))
    model = GeneralizedRRR(train["subtype"], train.iloc[:, 2:], family="multinomial")
    results = model.fit_regularized("sparse", criterion="loo")
    assert len(results.selected) <= 80
    table = results.validation_table(test.iloc[:, 2:], observed=test["subtype"])
    assert table.loc["(all)", "deviance"] / 2 <= 0.2
