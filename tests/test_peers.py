"""Agreement with rrpack, vegan, base R and statsmodels."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import rrstats
from rrstats import RRR
from tests.helpers import EARLY, LATE, REFERENCE, close, close_pvalues, draw, frozen


def read_public(folder, name):
    data = pd.read_csv(folder / "data" / f"{name.replace('arabidopsis', 'arabidopsis_36')}.csv")
    if name == "arabidopsis":
        logs = np.log(data.iloc[:, 1:])
        return logs.iloc[:, 39:] / logs.iloc[:, 39:].std(), logs.iloc[:, :39]
    if name == "tobacco":
        return data.iloc[:, :3], data.iloc[:, 3:]
    split = {"yeast": 106, "mice": 145}[name]
    return data.iloc[:, split:], data.iloc[:, :split]


@pytest.fixture(params=["elnino", "wide", "tobacco", "yeast", "mice", "arabidopsis"])
def rrpack_case(request, elnino):
    """A model of centred data without an intercept, and rrpack's output for it."""
    name = request.param
    if name == "elnino":
        Y, X, expected = elnino[LATE], elnino[EARLY], frozen("peers")["rrpack"][name]
    elif name == "wide":
        data = pd.read_csv(REFERENCE / "wide.csv")
        Y, X, expected = data.iloc[:, :18], data.iloc[:, 18:], frozen("peers")["rrpack"][name]
    else:
        folder = request.getfixturevalue("public_data")
        Y, X = read_public(folder, name)
        expected = json.loads((folder / "reference" / f"rrpack_{name}.json").read_text())
    return RRR(Y - Y.mean(), X - X.mean(), intercept=False), expected


def test_rank_path_matches_rrpack(rrpack_case):
    model, expected = rrpack_case
    results = model.fit(2)
    np.testing.assert_allclose(results.singular_values, expected["singular_values"], rtol=1e-8)
    path = results.path.loc[expected["rank_path"]["rank"]]
    for column, values in expected["rank_path"].items():
        np.testing.assert_allclose(path[column], values, rtol=1e-8, err_msg=column)
    close(results.params, expected["coef_rank2"], 1e-8)


def test_penalties_match_rrpack(rrpack_case):
    model, expected = rrpack_case
    ann = expected["ann_path"]
    path = model.fit_regularized("ann", alpha=ann["alpha"], gamma=ann["gamma"]).path
    for column in ("sse", "df_exact"):
        np.testing.assert_allclose(path[column], ann[column], rtol=1e-8)
    ridge = model.fit_regularized("ridge", alpha=5, rank=2)
    close(ridge.params, expected["ridge_coef_rank2_alpha5"], 1e-8)


@pytest.mark.parametrize("rrpack_case", ["elnino", "tobacco"], indirect=True)
def test_influence_matches_rrpack(rrpack_case):
    model, expected = rrpack_case
    influence = model.fit(2).get_influence()
    np.testing.assert_allclose(influence.leverage, expected["leverage_rank2"], rtol=1e-8)
    np.testing.assert_allclose(
        influence.cooks_distance, expected["cooks_distance_rank2"], rtol=1e-8
    )


def test_default_ranks_on_public_data(public_data):
    fits = {
        name: RRR(*read_public(public_data, name)).fit() for name in ("tobacco", "yeast", "mice")
    }
    assert (fits["tobacco"].rank, fits["yeast"].rank) == (1, 4)
    assert fits["mice"].df_exact < 0.9 * 59 * 83
    assert fits["mice"].selection.max().max() < 59
    assert "fit_cv" in str(fits["mice"].summary())
    Y, X = read_public(public_data, "tobacco")
    assert RRR(Y * 1e-4, X).fit().path["df_exact"].round(2).tolist() == [0, 8.03, 14.74, 18]


def test_arabidopsis_loader_gives_the_public_table(public_data):
    folder = public_data / "data"
    endog, exog = rrstats.datasets.load_arabidopsis(folder / "arabidopsis_raw")
    expected = pd.read_csv(folder / "arabidopsis_36.csv", index_col=0)
    pd.testing.assert_frame_equal(pd.concat([exog, endog], axis=1), expected, check_dtype=False)
    everything, _ = rrstats.datasets.load_arabidopsis(folder / "arabidopsis_raw", pathways=None)
    assert everything.shape == (118, 795)
    assert everything.columns.is_unique


