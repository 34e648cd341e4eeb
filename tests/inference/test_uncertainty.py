import numpy as np
import pandas as pd
import pytest

import rrstats
from rrstats import RRR
from tests.helpers import close, draw, formula_data, jacobian, summary_text


@pytest.mark.parametrize("shape", [(5, 3), (3, 5)])
@pytest.mark.parametrize("metric", ["identity", "standardize", "matrix"])
def test_standard_errors_are_those_of_the_delta_method(shape, metric):
    """At a least-squares fit of exactly low rank, the first-order formula has no remainder."""
    p, q = shape
    rng = np.random.default_rng(0)
    signal, X = draw(16, p, q, noise=0)
    Z, weights = rng.normal(size=(16, 1)), rng.uniform(1, 3, 16)
    scale = np.sqrt(weights)[:, None]
    design = np.column_stack([np.ones(16), Z, X]) * scale
    errors = rng.normal(size=(16, q)) @ rng.normal(size=(q, q))
    errors -= design @ np.linalg.lstsq(design, errors)[0]
    Y, covariance = signal + errors / scale, errors.T @ errors / (16 - 2 - p)
    options = {
        "controls": Z,
        "weights": weights,
        "metric": np.eye(q) + 1 if metric == "matrix" else metric,
    }
    new = {"new": rng.normal(size=(2, p)), "controls": rng.normal(size=(2, 1))}

    def figures(responses):
        results = RRR(responses, X, **options).fit(2)
        return np.vstack([results.params, results.predict(**new)])

    slopes = jacobian(figures, Y)
    expected = np.sqrt(np.einsum("ijab,jk,ikab,i->ab", slopes, covariance, slopes, 1 / weights))
    results = RRR(Y, X, **options).fit(2)
    close(np.vstack([results.bse, results.get_prediction(**new).se_mean]), expected, 1e-6)


def test_intervals_cover_under_a_strong_signal():
    truth = rrstats.simulate(120, 5, 4, 2, singular_values=[3, 2], rng=0)
    rng = np.random.default_rng(1)
    mixing = np.linalg.cholesky(0.5 + 0.5 * np.eye(4)).T
    X, mean, true = truth.exog.to_numpy(), truth.mean.to_numpy(), truth.params.T.to_numpy().ravel()
    covered, predicted = [], []
    for _ in range(400):
        Y, future = (mean + rng.normal(size=mean.shape) @ mixing for _ in range(2))
        results = RRR(Y, X, intercept=False).fit(2)
        covered.append(np.mean(inside(true, results.conf_int())))
        predicted.append(
            np.mean(inside(future.T.ravel(), results.get_prediction().conf_int(obs=True)))
        )
    for shares in (covered, predicted):
        assert abs(np.mean(shares) - 0.95) < 3 * np.std(shares) / 20


def inside(values, limits):
    return (limits["lower"].to_numpy() <= values) & (values <= limits["upper"].to_numpy())


def test_where_there_is_no_formula_the_error_points_to_the_bootstrap():
    for results in (RRR(*draw()).fit_regularized("soft", alpha=1), RRR(*draw(8, 12)).fit(1)):
        with pytest.raises(ValueError, match="bootstrap"):
            results.conf_int()
        with pytest.raises(ValueError, match="bootstrap"):
            results.get_prediction(method="model")
        assert results.tidy().columns.tolist() == ["response", "term", "estimate"]
        assert (results.bootstrap(20, rng=0).bse > 0).all().all()


def test_the_summary_can_show_tests(elnino_model):
    results = elnino_model.fit()
    text = summary_text(results, coefficients=True, alpha=0.1)
    row = results.tidy(conf_int=True, conf_level=0.9).iloc[-1]
    assert "DEC coef std err t P>|t| [0.05 0.95]" in text
    assert (
        f"JUN {row['estimate']:.4f} {row['std.error']:.4f} {row['statistic']:.3f} 0.000 "
        f"{row['conf.low']:.4f}" in text
    )
    assert "conditional on the rank" in text


