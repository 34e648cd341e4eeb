import csv
import io
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib.summary import Summary

from rrstats import RRR, GeneralizedRRR
from rrstats.report.text import width_of
from tests.benchmarks.timing import peak_bytes
from tests.helpers import draw, summary_text

NAMES = ["a<b>", "x_1%", "poly(x, 2)[1]", "=1+1", '$\\"&;@']


def test_the_summary_of_elnino(elnino_model):
    results = elnino_model.fit()
    summary, text = results.summary(), summary_text(results)
    assert isinstance(summary, Summary)
    assert repr(summary) == str(summary)
    for expected in (
        "Responses (6): JUL, AUG, SEP, ... No. Observations: 61",
        "Selected by: GCV, exact df",
        "R-squared: 0.673 Df Residuals: 348.96",
        "0 0.000 0.00 0 1.2171 1.2171 70.7 70.7",
        "-> 1 17.1658 0.673 11.04 11 0.4242* 0.4247* -309.1* -266.2*",
        "6 0.1285 0.685 36.00 36 0.4734 0.4686 -273.1 -133.2",
        "naive df 1 1 1 1 1 1 1",
    ):
        assert expected in text
    assert "Selected by: user" in summary_text(results.at_rank(3))
    assert "GIC" in str(elnino_model.fit(criterion="gic").summary().tables[1])


def test_a_clean_fit_has_no_notes():
    Y, X = draw(200)
    assert "Notes" not in summary_text(RRR(Y, X).fit())
    assert 'y2 dominates the fit, with 100% of the variation. Consider metric="standardize"' in (
        summary_text(RRR(Y * [1, 1000, 1, 1], X).fit())
    )
    assert "dominates" not in summary_text(RRR(Y * [1, 1000, 1, 1], X, metric="standardize").fit())
    assert "collinear): x6." in summary_text(RRR(Y, np.column_stack([X, np.full(200, 7)])).fit())
    nearly = np.column_stack([X, X[:, 0].round(7)])
    assert "unstable coefficients: x1, x6" in summary_text(RRR(Y, nearly).fit())


def test_a_long_path_keeps_the_neighbours_of_the_choice():
    results = RRR(*draw(700, 500, 800)).fit(250)
    lines = str(results.summary()).splitlines()
    assert len(lines) < 75
    ranks = [row[0].split()[-1] for row in results.summary().tables[1].data[1:]]
    assert ranks == ["0", "1", "2", "3", "...", *map(str, range(247, 254)), "...", "500"]
    assert "see the result's path and params" in summary_text(results)
    assert "a near tie between singular values 250 and 251" in summary_text(results)


@pytest.mark.parametrize("units", [1e-90, 1e-6, 1, 1e5, 1e90])
@pytest.mark.parametrize("stem", ["v", "long_name_" * 20, "遺伝子" * 20])
def test_lines_stay_within_80_columns_and_numbers_stay_whole(units, stem):
    Y, X = draw(60, 25, 9)
    endog = pd.DataFrame(Y * units * np.r_[30, np.ones(8)]).add_prefix(stem)
    model = RRR(endog, pd.DataFrame(X).add_prefix(stem + "x"), weights=np.ones(60))
    for results in (
        model.fit(criterion="rsc"),
        model.fit_regularized(),
        model.fit_cv(penalty="ridge", rng=0),
    ):
        summary = results.summary(coefficients=results.alpha is None)
        assert max(map(width_of, str(summary).splitlines())) <= 80
        cells = [
            cell.strip()
            for table in summary.tables[1:]
            for row in table.data[1:]
            for cell in row[1:]
            if stem not in cell
        ]
        assert set(cells) - {""} <= set(str(summary).split())


@pytest.fixture
def odd_summary():
    Y, X = draw(q=5)
    X[:, 4] = X[:, 0]
    endog, exog = pd.DataFrame(Y, columns=NAMES), pd.DataFrame(X, columns=NAMES)
    return RRR(endog, exog).fit().summary(coefficients=True)


def test_names_stay_text_in_html(odd_summary):
    tags, texts = set(), []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = (lambda tag, _: tags.add(tag)), texts.append
    parser.feed(odd_summary._repr_html_())
    assert tags == {"table", "caption", "tr", "th", "td", "p", "br"}
    assert set(NAMES) <= set(texts)
    assert any("collinear): a<b>, " in text for text in texts)


