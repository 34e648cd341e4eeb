"""What GeneralizedRRR takes, refuses, chooses and says."""

import collections
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import xlogy

from rrstats import RRR, GeneralizedRRR, GeneralizedRRRResults, RRRResults
from rrstats.core.generalized import ranks
from rrstats.core.generalized.newton import minimise
from tests.generalized_helpers import MIXTURE, by_name, draw_responses, draw_table, draw_truth
from tests.helpers import close, summary_text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ALL = "starts_with('y') ~ starts_with('x')"


def frame(family="poisson", **options):
    Y, X = draw_table(family, **options)
    Y, X = pd.DataFrame(Y), pd.DataFrame(X)
    return pd.concat([Y.rename(columns=lambda j: f"y{j + 1}"), X.add_prefix("x")], axis=1)


def model(data, family="poisson", formula=ALL, **options):
    return GeneralizedRRR.from_formula(formula, data, family=family, **options)


def test_bic_finds_the_rank_and_the_search_stops_two_later():
    results = model(frame(n=300, p=7, q=8)).fit()
    assert (results.rank, results.path["rank"].tolist()) == (2, [0, 1, 2, 3, 4])
    assert results.bic == pytest.approx(-2 * results.llf + np.log(300) * results.df_model)
    assert "Ranks above 4 were not fitted" in summary_text(results)
    assert "Overdispersed" not in summary_text(results)


def test_the_same_answer_however_it_is_reached():
    one = model(frame())
    chosen = one.fit()
    for other in (model(frame()).fit(), one.fit(2), one.fit(1).at_rank(2), one.fit(max_rank=2)):
        assert other.params.equals(chosen.params)
    assert one.fit(min_rank=3).rank == 3


def test_units_and_the_order_of_rows_change_nothing():
    data = frame(MIXTURE, n=150)
    moved = data.assign(y1=data.y1 * 1e6 + 1e9, x1=data.x1 * 1e-7, x2=data.x2 + 1e5)[::-1]
    for fit in (lambda one: one.fit(2), lambda one: one.fit_regularized(alpha=4)):
        first, second = (fit(model(table, by_name(MIXTURE))) for table in (data, moved))
        fitted = second.fittedvalues[::-1]
        close(fitted.assign(y1=(fitted.y1 - 1e9) / 1e6), first.fittedvalues, 1e-6)
        close(second.scores[::-1].abs(), first.scores.abs(), 1e-5)
        assert second.llf + 150 * np.log(1e6) == pytest.approx(first.llf)
        assert second.df_exact == pytest.approx(first.df_exact, rel=1e-5)


@pytest.mark.parametrize("family", ["poisson", "binomial", "negativebinomial", "multinomial"])
def test_whole_weights_are_repeated_rows(family):
    data = frame(family, n=120).assign(w=np.arange(120) % 3)
    weighted = model(data, family, weights="w").fit(1)
    repeated = model(data.loc[data.index.repeat(data.w)], family).fit(1)
    close(weighted.params, repeated.params, 1e-6)
    close(weighted.bse, repeated.bse, 1e-5)
    assert "the 80 rows stand for 120" in summary_text(weighted)
    for scale, effect in (("1e-9", "low"), ("1000.5", "high")):
        with pytest.warns(UserWarning, match=f"too {effect} a rank.*divide them by their mean"):
            scaled = model(data, family, weights=f"w * {scale}")
        close(scaled.fit(1).params, weighted.params, 1e-6)
    assert (weighted.nobs, len(weighted.fittedvalues)) == (80, 120)


def test_the_scale_of_gaussian_weights_does_not_matter():
    data = frame("gaussian").assign(w=1 + np.arange(80) % 3)
    first, second = (model(data, "gaussian", weights=w).fit() for w in ("w", "w / 1000"))
    close(second.path["bic"], first.path["bic"], 1e-8)
    close(second.bse, first.bse, 1e-6)


