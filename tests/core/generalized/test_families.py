"""The families against scipy's distributions, and their derivatives against differences."""

import mpmath
import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, softmax

from rrstats.core.generalized.amounts import Tweedie
from rrstats.core.generalized.families import Cells
from rrstats.core.generalized.likelihood import FAMILIES
from tests.generalized_helpers import MIXTURE, draw_responses
from tests.helpers import close, frozen

RNG = np.random.default_rng(0)
ETA, WEIGHTS = RNG.normal(1, 1, (30, 3)), RNG.uniform(0.5, 2, (30, 1)) * np.ones(3)
DISPERSION = np.array([0.3, 1.0, 4.0])


def cells_of(name):
    values = draw_responses(name, ETA, np.random.default_rng(1))
    return Cells(np.eye(3)[values.astype(int)] if name == "multinomial" else values, WEIGHTS)


@pytest.mark.parametrize("name", [*MIXTURE, "multinomial", "gamma"])
def test_the_log_likelihood_is_scipys(name):
    family, cells = FAMILIES[name], cells_of(name)
    y, mean = cells.values, np.exp(ETA)
    expected = {
        "gaussian": lambda: stats.norm.logpdf(y, ETA, np.sqrt(DISPERSION / WEIGHTS)) / WEIGHTS,
        "binomial": lambda: stats.bernoulli.logpmf(y, expit(ETA)),
        "poisson": lambda: stats.poisson.logpmf(y, mean),
        "negativebinomial": lambda: stats.nbinom.logpmf(
            y, 1 / DISPERSION, 1 / (1 + DISPERSION * mean)
        ),
        "gamma": lambda: (
            stats.gamma.logpdf(y, WEIGHTS / DISPERSION, scale=mean * DISPERSION / WEIGHTS) / WEIGHTS
        ),
        "multinomial": lambda: y * np.log(softmax(ETA, axis=1)),
    }[name]()
    close(family.constant(cells) - family.loss(cells, ETA, DISPERSION), cells.total(expected))


@pytest.mark.parametrize("name", [*MIXTURE, "gamma", "tweedie"])
def test_derivatives_by_the_linear_predictor(name):
    family, cells, step = FAMILIES[name], cells_of(name), 1e-5
    at, above, below = (family.derivatives(cells, ETA + h, DISPERSION) for h in (0, step, -step))
    rise = family.loss(cells, ETA - step, DISPERSION) - family.loss(cells, ETA + step, DISPERSION)
    close(at.score.sum(axis=0), rise / (2 * step), 1e-7)
    close(at.observed, (below.score - above.score) / (2 * step), 1e-7)


@pytest.mark.parametrize("name", ["gamma", "tweedie"])
def test_derivatives_by_the_dispersion(name):
    family, cells, step = FAMILIES[name], cells_of(name), 1e-6
    at, above, below = (family.by_dispersion(cells, ETA, DISPERSION + h) for h in (0, step, -step))
    rise = family.loss(cells, ETA, DISPERSION - step) - family.loss(cells, ETA, DISPERSION + step)
    high, low = (family.derivatives(cells, ETA, DISPERSION + h).score for h in (step, -step))
    close(at.score, rise / (2 * step), 1e-7)
    close(at.curvature, (below.score - above.score) / (2 * step), 1e-7)
    close(at.mixed, (low - high) / (2 * step), 1e-7)


def tweedie_density(y, mean, dispersion, power):
    cells, family = Cells(np.array([[y]], float), np.ones((1, 1))), Tweedie(power)
    return (family.constant(cells) - family.loss(cells, np.log([[mean]]), np.array([dispersion])))[
        0
    ]


def test_the_tweedie_density_is_mgcvs():
    grid = frozen("amounts")["densities"]
    found = [tweedie_density(y, y + 0.2, *rest) for y, *rest, _ in zip(*grid.values(), strict=True)]
    np.testing.assert_allclose(found, grid["density"], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("power", [1.1, 1.5, 1.9])
@pytest.mark.parametrize(("dispersion", "y"), [(0.01, 1.2), (0.01, 2.6), (1, 0.3), (1, 40), (9, 1)])
def test_the_tweedie_tails_are_sums_of_gamma_tails(power, dispersion, y):
    j, mean = np.arange(1, 5000), 2.0
    rate = mean ** (2 - power) / (2 - power) / dispersion
    sums = stats.gamma(
        j * (2 - power) / (power - 1), 0, dispersion * (power - 1) * mean ** (power - 1)
    )
    masses = stats.poisson.pmf(j, rate)
    for upper, expected in (
        (False, np.exp(-rate) + masses @ sums.cdf(y)),
        (True, masses @ sums.sf(y)),
    ):
        close(Tweedie(power).tail(np.array([y]), mean, dispersion, 1.0, upper), [expected], 1e-8)


@pytest.mark.parametrize("dispersion", [0, 1e-12, 1e-6, 1.9e-4, 2.1e-4, 1e-2, 50])
def test_the_negative_binomial_keeps_its_digits_near_the_poisson(dispersion):
    counts, eta = np.array([[0.0], [1], [10], [300]]), np.log([[0.2], [3], [10], [250]])

    def log_likelihood(alpha):
        return sum(
            sum(mpmath.log1p(i * alpha) for i in range(int(y)))
            + y * mpmath.mpf(e)
            - (y + 1 / alpha) * mpmath.log1p(alpha * mpmath.exp(e))
            for y, e in zip(counts.ravel().tolist(), eta.ravel().tolist(), strict=True)
        )

    with mpmath.workdps(60):
        alpha = mpmath.mpf(dispersion or 1e-25)
        expected = [float(mpmath.diff(log_likelihood, alpha, n, h=1e-16)) for n in range(3)]
    family, cells = FAMILIES["negativebinomial"], Cells(counts, np.ones((4, 1)))
    arguments = (cells, eta, np.array([float(dispersion)]))
    found = family.by_dispersion(*arguments)
    close(-family.loss(*arguments), expected[:1], 1e-13)
    close(found.score, expected[1:2], 1e-8)
    close(-found.curvature, expected[2:], 1e-6)
