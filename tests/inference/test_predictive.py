"""Quantile residuals, and intervals for means and new cells."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit, logit

from rrstats import RRR, GeneralizedRRR, read_table
from tests.generalized_helpers import MIXTURE, by_name, draw_table
from tests.helpers import close


def test_quantile_residuals_lie_in_the_steps_of_scipys_distributions():
    Y, X = draw_table(MIXTURE)
    Y[:, 1] = np.random.default_rng(0).binomial(6, expit(X[:, 0]))
    Y[0, 2] = 60  # so far out that one less its chance is 1
    fit = GeneralizedRRR(Y, X, family=by_name(MIXTURE), trials=6).fit(1)
    means, dispersion = fit.fittedvalues.to_numpy().T, fit.dispersion.to_numpy()
    residuals = fit.resid_quantile(rng=0).to_numpy().T
    close(residuals[0], (Y[:, 0] - means[0]) / np.sqrt(dispersion[0]))
    negative = stats.nbinom(1 / dispersion[3], 1 / (1 + dispersion[3] * means[3]))
    for at, law in enumerate([stats.binom(6, means[1]), stats.poisson(means[2]), negative], 1):
        lower, upper = (stats.norm.isf(law.sf(Y[:, at] - step)) for step in (1, 0))
        assert np.all((lower < residuals[at]) & (residuals[at] < upper))


@pytest.mark.parametrize("family", [*MIXTURE, "multinomial"])
def test_quantile_residuals_are_normal_under_the_true_model(family):
    Y, X = draw_table(family, n=1000, p=2, q=2, rank=1)
    residuals = GeneralizedRRR(Y, X, family=by_name(family)).fit(1).resid_quantile(rng=1)
    assert stats.kstest(residuals.iloc[:, 0], "norm").pvalue > 0.001


def test_poisson_looks_wrong_for_mite_and_the_negative_binomial_better(public_data):
    data = read_table(public_data / "data" / "mite.csv")
    formula, misses = f"{' + '.join(data.columns[5:])} ~ WatrCont", []
    for family in ("poisson", "negativebinomial"):
        figure = (
            GeneralizedRRR.from_formula(formula, data, family=family).fit(1).plot_diagnostics(rng=0)
        )
        normal, drawn = figure.axes[1].collections[0].get_offsets().T
        misses.append(np.sqrt(np.mean((drawn - normal) ** 2)))
    assert misses[0] > 1
    assert misses[1] < 0.1


def test_intervals_for_means_are_those_of_statsmodels():
    names = ("binomial", "poisson")
    Y, X = draw_table(names, q=2)
    offset = np.cos(np.arange(80))
    fit = GeneralizedRRR(Y, X, family=by_name(names), offset=offset).fit(2)
    table = fit.get_prediction(X[:9], offset=offset[:9]).summary_frame(0.1)
    for at, family in enumerate([sm.families.Binomial(), sm.families.Poisson()]):
        peer = sm.GLM(Y[:, at], sm.add_constant(X), family, offset=offset).fit(tol=1e-12)
        expected = peer.get_prediction(sm.add_constant(X)[:9], offset=offset[:9]).summary_frame(0.1)
        close(table.loc[f"y{at + 1}", expected.columns], expected, 1e-5)


def test_a_gaussian_has_the_errors_of_least_squares():
    Y, X = draw_table("gaussian")
    weights = 1.0 + np.arange(80) % 3
    ours, theirs = (kind(Y, X, weights=weights).fit(4) for kind in (GeneralizedRRR, RRR))
    close(ours.get_prediction().se_obs, theirs.get_prediction().se_obs, 1e-6)


def test_the_errors_of_class_probabilities_follow_the_delta_method():
    y, X = draw_table("multinomial", n=150, p=2, q=3)
    peer, new = sm.MNLogit(y, sm.add_constant(X)).fit(disp=False), sm.add_constant(X)[:5]
    flat = peer.params.ravel("F")

    def chances(flat):
        return peer.model.predict(flat.reshape(3, 2, order="F"), new)

    slopes = np.array([chances(flat + step) - chances(flat - step) for step in 1e-6 * np.eye(6)])
    errors = np.einsum("aij,ab,bij->ij", slopes, peer.cov_params(), slopes) ** 0.5 / 2e-6
    found = GeneralizedRRR(y, X, family="multinomial").fit(2).get_prediction(X[:5])
    close(found.se_mean, errors, 1e-5)
    mean = chances(flat)
    upper = expit(logit(mean) + stats.norm.ppf(0.975) * errors / (mean * (1 - mean)))
    close(found.conf_int()["upper"], upper.ravel("F"), 1e-5)


def test_intervals_for_new_cells_cut_off_the_tails_of_simulated_ones():
    rng, names = np.random.default_rng(0), ("binomial", "poisson", "negativebinomial")
    Y, X = draw_table(names, n=30, p=2, q=3, signal=0.4)
    fit = GeneralizedRRR(Y, X, family=by_name(names)).fit(1)
    new = np.array([[2.0, -2.0]])
    table = fit.get_prediction(new, trials=40).summary_frame(0.1)
    eta = fit.t_test([[1, 2, -2]])
    eta = rng.normal(eta["effect"], eta["sd"], (200_000, 3)).T
    alpha = fit.dispersion["y3"]
    draws = [rng.binomial(40, expit(eta[0])) / 40, rng.poisson(np.exp(eta[1]))]
    draws.append(rng.poisson(np.exp(eta[2]) * rng.gamma(1 / alpha, alpha, 200_000)))
    for values, (lower, upper) in zip(draws, table.iloc[:, -2:].to_numpy(), strict=True):
        assert np.mean(values < lower) < 0.052
        assert np.mean(values <= lower) > 0.048
        assert np.mean(values > upper) < 0.052
        assert np.mean(values >= upper) > 0.048


def test_missing_and_undetermined_predictions():
    Y, X = draw_table("poisson")
    Y[:, 0] = 0
    fit = GeneralizedRRR(Y, X, family="poisson").fit(2)
    table = fit.get_prediction(np.array([X[0], [np.nan, 0, 0, 0]])).summary_frame()
    assert table.loc[("y1", 0)].tolist() == [0, np.inf, 0, np.inf, 0, np.inf]
    assert table.xs(1, level="row").isna().all(axis=None)
    with pytest.raises(ValueError, match="only to responses"):
        fit.get_prediction(trials=3)


def test_the_probabilities_of_classes_have_limits_with_clusters():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(120, 1))
    kind = np.digitize(x[:, 0] + rng.normal(size=120), [-0.5, 0.5])
    results = GeneralizedRRR(kind, x, family="multinomial", groups=np.arange(120) // 10).fit(1)
    table = results.get_prediction(x[:2]).summary_frame()
    slopes = table["mean"] * (1 - table["mean"])
    widths = logit(table["mean_ci_upper"]) - logit(table["mean_ci_lower"])
    close(widths, 2 * stats.t.ppf(0.975, 11) * table["mean_se"] / slopes)
