"""Fit Parquet files larger than the workers' memory: python -m tests.benchmarks.beyond_memory

With --counts, the model is GeneralizedRRR.
"""

import argparse
import tempfile
import time
from pathlib import Path

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

from rrstats import RRR, GeneralizedRRR
from tests.benchmarks.timing import report
from tests.generalized_helpers import draw_truth

WORKERS, WORKER_BYTES = 2, 600e6
ROWS_PER_FILE, P, Q, RANK = 25_000, 100, 50, 5


def write_files(folder, total_bytes):
    """Returns the least-squares coefficients, from summed cross-products."""
    rng = np.random.default_rng(0)
    B = rng.normal(size=(P, RANK)) @ rng.normal(size=(RANK, Q)) / np.sqrt(P)
    columns = [f"y{at}" for at in range(Q)] + [f"x{at}" for at in range(P)]
    gram, cross = 0, 0
    for number in range(int(total_bytes / (8 * ROWS_PER_FILE * (P + Q))) + 1):
        X, site = rng.normal(size=(ROWS_PER_FILE, P)), number % 3
        Y = X @ B + site + rng.normal(size=(ROWS_PER_FILE, Q))
        table = pd.DataFrame(np.hstack([Y, X]), columns=columns).assign(site="abc"[site])
        table.to_parquet(folder / f"{number:04}.parquet", compression=None, use_dictionary=False)
        design = np.hstack([np.tile([1, site == 1, site == 2], (ROWS_PER_FILE, 1)), X])
        gram, cross = gram + design.T @ design, cross + design.T @ Y
    return np.linalg.solve(gram, cross)


def timed_on_cluster(folder, n_workers, fit):
    size = sum(path.stat().st_size for path in folder.glob("*.parquet"))
    settings = {"n_workers": n_workers, "threads_per_worker": 1, "memory_limit": WORKER_BYTES}
    with (
        LocalCluster(**settings, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        workers = set(client.scheduler_info()["workers"])
        start = time.perf_counter()
        results = fit(dd.read_parquet(folder))
        seconds = time.perf_counter() - start
        restarts = len(workers - set(client.scheduler_info()["workers"]))
    print(f"{results.nobs:,} rows in {size / 1e9:.2f} GB of Parquet, at rank {results.rank}")
    report("data / the workers' memory limit", size / (n_workers * WORKER_BYTES))
    report("seconds", seconds)
    report("workers restarted", restarts)
    return results


def squares(folder):
    def fit(data):
        model = RRR.from_formula("starts_with('y') ~ . + Condition(site)", data)
        return model.fit(criterion="bic")

    least_squares = write_files(folder, 3.2 * WORKERS * WORKER_BYTES)
    results = timed_on_cluster(folder, WORKERS, fit)
    difference = np.abs(results.at_rank(Q).params.to_numpy() - least_squares).max()
    report("largest difference from least squares", difference)


def counts(folder):
    def fit(data):
        return GeneralizedRRR.from_formula("starts_with('y') ~ .", data, family="poisson").fit(1)

    rng, n, p, q = np.random.default_rng(0), 20_000, 10, 90
    truth = draw_truth(0, p, q, 1, rng, 0.4)[1]
    columns = [f"y{at}" for at in range(q)] + [f"x{at}" for at in range(p)]
    for number in range(int(2 * WORKER_BYTES / (8 * n * (p + q))) + 1):
        X = rng.normal(size=(n, p))
        Y = rng.poisson(np.exp(truth[0] + X @ truth[1:]))
        table = pd.DataFrame(np.hstack([Y, X]), columns=columns)
        table.to_parquet(folder / f"{number:04}.parquet", compression=None, use_dictionary=False)
    with dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}):
        results = timed_on_cluster(folder, 1, fit)

    # At the maximum, the residuals are orthogonal to the intercept and to each factor's scores.
    params, weights = results.params.to_numpy(), results.x_weights.to_numpy()
    scores = variances = 0
    for path in folder.glob("*.parquet"):
        Y, X = np.hsplit(pd.read_parquet(path).to_numpy(), [q])
        design, means = (
            np.column_stack([np.ones(n), X @ weights]),
            np.exp(params[0] + X @ params[1:]),
        )
        scores, variances = scores + design.T @ (Y - means), variances + design.T**2 @ means
    report("largest score, in standard deviations", np.abs(scores / variances**0.5).max())
    errors = np.abs(params - truth) / results.bse.to_numpy()
    report("true coefficients within 1.96 errors, in percent", 100 * np.mean(errors < 1.96))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", help="where to write 4 GB of temporary files")
    parser.add_argument("--counts", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.folder) as scratch:
        (counts if arguments.counts else squares)(Path(scratch))
