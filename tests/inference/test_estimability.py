"""Predictions that the data do not determine, against the row space of a dense design."""

import itertools

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from rrstats import RRR, GeneralizedRRR
from rrstats.cli import main
from rrstats.sklearn import ReducedRankRegressor
from tests.helpers import close, draw
from tests.panel import panel

pytestmark = pytest.mark.filterwarnings("error:The data do not determine")

CELLS = pd.DataFrame(itertools.product("pqr", "uv"), columns=["a", "b"]).assign(x=0.5)
CELLS.index = CELLS["a"] + CELLS["b"]
MODELS = {
    "linear": RRR.from_formula,
    "poisson": lambda *given, **options: GeneralizedRRR.from_formula(
        *given, family="poisson", **options
    ),
}
both_models = pytest.mark.parametrize("build", MODELS.values(), ids=MODELS)


def table(without="rv", copies=8):
    rng = np.random.default_rng(0)
    data = CELLS.drop(without or []).sample(frac=1, random_state=0)
    data = pd.concat([data] * copies).rename_axis("cell").reset_index()
    data["x"] = rng.normal(size=len(data))
    signal = 0.5 * (data["a"] == "q") + 0.8 * (data["b"] == "v") + 0.3 * data["x"]
    counts = {f"y{k}": rng.poisson(np.exp(2 + signal * k / 2)).astype(float) for k in (1, 2, 3)}
    return data.assign(**counts)


def names(*rows, of=""):
    listed = ", ".join(map(repr, rows))
    return pytest.warns(
        UserWarning, match=rf"determine the \w+{of} in {len(rows)} rows?: {listed}\."
    )


def outside(design, new):
    design, new = np.asarray(design, float), np.asarray(new, float)
    return np.abs(new - new @ np.linalg.pinv(design, 1e-10) @ design).max(axis=1) > 1e-8


def marks(results, new, **given):
    rows = results._encode(new, given.get("controls"), "", given.get("absorb"))
    return results._estimability.undetermined(rows).all(axis=1)


@both_models
@pytest.mark.parametrize("empty", ["pu", "rv"])
def test_an_empty_cell_is_named_by_every_method(build, empty, tmp_path):
    fitted = build("y1 + y2 + y3 ~ a * b + x", table(empty)).fit(2)
    fitted.save(tmp_path / "model", remove_data=True)
    for results in (fitted, type(fitted).load(tmp_path / "model")):
        for method in (results.predict, results.get_prediction, results.transform, results.augment):
            with names(empty) as caught:
                method(CELLS)
            assert [warning.filename for warning in caught] == [__file__]
            method(CELLS.drop(empty))
    assert fitted.predict(CELLS.assign(x=np.nan)).isna().all().all()
    close(fitted.at_rank(0).predict(CELLS), np.tile(table(empty).iloc[:, -3:].mean(), (6, 1)), 1e-6)


def test_just_the_named_rows_depend_on_the_order_of_the_levels():
    found = []
    for formula in ("y1 ~ a * b", "y1 ~ relevel(factor(a), 'r') * b"):
        with names("rv"):
            found.append(RRR.from_formula(formula, table()).fit(1).predict(CELLS)["y1"])
    assert CELLS.index[~np.isclose(*found)].tolist() == ["rv"]


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("seed", range(5))
def test_it_is_the_row_space_whatever_the_units(seed, intercept):
    rng = np.random.default_rng(seed)
    mixing = rng.integers(-1, 2, size=(6, 9)) * (rng.random((6, 9)) < 0.5)
    mixing[:, 4] = 0
    X, new = rng.normal(size=(40, 6)) @ mixing, rng.normal(size=(30, 6)) @ mixing
    new[np.arange(9), np.arange(9)] += 0.01
    expected = outside(*(np.column_stack([np.ones((len(M), int(intercept))), M]) for M in (X, new)))
    units, shift = 10.0 ** rng.integers(-8, 9, 9), rng.uniform(1, 1e4, 9) * intercept
    X, new = ((M + shift) * np.where(M.any(axis=0) & X.any(axis=0), units, 1) for M in (X, new))
    model = RRR(rng.normal(size=(40, 2)), X[:, 3:], controls=X[:, :3], intercept=intercept)
    assert expected.any()
    assert marks(model.fit(1), new[:, 3:], controls=new[:, :3]).tolist() == expected.tolist()


@both_models
def test_a_penalty_settles_the_predictors_but_not_the_controls(build):
    def fit(formula):
        return build(f"y1 + y2 + y3 ~ {formula}", table()).fit_regularized("nuclear", alpha=0.01)

    assert fit("a * b + x").predict(CELLS).notna().all().all()
    with names("rv"):
        fit("x + Condition(a * b)").predict(CELLS)


def test_estimators_that_leave_the_slopes_free():
    model = RRR.from_formula("y1 + y2 + y3 ~ a * b + x", table())
    sets = {"cells": ["a", "b", "a:b"], "x": ["x"]}
    for results in (model.fit_regularized("ann"), model.fit_sets(sets, ranks=[1, 0])):
        with names("rv"):
            results.predict(CELLS)
    for results in (model.fit_regularized("ridge", alpha=1), model.fit_sets(sets, ranks=[0, 1])):
        results.predict(CELLS)


def test_a_wide_fit_is_quiet_unless_it_is_a_table_with_an_empty_cell():
    Y, X = draw(n=20, p=30)
    for width in (15, 30):
        RRR(Y[:15], X[:15, :width]).fit(1).predict(X[15:, :width])
    controls = np.column_stack([np.arange(20), np.arange(20) % 19])
    with names(4):
        RRR(Y[:15], X[:15], controls=controls[:15]).fit(1).predict(X[15:], controls=controls[15:])
    with names("rv"):
        RRR.from_formula("y1 ~ a * b", table(copies=1)).fit(1).predict(CELLS)


