"""The leave-one-out error against refits without each row."""

import numpy as np
import pytest

from rrstats import RRR
from tests.helpers import close, draw

RULE = (lambda d, alpha: d / (d + alpha), lambda d, alpha: alpha / (d + alpha) ** 2)


def problem(kind, n, seed=0):
    """Arguments of RRR. A shape that is wide in p or q stays so as n grows."""
    p, q = (2 * n if "p > n" in kind else 4), (n + 5 if "q > n" in kind else 3)
    Y, X = draw(n, p, 6 if kind == "q > p" else q, noise=1.0 + p / 20, seed=seed)
    rng, given = np.random.default_rng(1), {"endog": Y + 3, "exog": X * np.linspace(1, 3, p) + 2}
    if "controls" in kind:
        given["controls"] = X[:, :2] ** 2
    if "weights" in kind:
        given["weights"] = rng.uniform(0.5, 4, n) * (np.arange(n) > 1)
    if kind == "aliased":
        given["exog"] = np.column_stack([X, X[:, 0] - X[:, 1], np.ones(n) * 2])
    if kind == "singleton":
        given["exog"] = np.column_stack([X, np.arange(n) == 3])
    if kind == "no intercept":
        given["intercept"] = False
    if kind == "matrix":
        given["metric"] = np.eye(3) + 2
    if kind == "standardize" or "residual" in kind:
        given["metric"] = kind.split(",")[0]
    return given


def refitted(given, **options):
    """fit_cv really refits, and is itself tested against plain loops."""
    if str(given.get("metric")) == "standardize":  # leave-one-out holds the scales fixed
        given = {**given, "metric": np.diag(1 / given["endog"].var(axis=0, ddof=1))}
    return RRR(**given).fit_cv(folds=np.arange(len(given["endog"])), **options).path["cv_error"]


def closed(given, penalty=None, **options):
    model = RRR(**given)
    if penalty is None:
        return model.fit(criterion="loo").path["loo"]
    return model.fit_regularized(penalty, criterion="loo", **options).path["loo"]


KINDS = ["plain", "controls", "weights", "aliased", "singleton", "no intercept", "q > p"]
KINDS += ["matrix", "standardize"]
WIDE = ["p > n", "p > n, controls, weights", "q > n", "p > n, q > n"]


@pytest.mark.parametrize("kind", KINDS + WIDE)
@pytest.mark.parametrize("options", [{}, {"penalty": "ridge", "alpha": [7]}], ids=["rank", "ridge"])
def test_the_ends_of_the_path_are_exact(kind, options):
    given = problem(kind, 16)
    found, expected = closed(given, **options), refitted(given, **options)
    np.testing.assert_allclose(found.iloc[[0, -1]], expected.iloc[[0, -1]], rtol=1e-9)


def gap(kind, n, penalty=None):
    """The largest relative error at the low ranks. It varies by data set, so three are averaged."""
    gaps = []
    for seed in range(3):
        given, options = problem(kind, n, seed), {}
        if penalty is not None:
            d = RRR(**given).fit().singular_values.to_numpy()
            cut = (d[0] + d[1]) / 2 if penalty == "hard" else d[1] / 2
            options = {"penalty": penalty, "alpha": [cut**3 if penalty == "ann" else cut]}
        gaps.append(np.abs(closed(given, **options) / refitted(given, **options) - 1)[:3].max())
    return np.mean(gaps)


@pytest.mark.parametrize("kind", KINDS + WIDE)
def test_the_gap_at_other_ranks_shrinks_with_the_rows(kind):
    assert gap(kind, 64) < min(gap(kind, 16) / 2, 0.01)


@pytest.mark.parametrize("kind", ["controls, weights", "q > p"])
@pytest.mark.parametrize("penalty", ["ann", "soft", "hard", "ridge", RULE])
def test_so_does_that_of_a_penalty(kind, penalty):
    assert gap(kind, 200, penalty) < min(gap(kind, 20, penalty) / 2, 0.002)


@pytest.mark.parametrize("q", [3, 7])
@pytest.mark.parametrize(
    "options",
    [{}, {"penalty": "ridge", "alpha": [9, 0]}, {"penalty": "soft", "alpha": [0, 1, 4]}],
    ids=["rank", "ridge", "soft"],
)
def test_the_residual_metric_is_refitted(q, options):
    given = {**problem("residual, controls, weights", 24), "endog": draw(24, 4, q)[0]}
    given["exog"] = np.column_stack([given["exog"], np.arange(24) == 3])
    np.testing.assert_allclose(closed(given, **options), refitted(given, **options), rtol=1e-8)


def test_the_residual_metric_finds_no_rank_in_noise():
    rng = np.random.default_rng(0)
    models = (
        RRR(*np.hsplit(rng.normal(size=(50, 22)), [10]), metric="residual") for _ in range(100)
    )
    assert np.mean([model.fit(criterion="loo").rank > 0 for model in models]) < 0.12


def test_the_hard_rule_has_the_error_of_its_rank():
    given = problem("q > p", 30)
    close(closed(given, "hard"), closed(given))


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_units_and_offsets_do_not_matter(unit):
    given = problem("singleton", 30)
    moved = {"endog": (given["endog"] + 1e6) * unit, "exog": (given["exog"] + 1e6) / unit}
    close(closed(moved) / unit**2, closed(given), 1e-7)


def test_a_row_far_out_is_not_taken_for_one_of_leverage_1():
    given = problem("plain", 30)
    given["exog"][0, 0] = 3e5
    assert closed(given).iloc[-1] == pytest.approx(refitted(given).iloc[-1], rel=1e-4)


def test_blocks_of_rows_add_up(monkeypatch):
    given = problem("controls, weights", 700)
    whole = closed(given, "ann")
    monkeypatch.setattr("rrstats.core.spectral.left_out_rows._BLOCK_ENTRIES", 1)
    close(closed(given, "ann"), whole)


def test_a_tie_is_never_cut():
    X = np.linalg.qr(np.column_stack([np.ones(40), draw(40, 6)[1]]))[0][:, 1:]
    model = RRR(X[:, :3] * [5, 5, 1] + X[:, 3:] / 10, X[:, :3])
    results = model.fit(criterion="loo", max_rank=1)
    assert results.rank == 0
    assert results.path["loo"][1] == np.inf
    with pytest.raises(ValueError, match="tied singular values"):
        model.fit(criterion="loo", min_rank=1, max_rank=1)


def test_a_perfect_fit_gets_its_own_rank():
    results = RRR(*draw(noise=0)).fit(criterion="loo")
    assert (results.rank, results.loo, results.rsquared_loo) == (2, 0, 1)
