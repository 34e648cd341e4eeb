"""The caller's own functions and frames: what a name means, at the fit and afterwards."""

import math
import pickle
import subprocess
import sys
import threading
import types
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

from rrstats import RRR, FormulaError, RRRResults
from tests.helpers import close, formula_data


@pytest.fixture
def data():
    return formula_data()


def params(formula, data, **options):
    return RRR.from_formula(formula, data, **options).fit(1).params


def params_among(variables, formula, data):
    """As from a script whose global variables are these."""
    script = {"__name__": "script", "RRR": RRR, "formula": formula, "data": data, **variables}
    return eval("RRR.from_formula(formula, data).fit(1).params", script)


@pytest.mark.parametrize(
    ("name", "value", "term", "meaning"),
    [
        ("log", np.log10, "log(pos)", "log10(pos)"),
        ("log", np.log1p, "log(pos)", "log1p(pos)"),
        ("round", np.floor, "round(x)", "floor(x)"),
        ("scale", np.tanh, "scale(x)", "tanh(x)"),
        ("mean", np.median, "I(x - mean(x))", "I(x - median(x))"),
        ("sd", np.var, "I(x / sd(x))", "I(x / var(x) * 48 / 47)"),
        ("log", np.vectorize(math.log2), "log(pos)", "log2(pos)"),
        ("contains", np.hypot, "contains(x, z)", "sqrt(x^2 + z^2)"),
        ("offset", np.exp, "offset(x)", "exp(x)"),
        ("np", types.SimpleNamespace(log=np.log2), "np.log(pos)", "log2(pos)"),
        ("np", 5, "np.log(pos)", "log(pos)"),
    ],
)
def test_a_rebound_name_is_the_callers(data, name, value, term, meaning):
    expected = params(f"y1 ~ {meaning}", data)
    close(params(f"y1 ~ {term}", data, context={name: value}), expected)
    close(params_among({name: value}, f"y1 ~ {term}", data), expected)


def test_an_import_under_its_own_name_wins_only_in_context(data, tmp_path):
    from operator import contains
    from threading import Condition

    from sklearn.preprocessing import scale

    imports = {"log": math.log, "scale": scale, "abs": np.abs, "sum": np.sum}
    imports |= {"contains": contains, "Condition": Condition}
    formula = "y1 ~ log(pos) + scale(x) + abs(y2) + C(g, sum) + contains('Sepal') + Condition(z)"
    close(params_among(imports, formula, data), params(formula, data, context={}))
    close(params_among(imports, "y1 ~ pos.map(log)", data), params("y1 ~ log(pos)", data))
    theirs = params("y1 ~ scale(x)", data, context={"scale": scale})
    close(theirs, params("y1 ~ standardize(x)", data))

    results = RRR.from_formula("y1 ~ sqrt(pos)", data, context={"sqrt": np.sqrt}).fit(1)
    results.save(tmp_path / "model")
    close(RRRResults.load(tmp_path / "model").predict(data), results.fittedvalues)


def test_maths_own_functions_in_context_still_take_columns(data):
    formula = "y1 ~ exp(x) + log(pos, 2)"
    close(params(formula, data, context=vars(math)), params(formula, data, context={}))


def numbered(n_columns, seed):
    """With the names that R gives to the columns of any matrix."""
    values = np.random.default_rng(seed).uniform(1, 2, (30, n_columns))
    return pd.DataFrame(values, columns=[f"V{at + 1}" for at in range(n_columns)])


def test_a_shared_name_does_not_make_a_column_the_response():
    data, Y, X = numbered(5, 0), numbered(3, 1), numbered(2, 2)
    expected = RRR(Y, data).fit(1).params
    for formula in ("Y ~ .", "I(Y) ~ .", "Y ~ V1 + V2 + V3 + V4 + V5", "Y ~ starts_with('V')"):
        for given in (Y, pl.from_pandas(Y)):
            close(params(formula, data, context={"Y": given}), expected)
    close(params(". ~ X", data, context={"X": X}), RRR(data, X).fit(1).params)
    close(params("Y ~ X", data, context={"X": X, "Y": Y}), RRR(Y, X).fit(1).params)
    Y["V2"] = data["V2"]
    assert params("Y ~ .", data, context={"Y": Y}).index[1:].tolist() == ["V1", "V3", "V4", "V5"]
    with pytest.raises(FormulaError, match="'V2' cannot be both"):
        params("Y ~ V1 + V2", data, context={"Y": Y})


