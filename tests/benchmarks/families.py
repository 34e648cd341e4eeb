"""Measure ratings, amounts and the sparse penalty: python -m tests.benchmarks.families PART

The parts are ordinal, tweedie and sparse, which need R and RRSTATS_DATA, and optimism and coverage.
Times are seconds of processor time.
"""

import argparse
import os
import subprocess
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit

from rrstats import GeneralizedRRR
from tests.benchmarks.timing import report
from tests.generalized_helpers import draw_responses, draw_truth


def read(name):
    return pd.read_csv(Path(os.environ["RRSTATS_DATA"], "data", f"{name}.csv"))


def timed(label, function):
    start = time.process_time()
    results = function()
    report(f"{label}: seconds", time.process_time() - start)
    return results


def time_in_r(label, task, endog, exog):
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "y.csv"), Path(folder, "x.csv")
        for table, file in zip((endog, exog), files, strict=True):
            table.to_csv(file, index=False)
        command = ["Rscript", Path(__file__).with_suffix(".R"), task, *files]
        report(f"{label}: seconds", float(subprocess.check_output(command, text=True)))


def ordinal():
    print("skabbholmen: 126 rows and 68 species, on Elevation and Year")
    data = read("skabbholmen")
    endog, exog = data.iloc[:, 3:], data[["Elevation", "Year"]]
    model = GeneralizedRRR(endog, exog, family="ordinal")
    time_in_r("clm on each response", "ordinal", endog, exog)
    timed("full rank", partial(model.fit, "full"))
    timed("fit()", model.fit)
    report("  left-out deviance", timed("fit_auto()", model.fit_auto).loo)
    report("  that of rank 0", model.fit(0).loo)


def tweedie():
    print("kelpforest: 836 rows and 132 species, on KELP_FRONDS and PERCENT_ROCKY")
    data = read("kelpforest")
    endog, exog = data.iloc[:, 5:], data[["KELP_FRONDS", "PERCENT_ROCKY"]]
    model = partial(GeneralizedRRR, endog, exog)
    time_in_r("glm on each response, at power 1.4", "tweedie", endog, exog)
    fixed = model(family=sm.families.Tweedie(var_power=1.4))
    timed("full rank, at power 1.4", partial(fixed.fit, "full"))
    results = timed("fit()", model(family="tweedie").fit)
    residuals = results.resid_quantile(rng=0).stack().dropna()
    report("  power", results.var_power)
    report("  quantile residuals: mean", residuals.mean())
    report("  standard deviation", residuals.std())
    report("  percent beyond 1.96", 100 * np.mean(residuals.abs() > 1.96))
    grouped = model(family="tweedie", groups=data["SITE"])
    report("  rank", timed("fit(), holding out sites", grouped.fit).rank)
    report("  rank", timed("fit_auto(), holding out sites", grouped.fit_auto).rank)


def sparse():
    print("tcga: 150 rows, 384 predictors and 3 classes, tested on 70 other rows")
    data = read("tcga")
    train, test = (data[data["train"].astype(bool) == part] for part in (True, False))
    model = GeneralizedRRR(train["subtype"], train.iloc[:, 2:], family="multinomial")
    time_in_r("cv.glmnet", "sparse", train["subtype"], train.iloc[:, 2:])
    fits = {
        "by AICc": partial(model.fit_regularized, "sparse"),
        "by leave-one-out": partial(model.fit_regularized, "sparse", criterion="loo"),
        "by ten folds": partial(model.fit_cv, penalty="sparse", rng=0),
    }
    for label, fit in fits.items():
        results = timed(label, fit)
        table = results.validation_table(test.iloc[:, 2:], observed=test["subtype"])
        report("  predictors", len(results.selected))
        report("  test log loss", table.loc["(all)", "deviance"] / 2)


def optimism():
    print("Ordinal df against the optimism: n = 150, p = 6, q = 6, 4 levels, rank 1, 150 samples")
    rng, cuts, found = np.random.default_rng(0), np.array([-1.0, 0.3, 1.5]), []
    X, truth = draw_truth(150, 6, 6, 1, rng)
    eta = X @ truth[1:]
    chances = np.diff(expit(cuts - eta[..., None]), prepend=0, append=1)
    for _ in range(150):
        Y = np.digitize(rng.logistic(eta), cuts)
        for rank in (1, 2, 3):
            results = GeneralizedRRR(Y, X, family="ordinal").fit(rank)
            fitted = results.predict(which="probability").to_numpy().reshape(chances.shape)
            gain = np.sum((np.eye(4)[Y] - chances) * np.log(fitted / chances))
            found.append((rank, results.df_naive + 18, results.df_model, gain))
    table = pd.DataFrame(found, columns=["rank", "parameters", "df", "optimism"]).groupby("rank")
    print(table.mean().assign(se=table["optimism"].agg(stats.sem)).round(1))


def coverage():
    print("Percent of slopes in their 95% intervals: n = 300, p = 4, q = 6, rank 1, 100 samples")
    rng = np.random.default_rng(0)
    X, truth = draw_truth(300, 4, 6, 1, rng)
    for family in ("gamma", "tweedie", "ordinal"):
        covered = []
        for _ in range(100):
            Y = draw_responses(family, truth[0] + X @ truth[1:], rng)
            plain = GeneralizedRRR(Y, X, family=family).fit(1)
            misses = np.abs(plain.params - truth)
            fits = plain, plain.get_robustcov_results()
            covered.append([np.mean((misses < 1.96 * one.bse)[1:].to_numpy()) for one in fits])
        for kind, share in zip(("plain", "robust"), np.mean(covered, axis=0), strict=True):
            report(f"{family}, {kind}", 100 * share)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ordinal, tweedie, sparse, optimism, coverage)}
    parser = argparse.ArgumentParser()
    parser.add_argument("part", choices=parts)
    warnings.simplefilter("ignore", UserWarning)
    parts[parser.parse_args().part]()
