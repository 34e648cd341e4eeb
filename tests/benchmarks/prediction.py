"""fit_auto() beside its peers: python -m tests.benchmarks.prediction PART

It needs R with glmnet and pls. Beside statsmodels' and scikit-learn's data, it uses the public data
in the folder that RRSTATS_DATA names.
"""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import xlogy
from scipy.stats import gmean
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from rrstats import RRR, GeneralizedRRR
from tests.benchmarks import problems
from tests.benchmarks.timing import make_data, race, report


def as_matrices(Y, X, family):
    Y = pd.get_dummies(np.ravel(Y)) if family == "multinomial" else pd.DataFrame(Y)
    return Y.to_numpy(dtype=float), np.asarray(X, dtype=float)


def splits_of(Y, family):
    """The test rows of four folds, three times over under 130 rows. Classes are spread evenly."""
    rng, tests = np.random.default_rng(0), []
    for _ in range(3 if len(Y) < 130 else 1):
        rows = rng.permutation(len(Y))
        if family == "multinomial":
            rows = rows[np.argsort(Y[rows].argmax(axis=1), kind="stable")]
        tests += [np.sort(rows[fold::4]) for fold in range(4)]
    return tests


def from_r(Y, X, tests, family):
    """Each peer's predictions, and the processor seconds of one call of cv.glmnet."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "X"), X)
        np.savetxt(Path(folder, "Y"), Y)
        Path(folder, "tests").write_text("".join(" ".join(map(str, t + 1)) + "\n" for t in tests))
        script = Path(__file__).with_name("prediction_peers.R")
        seconds = float(subprocess.check_output(["Rscript", script, folder, family]))
        files = [Path(folder, name) for name in ("glmnet", "pls")]
        return {file.name: np.loadtxt(file, ndmin=2) for file in files if file.exists()}, seconds


def held_out(predict, Y, X, tests):
    parts = [predict(np.delete(Y, t, axis=0), np.delete(X, t, axis=0), X[t]) for t in tests]
    return np.vstack([np.reshape(part, (-1, Y.shape[1])) for part in parts])


def by_mean(Y, X, new):
    return np.tile(Y.mean(axis=0), (len(new), 1))


def by_ridge(Y, X, new):
    ridge = RidgeCV(np.geomspace(1e-4, 1e5, 30))
    return make_pipeline(StandardScaler(), ridge).fit(X, Y).predict(new)


def by_us(family):
    def predict(Y, X, new):
        Y = Y.argmax(axis=1) if family == "multinomial" else Y
        model = RRR(Y, X) if family == "gaussian" else GeneralizedRRR(Y, X, family=family)
        return model.fit_auto().predict(new).to_numpy()

    return predict


def loss(observed, mean, family):
    if family == "gaussian":
        return np.sum((observed - mean) ** 2)
    mean = np.clip(mean, 1e-10, 1e10 if family == "poisson" else 1 - 1e-10)
    halves = xlogy(observed, observed / mean)
    if family == "poisson":
        halves += mean - observed
    elif family == "binomial":
        halves -= xlogy(1 - observed, 1 - mean)
    return 2 * np.sum(halves)


def compare(Y, X, family):
    """Held-out loss over that of the mean."""
    Y, X = as_matrices(Y, X, family)
    tests = splits_of(Y, family)
    predictions, seconds = from_r(Y, X, tests, family)
    if family == "gaussian":
        predictions["RidgeCV"] = held_out(by_ridge, Y, X, tests)
    start = time.process_time()
    predictions["fit_auto"] = held_out(by_us(family), Y, X, tests)
    times = {"s, glmnet": seconds, "s, fit_auto": (time.process_time() - start) / len(tests)}
    observed = Y[np.concatenate(tests)]
    null = loss(observed, held_out(by_mean, Y, X, tests), family)
    return {name: loss(observed, mean, family) / null for name, mean in predictions.items()} | times


def numbers():
    table = pd.DataFrame({name: compare(Y, X, "gaussian") for name, Y, X in problems.numbers()}).T
    methods = ["glmnet", "RidgeCV", "pls", "fit_auto"]
    ratios = table[methods].div(table[methods[:3]].min(axis=1), axis=0)
    print(table.assign(ratio=ratios["fit_auto"]).round(3).to_string())
    for name, ratio in ratios.items():
        print(f"{name} / best peer: geometric mean {gmean(ratio):.3f}, worst {ratio.max():.3f}")
    for timed in (table[table.index.isin(problems.TIMED)], table):
        ours, theirs = timed[["s, fit_auto", "s, glmnet"]].sum()
        report(f"time over glmnet's, {len(timed)} problems", ours / theirs)


def families():
    table = pd.DataFrame({name: compare(*problem) for name, *problem in problems.families()}).T
    print(table.round(3).to_string())
    excess = table["fit_auto"] - table["glmnet"]
    sound = table["glmnet"] < 1  # one wild prediction of a count would decide the mean
    report("share of the null deviance, less glmnet's: mean", excess[sound].mean())
    report("share of the null deviance, less glmnet's: worst", excess.max())


def speed():
    Y, X = make_data(5000, 300, 300)
    ridge = RidgeCV(np.geomspace(1e-2, 1e5, 30))
    seconds = race({"ours": lambda: RRR(Y, X).fit_auto(), "ridge": lambda: ridge.fit(X, Y)}, 3)
    report("seconds at n, p, q = 5000, 300, 300", seconds["ours"])
    report("over RidgeCV's with 30 alphas", seconds["ours"] / seconds["ridge"])


def over_refits(model, penalty):
    """The one-step error of the fit that it chooses, over that of refitting without each row."""
    fit = model.fit_regularized(penalty, criterion="loo")
    rank = {"rank": fit.rank} if penalty == "sparse" else {}
    refits = model.fit_cv(folds=model.nobs, penalty=penalty, alpha=fit.alpha, **rank)
    return np.nan if "cv_error" in fit.path else fit.loo / refits.path["cv_error"].iloc[-1]


def refits():
    """NaN marks a fit for which folds took the place of the formula."""
    for name, Y, X in problems.numbers():
        if name in ("tobacco", "pulpfiber", "mite", "elnino", "statecrime", "nutrimouse", "dune"):
            for penalty in ("sparse", "nuclear"):
                report(f"{name} {X.shape}, {penalty}", over_refits(RRR(Y, X), penalty))
    for name, Y, X, family in problems.families():
        if name.split(",")[0] in ("iris", "mite", "beetle", "dune", "nutrimouse"):
            model = GeneralizedRRR(Y, X, family=family)
            report(f"{name} {X.shape}", over_refits(model, "nuclear"))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (numbers, families, speed, refits)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
