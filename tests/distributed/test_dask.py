import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from rrstats import RRR, FormulaError, RRRResults
from rrstats.report.summary import MOST_MEMBERS, summarise
from tests.helpers import close, draw, formula_data

FORMULA = (
    "y1 + y2 + pos ~ scale(x) * g + factor(k) + scale(log(w)) + gap + o + Condition(center(z) + b)"
)
OPTIONS = {"weights": "1 / w", "subset": "day > '2020-01-20'", "metric": "standardize"}


@pytest.fixture(autouse=True)
def _one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def sorted_data():
    data = formula_data().sort_values("g", ascending=False, ignore_index=True)
    return data.assign(x=data["x"] + 1e4)


@pytest.fixture
def data():
    return sorted_data()


def partitioned(data):
    """One partition is empty, one has a single row, and all lack a level of g."""
    parts = [data.iloc[start:stop] for start, stop in [(0, 0), (0, 1), (1, 14), (14, 30), (30, 48)]]
    return dd.from_delayed([dask.delayed(part) for part in parts], meta=data.head(0))


def assert_same_fit(results, expected):
    assert results.params.index.equals(expected.params.index)
    close(results.params, expected.params, 1e-9)
    close(results.path["sse"], expected.path["sse"], 1e-9)
    close(results.path["df_exact"], expected.path["df_exact"], 1e-9)
    # In memory the summary also has leave-one-out, for which Dask starts no pass.
    members = partial(expected._strongest_members, MOST_MEMBERS)
    assert str(results.summary()) == str(summarise(expected._report, members, None, 0.05))


@pytest.mark.parametrize("scheduler", ["synchronous", "threads", "processes"])
def test_a_formula_learns_from_all_partitions(data, scheduler):
    # Without a pool, Dask would start new processes for each pass over the data.
    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes,
        dask.config.set(
            scheduler=scheduler, num_workers=2, pool=processes if scheduler == "processes" else None
        ),
    ):
        results = RRR.from_formula(FORMULA, partitioned(data), **OPTIONS).fit(2)
    assert_same_fit(results, RRR.from_formula(FORMULA, data, **OPTIONS).fit(2))


@pytest.mark.parametrize(
    "right",
    [
        ". - day - o",
        "C(g, contr.sum):z + relevel(h, 'v')",
        "scale(ifelse(scale(x) > 0, z, 0)) + cut(z, 3)",
        "poly(z, 2, raw=TRUE) + bs(w, knots=1, Boundary.knots=c(0, 3)) + offset(pos)",
        "ns(z, knots=2, Boundary.knots=c(0, 5)) + np.exp(w) + ifelse(gap > 0, 'up', 'down')",
        "unknown + scale(starts_with('a'))",
    ],
)
def test_formulas_agree_with_memory(data, right):
    lazy = partitioned(data)
    if "unknown" in right:
        data, lazy = (frame.assign(unknown=frame["g"].astype("category")) for frame in (data, lazy))
    results, expected = (
        RRR.from_formula(f"y1 + y2 ~ {right}", frame).fit(1) for frame in (lazy, data)
    )
    assert_same_fit(results, expected)
    close(results.predict(data), expected.predict(data))


def test_rows_stay_lazy(data, tmp_path):
    lazy = partitioned(data)
    results, expected = (
        RRR.from_formula(FORMULA, frame, **OPTIONS).fit(2) for frame in (lazy, data)
    )
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early")):
        tables = [results.fittedvalues, results.resid, results.scores, results.predict(lazy)]
        tables.append(expected.predict(lazy))
    wanted = [expected.fittedvalues, expected.resid, expected.scores, *[expected.predict(data)] * 2]
    for table, frame in zip(tables, wanted, strict=True):
        pd.testing.assert_frame_equal(table.compute(), frame, rtol=1e-8)
    results.save(tmp_path / "model")
    assert RRRResults.load(tmp_path / "model").predict(data).equals(results.predict(data))


@pytest.mark.parametrize(
    "term",
    ["poly(x, 2)", "bs(z, df=4)", "ns(z, 2)", "mean(x)", "x.shift", "np.cumsum", "demean(x)"],
)
def test_what_cannot_be_learnt_is_refused_by_name(data, term):
    right = {"mean(x)": "I(x - mean(x))", "x.shift": "x.shift()", "np.cumsum": "np.cumsum(x)"}.get(
        term, term
    )
    with pytest.raises(FormulaError) as caught:
        RRR.from_formula(
            f"y1 ~ {right}", partitioned(data), context={"demean": lambda x: x - x.mean()}
        )
    assert str(caught.value).startswith(f"{term} cannot be learnt")


