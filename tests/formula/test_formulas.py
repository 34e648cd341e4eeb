"""What formulas do beyond R's lm, and where formulaic alone would be silently wrong."""

import datetime
import math
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from formulaic.transforms import stateful_transform

from rrstats import RRR, FormulaError
from tests.helpers import close, formula_data, summary_text


@pytest.fixture
def data():
    return formula_data()


def fit(formula, data, context=None, **options):
    results = RRR.from_formula(formula, data, context=context or {}, **options).fit(0)
    return results.at_rank(len(results.singular_values))


def terms(results):
    return results.params.index.tolist()


@pytest.mark.parametrize(
    ("left", "names"),
    [
        ("y1 + y2", ["y1", "y2"]),
        ("(y1 + (y2))", ["y1", "y2"]),
        ("cbind(y1, y2)", ["y1", "y2"]),
        ("I(y1 + y2)", ["I(y1 + y2)"]),
        ("cbind(a = log(y1), y2)", ["a", "y2"]),
        ("cbind(first = y1, y1 - y2)", ["first", "y1 - y2"]),
        ("starts_with('y') + pos - y1", ["y2", "pos"]),
        ("cbind(matches('^y[0-9]$'), w)", ["y1", "y2", "w"]),
        ("scale(contains('y1'))", ["scale(contains('y1'))[y1]"]),
        ("I(y1 - x) + y2", ["I(y1 - x)", "y2"]),
    ],
)
def test_left_sides(data, left, names):
    assert fit(f"{left} ~ x", data).params.columns.tolist() == names


@pytest.mark.parametrize(
    ("columns", "fields"),
    [
        ("log(pos), z", ["log(pos)", "z"]),
        ("a = log(pos), z, I(-w), w", ["a", "z", "I(-w)", "w"]),
        ("poly(z, 2), starts_with('po')", ["poly(z, 2)[1]", "poly(z, 2)[2]", "pos"]),
        ("X, log(X)", ["X[z]", "X[w]", "log(X)[z]", "log(X)[w]"]),
        ("z, z", ["1", "2"]),
    ],
)
def test_cbind_within_a_call_keeps_its_names(data, columns, fields):
    label, context = f"scale(cbind({columns}))".replace(" = ", "="), {"X": data[["z", "w"]]}
    names = [f"{label}[{field}]" for field in fields]
    assert fit(f"{label} ~ x", data, context).params.columns.tolist() == names
    results = fit(f"y1 ~ {label}", data, context)
    assert terms(results)[1:] == names
    close(results.predict(data.head(2)), results.fittedvalues.head(2))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("scale(y1) + y2 ~ .", ["x", "z", "Sepal.Length"]),
        ("y1 + y2 ~ . - z", ["x", "Sepal.Length"]),
        ("y1 + y2 ~ . + Condition(z)", ["z", "x", "Sepal.Length"]),
        ("y1 + y2 ~ . - ends_with(c('x', 'z'))", ["Sepal.Length"]),
        ("y1 ~ starts_with('sepal.') + all_of(names)", ["Sepal.Length", "z", "x"]),
        ("y1 ~ contains('.'):x", ["Sepal.Length:x"]),
        ("y1 ~ matches('^[xZ]', ignore.case = FALSE)", ["x"]),
        (". ~ x + Condition(z)", ["z", "x"]),
        ("y1 ~\n  x +\n  z", ["x", "z"]),
    ],
)
def test_wide_data_need_no_spelling_out(data, formula, expected):
    data = data[["y1", "y2", "x", "z", "Sepal.Length"]]
    results = fit(formula, data, {"names": ["z", "x"]})
    assert terms(results) == ["Intercept", *expected]
    close(results.predict(data.assign(xx=1.0).iloc[:, ::-1]), results.fittedvalues)


