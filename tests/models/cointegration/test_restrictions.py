import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.stats
from statsmodels.datasets import danish_data, macrodata

from rrstats import Cointegration, CointegrationResults
from tests.cointegration_helpers import CASES, draw_levels, urca_data
from tests.helpers import close, frozen

LEVELS, EXOG = urca_data()
MONEY = danish_data.load_pandas().data[["lrm", "lry", "ibo", "ide"]]
MACRO = np.log(macrodata.load_pandas().data[["realcons", "realgdp", "realinv", "realdpi"]])
SETS = {
    "simulated": {"levels": LEVELS, "k_ar_diff": 2, "seasons": 4, "exog": EXOG},
    "danish": {"levels": MONEY, "seasons": 4},
    "macro": {"levels": MACRO, "k_ar_diff": 2},
}
A = np.array([[1, 0, 0], [0, 1, 0], [0, 0.5, 0], [0, 0, 1]])


def fit(rank, levels=LEVELS, normalize=None, **options):
    return Cointegration(levels, **options).fit(rank, method="asymptotic", normalize=normalize)


def matrices(size):
    """H and the known relations of urca_restrictions.R."""
    h = np.eye(size)[:, 1:]
    h[:2, 0] = 1, -1
    return h, np.array([[1, -1, 0, 0, 0.25], [0, 0, 1, -1, 0]]).T[:size]


@pytest.mark.parametrize("case", ["ci", "co", "coli"])
@pytest.mark.parametrize("name", SETS)
def test_matches_urca(name, case):
    for rank, tests in enumerate(frozen("urca_restrictions")[name][case]["ranks"], 1):
        results = fit(rank, deterministic=case, **SETS[name])
        h, known = matrices(len(results.beta))
        arguments = {
            "beta": {"beta": h},
            "alpha": {"alpha": A},
            "both": {"beta": h, "alpha": A},
            "one_known": {"known": known[:, 0]},
            "two_known": {"known": known},
        }
        for test, expected in tests.items():
            if test == "both":  # ablrtest's df overlook a restricted term, and blrtest's do not
                df = tests["beta"][1] + tests["alpha"][1]
                assert expected[1] == df - rank * (case != "co")
                expected = [expected[0], df, scipy.stats.chi2.sf(expected[0], df)]
            found = results.restriction_test(**arguments[test])
            np.testing.assert_allclose(found, expected, atol=1e-6, err_msg=f"{test}, rank {rank}")


@pytest.mark.parametrize("case", ["ci", "co", "coli"])
@pytest.mark.parametrize("name", SETS)
def test_cajorls_errors_differ_only_in_the_divisor(name, case):
    expected = frozen("urca_restrictions")[name][case]
    results = fit(1, deterministic=case, **SETS[name])
    factor = np.sqrt(results.nobs / expected["df_residual"])
    close(results.stderr_alpha["ec1"] * factor, expected["alpha_errors"], 1e-7)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("n_known", [1, 2])
def test_all_three_together_match_a_direct_search(case, n_known):
    """urca has no such test, none with every relation known, and neither "n" nor "colo"."""
    results = fit(2, deterministic=case, seasons=4, exog=EXOG)
    sample = results._specification.system.sample
    h, known = matrices(len(results.beta))
    known = known[:, :n_known]
    changes, levels = (
        part - sample.fixed @ np.linalg.lstsq(sample.fixed, part)[0]
        for part in (sample.endog, sample.exog)
    )
    # The known relations span part of H, and the other relation is free in the rest of it.
    whitened = np.linalg.qr(np.hstack([levels @ known, levels @ h[:, n_known:]]))[0]

    def coefficients(free):
        phi = free[6:].reshape(-1, 1)
        relations = np.hstack([whitened[:, :n_known], whitened[:, n_known:] @ phi])[:, :2]
        return relations @ (A @ free[:6].reshape(3, 2)).T

    def deviance(free):
        residuals = changes - coefficients(free)
        return results.nobs * np.linalg.slogdet(residuals.T @ residuals / results.nobs)[1]

    starts = np.random.default_rng(0).normal(size=(2, 6 + h.shape[1] - n_known))
    lowest = min(scipy.optimize.minimize(deviance, start).fun for start in starts)
    expected = lowest + 2 * results.llf + 4 * results.nobs * (1 + np.log(2 * np.pi))
    found = results.restriction_test(h, A, known)
    assert found["statistic"] == pytest.approx(expected, abs=1e-4)
    n_parameters = 2 * 3 + (2 - n_known) * (h.shape[1] - 2)
    assert found["df"] == 2 * (4 + len(h) - 2) - n_parameters


