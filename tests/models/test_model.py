"""Arrays and frames as input, and the checks on options."""

import copy
import inspect
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
import statsmodels.api as sm

import rrstats
from rrstats import RRR, GeneralizedRRR
from rrstats.models.penalties import OPTIONS
from rrstats.r.bridge import SOURCE
from rrstats.sklearn import ReducedRankRegressor
from tests.helpers import EARLY, LATE, close, draw, summary_text

Y, X = draw()


def test_arrays_get_default_names():
    results = RRR(Y.tolist(), X[:, :2], controls=X[:, 2]).fit()
    assert results.params.index.tolist() == ["Intercept", "z1", "x1", "x2"]
    assert results.params.columns.tolist() == ["y1", "y2", "y3", "y4"]


def test_frames_equal_the_formula(elnino, elnino_model):
    results = RRR(elnino[LATE], elnino[EARLY]).fit()
    pd.testing.assert_frame_equal(results.params, elnino_model.fit().params)
    pd.testing.assert_frame_equal(results.fittedvalues + results.resid, elnino[LATE])
    close(
        RRR(pl.from_pandas(elnino[LATE]), pl.from_pandas(elnino[EARLY])).fit().params,
        results.params,
    )
    assert elnino_model.endog_names == LATE
    assert elnino_model.exog_names == ["Intercept", *EARLY]


@pytest.mark.parametrize("prepend", [True, False])
@pytest.mark.parametrize(
    "convert", [np.asarray, pd.DataFrame, lambda X: pd.DataFrame(X).add_prefix("v")]
)
def test_add_constant_changes_nothing(prepend, convert):
    with_constant = sm.add_constant(convert(X), prepend=prepend)
    results, expected = RRR(Y, with_constant).fit(), RRR(Y, convert(X)).fit()
    pd.testing.assert_frame_equal(results.params, expected.params)
    pd.testing.assert_frame_equal(results.path, expected.path)
    for new in (with_constant, convert(X)):
        close(results.predict(new), expected.fittedvalues)


def test_predict_matches_columns_by_name(elnino):
    results = RRR(elnino[LATE], elnino[EARLY[2:]], controls=elnino[EARLY[:2]]).fit()
    expected = results.fittedvalues
    pd.testing.assert_frame_equal(results.predict(elnino.iloc[:, ::-1]), expected)
    close(results.predict(elnino[EARLY[2:]].to_numpy(), controls=elnino[["FEB", "JAN"]]), expected)
    for one_row in (elnino.iloc[0], elnino.iloc[0].to_dict()):
        close(results.predict(one_row), expected.head(1))
    with pytest.raises(ValueError, match="lack the exog columns 'MAY'"):
        results.predict(elnino.drop(columns="MAY"))
    with pytest.raises(ValueError, match="controls="):
        results.predict(elnino[EARLY[2:]].to_numpy())
    with pytest.raises(ValueError, match="has 12 columns"):
        results.predict(elnino.to_numpy())


def test_rows_of_zero_weight_are_fitted_but_not_counted():
    weights = np.r_[np.zeros(5), np.ones(35)]
    results, expected = RRR(Y, X, weights=weights).fit(), RRR(Y[5:], X[5:]).fit()
    assert results.nobs == 35
    pd.testing.assert_frame_equal(results.path, expected.path)
    close(results.fittedvalues, expected.predict(X))


def test_missing_values_and_masks():
    masked = np.ma.masked_array(X, mask=np.arange(X.size).reshape(X.shape) == 6)
    with pytest.raises(ValueError, match=r"'x2': 1 rows.*missing=\"drop\""):
        RRR(Y, masked)
    results = RRR(Y, masked, missing="drop").fit()
    assert 1 not in results.resid.index
    assert "1 row dropped" in summary_text(results)


def test_a_labelled_metric_is_matched_by_name(elnino):
    G = elnino[LATE].cov()
    fits = [
        RRR(elnino[LATE], elnino[EARLY], metric=M).fit(2)
        for M in (G.to_numpy(), G.iloc[::-1, ::-1])
    ]
    close(fits[0].params, fits[1].params)


def test_a_result_never_changes():
    endog, exog = pd.DataFrame(Y.copy()), X.copy()
    results = RRR(endog, exog).fit()
    names = ("params", "resid", "path", "singular_values", "bse", "x_weights", "scores")
    before = {name: getattr(results, name).copy() for name in names}
    endog.iloc[:] = exog[:] = 0
    for name in names:
        table = getattr(results, name)
        table.iloc[0] = table.iloc[1]
        assert getattr(results, name).equals(before[name])
    with pytest.raises(AttributeError):
        results.rank = 3


