"""Gamma and Tweedie responses."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from rrstats import GeneralizedRRR, GeneralizedRRRResults
from tests.generalized_helpers import by_name, draw_table, draw_tweedie
from tests.helpers import close, frozen, summary_text

pytestmark = pytest.mark.filterwarnings("error")

R = frozen("amounts")
X = np.array(R["X"])
FIXED = {
    "gamma": sm.families.Gamma(sm.families.links.Log()),
    "tweedie": sm.families.Tweedie(var_power=1.5),
}
MIXED = ("gamma", "tweedie", "tweedie", "poisson")


@pytest.mark.parametrize("name", FIXED)
def test_one_response_is_glms(name):
    y, weights, offset = np.array(R["y"][name]), np.array(R["weight"]), np.log(R["effort"])
    results = GeneralizedRRR(y, X, family=FIXED[name], weights=weights, offset=offset).fit(1)
    close(results.params.iloc[:, 0], R["glm"][name]["coef"], 1e-6)
    close(results.deviance, R["glm"][name]["deviance"])
    close(np.sum(results.resid_deviance.to_numpy() ** 2), results.deviance)
    close(results.resid_pearson.iloc[:, 0], R["glm"][name]["pearson"], 1e-6)

    peer = sm.GLM(y, sm.add_constant(X), FIXED[name], offset=offset, var_weights=weights)
    robust = peer.fit(cov_type="HC0", tol=1e-13)
    close(results.params.iloc[:, 0], robust.params, 1e-6)
    close(results.get_robustcov_results("HC0").bse.iloc[:, 0], robust.bse, 1e-6)
    information = -peer.hessian(robust.params, results.dispersion.iloc[0], observed=True)
    close(results.cov_params(), np.linalg.inv(information) * 100 / 97, 1e-2)


def test_the_gamma_dispersion_is_that_of_maximum_likelihood():
    results = GeneralizedRRR(R["y"]["gamma"], X, family="gamma").fit(1)
    close(1 / results.dispersion, [R["shape"]], 1e-8)
    assert np.isnan(results.var_power)


def test_the_power_and_the_likelihood_are_mgcvs():
    results = GeneralizedRRR(R["y"]["tweedie"], X, family="tweedie").fit(1)
    close(results.var_power, R["free"]["power"], 1e-5)
    close(results.llf, R["free"]["llf"], 1e-8)
    close(results.params.iloc[:, 0], R["free"]["coef"], 1e-5)
    close(results.aic, 2 * (results.df_model + 2 - results.llf))


@pytest.mark.parametrize("alpha", [1e-9, 4.0])
def test_the_df_are_the_divergence(alpha):
    """With the dispersions and the power held. Zeros cannot fall, so all differences go up."""
    Y, X = draw_table(MIXED[:3], 8, 2, 3, 1)
    family = by_name(("gamma", FIXED["tweedie"], FIXED["tweedie"]))

    def fit(Y):
        model = GeneralizedRRR(Y, X, family=family)
        return model.fit_regularized(alpha=alpha, rank=1, dispersion=[0.4, 1, 2])

    results, step, total = fit(Y), 1e-6, 0.0
    for cell in np.ndindex(Y.shape):
        moved = Y.copy()
        moved[cell] += step
        total += (fit(moved).fittedvalues - results.fittedvalues).iloc[cell] / step
    close(results.df_model, total, 1e-4)


@pytest.mark.parametrize("call", ["fit", "fit_regularized"])
def test_the_units_of_amounts_and_of_weights_do_not_matter(call):
    Y, X = draw_table("tweedie", q=3, rank=1)
    weights = np.resize([1.0, 2.0], len(Y))
    plain, other = (
        getattr(GeneralizedRRR(Y * units, X, family="tweedie", weights=weights * by), call)()
        for units, by in ((1, 1), ([1e9, 1e-9, 1], 1e-7))
    )
    close(other.params[1:], plain.params[1:], 1e-6)
    close([other.var_power, other.loo], [plain.var_power, plain.loo], 1e-6)


def test_residuals_and_intervals_are_calibrated():
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(1200, 2)), rng.uniform(0.3, 3, 1200)
    means = np.exp(2 + np.outer(X[:, 0], [0.5, -0.4]))
    Y = np.column_stack(
        [
            rng.gamma(3 * weights, means[:, 0] / 3 / weights),
            draw_tweedie(means[:, 1], 2 / weights, 1.6, rng),
        ]
    )
    results = GeneralizedRRR(Y, X, family=by_name(MIXED[:2]), weights=weights).fit()
    assert results.rank == 1
    assert results.var_power == pytest.approx(1.6, abs=0.04)
    residuals = results.resid_quantile(rng=0).to_numpy()
    assert stats.kstest(residuals.ravel(), "norm").pvalue > 0.01
    limits, y = results.get_prediction().conf_int(obs=True, alpha=0.4), Y.T.ravel()
    assert limits["lower"].min() == 0
    assert np.mean(y > limits["upper"]) == pytest.approx(0.2, abs=0.02)
    below = np.mean((y < limits["lower"])[limits["lower"] > 0])
    assert below == pytest.approx(0.2, abs=0.02)


def test_leave_one_out_is_near_refits():
    Y, X = draw_table("gamma", 40, 2, 2, 1)
    model = GeneralizedRRR(Y, X, family="gamma")
    refits = model.fit_cv(folds=np.arange(40), penalty="nuclear", alpha=[3.0]).path["cv_error"]
    assert model.fit_regularized(alpha=3.0).loo == pytest.approx(refits.iloc[0], rel=0.03)


def test_the_automatic_fit_can_be_saved_and_made_again(tmp_path):
    Y, X = draw_table(MIXED, gaps=0.1)
    model = GeneralizedRRR(Y, X, family=by_name(MIXED))
    results = model.fit_auto()
    results.save(tmp_path / "model")
    loaded = GeneralizedRRRResults.load(tmp_path / "model")
    again = loaded.model.fit_regularized(
        alpha=results.alpha, rank=results.rank, dispersion=results.dispersion
    )
    close(again.params, results.params, 1e-5)
    close([loaded.var_power, again.var_power], 2 * [results.var_power])
    close(loaded.model.fit(1).var_power, model.fit(1).var_power)
    close(loaded.resid_quantile(rng=0).fillna(0), results.resid_quantile(rng=0).fillna(0))


def test_groups_get_the_jackknife_of_refits():
    Y, X = draw_table("tweedie", 60, 1, 2, 1)
    groups = np.arange(60) % 5
    results = GeneralizedRRR(Y, X, family="tweedie", groups=groups).fit(1)
    changes = [
        GeneralizedRRR(Y[groups != g], X[groups != g], family="tweedie").fit(1).params
        - results.params
        for g in range(5)
    ]
    close(results.bse, np.sqrt(0.8 * np.sum(np.square(changes), axis=0)), 1e-4)


def test_a_lone_amount_at_the_end_of_a_gradient_is_kept_finite():
    Y, X = draw_table("tweedie", 60, 1, 2, 1)
    Y = np.column_stack([Y, 3.0 * (X[:, 0] == X.max())])
    results = GeneralizedRRR(Y, X, family="tweedie").fit()
    assert results.converged
    assert results.separated == ["y3"]
    assert results.dispersion["y3"] > 0.1


def test_rounded_values_drive_the_power_to_its_limit_and_get_advice():
    Y, X = draw_table("binomial", q=2)
    assert "power ended at its lower limit" in summary_text(
        GeneralizedRRR(Y, X, family="tweedie").fit(0)
    )


@pytest.mark.parametrize(
    ("family", "value", "message"),
    [
        ("gamma", 0.0, "above zero, but 'cost' has 0 in row 'b'.*\"tweedie\""),
        ("gamma", -1.0, "negative, but 'cost' has -1 in row 'b'.*\"gaussian\""),
        ("tweedie", -1.0, "negative, but 'cost' has -1 in row 'b'.*\"gaussian\""),
        (sm.families.Tweedie(), 1.0, "var_power must be from 1.01 to 1.99, not 1"),
        (sm.families.Gamma(), 1.0, "give family='gamma'"),
    ],
)
def test_what_does_not_suit_is_refused(family, value, message):
    data = pd.DataFrame({"cost": [2, value, 3, 5], "x": [1, 2, 4, 3]}, [*"abcd"])
    with pytest.raises(ValueError, match=message):
        GeneralizedRRR.from_formula("cost ~ x", data, family=family)


def test_tweedie_responses_share_their_power():
    with pytest.raises(ValueError, match="share one power"):
        GeneralizedRRR(np.exp(X), X, family={"y1": "tweedie", "y2": FIXED["tweedie"]})
