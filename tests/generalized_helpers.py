"""Simulated responses of every family, and a check for separation that shares nothing with ours."""

import numpy as np
from scipy import stats
from scipy.optimize import linprog
from scipy.special import expit, softmax

MIXTURE = ("gaussian", "binomial", "poisson", "negativebinomial")


def draw_responses(family, eta, rng):
    """`family` is a name, or one for each column. Classes come as one column of numbers."""
    if family == "multinomial":
        passed = softmax(eta, axis=1).cumsum(axis=1)[:, :-1] < rng.random((len(eta), 1))
        return passed.sum(axis=1).astype(float)
    draws = {
        "gaussian": lambda eta, column: rng.normal(eta, 0.5 + column % 3 / 2),
        "binomial": lambda eta, _: rng.random(len(eta)) < expit(eta),
        "poisson": lambda eta, _: rng.poisson(np.exp(eta)),
        "negativebinomial": lambda eta, _: rng.poisson(np.exp(eta) * rng.gamma(2, 0.5, len(eta))),
        "ordinal": lambda eta, column: np.digitize(
            rng.logistic(eta), [-1, 0.5, 1.5, 3][column % 3 :]
        ),
        "gamma": lambda eta, column: rng.gamma(2 + column % 3, np.exp(eta) / (2 + column % 3)),
        "tweedie": lambda eta, column: draw_tweedie(np.exp(eta), 1 + column % 3 / 2, 1.4, rng),
    }
    names = [family] * eta.shape[1] if isinstance(family, str) else family
    return np.column_stack([draws[name](eta[:, j], j) for j, name in enumerate(names)]).astype(
        float
    )


def draw_tweedie(mean, dispersion, power, rng):
    numbers = rng.poisson(mean ** (2 - power) / (2 - power) / dispersion)
    scales = dispersion * (power - 1) * mean ** (power - 1)
    return rng.gamma(numbers * (2 - power) / (power - 1), scales)


def draw_correlated(family, eta, rng, correlation=0.5, shared=None):
    """Responses whose normal scores correlate, through a part that each row `shared`."""
    shared = rng.normal(size=len(eta)) if shared is None else shared
    own = rng.normal(size=eta.shape)
    scores = np.sqrt(correlation) * shared[:, None] + np.sqrt(1 - correlation) * own
    chances = stats.norm.cdf(scores)
    if family == "gaussian":
        return eta + scores
    if family == "binomial":
        return (chances > expit(-eta)).astype(float)
    if family == "poisson":
        return stats.poisson.ppf(chances, np.exp(eta))
    return stats.nbinom.ppf(chances, 2, 2 / (2 + np.exp(eta)))


def draw_truth(n, p, q, rank, rng, signal=0.8):
    """Predictors, and coefficients whose factors have equal strength."""
    left, right = (np.linalg.qr(rng.normal(size=(size, rank)))[0] for size in (p, q))
    slopes = left @ right.T * signal * np.sqrt(q / max(rank, 1))
    return rng.normal(size=(n, p)), np.vstack([rng.uniform(0, 1, q), slopes])


def draw_table(family, n=80, p=4, q=4, rank=2, seed=0, signal=0.8, gaps=0.0):
    rng = np.random.default_rng(seed)
    X, truth = draw_truth(n, p, q, rank, rng, signal)
    Y = draw_responses(family, truth[0] + X @ truth[1:], rng)
    return np.where(rng.random(Y.shape) < gaps, np.nan, Y), X


def by_name(family):
    """As the option `family` of a model from arrays."""
    if isinstance(family, str):
        return family
    return {f"y{number}": name for number, name in enumerate(family, 1)}


def is_separated(y, X, family):
    """For one GLM, by linear programming: can the likelihood rise for ever in some direction?"""
    design = np.column_stack([np.ones(len(X)), X])
    if family == "binomial":
        rising, level = design * (2 * y - 1)[:, None], design[:0]
    else:
        rising, level = -design[y == 0], design[y > 0]
    best = linprog(
        -rising.sum(axis=0), -rising, np.zeros(len(rising)), level, np.zeros(len(level)), (-1, 1)
    )
    return -best.fun > 1e-6


def use_blocks_of(rows, monkeypatch):
    """So that a small table is read as a large one is."""
    for name, value in {"_KEPT_CELLS": 0, "_BLOCK_ENTRIES": 0, "_FEWEST_ROWS": rows}.items():
        monkeypatch.setattr(f"rrstats.core.generalized.blocks.{name}", value)


def assert_same_fit(results, expected, tolerance=1e-8):
    def same(ours, theirs):
        np.testing.assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance)

    assert results.params.columns.equals(expected.params.columns)
    for member in ("params", "dispersion", "y_correlations", "llnull", "null_deviance", "nobs"):
        same(getattr(results, member), getattr(expected, member))
    same(results.path.astype(float), expected.path.astype(float))
    if not expected.alpha:
        same(results.bse, expected.bse)
    assert results._report.notes == expected._report.notes