def test_a_copy_in_float32_or_with_other_gaps_is_still_the_response():
    data = numbered(4, 0)
    data.iloc[3, 0] = np.nan
    Y = data[["V1", "V2"]]
    for copy in (Y.astype("float32"), Y.fillna(0), Y.mask(Y > 1.9)):
        assert params("Y ~ .", data, context={"Y": copy}).index[1:].tolist() == ["V3", "V4"]
    single = params("Y ~ .", data.astype("float32"), context={"Y": Y})
    assert single.index[1:].tolist() == ["V3", "V4"]
    far = numbered(2, 1) + 1e9  # float32 cannot tell these columns from others so far out
    other = params("Y ~ .", far, context={"Y": numbered(1, 2) + 1e9})
    assert other.index[1:].tolist() == ["V1", "V2"]


@pytest.mark.parametrize("labels", [[*"abcd"], [0, 1, 2, 3], [3, 2, 1, 0]])
@pytest.mark.parametrize("cut", [slice(0, 2), 0])
def test_responses_cut_from_the_data_are_no_predictors(labels, cut):
    data = numbered(4, 0).set_axis(labels, axis=1)
    data.iloc[:, 0] = np.arange(30.0)
    data.iloc[3, 1] = np.nan
    Y = data.iloc[:, cut].astype("Float64")
    predictors = params("Y ~ .", data, context={"Y": Y}).index[1:].tolist()
    assert predictors == [str(label) for label in labels[Y.ndim :]]


@pytest.mark.filterwarnings("error")
def test_new_columns_stand_for_a_frame_only_if_they_can_be_no_other():
    data, X, Z = numbered(3, 0), numbered(2, 1), numbered(2, 2)
    results = RRR.from_formula("V3 ~ X + V1", data).fit(1)
    close(results.predict({"X": X, "V1": data["V1"]}), results.fittedvalues)
    with pytest.raises(FormulaError, match="could belong to 'X' or"):
        results.predict(data)
    both = RRR.from_formula("Y ~ X + Condition(Z)", {"Y": data, "X": X, "Z": Z}).fit(1)
    with pytest.raises(FormulaError, match="could belong to 'Z' or"):
        both.predict(X)
    alone = RRR.from_formula("data ~ X").fit(1)
    close(alone.predict(X), alone.fittedvalues)
    other_values = RRR.from_formula("V3 ~ X", data).fit(1)
    close(other_values.predict(X), other_values.fittedvalues)
    with pytest.warns(UserWarning, match="'X' had other values"):
        other_values.predict(data)


@pytest.mark.parametrize(
    ("right", "spelt_out"),
    [
        ("x + Condition(env)", "x + Condition(g + gap + o + b)"),
        ("x + env - 1", "x + g + gap + o + b - 1"),
        ("env * x", "(g + gap + o + b) * x"),
        ("x + env - env", "x"),
        ("x + env - `env[o]`", "x + g + gap + b"),
    ],
)
def test_a_frame_that_holds_factors_is_its_columns(data, right, spelt_out, tmp_path):
    env, rest = data[["g", "gap", "o", "b"]], data[["y1", "y2", "x"]]
    expected = RRR.from_formula(f"y1 + y2 ~ {spelt_out}", data).fit(1)
    nested = rest.join(env.rename(columns="env[{}]".format))
    for source in (data, rest, {**rest, "env": env}, nested):
        results = RRR.from_formula(f"y1 + y2 ~ {right}", source).fit(1)
        close(results.params, expected.params)
        results.save(tmp_path / "model")
        for new in ({"x": data["x"].tail(2), "env": env.tail(2)}, nested.tail(2)):
            close(RRRResults.load(tmp_path / "model").predict(new), expected.predict(data.tail(2)))
    results = RRR.from_formula(f"y1 + y2 ~ {right}", rest).fit(1)
    close(results.predict(data), expected.predict(data))


