import pickle
import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.special import softmax

from rrstats import RRR, GeneralizedRRR, RRRResults
from tests.helpers import REFERENCE, close, frozen

EMMEANS = frozen("emmeans")
DATA = pd.DataFrame(EMMEANS["data"]).astype({"z": float})
pytestmark = pytest.mark.filterwarnings("error", "ignore:There are too few")


def fit(right, data=DATA, rank=2, **options):
    return RRR.from_formula(f"y1 + y2 ~ {right}", data, **options).fit(rank)


@pytest.mark.parametrize("case", EMMEANS["cases"], ids=lambda case: case["right"])
def test_emmeans(case):
    options = {name: case[name] for name in ("family", "weights", "subset") if name in case}
    formula = f"{' + '.join(case['responses'])} ~ {case['right']}"
    model = (GeneralizedRRR if "family" in case else RRR).from_formula(formula, DATA, **options)
    where = {"term": case["term"], "by": case.get("by"), "at": case.get("at")}
    means = model.fit(2).marginal_means(**where)
    assert means.columns.tolist() == ["estimate", "se", "lower", "upper"]
    first = means.index.get_level_values(case["term"])[0]
    pairs = model.fit(1).pairwise_responses(**where, reference=first, n_permutations=9)
    for name in case["responses"]:
        close(means.xs(name, level="response").to_numpy(), np.array(case["means"][name]), 1e-8)
        found = pairs.xs(name, level="response")[["estimate", "se"]]
        close(found.to_numpy(), np.array(case["pairs"][name]), 1e-8)


def test_labels():
    means = fit("factor(dose) * site + wet").marginal_means("dose", by=["wet", "site"])
    assert means.index.names == ["wet", "site", "dose", "response"]
    assert means.index[[0, 3, -1]].tolist() == [
        (False, "north", 0, "y1"), (False, "north", 0.5, "y2"), (True, "west", 6, "y2"),
    ]  # fmt: skip


@pytest.mark.parametrize(
    "term", ["C(dose)", "C(dose, sum)", "as.factor(dose)", "relevel(factor(dose), '6')"]
)
def test_any_spelling_and_coding_of_a_factor(term):
    expected, results = fit("factor(dose) * site").marginal_means("dose"), fit(f"{term} * site")
    for name in "dose", term:
        close(results.marginal_means(name).loc[expected.index], expected)


def test_a_factor_that_is_cut_from_a_number():
    bands = DATA.assign(band=pd.cut(DATA["x"], [0, 0.6, 1.5, 99]))
    for term, own in ("site", "site"), ("x", "band"):
        found = fit("site * cut(x, c(0, 0.6, 1.5, 99))").marginal_means(term)
        close(found.to_numpy(), fit("site * band", bands).marginal_means(own).to_numpy())


def at_sites(results, **columns):
    return results.predict({"site": ["north", "south", "west"], **columns}).to_numpy().ravel()


def test_a_jump_follows_its_number():
    results = fit("site + x + I(x > 0.5)")
    close(results.marginal_means("site")["estimate"].to_numpy(), at_sites(results, x=DATA.x.mean()))


def test_gaps_that_the_formula_fills_are_no_part_of_the_mean():
    results = fit("site + ifelse(is.na(z), 9, z)")
    close(results.marginal_means("site")["estimate"].to_numpy(), at_sites(results, z=DATA.z.mean()))


def test_dates_matrices_and_functions_of_your_own():
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(90), "D")
    M = DATA[["x", "z2"]].to_numpy()
    context = {"M": M, "twice": lambda x: 2 * x}
    results = fit("site * day + M + twice(effort)", DATA.assign(day=days), context=context)
    typical = {"M": np.tile(M.mean(axis=0), (3, 1)), "effort": DATA["effort"].mean()}
    for at, day in (None, days.mean()), ({"day": days[3]}, days[3]):
        found = results.marginal_means("site", at=at)["estimate"].to_numpy()
        close(found, at_sites(results, day=day, **typical))


def test_sparse_columns():
    columns = np.column_stack([DATA["treated"], DATA["w"], np.sign(DATA["z2"]) * DATA["wet"]])
    frame = pd.DataFrame(columns, columns=["a", "b", "c"])
    sparse = frame.astype(pd.SparseDtype(float, 0.0))
    found, expected = (fit("site + a + b + c", DATA.join(one)) for one in (sparse, frame))
    close(found.marginal_means("site"), expected.marginal_means("site"))
    found, expected = (
        fit("site + M", context={"M": M}) for M in (scipy.sparse.csr_array(columns), columns)
    )
    close(found.marginal_means("site"), expected.marginal_means("site"))


