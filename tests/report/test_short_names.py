"""Shortened names stay distinct, and keep the part that tells them apart."""

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Text

from rrstats import RRR
from rrstats.report.text import shorten_all, width_of
from tests.helpers import draw

FOODS = ["whole_grains", "refined_grains", "processed_meat", "red_meat"]
VISITS = [f"serum_concentration_of_{what}_at_the_first_visit" for what in ("zinc", "iron", "lead")]


@pytest.fixture
def results():
    Y, X = draw(p=4, q=3)
    data = pd.DataFrame(X, columns=FOODS).join(pd.DataFrame(Y, columns=VISITS))
    formula = "starts_with('serum') ~ scale(all_of(foods))"
    return RRR.from_formula(formula, data, context={"foods": FOODS}).fit(2)


@pytest.mark.parametrize("coefficients", [False, True])
def test_in_the_summary(results, coefficients):
    text = str(results.summary(coefficients=coefficients))
    tables = text.partition("Rank chosen by")[2].partition("Notes:")[0]
    assert all(word in tables for word in [*FOODS, "zinc", "iron", "lead"])
    assert max(map(len, text.splitlines())) <= 78


@pytest.mark.parametrize("rank", [1, 2])
def test_in_plots(results, rank):
    figure = results.at_rank(rank).plot_biplot()
    texts = " ".join(text.get_text() for text in figure.findobj(Text))
    plt.close(figure)
    assert all(word in texts for word in [*FOODS, "zinc", "iron", "lead"])


@pytest.mark.parametrize(
    ("pattern", "parts"),
    [
        ("scale(all_of(foods))[{}]", FOODS),
        ("scale(all_of(foods))[{}]:treatment_group[T.placebo]", ["whole", "refined"]),
        ("poly(concentration_of_{}_in_serum, 2)[1]", ["zinc", "iron"]),
        ("TheConcentrationOf{}InSerumAtTheFirstVisit", ["Zinc", "Lead"]),
        ("region_of_residence[T.North and {} Yorkshire, with Hull]", ["East", "South"]),
    ],
)
def test_the_telling_part_is_kept(pattern, parts):
    short = shorten_all(map(pattern.format, parts), 21)
    assert all(part in short[pattern.format(part)] for part in parts)


def test_names_that_differ_in_two_places():
    pattern = "scale(all_of(foods))[{}_grains]:treatment_group[T.{}]:sex_at_birth[T.male]"
    pairs = [(food, arm) for food in ("whole", "fine") for arm in "AB"]
    short = shorten_all((pattern.format(*pair) for pair in pairs), 24)
    assert all(part in short[pattern.format(*pair)] for pair in pairs for part in pair)


PIECES = st.sampled_from(["a" * 9, "b", "_", "scale(x)", "[", "]", "...", "#1", "漢字", ":"])


@given(st.lists(st.lists(PIECES, max_size=12).map("".join), max_size=30), st.integers(6, 24))
def test_any_names_fit_and_stay_distinct(names, width):
    tails = ["", "a" * 30, "a" * 15 + "b" + "a" * 30]
    names = {head + name + tail for name in names for head in tails for tail in tails}
    short = shorten_all(sorted(names), width)
    assert len(set(short.values())) == len(names)
    assert all(width_of(form) <= width for form in short.values())
    assert all(short[name] == name for name in names if width_of(name) <= width)


def test_hundreds_of_names_that_need_numbers_still_fit():
    names = [f"{'a' * 20}{number}x{number}{'b' * 20}" for number in range(1000, 1300)]
    short = shorten_all(names, 9)
    assert len(set(short.values())) == len(names)
    assert max(map(width_of, short.values())) <= 9


@pytest.mark.parametrize(
    ("name", "width", "short"),
    [
        ("Gender[T.Male]:Stage[T.S2]", 22, "Gender[Male]:Stage[S2]"),
        ("Gender[T.Male]:Stage[T.S2]", 19, "G...[Male]:S...[S2]"),
        ("factor(week)[-4]:C(dose, contr.sum)[T.0.1]", 20, "week[-4]:dose[0.1]"),
        ("factor(week)-4:factor(dose)0.1", 20, "week[-4]:dose[0.1]"),
        ("time[T.10:30]:temperature_of_the_water", 22, "time[10:30]:tempera..."),
    ],
)
def test_an_interaction_keeps_its_levels(name, width, short):
    assert shorten_all([name], width) == {name: short}
