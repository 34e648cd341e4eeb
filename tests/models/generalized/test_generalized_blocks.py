"""Fits that read their rows in blocks, against those that read them all at once."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.sparse import csr_array

from rrstats import GeneralizedRRR
from rrstats.core.generalized import ranks
from rrstats.core.iterative import krylov
from tests.benchmarks.timing import peak_bytes
from tests.generalized_helpers import MIXTURE, assert_same_fit, by_name, draw_table, use_blocks_of
from tests.helpers import close

ROWS = np.arange(60)


def mixed():
    """One response has only gaps in the last block, and one is all zeros."""
    Y, X = draw_table((*MIXTURE, "poisson"), 60, 2, 5, gaps=0.1)
    Y[:, 4], Y[35:, 0], Y[7] = 0, np.nan, np.nan
    options = {"weights": ROWS % 4, "offset": np.sin(ROWS), "controls": np.cos(ROWS)}
    return GeneralizedRRR(Y, X + 1e3, family=by_name((*MIXTURE, "poisson")), **options)


def classes():
    Y, X = draw_table("multinomial", 60, 2, 3)
    return GeneralizedRRR(np.sort(Y), X[np.argsort(Y)], family="multinomial")


def separated():
    Y, X = draw_table("binomial", 60, 1, 2, 1)
    return GeneralizedRRR(np.column_stack([Y, X > 0]), X, family="binomial")


def proportions():
    """The weights are trials in all rows, though only the first block shows it."""
    Y, X = draw_table("binomial", 60, 1, 2, 1)
    Y[:9] = 1 / 3
    return GeneralizedRRR(Y, X, family="binomial", weights=3 + 3 * (ROWS % 2))


def lone_level():
    return GeneralizedRRR(*draw_table("gaussian", 60, 2, 2), controls=ROWS == 50)


CASES = {
    "a level of one row": lambda: lone_level().fit(2),
    "mixed": lambda: mixed().fit(1),
    "mixed, leave-one-out": lambda: mixed().fit_regularized(alpha=[9, 3], criterion="loo"),
    "classes": lambda: classes().fit(1),
    "classes, folds": lambda: classes().fit_cv(folds=ROWS % 2, penalty="nuclear", alpha=[9, 3]),
    "separated": lambda: separated().fit(),
    "proportions": lambda: proportions().fit(1),
}


@pytest.mark.parametrize("name", CASES)
def test_blocks_give_the_fit_of_the_whole_table(name, monkeypatch):
    expected = CASES[name]()
    use_blocks_of(22, monkeypatch)
    results = CASES[name]()
    assert_same_fit(results, expected)
    assert results.loo == pytest.approx(expected.loo)


def test_in_blocks_the_full_rank_is_statsmodels_glm(monkeypatch):
    use_blocks_of(7, monkeypatch)
    Y, X = draw_table("poisson", 50, 2, 2)
    Y[3, 1] = 700  # too large for the tally of common counts
    results = GeneralizedRRR(Y, X, family="poisson").fit(2)
    peers = [sm.GLM(y, sm.add_constant(X), sm.families.Poisson()).fit(tol=1e-12) for y in Y.T]
    close(results.params.T, [peer.params for peer in peers], 1e-7)
    close(results.bse.T, [peer.bse for peer in peers], 1e-6)
    assert results.llf == pytest.approx(sum(peer.llf for peer in peers))
    robust = sm.GLM(Y[:, 0], sm.add_constant(X), sm.families.Poisson()).fit(cov_type="HC0")
    close(results.get_robustcov_results("HC0").bse["y1"], robust.bse, 1e-5)


def test_blocks_that_repeat_get_probes_of_their_own(monkeypatch):
    Y, X = (np.tile(part, (3, 1)) for part in draw_table("poisson", 20, 5, 4))
    exact = GeneralizedRRR(Y, X, family="poisson").fit_regularized(alpha=9).df_exact
    use_blocks_of(20, monkeypatch)
    monkeypatch.setattr(krylov, "MAX_DENSE", 1)
    results = GeneralizedRRR(Y, X, family="poisson").fit_regularized(alpha=9)
    assert results.df_exact != pytest.approx(exact)
    assert results.df_exact == pytest.approx(exact, abs=3 * np.sqrt(exact / 8))


def test_a_fit_makes_no_array_of_all_the_cells(monkeypatch):
    use_blocks_of(200, monkeypatch)
    monkeypatch.setattr("rrstats.core.generalized.blocks._REUSED_BYTES", 0)
    Y, X = draw_table("poisson", 6000, 1, 60, 1)
    model = GeneralizedRRR(Y, X, family="poisson")
    assert peak_bytes(lambda: model.fit(1)) < Y.nbytes / 2


def test_the_checks_see_all_blocks(monkeypatch):
    use_blocks_of(10, monkeypatch)
    Y, X = draw_table("binomial", 40, 1, 3, 1)
    Y = pd.DataFrame(Y, np.arange(40) + 100, [*"abc"])
    Y.loc[[125, 135], "b"], Y.loc[103, "c"] = -1, -2
    with pytest.raises(ValueError, match=r"'b' has -1 in row 125\. See also 'c'"):
        GeneralizedRRR(Y, X, family="poisson")
    # One fraction in the last block makes proportions of all the ones before it.
    Y = Y.abs().clip(upper=1)
    Y.loc[139, "a"] = 0.5
    fits = [GeneralizedRRR(table, X, family="binomial", trials=4).fit(1) for table in (Y, 4 * Y)]
    assert_same_fit(*fits)


@pytest.mark.parametrize(
    ("family", "cells"), [("poisson", {}), ("binomial", {"trials": 2}), ("multinomial", {})]
)
def test_sparse_rows_are_made_dense_only_in_blocks(family, cells, monkeypatch):
    def fits(model):
        results = model.fit_regularized(alpha=3)
        return results, model.fit_cv(folds=ROWS % 2, penalty="nuclear", alpha=[9, 3])

    Y, X = draw_table(family, 60, 2, 3, gaps=0.1)
    Y, X, controls = Y * cells.get("trials", 1), X.clip(0), ROWS % 2
    expected = fits(GeneralizedRRR(Y, X, family=family, controls=controls, **cells))
    use_blocks_of(22, monkeypatch)
    heights, toarray = [], csr_array.toarray
    monkeypatch.setattr(csr_array, "toarray", lambda a: heights.append(a.shape[0]) or toarray(a))
    monkeypatch.setattr("rrstats.design.design._COPY_BYTES", 0)
    Y, X, controls = (csr_array(np.reshape(part, (60, -1))) for part in (Y, X, controls))
    found = fits(GeneralizedRRR(Y, X, family=family, controls=controls, **cells))
    for results, dense in zip(found, expected, strict=True):
        assert_same_fit(results, dense)
    assert found[0].loo == pytest.approx(expected[0].loo)
    close(found[0].bootstrap(2, rng=0).bse, expected[0].bootstrap(2, rng=0).bse, 1e-6)
    assert max(heights) == 22


def test_what_needs_all_sparse_cells_has_them_within_the_limit(monkeypatch):
    Y, X = draw_table("poisson", 60, 2, 2)
    dense = GeneralizedRRR(Y, X, family="poisson", controls=ROWS % 2).fit(2)
    monkeypatch.setattr("rrstats.design.design._COPY_BYTES", 0)
    data = {"Y": csr_array(Y), "X": csr_array(X), "z": ROWS % 2}
    results, limited = (
        GeneralizedRRR.from_formula("Y ~ X + Condition(z)", data, family="poisson", **more).fit(2)
        for more in ({}, {"max_memory": 900})
    )
    uses = [
        lambda fit: fit.resid_deviance,
        lambda fit: fit.predict(),
        lambda fit: fit.resid_quantile(rng=0),
        lambda fit: fit.get_influence().summary_frame(),
        lambda fit: fit.get_robustcov_results().cov_params(),
        lambda fit: fit.get_prediction().se_mean,
        lambda fit: fit.anova(n_permutations=9, rng=0),
        lambda fit: fit.ordination().sites,
    ]
    for use in uses:
        close(use(results), use(dense))
        with pytest.raises(ValueError, match=r"dense table of 60 by [25], which takes"):
            use(limited)
    close(results.predict(data), dense.predict())


def even_counts():
    """The signal is mild, so that no row stands out."""
    return draw_table("poisson", 1000, 3, 8, 1, signal=0.3)


@pytest.fixture
def sampled(monkeypatch):
    """Samples have 50 rows. Gives the number of rows of each start that is followed."""
    followed, starts = [], ranks.starts

    def counting(null, below):
        for start in starts(null, below):
            followed.append(start.objective.nobs)
            yield start

    monkeypatch.setattr(ranks, "starts", counting)
    for name in ("_SAMPLE_CELLS", "_ROWS_PER_TERM", "_SMALL_TABLE"):
        monkeypatch.setattr(ranks, name, 0)
    monkeypatch.setattr(ranks, "_SAMPLE_ROWS", 50)
    return followed


def test_a_sample_spares_all_rows_the_further_starts(sampled, monkeypatch):
    model = GeneralizedRRR(*even_counts(), family="poisson")
    results = model.fit(1)
    assert sampled == [1000, 50, 50, 50]
    assert model.fit(1).params.equals(results.params)
    monkeypatch.setattr(ranks, "_SAMPLE_ROWS", 1000)
    assert_same_fit(results, model.fit(1), 1e-6)


def test_starts_that_disagree_on_the_sample_are_followed_on_all_rows(sampled, monkeypatch):
    # This table has two optima, and the first start leads to the worse.
    table = draw_table("negativebinomial", 20, 6, 8, 4, 27, signal=1.2)
    once = GeneralizedRRR(*table, family="poisson").fit(1)
    monkeypatch.setattr(ranks, "_OUTLYING", np.inf)
    repeated = GeneralizedRRR(*(np.tile(part, (10, 1)) for part in table), family="poisson").fit(1)
    assert 50 in sampled
    close(repeated.params, once.params, 1e-6)


def test_a_sample_is_not_trusted_beside_an_outlying_row(sampled):
    Y, X = even_counts()
    Y[0, 0] = 1000
    GeneralizedRRR(Y, X, family="poisson").fit(1)
    assert sampled[:3] == [1000] * 3


def test_a_sample_does_not_hide_a_failure_on_all_rows(sampled, monkeypatch):
    def impatient(point, *options, minimise=ranks.minimise):
        on_all_rows = point.rank and point.objective.nobs == 1000
        return minimise(point, 0, 1) if on_all_rows else minimise(point, *options)

    monkeypatch.setattr(ranks, "minimise", impatient)
    with pytest.warns(UserWarning, match="did not converge"):
        results = GeneralizedRRR(*even_counts(), family="poisson").fit(1)
    assert not results.converged


@pytest.mark.parametrize("options", [{"family": "poisson"}, {"family": "binomial", "trials": 7}])
def test_float32_data_are_computed_in_double_precision(options):
    Y, X = (part.astype(np.float32) for part in draw_table("binomial", 60, 2, 3))
    narrow, wide = (
        GeneralizedRRR(3 * Y.astype(kind), X.astype(kind), **options).fit(1)
        for kind in (np.float32, float)
    )
    assert_same_fit(narrow, wide, 1e-12)
    assert narrow.loo == pytest.approx(wide.loo, rel=1e-12)
