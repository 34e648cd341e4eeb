"""GeneralizedRRR on Dask, against the same fit in memory."""

import pickle

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.callbacks import Callback

from rrstats import GeneralizedRRR, GeneralizedRRRResults
from rrstats.core.generalized import ranks
from rrstats.core.iterative import krylov
from rrstats.distributed.generalized import LazyObservations
from tests.generalized_helpers import MIXTURE, assert_same_fit, by_name, draw_table, use_blocks_of
from tests.helpers import close

ROWS = np.arange(90)


@pytest.fixture(autouse=True)
def _one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture
def streamed(monkeypatch):
    """Small tables are then read in passes too. No task may take the collection along."""
    import cloudpickle

    def refuse(self):
        raise AssertionError("A task holds the Dask collection.")

    def total(self, function, total=LazyObservations.total):
        return total(self, cloudpickle.loads(cloudpickle.dumps(function)))

    use_blocks_of(100, monkeypatch)
    monkeypatch.setattr(ranks, "_SMALL_TABLE", 0)
    monkeypatch.setattr(LazyObservations, "__getstate__", refuse, raising=False)
    monkeypatch.setattr(LazyObservations, "total", total)


def partitioned(data):
    """One partition is empty, and one has a single row."""
    parts = [data.iloc[start:stop] for start, stop in [(0, 0), (0, 1), (1, 40), (40, 90)]]
    return dd.from_delayed([dask.delayed(part) for part in parts], meta=data.head(0))


def table():
    Y, X = draw_table(MIXTURE, 90, 2, 4, gaps=0.1)
    data = pd.DataFrame(np.hstack([Y, X]), ROWS * 2, ["y1", "y2", "y3", "y4", "x1", "x2"])
    kind = np.array([*"cab"], dtype=object)[np.sort(ROWS % 3)]
    data = data.assign(kind=kind, w=ROWS % 4, tries=2 + ROWS % 3, x2=data.x2.mask(ROWS == 50))
    return data.assign(y2=data.y2 * 2)


@pytest.mark.usefixtures("streamed")
def test_amounts_give_the_fit_in_memory():
    family = ("gamma", "tweedie")
    Y, X = draw_table(family, 90, 1, 2, 1, gaps=0.1)
    lazy = GeneralizedRRR(
        da.from_array(Y, (50, 2)), da.from_array(X, (50, 1)), family=by_name(family)
    )
    results, expected = lazy.fit(1), GeneralizedRRR(Y, X, family=by_name(family)).fit(1)
    assert_same_fit(results, expected, 1e-6)
    close(results.var_power, expected.var_power, 1e-6)


def test_ordered_levels_keep_their_order():
    data = table()
    data["rating"] = pd.cut(data.y1, [-9, 0, 1, 9], labels=["low", "mid", "high"])
    results, expected = (
        GeneralizedRRR.from_formula("rating + y3 ~ x1", one, family="ordinal").fit(1)
        for one in (partitioned(data), data)
    )
    assert_same_fit(results, expected)
    for which in ("probability", "class"):
        found = results.predict(partitioned(data), which=which).compute()
        pd.testing.assert_frame_equal(found, expected.predict(data, which=which))


def test_a_formula_gives_the_fit_in_memory(tmp_path):
    formula = "y1 + y2 + y3 + y4 ~ scale(x1) + x2 + Condition(kind) + offset(log(tries))"
    options = {"family": by_name(MIXTURE), "weights": "w", "trials": "tries"}
    data, lazy = table(), partitioned(table())
    results, expected = (
        GeneralizedRRR.from_formula(formula, one, **options).fit(1) for one in (lazy, data)
    )
    assert_same_fit(results, expected)
    assert results.loo == pytest.approx(expected.loo)
    with Callback(start=lambda graph: pytest.fail("This should be lazy.")):
        tables = results.predict(lazy), results.predict(), results.resid_deviance
    close(tables[0].compute(), expected.predict(data))
    close(tables[1].compute(), expected.fittedvalues)
    close(tables[2].compute(), expected.resid_deviance)
    close(pickle.loads(pickle.dumps(results)).resid.compute(), expected.resid)
    results.save(tmp_path / "model")
    close(GeneralizedRRRResults.load(tmp_path / "model").cov_params(), expected.cov_params())