def test_true_restrictions_have_their_degrees_of_freedom_as_the_mean():
    sets = draw_levels(150, 500, 4, 2, np.random.default_rng(0))
    fits = [fit(2, levels, deterministic="coli") for levels in sets]
    true = {"beta": "y3 = 0", "alpha": "y4 = 0", "known": "y1 - y4"}
    tests = pd.DataFrame([results.restriction_test(**true) for results in fits])
    assert tests["df"].eq(6).all()
    assert tests["statistic"].mean() == pytest.approx(6, abs=3 * np.sqrt(12 / len(fits)))


def test_names_and_tables_say_what_matrices_do():
    results = fit(2, deterministic="coli")
    h, known = matrices(5)
    expected = results.restriction_test(h, A, known[:, 0])
    terms = results.beta.index
    for arguments in [
        ("a = -b", "b = 2 * c", "a - b + trend / 4"),
        (["a + b", "2 * b = -2 * a"], ["c = b / 2"], "a + 0.25 * trend = b"),
        (pd.DataFrame(h, terms)[::-1], pd.DataFrame(A), dict(zip(terms, known[:, 0], strict=True))),
        (np.hstack([h, 3 * h]), A.tolist(), pd.Series(known[:, 0], terms)[::-1]),
    ]:
        close(results.restriction_test(*arguments), expected)
    close(results.restriction_test(beta="trend = 0"), results.exclusion_test().loc["trend"])
    close(results.restriction_test(beta="a = 0"), results.exclusion_test().loc["a"])
    close(results.restriction_test(alpha="c = 0"), results.weak_exogeneity_test().loc["c"])


def test_at_rank_1_numbers_refer_to_the_normalised_relation():
    results = fit(1, normalize="b")
    expected = results.restriction_test("a = -2 * b")
    for text in ("a = -2", "b = 1, a = -2"):
        close(results.restriction_test(text), expected)
    close(results.restriction_test("a = -2, c = d = 0"), results.restriction_test(known="b - 2*a"))
    assert results.restriction_test(known=results.beta)["statistic"] == pytest.approx(0, abs=1e-9)
    with pytest.raises(ValueError, match="normalisation, which gives 'b'"):
        results.restriction_test("a = 1, b = -0.5")


def test_a_constant_that_is_left_out_of_a_known_relation_is_not_silently_zero():
    results = fit(1, deterministic="ci")
    with pytest.warns(UserWarning, match="tests that its mean is 0"):
        found = results.restriction_test(known="a - b")
    close(found, results.restriction_test(known="a - b + 0 * const"))
    assert results.restriction_test(beta="b = -1, c = d = 0")["df"] == found["df"] - 1


def test_units_change_no_test():
    usual, odd = (
        fit(2, one, deterministic="ci") for one in (LEVELS, LEVELS * [1e-6, 1e12, 1, 1e4])
    )
    close(
        odd.restriction_test("a = -1e18 * b", "b = 2e12 * c", "c - d / 1e4 + const"),
        usual.restriction_test("a = -b", "b = 2 * c", "c - d + const"),
        1e-8,
    )