def test_names_stay_text_in_csv(odd_summary):
    rows = list(csv.reader(io.StringIO(odd_summary.as_csv())))
    cells = {cell for row in rows for cell in row}
    assert {*NAMES, "'=1+1"} - cells == {"=1+1"}
    assert all(re.fullmatch(r"[-+e.\d]+", cell) for cell in cells if cell.startswith(tuple("=+-@")))


def test_names_stay_text_in_latex(odd_summary):
    latex = odd_summary.as_latex()
    for escaped in (
        r"a\textless{}b\textgreater{}",
        r"x\_1\%",
        "poly(x, 2){[}1{]}",
        r'\$\textbackslash{}"\&',
    ):
        assert escaped in latex
    assert not re.search(r"(?<!\\)[%_$#]|[<>|]", latex)


def test_control_characters_are_spelt_out():
    Y, X = draw(q=1)
    text = str(RRR(pd.Series(Y[:, 0], name="a\nb\x1b[31m"), X).fit().summary())
    assert "a\\nb\\x1b[31m" in text
    assert "\x1b" not in text


@pytest.mark.parametrize("units", [np.ones(9), np.geomspace(1e-9, 1e9, 9)], ids=["alike", "unlike"])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_each_dependence_is_listed_apart(units, offset):
    Y, X = draw(60)
    X = X.round(3) + offset
    extra = [X[:, 0] + X[:, 1], 2 * X[:, 3], np.full(60, 0.1), X[:, 4] - 1]
    results = RRR(Y, np.column_stack([X, *extra]) * units, controls=X[:, 2]).fit()
    assert "collinear): z1, x3; x1, x2, x6; x4, x7; x5, x9; x8. Their" in summary_text(results)


def test_a_huge_table_of_tests_reads_the_same_in_a_fraction_of_the_memory(monkeypatch):
    results = RRR(*draw(30, 20, 100)).fit(2)
    usual = results.summary(coefficients=True)
    monkeypatch.setattr("rrstats.report.summary._MOST_CELL_ROWS", 0)
    plain = results.summary(coefficients=True)
    for form in ("as_text", "as_html", "as_latex", "as_csv"):
        assert getattr(plain, form)() == getattr(usual, form)()
    assert peak_bytes(lambda: results.summary(coefficients=True)) < 15 * len(plain.as_text())


def test_warnings_come_first_and_apart():
    Y, X = draw(200)
    Y[0, 0] = np.nan
    model = RRR.from_formula("Y ~ X", {"Y": Y * [1, 1000, 1, 1], "X": X})
    warnings, _, notes = summary_text(model.fit()).partition("Warnings:")[2].partition("Notes:")
    assert warnings.startswith(" [1] The scale of")
    assert "dropped" not in warnings
    assert "] 1 row dropped" in notes
    Y[:30, 0] = np.nan
    assert "Warnings: [1] 30 rows dropped" in summary_text(RRR(Y, X, missing="drop").fit())
    assert "Warnings" not in summary_text(RRR(*draw(200)).fit_auto())


@pytest.mark.parametrize("family", [None, "poisson"])
def test_many_variables_give_way_to_the_strongest_of_each_factor(family):
    rng = np.random.default_rng(0)
    X, loadings = rng.normal(size=(300, 40)), np.zeros(30)
    loadings[[27, 12]] = 0.9, -0.5
    Y = rng.poisson(np.exp(1 + np.outer(X[:, 33] - X[:, 21] / 2, loadings) / 2))
    results = (GeneralizedRRR(Y, X, family=family) if family else RRR(Y, X)).fit(1)
    first, second = results.summary().tables[-1].body[:2]
    assert [first[2], first[4], second[2], second[4]] == ["x34", "y28", "x22", "y13"]
    figures = [results.explained_variation().iloc[0, 0], *results.factor_table(top=1).standardized]
    np.testing.assert_allclose([float(first[at]) for at in (1, 3, 5)], figures, atol=5e-3)
    assert "Coefficients" not in summary_text(results)


def test_a_rotated_fit_shows_its_factors_beside_its_coefficients(elnino_model):
    tables = elnino_model.fit(2).rotate().summary().tables
    assert [table.header[0] for table in tables[-2:]] == ["Factor", "Coefficients"]


def test_the_summary_of_a_wide_fit_has_sixty_lines_and_three_notes():
    summary = str(RRR(*draw(40, 200, 30)).fit_auto().summary())
    assert len(summary.splitlines()) <= 60
    assert len(re.findall(r"^\[\d", summary.partition("Notes:")[2], re.MULTILINE)) <= 3
