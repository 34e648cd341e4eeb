"""python -m tests.benchmarks.own_factors {cosparse,ranks,sets} [--runs N]."""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from rrstats import RRR
from tests.benchmarks.timing import race, report
from tests.helpers import modules, sets_of_ranks

ADAPTIVE = {"adaptive": True, "criterion": "bic"}


def slopes_of(results):
    return results.params.to_numpy()[1:]


def ours(Y, X, penalty, **options):
    start = time.perf_counter()
    results = RRR(Y, X).fit_regularized(penalty, rank=3, **options)
    return slopes_of(results), time.perf_counter() - start


def peer(Y, X, method):
    data, script = np.hstack([Y, X]), Path(__file__).with_name("own_factors_peer.R")
    with tempfile.TemporaryDirectory() as folder:
        (data - data.mean(axis=0)).T.tofile(Path(folder, "data"))
        numbers = map(str, (*X.shape, Y.shape[1], 3))
        seconds = subprocess.check_output(["Rscript", script, folder, *numbers, method], text=True)
        return np.fromfile(Path(folder, "slopes")).reshape(X.shape[1], -1), float(seconds)


def cosparse(runs):
    records = []
    for seed in range(runs):
        Y, X, B = modules(seed)
        fits = {
            "cosparse, adaptive": ours(Y, X, "cosparse", **ADAPTIVE),
            "cosparse, adaptive, relaxed": ours(Y, X, "cosparse", relax=True, **ADAPTIVE),
            "cosparse": ours(Y, X, "cosparse"),
            "sparse, adaptive": ours(Y, X, "sparse", **ADAPTIVE),
            **{method: peer(Y, X, method) for method in ("rssvd", "sofar")},
        }
        for name, (slopes, seconds) in fits.items():
            false, missed = np.sum((slopes != 0) & (B == 0)), np.sum((slopes == 0) & (B != 0))
            records.append(
                [name, np.linalg.norm(slopes - B) / np.linalg.norm(B), false, missed, seconds]
            )
    table = pd.DataFrame(records, columns=["fit", "error", "false", "missed", "seconds"])
    means = table.groupby("fit", sort=False).mean()
    print(means.round(2).to_string())
    own = means.loc["cosparse, adaptive"]
    report("relative error", own["error"])
    for method in ("rssvd", "sofar"):
        report(f"times faster than {method}", means["seconds"][method] / own["seconds"])


def ranks(runs):
    for options in (ADAPTIVE, {}):
        found = [
            RRR(*modules(seed)[:2]).fit_regularized("cosparse", **options).rank
            for seed in range(runs)
        ]
        print(options or "the defaults", pd.Series(found).value_counts().sort_index().to_dict())


def sets(runs):
    records = []
    for seed in range(runs):
        Y, X, B, names = sets_of_ranks(seed)
        model = RRR(Y, X)
        exact, naive = (model.fit_sets(names, df_method=method) for method in ("exact", "naive"))
        own, single = (np.sum((X @ (slopes_of(fit) - B)) ** 2) for fit in (exact, model.fit()))
        records.append([fit.ranks.tolist() == [2, 1, 0] for fit in (exact, naive)] + [own / single])
    with_exact, with_naive, error = np.mean(records, axis=0)
    report("share of runs that find the ranks, exact df", with_exact)
    report("the same with naive df", with_naive)
    report("squared error of the fit over that of a single rank", error)

    for true_ranks in ((3, 2, 2, 1, 0), (5, 5, 5, 5, 5)):
        Y, X, _, names = sets_of_ranks(0, true_ranks, n=2000, width=50, q=100)
        start = time.perf_counter()
        found = RRR(Y, X).fit_sets(names).ranks.tolist()
        seconds, plain = (
            time.perf_counter() - start,
            race({"fit": lambda Y=Y, X=X: RRR(Y, X).fit()}, 3)["fit"],
        )
        print(f"n, p, q = 2000, 250, 100 with ranks {true_ranks}: found {found}")
        report("seconds", seconds)
        report("times the time of fit()", seconds / plain)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["cosparse", "ranks", "sets"])
    parser.add_argument("--runs", type=int, default=10)
    arguments = parser.parse_args()
    {"cosparse": cosparse, "ranks": ranks, "sets": sets}[arguments.part](arguments.runs)
