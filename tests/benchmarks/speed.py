"""Time rrstats beside bare numpy and R's packages: python -m tests.benchmarks.speed"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from rrstats import RRR
from tests.benchmarks.timing import LARGE, SMALL, make_data, peak_bytes, race, report


def floor(Y, X):
    """The bare linear algebra, with no centring and no checks."""
    if len(X) > X.shape[1]:
        H = np.linalg.solve(np.linalg.cholesky(X.T @ X), X.T @ Y)
        return np.linalg.svd(H, full_matrices=False)
    values, vectors = np.linalg.eigh(X @ X.T)
    H = vectors.T @ Y
    return np.linalg.svd(H, full_matrices=False), X.T @ (vectors / values @ H)


def by_hand(Y, X):
    return np.linalg.svd(X @ np.linalg.lstsq(X, Y)[0], full_matrices=False)


def time_r(Y, X, *flags):
    with tempfile.TemporaryDirectory() as folder:
        np.hstack([Y, X]).T.tofile(Path(folder, "data"))
        script, shape = Path(__file__).with_name("peers.R"), map(str, (*X.shape, Y.shape[1]))
        output = subprocess.check_output(
            ["Rscript", script, Path(folder, "data"), *shape, *flags], text=True
        )
    found = dict(line.strip().split(maxsplit=1) for line in output.splitlines())
    if "openblas" not in found.pop("blas").lower():
        print("  R is not on OpenBLAS, so the comparison flatters rrstats.")
    return {name: float(seconds) for name, seconds in found.items()}


def compare_shape(shape, with_r):
    print(f"n, p, q = {shape}")
    Y, X = make_data(*shape)
    data = pd.concat(
        [pd.DataFrame(Y).add_prefix("y"), pd.DataFrame(X).add_prefix("x")], axis=1
    ).copy()
    # read_csv gives a frame like this one, in which each column has memory of its own.
    apart = pd.DataFrame(
        {name: column.to_numpy(copy=True) for name, column in data.items()}, copy=False
    )
    formula = "starts_with('y') ~ ."
    # A nearly repeated column, or for wide data a row, forces the orthogonal route.
    ill = X.copy()
    nearly_repeated = ill if len(X) < X.shape[1] else ill.T
    nearly_repeated[1] = nearly_repeated[0] + 1e-7 * nearly_repeated[1]
    contestants = {
        "floor": lambda: floor(Y, X),
        "rrstats": lambda: RRR(Y, X).fit().params,
        "formula": lambda: RRR.from_formula(formula, data).fit().params,
        "loo": lambda: RRR(Y, X).fit(criterion="loo").params,
        "ann": lambda: RRR(Y, X).fit_regularized("ann").params,
    }
    times = race(contestants, 101 if shape == SMALL else 21)
    slower = {
        "rrstats": contestants["rrstats"],
        "apart": lambda: RRR.from_formula(formula, apart).fit().params,
        "cv": lambda: RRR(Y, X).fit_cv(rng=0).params,
        "ill": lambda: RRR(Y, ill).fit().params,
        "by hand": lambda: by_hand(Y, X),
    }
    slow_times = race(slower, 9)
    report("rrstats, seconds", times["rrstats"])
    report("floor, seconds", times["floor"])
    report("lstsq and svd, seconds", slow_times["by hand"])
    report("rrstats / floor", times["rrstats"] / times["floor"])
    report("formula / arrays", times["formula"] / times["rrstats"])
    ratio = slow_times["apart"] / slow_times["rrstats"]
    report("formula on columns stored apart / arrays", ratio)
    report("100 values of ann / one fit", times["ann"] / times["rrstats"])
    report("leave-one-out / one fit", times["loo"] / times["rrstats"])
    report("10-fold CV / one fit", slow_times["cv"] / slow_times["rrstats"])
    report("ill-conditioned / well-conditioned", slow_times["ill"] / slow_times["rrstats"])
    memory = peak_bytes(contestants["rrstats"]) / (X.nbytes + Y.nbytes)
    report("extra peak memory / data", memory)
    for name, seconds in (time_r(Y, X) if with_r else {}).items():
        report(f"{name}, seconds", seconds)
        report(f"{name} / rrstats", seconds / times["rrstats"])


def compare_growth():
    for label, shapes in (
        ("rows", [(100_000, 100, 50), (1_000_000, 100, 50)]),
        ("columns of wide data", [(200, 5000, 500), (200, 50_000, 500)]),
    ):
        print(f"Ten times the {label}")
        sets = [make_data(*shape) for shape in shapes]
        fits = [lambda data=data: RRR(*data).fit().params for data in sets]
        times = race(dict(enumerate(fits)), 7)
        report("time", times[1] / times[0])
        report("extra peak memory", peak_bytes(fits[1]) / peak_bytes(fits[0]))


def compare_wide_formulas():
    print("A formula over 20,000 columns and 100 rows, seconds")
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 20_002))).add_prefix("v")
    for label, right in ((".", "."), ("spelt out", " + ".join(data.columns[2:]))):
        formula = f"v0 + v1 ~ {right}"
        results = RRR.from_formula(formula, data).fit()
        steps = {
            "fit": lambda formula=formula: RRR.from_formula(formula, data).fit(),
            "predict": lambda results=results: results.predict(data),
        }
        for step, seconds in race(steps, 5).items():
            report(f"{label}: {step}", seconds)


def compare_influence(with_r):
    print("Leverage and Cook's distance at 542, 106, 18")
    Y, X = make_data(542, 106, 18)
    seconds = race({"": lambda: RRR(Y, X).fit(4).get_influence().cooks_distance})[""]
    report("rrstats with the fit, seconds", seconds)
    if with_r and (peer := time_r(Y, X, "influence").get("rrpack::rrr.cookD")):
        report("rrpack::rrr.cookD / rrstats", peer / seconds)


def compare_import():
    print("Import")
    # With compiled modules, as pip leaves them.
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
    modules = {"rrstats": "rrstats", "base": "pandas, scipy.linalg, formulaic"}
    times = race(
        {
            name: lambda names=names: subprocess.run(
                [sys.executable, "-c", f"import {names}"], env=environment, check=True
            )
            for name, names in modules.items()
        },
        9,
    )
    report("rrstats / pandas, scipy.linalg and formulaic", times["rrstats"] / times["base"])


def compare_awkward_data():
    shape = LARGE[1]
    print(f"Data as they come, over the plain fit at {shape}")
    Y, X = make_data(*shape)
    aliased = X.copy()
    aliased[:, -1] = X[:, 0] - X[:, 1]
    shares = np.exp(Y / 4) / np.exp(Y / 4).sum(axis=1, keepdims=True)
    places = np.arange(shape[1])
    spectra = X @ np.exp(-((np.subtract.outer(places, places) / 6) ** 2)) + 1e-4 * X[::-1]
    single = Y.astype(np.float32), X.astype(np.float32)
    cases = {
        "one aliased column": (Y, aliased),
        "responses that sum to a constant": (shares, X),
        "smooth predictors": (Y, spectra),
        "float32": single,
        "plain": (Y, X),
    }
    times = race({name: lambda data=data: RRR(*data).fit().params for name, data in cases.items()})
    for name in list(cases)[:-1]:
        report(name, times[name] / times["plain"])
    memory = peak_bytes(lambda: RRR(*single).fit().params) / sum(part.nbytes for part in single)
    report("float32: extra peak memory / data", memory)
    for shape, rounds in (((20_000, 20, 900), 15), ((5000, 1500, 1500), 3)):
        Y, X = make_data(*shape)
        contestants = {
            "floor": partial(floor, Y, X),
            "ours": lambda Y=Y, X=X: RRR(Y, X).fit().params,
        }
        times = race(contestants, rounds)
        report(f"{shape}: rrstats / floor", times["ours"] / times["floor"])


def compare_reports():
    print("Reports on n, p, q = 100, 20, 50000")
    results = RRR(*make_data(100, 20, 50_000)).fit(5)
    report("plot_diagnostics(), seconds", race({"": results.plot_diagnostics}, 3)[""])
    start = time.perf_counter()
    size = len(str(results.summary(coefficients=True)))
    report("summary(coefficients=True) as text, seconds", time.perf_counter() - start)
    report("its text, MB", size / 1e6)
    report("peak memory / text", peak_bytes(lambda: results.summary(coefficients=True)) / size)


if __name__ == "__main__":
    parts = {
        "shapes": lambda: [compare_shape(shape, use_r) for shape in (SMALL, *LARGE)],
        "awkward": compare_awkward_data,
        "reports": compare_reports,
        "growth": compare_growth,
        "formulas": compare_wide_formulas,
        "influence": lambda: compare_influence(use_r),
        "import": compare_import,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=parts, default=parts, help="default: all parts"
    )
    parser.add_argument("--no-r", action="store_true", help="leave out rrpack and vegan")
    arguments = parser.parse_args()
    use_r = not arguments.no_r and shutil.which("Rscript") is not None
    for name in arguments.only:
        parts[name]()
