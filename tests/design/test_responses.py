"""Responses that keep their gaps, or are factors."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rrstats.design.arrays import design_from_arrays
from rrstats.formula.recipe import Request, design_from_formula

DATA = pd.DataFrame(
    {
        "n": [1, np.nan, 3, 4],
        "text": ["yes", "no", None, "no"],
        "factor": pd.Categorical([*"abab"], [*"ba"]),
        "digits": [*"5678"],
        "x": [1, 2, 3, np.nan],
    }
)


def by_formula(missing):
    request = Request.parse("n + text + factor + digits ~ x", None, None, missing, 1e9, {})
    return design_from_formula(replace(request, factor_responses=True), DATA)[0]


def by_arrays(missing):
    given = {"endog": DATA.iloc[:, :4], "exog": DATA[["x"]]}
    return design_from_arrays(given, True, missing, factor_responses=True)[0]


@pytest.mark.parametrize("build", [by_formula, by_arrays])
def test_gaps_stay_and_factors_are_numbered(build):
    design = build("cell")
    expected = [[1, 1, 1, 5], [np.nan, 0, 0, 6], [3, np.nan, 1, 7]]
    np.testing.assert_array_equal(design.source.rows("").endog, expected)
    assert design.labels.response_levels == [None, ["no", "yes"], ["b", "a"], None]
    assert (design.labels.dropped_for, design.labels.dropped_for_responses) == (["x"], False)
    assert (build("drop").labels.n_dropped, build("drop").labels.dropped_for_responses) == (3, True)
