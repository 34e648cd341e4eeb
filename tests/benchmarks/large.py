"""Data at large sizes: python -m tests.benchmarks.large {sparse,absorb,square}

With pyfixest installed, the part absorb also races its demeaning.
"""

import argparse
import importlib.util
import time

import numpy as np
import pandas as pd
import scipy.sparse

from rrstats import RRR
from tests.benchmarks.timing import make_data, peak_bytes, race, report


def sparse():
    rng = np.random.default_rng(0)
    X = scipy.sparse.random_array((200_000, 2000), density=0.01, format="csr", random_state=rng)
    Y = X @ rng.normal(size=(2000, 3)) @ rng.normal(size=(3, 20)) + rng.normal(size=(200_000, 20))
    repeated = scipy.sparse.hstack([X, X[:, :5]], "csr")
    fits = {
        "arrays": lambda: RRR(Y, X).fit(),
        "a formula": lambda: RRR.from_formula("Y ~ X", {"Y": Y, "X": X}).fit(),
        "five columns repeated": lambda: RRR(Y, repeated).fit(),
    }
    times = race({"products": lambda: (X.T @ X, X.T @ Y, Y.T @ Y), **fits}, 2)
    print("Sparse X of 200,000 by 2,000 at 1%, with 20 responses")
    report("seconds for the sparse cross-products", times["products"])
    for name, fit in fits.items():
        report(f"{name}: times that", times[name] / times["products"])
        report(f"{name}: peak MB", peak_bytes(fit) / 1e6)


def absorb():
    n, rng = 1_000_000, np.random.default_rng(0)
    Y, X = make_data(n, 20, 20)
    firm = rng.integers(100_000, size=n)

    def by_scipy():
        members = scipy.sparse.csr_array((np.ones(n), (firm, np.arange(n))))
        counts = np.maximum(members.sum(axis=1), 1)[:, None]
        return RRR(*(part - (members @ part / counts)[firm] for part in (Y, X))).fit()

    print("n, p, q = 1,000,000, 20, 20, with a factor of 100,000 levels")
    times = race({"scipy": by_scipy, "absorb": lambda: RRR(Y, X, absorb=firm).fit()}, 3)
    report("seconds", times["absorb"])
    report("times demeaning with scipy and then fitting", times["absorb"] / times["scipy"])
    if not importlib.util.find_spec("pyfixest"):
        return
    from pyfixest.estimation import demean

    columns, ones = np.hstack([Y, X]), np.ones(n)
    for count in (20, 10_000):
        levels = np.column_stack([firm, rng.integers(count, size=n)])
        contestants = {
            "pyfixest": lambda levels=levels: demean(columns, levels.astype(np.uint64), ones),
            "absorb": lambda levels=levels: RRR(Y, X, absorb=pd.DataFrame(levels)).fit(),
        }
        times = race(contestants, 1)
        report(f"with a second factor of {count} levels: seconds", times["absorb"])
        report("times pyfixest's demeaning", times["absorb"] / times["pyfixest"])


def square():
    def timed(function):
        start = time.perf_counter()
        return function(), time.perf_counter() - start

    print("n, p, q = 20,000, 2,000, 2,000")
    Y, X = make_data(20_000, 2000, 2000)
    model, seconds = timed(lambda: RRR(Y, X))
    report("seconds for the model", seconds)
    report(
        "fit() and its summary, times that",
        timed(lambda: model.fit().summary())[1] / seconds,
    )
    best, auto = timed(model.fit_auto)
    report("fit_auto(), times that", auto / seconds)
    report("its summary, times that", timed(best.summary)[1] / seconds)
    print(best.contenders.drop(columns="call"))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (sparse, absorb, square)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
