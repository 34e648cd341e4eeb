"""Permutation tests for families, and of each response."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from rrstats import RRR, GeneralizedRRR, read_table
from rrstats.core.sampling import Sampling
from rrstats.inference.permutation import Permuter
from tests.generalized_helpers import MIXTURE, by_name, draw_correlated, draw_table
from tests.helpers import close


def rao(y, given, tested, family, **options):
    """By regressing the Pearson residuals of statsmodels' fit on the weighted columns."""
    null = sm.GLM(y, given, family, **options).fit(tol=1e-12)
    roots = np.sqrt(null.model.weights)[:, None]
    fitted = sm.OLS(null.resid_pearson, np.hstack([given, tested]) * roots).fit().fittedvalues
    return fitted @ fitted


def test_the_statistics_are_raos():
    names = ("binomial", "poisson")
    Y, X = draw_table(names, q=2, gaps=0.1)
    offset, weights = np.cos(np.arange(80)) / 3, np.arange(80) % 3
    model = GeneralizedRRR(Y, X, family=by_name(names), offset=offset, weights=weights)
    fit, design = model.fit(0), sm.add_constant(X)
    expected = {"terms": np.empty((4, 2)), "margin": np.empty((4, 2))}
    for at, family in enumerate([sm.families.Binomial(), sm.families.Poisson()]):
        seen = ~np.isnan(Y[:, at]) & (weights > 0)
        y, rows = Y[seen, at], design[seen]
        options = {"offset": offset[seen], "var_weights": weights[seen]}
        for term in range(1, 5):
            for by, given in (("terms", rows[:, :term]), ("margin", np.delete(rows, term, 1))):
                expected[by][term - 1, at] = rao(y, given, rows[:, [term]], family, **options)
    for by, values in expected.items():
        close(fit.anova_responses(by, n_permutations=1)["statistic"], values.ravel(), 1e-5)
        close(fit.anova(by, n_permutations=1)["statistic"], values.sum(axis=1), 1e-5)


def test_classes_have_the_score_statistic_of_mnlogit():
    y, X = draw_table("multinomial", n=150, q=3)
    null = sm.MNLogit(y, sm.add_constant(X[:, :2])).fit(disp=False, tol=1e-12)
    whole = sm.MNLogit(y, sm.add_constant(X))
    at = np.vstack([null.params, np.zeros((2, 2))]).ravel("F")
    expected = -whole.score(at) @ np.linalg.solve(whole.hessian(at), whole.score(at))
    larger, smaller = (GeneralizedRRR(y, one, family="multinomial").fit(0) for one in (X, X[:, :2]))
    close(larger.compare(smaller, n_permutations=1).iloc[0, :2], [2, expected], 1e-6)


def test_pvalues_are_those_of_permuting_and_stepping_down_by_hand():
    Y, X = draw_table("binomial", n=40, p=3, signal=0.15)
    given, family = sm.add_constant(X[:, :1]), sm.families.Binomial()
    tested = sm.OLS(X[:, 1:], given).fit().resid
    permuter = Permuter(29, np.zeros(40, int), np.random.default_rng(1), Sampling(np.arange(40)))
    orders = [np.arange(40), *next(permuter.batches(29))]
    found = np.array([[rao(y, given, tested[order], family) for y in Y.T] for order in orders])
    fit = GeneralizedRRR(Y, X[:, 1:], controls=X[:, 0], family="binomial").fit(0)
    table, adjusted, least = fit.anova_responses(n_permutations=29, rng=1), np.empty(4), 0
    areas = np.mean(found[:, None] >= found, axis=0)
    assert areas[0].min() > 1 / 30  # or the counts alone could not order the responses
    for at in np.argsort(areas[0]):
        rest = areas[:, areas[0] >= areas[0, at]]
        adjusted[at] = least = max(least, np.mean(rest.min(axis=1) <= areas[0, at]))
    close(table["pvalue"], areas[0])
    close(table["pvalue_adjusted"], adjusted)
    totals = found.sum(axis=1)
    assert fit.anova(n_permutations=29, rng=1)["pvalue"].item() == np.mean(totals >= totals[0])


