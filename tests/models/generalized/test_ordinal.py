"""Ordered classes."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from rrstats import GeneralizedRRR, GeneralizedRRRResults
from rrstats.core.generalized import nuclear
from tests.generalized_helpers import assert_same_fit, by_name, draw_table, use_blocks_of
from tests.helpers import close, frozen, summary_text

pytestmark = pytest.mark.filterwarnings("error")

R = frozen("ordinal")
DATA = pd.DataFrame(R["data"])
WORDS = ["never", "rarely", "unheard of", "sometimes", "often", "always"]


def ordinal(Y, X, **options):
    return GeneralizedRRR(Y, X, family="ordinal", **options)


def in_words(y):
    return pd.Categorical.from_codes(y + (y > 1), WORDS, ordered=True)


@pytest.mark.parametrize(("peer", "tolerance"), [("clm", 1e-7), ("polr", 1e-5)])
def test_one_response_is_rs(peer, tolerance):
    formula, expected = "y ~ x1 + x2 + offset(shift)", R[peer]
    results = GeneralizedRRR.from_formula(formula, DATA, family="ordinal", weights="weight").fit(1)
    close(results.params["y"], [0, *expected["slopes"]], tolerance)
    close(results.thresholds["y"], expected["thresholds"], tolerance)
    close([*results.bse["y"][1:], *results.bse_thresholds], expected["errors"], tolerance)
    close([results.llf, results.aic], [expected["llf"], expected["aic"]])
    chances = results.predict(DATA[:5], which="probability")["y"]
    close(chances, R["chances"], 1e-5)
    close(results.fittedvalues["y"][:5], chances @ chances.columns)
    linear = results.predict(DATA[:5], which="linear").to_numpy()
    close(chances.cumsum(axis=1).iloc[:, :-1], expit(results.thresholds.to_numpy() - linear))
    variances = chances @ chances.columns**2 - (chances @ chances.columns) ** 2
    close(
        results.resid_pearson["y"][:5], (results.resid["y"] * DATA.weight**0.5)[:5] / variances**0.5
    )


def test_two_levels_are_binomial():
    Y, X = draw_table("binomial", rank=1)
    ours, theirs = ordinal(3 * Y - 1, X).fit(1), GeneralizedRRR(Y, X, family="binomial").fit(1)
    close(-ours.thresholds, theirs.params.iloc[0], 1e-6)
    close(ours.bse, theirs.bse, 1e-6)
    close([ours.llf, ours.df_model, ours.loo], [theirs.llf, theirs.df_model, theirs.loo], 1e-6)


def cell_losses(theta, Y, X):
    """At rank 1, with the first entry of L at 1, and the thresholds after L and R."""
    eta = np.outer(X @ [1, *theta[: X.shape[1] - 1]], theta[X.shape[1] - 1 :][: Y.shape[1]])
    counts = Y.max(axis=0).astype(int)
    losses = []
    for at, cuts in enumerate(np.split(theta[-counts.sum() :], counts.cumsum()[:-1])):
        edges, y = np.array([-np.inf, *cuts, np.inf]), Y[:, at].astype(int)
        losses.append(-np.log(expit(edges[y + 1] - eta[:, at]) - expit(edges[y] - eta[:, at])))
    return np.sum(losses, axis=0)


def test_errors_at_a_lower_rank_are_those_of_numerical_derivatives():
    Y, X = draw_table("ordinal", 100, 2, 3, 1)
    results = ordinal(Y, X).fit(1)
    slopes = results.params.to_numpy()[1:]
    theta = np.array([slopes[1, 0] / slopes[0, 0], *slopes[0], *results.thresholds])
    scores = approx_fprime(theta, cell_losses, args=(Y, X), centered=True)
    assert np.abs(scores.sum(axis=0)).max() < 1e-5
    inverse = np.linalg.inv(approx_hess(theta, lambda at: cell_losses(at, Y, X).sum()))
    close(results.bse.loc["x1"], np.diag(inverse)[1:4] ** 0.5, 1e-4)
    close(results.bse_thresholds, np.diag(inverse)[4:] ** 0.5, 1e-4)
    robust = np.sqrt(np.sum((scores @ inverse) ** 2, axis=0))
    close(results.get_robustcov_results("HC0").bse.loc["x1"], robust[1:4], 1e-4)


def test_the_df_are_the_optimism():
    rng, optimism, df = np.random.default_rng(0), [], []
    X = rng.normal(size=(150, 3))
    eta, cuts = np.outer(X[:, 0], [1, -1, 0.5]), np.array([-1, 0, 1])
    truth = np.diff(expit(cuts - eta[..., None]), prepend=0, append=1)
    for _ in range(40):
        Y = np.digitize(rng.logistic(eta), cuts)
        results = ordinal(Y, X).fit_regularized(alpha=2.0)
        logs = np.log(results.predict(which="probability").to_numpy().reshape(truth.shape) / truth)
        optimism.append(np.sum((np.eye(4)[Y] - truth) * logs))
        df.append(results.df_model)
    assert np.mean(df) == pytest.approx(np.mean(optimism), abs=2.5 * stats.sem(optimism))


def test_each_response_has_its_own_levels():
    data = DATA.assign(word=in_words(DATA.y), score=DATA.y.map({0: -2, 1: 5, 2: 5, 3: 9, 4: 9}))
    results = GeneralizedRRR.from_formula("word + score ~ x1", data, family="ordinal").fit(1)
    assert list(results.thresholds["word"].index[:2]) == ["never|rarely", "rarely|sometimes"]
    close(results.thresholds["word"], ordinal(DATA.y, DATA.x1).fit(1).thresholds, 1e-6)
    chances = results.predict(pd.DataFrame({"x1": [9, np.nan]}), which="probability")
    assert list(chances["word"]) == WORDS
    assert list(chances["score"]) == [-2, 5, 9]
    assert chances["word", "unheard of"][0] == 0
    assert chances.iloc[1].isna().all()
    likeliest = results.predict(pd.DataFrame({"x1": [9, np.nan]}), which="class")
    assert likeliest.iloc[0].tolist() == ["always", 9]
    assert likeliest.iloc[1].isna().all()
    limits = results.get_prediction().conf_int(obs=True).loc["score"]
    assert set(limits.to_numpy().ravel()) == {-2, 5, 9}
    close(results.validation_table(data)["rmse"], (results.resid**2).mean() ** 0.5)


def test_the_mean_of_rank_0_has_its_usual_error():
    errors = ordinal(DATA.y**2, DATA.x1).fit(0).get_prediction().se_mean
    close(errors.iloc[0], [stats.sem(DATA.y**2, ddof=0)], 1e-6)


def test_residuals_and_intervals_are_calibrated():
    Y, X = draw_table("ordinal", 1000, 2, 2, 1, signal=2.0)
    results = ordinal(Y, X).fit()
    assert stats.kstest(results.resid_quantile(rng=0).to_numpy().ravel(), "norm").pvalue > 0.01
    limits = results.get_prediction().conf_int(obs=True, alpha=0.4).loc["y1"]
    below = results.predict(which="probability")["y1"].cumsum(axis=1).to_numpy()
    for side, chance in (("lower", 0.2), ("upper", 0.8)):
        is_clear = np.abs(below - chance).min(axis=1) > 0.01  # of the error in the coefficients
        close(limits[side][is_clear], np.sum(below < chance, axis=1)[is_clear])


def test_held_out_rows_get_the_thresholds_of_their_fold():
    """Far from zero, a predictor makes the thresholds of the folds differ greatly."""
    y, X, folds = DATA.y.to_numpy(), DATA[["x1", "x2"]].to_numpy(), np.arange(120) % 4
    chances = np.empty((120, 5))
    for fold in range(4):
        peer = OrderedModel(y[folds != fold], X[folds != fold], distr="logit")
        chances[folds == fold] = peer.fit(method="newton", disp=False).predict(X[folds == fold])
    results = ordinal(y, X + 2000).fit_cv(folds=folds)
    deviance = -2 * np.log(chances[np.arange(120), y]).mean()
    close(results.path["cv_error"][1], deviance, 1e-5)
    close(results.validation_table()["deviance"], [deviance], 1e-5)
    close(results.fittedvalues_cv.iloc[:, 0], chances @ np.arange(5), 1e-5)
    assert results.importance()["importance"].idxmax() == "x1"


def test_leave_one_out_is_near_refits():
    Y, X = draw_table("ordinal", 50, 3, 2, 1)
    refits = ordinal(Y, X).fit_cv(folds=np.arange(50), penalty="nuclear", alpha=[2.0])
    expected = refits.path["cv_error"].iloc[0]
    assert ordinal(Y, X).fit_regularized(alpha=2.0).loo == pytest.approx(expected, rel=0.015)


def test_groups_get_the_jackknife_even_if_one_has_a_level_to_itself():
    y, groups = DATA.y.where(DATA.index > 0, 7), np.arange(120) % 6
    results = ordinal(y, DATA.x2, groups=groups).fit(1)
    refits = [ordinal(y[groups != g], DATA.x2[groups != g]).fit(1) for g in range(6)]

    def jackknife(of):
        return np.sqrt(5 / 6 * np.sum([(of(one) - of(results)) ** 2 for one in refits], axis=0))

    close(results.bse.iloc[1], jackknife(lambda one: one.params.iloc[1]), 1e-5)
    with pytest.raises(ValueError, match="only plain"):
        _ = results.bse_thresholds
    new = DATA.x2[:3]
    close(results.get_prediction(new).se_mean, jackknife(lambda one: one.predict(new)), 0.3)


def test_the_test_of_a_term_is_raos():
    peer = OrderedModel(DATA.y, DATA[["x2"]], distr="logit")
    null = np.array([0, *peer.start_params[1:]])
    statistic = ordinal(DATA.y, DATA[["x2"]]).fit(1).anova(rng=0)["statistic"].iloc[0]
    shares = DATA.y.value_counts(normalize=True)
    information = 120 * DATA.x2.var(ddof=0) * (1 - np.sum(shares**3)) / 3
    close(statistic, peer.score(null)[0] ** 2 / information, 1e-5)


@pytest.mark.parametrize("y", [[0, 0, 1, 1, 2, 2], [0, 1, 1, 1, 2, 1]])
def test_separation_is_found_at_any_threshold(y):
    """In the second case no cell is certain, and yet the slope has no bound."""
    model = ordinal(np.tile(y, 5), np.tile([0, 0, 0, 1, 1, 1.0], 5))
    with pytest.warns(UserWarning, match="Separation"):
        model.fit(1)
    assert model.fit().converged


def test_blocks_and_conjugate_gradients_give_the_same_fit(monkeypatch):
    family = ("ordinal", "negativebinomial", "ordinal", "gaussian")
    Y, X = draw_table(family, gaps=0.1)

    def fit():
        return GeneralizedRRR(Y, X, family=by_name(family)).fit_regularized(alpha=3.0)

    expected = fit()
    use_blocks_of(50, monkeypatch)
    monkeypatch.setattr(nuclear, "_LARGE_SYSTEM", 0)
    assert_same_fit(fit(), expected, 1e-4)


def test_a_model_without_its_rows_still_predicts(tmp_path):
    data = DATA.assign(y=in_words(DATA.y))
    results = GeneralizedRRR.from_formula("y ~ x1 + x2", data, family="ordinal").fit_auto()
    results.save(tmp_path / "model", remove_data=True)
    loaded = GeneralizedRRRResults.load(tmp_path / "model")
    assert loaded.thresholds.equals(results.thresholds)
    assert loaded.predict(data, which="probability").equals(results.predict(which="probability"))
    limits = loaded.get_prediction(data).conf_int(obs=True, alpha=0.1)
    assert (limits["lower"].min(), limits["upper"].max()) == (0, 5)
    assert "thresholds in place of its intercept" in summary_text(loaded)


@pytest.mark.parametrize(
    ("formula", "family", "message"),
    [
        ("text ~ x1", "ordinal", "no stated order.*ordered=True"),
        ("factor(y) ~ x1", "ordinal", "no stated order"),
        ("x2 ~ x1", "ordinal", "whole numbers, but 'x2' has 2.49. in row 0"),
        ("y ~ x1 - 1", "ordinal", "must have one"),
        ("many ~ x1", "ordinal", "120 levels"),
        ("word ~ x1", "gaussian", '"ordinal"'),
        ("word ~ x1", "binomial", '"ordinal"'),
        ("word + y ~ x1", "multinomial", '"ordinal"'),
    ],
)
def test_what_does_not_suit_is_refused(formula, family, message):
    data = DATA.assign(word=in_words(DATA.y), text=in_words(DATA.y).astype(str), many=range(120))
    with pytest.raises(ValueError, match=message):
        GeneralizedRRR.from_formula(formula, data, family=family)


def test_a_formula_can_state_the_order():
    data = DATA.assign(text=np.array(["low", "mid", "high"])[DATA.y // 2])
    formula = 'ordered(text, levels=c("low", "mid", "high")) ~ x1'
    results = GeneralizedRRR.from_formula(formula, data, family="ordinal").fit(1)
    close(results.thresholds, ordinal(DATA.y // 2, DATA.x1).fit(1).thresholds)


def test_cover_classes_with_species_seen_once(public_data):
    data = pd.read_csv(public_data / "data" / "skabbholmen.csv")
    model = ordinal(data.iloc[:, 3:], data[["Elevation", "Year"]])
    results = model.fit_auto()
    assert results.converged
    assert results.rank > 0
    assert results.loo < 0.95 * model.fit(0).loo
