import numpy as np
import pandas as pd
import pytest

from rrstats import Cointegration
from tests.cointegration_helpers import urca_data
from tests.helpers import close, summary_text

LEVELS, EXOG = urca_data()
BUSINESS_DAYS = pd.bdate_range("2021-01-04", periods=100)
MONTH_ENDS = pd.date_range("2000", periods=100, freq="BME")


def fit(levels, **options):
    return Cointegration(levels, **options).fit(1, method="asymptotic")


def with_index(index):
    return LEVELS.set_axis(index[: len(LEVELS)])


def with_cell(value, table=LEVELS):
    changed = table.copy()
    changed.iloc[10, -1] = value
    return changed


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "index",
    [
        BUSINESS_DAYS,
        BUSINESS_DAYS.delete([9, 10, 40]),
        BUSINESS_DAYS.tz_localize("America/New_York"),
        BUSINESS_DAYS.to_period("D"),
        pd.Index(BUSINESS_DAYS.date),
        BUSINESS_DAYS.strftime("%Y-%m-%d"),
        pd.bdate_range("2021", periods=80, freq="C", weekmask="Sun Mon Tue Wed Thu"),
        pd.date_range("2021-03-01", periods=80, tz="Europe/Paris"),
        pd.date_range("2021-03-27", periods=80, freq="h", tz="Europe/Paris"),
        pd.date_range("2000", periods=80, freq="SMS"),
        MONTH_ENDS,
        pd.date_range("2000", periods=80, freq="QS"),
        pd.date_range("1900", periods=80, freq="YE"),
        LEVELS.index.astype(str),
        pd.Index((2000 + np.arange(80) / 12).round(2)),
        pd.Index([f"row {number}" for number in range(80)]),
        pd.MultiIndex.from_product([range(20), range(4)]),
        pd.MultiIndex.from_product([range(1980, 2020), [1, 2]], names=["year", "half"]),
        pd.MultiIndex.from_product([range(2000, 2007), MONTH_ENDS[:12].month_name()]),
        pd.MultiIndex.from_product([BUSINESS_DAYS[:10], range(9, 17)], names=["date", "hour"]),
        pd.MultiIndex.from_product([map(str, range(2000, 2020)), [*"1234"]], names=["y", "q"]),
        pd.MultiIndex.from_product([["Chile"], MONTH_ENDS]),
        pd.MultiIndex.from_product([["Chile"], range(1900, 1980)]),
        pd.MultiIndex.from_arrays([np.repeat(["peg", "float"], 50), MONTH_ENDS]),
    ],
)
def test_ordinary_calendars_are_accepted(index):
    assert fit(with_index(index)).relations.index.equals(index[:80])


def test_the_summary_counts_holidays():
    assert "lack 3 business days" in summary_text(
        fit(with_index(BUSINESS_DAYS.delete([9, 10, 40])))
    )
    assert "business day" not in summary_text(fit(with_index(BUSINESS_DAYS)))


@pytest.mark.parametrize(
    "index",
    [
        BUSINESS_DAYS.delete(range(10, 15)),
        MONTH_ENDS.delete(9),
        pd.CategoricalIndex(MONTH_ENDS.delete(9)),
        pd.MultiIndex.from_product([["Chile"], MONTH_ENDS.delete(9)]),
        MONTH_ENDS.to_period("M").delete(9),
        MONTH_ENDS.strftime("%Y-%m").delete(9),
        pd.period_range("2000Q1", periods=81, freq="Q").astype(str).delete(9),
        *(pd.date_range("1900", periods=81, freq=f).delete(9) for f in ("h", "D", "W", "QE", "YS")),
    ],
)
def test_skipped_periods_are_refused(index):
    with pytest.raises(ValueError, match="skips periods"):
        Cointegration(with_index(index))


@pytest.mark.parametrize("index", [np.delete(np.arange(81), 9), np.arange(2020, 1940, -1)])
def test_uneven_numbers_are_doubted(index):
    with pytest.warns(UserWarning, match="equal steps"):
        Cointegration(with_index(index))


@pytest.mark.parametrize(
    "parts",
    [
        [["Chile", "Peru"], MONTH_ENDS[:40]],
        [["Chile", "Peru"], LEVELS.index[:40].astype(str)],
        [["Chile", "Peru"], range(1980, 2020)],
        [[152, 604], LEVELS.index[:40]],
        [MONTH_ENDS[:40], ["Chile", "Peru"]],
        [MONTH_ENDS[:40], [152, 604]],
    ],
)
def test_a_panel_is_refused(parts):
    with pytest.raises(ValueError, match=r"periods repeat\. A panel is not one long series"):
        Cointegration(with_index(pd.MultiIndex.from_product(parts)))


def test_a_panel_with_only_its_dates_is_not_told_to_sort_them():
    with pytest.raises(ValueError, match=r"repeats 2000-01-31.*panel"):
        Cointegration(with_index(MONTH_ENDS[:40].append(MONTH_ENDS[:40])))


@pytest.mark.parametrize(
    "index",
    [
        pd.MultiIndex.from_product([[152, 604], range(1980, 2020)]),
        pd.MultiIndex.from_product([range(1980, 2020), ["Chile", "Peru"]]),
        pd.MultiIndex.from_product([range(2000, 2020), range(4)], names=["year", "firm"]),
        pd.MultiIndex.from_product([[1, 2], range(40)], names=["firm", "month"]),
        pd.MultiIndex.from_product([range(2000, 2020), range(4)])[::-1],
        pd.Index(["Chile", "Peru"]).repeat(40),
        pd.Index([*range(1980, 2020)] * 2),
    ],
)
def test_what_may_be_a_panel_is_doubted(index):
    with pytest.warns(UserWarning, match="A panel is not one long series"):
        Cointegration(with_index(index))


