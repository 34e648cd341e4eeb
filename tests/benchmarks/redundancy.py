"""The permutation tests' speed against vegan, and every test's size.

python -m tests.benchmarks.redundancy speed|size|alternatives
"""

import argparse
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rrstats import RRR
from tests.benchmarks.timing import make_data, race, report

TABLES = [
    (2000, 10, 200, "model"),
    (5000, 50, 10, "model"),
    (1000, 10, 100, "terms"),
    (1000, 5, 100, "margin"),
    (1000, 3, 100, "axis"),
]
# With 19 permutations a p-value of exactly 5% is possible, which is all that the size needs.
PERMUTATIONS = 19


def speed():
    for n, p, q, by in TABLES:
        Y, X = make_data(n, p, q)
        results = RRR(Y, X).fit()

        def ours(results=results, by=by):
            return results.anova(None if by == "model" else by, rng=0)

        with tempfile.TemporaryDirectory() as folder:
            np.hstack([Y, X]).T.tofile(file := Path(folder, "data"))
            command = ["Rscript", Path(__file__).with_suffix(".R"), file, *map(str, (n, p, q, by))]
            theirs, statistic = map(float, subprocess.check_output(command, text=True).split())
        np.testing.assert_allclose(ours()["statistic"].iloc[0], statistic, rtol=1e-8)
        seconds = race({"ours": ours}, rounds=2)["ours"]
        print(f"n={n}, p={p}, q={q}, {by}: vegan {theirs:.2f} s, rrstats {seconds:.2f} s")
        report("vegan's time over ours", theirs / seconds)


@dataclass(frozen=True)
class Setting:
    n: int
    q: int
    n_controls: int = 3
    correlation: float = 0.5  # of neighbouring responses' errors
    skewed: bool = False
    weights: str | None = None  # "precision" if they are the errors' inverse variances
    metric: str = "identity"

    def draw(self, rng):
        """Controls, three predictors that are correlated with them, weights, and responses."""
        n, q = self.n, self.q
        Z = rng.normal(size=(n, self.n_controls))
        own = rng.exponential(size=(n, 3)) if self.skewed else rng.normal(size=(n, 3))
        X = own + 0.5 * own[:, :1] + 0.5 * Z[:, :1]
        errors = rng.normal(size=(n, q))
        if self.skewed:
            errors = (np.exp(errors) - np.exp(0.5)) / np.sqrt(np.e * (np.e - 1))
        for column in range(1, q if self.correlation else 0):
            errors[:, column] *= np.sqrt(1 - self.correlation**2)
            errors[:, column] += self.correlation * errors[:, column - 1]
        weights = rng.lognormal(size=n) if self.weights else None
        if self.weights == "precision":
            errors /= np.sqrt(weights)[:, None]
        return Z, X, weights, errors + Z @ rng.normal(size=(self.n_controls, q))


SETTINGS = {
    "20 x 30": Setting(20, 30),
    "20 x 200, 5 controls, independent": Setting(20, 200, n_controls=5, correlation=0),
    "50 x 5, correlation 0.9": Setting(50, 5, correlation=0.9),
    "50 x 10, lognormal": Setting(50, 10, skewed=True),
    "50 x 10, precision weights": Setting(50, 10, weights="precision"),
    "50 x 10, sampling weights": Setting(50, 10, weights="sampling"),
    '50 x 10, "standardize"': Setting(50, 10, metric="standardize"),
    '50 x 10, "residual"': Setting(50, 10, metric="residual"),
}


def with_one_axis(Y, X, rng):
    return Y + 2 * np.outer(X[:, 0], rng.normal(size=Y.shape[1]))