@pytest.mark.parametrize(
    "change", [lambda Y: Y.__setitem__((7, 1), 0), np.random.default_rng(0).shuffle]
)
def test_large_data_changed_in_place_are_noticed(change):
    endog, exog = draw(70_000)
    results = RRR(endog, exog).fit()
    predicted = results.predict(X)
    change(endog)
    assert results.predict(X).equals(predicted)
    with pytest.raises(ValueError, match="changed in place"):
        _ = results.resid


def test_results_pickle_and_copy(elnino):
    context = {"np": np, "negative": np.negative, "twice": lambda x: 2 * x}
    results = RRR.from_formula(
        "JUL + AUG ~ negative(MAY) + np.log(JUN)", elnino, context=context
    ).fit()
    for clone in (pickle.loads(pickle.dumps(results)), copy.deepcopy(results)):
        assert clone.predict(elnino).equals(results.predict(elnino))
        assert str(clone.summary()) == str(results.summary())
    model = RRR.from_formula("JUL + AUG ~ twice(MAY) + JUN", elnino, context=context)
    results = model.fit_regularized(
        (lambda d, a: d / (d + a), lambda d, a: a / (d + a) ** 2), alpha=1
    )
    clone = pickle.loads(pickle.dumps(results))
    assert clone.fittedvalues.equals(results.fittedvalues)
    assert clone.predict(elnino).equals(results.predict(elnino))


