"""The dtypes of polars that pandas lacks."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from rrstats import RRR, GeneralizedRRR
from tests.helpers import close, draw, summary_text

Y, X = draw(p=3, q=2)


@pytest.fixture(autouse=True, params=["with pyarrow", "without"])
def _pyarrow(request, monkeypatch):
    def absent(frame):
        raise ImportError("pyarrow")

    if request.param == "without":
        monkeypatch.setattr(pl.DataFrame, "to_pandas", absent)


@pytest.mark.parametrize("descending", [False, True])
def test_the_levels_of_a_categorical_do_not_depend_on_the_order_of_the_rows(descending):
    yes, no = f"yes{descending}", f"no{descending}"  # polars remembers the levels that it has met
    data = pl.DataFrame({"y": np.where(Y[:, 0] > 0, yes, no), "x": X[:, 0]})
    data = data.sort("y", descending=descending).cast({"y": pl.Categorical})
    expected = GeneralizedRRR(Y[:, 0] > 0, X[:, 0], family="binomial").fit(1).params
    for model in (
        GeneralizedRRR.from_formula("y ~ x", data, family="binomial"),
        GeneralizedRRR(data["y"], data["x"].alias(""), family="binomial"),
    ):
        close(model.fit(1).params, expected, 1e-6)
        assert f"those of y = {yes}." in summary_text(model.fit(1))
    assert RRR.from_formula("x ~ y", data).exog_names == ["Intercept", f"y[T.{yes}]"]


def test_an_array_or_a_struct_is_a_matrix():
    data = pl.DataFrame({"Y": pl.DataFrame(Y, ["a", "b"]).to_struct(), "X": X})
    data = data.with_columns(X=pl.when(pl.int_range(len(X)) > 0).then("X"))
    expected, results = RRR(Y[1:], X[1:]).fit(2), RRR.from_formula("Y ~ X", data).fit(2)
    close(results.params, expected.params)
    assert results.params.columns.tolist() == ["a", "b"]
    close(results.predict(data[1:]), expected.fittedvalues)
    close(RRR(data["Y"], data["X"], missing="drop").fit(2).params, expected.params)


def test_lists_are_no_factor():
    columns = {"y": Y[:, 0], "x": X.round().tolist()}
    for data in (pl.DataFrame(columns), pd.DataFrame(columns)):
        with pytest.raises(ValueError, match="'x' holds several values in each cell"):
            RRR.from_formula("y ~ x", data)


def test_integers_of_128_bits():
    small = np.arange(len(X)) % 4
    wide = {"k": small.tolist(), "large": [int(k) ** 2 * 10**30 for k in small]}
    wide["firm"] = [10**30 + int(k) for k in small]
    columns = [pl.Series(name, list(map(str, own))).cast(pl.Int128) for name, own in wide.items()]
    data = pl.DataFrame({"y": Y[:, 0], "x": X[:, 0]}).with_columns(columns)
    for right, expected in (
        ("k + I(large / 1e30)", RRR(Y[:, 0], np.c_[small, small**2])),
        ("x + Absorb(firm)", RRR(Y[:, 0], X[:, 0], absorb=small)),
    ):
        close(RRR.from_formula(f"y ~ {right}", data).fit(1).params, expected.fit(1).params)
