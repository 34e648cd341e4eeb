"""What must hold for any data and any formula."""

import datetime
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from rrstats import RRR, FormulaError, RRRResults
from rrstats.formula.syntax import deparse, parse_expression
from tests.helpers import close, formula_data

quick = settings(max_examples=60, derandomize=True, database=None, deadline=None)
many = settings(quick, max_examples=400, deadline=datetime.timedelta(seconds=20))


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, p, q = draw(st.integers(6, 40)), draw(st.integers(1, 12)), draw(st.integers(1, 8))
    X = rng.normal(size=(n, p))
    if p > 2 and draw(st.booleans()):
        X[:, 0] = X[:, 1] + X[:, 2]
    Y = X[:, :2] @ rng.normal(size=(min(p, 2), q)) + rng.normal(size=(n, q))
    rows = {
        "controls": rng.normal(size=(n, draw(st.integers(0, 2)))),
        "weights": rng.uniform(0.2, 3, n),
    }
    return Y, X, rows, rng


def assert_same_choice(first, second):
    assert first.rank == second.rank
    np.testing.assert_allclose(first.path["df_exact"], second.path["df_exact"], rtol=1e-7)


def rotation(size, rng):
    return np.linalg.qr(rng.normal(size=(size, size)))[0]


@quick
@given(problems())
def test_the_order_of_rows_does_not_matter(problem):
    Y, X, rows, rng = problem
    order = rng.permutation(len(Y))
    shuffled = RRR(Y[order], X[order], **{name: value[order] for name, value in rows.items()}).fit()
    results = RRR(Y, X, **rows).fit()
    assert_same_choice(shuffled, results)
    close(shuffled.params, results.params)


@quick
@given(problems())
def test_rotating_the_responses_rotates_the_fit(problem):
    Y, X, rows, rng = problem
    turn = rotation(Y.shape[1], rng)
    results, rotated = RRR(Y, X, **rows).fit(), RRR(Y @ turn, X, **rows).fit()
    assert_same_choice(rotated, results)
    close(rotated.params, results.params @ turn)


@quick
@given(problems(), st.integers(-12, 12))
def test_mixing_the_predictors_and_changing_units_leave_the_fit(problem, exponent):
    Y, X, rows, rng = problem
    p = X.shape[1]
    mixed = (X + 3) @ (rotation(p, rng) * rng.uniform(0.5, 2, p)) @ rotation(p, rng)
    changed = RRR(Y * 10.0**exponent, mixed * 10.0 ** rng.integers(-9, 9, p), **rows).fit()
    results = RRR(Y, X, **rows).fit()
    assert_same_choice(changed, results)
    close(changed.fittedvalues / 10.0**exponent, results.fittedvalues, 1e-8)


@quick
@given(problems())
def test_df_sse_and_leverage_along_the_path(problem):
    Y, X, rows, rng = problem
    results = RRR(Y, X, **rows).fit()
    path = results.path
    assert (path["df_exact"] >= path["df_naive"]).all()
    assert path["sse"].is_monotonic_decreasing
    other = results.at_rank(rng.integers(len(path)))
    close(other.get_influence().leverage.sum().sum(), other.df_model, 1e-8)


@quick
@given(problems(), st.sampled_from([None, "ann", "hard", "ridge"]), st.booleans())
def test_saving_is_the_identity_and_the_data_are_never_changed(problem, penalty, intercept):
    Y, X, rows, _ = problem
    for array in (Y, X, *rows.values()):
        array.flags.writeable = False
    model = RRR(Y, X, intercept=intercept, **rows)
    results = model.fit() if penalty is None else model.fit_regularized(penalty)
    with tempfile.TemporaryDirectory() as folder:
        results.save(Path(folder, "model"))
        loaded = RRRResults.load(Path(folder, "model"))
    for name in ("params", "path", "selection", "resid", "scores", "y_loadings"):
        assert getattr(loaded, name).equals(getattr(results, name))
    assert str(loaded.summary()) == str(results.summary())


DATA = formula_data()
ATOMS = [
    "x",
    "z",
    "g",
    "o",
    "b",
    "k",
    "gap",
    "day",
    "y1",
    "`a b`",
    ".",
    "0",
    "1",
    "2",
    "1e9",
    "'a'",
    "TRUE",
    "NA",
]
OPERATORS = ["+", "+", "+", "-", "*", ":", "/", "^", "%in%", ">", "==", "&", "|", "%%"]
FUNCTIONS = [
    "", "", "I", "C", "c", "Condition", "offset", "factor", "ordered", "relevel", "cut", "scale",
    "poly", "bs", "ns", "log", "ifelse", "pmin", "cbind", "mean", "as.numeric", "is.na", "contains",
    "all_of", "contr.sum", "np.exp", "quantile", "cr",
]  # fmt: skip
expressions = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from(OPERATORS), inner),
        st.builds("{}{}".format, st.sampled_from("-!"), inner),
        st.builds(
            "{}({})".format,
            st.sampled_from(FUNCTIONS),
            st.lists(inner, min_size=1, max_size=3).map(", ".join),
        ),
    ),
    max_leaves=6,
)


def fit_or_refuse(formula, data):
    before = data.copy()
    try:
        results = RRR.from_formula(formula, data, context={}, max_memory=1e7).fit(0)
    except FormulaError:
        return
    except ValueError as error:
        refusal = str(error)
    else:
        results = results.at_rank(min(len(results.singular_values), 1))
        fitted = results.fittedvalues
        close(results.predict(data.loc[fitted.index[:5]]), fitted.head(5), 1e-6)
        pd.testing.assert_frame_equal(data, before)
        return
    assert refusal.startswith(
        ("Infinite values", "No rows are left", "The values of", "Too few rows")
    )


@many
@given(st.one_of(st.just("y2"), expressions), expressions)
def test_any_formula_gives_a_design_or_its_own_error(left, right):
    fit_or_refuse(f"{left} ~ {right}", DATA)


@many
@given(st.text("xyg12 ~+-*:^()[]{},.=`'\"\\%!|$e", max_size=14))
def test_any_text_gives_a_design_or_its_own_error(text):
    fit_or_refuse(f"y1 ~ {text}", DATA)


@many
@given(expressions)
def test_saved_text_parses_back_to_the_same_expression(text):
    try:
        node = parse_expression(text)
    except FormulaError:
        return
    assert parse_expression(deparse(node)) == node


@quick
@given(st.lists(st.text(max_size=8), min_size=4, max_size=4, unique=True))
def test_any_column_names_give_the_same_fit(names):
    data = DATA[["y1", "x", "z", "g"]]
    y, x, z, g = ("`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`" for name in names)
    renamed = data.set_axis(pd.Index(names, dtype=object), axis=1)
    results = RRR.from_formula(f"{y} ~ . + scale({x}):{g} + I({z}^2)", renamed, context={}).fit(1)
    close(results.params, RRR.from_formula("y1 ~ . + scale(x):g + I(z^2)", data).fit(1).params)
    close(results.predict(renamed), results.fittedvalues)
    assert "Reduced-Rank" in str(results.summary(coefficients=True))
