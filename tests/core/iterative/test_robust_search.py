import numpy as np
import pytest

from rrstats.core.compression import Sample, compress
from rrstats.core.iterative.robust.distances import Deviations, Distances, measure
from rrstats.core.iterative.robust.search import _converge, find_outliers
from rrstats.core.iterative.robust.subsets import Judge
from rrstats.core.reduction import reduce
from tests.helpers import close, draw

RANKS = pytest.mark.parametrize("ranks", [(2, 2), (0, None)], ids=["given", "chosen"])


def sample(Y, X, Z=None, weights=None):
    return Sample(np.zeros((len(Y), 0)) if Z is None else Z, X, Y, weights, intercept=True)


def search(Y, X, Z=None, weights=None, ranks=(0, None), trim=0.25):
    return find_outliers(sample(Y, X, Z, weights), trim, *ranks)


def flagged(*data, **options):
    return np.flatnonzero(search(*data, **options).flagged).tolist()


def test_distances_at_full_rank_are_externally_studentised_residuals():
    import statsmodels.api as sm

    Y, X = draw(30, 3, 1, rank=1)
    weights = np.random.default_rng(1).uniform(0.5, 2, 30)
    rows = sample(Y, X, weights=weights)
    judge = Judge.of(rows, reduce(compress(rows)), 1, 1)
    root = np.sqrt(weights)[:, None]
    expected = sm.OLS(Y * root, sm.add_constant(X) * root).fit().get_influence()
    expected = np.abs(expected.resid_studentized_external)
    close(measure(judge.residuals(*judge.fit(np.ones(30, dtype=bool)))).values, expected)
    # A row is as far from the others whether or not it takes part in the fit.
    close(measure(judge.residuals(*judge.fit(np.arange(30) != 7))).values[7], expected[7])


@pytest.mark.parametrize("width", [5, 60])
def test_a_row_does_not_hide_in_the_scatter_that_it_adds_to(width):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(40, width)) + rng.normal(size=(40, 1))
    values[0] += 2 * rng.normal(size=width)

    def distance(fitted):
        return measure(Deviations(values, fitted, values[fitted], fitted.sum(), np.zeros(width)))

    inside, outside = (distance(np.arange(40) >= first).values[0] for first in (0, 1))
    assert inside == pytest.approx(outside, rel=0.15)


@pytest.mark.parametrize(
    ("shape", "correlation"),
    [((25, 4, 3), 0), ((60, 3, 1), 0), ((80, 20, 15), 0), ((80, 5, 6), 0.8), ((30, 3, 300), 0)],
)
def test_clean_data_seldom_lose_a_row(shape, correlation):
    counts = []
    for seed in range(20):
        Y, X = draw(*shape, rank=1, noise=np.sqrt(1 - correlation), seed=seed)
        Y += np.sqrt(correlation) * np.random.default_rng([1, seed]).normal(size=(len(Y), 1))
        counts.append(len(flagged(Y, X)))
    # At 5% a data set, more than four in twenty has a chance of 0.3%.
    assert np.count_nonzero(counts) <= 4
    assert np.mean(counts) < 0.5


@RANKS
@pytest.mark.parametrize("shift", [np.full(12, 2.5), 12 * np.eye(12)[0], np.full(12, 1e12)])
def test_a_fifth_of_the_rows_shifted(ranks, shift):
    Y, X = draw(200, 8, 12)
    Y[:40] += shift
    assert flagged(Y, X, ranks=ranks) == list(range(40))


@RANKS
@pytest.mark.parametrize("size", [10, 40])
def test_a_tight_cluster_at_high_leverage(ranks, size):
    Y, X = draw(200, 8, 12)
    X[:size], Y[:size] = 6 + 0.01 * X[:size], 5 + 0.01 * Y[:size]
    found = search(Y, X, ranks=ranks)
    assert np.flatnonzero(found.flagged).tolist() == list(range(size))
    assert found.predictor.far[:size].all()


@RANKS
def test_far_rows_that_follow_the_model_are_kept_and_pointed_out(ranks):
    mean, X = draw(200, 8, 12, noise=0)
    errors = draw(200, 8, 12)[0] - mean
    X[:5], mean[:5] = 8 * X[:5], 8 * mean[:5]
    found = search(mean + errors, X, ranks=ranks)
    assert not found.flagged.any()
    assert np.flatnonzero(found.predictor.far).tolist() == list(range(5))


@pytest.mark.parametrize(("place", "least"), [(0, 28), (4, 20)], ids=["among the rest", "far out"])
def test_a_batch_stands_out_in_its_own_direction(place, least):
    # A length of 7 among 60 responses leaves each row within the limit for all directions.
    # Far rows are allowed more, for the error of extrapolating to them.
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 4))
    X[:30] += place
    Y = X @ rng.normal(size=(4, 2)) @ rng.normal(size=(2, 60)) + rng.normal(size=(400, 60))
    Y[:30] += 7 / np.sqrt(60)
    found = search(Y, X, ranks=(2, 2)).flagged
    assert found[:30].sum() >= least
    assert not found[30:].any()


