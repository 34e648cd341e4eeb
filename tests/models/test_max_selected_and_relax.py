import numpy as np
import pytest

from rrstats import RRR, RRRResults
from rrstats.sklearn import ReducedRankRegressor
from tests.helpers import close, divergence, draw, modules, summary_text

both = pytest.mark.parametrize("penalty", ["sparse", "cosparse"])


@both
@pytest.mark.parametrize("most", [4, 7, 9])
def test_the_grid_is_refined_to_reach_the_number(penalty, most):
    Y, X, _ = modules(1, 60, 30, 24)
    fit = RRR(Y, X).fit_regularized(penalty, rank=2, max_selected=most)
    assert len(fit.selected) == most
    assert (fit.path["eligible"] == (fit.path["n_selected"] <= most)).all()


@both
def test_every_way_of_choosing_keeps_to_the_number(penalty, tmp_path):
    Y, X = draw(40, 8, 4)
    model, options = RRR(Y, X), {"penalty": penalty, "max_selected": 3, "max_rank": 2}
    fits = [
        model.fit_regularized(**options, criterion="loo"),
        model.fit_regularized(**options, adaptive=True),
        model.fit_cv(**options, folds=5, rng=0),
        ReducedRankRegressor(2, penalty=penalty, max_selected=3).fit(X, Y).results_,
    ]
    assert all(0 < len(fit.selected) <= 3 for fit in fits)
    fits[-1].save(tmp_path / "model")
    resampled = RRRResults.load(tmp_path / "model").bootstrap(3, reselect=True, rng=0)
    assert resampled.selection_frequencies.sum() <= 3 + 1e-12


def test_bad_limits_are_refused():
    model = RRR(*draw())
    with pytest.raises(ValueError, match="max_selected must be a whole number of at least 1"):
        model.fit_regularized("sparse", max_selected=0)
    with pytest.raises(ValueError, match='max_selected applies only to penalty="sparse" or "cos'):
        model.fit_regularized("ridge", max_selected=2)
    with pytest.raises(ValueError, match="more than max_selected=1 predictors"):
        model.fit_regularized("sparse", alpha=0.1, rank=2, max_selected=1)


@pytest.mark.parametrize("model", [{}, {"weights": np.arange(1.0, 61), "metric": "standardize"}])
def test_a_relaxed_sparse_fit_is_the_plain_fit_of_what_the_penalty_selected(model):
    Y, X, _ = modules(1, 60, 80, 24)
    shrunken, relaxed = (
        RRR(Y, X, **model).fit_regularized("sparse", rank=2, criterion="bic", relax=relax)
        for relax in (False, True)
    )
    assert relaxed.selected.equals(shrunken.selected)
    close(relaxed.path["bic"], shrunken.path["bic"])
    plain = RRR(Y, X[:, shrunken.params.index.get_indexer(shrunken.selected) - 1], **model).fit(2)
    close(relaxed.fittedvalues, plain.fittedvalues)
    close(
        [relaxed.df_exact, relaxed.df_naive, relaxed.ssr],
        [plain.df_exact, plain.df_naive, plain.ssr],
    )
    close(relaxed.get_influence().leverage, plain.get_influence().leverage)
    assert "take the selected variables as given" in summary_text(relaxed)
    with pytest.raises(ValueError, match="variables that the same data selected"):
        _ = relaxed.bse


def test_a_relaxed_elastic_net_keeps_its_ridge():
    Y, X = draw(14, 6, 4)

    def relaxed(Y):
        return RRR(Y, X).fit_regularized("sparse", alpha=25, rank=1, l1_ratio=0.6, relax=True)

    fit = relaxed(Y)
    columns = fit.params.index.get_indexer(fit.selected) - 1
    assert 1 < len(columns) < 6
    ridge = RRR(Y, X[:, columns]).fit_regularized("ridge", alpha=10, rank=1, standardize=True)
    close(fit.fittedvalues, ridge.fittedvalues)
    assert fit.df_model == pytest.approx(divergence(lambda Y: relaxed(Y).fittedvalues, Y), abs=1e-5)


def test_a_relaxed_cosparse_fit_is_least_squares_on_each_factors_variables():
    Y, X, _ = modules(1, 60, 30, 24)
    shrunken, relaxed = (
        RRR(Y, X).fit_regularized("cosparse", rank=3, alpha=60, relax=relax)
        for relax in (False, True)
    )

    def members(fit):
        return {frozenset(own) for _, own in fit.factor_table().groupby("factor")["variable"]}

    assert members(relaxed) == members(shrunken)
    assert relaxed.ssr < shrunken.ssr
    U, V, E = (table.to_numpy() for table in (relaxed.x_weights, relaxed.y_loadings, relaxed.resid))
    assert np.abs((X.T @ E @ V)[U != 0]).max() < 1e-7
    assert np.abs((E.T @ X @ U)[V != 0]).max() < 1e-7


@pytest.mark.parametrize("penalty", ["sparse", "cosparse"])
def test_refits_keep_the_limit(penalty):
    results = RRR(*draw(60, 8, 5)).fit_regularized(penalty, max_selected=2)
    assert (results.at_rank(2).rank, len(results.at_rank(2).selected)) == (2, 2)
    slopes = results.bootstrap(10, rng=0).draws.xs("y1", axis=1).iloc[:, 1:]
    assert (slopes != 0).sum(axis=1).max() <= 2
    if penalty == "sparse":
        with pytest.raises(ValueError, match="No fit of rank 3 has at most max_selected=2"):
            results.at_rank(3)
