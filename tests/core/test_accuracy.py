"""Every route of the reduction, against exact arithmetic."""

import decimal

import mpmath
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from rrstats import RRR, RRRResults
from rrstats.core import triangle
from tests.benchmarks.timing import peak_bytes
from tests.helpers import close, draw, textbook_fit

as_decimal = np.frompyfunc(decimal.Decimal, 1, 1)


def exact_least_squares(Y, X):
    """Slopes, singular values and SSE, computed to 60 digits from the same doubles."""
    # Decimal does the long sums, at which mpmath is slow, and mpmath the small square matrices.
    with decimal.localcontext(prec=60), mpmath.workdps(60):
        Y, X = (M - M.mean(axis=0) for M in map(as_decimal, (Y, X)))
        if X.shape[1] < len(X):
            B = exact_inverse(X.T @ X) @ (X.T @ Y)
        else:
            B = X.T @ (exact_inverse(X @ X.T + 1) @ Y)
        fitted = X @ B
        values = mpmath.eigsy(as_mpmath(fitted.T @ fitted), eigvals_only=True)
        return (
            B.astype(float),
            sorted((float(mpmath.sqrt(abs(value))) for value in values), reverse=True),
            float(((Y - fitted) ** 2).sum()),
        )


def as_mpmath(matrix):
    return mpmath.matrix(matrix.astype(str).tolist())


def exact_inverse(matrix):
    return as_decimal(np.array(mpmath.inverse(as_mpmath(matrix)).tolist(), dtype=str))


def conditioned(n, p, condition, rng):
    size = min(n - 1, p)
    left = np.linalg.qr(np.column_stack([np.ones(n), rng.normal(size=(n, size))]))[0][:, 1:]
    right = np.linalg.qr(rng.normal(size=(p, size)))[0]
    return left * np.geomspace(1, 1 / condition, size) @ right.T


# Tall in several blocks, few rows, and wide.
SHAPES = [(600, 5, 3), (9, 6, 3), (8, 20, 3)]


@pytest.mark.parametrize("shape", [*SHAPES, (4100, 4, 2)])  # the last is looked at in a sample
@pytest.mark.parametrize("condition", [1, 1e2, 1e3, 1e4, 1e6, 1e8, 1e10])
def test_conditioning_costs_no_more_than_it_costs_qr(shape, condition):
    n, p, q = shape
    rng = np.random.default_rng(0)
    X = conditioned(n, p, condition, rng)
    Y = rng.normal(size=(n, q))
    slopes, values, sse = exact_least_squares(Y, X)
    results = RRR(Y, X).fit(q)
    # Ten digits, or what a backward-stable method can give at this condition number.
    tolerance = max(1e-9, 100 * np.finfo(float).eps * condition)
    close(results.params.iloc[1:], slopes, tolerance)
    close(results.singular_values, values, tolerance)
    assert results.ssr == pytest.approx(sse, rel=tolerance, abs=1e-30)
    assert results.df_exact == min(n - 1, p) * q


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("offset", [1e4, 1e8, 1e10])
def test_offsets_cost_nothing(shape, offset):
    Y, X = (M + offset for M in draw(*shape))
    slopes, values, sse = exact_least_squares(Y, X)
    results = RRR(Y, X).fit(3)
    close(results.params.iloc[1:], slopes, 1e-10)
    close(results.singular_values, values, 1e-10)
    assert results.ssr == pytest.approx(sse, rel=1e-10, abs=1e-30)


@pytest.mark.parametrize("shape", SHAPES[:2])
@pytest.mark.parametrize("noise", [1e-1, 1e-2, 1e-3, 1e-4, 1e-6])
def test_near_perfect_fits_keep_their_residuals(shape, noise):
    Y, X = draw(*shape, noise=noise)
    slopes, values, sse = exact_least_squares(Y, X)
    results = RRR(Y, X).fit(3)
    close(results.params.iloc[1:], slopes, 1e-10)
    # No method in doubles resolves a singular value more finely than eps times the largest.
    resolution = 4 * np.finfo(float).eps * values[0]
    np.testing.assert_allclose(results.singular_values, values, rtol=1e-8, atol=resolution)
    assert results.ssr == pytest.approx(sse, rel=1e-8, abs=0)


def test_longley():
    data = sm.datasets.longley.load_pandas()
    results = RRR(data.endog, data.exog).fit(1)
    peer = sm.OLS(data.endog, sm.add_constant(data.exog)).fit(method="qr")
    np.testing.assert_allclose(results.params["TOTEMP"], peer.params, rtol=1e-8)
    # Without centring, statsmodels loses the eighth digit of the standard errors.
    centred = sm.OLS(data.endog, sm.add_constant(data.exog - data.exog.mean())).fit(method="qr")
    np.testing.assert_allclose(results.bse["TOTEMP"].iloc[1:], centred.bse.iloc[1:], rtol=1e-8)
    assert results.ssr == pytest.approx(peer.ssr, rel=1e-8)


