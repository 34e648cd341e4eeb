import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Lasso

from rrstats import RRR, RRRResults
from rrstats.core.iterative import krylov, newton
from rrstats.core.iterative.cosparse.solver import Ladder
from rrstats.core.iterative.factored.problem import FactorProblem
from tests.helpers import close, divergence, draw, jacobian, modules, summary_text


def cosparse(Y, X, model=None, **options):
    return RRR(Y, X, **(model or {})).fit_regularized("cosparse", **options)


@pytest.fixture(scope="module")
def found():
    Y, X, B = modules(0, 100, 30, 24)
    return cosparse(Y, X, adaptive=True, criterion="bic"), B


@pytest.mark.parametrize("shape", [(40, 8, 6), (15, 30, 5), (30, 4, 12)])
def test_each_side_solves_its_lasso_given_the_other(shape):
    Y, X = draw(*shape)
    alpha = 3.0
    fit = cosparse(Y, X, rank=2, alpha=alpha, standardize=False)
    U, V, Y, X = fit.x_weights.to_numpy(), fit.y_loadings.to_numpy(), Y - Y.mean(0), X - X.mean(0)
    for own, other, design in (
        (U, V, np.hstack([np.kron(v[:, None], X) for v in V.T])),
        (V, U, np.hstack([np.kron(np.eye(len(V)), X @ u[:, None]) for u in U.T])),
    ):
        costs = np.abs(other).sum(axis=0).repeat(len(own))
        peer = Lasso(alpha / Y.size, fit_intercept=False, tol=1e-13, max_iter=10**6)
        close(own.T.ravel(), peer.fit(design / costs, Y.T.ravel()).coef_ / costs, 1e-6)


def test_with_one_response_it_is_the_lasso():
    Y, X = draw(30, 12, 1)
    peer = Lasso(4 / 30, tol=1e-13).fit(X, Y[:, 0])
    fit = cosparse(Y, X, alpha=4, rank=1, standardize=False)
    close(fit.params.to_numpy()[1:, 0], peer.coef_, 1e-8)
    assert fit.df_exact == pytest.approx(np.count_nonzero(peer.coef_))


@pytest.mark.parametrize(
    ("shape", "model", "options"),
    [
        ((12, 5, 4), {}, {"alpha": 1.5}),
        ((8, 14, 4), {}, {"alpha": 0.7}),
        ((12, 5, 4), {}, {"alpha": 3.0, "relax": True}),
        (
            (12, 4, 3),
            {
                "weights": np.arange(1.0, 13),
                "controls": np.cos(np.arange(12)),
                "metric": np.diag([1, 4, 0.3]),
            },
            {"alpha": 26.0},
        ),
    ],
)
def test_df_and_leverage_equal_finite_differences(shape, model, options):
    Y, X = draw(*shape)
    fit = cosparse(Y, X, model, rank=2, **options)
    assert fit.rank == 2
    assert (fit.x_weights == 0).any(axis=None)
    estimator = fit._fit.estimator  # it keeps the alpha of its start, which spares a search

    def fitted(Y):
        moved = RRR(Y, X, **model)
        return moved._choose(moved._fitter(estimator, lambda _: 0), fit._fit.selector).fittedvalues

    moves = jacobian(fitted, Y)
    own = np.einsum("ijij->ij", moves)
    assert fit.df_model == pytest.approx(own.sum(), abs=1e-4)
    close(fit.get_influence().leverage, own, 1e-4)
    if options == {"alpha": 1.5}:  # leave-one-out is one Newton step from the whole fit
        slack = np.eye(Y.shape[1]) - np.einsum("ijik->ijk", moves)
        left_out = np.linalg.solve(slack, fit.resid.to_numpy()[:, :, None])
        assert fit.loo == pytest.approx(np.mean(left_out**2), rel=1e-4)


def test_df_with_given_adaptive_weights():
    rng = np.random.default_rng(0)
    Y, X = draw(6, 5, 4)
    weights, start = (rng.uniform(1, 4, (size, 2)) for size in (5, 4)), rng.normal(size=(5, 2))
    w, z = weights
    w[0, 0] = z[1, 1] = np.inf

    def solve(Y):
        return Ladder(FactorProblem(X, Y, w, z), np.where(np.isinf(w), 0, start)).solve(0.1)[0]

    expected = divergence(lambda Y: Y - solve(Y).residuals, Y)
    assert solve(Y).curvature().df() == pytest.approx(expected, abs=1e-4)


def test_factors_that_can_trade_entries_still_have_df():
    """At this rank the fit is the lasso of each response, whose df are its count."""
    Y, X = draw(30, 6, 2, rank=1)
    for alpha in (20, 10, 5):
        fit = cosparse(Y, X, rank=2, alpha=alpha, standardize=False)
        peer = Lasso(alpha / 30, tol=1e-13).fit(X, Y).coef_.T
        close(fit.params.iloc[1:], peer, 1e-6)
        assert fit.df_exact == pytest.approx(np.count_nonzero(peer), abs=1e-4)


def test_without_a_stored_hessian_the_fit_is_the_same(monkeypatch):
    Y, X = draw(40, 10, 8)
    stored = cosparse(Y, X, rank=2, alpha=2)
    monkeypatch.setattr(krylov, "MAX_DENSE", 2)
    monkeypatch.setattr(krylov, "N_PROBES", 200)
    free = cosparse(Y, X, rank=2, alpha=2)
    close(free.params, stored.params, 1e-7)
    assert free.df_exact == pytest.approx(stored.df_exact, rel=0.02)
    assert "fixed probes" in summary_text(free)


