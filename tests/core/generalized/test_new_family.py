"""A family whose link is not canonical needs one class, and one entry in the table."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from rrstats import GeneralizedRRR
from rrstats.core.generalized.families import Family
from rrstats.core.generalized.likelihood import FAMILIES
from tests.helpers import close


class Exponential(Family):
    name, link, is_discrete = "exponential", "log", False

    def mean(self, eta):
        return np.exp(eta)

    slope = mean

    def variance(self, mean, dispersion):
        return mean**2

    def start(self, cells, means):
        return np.log((cells.values + means) / 2), cells.weights

    def loss(self, cells, eta, dispersion):
        return cells.total(eta + cells.values * np.exp(-eta))

    def unit_deviance(self, values, eta, dispersion):
        return 2 * (eta - np.log(np.maximum(values, 1e-300)) + values * np.exp(-eta) - 1)

    def tail(self, value, mean, dispersion, size, upper):
        return np.exp(-value / mean) if upper else -np.expm1(-value / mean)


RNG = np.random.default_rng(0)
X = RNG.normal(size=(120, 2))
Y = RNG.exponential(np.exp(1 + X @ [[0.8, -0.5], [0.1, 0.6]]))
DESIGN, GAMMA = sm.add_constant(X), sm.families.Gamma(sm.families.links.Log())


def peer(y, rows=slice(None)):
    return sm.GLM(y[rows], DESIGN[rows], GAMMA).fit(scale=1.0, tol=1e-13)


@pytest.fixture
def model(monkeypatch):
    monkeypatch.setitem(FAMILIES, "exponential", Exponential())
    return GeneralizedRRR(Y, X, family="exponential")


def test_its_errors_and_intervals(model):
    results, expected = model.fit(2), peer(Y[:, 0])
    covariance = np.linalg.inv(-expected.model.hessian(expected.params, scale=1.0, observed=True))
    close(results.params["y1"], expected.params, 1e-6)
    close(results.cov_params("y1"), covariance, 1e-6)

    table = results.get_prediction(X[:5]).summary_frame(alpha=0.1).loc["y1"]
    errors, means = np.sqrt(np.sum(DESIGN[:5] @ covariance * DESIGN[:5], axis=1)), expected.mu[:5]
    close(table["mean_se"], means * errors, 1e-6)
    close(table["mean_ci_upper"], means * np.exp(stats.norm.ppf(0.95) * errors), 1e-6)
    for side, chance in (("lower", 0.05), ("upper", 0.95)):
        nodes = means[:, None] * np.exp(
            np.outer(errors, stats.norm.ppf(np.arange(0.5, 4000) / 4000))
        )
        below = stats.expon.cdf(table[[f"obs_ci_{side}"]], scale=nodes).mean(axis=1)
        close(below, np.full(5, chance), 1e-4)
    close(
        results.resid_quantile()["y1"], stats.norm.ppf(stats.expon.cdf(Y[:, 0] / expected.mu)), 1e-6
    )


def test_its_folds_and_leave_one_out(model):
    def deviance(folds):
        found = np.empty(Y.shape)
        for fold, at in np.ndindex(folds.max() + 1, 2):
            means = peer(Y[:, at], folds != fold).predict(DESIGN[folds == fold])
            found[folds == fold, at] = GAMMA.resid_dev(Y[folds == fold, at], means) ** 2
        return found.mean()

    folds = np.arange(120) % 3
    close(model.fit_cv(folds=folds).path["cv_error"][2], deviance(folds), 1e-6)
    assert model.fit(2).loo == pytest.approx(deviance(np.arange(120)), rel=0.01)


def test_its_bootstrap(model):
    rows = np.random.default_rng(0).choice(120, 120)
    close(model.fit(2).bootstrap(2, rng=0).draws["y2"].iloc[0], peer(Y[:, 1], rows).params, 1e-6)