def test_the_weights_of_proportions_are_their_trials():
    totals = np.array([12, 30, 7, 22, 41, 9, 15, 28])
    data = pd.DataFrame({"x": range(1, 9), "n": totals, "s": [1, 6, 2, 11, 25, 7, 12, 27]})
    results = model(data, "binomial", "I(s / n) ~ x", weights="n").fit(1)
    # From R's glm(s / n ~ x, binomial, weights = n).
    expected = [27.9388667035, 28.0977497869, -42.0013220600, 1.5051179162]
    close([results.aic, results.bic, results.llnull, results.deviance], expected)
    spread = data.assign(s=[0, 29, 0, 21, 2, 9, 1, 27])
    assert "Overdispersed" in summary_text(
        model(spread, "binomial", "I(s/n) ~ x", weights="n").fit()
    )
    with pytest.warns(UserWarning, match="weights are the numbers of trials"):
        model(data, "binomial", "I(s / n) ~ x", weights="n + 1")


def test_controls_stay_outside_the_constraint():
    data = frame()
    results = model(data, formula="y1 + y2 + y3 ~ x0 + x1 + Condition(x2)").fit(0)
    close(results.params.iloc[:2], model(data, formula="y1 + y2 + y3 ~ x2").fit(1).params, 1e-7)


def test_an_offset_carries_over_to_new_rows():
    data = frame().assign(effort=np.arange(80) % 3 + 1)
    by_formula = model(data, formula=ALL + " + offset(log(effort))").fit(2)
    Y, X = data.filter(like="y"), data.filter(like="x")
    by_arrays = GeneralizedRRR(Y, X, family="poisson", offset=np.log(data.effort)).fit(2)
    close(by_formula.predict(data.assign(effort=2)), 2 * by_arrays.predict(X, offset=0))
    close(by_arrays.predict(which="linear"), np.log(by_formula.fittedvalues))
    with pytest.raises(ValueError, match="offset="):
        by_arrays.predict(X)
    with pytest.raises(ValueError, match="built from arrays"):
        by_formula.predict(data, offset=0)


def test_a_gap_in_a_response_costs_only_its_cell():
    data = frame("gaussian", gaps=0.1)
    data.loc[0, "x1"] = data.loc[1, ["y1", "y2", "y3", "y4"]] = np.nan
    results = model(data, "gaussian").fit(2)
    assert results.nobs == 78
    assert results.fittedvalues.notna().all(axis=None)
    assert results.resid.isna().equals(data.filter(like="y").isna().iloc[1:])
    assert "1 row dropped for missing values in x1" in summary_text(results)
    assert model(data, "gaussian", missing="drop").nobs == len(data.dropna())
    with pytest.raises(ValueError, match="Missing values"):
        model(data.iloc[1:], "gaussian", missing="raise")


def test_rrr_points_here_only_when_responses_cost_rows():
    data = frame("gaussian")
    for column, points in (("y1", True), ("x1", False)):
        gappy = data.assign(**{column: data[column].mask(data.index < 3)})
        by_arrays = RRR(gappy.filter(like="y"), gappy.filter(like="x"), missing="drop")
        for one in (RRR.from_formula("log(y1 + 9) + y2 ~ x0 + x1", gappy), by_arrays):
            assert ("GeneralizedRRR" in summary_text(one.fit())) == points


def test_binary_responses_may_be_booleans_text_or_factors():
    data = frame("binomial", n=150, gaps=0.05)
    dressed = data.assign(
        y1=data.y1.astype("boolean"),
        y2=data.y2.map({0: "no", 1: "yes"}),
        y3=pd.Categorical(data.y3.map({0: "well", 1: "ill"}), ["well", "ill"]),
    )
    expected = model(data, "binomial").fit(1).params
    by_arrays = GeneralizedRRR(dressed.filter(like="y"), data.filter(like="x"), family="binomial")
    for one in (model(dressed, "binomial"), by_arrays):
        results = one.fit(1)
        close(results.params, expected)
        assert "those of y2 = yes, y3 = ill" in summary_text(results)
    assert (model(dressed.assign(y4="no"), "binomial").fit(1).fittedvalues["y4"] == 0).all()