def null_pvalues(setting, rng):
    """One p-value of each kind of test, for a hypothesis that is true."""
    Z, X, weights, Y = setting.draw(rng)
    options = {"n_permutations": PERMUTATIONS, "rng": rng}

    def fit(Y, X):
        return RRR(Y, X, controls=Z, weights=weights, metric=setting.metric).fit(0)

    # Only the first predictor matters in `one`, and only the block in `blocked`.
    signal = with_one_axis(Y, X, rng)
    null, one = fit(Y, X), fit(signal, X)
    blocks = np.arange(setting.n) % 4
    blocked = fit(*(part + rng.normal(size=(4, part.shape[1]))[blocks] for part in (Y, X)))
    pvalues = {
        "model": null.anova(**options)["pvalue"].iloc[0],
        "terms": one.anova("terms", **options)["pvalue"].iloc[1],
        "margin": one.anova("margin", **options)["pvalue"].iloc[1],
        "axis 1": null.anova("axis", **options)["pvalue"].iloc[0],
        "axis 2": one.anova("axis", **options)["pvalue"].iloc[1],
        "compare": one.compare(fit(signal, X[:, :1]), **options)["pvalue"].iloc[0],
        "blocks": blocked.anova(blocks=blocks, **options)["pvalue"].iloc[0],
    }
    # The parametric tests need more rows than responses, and take weights as precisions.
    if setting.q <= 10 and setting.weights != "sampling":
        pvalues |= null.mv_test(by=None)["pvalue"]["Model"].to_dict()
    return pvalues


def rejections(function, settings, runs):
    lines = {}
    for seed, name in enumerate(settings):
        rng = np.random.default_rng(seed)
        pvalues = pd.DataFrame([function(SETTINGS[name], rng) for _ in range(runs)])
        lines[name] = 100 * (pvalues <= 0.05).mean()
    table = pd.DataFrame(lines).T
    print(table.round(1).to_string(na_rep=""))
    print(f"The Monte Carlo error is {100 * np.sqrt(0.05 * 0.95 / runs):.2f} points.")
    return table


def size(runs):
    table = rejections(null_pvalues, SETTINGS, runs)
    for test, sizes in table.items():
        report(f"{test}, least size in percent", sizes.min())
        report(f"{test}, greatest size in percent", sizes.max())


def permuted_responses(Y, tested, given, rng, axis=None):
    """The textbook scheme: permute the responses' residuals, for all that is tested or one axis."""
    basis = np.linalg.qr(np.hstack([np.ones((len(Y), 1)), given, tested]))[0]
    split = 1 + given.shape[1]
    residuals = Y - basis[:, :split] @ (basis[:, :split].T @ Y)
    orders = [np.arange(len(Y)), *(rng.permutation(len(Y)) for _ in range(PERMUTATIONS))]
    coordinates = basis.T @ residuals[np.array(orders)]
    roots = np.linalg.svd(coordinates[:, split:], compute_uv=False) ** 2
    left = np.sum(residuals**2) - np.sum(coordinates**2, axis=(1, 2))
    statistics = (roots.sum(axis=1) if axis is None else roots[:, axis]) / left
    return np.mean(statistics >= statistics[0])


def alternative_pvalues(setting, rng):
    """Schemes that anova() does not use, and how often a selection among noise keeps a term."""
    Z, X, _, Y = setting.draw(rng)
    signal = with_one_axis(Y, X, rng)
    scores = RRR(signal, X, controls=Z).fit(3).scores.to_numpy()
    model, options = RRR(Y, X, controls=Z), {"n_permutations": PERMUTATIONS, "rng": rng}
    kept = bool(model.select_terms(**options).terms)
    guarded = kept and model.fit(0).anova(**options)["pvalue"].iloc[0] <= 0.05
    return {
        "model": permuted_responses(Y, X, Z, rng),
        "axis 2, given axis 1": permuted_responses(
            signal, scores[:, 1:], np.hstack([Z, scores[:, :1]]), rng, axis=0
        ),
        "axis 2, not given": permuted_responses(signal, X, Z, rng, axis=1),
        "select_terms": float(not kept),
        "after anova": float(not guarded),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["speed", "size", "alternatives"])
    parser.add_argument("--runs", type=int, default=2000)
    arguments = parser.parse_args()
    if arguments.part == "speed":
        speed()
    elif arguments.part == "size":
        size(arguments.runs)
    else:
        rejections(alternative_pvalues, list(SETTINGS)[:3], arguments.runs)