@pytest.mark.parametrize("method", ["rows", "residuals"])
def test_the_bootstrap_agrees_with_the_formula_under_a_strong_signal(method):
    Y, X = draw(1500, 4, 3, noise=0)
    rng = np.random.default_rng(0)
    weights = rng.uniform(0.2, 5, 1500)
    Y += rng.normal(size=Y.shape) / np.sqrt(weights)[:, None]
    results = RRR(Y, X[:, 1:], controls=X[:, :1], weights=weights).fit(2)
    resampled = results.bootstrap(600, method=method, rng=1)
    np.testing.assert_allclose(resampled.bse, results.bse, rtol=0.15)
    assert inside(results.params.T.to_numpy().ravel(), resampled.conf_int()).all()
    close(resampled.draws.std().unstack("response").loc[results.params.index], resampled.bse)
    assert resampled.rank_frequencies.to_dict() == {2: 1.0}
    assert results.bootstrap(5, method=method, rng=3).draws.equals(
        results.bootstrap(5, method=method, rng=3).draws
    )


@pytest.mark.parametrize("method", ["rows", "residuals"])
@pytest.mark.parametrize(
    "choose", [RRR.fit, RRR.fit_regularized, lambda model: model.fit_cv(folds=4, rng=0)]
)
def test_the_bootstrap_can_choose_the_rank_anew(method, choose):
    results = choose(RRR(*draw(noise=3)))
    frequencies = results.bootstrap(40, method=method, reselect=True, rng=0).rank_frequencies
    assert len(frequencies) > 1
    assert frequencies.sum() == pytest.approx(1)


def test_a_resample_that_loses_a_level_is_drawn_again():
    Y, X = draw()
    data = pd.DataFrame(
        {"y": Y[:, 0] + np.r_[100, np.zeros(39)], "x": X[:, 0], "g": ["rare"] + ["a"] * 39}
    )
    resampled = RRR.from_formula("y ~ x + g", data).fit(1).bootstrap(50, rng=0)
    assert resampled.n_redrawn > 0
    assert resampled.draws["y", "g[T.rare]"].min() > 50
    with pytest.raises(ValueError, match='method="residuals"'):
        RRR(*draw(20, 17)).fit(1).bootstrap(rng=0)


def test_a_saturated_design_refuses_the_resampling_that_would_mislead():
    model = RRR(*draw(16, 30))
    with pytest.raises(ValueError, match='method="rows"'):
        model.fit().bootstrap(method="residuals")
    with pytest.raises(ValueError, match="fit_cv"):
        model.fit().bootstrap(reselect=True)
    assert model.fit_cv(folds=4, rng=0).bootstrap(5, reselect=True, rng=0).draws.shape == (5, 124)


@pytest.mark.parametrize("right", ["x + g * h", "x + Condition(g * h)", "x + g:h"])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_what_the_design_cannot_determine_has_an_infinite_error(right, offset):
    data = formula_data()
    data["x"] += offset
    empty_cell = (data["g"] == "c") & (data["h"] == "v")
    results = RRR.from_formula(f"y1 ~ {right}", data[~empty_cell]).fit(1)
    cells = data.assign(cell=data["g"] + data["h"])[~empty_cell]
    identified = RRR.from_formula("y1 ~ x + cell", cells).fit(1)
    with pytest.warns(UserWarning, match=f"predictions in {empty_cell.sum()} rows"):
        errors = results.get_prediction(data).se_mean["y1"]
    assert np.isinf(errors).equals(empty_cell)
    close(errors[~empty_cell], identified.get_prediction().se_mean["y1"], 1e-7)
    unknown = results.bse.index[np.isinf(results.bse["y1"])].tolist()
    assert unknown == (
        ["g[T.c]:h[T.v]"] if "*" in right else [t for t in results.bse.index if t != "x"]
    )
    assert (results.pvalues.loc[unknown] == 1).all().all()


def test_a_level_given_as_alpha_gets_a_warning():
    with pytest.warns(UserWarning, match="5% interval"):
        RRR(*draw()).fit().conf_int(0.95)