def replaced(matrix, value):
    changed = matrix.copy()
    changed[3, 1] = value
    return changed


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RRR(Y, replaced(X, np.inf)), "Infinite values in 'x2', first in row 3"),
        (lambda: RRR(replaced(Y, -np.inf), X, missing="drop"), "Infinite values in 'y2'"),
        (lambda: RRR(Y, X * [1, 1e200, 1, 1, 1]), "'x2' are too large or too small"),
        (lambda: RRR(Y * [1, 1, 1e-200, 1], X), "'y3' are too large or too small"),
        (lambda: RRR(Y, X[1:]), "exog has 39 rows, but endog has 40"),
        (lambda: RRR(Y, X, weights=[1, 2]), "weights has 2 rows"),
        (lambda: RRR(pd.DataFrame(Y), pd.DataFrame(X)[::-1]), "index of exog differs"),
        (lambda: RRR(Y[:0], X[:0]), "No rows are left"),
        (lambda: RRR(Y, X * np.nan, missing="drop"), "No rows are left.*'x1'"),
        (lambda: RRR(Y, X, weights=np.zeros(40)), "No rows are left"),
        (lambda: RRR(Y[:1], X[:1]), "Too few rows"),
        (lambda: RRR(Y[:, :0], X), "at least one response"),
        (lambda: RRR(Y, X, weights=-np.ones(40)), "not negative, but row 0 has -1"),
        (lambda: RRR(Y, X[:, :, None]), "exog must be numeric.*dimensions"),
        (lambda: RRR(Y, X + 1j), "complex"),
        (lambda: RRR(Y, scipy.sparse.csr_array(X + 1j)), "real numbers"),
        (lambda: RRR(Y, pd.DataFrame({"g": ["a"] * 40})), "'g' holds the text 'a'.*from_formula"),
        (lambda: RRR(Y, pd.DataFrame(X, columns=[*"abcda"])), "repeat.*'a'"),
        (lambda: RRR("y ~ x", X), "from_formula"),
        (lambda: RRR(Y, X, missing="none"), "missing must be one of"),
        (lambda: RRR(Y, X, intercept="no"), "True or False"),
        (lambda: RRR(Y, X, metric="standardise"), "metric must be one of"),
        (lambda: RRR(Y, X, metric=np.ones((4, 4))), "positive definite"),
        (lambda: RRR(Y, X, metric=np.tri(4)), "symmetric"),
        (lambda: RRR(Y, X, metric=np.eye(3)), "4 by 4"),
        (
            lambda: RRR(Y[:8], X[:8], metric="residual"),
            r"degrees of freedom \(2\) as responses \(4\)",
        ),
        (lambda: RRR(Y * [1, 0, 1, 1], X, metric="residual"), "of 'y2' are zero"),
        (lambda: RRR(Y, X, weight=None), "no argument 'weight'. Did you mean 'weights'"),
        (lambda: RRR(Y, X).fit(critrion="aic"), "Did you mean 'criterion'"),
        (lambda: RRR(Y, X).fit(5), "rank must be a whole number from 0 to 4"),
        (lambda: RRR(Y, X).fit(1.5), "rank must be a whole number"),
        (lambda: RRR(Y, X).fit(True), "rank must be a whole number"),
        (lambda: RRR(Y, X).fit().at_rank(-1), "rank must be a whole number"),
        (lambda: RRR(Y, X).fit(criterion="r2"), "criterion must be one of 'gcv'"),
        (lambda: RRR(Y, X).fit(df_method="true"), "df_method"),
        (lambda: RRR(Y, X).fit(min_rank=3, max_rank=2), "max_rank"),
        (
            lambda: RRR(Y, X).fit_regularized(alpha=1e-9, max_rank=1),
            "has rank 4, which lies outside",
        ),
        (lambda: RRR(Y, X).fit(scale=0), "scale must be a number above 0"),
        (lambda: RRR(Y, X).fit(max_df_fraction=90), "at most 1"),
        (lambda: RRR(Y, X).fit_regularized("lasso"), "penalty must be one of"),
        (lambda: RRR(Y, X).fit_regularized(alpha=[1, -1]), "alpha must be a number of at least 0"),
        (lambda: RRR(Y, X).fit_regularized("soft", gamma=1), "gamma applies only"),
        (lambda: RRR(Y, X).fit_regularized(gamma=900), "smaller gamma"),
        (lambda: RRR(Y, X).fit_regularized(alpha=1e9).at_rank(1), "leaves only 0"),
        (lambda: RRR.from_formula("y ~ x", X), "DataFrame or a dict"),
        (lambda: RRR.from_formula("y ~ x", {"y": Y, "x": X}, subset=[99]), "not in the index: 99"),
        (lambda: RRR.from_formula("y ~ x", {"y": Y, "x": X}, subset=[0, 1] * 20), "pass booleans"),
        (lambda: RRR.from_formula("y ~ x", {"y": Y, "x": X}, weights="w"), "In weights='w'"),
        (lambda: RRR.from_formula("y ~ x", {"y": Y, "x": X[1:]}), "'x' has 39 rows"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_the_public_names_are_documented():
    assert all(getattr(rrstats, name).__doc__ for name in rrstats.__all__)


def test_a_constant_response_leaves_the_standardised_fit_of_the_others_alone():
    with_constant = np.column_stack([Y, np.full(len(Y), 0.1)])
    results, others = (RRR(endog, X, metric="standardize").fit(2) for endog in (with_constant, Y))
    close(results.params.iloc[:, :4], others.params)
    close(results.params["y5"], [0.1, *np.zeros(X.shape[1])])
    close(results.eigenvalues[:4], others.eigenvalues)
    assert "Constant: y5." in summary_text(results)


def test_a_misspelt_keyword_names_the_public_class():
    with pytest.raises(TypeError, match=r"^RRR\.fit\(\) has no"):
        RRR(Y, X).fit(rnak=1)
    with pytest.raises(TypeError, match=r"^RRRResults\.bootstrap\(\) has no"):
        RRR(Y, X).fit().bootstrap(seed=1)


@pytest.mark.parametrize("step", [lambda model: model, lambda model: model.fit(1)])
def test_a_member_of_the_other_model_names_the_alternative(step):
    both = step(RRR(Y, X)), step(GeneralizedRRR(Y, X))
    for one, other in (both, both[::-1]):
        lacking = {name for name in set(dir(other)) - set(dir(one)) if not name.startswith("_")}
        assert lacking == set(one._instead)
        for name in lacking:
            assert not hasattr(one, name)
            with pytest.raises(AttributeError, match=rf"^{type(one).__name__} has no {name}\. \w"):
                getattr(one, name)


def test_errors_in_a_call_name_no_base_class():
    results = RRR(Y, X).fit()
    for call in (lambda: results.summary(True), results.compare, lambda: results.conf_int(a=1)):
        with pytest.raises(TypeError, match=r"^RRRResults\."):
            call()
    assert results.converged


def test_every_way_in_takes_every_option_of_a_penalty():
    in_r = (SOURCE / "R" / "rrstats.R").read_text().partition("{")[0]
    for name, option in OPTIONS.items():
        for function in (RRR.fit_regularized, RRR.fit_cv, ReducedRankRegressor):
            assert inspect.signature(function).parameters[name].default == option.default
        assert f" {name} = NULL" in in_r
    defaults = {name: option.default for name, option in OPTIONS.items()}
    plain = RRR(Y, X).fit_regularized("ridge")
    assert RRR(Y, X).fit_regularized("ridge", **defaults).params.equals(plain.params)
    assert RRR(Y, X).fit_cv(rng=0, **defaults).alpha is None