def test_the_columns_of_a_frame_are_named_after_it(data):
    source = {"Y": data[["y1", "y2"]], "env": data[["h", "z"]]}
    assert params("Y ~ .", source).index.tolist() == ["Intercept", "env[h][T.v]", "env[z]"]
    with pytest.raises(FormulaError, match="'y1' cannot be both"):
        params("y1 ~ x + Condition(env)", data, context={"env": data[["y1", "g"]]})


@pytest.mark.parametrize(
    ("term", "function"),
    [
        ("f(g)", lambda g: g.astype("category").cat.codes),
        ("f(k)", lambda k: k.rank(method="dense")),
        ("factor(f(h))", lambda h: pd.factorize(h)[0]),
        ("f(g)", pd.get_dummies),
        ("f(gap)", lambda x: x.fillna(x.median())),
        ("f(k)", lambda k: k / k.max()),
        ("f(x)", lambda x: x.clip(upper=x.quantile(0.99))),
        ("f(outside)", lambda x: x - x.min()),
        ("f(X)", lambda X: X / X.max()),
    ],
)
def test_a_function_that_needs_the_other_rows_warns(data, term, function, tmp_path):
    data = pd.concat([data] * 20, ignore_index=True).assign(x=np.arange(960.0))
    extras = {"outside": data["k"].to_numpy(), "X": data[["k", "z"]]}
    results = RRR.from_formula(f"y1 ~ {term}", data, context={"f": function, **extras}).fit(1)
    results.save(tmp_path / "model")
    for model in (results, RRRResults.load(tmp_path / "model", context={"f": function})):
        with pytest.warns(UserWarning, match="depends on the other rows"):
            close(model.predict({**data, **extras}), results.fittedvalues)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "term", ["power(pos)", "above(pos)", "power(outside)", "I(pos^settings.k)", "offset(power(z))"]
)
def test_a_function_that_has_changed_since_the_fit_warns(data, term):
    settings = types.SimpleNamespace(k=1)
    context = {"settings": settings, "outside": data["pos"].to_numpy()}
    context |= {"power": lambda x: x**settings.k, "above": lambda x: x > settings.k}
    results = RRR.from_formula(f"y1 ~ x + {term}", data, context=context).fit(1)
    new = data.assign(outside=data["pos"]).head(1)
    close(results.predict(new), results.fittedvalues.head(1))
    settings.k = 2
    with pytest.warns(UserWarning, match="no longer gives the training rows"):
        results.predict(new)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("term", "function"),
    [
        ("f(gap)", lambda x: x.fillna(0)),
        ("f(X)", lambda X: X.to_numpy() @ np.array([[1.0, 0.3], [0.7, -1]])),
        ("f(x)", lambda x: np.squeeze(x.to_numpy()[:, None])),
        ("f(g, x)", lambda g, x: np.where(x > 0, g, "other")),
        ("f(id)", np.sqrt),
        ("f(x - x.mean()) + day.dt.month + o.cat.codes", lambda x: x**3),
    ],
)
def test_a_function_of_one_row_does_not_warn(data, term, function):
    data = data.set_axis(pd.Index([0, 1, 2] * 16, name="id"))
    context = {"f": function, "X": data[["x", "z"]]}
    results = RRR.from_formula(f"y1 ~ {term}", data, context=context).fit(1)
    close(results.predict(data.head(5)), results.fittedvalues.head(5))