def test_twenty_thousand_columns_spelt_out():
    names = [f"g{at}" for at in range(20_000)]
    data = pd.DataFrame(
        np.random.default_rng(0).normal(size=(8, 20_002)), columns=["a", "b", *names]
    )
    expected = RRR(data[["a", "b"]], data[names]).fit(1)
    for right in (".", " + ".join(names)):
        results = RRR.from_formula(f"a + b ~ {right}", data).fit(1)
        pd.testing.assert_frame_equal(results.params, expected.params)
        close(results.predict(data), expected.fittedvalues)


def test_matrices_by_name(data):
    Y, X, Z = data[["y1", "y2"]], data[["x", "z"]], data[["pos"]].to_numpy()
    expected = RRR(Y, X, controls=Z).fit(1)
    for source in (None, data, {"Y": Y, "X": X, "Z": Z}):
        results = RRR.from_formula("Y ~ X + Condition(Z)", source).fit(1)
        assert terms(results) == ["Intercept", "Z[1]", "X[x]", "X[z]"]
        assert results.params.columns.tolist() == ["y1", "y2"]
        close(results.params, expected.params)
        close(results.predict({"X": X[["z", "x"]], "Z": Z}), expected.fittedvalues)
    with pytest.raises(FormulaError, match="'Z' is not a column"):
        results.predict({"X": X})
    with pytest.raises(FormulaError, match="has 1 columns, not 2"):
        results.predict({"X": Z, "Z": Z})
    alone = RRR.from_formula("Y ~ X", data).fit(1)
    close(alone.predict(X.to_numpy()), alone.predict(data))
    assert terms(RRR.from_formula("Y ~ .", data[["y1", "x", "y2"]]).fit()) == ["Intercept", "x"]
    assert terms(fit("Y ~ .^2", {"Y": Y, "X": X, "w": data["w"]}))[-2:] == ["w:X[x]", "w:X[z]"]


def test_condition_is_coded_on_its_own(data):
    results = RRR.from_formula("y1 + y2 ~ g * x + Condition(g:h) - 1", data).fit(0)
    close(results.fittedvalues, data.groupby(["g", "h"])[["y1", "y2"]].transform("mean"))


@pytest.mark.parametrize(
    ("python", "r"),
    [
        ("C(k)", "factor(k)"),
        ("np.log(pos) + np.sqrt(w)", "log(pos) + sqrt(w)"),
        ("I(x**2) + {z + 1}", "I(x^2) + I(z + 1)"),
        ("(x + z + w)**2", "(x + z + w)^2"),
        ("C(g, Treatment('b'))", "relevel(g, 'b')"),
        ("C(g, Treatment(reference='b'))", "relevel(g, 'b')"),
        ("C(g, contr.treatment('b'))", "relevel(g, 'b')"),
        ("C(k, contr.treatment(base=2))", "relevel(k, '2')"),
        ("C(g, Sum)", "C(g, contr.sum)"),
        ("C(g, levels=['c', 'a', 'b'])", "factor(g, c('c', 'a', 'b'))"),
        ("C(g, deviations)", "C(g, sum)"),
        ("center(x) + standardize(z, ddof=1)", "scale(x, scale=FALSE) + scale(z)"),
        ("I(x - x.mean()) + I(z - np.mean(z))", "I(x - mean(x)) + scale(z, scale=FALSE)"),
        ("I(x / sd(x))", "scale(x, 0, sd(x))"),
        ("np.where(x > 0, 1, 0) + np.clip(z, 1, None)", "ifelse(x > 0, 1, 0) + pmax(z, 1)"),
        ("I((x > 0) & ~b) + I(k % 2)", "I(x > 0 & !b) + I(k %% 2)"),
        ("Q('a b')", "`a b`"),
        ("poly(x, 2, raw=True)", "x + I(x^2)"),
        ("k.astype(str) + g.str.upper()", "factor(k) + g"),
        ("I(day.dt.year == 2020)", "I(day < as.Date('2021-01-01'))"),
    ],
)
def test_pythons_spellings(data, python, r):
    context = {"deviations": np.array([[1, 0], [0, 1], [-1, -1]])}
    first, second = (fit(f"y1 + y2 ~ {right}", data, context) for right in (python, r))
    close(first.params, second.params)
    close(first.predict(data.tail(3)), first.fittedvalues.tail(3))


