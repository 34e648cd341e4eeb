"""Leave-one-out and leverage of fits from a solver, against real refits and differences."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import xlogy

from rrstats import RRR, GeneralizedRRR, RRRResults
from tests.generalized_helpers import MIXTURE, by_name, draw_table
from tests.helpers import close, draw, jacobian, summary_text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FITS = {
    "sparse": {"penalty": "sparse", "alpha": 8, "rank": 2},
    "elastic net": {"penalty": "sparse", "alpha": 8, "rank": 3, "l1_ratio": 0.5},
    "nuclear": {"penalty": "nuclear", "alpha": 8},
}


def refitted(fit, Y, X, **by_row):
    """Each row's prediction from a fit to the others."""
    rows = []
    for row in range(len(Y)):
        options = {name: np.delete(part, row, axis=0) for name, part in by_row.items()}
        results = fit(np.delete(Y, row, axis=0), np.delete(X, row, axis=0), **options)
        controls = by_row["controls"][[row]] if "controls" in by_row else None
        rows.append(results.predict(X[[row]], controls=controls).to_numpy())
    return np.vstack(rows)


@pytest.mark.parametrize("shape", [(50, 6, 3), (50, 4, 9)], ids=str)
@pytest.mark.parametrize("name", FITS)
def test_squared_error_is_near_that_of_refits(name, shape):
    Y, X = draw(*shape)
    by_row = {"weights": 1 + np.arange(50) % 3, "controls": np.cos(np.arange(50.0))[:, None]}

    def fit(Y, X, **options):
        return RRR(Y, X, **options).fit_regularized(**FITS[name])

    results = fit(Y, X, **by_row)
    exact = np.mean(by_row["weights"][:, None] * (Y - refitted(fit, Y, X, **by_row)) ** 2)
    inside = results.ssr / Y.size
    # What leaving out adds to the error on the fit's own rows is right to a tenth.
    loo = results.loo * by_row["weights"].mean()
    assert loo - inside == pytest.approx(exact - inside, rel=0.1)


@pytest.mark.parametrize("shape", [(12, 4, 3), (7, 9, 8)], ids=str)
@pytest.mark.parametrize("name", FITS)
def test_leverages_are_the_derivatives_of_the_fit(name, shape):
    Y, X = draw(*shape)
    options = {"weights": 1 + np.arange(len(Y)) % 2, "metric": np.eye(Y.shape[1]) + 0.3}

    def fit(Y):
        return RRR(Y, X, **options).fit_regularized(**FITS[name])

    expected = np.einsum("ijij->ij", jacobian(lambda Y: fit(Y).fittedvalues, Y))
    close(fit(Y).get_influence().leverage, expected, 1e-4)


def test_a_group_of_columns_has_its_leverage_too():
    Y, X = draw(30, 2, 3)
    data = pd.DataFrame(np.hstack([Y, X]), columns=[*"abcxz"]).assign(g=np.arange(30) % 4)
    results = RRR.from_formula("a + b + c ~ x + poly(z, 2) + factor(g)", data).fit_regularized(
        "sparse", alpha=2, rank=2
    )
    assert results.get_influence().leverage.sum().sum() == pytest.approx(results.df_model)


@pytest.mark.parametrize("penalty", ["sparse", "nuclear"])
def test_it_chooses_better_than_gcv_under_correlated_errors(penalty):
    rng = np.random.default_rng(0)
    signal, X = draw(1040, 30, 12, rank=1, noise=0)
    Y = signal / 6 + rng.normal(size=(1040, 3)) @ rng.normal(size=(3, 12))
    model = RRR(Y[:40] + rng.normal(size=(40, 12)) / 3, X[:40])
    by_loo, by_gcv = (
        model.fit_regularized(penalty, criterion=name, max_rank=5) for name in ("loo", "gcv")
    )
    errors = [np.mean((Y[40:] - fit.predict(X[40:]).to_numpy()) ** 2) for fit in (by_loo, by_gcv)]
    assert errors[0] < errors[1]
    assert by_loo.loo == by_loo.path["loo"][by_loo.path["eligible"]].min()


def test_a_predictor_of_one_row_does_not_break_it():
    Y, X = draw(60, 4, 1, rank=1)
    X, Y[0] = np.column_stack([X, np.arange(60) == 0]), Y[0] + 6

    def fit(Y, X):
        return RRR(Y, X).fit_regularized("sparse", alpha=1, rank=1)

    assert "x5" in fit(Y, X).selected
    assert fit(Y, X).loo == pytest.approx(np.mean((Y - refitted(fit, Y, X)) ** 2), rel=0.05)


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        (RRR(*draw()), {"adaptive": True}, "have already seen every row"),
        (RRR(*draw(), metric="residual"), {}, "fitted to the residuals"),
        (RRR(*draw(12, 20, 18)), {}, "breaks down"),
    ],
)
def test_folds_take_over_where_the_formula_fails(model, options, reason, tmp_path):
    options = {"penalty": "sparse", "rank": 1, "alpha": [6, 5], **options}
    results = model.fit_regularized(criterion="loo", **options)
    assert reason in summary_text(results)
    close(results.path["cv_error"], model.fit_cv(rng=0, **options).path["cv_error"])
    assert "R-squared (CV)" in summary_text(results)
    results.save(tmp_path / "model", remove_data=True)
    assert RRRResults.load(tmp_path / "model").loo == pytest.approx(results.path["cv_error"].min())


