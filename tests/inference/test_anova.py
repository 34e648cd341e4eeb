import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

from rrstats import RRR, RRRResults
from rrstats.core.sampling import Sampling
from rrstats.inference.permutation import Permuter
from tests.community import model_like, survey, survey_model
from tests.helpers import close, close_pvalues, draw, frozen

VEGAN = frozen("rda")
FEW = {"n_permutations": 19, "rng": 0}


def permuter(count, blocks, seed):
    return Permuter(count, blocks, np.random.default_rng(seed), Sampling(np.arange(len(blocks))))


@pytest.mark.parametrize("by", ["model", "terms", "margin", "axis"])
@pytest.mark.parametrize("name", VEGAN["rda"])
def test_tables_equal_vegans(name, by):
    case = VEGAN["rda"][name]
    table = model_like(case).fit(0).anova(None if by == "model" else by, rng=0)
    expected = np.array(case[by]["values"], dtype=float)
    assert list(table.columns) == ["df", "variance", "statistic", "pvalue"]
    assert list(table.index) == case[by]["names"]
    np.testing.assert_allclose(table.iloc[:, :3], expected[:, :3], rtol=1e-10)
    # The schemes differ, but not on what is beyond doubt.
    assert (table["pvalue"][expected[:, 3] < 0.002] < 0.01).all()
    assert (table["pvalue"][expected[:, 3] > 0.3] > 0.1).all()


def test_without_controls_the_pvalue_is_vegans():
    results = survey_model("depth").fit()
    for blocks, table in ((None, VEGAN["rda"]["single"]["model"]), ("region", VEGAN["blocked"])):
        expected = table["values"][0][3]
        error = np.sqrt(expected * (1 / 1999 + 1 / 9999))
        found = results.anova(n_permutations=9999, blocks=blocks, rng=0)["pvalue"].iloc[0]
        assert abs(found - expected) < 3 * error


def residuals_of(Y, X):
    return Y - X @ np.linalg.lstsq(X, Y)[0]