def test_the_callers_functions_and_values(data):
    from math import log  # noqa: F401  (must not hide the formula's log)

    def double(column):
        column *= 2
        return column

    @stateful_transform
    def from_top(values, _state=None):
        return _state.setdefault("top", values.max()) - values

    degree, knots = 2, np.array([1.5, 2.5])
    formula = "y1 ~ double(x) + poly(w, degree) + ns(z, knots=knots) + log(pos) + from_top(k)"
    before = data.copy()
    results = RRR.from_formula(formula, data).fit(1)
    degree, knots[0] = 3, 0  # noqa: F841
    pd.testing.assert_frame_equal(data, before)
    plain = "y1 ~ I(2 * x) + poly(w, 2) + ns(z, knots=c(1.5, 2.5)) + log(pos) + I(4 - k)"
    close(results.params, fit(plain, data).params)
    close(results.predict(data[data["k"] == 1]), results.fittedvalues[data["k"] == 1])
    close(fit("y1 ~ scale(x)", data, {"scale": double}).params, fit("y1 ~ I(2 * x)", data).params)
    close(
        fit("y1 ~ I(x * math.e)", data, {"math": math}).params,
        fit("y1 ~ I(x * exp(1))", data).params,
    )
    splines = fit("y1 ~ cr(x, df=4) - 1", data)
    close(splines.predict(data.head(2)), splines.fittedvalues.head(2))


@pytest.mark.parametrize(
    "function", ["scale(gap)", "center(gap)", "poly(gap, 2)", "ns(gap, 2)", "bs(gap)"]
)
def test_a_gap_drops_only_its_row(data, function):
    assert fit(f"y1 ~ {function}", data).nobs == 46


def test_rows_are_dropped_by_position_for_any_gap(data):
    data.loc[0, "y2"] = data.loc[1, "z"] = data.loc[2, "w"] = data.loc[3, "g"] = np.nan
    data.index = [0, 1] * 24
    formula = "y1 + y2 ~ gap + g + Condition(z)"
    results = fit(formula, data, weights="w")
    close(results.params, fit(formula, data.dropna().reset_index(), weights="w").params)
    assert "6 rows dropped for missing values in y2, z, gap, g, weights" in summary_text(results)
    with pytest.raises(ValueError, match="'y2', 'z', 'gap', 'g', 'weights': 6 rows"):
        fit(formula, data, weights="w", missing="raise")
    assert "dropped" not in summary_text(fit("y1 ~ gap", data, subset=data["gap"].notna()))