def test_flips_are_those_of_a_wild_bootstrap_by_hand():
    """With nine rows, all 255 other flips are tried."""
    rng = np.random.default_rng(0)
    z, x = sm.add_constant(rng.normal(size=9)), rng.normal(size=(9, 1))
    Y = rng.poisson(np.exp(3 + np.outer(z[:, 1], [0.5, -0.3]) + rng.normal(0, 0.4, (9, 2))))
    signs, parts = np.array(list(itertools.product([1, -1], repeat=9)))[:256], 0
    for y in Y.T:
        mean = sm.GLM(y, z, sm.families.Poisson()).fit(tol=1e-12).mu
        variance = mean * (1 + mean * max(np.sum((y - mean) ** 2 / mean) - 9, 0) / mean.sum())
        roots = (mean / np.sqrt(variance))[:, None]
        rest = np.eye(9) - (z * roots) @ np.linalg.pinv(z * roots)
        tested, residuals = (rest @ (x * roots))[:, 0], rest @ ((y - mean) / np.sqrt(variance))
        flipped = np.vstack([residuals, signs[1:] * residuals / np.sqrt(np.diag(rest)) @ rest])
        scores = flipped * tested / np.linalg.norm(tested) / np.linalg.norm(residuals)
        parts += np.array([scores.sum(axis=1) ** 2, np.sum(scores**2, axis=1)])
    ratios = parts[0] / parts[1]
    table = GeneralizedRRR(Y, x, controls=z[:, 1], family="poisson").fit(0).anova()
    assert table["pvalue"].item() == np.mean(ratios >= ratios[0])


def uneven_effort(rng, ratio, mean=3.0):
    treated = np.arange(100) % 2
    effort = np.where(treated, 10.0, 1.0)
    means = np.outer(mean * effort * ratio**treated, np.ones(20))
    counts = rng.negative_binomial(2, 2 / (2 + means))
    return GeneralizedRRR(counts, treated, family="poisson", offset=np.log(effort)).fit(0)


def test_an_effort_that_goes_with_the_term_does_not_hide_it():
    rng = np.random.default_rng(0)
    assert uneven_effort(rng, 1.3).anova(rng=rng)["pvalue"].item() < 0.01
    pvalues = [uneven_effort(rng, 1).anova(rng=rng)["pvalue"].item() for _ in range(60)]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01


def test_rare_species_that_miss_one_arm_by_chance_are_not_findings():
    rng = np.random.default_rng(0)
    tables = (uneven_effort(rng, 1, 0.05).anova_responses(rng=rng) for _ in range(20))
    assert sum(table["pvalue_adjusted"].min() <= 0.05 for table in tables) <= 3


def test_rare_species_do_not_hide_the_others():
    rng, level = np.random.default_rng(0), np.arange(120) // 3
    rare = np.zeros((120, 100))
    for column in rare.T:
        column[rng.choice(120, 2, replace=False)] = 1
    common = rng.normal(size=(40, 1))[level] + rng.normal(size=(120, 3))
    data = {"Y": np.hstack([common, rare]), "level": level}
    table = RRR.from_formula("Y ~ factor(level)", data).fit(0).anova_responses(rng=0)
    assert (table["pvalue_adjusted"].iloc[:3] <= 0.05).all()


def test_pyrifos_has_the_species_that_pass_bonferroni(public_data):
    data = read_table(public_data / "data" / "pyrifos.csv")
    given = {"Y": data.iloc[:, 3:], "week": data["week"], "dose": data["dose"]}
    table = RRR.from_formula("Y ~ factor(week) * factor(dose)", given).fit().anova_responses(rng=0)
    assert (table["pvalue_adjusted"] <= 0.05).sum() >= 20


