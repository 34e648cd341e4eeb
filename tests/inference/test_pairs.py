import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.api import families

from rrstats import RRR, GeneralizedRRR
from rrstats.core.sampling import Sampling
from rrstats.inference import flips
from tests.helpers import close
from tests.inference.test_means import DATA, fit
from tests.pair_helpers import experiment, findings

pytestmark = pytest.mark.filterwarnings("error")
QUICK = {"n_permutations": 99, "rng": 0}


def counts(right, data=DATA, family="poisson", **options):
    formula = f"count1 + count2 ~ {right}"
    return GeneralizedRRR.from_formula(formula, data, family=family, **options).fit(1)


def test_labels_and_signs():
    results = fit("factor(dose) * wet")
    with pytest.warns(UserWarning, match="too few rows"):
        table = results.pairwise("dose", by="wet", n_permutations=9)
    assert table.columns.tolist() == ["statistic", "pvalue", "pvalue_adjusted"]
    assert table.index.names == ["wet", "pair"]
    assert table.loc[True].index.tolist() == ["0.5 - 0", "6 - 0", "6 - 0.5"]
    each = results.pairwise_responses("dose", reference="0.5", **QUICK)["estimate"].unstack()
    means = results.marginal_means("dose")["estimate"].unstack()
    assert each.index.tolist() == ["0 - 0.5", "6 - 0.5"]
    close(each, means.loc[[0, 6]] - means.loc[0.5])


@pytest.mark.parametrize("metric", ["identity", "standardize", "residual"])
def test_two_levels_give_the_test_of_anova(metric):
    for groups in None, np.arange(90) % 10:
        results = fit("x + treated", weights="w", metric=metric, groups=groups)
        found = results.pairwise("treated", equal_var=groups is None, rng=0).iloc[0]
        expected = results.anova("margin", rng=1).loc["treated"]
        close(found["statistic"], expected["statistic"])
        # With ten groups both try every flip.
        assert found["pvalue"] == pytest.approx(expected["pvalue"], abs=0.08 * (groups is None))


def test_statistics_are_squared_t_and_raos_score():
    pairs = fit("site + x", weights="effort").pairwise_responses("site", **QUICK)
    expected = smf.wls("y2 ~ site + x", DATA, weights=DATA["effort"]).fit().tvalues["site[T.west]"]
    close(pairs.loc[("west - north", "y2"), "statistic"], expected**2)
    merged = DATA.assign(south=DATA["site"] == "south")
    null = smf.glm("count2 ~ south + x", merged, family=families.Poisson()).fit(tol=1e-13)
    expected = null.score_test(exog_extra=(DATA[["site"]] == "west").to_numpy(float))[0]
    for right in "site + x", "x + Condition(site)":
        pairs = counts(right).pairwise_responses("site", **QUICK)
        close(pairs.loc[("west - north", "count2"), "statistic"], np.squeeze(expected), 1e-6)


def test_a_gaussian_family_is_least_squares_even_for_a_control():
    formula = "y1 + y2 ~ x + Condition(site)"
    ours = GeneralizedRRR.from_formula(formula, DATA, family="gaussian").fit(0)
    found, expected = (
        one.pairwise_responses("site", **QUICK) for one in (ours, fit(formula[9:], rank=0))
    )
    close(found[["estimate", "se"]], expected[["estimate", "se"]], 1e-7)
    close(found["pvalue"], expected["pvalue"], 0.03)