@pytest.mark.parametrize(
    ("column", "convert"),
    [
        ("g", lambda column: column.astype("string")),
        ("g", lambda column: column.astype("string[pyarrow]")),
        ("g", lambda column: column.astype(pd.ArrowDtype(pa.string()))),
        ("g", lambda column: column.astype(pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string())))),
        ("g", lambda column: column.astype(object)),
        ("g", lambda column: pd.Categorical(column, ["unused", "a", "b", "c"])),
        ("gap", lambda column: column.astype(object)),
        ("gap", lambda column: column.astype(object).where(column.notna(), None)),
        ("gap", lambda column: column.astype("Float64")),
        ("gap", lambda column: column.astype("float64[pyarrow]")),
        ("x", lambda column: column.map(str)),
        ("x", lambda column: column.map(Decimal)),
        ("k", lambda column: column.astype("Int8")),
        ("k", lambda column: column.astype("uint8")),
        ("k", lambda column: column.astype(pd.SparseDtype(int))),
        ("b", lambda column: column.astype("boolean")),
        ("b", lambda column: column.astype("bool[pyarrow]")),
        ("b", lambda column: column.astype(object)),
        ("day", lambda column: column.dt.date),
        ("day", lambda column: column.dt.tz_localize("UTC")),
        ("day", lambda column: column.dt.date.astype("date32[pyarrow]")),
        ("day", lambda column: column.dt.to_period("D")),
        ("day", lambda column: column - datetime.datetime(1970, 1, 1)),
    ],
)
def test_a_dtype_does_not_change_the_model(data, column, convert):
    formula = f"y1 + y2 ~ {column} * z"
    converted = data.assign(**{column: convert(data[column])})
    results, expected = fit(formula, converted), fit(formula, data)
    pd.testing.assert_frame_equal(results.params, expected.params)
    close(expected.predict(converted), results.predict(data))


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.table, lambda data: data.to_dict("list")])
def test_other_kinds_of_table(data, convert):
    formula = "y1 + y2 ~ gap + g * b + day"
    results = fit(formula, convert(data))
    pd.testing.assert_frame_equal(results.params, fit(formula, data).params)
    close(results.predict(convert(data)), results.predict(data))


def test_integer_column_labels(data):
    numbered = pd.DataFrame(data[["y1", "y2", "x", "z"]].to_numpy())
    for formula in ("`0` + `1` ~ .", "all_of(0:1) ~ `2` + `3`"):
        close(fit(formula, numbered).params, fit("y1 + y2 ~ x + z", data).params)


def test_small_integers_do_not_overflow(data):
    data["u"], data["v"] = (data["k"] * 30).astype("int8"), (data["z"] * 20).astype("int8")
    formula = "y1 ~ u:v + I(u^2) + u:v:g + I(u * v * v)"
    close(fit(formula, data).params, fit(formula, data.astype({"u": float, "v": float})).params)


@pytest.mark.parametrize(
    "name",
    ["Intercept", "C", "I", "log", "scale", "np", "lambda", "class", "c", "T", "pi", "Condition",
     "log(pos)", "a:b", "exit(1)", "it's", "x`y", "back\\slash", "{0}", "größe", ".", "1", ""],
)  # fmt: skip
def test_a_column_may_have_any_name(data, name):
    data = data[["y1", "x", "pos", "g", "z"]]
    rest = "+ I(x^2) + log(pos) + scale(x) + C(g) + np.exp(x)"
    spelt = "`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`"
    renamed = data.rename(columns={"z": name})
    for right, same in (
        (spelt, "z"),
        (f"center({spelt}):g", "center(z):g"),
        (". - x - g", ". - x - g"),
    ):
        results = fit(f"y1 ~ {right} {rest}", renamed)
        close(results.params, fit(f"y1 ~ {same} {rest}", data).params)
        close(results.predict(renamed), results.fittedvalues)
        assert results.params.index.is_unique


def test_similar_names_keep_their_own_means(data):
    results = fit("y1 ~ center(`a b`) + center(a.b)", data)
    assert results.params.loc["Intercept", "y1"] == pytest.approx(data["y1"].mean())
    close(results.predict(data.head(1)), results.fittedvalues.head(1))


@pytest.mark.parametrize("value", [0, 0.1, -1e9 / 3])
def test_a_constant_column_is_scaled_to_zeros(value):
    values = np.random.default_rng(0).normal(size=(3000, 4))
    values[:, [1, 3]] = value
    Y, X = values[:, :2].copy(), values[:, 2:].copy()
    results = fit("scale(Y) ~ scale(X)", {"Y": Y, "X": X})
    slope = np.corrcoef(values[:, 0], values[:, 2])[0, 1]
    close(results.params, [[0, 0], [slope, 0], [0, 0]])
    assert not results.resid.iloc[:, 1].any()
    close(results.predict({"X": X + np.array([0, 5])}), results.fittedvalues)


