import numpy as np
import pandas as pd
import pytest
from sklearn.inspection import permutation_importance

from rrstats import RRR, GeneralizedRRR
from rrstats.sklearn import ReducedRankRegressor
from tests.helpers import close, draw
from tests.inference.test_held_out import RESPONSES, counts, table

FORMULA = "y1 + y2 + y3 ~ x1 + x2 + factor(g) + Condition(z)"
COLUMNS = {"x1": "x1", "x2": "x2", "factor(g)": "g"}


def by_every_donor(results, data, fit, loss):
    """Each test row takes the column's value of every row in turn. Folds by terms."""
    rises, sizes = [], []
    for split in results._held_out.splits:
        test = data.iloc[split.test]
        trained, many = fit(data.drop(test.index)), test.loc[test.index.repeat(len(data))]
        donors = data.iloc[np.tile(np.arange(len(data)), len(test))]
        shuffled = (many.assign(**{name: donors[name].to_numpy()}) for name in COLUMNS.values())
        rises.append([loss(trained, one) - loss(trained, test) for one in shuffled])
        sizes.append(len(test))
    assert len(set(sizes)) == 1
    return np.array(rises)


@pytest.mark.parametrize("groups", [None, "site"])
def test_the_formula_is_the_mean_over_all_shuffles(groups):
    def fit(data):
        options = {"weights": "w", "groups": groups, "metric": np.diag([1.0, 2, 3])}
        return RRR.from_formula(FORMULA, data, **options).fit_regularized("ridge", alpha=2, rank=2)

    def loss(trained, rows):
        squares = (rows[RESPONSES] - trained.predict(rows)).to_numpy() ** 2 * [1, 2, 3]
        return (squares.mean(axis=1) * rows.w.to_numpy()).mean() / data.w.mean()

    data = table(50)
    results = fit(data)
    rises, found = by_every_donor(results, data, fit, loss), results.importance()
    assert found.index.tolist() == list(COLUMNS)
    close(found["importance"], rises.mean(axis=0))
    close(found["se"], rises.std(axis=0, ddof=1) / np.sqrt(10))


def test_a_family_shuffles_to_the_same_mean():
    def fit(data):
        return GeneralizedRRR.from_formula(FORMULA, data, family="poisson").fit(1)

    def loss(trained, rows):
        return trained.validation_table(rows.reset_index())["deviance"].mean()

    data = counts(50)
    results = fit(data)
    # With a shuffle for each donor, the evenly spaced draws take each of them once.
    found = results.importance(n_permutations=50)
    close(found["importance"], by_every_donor(results, data, fit, loss).mean(axis=0), 1e-5)
    pd.testing.assert_frame_equal(results.importance(), results.importance())


def test_it_is_scikit_learns_on_a_large_test_set():
    Y, X = draw(6000, 4, 3)
    estimator = ReducedRankRegressor(rank=2).fit(X[:3000], Y[:3000])
    options = {"scoring": "neg_mean_squared_error", "random_state": 0}
    expected = permutation_importance(estimator, X[3000:], Y[3000:], **options).importances_mean
    close(estimator.results_.importance()["importance"], expected, 0.1)


def test_a_term_between_groups_counts_when_each_fold_is_one_group():
    data = table(50).assign(x1=lambda data: data.site % 2)
    data["y1"] = 5 * data.x1 + np.sin(np.arange(50))
    results = RRR.from_formula("y1 ~ x1", data, groups="site").fit(1)
    assert results.importance()["importance"].item() == pytest.approx(2 * 25 / 4, rel=0.1)
