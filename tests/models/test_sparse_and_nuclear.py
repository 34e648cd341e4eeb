"""The sparse and nuclear-norm fits, and standardised ridge, as users call them."""

import json

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import MultiTaskElasticNet, MultiTaskLasso
from sklearn.model_selection import KFold

from rrstats import RRR, RRRResults
from rrstats.cli import main
from rrstats.core.iterative import krylov, newton
from rrstats.core.iterative.nuclear import solver as nuclear_solver
from tests.benchmarks.timing import peak_bytes
from tests.helpers import EARLY, LATE, close, divergence, draw, frozen, summary_text

PENALTIES = ["sparse", "nuclear"]


def sparse_data(n=60, p=20, q=6, seed=0):
    """Rank 2, in the first four predictors."""
    rng = np.random.default_rng(seed)
    X, B = rng.normal(size=(n, p)), np.zeros((p, q))
    B[:4] = np.array([[1, 1], [1, -1], [-1, 0.5], [0.5, 1]]) @ rng.normal(size=(2, q))
    return X @ B + rng.normal(size=(n, q)), X


def frame(Y, X):
    parts = {"y": Y, "x": X}
    return pd.DataFrame(
        {f"{v}{at + 1}": column for v, part in parts.items() for at, column in enumerate(part.T)}
    )


def slopes(results):
    return results.params.loc[results.x_weights.index].to_numpy()


def objective(Y, X, B, alpha):
    residuals = Y - X @ B
    return np.sum((residuals - residuals.mean(axis=0)) ** 2) / 2 + alpha * sum(
        np.linalg.norm(B, axis=1)
    )


# Against others


def test_the_fit_is_rrpacks(elnino):
    Y, X = elnino[LATE].to_numpy(), elnino[EARLY].to_numpy()
    for theirs in frozen("srrr"):
        alpha, expected = theirs["lambda"], np.array(theirs["coefficients"])
        B = slopes(RRR(Y, X).fit_regularized("sparse", rank=2, alpha=alpha, standardize=False))
        assert objective(Y, X, B, alpha) <= objective(Y, X, expected, alpha) * (1 + 1e-8)
        close(B, expected, 1e-4)


def test_the_objective_on_yeast_is_at_most_rrpacks(public_data):
    data = pd.read_csv(public_data / "data" / "yeast.csv").to_numpy()
    Y, X = data[:, 106:], data[:, :106]
    for theirs in json.loads((public_data / "reference" / "srrr_yeast.json").read_text())["fits"]:
        alpha = theirs["lambda"]
        results = RRR(Y, X).fit_regularized("sparse", rank=4, alpha=alpha, standardize=False)
        assert objective(Y, X, slopes(results), alpha) <= theirs["objective"] * (1 + 1e-8)
        assert list(results.selected) == [f"x{row}" for row in theirs["selected_rows"]]
        assert results.df_naive == theirs["df_rrpack"]


@pytest.mark.parametrize("shape", [(60, 20, 4), (15, 40, 4)])
@pytest.mark.parametrize("l1_ratio", [1, 0.4])
def test_at_full_rank_it_is_scikit_learns(shape, l1_ratio):
    Y, X = sparse_data(*shape)
    peer = MultiTaskLasso() if l1_ratio == 1 else MultiTaskElasticNet(l1_ratio=l1_ratio)
    peer.set_params(alpha=0.3, tol=1e-13, max_iter=10**5).fit(X / X.std(axis=0), Y)
    results = RRR(Y, X).fit_regularized("sparse", rank=4, alpha=0.3 * len(Y), l1_ratio=l1_ratio)
    close(slopes(results), (peer.coef_ / X.std(axis=0)).T, 1e-7)
    close(results.params.iloc[0], peer.intercept_, 1e-7)