def test_a_saved_model_has_the_same_tests(tmp_path):
    results = fit(2, LEVELS.rename(columns={"a": "real money", "b": 7}))
    results.save(tmp_path / "model")
    found = CointegrationResults.load(tmp_path / "model").restriction_test("real money = -`7`")
    close(found, fit(2).restriction_test("a = -b"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give beta=, alpha= or known="),
        ({"beta": "e = 0"}, "'e' is not a row of beta.*'a', 'b', 'c', 'd', 'trend'"),
        ({"alpha": "trend = 0"}, "'trend' is not a row of alpha"),
        ({"beta": "a * b = 0"}, "not a linear equation"),
        ({"beta": "b = -1"}, "all 2 relations.*known="),
        ({"alpha": "a = 0.1"}, "cannot set one to another number"),
        ({"known": "a = 1"}, "not equations"),
        ({"beta": "a = b = c = 0"}, "leaves 1 direction among the series.*known="),
        ({"alpha": [1, 0, 0, 0]}, "leaves 1 direction"),
        ({"beta": np.eye(5)}, "nothing to test"),
        ({"alpha": "a = a"}, "nothing to test"),
        ({"beta": np.eye(4)}, "with 5 rows"),
        ({"alpha": [1, np.nan, 0, 0]}, "finite matrix"),
        ({"alpha": 0.05}, "finite matrix"),
        ({"known": {"a": 1, "b": -1}}, "must be named 'a', 'b', 'c', 'd', 'trend'"),
        ({"known": "a, b, c"}, "3 relations, but this fit has rank 2"),
        ({"known": "a - b, b - a + trend"}, "follow from the others"),
        ({"known": "a - b", "beta": "a = 0"}, "breaks the restriction on beta"),
    ],
)
def test_bad_restrictions_are_explained(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit(2, deterministic="coli").restriction_test(**arguments)


@pytest.mark.parametrize("rank", [0, 4])
def test_there_must_be_cointegration(rank):
    with pytest.raises(ValueError, match="rank above 0 and below 4"):
        fit(rank).restriction_test("a = b")


@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("case", ["ci", "co", "coli"])
def test_the_restricted_estimates_have_the_likelihood_that_urca_finds(case, rank):
    results = fit(rank, MONEY, ["lrm", "ibo"][:rank], deterministic=case, seasons=4)
    h, sample = matrices(len(results.beta))[0], results._specification.system.sample

    def log_determinant(table):
        beta, alpha = (
            table.loc[table["matrix"] == name, "estimate"].to_numpy().reshape(rank, -1).T
            for name in ("beta", "alpha")
        )
        rest = sample.endog - sample.exog @ beta @ alpha.T
        rest -= sample.fixed @ np.linalg.lstsq(sample.fixed, rest)[0]
        return np.linalg.slogdet(rest.T @ rest)[1]

    ratio = log_determinant(results.tidy(beta=h, alpha=A)) - log_determinant(results.tidy())
    expected = frozen("urca_restrictions")["danish"][case]["ranks"][rank - 1]["both"][0]
    close(results.nobs * ratio, expected, 1e-6)
    unrestricted = results.tidy(beta=np.eye(len(h)), alpha=np.eye(4))
    pd.testing.assert_frame_equal(unrestricted, results.tidy(), rtol=1e-6)


def test_the_restricted_errors_are_the_spread_of_the_estimates():
    tables = [
        fit(1, levels).tidy(beta="y2 = 0", alpha="y3 = 0, y4 = y2")
        for levels in draw_levels(300, 400, 4, 1, np.random.default_rng(0))
    ]
    estimates, errors = (
        np.array([one[name] for one in tables]) for name in ("estimate", "std.error")
    )
    is_free = errors[0] > 0
    assert is_free.tolist() == [False, False, True, True, True, True, False, True]
    ratios = (estimates - np.median(estimates, axis=0))[:, is_free] / errors[:, is_free]
    np.testing.assert_allclose(ratios.std(axis=0), 1, atol=0.15)


def test_a_restriction_may_fix_all_of_beta_but_not_drop_the_normalised_series():
    results = fit(1, MONEY)
    table = results.tidy(beta="lrm = -lry, ibo = 0, ide = 0")
    close(table["estimate"][:4], [1, -1, 0, 0])
    assert table["p.value"].isna().tolist() == [True] * 4 + [False] * 4
    with pytest.raises(ValueError, match="normalize="):
        results.tidy(beta="lrm = 0")