def test_pvalues_against_every_flip_by_hand():
    """Each pair is fitted again without its difference, and all get the same signs."""
    data = pd.DataFrame({"level": np.resize([*"abc"], 9), "g": np.arange(9)})
    data = pd.concat([data, data.assign(level=np.roll(data["level"], 1))], ignore_index=True)
    data = pd.concat(
        [data, data[:9].assign(level=np.roll(data["level"][:9], 2))], ignore_index=True
    )
    Y = np.random.default_rng(0).normal(size=(27, 2)) + (data[["level"]] == "c").to_numpy()
    table = RRR.from_formula("Y ~ level", data, groups="g").fit(0).pairwise_responses("level")
    signs = np.array(list(itertools.product([1, -1], repeat=9)))[:256, data["g"]]
    dummies, ratios = pd.get_dummies(data["level"]).to_numpy(float), []
    for a, b, other in (0, 1, 2), (0, 2, 1), (1, 2, 0):
        given = np.column_stack([np.ones(27), dummies[:, other]])
        rest = np.eye(27) - given @ np.linalg.pinv(given)
        moved = (dummies[:, b] - dummies[:, a])[:, None] * (rest @ (signs[..., None] * (rest @ Y)))
        scores = moved.reshape(256, 3, 9, 2).sum(axis=1)
        ratios.append(scores.sum(axis=1) ** 2 / (scores**2).sum(axis=1))
    ratios = np.hstack(ratios)
    close(table["pvalue"], np.mean(ratios >= ratios[0] - 1e-9, axis=0))
    order, adjusted = np.argsort(-ratios[0]), []
    for step, at in enumerate(order):
        adjusted.append(np.mean(ratios[:, order[step:]].max(axis=1) >= ratios[0, at] - 1e-9))
    close(table["pvalue_adjusted"].iloc[order], np.maximum.accumulate(adjusted))


def test_a_seed_gives_the_same_signs_in_batches_of_any_size():
    found = [
        np.vstack(list(flips._signs(Sampling(np.arange(31)), 50, size, 0))) for size in (3, 50)
    ]
    close(*found)


def test_neither_rank_nor_penalty_matters():
    model = RRR.from_formula("y1 + y2 ~ site + x", DATA)
    expected = model.fit(2).pairwise_responses("site", **QUICK)
    for results in model.fit(0), model.fit_regularized("sparse", alpha=5):
        close(results.pairwise_responses("site", **QUICK), expected)
    penalised = counts("site + x").model.fit_regularized(alpha=5)
    close(*(one.pairwise_responses("site", **QUICK) for one in (penalised, counts("site + x"))))


def test_a_response_does_not_differ_where_it_is_absent():
    data = DATA.assign(y2=DATA["y2"].abs().where(DATA["site"] == "north", 0))
    results = fit("site", data, rank=1)
    assert abs(results.t_test("site[T.west] = site[T.south]")["effect"]["y2"].iloc[0]) > 0.01
    for equal_var in False, True:
        line = results.pairwise_responses("site", equal_var=equal_var, **QUICK).iloc[-1]
        assert line[["statistic", "pvalue", "pvalue_adjusted"]].tolist() == [0, 1, 1]
        assert abs(line["estimate"]) < 1e-12


def test_errors_follow_the_results():
    for results in (
        fit("site + x", groups=np.arange(90) % 15),
        fit("site + x").get_robustcov_results(),
    ):
        found = results.at_rank(1).pairwise_responses("site", reference="north", **QUICK)
        close(found["se"].unstack(), results.bse.iloc[1:3])
    results = counts("site + x", groups=np.arange(90) % 15)
    found = results.pairwise_responses("site", reference="north", **QUICK)
    close(found["se"].unstack(), results.at_rank(2).bse.iloc[1:3], 1e-6)


def test_a_robust_fit_leaves_out_its_outliers():
    spoilt = DATA.assign(y1=DATA["y1"] + 40 * (DATA.index < 2))
    robust = RRR.from_formula("y1 + y2 ~ site", spoilt).fit_robust(1)
    clean = fit("site", spoilt.drop(robust.outliers))
    close(*(one.pairwise_responses("site", **QUICK) for one in (robust, clean)))