def deviance(Y, mean, family):
    if family == "multinomial":
        return -2 * np.mean(np.log(mean[np.arange(len(Y)), Y.astype(int)]))
    if family == "binomial":
        return -2 * np.nanmean(xlogy(Y, mean) + xlogy(1 - Y, 1 - mean))
    return 2 * np.nanmean(xlogy(Y, Y / mean) - Y + mean)


@pytest.mark.parametrize("alpha", [0, 3])
@pytest.mark.parametrize("family", ["poisson", "binomial", "multinomial"])
def test_deviance_is_near_that_of_refits(family, alpha):
    Y, X = draw_table(family, 90, 2, 3, gaps=0.05 * (family == "poisson"))

    def fit(Y, X):
        return GeneralizedRRR(Y, X, family=family).fit_regularized(alpha=alpha)

    results = fit(Y, X)
    inside = deviance(Y, results.fittedvalues.to_numpy(), family)
    exact = deviance(Y, refitted(fit, Y, X), family)
    assert results.loo - inside == pytest.approx(exact - inside, rel=0.1)
    assert results.get_influence().leverage.sum().sum() == pytest.approx(results.df_model)
    assert f"Explained (LOO): {results.deviance_explained_loo:.3f}" in summary_text(results)


def test_gaussian_responses_at_full_rank_have_the_exact_error():
    Y, X = draw()
    Y = (Y - Y.mean(axis=0)) / Y.std(axis=0)
    assert GeneralizedRRR(Y * [1, 9, 1, 1], X).fit(4).loo == pytest.approx(RRR(Y, X).fit(4).loo)


def test_it_chooses_the_rank_and_the_penalty_of_a_mixture():
    model = GeneralizedRRR(*draw_table(2 * MIXTURE, 200, 5, 8), family=by_name(2 * MIXTURE))
    ranked, penalised = model.fit(criterion="loo"), model.fit_regularized(criterion="loo")
    assert ranked.rank == 2
    for results in (ranked, penalised):
        assert results.loo == results.path["loo"].min()
    assert ranked.loo == pytest.approx(model.fit(2).loo, rel=1e-5)
    by_folds = model.fit_cv(rng=0, max_rank=2).path["cv_error"]
    close(ranked.path["loo"][:3], by_folds, 0.02)


def test_a_cell_that_the_controls_determine_is_left_out():
    Y, X = draw_table("poisson")
    alone = GeneralizedRRR(Y, X, controls=np.arange(80) == 0, family="poisson").fit(1)
    assert alone.loo == pytest.approx(GeneralizedRRR(Y[1:], X[1:], family="poisson").fit(1).loo)
    assert "skips 1 row" in summary_text(alone)


def test_folds_take_over_for_a_family_too(monkeypatch):
    model = GeneralizedRRR(*draw_table("poisson"), family="poisson")
    monkeypatch.setattr("rrstats.core.generalized.leverage.is_large", lambda point: point.rank)
    results = model.fit_regularized(alpha=[9, 3], criterion="loo")
    assert "Folds took the place of leave-one-out" in summary_text(results)
    expected = model.fit_cv(penalty="nuclear", alpha=[9, 3], rng=0).path["cv_error"]
    close(results.path["cv_error"], expected)
    assert results.loo == pytest.approx(expected.min(), rel=1e-5)


def test_the_summary_points_to_fit_auto_when_the_fit_flatters_itself():
    Y, X = draw(30, 24, 3, noise=3)
    noise = np.random.default_rng(1).normal(size=Y.shape)
    assert "worse than rank 0 does. To predict, use fit_auto()" in summary_text(
        RRR(noise, X).fit(2)
    )
    assert "of new ones. To predict, use fit_auto()" in summary_text(RRR(Y, X[:, :18]).fit(2))
    assert "fit_auto" not in summary_text(RRR(*draw()).fit())
    counts = GeneralizedRRR(np.round(np.abs(noise) * 3), X[:, :8], family="poisson")
    assert "use fit_auto()" in summary_text(counts.fit(3))


def test_a_step_that_overshoots_gives_way_to_folds(public_data):
    data = pd.read_csv(public_data / "data" / "beetle.csv")
    model = GeneralizedRRR(data.iloc[:, 17:], data.iloc[:, :17], family="negativebinomial")
    results = model.fit(1)
    assert "Its loo comes from ten folds instead" in summary_text(results)
    assert results.loo == pytest.approx(0.547, rel=0.1)  # from 87 refits; one step gives 6.3