def test_trials_take_successes_or_proportions():
    rng = np.random.default_rng(0)
    data = frame().assign(n=rng.integers(0, 6, 80))
    counts = data.assign(**{name: np.minimum(data[name], data.n) for name in ("y1", "y2")})
    shares = counts.assign(y1=counts.y1 / counts.n, y2=counts.y2 / counts.n)
    formula = "y1 + y2 ~ x0 + x1"
    first = model(counts, "binomial", formula, trials="n").fit(1)
    close(model(shares, "binomial", formula, trials=data.n).fit(1).params, first.params)
    assert first.nobs == np.count_nonzero(data.n)
    with pytest.warns(UserWarning, match="read as numbers of successes"):
        model(frame("binomial"), "binomial", trials=3)


def test_the_order_of_the_classes_changes_no_probability():
    data = frame("multinomial", n=200)
    data["y1"] = pd.Categorical(data.y1.map(dict(enumerate("abcd"))), [*"abcde"])
    other = data.assign(y1=data.y1.cat.reorder_categories([*"ecabd"]))
    for fit in (lambda one: one.fit(2), lambda one: one.fit_regularized(alpha=6)):
        first, second = (fit(model(table, "multinomial")) for table in (data, other))
        assert second.params.columns.tolist() == [*"abd"]
        close(second.fittedvalues[[*"abcd"]], first.fittedvalues, 1e-6)
        close(second.scores.abs(), first.scores.abs(), 1e-5)


@pytest.mark.parametrize(
    ("family", "value"), [("poisson", 0), ("negativebinomial", 0), ("binomial", 1), ("gaussian", 7)]
)
def test_a_response_that_never_varies_does_not_stop_the_others(family, value):
    data = frame(family, n=150)
    results, without = model(data.assign(y5=value), family).fit(1), model(data, family).fit(1)
    close(results.params.iloc[:, :4], without.params, 1e-7)
    close([results.llf, results.df_model], [without.llf, without.df_model])
    close(results.fittedvalues["y5"], np.full(150, value))
    assert ": y5. Such a response" in summary_text(results)


def test_counts_without_overdispersion_are_poisson():
    data = frame().assign(y1=np.arange(80) % 2 + 3)
    results = model(data, "negativebinomial", "y1 ~ x0").fit(1)
    assert results.dispersion["y1"] == 0
    close(results.bse, model(data, "poisson", "y1 ~ x0").fit(1).bse, 1e-6)


def test_overdispersion_points_to_the_negative_binomial():
    data = frame(n=200).assign(y2=frame("negativebinomial", n=200).y2)
    text = summary_text(model(data).fit())
    assert "family allows: y2. " in text
    assert 'family="negativebinomial"' in text


def separated_frame():
    data = frame("binomial", n=100, signal=1.5)
    return data.assign(y5=data.x0 + data.x1 > 0)


def test_a_separated_rank_competes_under_a_weak_penalty():
    one = model(separated_frame(), "binomial")
    results = one.fit()
    assert (results.rank, results.converged, results.separated) == (3, True, ["y5"])
    close(results.params, one.fit_regularized(alpha=1, rank=3).params, 1e-5)
    assert results.path["eligible"].all()
    assert "from the penalised Hessian" in summary_text(results)
    for rank in results.path["rank"][~results.path["separated"]]:
        assert results.path["llf"][rank] == one.fit(rank).llf
    with pytest.warns(UserWarning, match="Separation at rank 4.*of y5 run"):
        forced = one.fit(4)
    assert (forced.separated, forced.converged) == (["y5"], False)
    assert np.isinf(forced.bse["y5"]).any()
    assert "Separation at rank 4" in summary_text(forced)