@pytest.mark.parametrize("absorbed", ["g", "t"])
def test_absorbed_factors_are_as_controls(absorbed):
    data = DATA.assign(g=np.arange(90) % 15, t=np.arange(90) // 15)
    found, expected = (
        fit(f"site + {term}", data, groups="g").pairwise_responses("site", **QUICK)
        for term in (f"Absorb({absorbed})", f"Condition(factor({absorbed}))")
    )
    close(found[["estimate", "statistic"]], expected[["estimate", "statistic"]], 1e-7)
    close(found["pvalue"], expected["pvalue"], 0.05)
    with pytest.raises(ValueError, match="groups= in the model"):
        fit(f"site + Absorb({absorbed})", data).pairwise("site")
    with pytest.raises(ValueError, match=rf"is absorbed.*factor\({absorbed}\)"):
        fit(f"site + Absorb({absorbed})", data, groups="g").pairwise(absorbed)


@pytest.mark.parametrize("make", [fit, counts])
@pytest.mark.parametrize("equal_var", [False, True])
def test_blocks_hide_what_differs_between_them(make, equal_var):
    results = make("site")
    with pytest.warns(UserWarning, match="Nothing is left"):
        table = results.pairwise("site", blocks="site", equal_var=equal_var, **QUICK)
    assert table["pvalue"].tolist() == [1, 1, 1]
    assert (
        results.pairwise("site", blocks="wet", equal_var=equal_var, **QUICK)["pvalue"].min() < 0.2
    )


@pytest.mark.parametrize("make", [fit, counts])
def test_your_own_permutations(make):
    results, same = make("site + x"), np.tile(np.arange(90), (9, 1))
    assert results.pairwise("site", permutations=same)["pvalue"].tolist() == [1, 1, 1]
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(90), (999, 1)), axis=1)
    found = results.pairwise("site", permutations=orders)["pvalue"]
    close(found.to_numpy(), results.pairwise("site", equal_var=True, rng=1)["pvalue"], 0.1)


def test_repeated_rows():
    weighted, repeated = (
        counts("site", weights="w"),
        counts("site", DATA.loc[DATA.index.repeat(DATA["w"])]),
    )
    found, expected = (one.pairwise_responses("site", rng=0) for one in (weighted, repeated))
    close(found.iloc[:, :3], expected.iloc[:, :3], 1e-6)
    close(found["pvalue"].to_numpy(), expected["pvalue"], 0.1)


def test_classes():
    results = GeneralizedRRR.from_formula("site ~ wet + x", DATA, family="multinomial").fit(1)
    found, expected = results.pairwise("wet", rng=0), results.anova("margin", rng=0)
    close(found["statistic"].iloc[0], expected.loc["wet", "statistic"], 1e-6)
    assert found["pvalue"].iloc[0] == pytest.approx(expected.loc["wet", "pvalue"], abs=0.1)
    with pytest.raises(ValueError, match=r"use pairwise\(\)"):
        results.pairwise_responses("wet")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": "east"}, "no level 'east'. Its levels are 'north', 'south', 'west'"),
        ({"at": {"site": "west"}}, "two levels"),
        ({"equal_var": True}, "would permute single rows"),
        ({"n_permutations": 10**8}, "several GB"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        fit("site", groups=np.arange(90) % 15).pairwise("site", **options)


def test_false_findings_and_power_with_unequal_variances():
    rng, design = np.random.default_rng(0), {"sizes": (10, 20, 40, 20), "spreads": (4, 3, 1, 1)}
    fits = [experiment(rng, **design) for _ in range(60)]
    options = {"n_permutations": 59, "rng": rng}
    false, power = np.mean([findings(f.pairwise("dose", **options), "d") for f in fits], axis=0)
    assert false <= 0.12
    assert power > 0.3


def test_pyrifos(public_data):
    data = pd.read_csv(public_data / "data" / "pyrifos.csv")
    formula = "all_of(species) ~ factor(dose):factor(week) + Condition(factor(week))"
    options = {"term": "dose", "by": "week", "reference": 0, "rng": 0}
    context = {"species": list(data.columns[3:])}
    grouped = RRR.from_formula(formula, data, groups="ditch", context=context).fit(1)
    with pytest.warns(UserWarning, match="too few groups.*on 6 groups.*cannot be under 0.031"):
        assert grouped.pairwise(**options)["pvalue"].min() == 1 / 32
    plain = RRR.from_formula(formula, data, context=context).fit(1)
    found = plain.pairwise(**options, equal_var=True)["pvalue_adjusted"].unstack() <= 0.05
    assert found.loc[1:4, ["6 - 0", "44 - 0"]].all(axis=None)
    assert not found.loc[:0].any(axis=None)