@both_models
def test_rows_of_weight_zero_determine_nothing(build):
    data = table(None, copies=2)
    results = build("y1 + y2 ~ a * b", data, weights=1.0 * (data["cell"] != "qv")).fit(1)
    for method in (results.predict, results.get_prediction, results.augment):
        with names(*data.index[data["cell"] == "qv"]):
            method()
    for member in ("fittedvalues", "scores"):
        with names(*data.index[data["cell"] == "qv"]):
            getattr(results, member)


@pytest.mark.parametrize("family", ["poisson", "gaussian"])
def test_gaps_that_leave_a_cell_unobserved(family, tmp_path):
    data = table(None)
    data.loc[data["cell"] == "qv", "y2"] = np.nan
    model = GeneralizedRRR.from_formula("y1 + y2 + y3 ~ a * b + x", data, family=family)
    model.fit(3).save(tmp_path / "model", remove_data=True)
    for results in (model.fit(3), type(model.fit(0)).load(tmp_path / "model")):
        with names("qv", of=" of 'y2'"):
            results.predict(CELLS)
    model.fit(1).predict(CELLS)  # the other responses tell where the cell lies on the factor

    model = GeneralizedRRR.from_formula("y1 + y2 + y3 ~ x + Condition(a * b)", data, family=family)
    for results in (model.fit(0), model.fit(1), model.fit_regularized("nuclear", alpha=0.01)):
        with names("qv", of=" of 'y2'"):
            results.predict(CELLS)
        with pytest.warns(UserWarning, match="of 'y2' in 8 rows"):
            results.predict()
        results.transform(CELLS)


def test_a_cell_of_zeros_is_determined():
    data = table(None)
    data.loc[data["cell"] == "qv", "y2"], data.loc[0, "y2"], data["y3"] = 0, np.nan, 0
    model = GeneralizedRRR.from_formula(
        "y1 + y2 + y3 ~ x + Condition(a * b)", data, family="poisson"
    )
    assert model.fit(1).predict(CELLS).loc["qv", "y2"] < 1e-6

    data.loc[data["cell"] == "ru", "y2"] = np.nan
    with pytest.warns(UserWarning, match="Separation"):
        separated = MODELS["poisson"]("y1 + y2 ~ a * b", data).fit(2)
    with names("ru", of=" of 'y2'"):
        separated.predict(CELLS)


@pytest.mark.parametrize(
    "factors", ["firm + industry + year", "firm + shift + year", "firm + year"]
)
@pytest.mark.parametrize("most_stored", [3000, 0])
def test_absorbed_factors_are_as_their_dummies(factors, most_stored, monkeypatch):
    monkeypatch.setattr("rrstats.core.absorption.MAX_STORED_LEVELS", most_stored)
    data = panel().assign(size=lambda d: 1e3 + d["industry"], x4=lambda d: d["x1"] + d["year"])
    new = data.head(40).assign(shift=1)
    new.loc[:4, "industry"] = (new["industry"] + 1) % 10
    new.loc[10:12, "size"] += 1
    new.loc[20:22, "x4"] += 1
    with pytest.warns(UserWarning, match="size"):
        model = RRR.from_formula(f"y1 + y2 ~ x1 + x4 + size + Absorb({factors})", data, weights="w")
    both = pd.concat([data, new])[["x1", "x4", "size", *factors.split(" + ")]]
    dummies = pd.get_dummies(both, columns=factors.split(" + "))
    expected = outside(dummies[: len(data)], dummies[len(data) :])
    assert expected.sum() == 6 + 5 * ("industry" in factors)
    assert marks(model.fit(1), new).tolist() == expected.tolist()


def test_a_firm_in_a_sector_that_it_never_had(tmp_path):
    data = panel()
    data.loc[7, ["industry", "w"]] = (data.loc[7, "industry"] + 1) % 10, 0
    fitted = RRR.from_formula(
        "y1 + y2 ~ x1 + Absorb(firm + industry + year)", data, weights="w"
    ).fit(1)
    fitted.save(tmp_path / "model")
    for results in (fitted, type(fitted).load(tmp_path / "model")):
        for method, new in itertools.product((results.predict, results.augment), (None, data)):
            with names(7):
                method(new)


def test_sparse_rows_and_scikit_learn():
    X = scipy.sparse.csr_array(np.tile(np.eye(4)[:3], (5, 1)))
    Y, new = draw(n=15)[0], scipy.sparse.csr_array(np.eye(4))
    for fitted in (RRR(Y, X).fit(2), ReducedRankRegressor(2).fit(X, Y)):
        with names(3):
            fitted.predict(new)


@both_models
def test_rows_on_dask_warn_when_they_are_computed(build):
    results = build("y1 + y2 ~ a * b", table()).fit(1)
    with dask.config.set(scheduler="synchronous"):
        lazy = results.predict(dd.from_pandas(CELLS, npartitions=2))
        with names("rv"):
            lazy.compute()


def test_the_command_line_passes_the_warning_on(tmp_path, capsys):
    RRR.from_formula("y1 + y2 ~ a * b", table()).fit(1).save(tmp_path / "model")
    CELLS.to_csv(tmp_path / "new.csv", index=False)
    assert main(["predict", str(tmp_path / "model"), str(tmp_path / "new.csv")]) == 0
    assert "warning: The data do not determine the predictions in 1 row" in capsys.readouterr().err
