"""Data, and slow textbook versions of the estimators, for the tests to compare with."""

import functools
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd

REFERENCE = Path(__file__).with_name("reference")
LATE = ["JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
EARLY = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN"]
ELNINO_FORMULA = f"{' + '.join(LATE)} ~ {' + '.join(EARLY)}"


@functools.cache
def frozen(name):
    return json.loads((REFERENCE / f"{name}.json").read_text())


def formula_data():
    data = pd.read_csv(REFERENCE / "formulas.csv", parse_dates=["day"])
    return data.assign(o=pd.Categorical(data["o"], ["low", "mid", "high", "top"], ordered=True))


def draw(n=40, p=5, q=4, rank=2, noise=1.0, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    Y = X @ rng.normal(size=(p, rank)) @ rng.normal(size=(rank, q))
    return Y + noise * rng.normal(size=(n, q)), X


def modules(seed, n=100, p=200, q=60):
    """Three factors of 6 predictors and 8 responses. Each shares two of either with the next."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    for column in range(1, p):
        X[:, column] = 0.5 * X[:, column - 1] + np.sqrt(0.75) * X[:, column]
    B = np.zeros((p, q))
    for at, strength in enumerate([4, 3, 2]):
        u, v = (rng.choice([-1, 1], size) * rng.uniform(0.5, 1, size) for size in (6, 8))
        block = np.outer(u, v)
        B[4 * at :][:6, 6 * at : 6 * at + 8] += strength * block / np.linalg.norm(block)
    return X @ B + rng.normal(size=(n, q)), X, B


def sets_of_ranks(seed, ranks=(2, 1, 0), n=100, width=20, q=15):
    """All singular values are 1.4, and all predictors correlate 0.2."""
    rng = np.random.default_rng(seed)
    X = np.sqrt(0.8) * rng.normal(size=(n, width * len(ranks))) + np.sqrt(0.2) * rng.normal(
        size=(n, 1)
    )
    axes = [
        [np.linalg.qr(rng.normal(size=(size, rank)))[0] for size in (width, q)] for rank in ranks
    ]
    B = np.vstack([1.4 * left @ right.T for left, right in axes])
    sets = {
        f"set{at}": [f"x{at * width + k + 1}" for k in range(width)] for at in range(len(ranks))
    }
    return X @ B + rng.normal(size=(n, q)), X, B, sets


def close(actual, expected, tolerance=1e-9):
    """Equal to within `tolerance` of the largest expected value.

    The entries that `actual` labels as p-values must also pass `close_pvalues`.
    """
    labels = actual.keys() if isinstance(actual, pd.Series | pd.DataFrame) else []
    are_pvalues = np.array([bool(re.search(r"p\.?value", str(label))) for label in labels])
    actual, expected = np.asarray(actual, dtype=float), np.asarray(expected, dtype=float)
    assert actual.shape == expected.shape
    size = np.abs(expected[np.isfinite(expected)]).max(initial=0)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * size)
    if are_pvalues.any():
        close_pvalues(actual[..., are_pvalues], expected[..., are_pvalues], tolerance)


def close_pvalues(actual, expected, tolerance=1e-9):
    """Each logarithm is equal to within `tolerance` of itself, or of 1 if that is larger."""
    with np.errstate(divide="ignore"):
        actual, expected = (np.log(np.asarray(one, dtype=float)) for one in (actual, expected))
    assert actual.shape == expected.shape
    sizes = np.maximum(np.abs(np.nan_to_num(expected, neginf=1)), 1)
    np.testing.assert_allclose(actual / sizes, expected / sizes, rtol=0, atol=tolerance)


def textbook_fit(Y, X, rank, Z=None, weights=None, G=None):
    """Coefficients for [1, Z, X], by pseudoinverses and a symmetric square root."""
    scale = np.sqrt(np.ones(len(Y)) if weights is None else weights)[:, None]
    Z = np.column_stack([np.ones(len(Y)), *([] if Z is None else [Z])]) * scale
    Y, X = Y * scale, X * scale
    adjusted_y, adjusted_x = (M - Z @ np.linalg.pinv(Z) @ M for M in (Y, X))
    values, vectors = np.linalg.eigh(np.eye(Y.shape[1]) if G is None else G)
    root = vectors * np.sqrt(values) @ vectors.T
    least_squares = np.linalg.pinv(adjusted_x, rcond=1e-11) @ adjusted_y
    V = np.linalg.svd(adjusted_x @ least_squares @ root)[2][:rank].T
    B = least_squares @ root @ V @ V.T @ np.linalg.inv(root)
    return np.vstack([np.linalg.pinv(Z) @ (Y - X @ B), B])


def jacobian(fitted, Y, step=1e-5):
    """[i, j] is the derivative of all fitted values by Y[i, j], from central differences."""
    result = np.empty(Y.shape + np.shape(fitted(Y)))
    for entry in np.ndindex(Y.shape):
        change = np.zeros_like(Y)
        change[entry] = step
        result[entry] = np.asarray(fitted(Y + change) - fitted(Y - change)) / (2 * step)
    return result


def divergence(fitted, Y):
    return np.einsum("ijij", jacobian(fitted, Y))


def answers_without_rows(results):
    """What a model of `formula_data()` must still tell when it was saved without them."""
    new = formula_data().head(5)
    tables = {
        "limits": results.get_prediction(new).conf_int(obs=True, alpha=0.2),
        "novelty": results.novelty(new),
        "factors": results.factor_table()[["estimate", "standardized"]],
        "means": results.marginal_means("g")["estimate"],
    }
    return {name: table.to_numpy().tolist() for name, table in tables.items()}


def summary_text(results, **options):
    """On one line, so that a phrase is found wherever the notes wrap."""
    return " ".join(str(results.summary(**options)).split())