def test_the_errors_of_a_separated_fit_are_those_of_the_penalised_hessian():
    x = np.linspace(-1, 1, 40)
    results = GeneralizedRRR(x > 0.2, x, family="binomial").fit()
    design, mean = sm.add_constant(x), results.fittedvalues.to_numpy()
    slope = results.params.iloc[1, 0]
    # With one slope the penalty is its size, whose gradient is constant and whose Hessian is 0.
    close(design.T @ ((x > 0.2) - mean[:, 0]), [0, x.std(ddof=1) * np.sign(slope)], 1e-4)
    covariance = np.linalg.inv(design.T @ (mean * (1 - mean) * design))
    close(results.cov_params(), covariance, 1e-4)
    close(results.bse.iloc[:, 0], np.diag(covariance) ** 0.5, 1e-4)


def test_iris_is_classified():
    from sklearn.datasets import load_iris

    X, species = load_iris(return_X_y=True)
    one = GeneralizedRRR(species, X, family="multinomial")
    for results in (one.fit(), one.fit_cv(folds=3, rng=0)):
        assert np.mean(results.predict(X, which="class") == species) > 0.95
        assert results.path["rank"].tolist() == [0, 1]
        assert "the weak penalty leaves no more factors" in summary_text(results)
    with pytest.raises(ValueError, match="No candidate is eligible"):
        one.fit(min_rank=2)


def test_rare_species_do_not_hide_the_gradients(public_data):
    data = pd.read_csv(public_data / "data" / "aravo.csv")
    results = GeneralizedRRR(data.iloc[:, 10:], data.iloc[:, :10], family="binomial").fit()
    assert results.deviance_explained > 0.15
    assert np.isfinite(results.bse).all(axis=None)


@pytest.mark.parametrize("cells", [2, 3, 5])
def test_a_response_of_few_cells_vetoes_no_rank(cells):
    Y, X = draw_table("gaussian", 100, 4, 8)
    Y[cells:, 3] = np.nan
    results, others = GeneralizedRRR(Y, X).fit(), GeneralizedRRR(np.delete(Y, 3, 1), X).fit()
    assert results.rank == others.rank == 2
    assert results.separated == ["y4"] * (cells <= 3)
    if not results.separated:
        return  # a finite maximum, on which those cells have their full weight
    rest = results.params.drop(columns="y4").to_numpy()
    assert (np.abs(rest - others.params) < others.bse / 2).all(axis=None)
    close(results.bse.drop(columns="y4"), others.bse, 0.1)


def test_interpolating_gaussian_responses_earns_no_rank():
    Y, X = draw_table("gaussian", 220, 24, 6, signal=3)
    noise = np.random.default_rng(0).normal(size=(20, 6))
    assert GeneralizedRRR(noise, X[:20]).fit().rank == 0
    predicted = GeneralizedRRR(Y[:20], X[:20]).fit().predict(X[20:]).to_numpy()
    assert np.mean((Y[20:] - predicted) ** 2) < 0.8 * Y.var(axis=0).mean()


def test_the_penalty_is_the_remedy_for_separation():
    data = separated_frame()
    one, test = model(data[:60], "binomial"), data[60:]
    for results in (one.fit_regularized(), one.fit_cv(penalty="nuclear", folds=3, rng=0)):
        assert results.converged
        assert ((results.predict(test)["y5"] > 0.5) == test.y5).mean() > 0.85


def test_with_more_predictors_than_rows_the_penalty_does_not_interpolate():
    Y, X = draw_table("gaussian", 540, 60, 8, signal=1)
    results = GeneralizedRRR(Y[:40], X[:40]).fit_regularized()
    error, null_error = (
        np.mean((Y[40:] - mean) ** 2)
        for mean in (results.predict(X[40:]).to_numpy(), Y[:40].mean(0))
    )
    assert error < 0.9 * null_error
    k = results.df_model + 8
    expected = results.aic + 2 * k * (k + 1) / (320 - k - 1)
    assert results.path["aicc"].min() == pytest.approx(expected)