def test_a_row_that_only_breaks_the_errors_correlation():
    Y, X = draw(200, 4, 4, noise=0.2)
    Y += np.random.default_rng(1).normal(size=(200, 1))
    Y[:6] += [1.2, -1.2, 1.2, -1.2]
    assert flagged(Y, X) == list(range(6))


def test_neither_the_order_of_rows_nor_units_matter():
    Y, X = draw(120, 4, 5)
    Y = np.round(Y + np.random.default_rng(1).standard_t(2, Y.shape))
    first = search(Y, X)
    assert first.flagged.any()
    order = np.random.default_rng(2).permutation(120)
    assert np.array_equal(search(Y[order], X[order]).residual.values, first.residual.values[order])
    rescaled = search(Y * [1e-8, 1, 1e3, 1e9, 7] + [0, 1e5, 0, 0, 0], X * [1e6, 1, 1e-6, 3])
    close(rescaled.residual.values, first.residual.values, 1e-7)
    close(rescaled.predictor.values, first.predictor.values, 1e-7)


def test_weights_say_how_large_a_residual_is_usual():
    mean, X = draw(150, 4, 5, noise=0)
    weights = np.where(np.arange(150) < 15, 0.01, 1.0)
    Y = mean + (draw(150, 4, 5)[0] - mean) / np.sqrt(weights)[:, None]
    Y[[20, 21]] += 8
    weights[21] = 0
    assert flagged(Y, X, weights=weights) == [20]
    assert flagged(Y, X) == [*range(15), 20, 21]


def test_controls_explain_what_would_be_outlying():
    Y, X = draw(150, 4, 5)
    Z = np.random.default_rng(1).standard_t(2, (150, 1))
    Y += 5 * Z
    Y[3] += 6
    assert flagged(Y, X, Z) == [3]


def contrasts(kind, levels):
    if kind == "polynomial":
        return np.linalg.qr(np.vander(np.arange(levels), increasing=True))[0][:, 1:]
    if kind == "sum":
        return np.vstack([np.eye(levels - 1), -np.ones(levels - 1)])
    return np.eye(levels)[:, 1:] if kind == "treatment" else np.eye(levels)


@RANKS
@pytest.mark.parametrize("kind", ["treatment", "sum", "polynomial", "aliased"])
def test_rare_levels_keep_their_rows_but_not_their_outliers(ranks, kind):
    Y, X = draw(120, 4, 6)
    level = np.concatenate([[0, 1, 1, 2, 2, 2, 3, 3, 3, 3], 4 + np.arange(110) % 3])
    Y += 10 * np.random.default_rng(1).normal(size=(7, 6))[level]
    X = np.hstack([X, contrasts(kind, 7)[level]])
    found = search(Y, X, ranks=ranks)
    assert not found.flagged.any()
    assert not found.predictor.far[:10].any()
    Y[[2, 4, 9, 50]] += 100
    assert flagged(Y, X, ranks=ranks) == [2, 4, 9, 50]


def test_exact_data_lose_only_their_errors():
    Y, X = draw(60, 4, 3, noise=0)
    assert flagged(Y, X) == []
    Y[[5, 9], 1] += 1e-3
    assert flagged(Y, X) == [5, 9]


def test_a_response_that_is_mostly_zero_is_not_trimmed_to_nothing():
    Y, X = draw(100, 3, 4)
    Y[:, 0], Y[:, 1] = np.arange(100) < 6, 0.0
    assert flagged(Y, X) == []
    Y[50, 0] = 999
    assert flagged(Y, X) == [50]


def test_no_more_than_trim_is_set_aside_and_the_limit_is_told():
    Y, X = draw(100, 3, 4)
    Y[:15] += np.arange(10, 160, 10)[:, None] * np.random.default_rng(1).choice([-1, 1], (15, 4))
    found = search(Y, X, trim=0.1)
    assert np.flatnonzero(found.flagged).tolist() == list(range(5, 15))
    assert found.at_limit
    assert not search(Y, X).at_limit


def test_a_row_that_would_go_in_and_out_for_ever_is_kept():
    def step(kept):
        return kept, Distances(np.array([1.0, 1, 1, 9, 9 if kept[4] else 1]), cutoff=5)

    kept, _ = _converge(step, np.arange(5) < 3, size=3)
    assert kept.tolist() == [True, True, True, False, True]


def test_too_few_rows_are_refused_with_a_trim_that_works():
    with pytest.raises(ValueError, match="can fit any responses.*fewer predictors.$"):
        search(*draw(20, 30, 3))
    with pytest.raises(ValueError, match="only 2 residual degrees.*trim=0.167 or less"):
        search(*draw(36, 24, 3))
    assert search(*draw(36, 24, 3), trim=0.167).flagged.sum() <= 6
    with pytest.raises(ValueError, match="less than one of the 40 rows"):
        search(*draw(), trim=0.01)