def passes_over(Y, X, monkeypatch):
    """How often all rows are multiplied out. Householder's method would take them in blocks."""
    heights, gram, householder = [], triangle._gram, triangle.triangular_root

    def counted(blocks, *others):
        heights.append(sum(map(len, blocks())))
        return gram(blocks, *others)

    def only_for_squares(matrix):
        assert len(matrix) <= matrix.shape[1]
        return householder(matrix)

    monkeypatch.setattr(triangle, "_gram", counted)
    monkeypatch.setattr(triangle, "triangular_root", only_for_squares)
    RRR(Y, X)
    monkeypatch.undo()
    return heights.count(len(Y))


def test_the_route_follows_the_conditioning(monkeypatch):
    Y, X = draw(600)
    uneven = np.column_stack([X * [1, 1e-9, 1, 1e9, 1], np.full(600, 3.0)])
    assert passes_over(Y + 1e8, uneven, monkeypatch) == 1
    assert passes_over(*draw(600, noise=1e-6), monkeypatch) == 2
    assert passes_over(*draw(6000, noise=1e-6), monkeypatch) == 1


def awkward(kind, n):
    rng = np.random.default_rng(0)
    Y, X = draw(n, 8, 3)
    if kind == "smooth":
        X = conditioned(n, 8, 1e9, rng)
    elif kind == "shares":
        Y = np.exp(Y / 5) / np.exp(Y / 5).sum(axis=1, keepdims=True)
    elif kind == "all levels":
        X[:, :4] = np.eye(4)[np.sort(rng.integers(4, size=n))]
    elif kind == "rare levels":
        X[:, :4] = np.eye(4)[np.r_[0, 1, 2, 2, 3, 3, np.zeros(n - 6, dtype=int)]]
    elif kind == "one wild value":
        X[1, 0], X[:, 3] = 1e9, X[:, 0] + 1e-5 * X[:, 3]
    elif kind == "a faint part":
        X[:, 0] = X[:, 1] + 1e-9 * X[:, 7]
    return Y, X


@pytest.mark.parametrize("n", [500, 5000])
@pytest.mark.parametrize(
    "kind", ["smooth", "shares", "all levels", "rare levels", "one wild value", "a faint part"]
)
def test_turned_columns_agree_with_householder(kind, n, monkeypatch):
    Y, X = awkward(kind, n)
    assert passes_over(Y, X, monkeypatch) <= 3
    found = RRR(Y, X).fit(2)
    monkeypatch.setattr(triangle, "_search", lambda *_: (None, None))
    expected = RRR(Y, X).fit(2)
    tolerance = 1e-5 if kind == "smooth" else 1e-9  # 100 eps times the condition number
    assert found.path["df_naive"].equals(expected.path["df_naive"])
    assert (found.singular_values == 0).equals(expected.singular_values == 0)
    close(found.fittedvalues, expected.fittedvalues, tolerance)
    assert found.ssr == pytest.approx(expected.ssr, rel=tolerance)


@pytest.mark.parametrize("shape", [(300, 6, 4), (12, 6, 9), (10, 30, 4)])
@pytest.mark.parametrize(
    "change",
    [
        lambda Y, X: (Y * 1e-8, X),
        lambda Y, X: (Y * 1e8, X),
        lambda Y, X: (Y * 1e-100, X * 1e100),
        lambda Y, X: (Y + np.eye(Y.shape[1])[0] * 1e8, X),
        lambda Y, X: (Y, X + np.eye(X.shape[1])[0] * 1e8),
        lambda Y, X: (Y, X * np.r_[1e-14, np.ones(X.shape[1] - 1)]),
        lambda Y, X: (Y, X * np.r_[1e14, np.ones(X.shape[1] - 1)]),
    ],
)
@pytest.mark.parametrize("aliased", [False, True])
def test_units_change_neither_df_nor_rank(shape, change, aliased):
    Y, X = draw(*shape)
    if aliased:
        X[:, 0] = X[:, 1] - 2 * X[:, 2]
    before, after = RRR(Y, X).fit(), RRR(*change(Y, X)).fit()
    assert after.rank == before.rank
    np.testing.assert_allclose(after.path["df_exact"], before.path["df_exact"], rtol=1e-6)
    close(
        after.fittedvalues - after.fittedvalues.mean(),
        (before.fittedvalues - before.fittedvalues.mean()) * np.sqrt(after.ssr / before.ssr),
        1e-6,
    )


def test_a_column_of_tiny_units_stays_out_of_an_unrelated_dependence():
    Y, X = draw()
    X[:, 1] = X[:, 0]
    units = np.array([1, 1, 1e-15, 1, 1])
    expected = textbook_fit(Y, X, 2)[1:]
    results = RRR(Y, X * units).fit(2)
    close(results.params.iloc[1:] * units[:, None], expected)
    assert "(constant or collinear): x1, x2." in str(results.summary())


def test_responses_of_very_different_scales_are_each_accurate():
    Y, X = draw()
    units = np.array([1e9, 1, 1e-9, 1])
    close(RRR(Y * units, X).fit(4).params / units, textbook_fit(Y, X, 4))
    expected = RRR(Y, X, metric="standardize").fit(2).params
    close(RRR(Y * units, X, metric="standardize").fit(2).params / units, expected)