def test_many_factors_need_no_grid_of_all_their_levels():
    rng = np.random.default_rng(0)
    flags = pd.DataFrame(rng.random((90, 40)) < 0.5).add_prefix("f")
    results = fit("site + starts_with('f')", DATA.join(flags))
    both = [at_sites(results, **dict.fromkeys(flags, value)) for value in (False, True)]
    close(results.marginal_means("site")["estimate"].to_numpy(), np.mean(both, axis=0))


@pytest.mark.parametrize("family", [None, "poisson"])
def test_a_low_rank_and_groups_give_the_limits_of_a_prediction(family):
    model, options = (GeneralizedRRR, {"family": family}) if family else (RRR, {})
    formula = "count1 + count2 ~ site + x"
    results = model.from_formula(formula, DATA, groups=np.arange(90) % 9, **options).fit(1)
    new = {"site": ["north", "south", "west"], "x": DATA["x"].mean()}
    expected = results.get_prediction(new).summary_frame(0.2).sort_index(level="row").iloc[:, :4]
    close(results.marginal_means("site", alpha=0.2).to_numpy(), expected.to_numpy())


def test_a_penalised_fit_has_means_but_no_errors():
    for results in (
        RRR.from_formula("y1 + y2 ~ site + x", DATA).fit_regularized("ridge", alpha=9, rank=2),
        GeneralizedRRR.from_formula("count1 + count2 ~ site + x", DATA, family="poisson")
        .fit_regularized(alpha=3),
    ):  # fmt: skip
        means = results.marginal_means("site")
        close(means["estimate"].to_numpy(), at_sites(results, x=DATA["x"].mean()))
        assert means[["se", "lower", "upper"]].isna().all(axis=None)


def test_classes_are_averaged_as_log_odds():
    results = GeneralizedRRR.from_formula("site ~ wet + factor(dose)", DATA, family="multinomial")
    results, grid = results.fit(2), {"wet": [True] * 3, "dose": [0, 0.5, 6]}
    means = results.marginal_means("wet").loc[True]
    close(means["estimate"].to_numpy(), softmax(results.predict(grid, which="linear").mean()))
    assert np.all(np.diff(means[["lower", "estimate", "upper"]], axis=1) > 0)


def test_a_mean_that_needs_an_empty_cell_is_nan():
    results = fit("factor(dose) * site", subset="dose != 6 | site != 'west'")
    with pytest.warns(UserWarning, match="do not determine the means at 'west'"):
        means = results.marginal_means("site")
    assert means.loc["west"].isna().all(axis=None)
    assert means.drop("west").notna().all(axis=None)
    assert results.marginal_means("site", at={"dose": [0, 0.5]}).notna().all(axis=None)
    with pytest.warns(UserWarning, match="the difference 'west - north', 'west - south'"):
        pairs = results.pairwise_responses("site", n_permutations=9)
    assert pairs.isna().sum(axis=1).tolist() == [0, 0, 5, 5, 5, 5]


def test_gaps_leave_one_responses_mean_open():
    data = DATA.assign(count2=DATA["count2"].mask(DATA["site"] == "west"))
    results = GeneralizedRRR.from_formula("count1 + count2 ~ site", data, family="poisson").fit(2)
    with pytest.warns(UserWarning, match="means of 'count2' at 'west'"):
        means = results.marginal_means("site")["estimate"].unstack()
    close(means.fillna(-1), data.groupby("site")[["count1", "count2"]].mean().fillna(-1), 1e-7)
    pairs = results.pairwise_responses("site", rng=0).xs("count2", level="response")
    assert pairs["estimate"].isna().tolist() == [False, True, True]
    assert pairs["pvalue"].iloc[1:].tolist() == [1, 1]