def test_an_enum_of_polars_is_an_ordered_factor(data):
    frame = pl.from_pandas(data[["y1", "g"]]).cast({"g": pl.Enum(["c", "a", "b"])})
    # Old polars hands an Enum over with the order of its levels, but not as ordered.
    kind = "factor" if pl.__version__.startswith("1.20.") else "ordered"
    expected = fit(f"y1 ~ {kind}(g, c('c', 'a', 'b'))", data)
    close(fit("y1 ~ g", frame).params, expected.params)


def test_levels(data):
    assert terms(fit("y1 ~ o", data)) == ["Intercept", "o[.L]", "o[.Q]", "o[.C]"]
    data.loc[data["g"] == "a", "x"] = np.nan
    assert terms(fit("y1 ~ g + x", data)) == ["Intercept", "g[T.c]", "x"]
    with pytest.raises(FormulaError, match="'g' has only one level, 'b'"):
        fit("y1 ~ g + x", data, subset="g != 'c'")
    data["code"] = data["k"].map({1: "1", 2: "2", 3: "3", 4: "4+"})
    assert terms(fit("y1 ~ code", data))[-1] == "code[T.4+]"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["1.5", "2.7", "n/a"] * 16, "also 'n/a'"),
        ([1.5, 2.7, "<LOD"] * 16, "also '<LOD'"),
        ([*map(str, range(47)), "twelve"], "also 'twelve'"),
        (list(map(str, range(48))), "48 different whole numbers"),
        ([f"{at}.5%" for at in range(48)], "numbers or dates as text"),
    ],
)
def test_numbers_as_text_do_not_become_a_factor(data, values, message):
    data["v"] = values
    with pytest.raises(FormulaError, match=message):
        fit("y1 ~ v", data)
    assert len(terms(fit("y1 ~ factor(v)", data))) == len(set(values))


def test_predict_keeps_rows_and_refuses_what_the_fit_never_saw(data):
    results = fit("y1 + y2 ~ x + g + factor(k) + relevel(h, 'v') + I(o > 'mid')", data).at_rank(0)
    new = data.head(4).set_axis(["p", "q", "q", "r"]).astype({"o": object})
    new.loc["p", "x"] = new.loc["r", "g"] = np.nan
    predicted = results.predict(new)
    assert predicted.index.tolist() == ["p", "q", "q", "r"]
    assert predicted.isna().all(axis=1).tolist() == [True, False, False, True]
    assert results.predict(new.head(0)).shape == (0, 2)
    assert results.predict(new.assign(g=np.nan)).isna().all().all()
    close(results.predict(data.iloc[1]), predicted.iloc[[1]])
    for change, message in (
        ({"g": "d"}, "'g' has the value 'd'"),
        ({"g": 1}, "'g' has the value 1"),
        ({"k": 9}, "'k' has the value 9"),
        ({"x": "wide"}, "'x' holds the text 'wide'"),
        ({"x": np.inf}, "Infinite values in 'x'"),
        ({"o": "peak"}, "'o' has the value 'peak'"),
    ):
        with pytest.raises(ValueError, match=message):
            results.predict(new.assign(**change))
    with pytest.raises(FormulaError, match="'x' is not a column"):
        results.predict(new.drop(columns="x"))