def test_it_finds_the_modules(found):
    fit, B = found
    slopes = fit.params.to_numpy()[1:]
    assert fit.rank == 3
    assert np.linalg.norm(slopes - B) < 0.3 * np.linalg.norm(B)
    assert np.mean((slopes != 0) == (B != 0)) > 0.9
    assert fit.path["converged"].all()


def test_a_fit_does_not_depend_on_the_other_candidates(found):
    fit, _ = found
    again = fit.model.fit_regularized("cosparse", adaptive=True, rank=fit.rank, alpha=fit.alpha)
    pd.testing.assert_frame_equal(again.params, fit.params, check_exact=True)


def test_the_tables_and_the_plot_show_the_factors_as_they_are(found):
    fit, _ = found
    table, text = fit.factor_table(), summary_text(fit)
    for role, matrix in (("predictor", fit.x_weights), ("response", fit.y_loadings)):
        own = table[table["role"] == role].pivot(
            index="variable", columns="factor", values="estimate"
        )
        close(own.reindex(matrix.index).fillna(0), matrix)
        assert f"{role}s ({np.count_nonzero(matrix['Factor2'])}):" in text
    assert set(fit.selected_responses) == set(table.query("role == 'response'")["variable"])
    assert len(fit.selected_responses) < fit.params.shape[1]
    close(fit.scores.std(), np.ones(3))
    assert np.abs(np.tril(fit.scores.corr(), -1)).max() > 0.01
    close(fit.scores @ fit.y_loadings.T, fit.fittedvalues - fit.fittedvalues.mean())
    drawn = fit.plot_loadings().axes[0].images[0].get_array()
    close(np.sort(drawn.compressed()), np.sort(table["standardized"]))


def test_explained_variation_sums_to_each_variables_rsquared(found):
    fit, _ = found
    Y, X, _ = modules(0, 100, 30, 24)
    totals = fit.explained_variation().sum(axis=1)
    close(totals["responses"].iloc[1:], 1 - (fit.resid**2).sum() / (len(Y) * Y.var(axis=0)))
    close(
        totals["predictors"].iloc[1:], 1 - RRR(X, fit.scores).fit(3).resid.var() / X.var(0, ddof=1)
    )


def test_the_bootstrap_matches_factors_across_resamples(found):
    fit, _ = found
    shares = fit.bootstrap(12, rng=0).factor_frequencies
    for role, matrix in (("predictor", fit.x_weights), ("response", fit.y_loadings)):
        for factor, entries in matrix.items():
            own = shares.loc[role, factor]
            assert own[entries.abs().nlargest(3).index].min() > 0.7
            assert own[entries == 0].mean() < 0.3


def test_a_saved_model_keeps_its_factors(found, tmp_path):
    fit, _ = found
    fit.save(tmp_path / "model")
    loaded = RRRResults.load(tmp_path / "model")
    pd.testing.assert_frame_equal(loaded.factor_table(), fit.factor_table())
    close(loaded.at_rank(2).params, fit.at_rank(2).params)


def test_cross_validation_agrees_with_refits():
    Y, X = draw(30, 5, 4)
    options = {"rank": 2, "alpha": [3.0], "standardize": False}
    folds = np.arange(30) % 3
    errors = [
        Y[folds == k] - cosparse(Y[folds != k], X[folds != k], **options).predict(X[folds == k])
        for k in range(3)
    ]
    validated = RRR(Y, X).fit_cv(penalty="cosparse", folds=folds, **options)
    assert validated.path["cv_error"][0] == pytest.approx(np.mean(np.vstack(errors) ** 2))


def test_units_do_not_matter_and_zero_is_no_penalty():
    Y, X = draw(40, 6, 5)
    x_units, y_units = 10.0 ** np.arange(-6, 12, 3), 10.0 ** np.arange(-4, 6, 2)
    model = {"metric": "standardize"}
    plain, scaled = (
        cosparse(*data, model, rank=2) for data in ((Y, X), (Y * y_units, X * x_units))
    )
    close(scaled.fittedvalues / y_units, plain.fittedvalues, 1e-7)
    close(cosparse(Y, X, rank=2, alpha=0).params, RRR(Y, X).fit(2).params)


@pytest.mark.parametrize("metric", ["residual", np.eye(4) + 1])
def test_a_metric_that_mixes_responses_is_refused(metric):
    with pytest.raises(ValueError, match="needs a diagonal metric.*mixes the responses"):
        cosparse(*draw(), {"metric": metric})


def test_the_summary_says_that_levels_are_selected_singly():
    Y, X = draw(40, 2, 3)
    data = {"Y": Y, "x": X[:, 0], "g": np.resize([*"abc"], 40)}
    fit = RRR.from_formula("Y ~ x + g", data).fit_regularized("cosparse", rank=1, alpha=1)
    assert "selected one by one" in summary_text(fit)


def test_data_without_noise_are_fitted_without_a_warning(recwarn):
    Y, X = draw(20, 3, 3, rank=1, noise=0)
    close(cosparse(Y, X, rank=1).fittedvalues, Y, 1e-4)
    assert not recwarn


def test_it_says_when_it_did_not_converge(monkeypatch):
    monkeypatch.setattr(newton, "MAX_STEPS", 0)
    with pytest.warns(UserWarning, match="did not converge"):
        fit = cosparse(*draw(), rank=2, alpha=1)
    assert not fit.converged


def test_the_biplot_names_only_selected_variables(found):
    results = found[0]
    named = {text.get_text() for text in results.plot_biplot(n_labels=99).axes[0].texts}
    assert named
    assert named <= {*results.selected, *results.selected_responses}
