import numpy as np
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from rrstats.sklearn import ReducedRankRegressor
from tests.helpers import close, draw, textbook_fit


@parametrize_with_checks([ReducedRankRegressor(), ReducedRankRegressor(penalty="ridge")])
def test_estimator_checks(estimator, check):
    check(estimator)


def test_in_a_pipeline_and_a_search():
    Y, X = draw(80, 8, 6)
    pipeline = make_pipeline(StandardScaler(), PolynomialFeatures(1), ReducedRankRegressor())
    search = GridSearchCV(pipeline, {"reducedrankregressor__rank": range(6)}).fit(X, Y)
    assert search.best_params_ == {"reducedrankregressor__rank": 2}
    close(search.predict(X), np.column_stack([np.ones(80), X]) @ textbook_fit(Y, X, 2))
