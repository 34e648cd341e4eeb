import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

from rrstats import RRR, RRRResults, simulate
from rrstats.core.iterative import newton
from rrstats.core.iterative.factored import point
from tests.helpers import close, draw, jacobian, sets_of_ranks, summary_text

SETS = {"a": ["x1", "x2", "x3"], "b": ["x4", "x5", "x6"], "c": ["x7", "x8"]}
ODD = {"weights": np.arange(1.0, 16), "controls": np.cos(np.arange(15)), "metric": np.eye(4) + 1}


@pytest.fixture(scope="module")
def found():
    Y, X, _, sets = sets_of_ranks(0, width=6, q=8)
    return RRR(Y, X).fit_sets(sets), sets


@pytest.mark.parametrize("criterion", ["gcv", "bic", "loo"])
def test_one_set_is_the_plain_fit(criterion):
    model = RRR(*draw(40, 6, 5), metric="standardize")
    one = model.fit_sets({"all": [f"x{at}" for at in range(1, 7)]}, criterion=criterion)
    plain = model.fit(criterion=criterion)
    for member in ("params", "x_weights", "y_loadings", "scores"):
        close(getattr(one, member), getattr(plain, member))
    columns = ["rank", "sse", "df_exact", "df_naive", "gcv"]
    close(one.path[columns], plain.path[columns])


def test_full_ranks_are_least_squares_and_a_full_set_is_a_control():
    Y, X = draw(30, 8, 4)
    model = RRR(Y, X)
    full = model.fit_sets(SETS, [3, 3, 2])
    close(full.params, np.linalg.lstsq(np.column_stack([np.ones(30), X]), Y)[0])
    assert (full.df_exact, full.df_naive, full.rank) == (32, 32, 8)
    close(full.x_weights @ full.y_loadings.T, full.params.iloc[1:])
    mixed, controlled = model.fit_sets(SETS, [3, 1, 0]), RRR(Y, X[:, 3:6], controls=X[:, :3]).fit(1)
    close(mixed.params.iloc[:7], controlled.params)
    assert mixed.df_model == pytest.approx(controlled.df_model)


@pytest.mark.parametrize("by_products", [False, True])
def test_no_general_optimiser_does_better(by_products, monkeypatch):
    if by_products:
        monkeypatch.setattr(point, "_MOST_FACTORISED", 0)
    Y, X = draw(30, 8, 4)
    X = X + X[:, ::-1] * 0.7
    fit, Y, X = RRR(Y, X).fit_sets(SETS, [2, 1, 1]), Y - Y.mean(0), X - X.mean(0)
    is_open = (fit.x_weights != 0).to_numpy()

    def residuals(entries):
        U = np.zeros(is_open.shape)
        U[is_open] = entries
        return (Y - X @ U @ np.linalg.lstsq(X @ U, Y)[0]).ravel()

    starts = np.random.default_rng(0).normal(size=(3, is_open.sum()))
    best = min(2 * least_squares(residuals, start, ftol=1e-13).cost for start in starts)
    assert fit.ssr == pytest.approx(best, rel=1e-8)


@pytest.mark.parametrize(("ranks", "model"), [([2, 1, 1], {}), ([1, 2, 2], ODD), ([0, 1, 2], {})])
def test_df_and_leverage_equal_finite_differences(ranks, model):
    Y, X = draw(15, 8, 4)
    fit = RRR(Y, X, **model).fit_sets(SETS, ranks)
    moves = jacobian(lambda Y: RRR(Y, X, **model).fit_sets(SETS, ranks).fittedvalues, Y)
    assert fit.df_model == pytest.approx(np.einsum("ijij", moves), abs=1e-4)
    close(fit.get_influence().leverage, np.einsum("ijij->ij", moves), 1e-4)


def test_the_search_finds_the_ranks():
    hits = 0
    for seed in range(10):
        Y, X, _, sets = sets_of_ranks(seed)
        hits += RRR(Y, X).fit_sets(sets).ranks.tolist() == [2, 1, 0]
    assert hits >= 9


def test_terms_are_sets_by_default_and_ranks_may_be_fixed():
    Y, X, _, _ = sets_of_ranks(0, width=6, q=8)
    frames = {name: pd.DataFrame(part) for name, part in zip("HSN", np.hsplit(X, 3), strict=True)}
    model = RRR.from_formula("Y ~ H + S + N", {"Y": Y, **frames})
    assert model.fit_sets().ranks.to_dict() == {"H": 2, "S": 1, "N": 0}
    partly = model.fit_sets(ranks={"H": 1})
    assert (partly.path["rank_H"] == 1).all()
    assert partly.path["rank_S"].nunique() > 1
    assert model.fit_sets({"both": ["H", "S"], "N": "N"}).ranks.to_dict() == {"both": 3, "N": 0}
    assert "Selected by: user" in summary_text(model.fit_sets(ranks=1))


