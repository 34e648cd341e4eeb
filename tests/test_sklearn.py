import pickle
import re

import numpy as np
import pandas as pd
import pytest
from sklearn import clone, config_context
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from rrstats import RRR
from rrstats.sklearn import ReducedRankRegressor
from tests.helpers import close, draw, textbook_fit


@parametrize_with_checks(
    [ReducedRankRegressor(), ReducedRankRegressor(penalty="ridge")],
    expected_failed_checks=lambda _: {
        f"check_sample_weight_equivalence_on_{kind}_data": "the criteria count each row once"
        for kind in ("dense", "sparse")
    },
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_in_a_pipeline_and_a_search():
    Y, X = draw(80, 8, 6)
    pipeline = make_pipeline(StandardScaler(), PolynomialFeatures(1), ReducedRankRegressor())
    search = GridSearchCV(pipeline, {"reducedrankregressor__rank": range(6)}).fit(X, Y)
    assert search.best_params_ == {"reducedrankregressor__rank": 2}
    close(search.predict(X), np.column_stack([np.ones(80), X]) @ textbook_fit(Y, X, 2))


def test_weights_repeat_rows_at_a_given_rank():
    (Y, X), counts = draw(), np.arange(40) % 4
    weighted = ReducedRankRegressor(2).fit(
        X, Y, sample_weight=pd.Series(counts, np.arange(40)[::-1])
    )
    repeated = ReducedRankRegressor(2).fit(X.repeat(counts, axis=0), Y.repeat(counts, axis=0))
    close(weighted.predict(X), repeated.predict(X))


def test_transform_gives_the_scores():
    Y, X = draw()
    estimator = ReducedRankRegressor(2).set_output(transform="pandas")
    scores = estimator.fit_transform(pd.DataFrame(X, columns=[*"abcde"]), Y)
    close(scores, RRR(Y, X).fit(2).scores)
    assert scores.columns.tolist() == ["reducedrankregressor0", "reducedrankregressor1"]


@pytest.mark.parametrize(
    ("penalty", "used"),
    [
        ("sparse", {"standardize": False, "adaptive": True, "l1_ratio": 0.5}),
        ("nuclear", {"standardize": False}),
        ("ann", {"gamma": 1}),
    ],
)
def test_each_penalty_takes_its_own_options(penalty, used):
    Y, X = draw()
    given = {"standardize": False, "adaptive": True, "l1_ratio": 0.5, "gamma": 1}
    estimator = ReducedRankRegressor(penalty=penalty, alpha=9, **given).fit(X, Y)
    close(estimator.coef_.T, RRR(Y, X).fit_regularized(penalty, alpha=9, **used).params[1:])


@pytest.mark.parametrize("names", [["x2", "x1", "k"], ["b", "Intercept", "y1"]])
def test_the_results_have_the_names_of_the_features(names):
    Y, X = draw()
    X, y = pd.DataFrame(X[:, :3], columns=names), pd.Series(Y[:, 0], name="yield")
    estimator = ReducedRankRegressor(1).fit(X, y)
    assert estimator.results_.params.equals(RRR(y, X).fit(1).params)
    close(estimator.results_.predict(X[names[::-1]])["yield"], estimator.predict(X))
    assert estimator.fit(X.to_numpy(), Y).results_.params.index[1] == "x1"


def test_a_feature_called_const_keeps_its_place():
    Y, X = draw()
    frame = pd.DataFrame(np.insert(X, 2, 1, axis=1), columns=["a", "b", "const", "c", "d", "e"])
    estimator = ReducedRankRegressor(2).fit(frame, Y)
    close(estimator.predict(frame), np.column_stack([np.ones(40), X]) @ textbook_fit(Y, X, 2))
    close(estimator.transform(frame), RRR(Y, X).fit(2).scores)


@pytest.mark.filterwarnings("error::UserWarning")
def test_an_alpha_that_could_be_one_for_each_target():
    Y, X = draw()

    def coef(alpha):
        return ReducedRankRegressor(penalty="ridge", alpha=alpha).fit(X, Y[:, :3]).coef_

    with pytest.warns(UserWarning, match="not one for each.*Repeat one of the values"):
        doubted = coef(np.array([0.1, 1, 10]))
    close(coef([0.1, 1, 10, 10]), doubted)
    close(coef([2, 2, 2]), coef(2))


@pytest.fixture
def by_person():
    """Noise that is the same in all rows of a person, in which GCV finds factors."""
    rng, person = np.random.default_rng(0), np.arange(60) // 5
    X, Y = (rng.normal(size=(12, 3))[person] + 0.1 * rng.normal(size=(60, 3)) for _ in "XY")
    return X, Y, person


@pytest.mark.parametrize("copy", [clone, lambda one: pickle.loads(pickle.dumps(one))])
def test_groups_choose_unless_a_criterion_is_named(by_person, copy):
    X, Y, person = by_person
    default, named = copy(ReducedRankRegressor()), copy(ReducedRankRegressor(criterion="gcv"))
    assert default.get_params() == named.get_params()
    labels = pd.Series(person, np.arange(60)[::-1]).astype(str)
    expected = RRR(Y, X, groups=person).fit()
    close(default.fit(X, Y, groups=labels).results_.path["cv_error"], expected.path["cv_error"])
    assert named.fit(X, Y, groups=labels).rank_ == default.fit(X, Y).rank_ > expected.rank


def test_groups_are_routed(by_person):
    X, Y, person = by_person
    with config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(
            StandardScaler(), ReducedRankRegressor().set_fit_request(groups=True)
        )
        grid = {"reducedrankregressor__metric": ["identity", "standardize"]}
        search = GridSearchCV(pipeline, grid, cv=GroupKFold(3)).fit(X, Y, groups=person)
        scored = cross_validate(
            pipeline, X, Y, cv=GroupKFold(3), params={"groups": person}, return_estimator=True
        )
    for fitted, count in [(search.best_estimator_, 12), *((one, 8) for one in scored["estimator"])]:
        assert re.search(f"No. Groups: +{count}\n", text := str(fitted[-1].results_.summary()))
        assert "held-out groups" in text
