"""Measure GeneralizedRRR: python -m tests.benchmarks.generalized PART [--no-r]

The parts are speed, large, coverage, ranks, starts and separation.
"""

import argparse
import itertools
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

from rrstats import GeneralizedRRR
from rrstats.core.generalized.newton import minimise
from rrstats.core.generalized.ranks import Null, rank_path
from rrstats.core.generalized.starts import widened
from tests.benchmarks.timing import peak_bytes, race, report
from tests.generalized_helpers import (
    MIXTURE,
    by_name,
    draw_responses,
    draw_table,
    draw_truth,
    is_separated,
)

CASES = {
    **{name: (name, 0) for name in (*MIXTURE, "multinomial")},
    "mixed, 15% gaps": (2 * MIXTURE, 0.15),
}


def speed(with_r):
    def task(n, q):
        Y, X = draw_table("poisson", n, 30, q, 3, signal=0.6)
        return Y, X, lambda: GeneralizedRRR(Y, X, family="poisson").fit(3).bse

    print("Poisson, rank 3, p = 30, with df and standard errors")
    Y, X, fit = task(1000, 40)
    seconds = race({"fit": fit}, 7)["fit"]
    report("n = 1000, q = 40: seconds", seconds)
    if with_r:
        with tempfile.TemporaryDirectory() as folder:
            np.hstack([Y, X]).T.tofile(Path(folder, "data"))
            script = Path(__file__).with_name("generalized.R")
            command = ["Rscript", script, Path(folder, "data"), "1000", "30", "40", "3"]
            theirs, llf = map(float, subprocess.check_output(command, text=True).split())
        report("rrvglm: seconds", theirs)
        report("rrvglm / rrstats", theirs / seconds)
        ours = GeneralizedRRR(Y, X, family="poisson").fit(3).llf
        report("our log-likelihood less rrvglm's", ours - llf)
    memory = peak_bytes(fit)
    report("n = 1000, q = 40: MB", memory / 1e6)
    for n, q in ((10_000, 40), (1000, 400), (10_000, 400)):
        fit, cells = task(n, q)[2], n * q / 40_000
        taken, used = race({"fit": fit}, 1)["fit"], peak_bytes(fit)
        report(f"n = {n}, q = {q}: seconds", taken)
        report(f"n = {n}, q = {q}: MB", used / 1e6)
        report("  time per cell, relative to the first", taken / seconds / cells)
        report("  memory per cell, relative to the first", used / memory / cells)


def large(_):
    print("Poisson at n = 20,000, p = 20, q = 1,000 and rank 3, with the summary")
    Y, X = draw_table("poisson", 20_000, 20, 1000, 3, signal=0.6)

    def fit():
        return GeneralizedRRR(Y, X, family="poisson").fit(3).summary()

    eta, means = np.log1p(Y), np.empty_like(Y)
    floor = race({"exp": lambda: np.exp(eta, out=means)})["exp"]
    start, cpu = time.perf_counter(), time.process_time()
    fit()
    seconds = time.perf_counter() - start
    report("seconds", seconds)
    report("seconds of CPU time", time.process_time() - cpu)
    report("one pass of exp() over the cells: seconds", floor)
    report("the fit / that pass", seconds / floor)
    memory = peak_bytes(fit)
    report("MB beyond the data", memory / 1e6)
    report("that / the size of the responses", memory / Y.nbytes)


def replicates(family, gaps, count):
    rng = np.random.default_rng(0)
    X, truth = draw_truth(500, 6, 8, 2, rng)
    for _ in range(count):
        Y = draw_responses(family, truth[0] + X @ truth[1:], rng)
        Y = np.where(rng.random(Y.shape) < gaps, np.nan, Y)
        model = GeneralizedRRR(Y, X, family=by_name(family))
        yield model, truth[:, 1:] - truth[:, :1] if family == "multinomial" else truth


def coverage(_):
    print("Coverage of 95% intervals in percent: n = 500, p = 6, q = 8, rank 2, 150 samples")
    for name, case in CASES.items():
        covered = []
        for model, truth in replicates(*case, 150):
            lower, upper = model.fit(2).conf_int().to_numpy().T
            covered.append(np.mean((lower <= truth.T.ravel()) & (truth.T.ravel() <= upper)))
        report(name, 100 * np.mean(covered))
        report("  the same", 100 * np.mean(covered))


def ranks(_):
    print("Percent of 25 samples in which BIC finds the rank: n = 500, p = 6, q = 8, rank 2")
    for name, case in CASES.items():
        found = [model.fit().rank == 2 for model, _ in replicates(*case, 25)]
        report(name, 100 * np.mean(found))


def starts(_):
    print("Counts at n = 28, p = 6, q = 12, ranks 1 to 3, against the best of 25 random starts")
    rng, shortfalls, first_only, failures = np.random.default_rng(0), [], [], 0
    for seed in range(25):
        Y, X = draw_table("negativebinomial", 28, 6, 12, 3, seed)
        null = Null.of(GeneralizedRRR(Y, X, family="poisson")._translation.objective)
        for rank, optimum in enumerate(itertools.islice(rank_path(null), 1, 4), 1):
            points = (widened(null.outcome.point, rng.normal(size=(6, rank))) for _ in range(25))
            losses = [minimise(point, 1e-4, 60).point.loss for point in points]
            shortfalls.append(optimum.point.loss - min(losses))
            first_only.append(losses[0] - min(losses))
            failures += not (optimum.converged or optimum.separated.any())
    report("fits", len(shortfalls))
    report("  that did not converge", failures)
    report("  short by more than 0.01", np.sum(np.array(shortfalls) > 0.01))
    report("  the same, from one random start", np.sum(np.array(first_only) > 0.01))
    report("  largest shortfall", max(shortfalls))


def separation(_):
    print("Separation at full rank against linear programming: n = 20, p = 3, q = 6, 100 tables")
    for family in ("binomial", "poisson", "negativebinomial"):
        ours, exact = [], []
        for seed in range(100):
            rng = np.random.default_rng(seed)
            X, truth = draw_truth(20, 3, 6, 3, rng, 1.5)
            X[:, 0] = X[:, 0] > 0.5
            Y = draw_responses(family, truth[0] - 1 + X @ truth[1:], rng)
            Y = Y[:, np.ptp(Y, axis=0) > 0]
            results = GeneralizedRRR(Y, X, family=family).fit(3)
            ours += [name in results.separated for name in results.params]
            exact += [is_separated(y, X, family) for y in Y.T]
        report(f"{family}: separated responses, of {len(exact)}", sum(exact))
        report("  disagreements", np.sum(np.array(ours) != exact))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, large, coverage, ranks, starts, separation)}
    parser = argparse.ArgumentParser()
    parser.add_argument("part", choices=parts)
    parser.add_argument("--no-r", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    parts[arguments.part](not arguments.no_r)