def test_the_summary_says_what_each_set_adds(found):
    fit, sets = found
    without = fit.model.fit_sets(sets, [0, 1, 0])
    gain, exact = fit.rsquared - without.rsquared, fit.df_exact - without.df_exact
    assert f"set0 6 2 1 to 2 {gain:.3f} {exact:.2f} 24" in summary_text(fit)
    assert "set2 6 0 0.000 0.00 0" in summary_text(fit)
    assert set(
        fit.factor_table().query("factor == 'Factor3' and role == 'predictor'")["variable"]
    ) == set(sets["set1"])
    close(fit.plot_path().axes[0].lines[0].get_ydata(), fit.path.groupby("rank")["gcv"].min())
    with pytest.raises(ValueError, match="a rank for each set. Use bootstrap"):
        _ = fit.bse


def test_folds_and_leave_one_out_agree_with_refits():
    Y, X = draw(40, 8, 4)
    model, folds = RRR(Y, X), np.arange(40) % 4
    fit = model.fit_sets(SETS, {"c": 1}, folds=folds)
    errors = [
        Y[folds == k]
        - RRR(Y[folds != k], X[folds != k]).fit_sets(SETS, fit.ranks).predict(X[folds == k])
        for k in range(4)
    ]
    assert fit.path["cv_error"].min() == pytest.approx(np.mean(np.vstack(errors) ** 2))
    exact = model.fit_sets(SETS, [2, 2, 1], folds=40).path["cv_error"][0]
    assert model.fit_sets(SETS, [2, 2, 1]).loo == pytest.approx(exact, rel=0.03)


def test_the_bootstrap_matches_factors_within_their_set(found):
    fit, sets = found
    shares = fit.bootstrap(8, reselect=True, rng=0).factor_frequencies.loc["predictor"]
    assert (shares.loc[sets["set1"], "Factor3"] == 1).all()
    assert (shares.loc[sets["set0"] + sets["set2"], "Factor3"] == 0).all()


def test_dask_and_a_model_saved_without_rows_give_the_same(found, tmp_path):
    fit, sets = found
    Y, X, _, _ = sets_of_ranks(0, width=6, q=8)
    lazy = RRR(*(da.from_array(part, (30, -1)) for part in (Y, X))).fit_sets(sets)
    lazy.save(tmp_path / "model")
    for other in (lazy, RRRResults.load(tmp_path / "model")):
        assert other.ranks.equals(fit.ranks)
        close(other.x_weights, fit.x_weights, 1e-7)
        assert "adds R2" in summary_text(other)


def test_a_perfect_fit_gets_no_spare_factor_and_a_set_may_be_aliased_within():
    _, X, B, sets = sets_of_ranks(0, width=5, q=6)
    sets["set1"].append("x16")
    fit = RRR(X @ B, np.column_stack([X, X[:, 5] + X[:, 6]])).fit_sets(sets)
    assert fit.ranks.tolist() == [2, 1, 0]
    close(fit.fittedvalues, X @ B)


def test_collinear_sets_are_refused():
    Y, X = draw(30, 8, 4)
    X[:, 7] = X[:, 0] - X[:, 3]
    with pytest.raises(ValueError, match=r"told apart.*'x1', 'x4', 'x8'.*Condition\(\)"):
        RRR(Y, X).fit_sets(SETS)
    with pytest.raises(ValueError, match="more columns than there are free rows.*cosparse"):
        RRR(Y[:7], X[:7]).fit_sets(SETS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sets": {"a": ["x1"]}}, "in no set: 'x2'"),
        ({"sets": {**SETS, "d": "x1"}}, "'x1' is in two sets, 'a' and 'd'"),
        ({"sets": {**SETS, "d": []}}, "'d' is empty"),
        ({"sets": {**SETS, "d": ["X1"]}}, "Did you mean 'x1'"),
        ({"sets": [["x1"]]}, "must map each name"),
        ({"ranks": [1, 1]}, "2 entries"),
        ({"ranks": {"z": 1}}, "ranks names 'z'"),
        ({"ranks": {"c": 3}}, "rank of 'c' must be a whole number from 0 to 2"),
        ({"rule": "1se"}, "give folds="),
    ],
)
def test_bad_sets_and_ranks_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        RRR(*draw(30, 8, 4)).fit_sets(**{"sets": SETS, **options})


def test_it_says_when_it_did_not_converge(monkeypatch):
    monkeypatch.setattr(newton, "MAX_STEPS", 0)
    with pytest.warns(UserWarning, match="did not converge"):
        assert not RRR(*draw(30, 8, 4)).fit_sets(SETS, 1).converged


def test_the_summary_warns_that_interactions_depend_on_the_coding():
    data = simulate(60, 2, 3, 2, rng=0).data
    assert "contr.sum" in summary_text(RRR.from_formula("y1 + y2 ~ x1 * x2", data).fit_sets())
    assert "contr.sum" not in summary_text(RRR.from_formula("y1 + y2 ~ x1 + x2", data).fit_sets())
    markers = data[["x1", "x2"]].set_axis(["chr1:100", "chr2:200"], axis=1)
    assert "contr.sum" not in summary_text(RRR(data[["y1", "y2"]], markers).fit_sets())