def test_a_separated_class_is_named():
    data = frame("multinomial", n=150)
    data["y1"] = data.y1.mask(data.x0 > 0.3, 9)
    with pytest.warns(UserWarning, match="Separation"):
        assert model(data, "multinomial").fit(4).separated == [9]


def test_separation_by_the_controls_spoils_no_rank():
    data = frame(n=120).assign(site=np.resize([*"abc"], 120))
    data.loc[data.site == "b", "y1"] = 0
    results = model(data, formula=ALL + " + Condition(site)").fit()
    assert (results.rank, results.converged) == (2, True)
    assert np.isinf(results.bse).sum().tolist() == [1, 0, 0, 0]
    assert "The controls alone separate y1," in summary_text(results)


def test_a_gaussian_response_that_is_fitted_exactly_has_no_maximum():
    data = frame("gaussian").assign(y1=lambda data: data.x0 - data.x1)
    with pytest.warns(UserWarning, match="y1"):
        assert model(data, "gaussian").fit(1).separated == ["y1"]


def test_gaps_that_leave_a_coefficient_open_are_noted():
    data = frame().assign(x0=np.arange(80) % 2)
    results = model(data.assign(y2=data.y2.mask(data.x0 == 1))).fit(4)
    assert np.isinf(results.bse).sum().tolist() == [0, 1, 0, 0]
    assert "do not determine all coefficients of y2" in summary_text(results)


def test_failure_to_converge_is_a_warning_and_a_note(monkeypatch):
    one = model(frame())

    def impatient(point, *_, **__):
        return minimise(point, 0, 1) if point.rank else minimise(point)

    monkeypatch.setattr(ranks, "minimise", impatient)
    with pytest.warns(UserWarning, match="did not converge"):
        assert "did not converge" in summary_text(one.fit(1))
    with pytest.warns(UserWarning, match="scored better, but did not converge"):
        assert one.fit().rank == 0


@pytest.mark.parametrize("penalty", [{}, {"penalty": "nuclear", "alpha": [30, 3]}], ids=str)
def test_cross_validation_is_the_deviance_of_refits(penalty):
    data = frame(gaps=0.1, p=3, q=3).assign(fold=np.arange(80) % 3)
    results, total = model(data).fit_cv(folds="fold", **penalty), 0
    for fold in range(3):
        trained, test = model(data[data.fold != fold]), data[data.fold == fold]
        fit = trained.fit_regularized(alpha=3) if penalty else trained.fit(1)
        y, mean = test.filter(like="y"), fit.predict(test)
        total += 2 * np.nansum(xlogy(y, y / mean) - y + mean)
    cells = data.filter(like="y").count().sum()
    assert results.path["cv_error"][1] == pytest.approx(total / cells, rel=1e-6)
    assert results.rank == results.path["rank"][results.path["cv_error"].idxmin()]


def test_cross_validation_survives_a_response_or_class_that_a_fold_lacks():
    lone = np.arange(80) == 7
    classes = frame("multinomial")
    for one in (
        model(frame().assign(y5=lone)),
        model(classes.assign(y1=classes.y1.mask(lone, -1)), "multinomial"),
    ):
        results = one.fit_cv(folds=3, penalty="nuclear", alpha=[20, 5], rule="1se", rng=0)
        assert np.isfinite(results.path["cv_error"]).all()


def test_intervals_cover():
    rng, covered = np.random.default_rng(0), []
    X, truth = draw_truth(1300, 4, 8, 1, rng)  # large enough for few starts
    for _ in range(40):
        Y = draw_responses(2 * MIXTURE, truth[0] + X @ truth[1:], rng)
        limits = GeneralizedRRR(Y, X, family=by_name(2 * MIXTURE)).fit(1).conf_int()
        covered += [*(limits["lower"] <= truth.T.ravel()) & (truth.T.ravel() <= limits["upper"])]
    assert 0.93 <= np.mean(covered) <= 0.97