PARALLEL_SCRIPT = """
import joblib, numpy as np, rrstats

data = rrstats.simulate(30, 3, 2, 1, rng=0).data
cube = lambda x: x**3

def bend(x):
    return np.tanh(x)

def fit(alpha):
    def nested(x):
        return x * alpha

    formula = "y1 + y2 ~ bend(x1) + cube(x2) + nested(x3)"
    context = {"bend": bend, "cube": cube, "nested": nested}
    rule = (lambda d, a: d / (d + a), lambda d, a: a / (d + a) ** 2)
    model = rrstats.RRR.from_formula(formula, data, context=context)
    return model.fit_regularized(rule, alpha=[alpha, 2 * alpha])

for alpha, results in enumerate(joblib.Parallel(2)(map(joblib.delayed(fit), [1, 2])), 1):
    here = fit(alpha)
    np.testing.assert_allclose(results.predict(data), here.fittedvalues)
    np.testing.assert_allclose(results.bootstrap(3, rng=0).bse, here.bootstrap(3, rng=0).bse)
"""


def test_a_scripts_functions_come_back_from_joblib():
    command = [sys.executable, "-W", "error::UserWarning", "-c", PARALLEL_SCRIPT]
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stderr


def test_a_function_that_cannot_travel_is_missed_only_at_predict(data, monkeypatch):
    lock = threading.Lock()

    def pickled(function):
        return pickle.dumps(RRR.from_formula("y1 ~ f(x)", data, context={"f": function}).fit(1))

    holds_a_lock, by_value = pickled(lambda x: x + lock.locked()), pickled(lambda x: x)
    monkeypatch.setattr("rrstats.formula.pickling._PYTHON", "another version")
    for results in map(pickle.loads, (holds_a_lock, by_value)):
        close(results.params, params("y1 ~ x", data))
        with pytest.raises(FormulaError, match="'f', which was lost when the result was pickled"):
            results.predict(data)


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("y1 ~ lag(y1)", "y1.shift(1)"),
        ("y1 ~ x + Condition(abs(dplyr::lag(y1)))", "y1.shift(1)"),
        ("y1 ~ lag(x)", "x.shift(1)"),
        ("y1 ~ lead(y1)", "y1.shift(-1)"),
        ("diff(y1) ~ y1", "y1.diff(1)"),
        ("y1 ~ cumsum(y1)", "y1.cumsum()"),
        ("y1 ~ sqr(y1)", "Did you mean 'sqrt'"),
    ],
)
def test_an_unknown_function_of_the_response_is_the_fault(data, formula, advice):
    with pytest.raises(FormulaError, match="neither built in nor one of yours") as caught:
        params(formula, data)
    assert advice in str(caught.value)


@pytest.mark.parametrize(
    ("method", "periods"), [("shift", 1), ("shift", -1), ("diff", 1), ("diff", -2)]
)
def test_the_advice_on_lags_works(data, method, periods):
    moved = data.assign(moved=getattr(data["y1"], method)(periods))
    for argument in (periods, f"periods={periods}"):
        close(params(f"y1 ~ y1.{method}({argument})", data), params("y1 ~ moved", moved))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("C(g)", r"your own function C\(\), which hides the built-in one, raised KeyError: 'gone'"),
        ("log(mine(x))", r"evaluate mine\(x\): your own function mine\(\) raised KeyError"),
        ("tools.mine(x)", r"your own function tools.mine\(\) raised KeyError"),
        ("mine(x, 2)", r"your own function mine\(\) raised TypeError"),
        ("mine(log(g))", r"evaluate log\(g\): (?!your own)"),
        ("x.clip(1, 2, 3, 4)", r"4\): TypeError"),
    ],
)
def test_an_error_says_whose_function_raised_it(data, term, message):
    def mine(column):
        raise KeyError("gone")

    context = {"C": mine, "mine": mine, "tools": types.SimpleNamespace(mine=mine)}
    with pytest.raises(FormulaError, match=message):
        params(f"y1 ~ {term}", data, context=context)


def test_the_warning_filters_stay_as_they_are_while_a_function_is_tried(data):
    """All threads share them."""
    filters, seen = warnings.filters, []

    def double(x):
        seen.append(warnings.filters is filters)
        return 2 * x

    RRR.from_formula("y1 ~ double(x)", data).fit(1).predict(data)
    assert len(seen) > 2
    assert all(seen)