@pytest.mark.parametrize("kind", ["sampled", "penalised", "separated"])
def test_arrays_that_are_read_in_passes_give_the_fit_in_memory(kind, streamed, monkeypatch):
    Y, X = draw_table(MIXTURE, 90, 2, 4, 1, gaps=0.1)
    cells = {"offset": np.sin(ROWS), "weights": ROWS % 4}
    if kind == "sampled":
        settings = {"_SAMPLE_ROWS": 16, "_SAMPLE_CELLS": 0, "_ROWS_PER_TERM": 0, "_OUTLYING": 9}
        for name, value in settings.items():
            monkeypatch.setattr(ranks, name, value)
    if kind == "separated":
        X = X[:, :1]
        Y[:, 1] = X[:, 0] > 0

    def fit(convert):
        lazy = {name: convert(value) for name, value in cells.items()}
        model = GeneralizedRRR(convert(Y), convert(X), family=by_name(MIXTURE), **lazy)
        if kind == "penalised":
            return model.fit_regularized(alpha=9, criterion="loo")
        return model.fit(None if kind == "separated" else 1)

    assert_same_fit(fit(lambda value: da.from_array(value, 50)), fit(np.asarray))


def test_a_hessian_that_is_not_stored_is_summed_too(streamed, monkeypatch):
    monkeypatch.setattr(krylov, "MAX_DENSE", 0)
    monkeypatch.setattr(krylov, "N_PROBES", 2)
    Y, X = draw_table("poisson", 90, 1, 2, 1)
    results, expected = (
        GeneralizedRRR(one, X, family="poisson").fit_regularized(alpha=60)
        for one in (da.from_array(Y), Y)
    )
    assert results.rank == 1
    assert_same_fit(results, expected)


@pytest.mark.parametrize("by_formula", [True, False])
def test_classes_have_the_levels_of_all_partitions(by_formula):
    def fit(data):
        if by_formula:
            return GeneralizedRRR.from_formula("kind ~ x2", data, family="multinomial").fit(1)
        return GeneralizedRRR(data["kind"], data[["x2"]], family="multinomial").fit(1)

    data = table()
    results, expected = fit(partitioned(data)), fit(data)
    assert_same_fit(results, expected)
    classes = results.predict(partitioned(data), which="class").compute()
    assert classes.equals(expected.predict(data, which="class"))


def test_what_cannot_work_says_why():
    def model(data=None, formula="y3 ~ x1", family="poisson", **options):
        lazy = partitioned(table() if data is None else data)
        return GeneralizedRRR.from_formula(formula, lazy, family=family, **options)

    one, (Y, X) = model(), draw_table("poisson", 20, 1, 1, 1)
    results, shifted = one.fit(1), GeneralizedRRR(Y, X, family="poisson", offset=X).fit(1)
    digits = table().assign(kind=np.where(ROWS < 40, "1", np.where(ROWS % 2, "a", "b")))
    for call, message in (
        (one.fit_cv, r"fit_cv\(\) refits on parts of the rows.*fitted on Dask"),
        (one.fit_auto, r"fit_auto\(\) refits"),
        (results.anova, "fitted on Dask"),
        (results.bootstrap, "fitted on Dask"),
        (results.get_influence, "fitted on Dask"),
        (results.get_robustcov_results, "fitted on Dask"),
        (lambda: shifted.predict(da.from_array(X)), r"offset.*compute\(\)"),
        (lambda: model(trials="tries + 1"), "a number or as the name of a column"),
        (lambda: model(table().assign(y3=50.0 - ROWS)), "'y3' has -1 in row 102"),
        (lambda: model(table().assign(x1=np.inf)), "Infinite values in 'x1'"),
        (lambda: model(digits, "kind ~ x1", "binomial"), "has '1', 'a', 'b'"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_data_that_change_between_passes_are_refused(streamed):
    Y, X = draw_table("poisson", 20, 1, 1, 1)
    lazy = da.from_delayed(dask.delayed(lambda: Y)(), Y.shape, float)
    model = GeneralizedRRR(lazy, X, family="poisson")
    Y[0] = np.nan
    with pytest.raises(ValueError, match="must not change"):
        model.fit(1)


@pytest.mark.parametrize("family", ["multinomial", "poisson"])
def test_text_of_digits_is_read_as_in_memory(family):
    data = table().assign(kind=np.where(ROWS % 2, "10", np.where(ROWS < 40, "2", "02")))
    lazy, held = (
        GeneralizedRRR.from_formula("kind ~ x1", rows, family=family)
        for rows in (partitioned(data), data)
    )
    assert lazy.endog_names == (["kind"] if family == "poisson" else ["02", "2", "10"])
    close(lazy.fit(1).params, held.fit(1).params, 1e-6)
