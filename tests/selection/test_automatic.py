"""fit_auto(): what it picks, what it does not depend on, and how it is reached."""

import json

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy.stats import nbinom, norm
from sklearn.linear_model import MultiTaskLassoCV, RidgeCV

from rrstats import RRR, GeneralizedRRR, GeneralizedRRRResults
from rrstats.cli import main
from rrstats.core.spectral import ridge
from rrstats.selection import automatic
from rrstats.sklearn import ReducedRankRegressor
from tests.generalized_helpers import MIXTURE, by_name, draw_table
from tests.helpers import close, draw, summary_text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

Y, X = draw(60, 8, 6)
DATA = pd.DataFrame(np.hstack([Y, X]), columns=[f"{v}{at}" for v in "yx" for at in range(8)][2:])
FORMULA = "starts_with('y') ~ starts_with('x')"


def winner(results):
    return results.contenders.query("chosen").iloc[0]


def error_on(Y, predicted):
    return np.mean((Y - np.asarray(predicted)) ** 2)


def test_many_small_effects_get_their_rank_and_beat_ridge():
    endog, exog = draw(2080, 30, 20, noise=5)
    results = RRR(endog[:80], exog[:80]).fit_auto()
    peer = RidgeCV(np.geomspace(0.1, 1e3, 20)).fit(exog[:80], endog[:80])
    ours = error_on(endog[80:], results.predict(exog[80:]))
    assert results.rank == 2
    assert ours < 0.95 * error_on(endog[80:], peer.predict(exog[80:]))
    assert results.loo == winner(results)["error"] == pytest.approx(ours, rel=0.1)


def test_a_few_large_effects_match_the_lasso():
    endog, exog = draw(2060, 4, 5)
    exog = np.hstack([exog, np.random.default_rng(1).normal(size=(2060, 100))])
    results = RRR(endog[:60], exog[:60]).fit_auto()
    peer = MultiTaskLassoCV(eps=0.01, cv=5).fit(exog[:60], endog[:60])
    assert winner(results).name == "sparse"
    ours = error_on(endog[60:], results.predict(exog[60:]))
    assert ours < 1.02 * error_on(endog[60:], peer.predict(exog[60:]))