@pytest.mark.parametrize("shape", [(30, 5, 4), (8, 12, 9)])
def test_at_alpha_zero_it_is_fit(shape):
    model = RRR(*draw(*shape))
    for ours, plain in [
        (model.fit_regularized("sparse", alpha=0, rank=2), model.fit(2)),
        (model.fit_regularized("sparse", alpha=0), model.fit()),
        (model.fit_regularized("nuclear", alpha=0), model.fit(len(model.fit().singular_values))),
    ]:
        close(ours.params, plain.params)
        assert (ours.rank, ours.df_exact) == (plain.rank, plain.df_exact)
    near = model.fit_regularized("sparse", alpha=1e-6, rank=2)
    close(near.fittedvalues, model.fit(2).fittedvalues, 1e-5)
    close(near.df_exact, model.fit(2).df_exact, 1e-4)


@pytest.mark.parametrize("shape", [(30, 6, 4), (30, 4, 7)])
def test_on_an_orthonormal_design_nuclear_is_soft(shape):
    Y, X = draw(*shape)
    model = RRR(Y, np.linalg.qr(X - X.mean(axis=0))[0])
    nuclear = model.fit_regularized("nuclear", alpha=[50, 5, 2, 0.5], standardize=False)
    soft = model.fit_regularized("soft", alpha=[50, 5, 2, 0.5])
    close(nuclear.params, soft.params)
    for column in ("rank", "sse", "df_exact", "df_naive"):
        close(nuclear.path[column], soft.path[column], 1e-8)


# Degrees of freedom

ALL = "starts_with('y') ~ starts_with('x')"
SETTINGS = {
    "tall": ((10, 4, 3), ALL, {}),
    "wide": ((6, 9, 3), ALL, {}),
    "more responses than rows": ((4, 5, 5), ALL, {}),
    "everything": (
        (11, 4, 3),
        ALL + " + g + Condition(z)",
        {"weights": "w", "metric": np.eye(3) + 1},
    ),
}


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize(
    "options",
    [{"penalty": "nuclear"}, {"penalty": "sparse", "rank": 2}],
    ids=PENALTIES,
)
def test_df_equal_finite_differences(setting, options):
    shape, formula, model_options = SETTINGS[setting]
    Y, X = draw(*shape)
    rows = np.arange(len(Y))
    if setting == "everything" and "rank" in options:
        options = {**options, "l1_ratio": 0.6}

    def fit(Y):
        data = frame(Y, X).assign(g=np.resize([*"abc"], len(Y)), z=np.cos(rows), w=1 + rows % 3)
        return RRR.from_formula(formula, data, **model_options).fit_regularized(alpha=2, **options)

    close(fit(Y).df_model, divergence(lambda Y: fit(Y).fittedvalues, Y), 1e-5)


def test_a_constant_response_counts_in_the_df():
    Y, X = draw(9, 4, 3)
    Y[:, 2] = 1.0

    def fit(Y):
        return RRR(Y, X).fit_regularized("sparse", rank=2, alpha=1)

    close(fit(Y).df_model, divergence(lambda Y: fit(Y).fittedvalues, Y), 1e-5)


def test_estimated_df_are_noted(monkeypatch):
    model = RRR(*sparse_data())
    assert "probes" not in summary_text(model.fit_regularized("nuclear", alpha=20))
    monkeypatch.setattr(krylov, "MAX_DENSE", 2)
    for penalty in PENALTIES:
        assert "probes" in summary_text(model.fit_regularized(penalty, alpha=20))


# The penalty


@pytest.mark.parametrize("shape", [(40, 6, 4), (12, 20, 4)])
@pytest.mark.parametrize("penalty", [*PENALTIES, "ridge"])
def test_standardising_is_fitting_the_scaled_predictors(penalty, shape, tmp_path):
    Y, X = sparse_data(*shape)
    X = X * np.geomspace(1e-3, 1e3, X.shape[1])
    ours = RRR(Y, X).fit_regularized(penalty, alpha=5, standardize=True)
    scaled = RRR(Y, X / X.std(axis=0)).fit_regularized(penalty, alpha=5, standardize=False)
    close(slopes(ours) * X.std(axis=0)[:, None], slopes(scaled), 1e-7)
    close(ours.path["df_exact"], scaled.path["df_exact"], 1e-7)
    close(ours.x_weights @ ours.y_loadings.T, slopes(ours))
    ours.save(tmp_path / "model")
    close(RRRResults.load(tmp_path / "model").x_weights, ours.x_weights)


