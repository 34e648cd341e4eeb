"""The caller's own functions and frames: what a name means, at the fit and afterwards."""

import math
import types

import numpy as np
import pytest

from rrstats import RRR, RRRResults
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