def test_series_may_start_late_and_end_early():
    ragged = LEVELS.copy()
    ragged.iloc[:3, 0] = ragged.iloc[-1, 2] = np.nan
    results = fit(ragged, exog=EXOG)
    close(results.beta, fit(LEVELS[3:-1], exog=EXOG[3:-1]).beta)
    assert "4 rows. The rest run from 2000Q4 to 2019Q3" in summary_text(results)


def test_the_fewest_rows_that_are_allowed_give_finite_statistics():
    assert np.isfinite(fit(LEVELS[:15]).rank_test()["trace"]).all()
    with pytest.raises(ValueError, match="need at least 15, but there are 14"):
        Cointegration(LEVELS[:14])


def test_fifty_series_have_pvalues():
    walks = np.random.default_rng(0).normal(size=(200, 50)).cumsum(axis=0)
    results = Cointegration(walks, k_ar_diff=0).fit(method="asymptotic")
    assert results.rank_test()["max_eigenvalue_pvalue"].between(0, 1).all()
    assert "Tables are shortened" in summary_text(results)


@pytest.mark.parametrize(
    ("levels", "options", "message"),
    [
        (with_cell(np.nan), {}, "gap .* inside 'd', first in row 2002Q3"),
        (with_cell(-np.inf), {}, "infinite value lies inside 'd'"),
        (LEVELS, {"exog": with_cell(np.nan, EXOG)}, "gap .* inside 'shock'"),
        (LEVELS[::-1], {}, "out of order: 2019Q3 comes after 2019Q4"),
        (LEVELS.iloc[[0, *range(79)]], {}, "repeats 2000Q1"),
        (with_index(MONTH_ENDS.insert(3, pd.NaT)), {}, "missing date"),
        (with_index(MONTH_ENDS).reset_index(), {}, "dates in the column 'index'"),
        (LEVELS.assign(e=LEVELS["a"] - LEVELS["c"]), {}, "Collinear.* of 'a', 'c', 'e' are"),
        (LEVELS.assign(e=3.0), {"deterministic": "n", "k_ar_diff": 0}, "Collinear.* of 'e' are"),
        (LEVELS.assign(e=np.arange(80)), {"k_ar_diff": 0}, "Collinear.* of 'e' are"),
        (LEVELS.assign(e=LEVELS["b"].shift()), {}, "Collinear.* of 'b', 'e' are"),
        (LEVELS, {"exog": np.ones(80)}, "Collinear.* of 'x1' are"),
        (LEVELS, {"exog": np.ones(80), "deterministic": "ci"}, "Collinear.* of 'x1' are"),
        (LEVELS, {"exog": np.arange(80), "deterministic": "coli"}, "Collinear.* of 'x1' are"),
        (LEVELS, {"exog": LEVELS["a"].shift().rename("lag")}, "Collinear.* of 'lag', 'a' are"),
        (LEVELS, {"exog": np.arange(80) % 2, "seasons": 4}, "'seasons', 'x1' are"),
        (LEVELS * [1, 1e200, 1, 1], {}, "'b' are too large"),
        (LEVELS.assign(e="x"), {}, "levels must be numeric"),
        (LEVELS.set_axis([*"abca"], axis=1), {}, "names repeat in levels: 'a'"),
        (LEVELS.rename(columns={"a": "const"}), {"deterministic": "ci"}, "named 'const'"),
        (LEVELS["a"], {}, "from 2 to 50 series"),
        (np.ones((200, 51)), {}, "from 2 to 50 series"),
        (LEVELS[:0], {}, "Too few rows"),
        (with_index(MONTH_ENDS)[:1], {"k_ar_diff": "bic"}, "Too few rows"),
        (LEVELS, {"k_ar_diff": "aic", "maxlags": 20}, "Too few rows.*maxlags=20"),
        (LEVELS, {"maxlags": 4}, "needs a criterion"),
        (LEVELS, {"k_ar_diff": -1}, "k_ar_diff must be a whole number"),
        (LEVELS, {"k_ar_diff": "gcv"}, "k_ar_diff must be one of"),
        (LEVELS, {"deterministic": "li"}, "deterministic must be one of"),
        (LEVELS, {"exog": EXOG[1:]}, "exog has 79 rows"),
        (LEVELS, {"exog": EXOG[::-1]}, "index of exog differs"),
    ],
)
def test_bad_data_and_terms_name_their_cause(levels, options, message):
    with pytest.raises(ValueError, match=message):
        Cointegration(levels, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rank": 5}, "from 0 to 4"),
        ({"method": "wild"}, "method must be one of"),
        ({"normalize": ["a", "z"]}, "'z', which is not one of the series"),
        ({"signif": 5}, "between 0 and 1"),
        ({"signif": 0.01, "n_boot": 98}, "at least 99, for a p-value to reach"),
    ],
)
def test_bad_options_name_their_cause(options, message):
    with pytest.raises(ValueError, match=message):
        Cointegration(LEVELS).fit(**options)


def test_dates_whose_order_cannot_be_read_are_doubted():
    with pytest.warns(UserWarning, match="'31/01/2000', so the order of the rows is not checked"):
        Cointegration(with_index(MONTH_ENDS.strftime("%d/%m/%Y")))