def wide_table(q, seed=0):
    """Two factors drive 60 predictors and the responses, in 24 rows."""
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(24, 2))
    endog, exog = (factors @ rng.normal(size=(2, k)) + rng.normal(size=(24, k)) for k in (q, 60))
    table = pd.DataFrame(endog).add_prefix("y").join(pd.DataFrame(exog).add_prefix("x"))
    at = np.arange(24)
    return table.assign(z=np.cos(at), level=at % 3, w=1.0 + at % 4, group=at // 2)


@pytest.mark.parametrize("q", [8, 30])
@pytest.mark.parametrize(
    ("terms", "weights"),
    [("", None), ("", "w"), (" + Condition(z)", None), (" + Condition(z) + Absorb(level)", "w")],
)
def test_on_wide_data_ridge_has_the_errors_of_refits(q, terms, weights, monkeypatch):
    monkeypatch.setattr(automatic, "_CANDIDATE_WORK", 0)  # so that the path is ridge's
    table = wide_table(q)
    results = RRR.from_formula(FORMULA + terms, table, weights=weights).fit_auto()
    assert "did not compete" not in summary_text(results)

    # Leave-one-out holds the predictors' scales fixed, and folds would learn them again.
    exog, w = table.filter(like="x"), table["w"] if weights else np.ones(24)
    rest = RRR.from_formula("starts_with('x') ~ w" + terms, table, weights=weights).fit(0).resid
    table[exog.columns] = exog / np.sqrt(np.average(rest**2, axis=0, weights=w))
    refits = RRR.from_formula(FORMULA + terms, table, weights=weights).fit_cv(
        folds=np.arange(24), penalty="ridge", alpha=results.path["alpha"].unique()
    )
    close(results.path["loo"], refits.path["cv_error"], 1e-7)


def test_on_wide_data_a_low_rank_wins():
    ranks = [RRR.from_formula(FORMULA, wide_table(8, seed)).fit_auto().rank for seed in range(5)]
    assert max(ranks) < 8
    assert np.median(ranks) <= 3


def test_wide_data_in_groups_are_still_judged_by_folds(monkeypatch):
    monkeypatch.setattr(automatic, "_CANDIDATE_WORK", 0)
    model = RRR.from_formula(FORMULA, wide_table(8), groups="group")
    results = model.fit_auto()
    alphas = results.path["alpha"].unique()
    folds = model.fit_cv(penalty="ridge", standardize=True, alpha=alphas, rng=0)
    close(results.path["cv_error"], folds.path["cv_error"])
    assert 0 < results.rank < 8


def test_the_ranks_of_liver_compete(public_data):
    data = pd.read_csv(public_data / "data" / "liver.csv")
    results = RRR(data.iloc[:, :10], data.iloc[:, 10:], metric="standardize").fit_auto()
    assert (results.rank, results.loo) == (5, pytest.approx(0.541, abs=0.002))


def test_where_refits_would_take_long_the_summary_says_what_did_not_compete(monkeypatch):
    monkeypatch.setattr(automatic, "refit_work", lambda *_: np.inf)
    monkeypatch.setattr(automatic, "_PRECEDENCE", {"ridge": 1, "elastic net": 2, "sparse": 3})
    assert "did not compete" in summary_text(RRR.from_formula(FORMULA, wide_table(30)).fit_auto())


@pytest.mark.parametrize("family", [None, "poisson"])
def test_noise_is_mostly_called_noise(family):
    rng, ranks = np.random.default_rng(0), []
    for _ in range(8):
        endog, exog = rng.poisson(3, (80, 5)), rng.normal(size=(80, 6))
        model = GeneralizedRRR(endog, exog, family=family) if family else RRR(endog, exog)
        results = model.fit_auto()
        ranks.append(results.rank)
        assert error_on(endog.mean(axis=0), results.fittedvalues) < 0.05 * 3
    assert ranks.count(0) >= 6


MODELS = {
    "plain": lambda X: RRR(Y, X),
    "wide": lambda X: RRR(Y[:7], X[:7]),
    "one response": lambda X: RRR(Y[:, 0], X),
    "weights and controls": lambda X: RRR(Y, X[:, 1:], controls=X[:, 0], weights=np.r_[:60] % 3),
    "standardize": lambda X: RRR(Y * np.logspace(0, 5, 6), X, metric="standardize"),
    "residual": lambda X: RRR(Y[:, :3], X[:, :3], metric="residual"),
    "aliased": lambda X: RRR(Y, np.column_stack([X, X[:, 0], 0 * X[:, 0]])),
    "no intercept": lambda X: RRR(Y, X, intercept=False),
    "constant responses": lambda X: RRR(0 * Y + 1, X),
    "no predictors": lambda X: RRR(Y, X[:, :0]),
    "classes": lambda X: GeneralizedRRR(Y[:, :3].argmax(axis=1), X, family="multinomial"),
    "gaps": lambda X: GeneralizedRRR(np.where(np.sin(9 * Y) > 0.9, np.nan, Y), X),
    "mixed": lambda X: GeneralizedRRR(
        np.column_stack([Y[:, 0], Y[:, 1] > 0, np.exp(Y[:, 2:4] / 4).round(), 0 * Y[:, 0]]),
        X[:, 1:],
        family=by_name((*MIXTURE, "poisson")),
        offset=np.cos(np.r_[:60]) / 5,
        weights=1 + np.r_[:60] % 2,
        controls=X[:, 0],
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_it_is_an_ordinary_fit_whatever_the_units(name, tmp_path):
    model = MODELS[name](X)
    results = model.fit_auto()
    rescaled = MODELS[name](X * np.logspace(-3, 4, 8)).fit_auto()
    close(rescaled.fittedvalues, results.fittedvalues, 1e-5)
    again = eval(f"model.{winner(results)['call']}", {"model": model, "results": results})
    close(again.fittedvalues, results.fittedvalues, 1e-5)
    assert (again.rank, again.df_exact) == pytest.approx((results.rank, results.df_exact), 1e-4)
    assert winner(results)["error"] <= 1.01 * results.contenders["error"].min()
    assert "To get this fit without the search" in summary_text(results)
    results.save(tmp_path / "model", remove_data=True)
    loaded = type(results).load(tmp_path / "model")
    assert loaded.contenders.equals(results.contenders)
    assert summary_text(loaded) == summary_text(results)


@pytest.mark.parametrize("family", [None, "gaussian"])
def test_groups_keep_it_from_memorising_rows(family):
    """Each subject is measured four times, and its predictors say nothing of its responses."""
    rng, subject = np.random.default_rng(0), np.arange(32) // 4
    endog, exog = (rng.normal(size=(8, size))[subject] for size in (3, 9))
    endog += rng.normal(size=endog.shape) / 10
    model = GeneralizedRRR(endog, exog) if family else RRR(endog, exog)
    by_rows, by_groups = model.fit_auto(), model.fit_auto(groups=subject)
    assert winner(by_rows)["error"] < 0.1 < 0.7 < winner(by_groups)["error"]
    assert by_groups.params.equals(model.fit_auto(groups=subject).params)
    close(model.fit_auto(folds=subject).params, by_groups.params, 1e-6)


def test_dispersions_suit_new_rows():
    families = ("negativebinomial", "gaussian") * 6
    endog, exog = draw_table(families, 1040, 15, 12, 4, signal=0.7)
    model = GeneralizedRRR(endog[:40], exog[:40], family=by_name(families))

    def log_likelihood(results):
        mean, spread = results.predict(exog[40:]).to_numpy(), results.dispersion.to_numpy()
        size = 1 / np.maximum(spread[::2], 1e-8)
        counts = nbinom.logpmf(endog[40:, ::2], size, size / (size + mean[:, ::2]))
        return (
            counts.mean() + norm.logpdf(endog[40:, 1::2], mean[:, 1::2], spread[1::2] ** 0.5).mean()
        )

    results = model.fit_auto()
    rivals = model.fit(0), model.fit_regularized(criterion="loo")
    assert log_likelihood(results) > max(map(log_likelihood, rivals))
    assert (results.dispersion <= rivals[0].dispersion)[::2].all()
    assert "dispersion=results.dispersion" in summary_text(results)
    with pytest.raises(ValueError, match="a value for each of the 12"):
        model.fit_regularized(dispersion=[1, 2])


def test_a_rule_on_the_sizes_leaves_costly_contenders_out(monkeypatch):
    monkeypatch.setattr("rrstats.selection.automatic._CANDIDATE_WORK", 100)
    results = RRR(Y, X).fit_auto()
    assert results.contenders["error"].dropna().index.tolist() == ["no predictors", "ridge"]
    assert "left out, since they would take too long at this size: elastic" in summary_text(results)
    monkeypatch.setattr("rrstats.selection.automatic_generalized.QUICK_WORK", 100)
    monkeypatch.setattr("rrstats.selection.automatic_generalized._LARGE", 100)
    results = GeneralizedRRR(Y, X).fit_auto()
    assert results.rank >= 2
    assert "since it would take long at this size" in summary_text(results)


def test_dask_is_judged_by_folds():
    data = DATA.assign(fold=np.arange(60) % 3)
    lazy, held = (RRR.from_formula(FORMULA, table) for table in (dd.from_pandas(data, 3), data))
    assert "Folds took the place of leave-one-out" in summary_text(lazy.fit_auto())
    ours, expected = (model.fit_auto(folds="fold").contenders for model in (lazy, held))
    close(ours["error"], expected["error"], 0.01)


def test_the_command_line_and_scikit_learn(tmp_path, capsys):
    expected = RRR(Y, X).fit_auto()
    close(ReducedRankRegressor(penalty="auto").fit(X, Y).predict(X), expected.fittedvalues)
    DATA.to_csv(tmp_path / "data.csv", index=False)
    command = ["fit", FORMULA, str(tmp_path / "data.csv")]
    assert main([*command, "--auto", "--json", str(tmp_path / "fit.json")]) == 0
    saved, text = json.loads((tmp_path / "fit.json").read_text()), capsys.readouterr().out
    close([row["error"] for row in saved["contenders"]], expected.contenders["error"], 1e-6)
    flags = f"{' '.join(text.split())} ".partition("search, use ")[2].partition(". ")[0]
    assert main([*command, *flags.split(), "--json", str(tmp_path / "fit.json")]) == 0
    again = json.loads((tmp_path / "fit.json").read_text())
    close(pd.DataFrame(again["params"]), expected.params, 1e-6)
    assert main([*command, "--auto", "--rank", "1"]) == 1
    assert "--rank does not apply to the automatic choice" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "split", "limit"), [("atp1d", 411, 0.25), ("nir", 235, 0.15)])
def test_real_data_on_which_the_plain_fit_fails(public_data, name, split, limit):
    data = pd.read_csv(public_data / "data" / f"{name}.csv").to_numpy()
    data[:, split:] /= data[:, split:].std(axis=0)
    test = np.arange(len(data)) % 4 == 0
    (exog, endog), (new, observed) = (np.hsplit(data[rows], [split]) for rows in (~test, test))
    model, null = RRR(endog, exog), error_on(observed, endog.mean(axis=0))
    assert error_on(observed, model.fit_auto().predict(new)) < limit * null
    assert "use fit_auto()" in summary_text(model.fit())


def test_a_few_large_counts_do_not_spoil_the_dispersions(public_data):
    data = pd.read_csv(public_data / "data" / "beetle.csv").to_numpy()
    gain = 0
    for test in np.arange(len(data)) % 4 == np.arange(4)[:, None]:
        (exog, endog), (new, observed) = (np.hsplit(data[rows], [17]) for rows in (~test, test))
        seen = endog.any(axis=0)
        model = GeneralizedRRR(endog[:, seen], exog, family="negativebinomial")
        for sign, results in ((1, model.fit_auto()), (-1, model.fit(0))):
            mean = results.predict(new).to_numpy()
            size = 1 / np.maximum(results.dispersion.to_numpy(), 1e-8)
            gain += sign * nbinom.logpmf(observed[:, seen], size, size / (size + mean)).sum()
    assert gain > 0


def test_held_dispersions_reach_neither_the_tests_nor_the_model(tmp_path):
    families = ("negativebinomial", "gaussian") * 2
    endog, exog = draw_table(families)
    model, smaller = (
        GeneralizedRRR(endog, x, family=by_name(families)) for x in (exog, exog[:, :1])
    )
    model.fit_auto().save(tmp_path / "model")
    auto, plain = GeneralizedRRRResults.load(tmp_path / "model"), model.fit(1)
    options = {"n_permutations": 19, "rng": 0}
    assert auto.anova(**options).equals(plain.anova(**options))
    close(*(one.compare(smaller.fit(0), **options) for one in (auto, plain)))
    close(auto.model.fit(1).dispersion, plain.dispersion)


def test_a_winner_without_predictors_is_not_certain_in_the_bootstrap():
    noise = np.random.default_rng(0).normal(size=(40, 4))
    # Unrelated in these rows, but not in their resamples.
    endog = RRR(noise[:, :3], noise[:, 3]).fit(1).resid
    model = RRR(endog, noise[:, 3])
    auto, plain = model.fit_auto(), model.fit(criterion="loo")
    assert auto.rank == 0
    ours, expected = (one.bootstrap(40, reselect=True, rng=0).bse for one in (auto, plain))
    close(ours, expected)
    assert (ours > 0).all(axis=None)


def test_at_huge_sizes_gcv_picks_one_alpha_that_is_as_good(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 40)) @ (rng.normal(size=(40, 40)) * 0.8 ** np.arange(40)).T
    Y = X @ rng.normal(size=(40, 2)) @ rng.normal(size=(2, 30)) / 20 + rng.normal(size=(300, 30))
    whole = RRR(Y, X).fit_auto().contenders.loc["ridge"]
    monkeypatch.setattr(automatic, "QUICK_WORK", 1e5)
    monkeypatch.setattr(ridge, "_MANY_PREDICTORS", 10)
    fit = RRR(Y, X).fit_auto()
    assert fit.path["alpha"].nunique() == 1
    assert fit.rank == whole["rank"]
    assert fit.loo == pytest.approx(whole["error"], rel=0.003)
    assert fit.loo < RRR(Y, X).fit(criterion="loo").loo
    assert fit.contenders.loc["no predictors", "error"] == pytest.approx(RRR(Y, X).fit(0).loo)


def test_many_predictors_get_the_same_ridge_from_their_cross_products(monkeypatch):
    Y, X = draw(60, 20, 5)
    expected = RRR(Y, X).fit_regularized("ridge").params
    monkeypatch.setattr(ridge, "_MANY_PREDICTORS", 10)
    close(RRR(Y, X).fit_regularized("ridge").params, expected)


def test_the_summary_warns_of_a_winner_that_interpolates(public_data):
    data = pd.read_csv(public_data / "data" / "cookie.csv").iloc[:40]
    text = summary_text(RRR(data.iloc[:, 700:], data.iloc[:, :700]).fit_auto())
    assert "all but reproduces its own rows" in text
    assert "reproduces" not in summary_text(RRR(*draw(60, 4, 3)).fit_auto())