def test_families_from_statsmodels_and_by_default():
    data = frame(MIXTURE)
    given = {"y1": sm.families.Gaussian(), "y2": sm.families.Binomial, "y4": "Negative Binomial"}
    results = model(data, collections.defaultdict(sm.families.Poisson, given)).fit(0)
    assert tuple(results.family) == MIXTURE


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"y2": -1}, {}, "negative, but 'y2' has -1 in row 0"),
        ({"y3": 2}, {"family": "binomial"}, "0 or 1, but 'y3' has 2"),
        ({"y3": np.nan}, {}, "No cell of 'y3'"),
        ({"y3": np.inf}, {}, "Infinite values in 'y3'"),
        ({"y3": "many"}, {}, "'y3' is a factor or text"),
        ({"y3": [*"abcd"] * 20}, {"family": "binomial"}, "'y3' must have two levels"),
        ({"y3": 4}, {"family": "binomial", "trials": 3}, "exceed the trials, but 'y3'"),
        ({"y3": 2, "y1": 0.5}, {"family": "binomial", "trials": 4}, "exceed 1, but 'y3'"),
        ({}, {"family": "binomial", "trials": -1}, "trials must be finite"),
        ({}, {"family": "binomial", "trials": [1, 2]}, "trials has 2 rows"),
        ({}, {"trials": 3}, "only to responses of"),
        ({}, {"family": "poison"}, "Did you mean 'poisson'"),
        ({}, {"family": sm.families.InverseGaussian()}, "not 'InverseGaussian'"),
        ({}, {"family": sm.families.Binomial(sm.families.links.Probit())}, "link 'Probit'"),
        ({}, {"family": {"y1": "poisson"}}, "lacks 'y2'"),
        ({}, {"family": {"y9": "poisson"}}, "names 'y9'"),
        ({}, {"family": "multinomial"}, "takes one response"),
        ({}, {"family": "multinomial", "formula": "x0 ~ x1"}, "has fractions"),
        ({}, {"family": "multinomial", "formula": "y1 ~ x1 + offset(x0)"}, "no offset"),
        ({"y1": 0}, {"formula": "y1 ~ x1"}, "nothing to fit"),
    ],
)
def test_bad_input_is_named(change, options, message):
    with pytest.raises(ValueError, match=message):
        model(frame("binomial").assign(**change), **options)