@pytest.mark.parametrize("order", ["C", "F"])
def test_many_responses_take_the_route_without_their_cross_products(order, tmp_path):
    Y, X = draw(n=600, p=4, q=520)
    Y[:, 0], Y[:, 1], X[:, 2] = 3.0, X[:, 0] * 7, X[:, 1] - X[:, 0]
    Y, weights = np.asarray(Y, order=order), np.linspace(0, 2, 600)
    model = RRR(Y, X[:, :3], controls=X[:, 3], weights=weights)
    results = model.fit(1)
    close(results.params, textbook_fit(Y, X[:, :3], 1, X[:, 3], weights))
    assert results.ssr == pytest.approx((weights @ results.resid**2).sum())
    assert model.fit(2).bse.loc["z1", ["y1", "y2"]].tolist() == [0, 0]
    results.save(tmp_path / "model", remove_data=True)
    for_intervals = sum(map(np.size, vars(results._calibration.ratios).values())) * 8
    assert (tmp_path / "model").stat().st_size - for_intervals < 0.95 * Y.nbytes
    close(RRRResults.load(tmp_path / "model").bse, results.bse)
    held_out = RRR(Y[:550], X[:550]).fit(1).predict(X[550:]) - Y[550:]
    error = RRR(Y, X).fit_cv(folds=[(range(550), range(550, 600))]).path["cv_error"][1]
    assert error == pytest.approx((held_out**2).mean(axis=None))


@pytest.mark.parametrize("order", ["C", "F"])
def test_tall_data_need_little_extra_memory(order):
    Y, X = (np.asarray(M, order=order) for M in draw(60_000, 40, 20))
    assert peak_bytes(lambda: RRR(Y, X).fit().params) < (X.nbytes + Y.nbytes) / 4


def test_wide_data_never_form_a_square_of_the_predictors():
    Y, X = draw(30, 6000, 10)
    X[1] = X[0]
    for rows in (slice(1, None), slice(None)):
        model = lambda rows=rows: RRR(Y[rows], X[rows]).fit_regularized("ridge").summary()  # noqa: E731
        model()
        assert peak_bytes(model) < 6000**2 * 8 / 10


@pytest.mark.parametrize("form", ["arrays", "frames", "formula"])
def test_float32_is_widened_a_block_at_a_time(form):
    Y, X = ((M + 100).astype(np.float32) for M in draw(100_000, 40, 20))
    data = pd.DataFrame(np.hstack([Y, X])).add_prefix("v")
    build = {
        "arrays": lambda: RRR(Y, X),
        "frames": lambda: RRR(data.iloc[:, :20], data.iloc[:, 20:]),
        "formula": lambda: RRR.from_formula(" + ".join(data.columns[:20]) + " ~ .", data),
    }[form]
    assert peak_bytes(build) < (X.nbytes + Y.nbytes) / 4
    found, expected = build().fit(2), RRR(Y.astype(float), X.astype(float)).fit(2)
    close(found.params, expected.params, 1e-12)
    close(found.resid, expected.resid, 1e-11)
    assert found.loo == pytest.approx(expected.loo, rel=1e-12)
    assert set(found.augment().dtypes) == {np.dtype(float)}


def test_formulas_compute_on_float32_columns_in_double_precision():
    data = pd.DataFrame(np.hstack(draw()) + 100, dtype=np.float32).add_prefix("v")
    formula = "v0 + v1 ~ log(all_of(c('v4', 'v5'))) + v6 + v7 + I(v6 / v7) + offset(v2)"
    single, double = (RRR.from_formula(formula, each).fit(1) for each in (data, data.astype(float)))
    close(single.predict(data), double.predict(data.astype(float)), 1e-13)


@pytest.mark.parametrize("offset", [0, 6, 1e3, 1e5])  # at 1e9 the worst case is aliased
@pytest.mark.parametrize("condition", [1, 30, 1e3, 1e6])
@pytest.mark.parametrize("shape", [(9000, 12, 4), (1500, 90, 10)])
def test_arrays_that_are_multiplied_in_place_keep_ten_digits(shape, condition, offset):
    n, p, q = shape
    rng = np.random.default_rng(0)
    X = conditioned(n, p, condition, rng)
    X = X / X.std(axis=0) + offset
    Y = np.asfortranarray(rng.normal(size=(n, q)) + offset)
    Y[:, 0] = 0.0
    results = RRR(Y, X).fit(q)
    centred_y, centred_x = ((M - M[0]) - (M - M[0]).mean(axis=0) for M in (Y, X))
    slopes, squares, _, _ = np.linalg.lstsq(centred_x, centred_y)
    close(results.params.iloc[1:], slopes, max(1e-9, 100 * np.finfo(float).eps * condition))
    assert results.ssr == pytest.approx(squares.sum(), rel=1e-10)
    assert not results.params["y1"].any()
