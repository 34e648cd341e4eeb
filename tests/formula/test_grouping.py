"""Which columns belong together. The labels are R's attr(terms, "term.labels")[assign]."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rrstats import RRR
from rrstats.formula.recipe import FormulaRecipe, recover_terms


def powers(x):
    return np.column_stack([x, x**2])


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    columns = {name: rng.uniform(1, 2, 60) for name in ("y", "a", "b", "a:b")}
    return {**columns, "f": np.tile([*"pqr"], 20), "X": rng.uniform(1, 2, (60, 2))}


@pytest.mark.parametrize(
    ("right", "terms", "groups"),
    [
        ("f * a", ["f", "f", "a", "f:a", "f:a"], [0, 0, 1, 2, 2]),
        ("0 + f + Condition(a)", ["f"] * 3, [0] * 3),
        (".", ["a", "b", "`a:b`", "f", "f", "X", "X"], [0, 1, 2, 3, 3, 4, 5]),
        ("a:b + `a:b`", ["`a:b`", "a:b"], [0, 1]),
        ("all_of(c('a', 'b'))", ["a", "b"], [0, 1]),
        ("scale(all_of(c('a', 'b')))", ["scale(all_of(c('a', 'b')))"] * 2, [0, 1]),
        ("log(X) + X:a", ["log(X)"] * 2 + ["X:a"] * 2, [0, 1, 2, 3]),
        ("poly(a, 2) + ns(b, 2):X", ["poly(a, 2)"] * 2 + ["ns(b, 2):X"] * 4, [0, 0, 1, 1, 1, 1]),
        ("powers(a) + b", ["powers(a)"] * 2 + ["b"], [0, 0, 1]),
        ("1", [], []),
    ],
)
def test_terms_and_groups(data, right, terms, groups):
    design = RRR.from_formula(f"y ~ {right}", data)._design
    assert (design.labels.term_labels, design.labels.groups) == (terms, groups)

    as_in_format_1 = replace(design.labels, term_labels=None, term_variables=None, groups=None)
    recipe = FormulaRecipe.from_state(design.recipe.to_state())
    assert recover_terms(as_in_format_1, recipe) == design.labels


def test_marginality(data):
    labels = RRR.from_formula("y ~ f * log(a) + b", data)._design.labels
    assert labels.term_columns() == {"f": [0, 1], "log(a)": [2], "b": [3], "f:log(a)": [4, 5]}
    assert labels.variables_of("log(a)") < labels.variables_of("f:log(a)")
    assert not labels.variables_of("b") < labels.variables_of("f:log(a)")


def test_each_column_of_an_array_model_is_a_term(data):
    labels = RRR(data["y"], pd.DataFrame(data["X"]), controls=data["a"])._design.labels
    for known in (labels, replace(labels, term_labels=None, term_variables=None, groups=None)):
        assert known.term_columns() == {0: [0], 1: [1]}
        assert known.group_numbers().tolist() == [0, 1]
        assert known.variables_of(1) == {1}