def test_subsets_and_weights_in_every_form(data):
    data.index = pd.Index(range(100, 148), name="id")
    chosen = data["z"] > 1.5
    expected = fit("y1 ~ x", data[chosen], weights="w").params
    for subset in ("z > 1.5", chosen, chosen.to_numpy(), chosen.tolist(), data.index[chosen]):
        for weights in ("w", data["w"], data["w"].tolist(), "sqrt(w)^2"):
            close(fit("y1 ~ x", data, subset=subset, weights=weights).params, expected)
    assert fit("y1 ~ id", data, subset="id < 110").nobs == 10


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("g + y1 ~ x", "response 'g' must be numeric.*text '[abc]'"),
        ("o ~ x", "response 'o' must be numeric.*categorical"),
        ("g ~ x", 'GeneralizedRRR fits classes, with family="multinomial"'),
        ("y1 - y2 ~ x", r"write I\(y1 - y2\)"),
        ("y1 * y2 ~ x", r"write I\(y1 \* y2\)"),
        ("y1 + y1 ~ x", "listed twice"),
        ("y1 + y2 ~ y1 + x", "'y1' cannot be both"),
        ("log(y1) ~ x + Condition(y1)", "'y1' cannot be both"),
        ("y1 ~ x:log(y1)", "'y1' cannot be both"),
        ("y1 ~ . - poss", "'poss' is not a column.*Did you mean 'pos'"),
        ("y1 ~ . - log(poss)", "Did you mean 'pos'"),
        ("y1 ~ . - pi", "'pi' is not a column"),
        ("y1 ~ sepal.length", "Did you mean 'Sepal.Length'"),
        ("y1 ~ all_of('poss')", "Did you mean 'pos'"),
        ("y1 ~ lgo(x)", "function 'lgo'.*'log'"),
        ("y1 ~ starts_with('q')", "selects no column"),
        ("y1 ~ x +", "ends early"),
        ("y1 ~ a b", "backticks"),
        ("~ x", "needs responses"),
        ("y1 ~ x ~ z", "one ~"),
        ("y1 ~ x + (1 | g)", "Random effects"),
        ("y1 ~ 2 * x", "2 is not a term"),
        ("y1 ~ x^0.5", r"write I\(x\^0.5\)"),
        ("y1 ~ data$x", "without its frame"),
        ("y1 ~ x[1]", "Indexing"),
        ("y1 ~ I(x > 0 && b)", "Use &"),
        ("y1 ~ x * Condition(z)", "term of its own"),
        ("y1 ~ Condition(z - 1)", "outside Condition"),
        ("y1 ~ I(g + 1)", "'g' holds the text"),
        ("y1 ~ I(x * c(1, 2))", "2 values cannot be combined"),
        ("y1 ~ I(x - min(x, 0))", "takes one column"),
        ("y1 ~ mean(x)", "one value for each"),
        ("y1 ~ poly(k, 4)", "less than the number of different values"),
        ("y1 ~ poly(x, z)", "one variable"),
        ("y1 ~ scale(x, scale=0)", "must not be zero"),
        ("y1 ~ poly(x, 2, raw=1)", "raw must be TRUE or FALSE, not 1"),
        ("y1 ~ poly(x, 2, 3)", "raw must be TRUE or FALSE, not 3"),
        ("y1 ~ cut(x, 3, right=0)", "right must be TRUE or FALSE, not 0"),
        ("y1 ~ cut(x, 3, right=b)", "right must be TRUE or FALSE, not a column"),
        ("y1 ~ cut(x, 3, include.lowest='FALSE')", "include.lowest must be TRUE or FALSE"),
        ("y1 ~ ns(x, 4, intercept=2)", "intercept must be TRUE or FALSE"),
        ("y1 ~ bs(x, 5, intercept='no')", "intercept must be TRUE or FALSE"),
        ("y1 ~ factor(g, ordered='FALSE')", "ordered must be TRUE or FALSE"),
        ("y1 ~ relevel(g, 'd')", "'d' is neither"),
        ("y1 ~ C(g, contr.sum(4))", "for 4 levels, not 3"),
        ("y1 ~ x.__class__()", "not a column"),
        ("y1 ~ I(1 / (k - 1)):g", "Infinite values"),
        ("y1 ~ " + "(" * 500 + "x" + ")" * 500, "nested"),
    ],
)
def test_errors_name_the_cause(data, formula, message):
    with pytest.raises(ValueError, match=message) as caught:
        fit(formula, data)
    assert "\x1b" not in str(caught.value)