@pytest.mark.parametrize("shape", [(40, 6, 4), (12, 20, 4)])
def test_standardised_ridge_leaves_one_out(shape):
    Y, X = sparse_data(*shape)
    X = X * np.geomspace(0.1, 10, X.shape[1])
    options = {"alpha": [1, 10, 100], "criterion": "loo"}
    ours = RRR(Y, X).fit_regularized("ridge", standardize=True, **options)
    scaled = RRR(Y, X / X.std(axis=0)).fit_regularized("ridge", **options)
    close(ours.path["loo"], scaled.path["loo"], 1e-8)
    close(ours.fittedvalues, scaled.fittedvalues)


@pytest.mark.parametrize("penalty", [*PENALTIES, "ridge"])
@pytest.mark.parametrize("p", [5, 40])
def test_what_the_controls_explain_is_not_blown_up(penalty, p):
    Y, X = sparse_data(20, p)
    z = np.cos(np.arange(20))
    padded = np.column_stack([X, np.full(20, 0.1), 3 * z + 7])
    with_them, without = (
        RRR(Y, x, controls=z).fit_regularized(penalty, alpha=3, standardize=True)
        for x in (padded, X)
    )
    close(with_them.fittedvalues, without.fittedvalues, 1e-8)
    assert not slopes(with_them)[p:].any()


def test_whole_weights_repeat_rows():
    Y, X = sparse_data(30, 8)
    weights = np.arange(30) % 3
    rows = np.repeat(np.arange(30), weights)
    for options in {"penalty": "sparse", "rank": 2}, {"penalty": "nuclear"}:
        weighted = RRR(Y, X, weights=weights).fit_regularized(alpha=9, **options)
        close(weighted.params, RRR(Y[rows], X[rows]).fit_regularized(alpha=9, **options).params)


def test_a_factor_and_a_spline_enter_whole():
    data = frame(*sparse_data(p=5)).assign(g=np.resize([*"abcd"], 60))
    model = RRR.from_formula("starts_with('y') ~ x1 + g + ns(x2, 3) + x5", data)
    seen = set()
    for alpha in model.fit_regularized("sparse", rank=2).path["alpha"]:
        names = model.fit_regularized("sparse", rank=2, alpha=alpha).selected
        seen |= {(term, sum(name.startswith(term) for name in names)) for term in ("g", "ns")}
    assert seen == {("g", 0), ("g", 3), ("ns", 0), ("ns", 3)}


def test_a_group_is_weighted_by_the_root_of_its_size():
    data = frame(*sparse_data()).assign(g=np.resize([*"abcd"], 60))
    model = RRR.from_formula("starts_with('y') ~ g", data)
    X = pd.get_dummies(data["g"], dtype=float).to_numpy()[:, 1:]
    cross = ((X - X.mean(axis=0)) / X.std(axis=0)).T @ data.filter(like="y").to_numpy()
    close(model.fit_regularized("sparse").path["alpha"][0], np.linalg.norm(cross) / np.sqrt(3))


def test_adaptive_divides_by_the_norms_of_the_plain_fit():
    Y, X = sparse_data()
    model = RRR(Y, X)
    norms = np.linalg.norm(slopes(model.fit_regularized("sparse", rank=2)), axis=1) * X.std(axis=0)
    by_hand = RRR(Y, (X / X.std(axis=0) * norms)[:, norms > 0])
    expected = by_hand.fit_regularized("sparse", rank=2, alpha=2, standardize=False)
    results = model.fit_regularized("sparse", rank=2, alpha=2, adaptive=True)
    close(results.fittedvalues, expected.fittedvalues, 1e-8)
    close(results.df_exact, expected.df_exact, 1e-7)


# The search


