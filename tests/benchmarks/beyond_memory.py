"""Fit Parquet files larger than the workers' memory: python -m tests.benchmarks.beyond_memory"""

import argparse
import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

from rrstats import RRR
from tests.benchmarks.timing import report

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


def main(folder):
    least_squares = write_files(folder, 3.2 * WORKERS * WORKER_BYTES)
    size = sum(path.stat().st_size for path in folder.glob("*.parquet"))
    settings = {"n_workers": WORKERS, "threads_per_worker": 1, "memory_limit": WORKER_BYTES}
    with (
        LocalCluster(**settings, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        workers = set(client.scheduler_info()["workers"])
        start = time.perf_counter()
        data = dd.read_parquet(folder)
        results = RRR.from_formula("starts_with('y') ~ . + Condition(site)", data).fit(
            criterion="bic"
        )
        seconds = time.perf_counter() - start
        restarts = len(workers - set(client.scheduler_info()["workers"]))
    print(f"{results.nobs:,} rows in {size / 1e9:.2f} GB of Parquet; BIC picks rank {results.rank}")
    report("data / the workers' memory limit", size / (WORKERS * WORKER_BYTES), at_least=3)
    report("seconds", seconds)
    report("workers restarted", restarts, 0)
    difference = np.abs(results.at_rank(Q).params.to_numpy() - least_squares).max()
    report("largest difference from least squares", difference, 1e-9)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", help="where to write 4 GB of temporary files")
    with tempfile.TemporaryDirectory(dir=parser.parse_args().folder) as scratch:
        main(Path(scratch))
