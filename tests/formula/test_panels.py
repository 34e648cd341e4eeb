"""Lags, and their like, in data that have several units."""

import re

import numpy as np
import pandas as pd
import pytest

from rrstats import RRR, FormulaError, GeneralizedRRR
from tests.helpers import close

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

VALUES = np.random.default_rng(0).normal(size=(2, 4, 8))
PANEL = pd.DataFrame(
    {"firm": np.repeat([*"abcd"], 8), "year": np.tile(np.arange(8), 4)}
    | {"half": np.repeat([0, 1], 16), "y": VALUES[0].ravel(), "x": VALUES[1].ravel()}
)
BY_YEAR = PANEL.sort_values(["year", "firm"])
FUNCTIONS = {
    "rolled": lambda x: x.rolling(3).mean(),
    "within": lambda x, unit: x.groupby(unit).shift(1),
    "by_firm": lambda x: x.groupby(PANEL["firm"]).diff(),
    "standard": lambda x: (x - x.mean()) / x.std(),
    "jitter": lambda x: x + np.random.default_rng().normal(size=len(x)),
}


def build(formula, data=PANEL, model=RRR, **options):
    return model.from_formula(formula, data, context=FUNCTIONS, **options)


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ y.shift(1) + Absorb(firm)",
        "y ~ x.shift(-1) + Absorb(year + firm)",
        "y.diff(1) ~ x + Absorb(factor(firm))",
        "y ~ x + Condition(abs(x.pct_change())) + Absorb(firm:half)",
        "y ~ rolled(x) + Absorb(firm)",
        "y ~ np.cumsum(x) + Absorb(firm + half)",
        "y ~ I(x.shift(1) > 0) + Absorb(firm)",
    ],
)
@pytest.mark.parametrize("data", [PANEL, BY_YEAR.iloc[1:]], ids=["by firm", "by year"])
def test_a_lag_across_the_units_gives_a_warning(formula, data):
    with pytest.warns(UserWarning, match=r"runs along all rows.*groupby\('firm'\)"):
        build(formula, data)


@pytest.mark.parametrize(
    ("formula", "data", "options"),
    [
        ("y ~ within(y, firm) + Absorb(year + firm)", BY_YEAR, {}),
        ("y ~ scale(within(y, firm)) + Absorb(year)", PANEL, {}),
        ("y ~ by_firm(x) + Absorb(firm)", PANEL, {}),
        ("y ~ y.shift(4) + Absorb(firm)", BY_YEAR, {}),
        ("y ~ y.shift(1) + Absorb(firm)", PANEL, {"subset": "year > 0"}),
        ("y ~ ifelse(firm == firm.shift(1), y.shift(1), NA) + Absorb(firm)", PANEL, {}),
        ("y ~ standard(x) + x.rank() + I(x > x.median()) + jitter(x) + Absorb(firm)", PANEL, {}),
        ("y ~ y.shift(1) + Absorb(year)", PANEL.set_axis(pd.date_range("2020", periods=32)), {}),
        ("y ~ y.shift(1)", PANEL.set_index(["firm", "year"]).loc[["a"]], {}),
    ],
)
def test_what_stays_within_the_units_gives_none(formula, data, options):
    assert build(formula, data, **options).nobs > 0


@pytest.mark.parametrize("model", [RRR, GeneralizedRRR])
@pytest.mark.parametrize(
    ("term", "data"),
    [
        ("lag(y)", BY_YEAR),
        ("y.shift(1)", BY_YEAR.set_index(["year", "firm"])),
        ("y.shift(1)", PANEL.set_index(["firm", "year"]).rename_axis([None, None])),
    ],
)
def test_the_advice_gives_the_lag_within_each_unit(model, term, data):
    with pytest.raises((FormulaError, UserWarning)) as caught:
        build(f"y ~ {term}", data, model)
    column = eval(re.search(r"as in (data.*)\.$", str(caught.value))[1], {"data": data})
    ours = build("y ~ before", data.assign(before=column), model).fit(1)
    slope, intercept = np.polyfit(VALUES[0, :, :-1].ravel(), VALUES[0, :, 1:].ravel(), 1)
    close(ours.params["y"], [intercept, slope], 1e-6)


@pytest.mark.parametrize("groups", ["firm", PANEL["firm"]], ids=["name", "labels"])
@pytest.mark.parametrize("model", [RRR, GeneralizedRRR])
def test_groups_show_a_panel_too(groups, model):
    with pytest.warns(UserWarning, match=re.escape("data.groupby('firm')['y'].shift(1)")):
        build("y ~ y.shift(1)", model=model, groups=groups)
    build("y ~ within(y, firm)", model=model, groups=groups)
