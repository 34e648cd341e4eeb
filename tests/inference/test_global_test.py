import numpy as np
import pandas as pd
import pytest

from rrstats import RRR, GeneralizedRRR
from tests.helpers import close, draw
from tests.wide_helpers import wide_fit

Y, X = draw(14, 30, 3, rank=1, noise=12)
ORDERS = np.random.default_rng(0).permuted(np.tile(np.arange(14), (59, 1)), axis=1)


def goeman(Y, X, Z, weights):
    roots = np.sqrt(weights)[:, None]
    rest = np.eye(len(Y)) - (Z * roots) @ np.linalg.pinv(Z * roots)
    R, A = rest @ (Y * roots), rest @ (X * roots)
    A = A / np.linalg.norm(A, axis=0)
    return np.sum((A.T @ R) ** 2, axis=0) / np.sum(A**2) * np.trace(rest), np.sum(R**2, axis=0)


def test_the_statistic_is_goemans_whatever_the_units():
    z, weights = np.cos(np.arange(14)), 1.0 + np.arange(14) % 3
    fit = RRR(Y, X * 2.0 ** np.arange(-15, 15), controls=z, weights=weights).fit(1)
    explained, totals = goeman(Y, X, np.column_stack([np.ones(14), z]), weights)
    table, each = fit.anova(n_permutations=9), fit.anova_responses(n_permutations=9)
    close(table.loc["Model", "statistic"], explained.sum() / totals.sum())
    close(each["statistic"].to_numpy(), explained / totals)
    assert table["df"].tolist() == [12, 0]
    assert "global test" in str(table)
    assert "global test" in str(each)
    assert "global" not in str(RRR(Y, X[:, :5]).fit(1).anova(n_permutations=9))


@pytest.mark.parametrize("family", [None, "gaussian"])
def test_the_pvalue_is_that_of_permuting_by_hand(family):
    scaled = Y / Y.std(axis=0)
    found = [goeman(scaled[at], X, np.ones((14, 1)), np.ones(14))[0].sum() for at in ORDERS]
    observed = goeman(scaled, X, np.ones((14, 1)), np.ones(14))[0].sum()
    model = GeneralizedRRR(Y, X, family=family) if family else RRR(scaled, X)
    table = model.fit(0).anova(permutations=ORDERS)
    assert 0.02 < table["pvalue"].iloc[0] == (1 + np.sum(found >= observed)) / 60 < 0.98
    assert table.columns.name == "global test"


@pytest.mark.parametrize(
    "options",
    [{"controls": 3, "weighted": True}, {"groups": 15}, {"family": "poisson", "effort": True}],
)
def test_size_and_power(options):
    rng = np.random.default_rng(0)

    def rejections(runs, effect):
        fits = (wide_fit(rng, n=30, p=60, effect=effect, **options) for _ in range(runs))
        return np.mean(
            [f.anova(n_permutations=59, rng=rng)["pvalue"].iloc[0] <= 0.05 for f in fits]
        )

    assert rejections(100, 0) <= 0.12
    assert rejections(10, -1) >= 0.7


@pytest.mark.parametrize("groups", [None, np.arange(14) % 7])
def test_what_differs_between_blocks_is_not_tested(groups):
    blocks = np.arange(14) // 7
    fit = RRR(Y + 500 * blocks[:, None], X + 9 * blocks[:, None], groups=groups).fit(1)
    assert fit.anova(rng=0)["pvalue"].iloc[0] < 0.02
    assert fit.anova(rng=0, blocks=blocks)["pvalue"].iloc[0] > 0.05


def test_a_level_for_each_row_is_no_evidence():
    assert RRR(Y, np.eye(14)).fit(1).anova(rng=0)["pvalue"].iloc[0] == 1


def test_terms_are_refused_with_advice():
    for model in RRR(Y, X), GeneralizedRRR(Y, X, family="gaussian"):
        with pytest.raises(ValueError, match="without by="):
            model.fit(0).anova("terms")


def test_liver(public_data):
    liver = pd.read_csv(public_data / "data" / "liver.csv")
    fit = RRR(liver.iloc[:, :10], liver.iloc[:, 10:], metric="standardize").fit(1)
    assert fit.anova(rng=0).loc["Model", "pvalue"] == 0.001