def test_a_design_larger_than_memory_is_refused_before_it_is_built(data):
    rows = pd.DataFrame({"y": np.arange(500_000.0), "id": np.arange(500_000)})
    with pytest.raises(
        FormulaError, match=r"factor\(id\) expands into 499,999 columns.*GB.*max_memory"
    ):
        fit("y ~ factor(id)", rows)
    wide = pd.DataFrame(np.ones((5, 5000))).add_prefix("v")
    for right in (".^3", "(.)^100000", "(v1 + v2 + .^1)^4"):
        with pytest.raises(FormulaError, match=r"The term .* expands into"):
            fit(f"v0 ~ {right}", wide)
    with pytest.raises(FormulaError, match="g:h:o expands into 24 columns"):
        fit("y1 ~ g:h:o", data, max_memory=10_000)
    assert fit("y1 ~ g:h:o", data, max_memory=100_000).params.shape == (25, 1)


@pytest.mark.parametrize("term", ["zscore(x)", "x.rank()", "pd.qcut(x, 3)", "offset(np.cumsum(z))"])
def test_a_function_of_the_whole_column_warns_at_predict(data, term):
    context = {"zscore": lambda x: (x - x.mean()) / x.std(), "pd": pd}
    results = fit(f"y1 ~ w + {term}", data, context)
    with pytest.warns(UserWarning, match="depends on the other rows"):
        close(results.predict(data), results.fittedvalues)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_a_lookup_table_is_kept_as_it_was(data, kind):
    doses = kind({"a": 1.0, "b": 2.0, "c": 5.0})
    results = fit("y1 ~ g.map(doses)", data, {"doses": doses})
    doses["a"] = 9.0
    close(results.predict(data), fit("y1 ~ ifelse(g == 'c', 5, 1 + (g == 'b'))", data).fittedvalues)


@pytest.mark.parametrize("zone", [None, "America/New_York", "Asia/Tokyo"])
@pytest.mark.parametrize(
    "days",
    ["c('2020-01-02', '2020-01-04')", "as.Date(c('2020-01-02', '2020-01-04'))", "c(18263, 18265)"],
)
def test_in_finds_the_times_that_equality_finds(zone, days):
    hours = pd.date_range("2020-01-01", periods=120, freq="h", tz=zone)
    data = pd.DataFrame({"t": hours, "y": np.sin(np.arange(120))})
    # Numbers are days since 1970, which have no time zone.
    either = (
        "t == 18263 | t == 18265" if "18263" in days else "t == '2020-01-02' | t == '2020-01-04'"
    )
    expected = fit("y ~ 1", data, subset=either).resid.index
    assert len(expected) == 2
    assert fit("y ~ 1", data, subset=f"t %in% {days}").resid.index.equals(expected)


def test_times_are_compared_on_their_own_clock():
    hours = pd.date_range("2020-01-01", periods=120, freq="h", tz="America/New_York")
    data = pd.DataFrame({"t": hours, "y": np.sin(np.arange(120))})
    assert fit("y ~ 1", data, subset="t >= '2020-01-02'").nobs == 96
    assert fit("y ~ 1", data, subset="as.Date(t) <= '2020-01-02'").nobs == 48
    assert len(terms(fit("y ~ factor(as.Date(t))", data))) == 5


def test_an_offset_whose_names_are_out_of_order_warns(data):
    effort = data[["x", "z"]].set_axis(["y1", "y2"], axis=1)
    in_order = fit("y1 + y2 ~ g + offset(effort)", data, {"effort": effort})
    close(in_order.params, fit("I(y1 - x) + I(y2 - z) ~ g", data).params)
    with pytest.warns(UserWarning, match="by position, but are in the order 'y1', 'y2'"):
        crossed = fit("y2 + y1 ~ g + offset(effort)", data, {"effort": effort})
    close(crossed.params, fit("I(y2 - x) + I(y1 - z) ~ g", data).params)