def test_bad_partitions_name_the_cause(data):
    with pytest.raises(ValueError, match="Missing values .* 'gap'"):
        RRR.from_formula("y1 ~ gap", partitioned(data), missing="raise")
    with pytest.raises(ValueError, match="Infinite values in 'I"):
        RRR.from_formula("y1 ~ I(1 / (k - 1))", partitioned(data))
    with pytest.raises(ValueError, match="No rows are left"):
        RRR.from_formula("y1 ~ x", partitioned(data), subset="x < 0")
    with pytest.raises(ValueError, match="column's name or an expression"):
        RRR.from_formula("y1 ~ x", partitioned(data), weights=np.ones(48))
    with pytest.raises(FormulaError, match="expands into"):
        RRR.from_formula("y1 ~ factor(x)", partitioned(data), max_memory=1e5)
    with pytest.raises(ValueError, match="fitted on Dask"):
        RRR.from_formula("y1 ~ x", partitioned(data)).fit().bootstrap()


@pytest.mark.parametrize("noise", [1, 1e-5])
def test_arrays_with_other_chunks_and_large_offsets(noise):
    Y, X = draw(2000, noise=noise)
    Y, X, weights = Y + 1e6, X + 1e8, np.linspace(0, 2, 2000)
    X[5, 2] = np.nan
    options = {"weights": weights, "missing": "drop"}
    lazy_x, lazy_z = da.from_array(X[:, 1:], chunks=(170, 2)), da.from_array(X[:, 0], chunks=999)
    results = RRR(da.from_array(Y, chunks=(500, 1)), lazy_x, controls=lazy_z, **options).fit(2)
    expected = RRR(Y, X[:, 1:], controls=X[:, 0], **options).fit(2)
    close(results.params.iloc[1:], expected.params.iloc[1:], 1e-9)
    assert results.ssr == pytest.approx(expected.ssr, rel=1e-9, abs=0)
    assert results.resid.compute().index.equals(expected.resid.index)
    predicted = results.predict(lazy_x, controls=lazy_z).compute()
    close(predicted, expected.predict(X[:, 1:], controls=X[:, 0]))


def test_totals_over_the_rows(data, tmp_path):
    def moments(rows):
        return len(rows.index) * np.average(rows.endog * rows.exog, axis=0)

    expected = data[["y1", "y2"]].T @ data["z"]
    for frame in (data, partitioned(data), dd.from_pandas(data, 20)):
        results = RRR.from_formula("y1 + y2 ~ z", frame).fit(1)
        close(results._design.source.total(moments, "A total"), expected)
    results.save(tmp_path / "model")
    with pytest.raises(ValueError, match="A total needs the training rows"):
        RRRResults.load(tmp_path / "model")._design.source.total(moments, "A total")


def test_columns_of_one_frame(data):
    lazy = partitioned(data)
    results = RRR(lazy[["y1", "y2"]], lazy[["z", "pos"]], weights=lazy["w"]).fit()
    assert_same_fit(results, RRR(data[["y1", "y2"]], data[["z", "pos"]], weights=data["w"]).fit())


@pytest.mark.parametrize(
    ("columns", "argument", "intercept"),
    [
        (["const", "z"], "exog", True),
        (["const", "z"], "exog", False),
        (["early", "const", "z"], "exog", True),
        (["early", "z", "const"], "controls", True),
    ],
)
def test_a_column_of_ones_is_the_intercept_as_in_memory(data, columns, argument, intercept):
    data = data.assign(const=1.0, early=(data.index < 30) * 1.0)
    names = {"endog": ["y1", "y2"], "exog": ["pos"], argument: columns}
    lazy = partitioned(data)
    arrays = {name: data[chosen].to_numpy() for name, chosen in names.items()}
    for whole, parts in (
        [{name: frame[chosen] for name, chosen in names.items()} for frame in (data, lazy)],
        (arrays, {name: da.from_array(array, chunks=(16, 2)) for name, array in arrays.items()}),
    ):
        results, expected = (RRR(**given, intercept=intercept).fit(1) for given in (parts, whole))
        assert_same_fit(results, expected)
        predicted = results.predict(parts["exog"], controls=parts.get("controls"))
        close(predicted.compute(), expected.fittedvalues)


def test_results_line_up_with_their_frame(data):
    lazy = dd.from_pandas(data, 3)
    results = RRR.from_formula("y1 ~ z", lazy).fit(1)
    close((lazy["y1"] - results.fittedvalues["y1"]).compute(), results.resid.compute()["y1"])
    with pytest.raises(ValueError, match="labels or mask would be lost"):
        RRR(da.from_array(data["y1"].to_numpy()), data[["z"]])
