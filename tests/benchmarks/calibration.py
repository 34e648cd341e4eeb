"""Measure coverage and the size of tests by simulation: python -m tests.benchmarks.calibration"""

import numpy as np
import pandas as pd

import rrstats
from rrstats import RRR

N, P, Q = 100, 6, 5
MIXING = np.linalg.cholesky(0.5 + 0.5 * np.eye(Q)).T


def covered(truth, limits):
    values = np.asarray(truth).T.ravel()
    return np.mean((limits["lower"] <= values) & (values <= limits["upper"]))


def coverage(singular_values, rng, runs=400):
    truth = rrstats.simulate(N, P, Q, 2, singular_values=singular_values, rng=0)
    X, mean = truth.exog.to_numpy(), truth.mean.to_numpy()
    params = np.vstack([np.zeros(Q), truth.params])
    rows = []
    for _ in range(runs):
        Y, future = (mean + rng.normal(size=mean.shape) @ MIXING for _ in range(2))
        model = RRR(Y, X, metric="residual")
        known, chosen = model.fit(2), model.fit()
        resample = {"n_boot": 199, "rng": rng}
        rows.append(
            {
                "GCV finds the rank": chosen.rank == 2,
                "formula, true rank": covered(params, known.conf_int()),
                "formula, chosen rank": covered(params, chosen.conf_int()),
                "prediction, chosen rank": covered(
                    future, chosen.get_prediction().conf_int(obs=True)
                ),
                "rows, true rank": covered(params, known.bootstrap(**resample).conf_int()),
                "residuals, true rank": covered(
                    params, known.bootstrap(method="residuals", **resample).conf_int()
                ),
                "rows, reselected": covered(
                    params, chosen.bootstrap(reselect=True, **resample).conf_int()
                ),
            }
        )
    return pd.DataFrame(rows).astype(float).agg(["mean", "sem"]).T


def size(n, true_rank, draw_errors, rng, runs=2000):
    B = np.zeros((4, 4))
    B[range(true_rank), range(true_rank)] = [3, 2][:true_rank]
    rejected = []
    for _ in range(runs):
        Z = rng.normal(size=(n, 3))
        X = Z @ np.ones((3, 4)) + rng.lognormal(size=(n, 4))
        results = RRR(X @ B + 5 * Z[:, :1] + draw_errors(size=(n, 4)), X, controls=Z).fit(0)
        table = results.rank_test().loc[true_rank]
        permuted = results.rank_test("permutation", n_permutations=199, rng=rng).loc[true_rank]
        rejected.append(
            np.array([table["chi2_pvalue"], table["pvalue"], permuted["pvalue"]]) <= 0.05
        )
    return dict(zip(("Bartlett", "Rao", "permutation"), np.mean(rejected, axis=0), strict=True))


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    signals = {"strong": [2, 1], "weak": [0.3, 0.15]}
    print("Coverage of 95% intervals, %")
    tables = {name: 100 * coverage(values, generator) for name, values in signals.items()}
    print(pd.concat(tables, axis=1).round(1), flush=True)

    print("Size of 5% tests, %")
    errors = {"normal": generator.normal, "lognormal": generator.lognormal}
    sizes = {
        (n, name, rank): size(n, rank, draw, generator)
        for n in (20, 100)
        for name, draw in errors.items()
        for rank in (0, 2)
    }
    print((100 * pd.DataFrame(sizes).T).round(1), flush=True)
