"""Sparse fits: python -m tests.benchmarks.sparse PART [--no-r] [--runs N]"""

import argparse
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from rrstats import RRR
from tests.benchmarks.timing import peak_bytes, race, report

SHAPE, LARGE = (200, 1000, 50), (500, 20_000, 100)
RANK, TRUE_ROWS = 3, 20


def make_data(n, p, q, seed=0, correlation=0.5, true_rows=TRUE_ROWS):
    """`correlation` is of neighbouring predictors. The signal has about the noise's variance."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    for column in range(1, p):
        X[:, column] = correlation * X[:, column - 1] + np.sqrt(1 - correlation**2) * X[:, column]
    B = np.zeros((p, q))
    B[:true_rows] = rng.normal(size=(true_rows, RANK)) @ rng.normal(size=(RANK, q))
    B /= np.sqrt(true_rows * RANK)
    return X @ B + rng.normal(size=(n, q)), X, B


def time_r(Y, X, alphas):
    """rrpack gets the data centred and scaled, so that alpha means the same to both."""
    data = np.hstack([Y, X / X.std(axis=0)])
    with tempfile.TemporaryDirectory() as folder:
        (data - data.mean(axis=0)).T.tofile(Path(folder, "data"))
        numbers = map(str, (*X.shape, Y.shape[1], RANK, *alphas))
        script = Path(__file__).with_name("sparse_peer.R")
        output = subprocess.check_output(
            ["Rscript", script, Path(folder, "data"), *numbers], text=True
        )
    found = dict(line.strip().split(maxsplit=1) for line in output.splitlines())
    if "openblas" not in found.pop("blas").lower():
        print("  R is not on OpenBLAS, so the comparison flatters rrstats.")
    return {name: float(seconds) for name, seconds in found.items()}


def speed(with_r):
    def plain_path():
        return RRR(Y, X).fit_regularized("sparse", rank=RANK).path

    print(f"n, p, q = {SHAPE}, rank {RANK}")
    Y, X, _ = make_data(*SHAPE)
    alphas, ours = plain_path()["alpha"], race({"path": plain_path}, 5)["path"]
    report(f"seconds for {len(alphas)} alphas, with exact df", ours)
    if with_r:
        theirs = time_r(Y, X, alphas)
        report("seconds for rrpack::srrr's default", theirs["default"])
        report("times faster than that", theirs["default"] / ours)
        report("times faster than it on the same grid", theirs["grid"] / ours)

    print(f"n, p, q = {LARGE}, rank {RANK}")
    Y, X, _ = make_data(*LARGE)
    start = time.perf_counter()
    path = plain_path()
    report(f"seconds for {len(path)} alphas, with exact df", time.perf_counter() - start)
    report("predictors in the last fit", path["n_selected"].iloc[-1])
    report(f"peak MB, beyond the {X.nbytes / 1e6:.0f} of X", peak_bytes(plain_path) / 1e6)


def adaptive(with_r):
    shape, true_rows = (1200, 1000, 16), 25
    print(f"n, p, q = {shape}, rank {RANK}, {true_rows} true rows")
    Y, X, _ = make_data(*shape, correlation=0, true_rows=true_rows)
    start = time.process_time()
    results = RRR(Y, X).fit_regularized("sparse", adaptive=True, criterion="bic")
    report("processor seconds for the adaptive fit by BIC", ours := time.process_time() - start)
    report("its rank", results.rank)
    report("its predictors", len(results.selected))
    if with_r:
        theirs = time_r(Y, X, alphas=())["glmnet"]
        report("processor seconds for cv.glmnet with 50 penalties", theirs)
        report("ours over that", ours / theirs)


def recovery(runs, correlation):
    print(f"n, p, q = {SHAPE}, rank {RANK}, {TRUE_ROWS} true rows, correlation {correlation}")
    records = []
    for seed in range(runs):
        Y, X, B = make_data(*SHAPE, seed, correlation)
        results = RRR(Y, X).fit_regularized("sparse", adaptive=True, criterion="bic")
        slopes = results.params.to_numpy()[1:]
        known = RRR(Y, X[:, :TRUE_ROWS]).fit(RANK).params.to_numpy()[1:]
        error, floor = np.linalg.norm(slopes - B), np.linalg.norm(known - B[:TRUE_ROWS])
        kept = slopes.any(axis=1)
        records.append(
            {
                "rank": results.rank,
                "missed": TRUE_ROWS - kept[:TRUE_ROWS].sum(),
                "false": kept[TRUE_ROWS:].sum(),
                "error": error / np.linalg.norm(B),
                "ratio": error / floor,
            }
        )
    table = pd.DataFrame(records)
    print(table.round(3).to_string())
    report("share of runs with the true rank", (table["rank"] == RANK).mean())
    report("true rows missed, median", table["missed"].median())
    report("false rows, median", table["false"].median())
    report("error over that from knowing the rows, median", table["ratio"].median())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["speed", "adaptive", "recovery"])
    parser.add_argument("--no-r", action="store_true")
    parser.add_argument("--runs", type=int, default=10)
    arguments = parser.parse_args()
    with_r = not arguments.no_r and shutil.which("Rscript")
    if arguments.part == "speed":
        speed(with_r)
    elif arguments.part == "adaptive":
        adaptive(with_r)
    else:
        for correlation in (0, 0.5):
            recovery(arguments.runs, correlation)