@pytest.mark.parametrize("metric", ["identity", "residual"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("p", "q", "k"), [(1, 3, 2), (2, 2, 3), (6, 1, 1), (4, 3, 0)])
def test_pvalues_equal_those_of_refitting(p, q, k, weighted, metric):
    rng = np.random.default_rng(p)
    Y, X, Z = (rng.normal(size=(16, width)) for width in (q, p, k))
    weights = rng.uniform(0.2, 3, 16) if weighted else np.ones(16)
    fixed, roots = np.column_stack([np.ones(16), Z]), np.sqrt(weights)[:, None]
    adjusted = residuals_of(X * roots, fixed * roots) / roots

    def statistics(X):
        model = RRR(Y, X, controls=Z, weights=weights, metric=metric).fit(0)
        residual = model.variance_partition()["variance"]["unconstrained"]
        return np.array([model.eigenvalues.sum(), model.eigenvalues[1]]) / residual

    orders = next(permuter(49, np.zeros(16, int), 1).batches(49))
    observed = statistics(X)
    beaten = sum(statistics(adjusted[order]) >= observed for order in orders)
    results = RRR(Y, X, controls=Z, weights=weights, metric=metric).fit()
    found = [results.anova(by, n_permutations=49, rng=1)["pvalue"].iloc[0] for by in (None, "axis")]
    close_pvalues(found, (1 + beaten) / 50)


def test_ties_count_against_the_term():
    """Of the 20 ways to halve six rows, this one and its mirror image separate them best."""
    Y = np.array([[0.0, 1], [1, 0], [0, 0], [9, 8], [8, 8], [9, 9]]) + 1e6
    table = RRR(Y, np.repeat([0.0, 1], 3)).fit().anova(n_permutations=9999, rng=0)
    assert table["pvalue"].iloc[0] == pytest.approx(0.1, abs=0.01)


def test_the_size_holds_with_controls_and_many_responses():
    """Here permuting the responses' residuals would reject next to never."""
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(300):
        Z, X, errors = (rng.normal(size=(20, width)) for width in (5, 3, 100))
        Y = Z @ rng.normal(size=(5, 100)) + np.outer(X[:, 0], rng.normal(size=100)) + errors
        results = RRR(Y, X + Z[:, :1], controls=Z).fit(0)
        tables = (results.anova(by, n_permutations=19, rng=rng) for by in ("margin", "axis"))
        pvalues.append([table["pvalue"].iloc[1] for table in tables])
    for level in (0.1, 0.5):
        error = np.sqrt(level * (1 - level) / 300)
        assert np.abs(np.mean(np.array(pvalues) <= level, axis=0) - level).max() < 3 * error


def test_orders_are_uniform_within_blocks():
    blocks = np.array([0, 1, 2, 0, 1, 2, 2, 3])
    orders = np.vstack(list(permuter(4800, blocks, 0).batches(1000)))
    assert (blocks[orders] == blocks).all()
    assert (np.sort(orders) == np.arange(8)).all()
    counts = np.unique(orders, axis=0, return_counts=True)[1]
    assert len(counts) == 2 * 2 * 6
    assert np.abs(counts - 200).max() < 4 * np.sqrt(200)


def test_blocks_discount_what_they_explain():
    rng, blocks = np.random.default_rng(0), np.repeat(np.arange(6), 8)
    x = blocks + 0.3 * rng.normal(size=48)
    results = RRR(blocks[:, None] + rng.normal(size=(48, 3)), x).fit()
    assert results.anova(rng=0)["pvalue"].iloc[0] == 0.001
    assert results.anova(blocks=blocks, rng=0)["pvalue"].iloc[0] > 0.05


@pytest.mark.parametrize("weighted", [False, True])
def test_the_size_holds_with_controls_when_the_model_lacks_the_blocks(weighted):
    rng, blocks, pvalues = np.random.default_rng(0), np.arange(20) % 4, []
    for _ in range(200):
        X, Y = (rng.normal(size=(20, k)) + rng.normal(size=(4, k))[blocks] for k in (2, 60))
        weights = rng.lognormal(size=20) if weighted else None
        results = RRR(Y, X, controls=rng.normal(size=(20, 4)), weights=weights).fit(0)
        pvalues.append(results.anova(blocks=blocks, n_permutations=19, rng=rng)["pvalue"].iloc[0])
    assert abs(np.mean(np.array(pvalues) <= 0.2) - 0.2) < 3 * np.sqrt(0.2 * 0.8 / 200)


@pytest.mark.parametrize("weights", [None, "w"])
def test_a_term_that_is_constant_within_blocks_has_no_test(weights):
    results = survey_model("region + moisture", weights=weights).fit()
    with pytest.warns(UserWarning, match="'region' to permute within the blocks"):
        table = results.anova("margin", blocks="region", **FEW)
    assert table["pvalue"].iloc[:2].tolist() == [1, 0.05]


def test_a_later_term_for_the_blocks_leaves_the_earlier_ones_their_tests():
    results = survey_model("moisture + use + region").fit()
    with pytest.warns(UserWarning, match="left of 'region' to"):
        table = results.anova("terms", blocks="region", **FEW)
    assert table["pvalue"].iloc[:3].tolist() == [0.05, 0.05, 1]


def test_blocks_follow_the_rows_that_are_fitted(tmp_path):
    sites, _ = survey()
    sites.loc[[3, 17], "depth"] = np.nan
    results = survey_model("depth + ph", sites=sites).fit()
    expected = results.anova("terms", blocks="region", rng=0)
    results.save(tmp_path / "model")
    kept = sites.dropna()["region"]
    pd.testing.assert_frame_equal(results.anova("terms", blocks=sites["region"], rng=0), expected)
    for copy in (RRRResults.load(tmp_path / "model"), pickle.loads(pickle.dumps(results))):
        pd.testing.assert_frame_equal(copy.anova("terms", blocks=kept, rng=0), expected)
        with pytest.raises(ValueError, match="a label for each fitted row"):
            copy.anova(blocks="region")


@pytest.mark.parametrize("by", [None, "terms", "margin", "axis"])
def test_rank_penalty_units_and_idle_rows_change_nothing(by):
    sites, _ = survey()
    weights = sites["w"].mask(sites.index % 7 == 0, 0)
    model = survey_model("moisture + use + ph", weights=weights)
    expected = model.fit(0).anova(by, rng=0)
    moved = sites.assign(moisture=sites["moisture"] * 1e-6 + 5, ph=sites["ph"] * 1e9)
    for results in (
        model.fit(2),
        model.fit_regularized("ridge", alpha=3, rank=1),
        survey_model("moisture + use + ph", weights=weights * 50, subset=weights > 0).fit(),
        survey_model("moisture + use + ph", sites=moved, weights=weights).fit(),
    ):
        pd.testing.assert_frame_equal(results.anova(by, rng=0), expected, rtol=1e-7)


def test_a_robust_fit_is_tested_on_the_rows_that_it_kept():
    Y, X = draw(n=80)
    Y[:3] += 40
    robust = RRR(Y, X).fit_robust(2)
    assert {0, 1, 2} <= set(robust.outliers)
    kept = RRR(*(np.delete(part, robust.outliers, axis=0) for part in (Y, X))).fit(2)
    pd.testing.assert_frame_equal(robust.anova("terms", rng=0), kept.anova("terms", rng=0))
    close(robust.rsquared_adj, kept.rsquared_adj)
    close(robust.ordination().species, kept.ordination().species)
    with pytest.raises(ValueError, match="different rows"):
        robust.compare(RRR(Y, X[:, :2]).fit())


def test_one_weighted_response_has_the_f_of_least_squares():
    import statsmodels.api as sm
    import statsmodels.formula.api as smf

    sites, Y = survey()
    data = sites.assign(y=Y["sp01"])
    nested = ["1", "use", "use + ph", "use + ph + depth"]
    fits = [smf.wls(f"y ~ {right}", data, weights=sites["w"]).fit() for right in nested]
    results = survey_model(nested[-1], q=1, weights="w").fit()
    close(results.anova("margin", **FEW)["statistic"], sm.stats.anova_lm(fits[-1], typ=2)["F"])
    # For WLS, statsmodels' own sequential table leaves the predictors unweighted.
    sequential = -np.diff([fit.ssr for fit in fits]) / [2, 1, 1] / fits[-1].scale
    close(results.anova("terms", **FEW)["statistic"].iloc[:-1], sequential)


def test_an_aliased_term_has_no_df():
    results = survey_model(
        "ph + depth + I(1e6 * (ph - depth)) + use + I(w + 1) + Condition(w)"
    ).fit()
    table = results.anova("terms", **FEW)
    assert table["df"].tolist() == [1, 1, 0, 2, 0, 24]
    assert table["pvalue"].isna().tolist() == [False, False, True, False, True, True]
    assert results.anova("margin", **FEW)["df"].tolist() == [0, 0, 0, 2, 0, 24]


def test_later_axes_are_never_more_significant():
    for seed in range(5):
        pvalues = RRR(*draw(rank=0, seed=seed)).fit().anova("axis", **FEW)["pvalue"].iloc[:-1]
        assert all(earlier <= later for earlier, later in itertools.pairwise(pvalues))


def test_compare_equals_vegans_and_the_conditioned_model():
    smaller = survey_model("moisture + use").fit()
    residual_df, _, df, variance, statistic, _ = VEGAN["compared"]
    expected = survey_model("ph + depth + Condition(moisture + use)").fit().anova(rng=0)
    for right in ("moisture + use + ph + depth", "I(2 * moisture) + ph + Condition(use + depth)"):
        table = survey_model(right).fit().compare(smaller, rng=0)
        assert table["df"].to_dict() == {"Difference": df, "Residual": residual_df}
        close(table.iloc[0, 1:3], [variance, statistic])
        close(table, expected)


@pytest.mark.parametrize(
    ("right", "options", "message"),
    [
        ("ph", {"subset": "depth > 6"}, "different rows"),
        ("ph", {"weights": "w"}, "different weights"),
        ("ph", {"q": 5}, "different responses"),
        ("ph + offset(w)", {}, "different responses or offsets"),
        ("ph", {"metric": "standardize"}, "different metrics"),
        ("moisture", {}, "not nested"),
        ("ph + depth + use", {}, "Call compare.. on the larger"),
        ("depth + I(ph + depth)", {}, "nothing to test"),
    ],
)
def test_compare_refuses(right, options, message):
    with pytest.raises(ValueError, match=message):
        survey_model("ph + depth").fit().compare(survey_model(right, **options).fit())


def test_compare_refuses_as_many_other_rows():
    Y, X = draw()
    with pytest.raises(ValueError, match="different rows"):
        RRR(Y[:20], X[:20]).fit().compare(RRR(Y[20:], X[20:, :2]).fit())
    with pytest.raises(TypeError, match="result of fitting an RRR, not RRR"):
        RRR(Y, X).fit().compare(RRR(Y, X[:, :2]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "term"}, "by must be one of"),
        ({"n_permutations": 0}, "n_permutations"),
        ({"blocks": [1, 2]}, "blocks has 2 rows"),
        ({"blocks": "regoin"}, "region"),
        ({"blocks": np.arange(30)}, "block of its own"),
        ({"blocks": [None, *[1] * 29]}, "missing values"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        survey_model("ph").fit().anova(**options)
