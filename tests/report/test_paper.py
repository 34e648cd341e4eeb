import io

import numpy as np
import pandas as pd
import pytest

from rrstats import RRR, format_table
from tests.helpers import draw


def cells(latex):
    lines = (line.removesuffix(r"\\") for line in latex.splitlines() if line.endswith(r"\\"))
    return [[cell.strip() for cell in line.split(" & ")] for line in lines]


def test_labels_figures_and_pvalues():
    index = pd.MultiIndex.from_product([["a_1", "<b>"], ["x", "y"]], names=["pair", "response"])
    table = pd.DataFrame(
        {
            "df": [1.0, 2, 30, np.nan],
            "estimate": [1.23456, -0.0001, 20, np.inf],
            "tiny": [1.2e-3, 3.4e-3, 0, 0],
            "pvalue_adjusted": [0.0004, 0.001, 1, np.nan],
        },
        index,
    )
    latex = format_table(table, "latex")
    assert latex.count(r"\begin") == 1
    assert latex.startswith(r"\begin{tabular}{llrrrr}")
    assert cells(latex) == [
        ["pair", "response", "df", "estimate", "tiny", r"pvalue\_adjusted"],
        [r"a\_1", "x", "1", "1.235", "0.0012", r"\textless{}0.001"],
        ["", "y", "2", "0.000", "0.0034", "0.001"],
        [r"\textless{}b\textgreater{}", "x", "30", "20.000", "0.0000", "1.000"],
        ["", "y", "", "inf", "0.0000", ""],
    ]
    html = format_table(table, "html", decimals=2)
    assert html.count("<table") == 1
    assert "&lt;b&gt;" in html
    assert "&lt;0.01" in html


def test_the_tables_of_a_fit_keep_their_figures(elnino_model):
    results = elnino_model.fit(2)
    for table in (results.factor_table(top=2), results.anova(by="terms", rng=0)):
        rows = cells(format_table(table, "latex"))
        read = pd.read_csv(io.StringIO("\n".join(map(",".join, rows))))
        for name, column in table.select_dtypes("number").items():
            np.testing.assert_allclose(read[name], column, atol=5e-4)
    assert cells(format_table(pd.Series({"df": 2, "pvalue": 0.5}), "latex"))[1] == ["2", "0.500"]
    assert "global test" in format_table(RRR(*draw(10, 20)).fit(1).anova(rng=0), "html")
    assert len(cells(format_table(results.at_rank(0).factor_table(), "latex"))) == 1


def test_bad_input_is_named(elnino_model):
    with pytest.raises(TypeError, match="DataFrame or a Series, not RRRResults"):
        format_table(elnino_model.fit(), "latex")
    with pytest.raises(ValueError, match="latex"):
        format_table(elnino_model.fit().path, "word")