def test_on_wide_data_correlated_errors_do_not_run_up_the_first_stage():
    rng = np.random.default_rng(0)
    exog = rng.normal(size=(40, 150))
    endog = exog[:, :6] @ rng.normal(size=(6, 2)) @ rng.normal(size=(2, 30)) / 2
    endog += rng.normal(size=(40, 6)) @ rng.normal(size=(6, 30)) / 3 + rng.normal(size=(40, 30)) / 2
    model = RRR(endog, exog)
    assert model.fit_regularized("sparse", max_rank=5).rank > 3  # what GCV alone does
    free, capped = (
        model.fit_regularized("sparse", adaptive=True, criterion="bic", max_rank=most)
        for most in (None, 3)
    )
    assert free.rank == 2
    assert free.params.equals(capped.params)


def test_adaptive_finds_the_rank_and_the_predictors():
    results = RRR(*sparse_data(60, 150, 10)).fit_regularized(
        "sparse", adaptive=True, criterion="bic"
    )
    assert (results.rank, list(results.selected)) == (2, ["x1", "x2", "x3", "x4"])
    assert results.path["rank"].max() <= 4
    assert not results.path.duplicated(["rank", "alpha"]).any()


@pytest.mark.parametrize("penalty", PENALTIES)
def test_the_grid_runs_from_the_first_entry_to_near_saturation(penalty):
    model = RRR(*sparse_data(15, 40, 3))
    options = {"rank": 3} if penalty == "sparse" else {}
    path = model.fit_regularized(penalty, **options).path
    assert path["rank"][0] == 0
    assert model.fit_regularized(penalty, alpha=path["alpha"][0] * 0.999, **options).rank == 1
    assert path["df_exact"].iloc[-2] <= 0.9 * 14 * 3 < path["df_exact"].iloc[-1]


def test_the_path_counts_and_repeats_its_fits():
    model = RRR(*sparse_data())
    results = model.fit_regularized("sparse")
    assert model.fit_regularized("sparse").params.equals(results.params)
    for rank in (1, 2, 3):
        other = results.at_rank(rank)
        row = results.path.query("rank == @rank and alpha == @results.alpha").iloc[0]
        assert len(other.selected) == row["n_selected"]
        close(np.sum(other.resid.to_numpy() ** 2), row["sse"])


@pytest.mark.parametrize(
    "options",
    [
        {"penalty": "nuclear"},
        {"penalty": "sparse", "rank": 2},
        {"penalty": "ridge", "rank": 2, "standardize": True},
    ],
    ids=[*PENALTIES, "ridge"],
)
def test_cross_validation_equals_refitting(options):
    Y, X = sparse_data(24, 30, 4)
    X, alphas = X * np.geomspace(0.1, 10, 30), [3, 20, 8]
    path = RRR(Y, X).fit_cv(folds=KFold(3), alpha=alphas, **options).path
    for alpha, error in zip(alphas, path["cv_error"], strict=True):
        residuals = []
        for train, test in KFold(3).split(X):
            results = RRR(Y[train], X[train]).fit_regularized(alpha=alpha, **options)
            residuals.append(Y[test] - results.predict(X[test]))
        close(error, np.mean(np.square(residuals)), 1e-7)


def test_adaptive_weights_do_not_see_the_test_rows():
    # With weights from all rows, the chosen noise would seem to predict.
    rng = np.random.default_rng(0)
    Y, X = rng.normal(size=(30, 3)), rng.normal(size=(30, 300))
    Y[:, 0] += 2 * X[:, 0]
    path = RRR(Y, X).fit_cv(penalty="sparse", adaptive=True, rank=3, folds=5, rng=0).path
    assert path["cv_error"].min() > 0.8 * np.mean((Y - np.outer(X[:, 0], [2, 0, 0])) ** 2)


def test_wide_data_need_no_square_matrix():
    model = RRR(*sparse_data(20, 5000, 4))
    for options in {"penalty": "nuclear"}, {"penalty": "sparse", "rank": 2}:
        assert peak_bytes(lambda o=options: model.fit_regularized(**o)) < 8 * 5000**2 / 20


@pytest.mark.parametrize("penalty", PENALTIES)
def test_dask_gives_the_same_fit(penalty):
    data = frame(*sparse_data(p=5)).assign(g=np.resize([*"abc"], 60))
    lazy, held = (
        RRR.from_formula(ALL + " + g", table).fit_regularized(penalty)
        for table in (dd.from_pandas(data, 3), data)
    )
    close(lazy.params, held.params, 1e-7)