def test_an_absent_species_spoils_only_its_own_level():
    data = DATA.assign(count2=DATA["count2"].where(DATA["site"] == "north", 0))
    model = GeneralizedRRR.from_formula("count1 + count2 ~ site", data, family="poisson")
    with pytest.warns(UserWarning, match="(?i)separat"):
        results = model.fit(2)
    by_site, means = data.groupby("site")[["count1", "count2"]], results.marginal_means("site")
    close(means["estimate"].unstack(), by_site.mean(), 1e-6)
    errors = np.sqrt(by_site.mean() / by_site.count()).replace(0, np.inf)
    close(means["se"].unstack(), errors, 1e-6)
    pairs = results.pairwise_responses("site", rng=0).xs("count2", level="response")
    assert pairs["pvalue"].tolist() == [0.001, 0.001, 1]
    assert pairs["estimate"].isna().tolist() == [False, False, True]


def test_a_fit_without_residuals_says_why_it_has_no_errors():
    results = fit("site", DATA.drop_duplicates("site"))
    with pytest.warns(UserWarning, match="no standard errors.*residual degrees"):
        assert results.marginal_means("site")["se"].isna().all()


@pytest.mark.parametrize("remove_data", [False, True])
def test_a_saved_model(tmp_path, remove_data):
    M = DATA[["effort", "z2"]].to_numpy()
    results = fit(
        "factor(dose) * wet + log(x) + z + M", groups=np.arange(90) % 15, context={"M": M}
    )
    results.save(tmp_path / "model", remove_data=remove_data)
    for loaded in results.load(tmp_path / "model"), pickle.loads(pickle.dumps(results)):
        close(loaded.marginal_means("dose", by="wet"), results.marginal_means("dose", by="wet"))
    loaded = results.load(tmp_path / "model")
    if remove_data:
        with pytest.raises(ValueError, match="needs the training rows"):
            loaded.pairwise("wet")
    else:
        close(loaded.pairwise_responses("wet", rng=0), results.pairwise_responses("wet", rng=0))


@pytest.mark.parametrize("method", ["marginal_means", "pairwise", "pairwise_responses"])
@pytest.mark.parametrize(
    ("term", "options", "message"),
    [
        (
            "sites",
            {},
            "no variable 'sites'. Its factors are 'dose', 'site'. Its numeric .* 'z', 'x'",
        ),
        ("site", {"by": "week"}, "no variable 'week'"),
        ("site", {"at": {"depth": 1}}, "no variable 'depth'"),
        ("z", {}, r"'z' is numeric.* write factor\(z\)"),
        ("log(x)", {}, r"write factor\(x\).*at={'x'"),
        ("site", {"by": "x"}, r"write factor\(x\)"),
        ("site", {"by": "site"}, "other variables than the term"),
        ("site", {"at": {"dose": 5}}, "'dose' has no level 5. Its levels are 0, 0.5, 6"),
        ("site", {"at": {"x": "high"}}, "finite numbers for 'x'"),
        ("site", {"at": {"x": []}}, "no value for 'x'"),
        ("site", {"at": {"x": -1}}, "no value at the typical 'x'"),
    ],
)
def test_errors_say_what_there_is(method, term, options, message):
    with pytest.raises(ValueError, match=message):
        getattr(fit("factor(dose) + site + z + log(x)"), method)(term, **options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: RRR(DATA[["y1", "y2"]], DATA[["x"]]).fit(), r"from_formula\(\)"),
        (lambda: fit("site + x", dd.from_pandas(DATA, 2)), "data in memory"),
        (lambda: RRRResults.load(REFERENCE / "saved" / "format4_formula.rrr"), "earlier release"),
        (lambda: fit("site + Absorb(wet)"), r"Condition\(factor\(wet\)\)"),
        (lambda: fit("site + x.shift(1)"), "Make it a column"),
    ],
)
def test_models_without_means(make, message):
    results = make()
    with pytest.raises(ValueError, match=message):
        results.marginal_means("site")


def test_means_that_a_separated_control_decides_come_with_a_warning():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.resize([*"ab"], 60), "site": np.resize([*"uvw"], 60)})
    data = data.assign(common=rng.poisson(5, 60), local=rng.poisson(5, 60) * (data.site != "u"))
    model = GeneralizedRRR.from_formula(
        "common + local ~ g + Condition(site)", data, family="poisson"
    )
    with pytest.warns(UserWarning, match="means of 'local' have an infinite"):
        model.fit(1).marginal_means("g")
    with warnings.catch_warnings(action="error"):
        means = model.fit(1).marginal_means("g", at={"site": ["v", "w"]})
    assert means["estimate"].between(4, 6).all()
