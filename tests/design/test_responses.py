"""Responses that keep their gaps, or are factors."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rrstats import GeneralizedRRR, GeneralizedRRRResults
from rrstats.design.arrays import design_from_arrays
from rrstats.formula.recipe import Request, design_from_formula
from tests.helpers import close, summary_text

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
    expected = [[1, 1, 1, 0], [np.nan, 0, 0, 1], [3, np.nan, 1, 2]]
    np.testing.assert_array_equal(design.source.rows("").endog, expected)
    assert design.labels.response_levels == [None, ["no", "yes"], ["b", "a"], [*"5678"]]
    assert (design.labels.dropped_for, design.labels.dropped_for_responses) == (["x"], False)
    assert (build("drop").labels.n_dropped, build("drop").labels.dropped_for_responses) == (3, True)


def labelled(labels):
    """Each label's rows have a mean of x of their own."""
    codes = np.arange(60) % len(labels)
    x = codes + np.random.default_rng(0).normal(0, 0.7, 60)
    return pd.DataFrame({"y": np.array(labels)[codes], "code": codes, "x": x})


@pytest.mark.parametrize("labels", [["01", "02", "10"], ["01", "1", "2"], ["1.5", "2", "10"]])
def test_classes_come_back_as_they_went_in(labels, tmp_path):
    data = labelled(labels)
    expected = GeneralizedRRR(data["code"], data[["x"]], family="multinomial").fit(1)
    for model in (
        GeneralizedRRR.from_formula("y ~ x", data, family="multinomial"),
        GeneralizedRRR(data["y"].tolist(), data[["x"]], family="multinomial"),
    ):
        model.fit(1).save(tmp_path / "model")
        results = GeneralizedRRRResults.load(tmp_path / "model")
        close(results.params, expected.params)
        classes = [labels[code] for code in expected.predict(data, which="class")]
        assert results.predict(data, which="class").tolist() == classes


def test_text_of_many_fractions_is_not_taken_for_classes():
    data = labelled(["a"]).astype({"x": str})
    with pytest.raises(ValueError, match="has fractions"):
        GeneralizedRRR.from_formula("x ~ 1", data, family="multinomial")


@pytest.mark.parametrize("labels", [["01", "02"], ["01", "1"], ["-1", "1"], ["no", "yes"]])
def test_two_labels_are_a_binary_response(labels, tmp_path):
    data = labelled(labels)
    results = GeneralizedRRR.from_formula("y ~ x", data, family="binomial").fit(1)
    close(results.params, GeneralizedRRR(data["code"], data["x"], family="binomial").fit(1).params)
    results.save(tmp_path / "model", remove_data=True)
    for one in (results, results.model.fit_auto(), GeneralizedRRRResults.load(tmp_path / "model")):
        assert f"those of y = {labels[1]}." in summary_text(one)


@pytest.mark.parametrize(
    ("labels", "options"),
    [
        (["02", "10", "2"], {"family": "poisson"}),
        (["-1.5", "10"], {"family": "gaussian"}),
        (["0", "1", "1.0"], {"family": "binomial"}),
        (["2", "10"], {"family": "binomial", "trials": 12}),
    ],
)
def test_text_is_numbers_where_the_family_wants_numbers(labels, options):
    data = labelled(labels)
    data.loc[3, "y"] = None
    ours, theirs = (
        GeneralizedRRR.from_formula("y ~ x", table, **options).fit(1)
        for table in (data, data.astype({"y": float}))
    )
    close(ours.params, theirs.params)
    assert summary_text(ours) == summary_text(theirs)


def test_the_summary_names_the_success_of_each_of_many_responses():
    data = labelled(["no", "yes"])
    Y = pd.DataFrame({f"q{at}": data["y"] for at in range(12)} | {"last": labelled([*"ab"])["y"]})
    text = summary_text(GeneralizedRRR(Y, data["x"], family="binomial").fit(0))
    assert "those of last = b, and of yes in the other 12 responses that are factors." in text