def test_a_matrix_metric_matches_rrpack(elnino):
    model = RRR(elnino[LATE], elnino[EARLY], intercept=False, metric=np.eye(6) + 0.3)
    close(model.fit(2).params, frozen("peers")["rrr_fit_weighted"], 1e-8)


@pytest.mark.parametrize(
    ("name", "predictors", "controls", "metric"),
    [
        ("rda", EARLY, [], "identity"),
        ("rda_scaled", EARLY, [], "standardize"),
        ("rda_conditioned", EARLY[3:], EARLY[:2], "identity"),
    ],
)
def test_redundancy_analysis_matches_vegan(elnino, name, predictors, controls, metric):
    expected = frozen("peers")[name]
    model = RRR(elnino[LATE], elnino[predictors], controls=elnino[controls], metric=metric)
    results = model.fit(len(predictors))
    np.testing.assert_allclose(results.eigenvalues, expected["eigenvalues"], rtol=1e-9)
    partition = results.variance_partition()
    close(partition["variance"], [expected[part] for part in partition.index])
    assert partition.loc["constrained", "share"] == pytest.approx(expected["rsquared"])

    # vegan's signs are LAPACK's. Ours are set by the largest loading.
    units = elnino[LATE].std().to_numpy()[:, None] if metric == "standardize" else 1
    directions = np.array(expected["response_directions"]) * units
    signs = np.sign(directions[np.abs(directions).argmax(axis=0), range(len(predictors))])
    close(results.y_loadings, directions * signs * np.sqrt(expected["eigenvalues"]), 1e-8)
    close(results.scores.iloc[:, :2] / np.sqrt(60), expected["row_directions"] * signs[:2], 1e-8)
    if not controls:
        close(results.x_loadings, expected["predictor_correlations"] * signs, 1e-8)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("q", [1, 3, 7])
@pytest.mark.parametrize("metric", ["identity", "standardize", "residual"])
def test_full_rank_is_least_squares(weighted, q, metric):
    Y, X = draw(q=q, p=6)
    weights = np.linspace(0.5, 3, 40) if weighted else np.ones(40)
    model = RRR(
        Y, X[:, 2:], controls=X[:, :2], weights=weights if weighted else None, metric=metric
    )
    results = model.fit(min(q, 4))
    new = X[:5] + 1
    prediction = results.get_prediction(new[:, 2:], controls=new[:, :2], weights=2)
    for column, name in enumerate(results.params):
        peer = sm.WLS(Y[:, column], sm.add_constant(X), weights=weights).fit()
        for attribute in ("params", "bse", "tvalues", "fittedvalues", "resid"):
            close(getattr(results, attribute)[name], getattr(peer, attribute))
        close_pvalues(results.pvalues[name], peer.pvalues)
        close(results.conf_int(0.1).loc[name], peer.conf_int(0.1))
        peer_prediction = peer.get_prediction(sm.add_constant(new), weights=2)
        for attribute in ("predicted_mean", "se_mean", "se_obs"):
            close(getattr(prediction, attribute)[name], getattr(peer_prediction, attribute))
        expected = peer_prediction.summary_frame(0.1)
        close(prediction.summary_frame(0.1).loc[name][expected.columns], expected)
    assert results.df_resid == q * peer.df_resid


@pytest.mark.parametrize("intercept", [True, False])
def test_one_response_has_the_figures_of_wls(intercept):
    Y, X = draw(q=1)
    weights = np.linspace(0.5, 3, 40)
    results = RRR(Y[:, 0], X, weights=weights, intercept=intercept).fit(1)
    peer = sm.WLS(Y[:, 0], sm.add_constant(X) if intercept else X, weights=weights).fit()
    for attribute in ("ssr", "scale", "llf", "rsquared", "nobs", "df_resid"):
        assert getattr(results, attribute) == pytest.approx(getattr(peer, attribute), rel=1e-10)