def test_blocks_keep_the_size_where_free_permutation_loses_it():
    rng, blocks, pvalues = np.random.default_rng(0), np.arange(48) // 6, []
    for _ in range(100):
        x = 2 * rng.normal(size=8)[blocks] + rng.normal(size=48)
        Y = draw_correlated("poisson", 1 + np.outer(rng.normal(size=8)[blocks], [1, 0.5]), rng)
        fit = GeneralizedRRR(Y, x, family="poisson").fit(0)
        tables = (fit.anova(n_permutations=19, blocks=one, rng=rng) for one in (blocks, None))
        pvalues.append([table["pvalue"].item() for table in tables])
    within, free = np.mean(np.array(pvalues) <= 0.1, axis=0)
    assert within < 0.1 + 3 * 0.03 < free


def test_separated_cells_and_settled_responses_add_nothing():
    Y, X = draw_table("poisson", q=2)
    level = np.arange(80) < 10
    Y[level, 0], Y[:, 1] = 0, 0
    table = GeneralizedRRR(Y, X, controls=level * 1.0, family="poisson").fit(0).anova_responses()
    expected = rao(Y[10:, 0], np.ones((70, 1)), X[10:], sm.families.Poisson())
    close(table["statistic"], [expected, 0], 1e-6)
    assert table["pvalue_adjusted"].iloc[1] == 1


def test_compare_tests_the_last_term_and_refuses_other_data():
    Y, X = draw_table(MIXTURE, gaps=0.1, signal=0.2)

    def fit(columns, family=MIXTURE, **options):
        return GeneralizedRRR(Y, X[:, columns], family=by_name(family), **options).fit(0)

    larger = fit([0, 1, 2])
    close(larger.compare(fit([0, 1])).iloc[0, :2], larger.anova("terms").iloc[-1, :2], 1e-6)
    for smaller, message in (
        (fit([3]), "not nested"),
        (fit([2, 1, 0]), "same space"),
        (fit([0], "gaussian"), "different families"),
        (fit([0], offset=X[:, 3]), "different offsets"),
    ):
        with pytest.raises(ValueError, match=message):
            larger.compare(smaller)
    with pytest.raises(TypeError, match="a GeneralizedRRR, not RRRResults"):
        larger.compare(RRR(X[:, :2], X[:, 2:]).fit())
    with pytest.warns(UserWarning, match="Nothing is left of 'Model'"):
        GeneralizedRRR(Y[:, 0], np.arange(80) // 8).fit(0).anova(blocks=np.arange(80) // 8)


@pytest.mark.parametrize("weights", [None, 1.0 + np.arange(30) % 3])
def test_least_squares_tests_each_response_as_it_would_alone(weights):
    Y, X = draw_table("gaussian", n=30, p=2, q=40, signal=0.2)
    options = {"n_permutations": 49, "rng": 0, "blocks": np.arange(30) % 2}
    table = (
        RRR(Y, X, weights=weights, metric="standardize").fit().anova_responses("terms", **options)
    )
    for at in (0, 39):
        alone = RRR(Y[:, at], X, weights=weights).fit().anova("terms", **options)
        own = table.xs(f"y{at + 1}", level="response")
        close(own[["statistic", "pvalue"]], alone[["statistic", "pvalue"]].iloc[:2])
    rescaled = RRR(Y * np.arange(1, 41), X, weights=weights).fit()
    pd.testing.assert_frame_equal(rescaled.anova_responses("terms", **options), table)


def test_mite_has_the_negative_binomial_statistics_of_statsmodels(public_data):
    data = read_table(public_data / "data" / "mite.csv")
    formula = "Brachy + LCIL + TVEL ~ WatrCont + Condition(SubsDens)"
    fit = GeneralizedRRR.from_formula(formula, data, family="negativebinomial").fit(0)
    given, tested = sm.add_constant(data[["SubsDens"]].to_numpy()), data[["WatrCont"]].to_numpy()
    expected = [
        rao(data[name].to_numpy(float), given, tested, sm.families.NegativeBinomial(alpha=alpha))
        for name, alpha in fit.dispersion.items()
    ]
    close(fit.anova_responses(n_permutations=1)["statistic"], expected, 1e-5)
