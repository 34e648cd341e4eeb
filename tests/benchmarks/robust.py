"""The robust fit beside fit() and rrpack's r4: python -m tests.benchmarks.robust [PART ...]"""

import argparse
import subprocess
import tempfile
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rrstats import RRR, simulate
from tests.benchmarks.timing import race, report

N, P, Q, RANK = 500, 50, 30, 3


@dataclass(frozen=True)
class Case:
    """Sizes are for each column, in standard deviations of a predictor or of an error."""

    name: str
    share: float = 0.0
    shift: float = 0.0
    leverage: float = 0.0
    correlation: float = 0.0
    tails: float | None = None  # the df of Student's t, drawn once for each row

    def draw(self, seed):
        """Y, X, the true coefficients, and which rows are bad."""
        rng = np.random.default_rng(seed)
        truth = simulate(N, P, Q, RANK, rng=rng)
        X, B = truth.exog.to_numpy(copy=True), truth.params.to_numpy()
        errors = np.sqrt(1 - self.correlation) * rng.normal(size=(N, Q))
        errors += np.sqrt(self.correlation) * rng.normal(size=(N, 1))
        if self.tails:
            errors /= np.sqrt(rng.chisquare(self.tails, (N, 1)) / self.tails)
        bad = np.arange(N) < self.share * N
        if self.leverage:
            X[bad] = self.leverage * rng.choice([-1, 1], P) + 0.1 * X[bad]
            errors[bad] *= 0.1
        errors[bad] += self.shift * rng.choice([-1, 1], Q)
        return X @ B + errors, X, B, bad


CLEAN = Case("clean")
SHIFTED = Case("20% shifted by 2.5", 0.2, 2.5)
CLUSTER = Case("4% in a cluster", 0.04, 6, 2)
HEAVY = Case("t(3) errors", tails=3)
TABLE = [
    CLEAN,
    Case("clean, correlated 0.8", correlation=0.8),
    Case("5% shifted by 2.5", 0.05, 2.5),
    SHIFTED,
    CLUSTER,
    Case("5% in a cluster", 0.05, 6, 2),
    Case("20% in a cluster", 0.2, 6, 2),
    HEAVY,
    Case("t(3), 20% shifted by 2.5", 0.2, 2.5, tails=3),
    Case("t(3), 4% in a cluster", 0.04, 6, 2, tails=3),
]
LIMITS = [
    Case("20% shifted by 1", 0.2, 1),
    Case("20% shifted by 0.75", 0.2, 0.75),
    Case("30% shifted by 2.5", 0.3, 2.5),
    Case("5% at 2, off by 1.5", 0.05, 1.5, 2),
    Case("5% at 2, off by 1", 0.05, 1, 2),
    Case("5% at 10, off by 1.5", 0.05, 1.5, 10),
    Case("5% at 1, off by 3", 0.05, 3, 1),
    Case("5% at 1, off by 1.5", 0.05, 1.5, 1),
]


def slopes(results):
    return results.params.to_numpy()[1:]


def robust(Y, X, rank):
    """By contestant: the rank to compare at, the slopes, and the rows that are flagged."""
    results = RRR(Y, X).fit_robust(rank)
    name = f"rank {'given' if rank else 'chosen'}"
    return {name: (rank, slopes(results), np.isin(np.arange(N), results.outliers))}


def ours(Y, X):
    return robust(Y, X, RANK) | robust(Y, X, None)


def run_r4(Y, X):
    """Its seconds, and its two outcomes. It is given the true rank as maxrank."""
    with tempfile.TemporaryDirectory() as folder:
        file, script = Path(folder, "data"), Path(__file__).with_name("r4.R")
        np.hstack([Y, X]).T.tofile(file)
        shape = map(str, (*X.shape, Y.shape[1], RANK))
        subprocess.run(["Rscript", script, file, *shape], check=True, stdout=subprocess.DEVNULL)
        output = np.fromfile(file)
    outcomes = [
        (None, part[: -len(X)].reshape(X.shape[1], -1), part[-len(X) :] == 1)
        for part in np.split(output[1:], 2)
    ]
    return output[0], dict(zip(("r4, AIC", "r4, PIC"), outcomes, strict=True))


def beside_r4(Y, X):
    return robust(Y, X, None) | run_r4(Y, X)[1]


def score(case, contestants, runs):
    """Print a line for each. Errors are the squared ones of B, summed over the runs."""
    totals = defaultdict(lambda: np.zeros(6))
    for seed in range(runs):
        Y, X, B, bad = case.draw(seed)
        models = RRR(Y, X), RRR(Y[~bad], X[~bad])
        for name, (rank, estimate, flagged) in contestants(Y, X).items():
            estimates = [estimate, *(slopes(model.fit(rank)) for model in models)]
            errors = [np.sum((each - B) ** 2) for each in estimates]
            totals[name] += [*errors, flagged[bad].sum(), bad.sum(), flagged[~bad].sum()]
    for name, (error, plain, clean, found, planted, others) in totals.items():
        share = f"{found / planted:.1%}" if planted else ""
        print(
            f"  {case.name:<26}{name:<12}{share:>7}{others / runs:>8.1f}"
            f"{error / clean:>8.2f}{plain / clean:>8.2f}",
            flush=True,
        )


def table(cases, contestants, runs):
    print(f"{runs} of each at n, p, q = {N, P, Q}; errors of B over that from the clean rows")
    print(f"  {'':<38}{'found':>7}{'others':>8}{'error':>8}{'fit()':>8}")
    for case in cases:
        score(case, contestants, runs)


def speed():
    print(f"n, p, q = {N, P, Q}, with {SHIFTED.name}")
    Y, X, _, _ = SHIFTED.draw(0)
    seconds = race({"chosen": lambda: robust(Y, X, None), "given": lambda: robust(Y, X, RANK)})
    report("fit_robust(), seconds", seconds["chosen"])
    report(f"fit_robust({RANK}), seconds", seconds["given"])
    start = time.process_time()
    robust(Y, X, None)
    own, theirs = time.process_time() - start, run_r4(Y, X)[0]
    report(f"r4(maxrank = {RANK}), seconds of processor time", theirs)
    report("r4 over fit_robust(), in processor time", theirs / own)


def main():
    parts = {
        "accuracy": lambda: table(TABLE, ours, 20),
        "limits": lambda: table(LIMITS, ours, 20),
        "r4": lambda: table([SHIFTED, CLUSTER, HEAVY, CLEAN], beside_r4, 1),
        "speed": speed,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    chosen = parser.parse_args().parts or parts
    if unknown := set(chosen) - set(parts):
        parser.error(f"no part is called {', '.join(unknown)}")
    for part in chosen:
        parts[part]()


if __name__ == "__main__":
    main()