@pytest.mark.parametrize("penalty", PENALTIES)
def test_a_fit_that_has_not_converged_says_so(penalty, monkeypatch):
    model = RRR(*sparse_data(p=6))
    monkeypatch.setattr(newton, "MAX_STEPS", 1)
    monkeypatch.setattr(nuclear_solver, "MAX_STEPS", 1)
    with pytest.warns(UserWarning, match="did not converge"):
        results = model.fit_regularized(penalty, alpha=10)
    assert not results.path["converged"].all()
    assert "did not converge" in summary_text(results)
    with pytest.warns(UserWarning, match="2 of the 2 refits did not converge"):
        results.bootstrap(2, rng=0)


# The results


@pytest.fixture(scope="module")
def chosen():
    Y, X = sparse_data(40, 35)
    return RRR(Y, X[:, ::-1]).fit_regularized("sparse", rank=2, adaptive=True, criterion="bic")


def test_the_summary_shows_the_selected_predictors(chosen):
    text = summary_text(chosen)
    assert f"Selected predictors: {len(chosen.selected)}" in text
    table = text.partition("Coefficients")[2].split()
    assert {name for name in chosen.params.index[1:] if name in table} == set(chosen.selected)


def test_the_plot_draws_each_norm_along_alpha(chosen):
    lines = {line.get_label(): line for line in chosen.plot_coefficient_path().axes[0].lines}
    alphas, norms = lines["x35"].get_data()
    close(alphas, chosen.path["alpha"][::-1])
    expected = np.linalg.norm(chosen.params.loc["x35"]) * sparse_data(40, 35)[1][:, 0].std()
    close(norms[alphas == chosen.alpha], [expected])


def test_the_bootstrap_counts_selections(chosen):
    frequencies = chosen.bootstrap(20, rng=0).selection_frequencies
    assert frequencies[["x32", "x33", "x34", "x35"]].min() >= 0.9
    assert frequencies.iloc[:31].mean() < 0.2


def test_a_loaded_model_retraces_its_path(chosen, tmp_path):
    chosen.save(tmp_path / "model", remove_data=True)
    loaded = RRRResults.load(tmp_path / "model")
    assert summary_text(loaded) == summary_text(chosen)
    close(loaded.at_rank(1).params, chosen.at_rank(1).params)


def test_the_command_line(tmp_path, capsys):
    data = frame(*sparse_data(p=6))
    data.to_csv(tmp_path / "data.csv", index=False)
    flags = [
        "--penalty",
        "sparse",
        "--adaptive",
        "--l1-ratio",
        "0.8",
        "--no-standardize",
        "--rank",
        "2",
    ]
    outputs = ["--json", tmp_path / "fit.json", "--plot", "coefficient-path", tmp_path / "a.png"]
    assert main(["fit", ALL, *map(str, [tmp_path / "data.csv", *flags, *outputs])]) == 0
    expected = RRR.from_formula(ALL, data).fit_regularized(
        "sparse", adaptive=True, l1_ratio=0.8, standardize=False, rank=2
    )
    close(pd.DataFrame(json.loads((tmp_path / "fit.json").read_text())["params"]), expected.params)
    assert "adaptive sparse" in capsys.readouterr().out
    assert (tmp_path / "a.png").stat().st_size


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"penalty": "nuclear", "rank": 2}, "max_rank"),
        ({"penalty": "nuclear", "adaptive": True}, 'only to penalty="sparse"'),
        ({"penalty": "ridge", "l1_ratio": 0.5}, 'only to penalty="sparse"'),
        ({"penalty": "ann", "standardize": True}, "standardize applies only"),
        ({"penalty": "sparse", "l1_ratio": 0}, "ridge"),
        ({"penalty": "sparse", "l1_ratio": 1.5}, "l1_ratio"),
        ({"penalty": "sparse", "standardize": "yes"}, "standardize"),
    ],
)
def test_bad_options_name_what_to_use(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        RRR(*draw()).fit_regularized(**options)
