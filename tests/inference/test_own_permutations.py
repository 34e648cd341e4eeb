import numpy as np
import pandas as pd
import pytest

from rrstats import RRR, GeneralizedRRR
from tests.helpers import close, frozen

VEGAN = frozen("permutations")
Y, DATA, ORDERS = np.array(VEGAN["Y"]), pd.DataFrame(VEGAN["data"]), np.array(VEGAN["orders"]) - 1


def model(right, **options):
    return RRR.from_formula(f"Y ~ {right}", DATA, context={"Y": Y}, **options)


@pytest.mark.parametrize("by", ["model", "terms", "margin", "axis"])
@pytest.mark.parametrize("case", VEGAN["pvalues"], ids=lambda case: case["right"])
def test_pvalues_equal_vegans(case, by):
    table = model(case["right"]).fit().anova(None if by == "model" else by, permutations=ORDERS)
    # vegan 2.6 lets a later axis have a smaller p-value than an earlier one.
    close(table["pvalue"][:-1], np.maximum.accumulate(case[by]) if by == "axis" else case[by])


def test_they_win_over_the_groups_and_serve_every_test():
    plain, grouped = (model("a + x", groups=groups) for groups in (None, "plot"))
    table = plain.fit().anova("terms", permutations=ORDERS)
    assert grouped.fit().anova("terms", permutations=ORDERS).equals(table)
    compared = plain.fit().compare(model("a").fit(), permutations=ORDERS)
    alone = model("x + Condition(a)").fit().anova(permutations=ORDERS)
    assert compared["pvalue"].iloc[0] == alone["pvalue"].iloc[0]
    steps = plain.select_terms(alpha=1, r2_scope=False, permutations=ORDERS).steps
    first = model(steps.index[0]).fit().anova(permutations=ORDERS)
    assert steps["pvalue"].iloc[0] == first["pvalue"].iloc[0]


def test_each_response_gets_the_pvalue_that_it_has_alone():
    found = RRR(Y, DATA["x"]).fit().anova_responses(permutations=ORDERS)["pvalue"]
    alone = [RRR(y, DATA["x"]).fit().anova(permutations=ORDERS)["pvalue"].iloc[0] for y in Y.T]
    close(found, alone)


def test_a_family_permutes_as_told():
    counts = np.round(np.exp(Y / 2))

    def statistic(counts):
        fit = GeneralizedRRR(counts, DATA["x"], family="poisson").fit(0)
        return fit.anova(permutations=ORDERS[:19]).iloc[0]

    found = statistic(counts)
    permuted = [statistic(counts[order])["statistic"] for order in ORDERS[:19]]
    assert found["pvalue"] == (1 + np.sum(permuted >= found["statistic"])) / 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"permutations": ORDERS + 1}, "subtract 1"),
        ({"permutations": 99}, "use n_permutations"),
        ({"permutations": ORDERS[:, 1:]}, "each of the 32 rows"),
        ({"permutations": ORDERS // 2}, "once each"),
        ({"permutations": ORDERS, "blocks": "a"}, "not both"),
    ],
)
def test_bad_permutations(options, message):
    with pytest.raises(ValueError, match=message):
        model("x").fit().anova(**options)


def test_a_family_permutes_as_told_where_it_would_otherwise_flip():
    counts, effort = np.round(np.exp(Y / 2)), np.linspace(0, 1, len(Y))

    def line(x):
        fit = GeneralizedRRR(counts, x, family="poisson", offset=effort).fit(0)
        return fit.anova(permutations=ORDERS[:19], rng=0).iloc[0]

    noise = np.random.default_rng(0).normal(size=(3, len(Y)))
    for x in noise:
        permuted = [line(x[np.argsort(order)])["statistic"] for order in ORDERS[:19]]
        assert line(x)["pvalue"] == (1 + np.sum(permuted >= line(x)["statistic"])) / 20