def test_bad_options_are_named():
    one = model(frame())
    for call, message in (
        (lambda: one.fit(5), "from 0 to 4"),
        (lambda: one.fit(criterion="gcv"), "'aic', 'bic'"),
        (lambda: one.fit(1, min_rank=2), "outside min_rank"),
        (lambda: one.fit_regularized("ridge"), "'nuclear'"),
        (lambda: one.fit_cv(alpha=1), "need a penalty"),
        (lambda: one.fit(1).predict(which="class"), "'mean', 'linear', not"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_fractional_counts_warn():
    with pytest.warns(UserWarning, match="counts in 'y2' are not all whole"):
        model(frame().assign(y2=lambda data: data.y2 + 0.5))


def test_a_saved_model_opens_only_as_its_own_kind(tmp_path):
    results = model(frame()).fit(1)
    results.save(tmp_path / "model")
    with pytest.raises(ValueError, match=r"GeneralizedRRRResults\.load"):
        RRRResults.load(tmp_path / "model")
    for copy in (
        GeneralizedRRRResults.load(tmp_path / "model"),
        pickle.loads(pickle.dumps(results)),
    ):
        assert copy.at_rank(2).params.equals(results.at_rank(2).params)


def test_r_reads_the_fit(tmp_path, run_r):
    results = model(frame(MIXTURE, gaps=0.1), by_name(MIXTURE)).fit(1)
    results.to_rds(tmp_path / "fit.rds")
    code = """fit <- readRDS("fit.rds")
    cat(coef(fit)["x1", "y3"], fitted(fit)[2, "y4"], deviance(fit), df.residual(fit),
        sum(residuals(fit)^2, na.rm = TRUE), fit$family[2] == "binomial" & fit$converged + 0)"""
    *numbers, flag = run_r(code, tmp_path).split()
    expected = [results.params.loc["x1", "y3"], results.fittedvalues.iloc[1, 3], results.deviance]
    close(np.array(numbers, float), [*expected, results.df_resid, results.deviance], 1e-6)
    assert flag == "TRUE"


def test_the_deviance_has_the_responses_units_and_its_share_has_none():
    data = frame("gaussian")
    plain, scaled = (model(table, "gaussian").fit(1) for table in (data, data.eval("y1 = y1 * 99")))
    close(scaled.deviance_explained, plain.deviance_explained)
    assert scaled.deviance > 10 * plain.deviance


def test_controls_that_a_predictor_repeats_have_no_standard_errors():
    data = frame()
    data["site"] = np.resize(["a", "b", "c"], len(data))
    data["altitude"] = data.site.map({"a": 0, "b": 0, "c": 700})
    formula = f"{ALL} + Condition(site)"
    plain, aliased = (model(data, formula=f).fit(1) for f in (formula, f"{formula} + altitude"))
    undetermined = ["site[T.c]", "altitude"]
    assert np.isinf(aliased.bse.loc[undetermined]).all(axis=None)
    close(aliased.bse.drop(undetermined), plain.bse.drop("site[T.c]"), 1e-6)
    assert "collinear): site[T.c], altitude." in summary_text(aliased)


def sparse_counts_by_level():
    """Several levels have only zeros of some response."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, 2))
    Y = rng.poisson(np.exp(-1.5 + np.outer(X[:, 0], [1, -1, 0.8, -0.8, 0.6, 1])))
    levels = np.eye(12)[np.arange(120) // 10, 1:]
    return GeneralizedRRR(Y, X, controls=levels, family="poisson")


def test_controls_that_separate_take_nothing_from_the_df():
    one = sparse_counts_by_level()
    assert one.fit(2).df_exact == pytest.approx(12, abs=0.02)
    assert 7 <= one.fit(1).df_exact < 8
    assert (np.diff(one.fit_regularized().path["df_exact"]) > 0).all()


def test_held_out_cells_that_the_controls_separate_are_not_scored():
    one = sparse_counts_by_level()
    ranks = one.fit_cv(folds=5, rng=0)
    # The nuclear norm's best alpha lets in a trace of a second factor, which "1se" does not.
    alphas = one.fit_cv(folds=5, rng=0, penalty="nuclear", rule="1se")
    for results in (ranks, alphas):
        error = results.path["cv_error"]
        assert results.rank == 1
        assert error.min() < 0.75 * error[0] < 1


def test_a_class_that_a_level_lacks_in_training_is_not_scored():
    data = frame("multinomial", n=180, q=4, rank=1).assign(site=np.arange(180) // 10)
    results = model(data, "multinomial", ALL + " + Condition(factor(site))").fit_cv(folds=4, rng=0)
    assert results.rank > 0
    assert results.path["cv_error"].max() < 2 * np.log(4) * 1.25


def test_the_summarys_table_is_on_the_scale_of_its_share_explained():
    results = model(frame("negativebinomial"), "negativebinomial").fit(1)
    lines = [line.split() for line in str(results.summary()).splitlines()]
    header, chosen = (next(line for line in lines if line[:1] == [key]) for key in ("rank", "->"))
    assert header[:3] == ["rank", "log-lik.", "explained"]
    assert chosen[3] == f"{1 - results.deviance / results.null_deviance:.3f}"


def test_a_large_penalised_fit_stores_no_hessian():
    Y, X = draw_table("poisson", 300, 150, 20, 3)
    one = GeneralizedRRR(Y, X + X[:, :1], family="poisson")
    tracemalloc.start()
    results = one.fit_regularized(alpha=30)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    unknowns = 150 * results.rank
    assert results.converged
    assert unknowns > 2000
    assert peak < 8 * unknowns**2 / 4
    assert "estimated from 16 fixed probes" in summary_text(results)
