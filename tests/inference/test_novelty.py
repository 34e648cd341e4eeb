import numpy as np
import pandas as pd
import pytest

from rrstats import RRR, GeneralizedRRR
from rrstats.core.tails import Tails
from tests.helpers import close, draw


def leverages(train, new, scales, ridge):
    """Of a ridge regression with a free intercept, from its definition."""
    design, rows = (np.column_stack([np.ones(len(one)), one / scales]) for one in (train, new))
    penalty = np.diag([0.0] + [ridge] * train.shape[1])
    return np.sum(rows @ np.linalg.inv(design.T @ design + penalty) * rows, axis=1)


@pytest.mark.parametrize("p", [4, 50])
@pytest.mark.parametrize("groups", [None, np.arange(30) // 5])
def test_a_row_is_ranked_among_rows_that_were_left_out(p, groups):
    Y, X = draw(50, p)
    X = X * np.geomspace(1e-3, 1e3, p) + 100
    train, new, units = X[:30], X[30:], np.arange(30) if groups is None else groups
    settings = train.std(axis=0), 0.3
    left_out = np.concatenate(
        [leverages(train[units != one], train[units == one], *settings) for one in set(units)]
    )
    own = leverages(train - 100, new - 100, *settings)
    found = RRR(Y[:30], train, groups=groups).fit(1).novelty(new)
    close(found["distance"], np.sqrt(30 * own - 1), 1e-6)
    close(found["pvalue"], (1 + (left_out >= own[:, None]).sum(axis=1)) / 31, 1e-6)


def test_wide_rows_are_flagged_at_the_level_and_strange_ones_always():
    flagged = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(139, 3)) @ rng.normal(size=(3, 150)) + 0.3 * rng.normal(
            size=(139, 150)
        )
        results = RRR(X[:39, :2], X[:39]).fit(1)
        flagged.append(results.novelty(X[39:])["pvalue"] <= 0.05)
        assert results.novelty(rng.permuted(X[39:], axis=1))["pvalue"].median() == 1 / 40
    assert 0.02 < np.mean(flagged) < 0.08


def test_rows_of_a_designed_experiment_are_ordinary_and_a_gap_has_no_answer():
    data = pd.DataFrame({"g": [*"abc"] * 10, "k": 2.5, "y": np.arange(30) % 7})
    results = GeneralizedRRR.from_formula("y ~ g + k", data, family="poisson").fit(1)
    found = results.novelty(pd.DataFrame({"g": ["a", None], "k": 2.5}, index=["one", "two"]))
    assert found.loc["one", "pvalue"] == 1
    assert found.loc["two"].isna().all()


@pytest.mark.parametrize(("name", "width"), [("cookie", 700), ("nir", 235)])
def test_spectra_on_another_scale_or_out_of_order_are_flagged(name, width, public_data):
    data = pd.read_csv(public_data / "data" / f"{name}.csv").to_numpy()
    X, Y, test = data[:, :width], data[:, width:], np.arange(len(data)) % 4 == 0
    results = RRR(Y[~test], X[~test]).fit(1)
    order = np.random.default_rng(0).permutation(width)
    for strange in (1.5 * X[test], X[test][:, order]):
        assert (results.novelty(strange)["pvalue"] <= 0.05).all()


def test_thinned_tails_err_little_and_on_the_safe_side():
    scores = np.random.default_rng(0).exponential(size=(50_000, 2))
    scores[::2, 1] = np.nan
    tails, chances = Tails.of(scores, np.ones(50_000)), (0.001, 0.05, 0.5)
    assert tails.values.size + tails.above.size <= 4000
    for chance in chances:
        shares = np.sum(scores > tails.exceeded(chance), axis=0) / [50_000, 25_000]
        assert np.all((shares <= chance) & (shares > 0.95 * chance))
    found = tails.pvalues(np.quantile(scores[:, 0], 1 - np.array(chances))) / chances
    assert np.all((found >= 1) & (found < 1.05))
