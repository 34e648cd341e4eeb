"""Held-out intervals and novelty on real data: python -m tests.benchmarks.intervals [PART ...]

The parts are auto, estimators, counts and groups. The rows are tested in four folds, and three
times over if there are fewer than 130 rows or groups.
"""

import itertools
import os
import sys
import time
import warnings
from collections import defaultdict

import numpy as np
import pandas as pd
from statsmodels import datasets

from rrstats import RRR, GeneralizedRRR
from tests.benchmarks import problems

LEVEL, MOST_ROWS = 0.9, 1000
ESTIMATORS = {
    "ridge": lambda model: model.fit_regularized("ridge", standardize=True, criterion="loo"),
    "sparse": lambda model: model.fit_regularized("sparse", criterion="bic"),
    "cosparse": lambda model: model.fit_regularized("cosparse", rank=2),
    "nuclear": lambda model: model.fit_regularized("nuclear"),
    "robust": RRR.fit_robust,
    "sets": lambda model: model.fit_sets(
        dict(zip("ab", map(list, np.array_split(model.exog_names[1:], 2)), strict=True))
    ),
}


def numbers():
    for name, Y, X in problems.numbers():
        yield name, np.asarray(Y)[:MOST_ROWS], np.asarray(X)[:MOST_ROWS], None, None


def counts():
    for name, Y, X, family in problems.families():
        if family == "poisson":
            for own in ("poisson", "negativebinomial"):
                yield (
                    f"{name}, {own}",
                    Y.to_numpy()[:MOST_ROWS],
                    X.to_numpy()[:MOST_ROWS],
                    own,
                    None,
                )
    health = datasets.randhie.load_pandas().data[::20].to_numpy()
    yield "randhie", health[:, :1], health[:, 1:], "negativebinomial", None
    if "RRSTATS_DATA" in os.environ:
        soil = problems.read("soil")
        Y, X = soil[["Nt", "Ciso", "CEC"]], soil.filter(regex="^nm")
        yield "soil, with gaps", Y.to_numpy(), X.to_numpy(), "gaussian", None


def grouped():
    def problem(name, Y, X, groups, family=None):
        X = pd.get_dummies(X, drop_first=True, dtype=float)
        return name, Y.to_numpy(float), X.to_numpy(float), family, pd.factorize(groups)[0]

    firms = datasets.grunfeld.load_pandas().data
    logs = np.log(firms[["invest", "value", "capital"]])
    yield problem("grunfeld", logs[["invest"]], logs[["value", "capital"]], firms["firm"])
    rates = datasets.fertility.load_pandas().data.loc[:, "1960":"2009"].dropna().to_numpy()
    decades = pd.DataFrame(rates.reshape(-1, 10))
    yield problem("fertility", decades.iloc[:, 6:], decades.iloc[:, :6], decades.index // 5)
    if "RRSTATS_DATA" not in os.environ:
        return
    data = problems.read("pyrifos")
    species = data.iloc[:, 3:].loc[:, lambda table: (table > 0).mean() > 0.3]
    yield problem("pyrifos", species, data[["week", "dose"]].astype(str), data["ditch"])
    data = problems.read("kelpforest").dropna()
    cover = np.sqrt(data.iloc[:, 5:].loc[:, lambda table: (table > 0).mean() > 0.3])
    yield problem("kelpforest", cover, data.iloc[:, :5].select_dtypes("number"), data["SITE"])
    data = problems.read("vowel")
    yield problem("vowel", data.iloc[:, 1:4], data.iloc[:, 4:], data.iloc[:, 0])
    data = problems.read("microbes")
    species = data.iloc[:, 6:].loc[:, lambda table: (table > 0).mean() > 0.9].iloc[:, :40]
    yield problem("microbes", species, data.iloc[:, :3], data["Site"], "negativebinomial")


def trials(Y, X, family, groups, fit):
    """Each fold's fit and test rows, and the seconds that the fit took."""
    units = np.arange(len(Y)) if groups is None else groups
    rng, count = np.random.default_rng(0), units.max() + 1
    rounds = [rng.permutation(count)[units] % 4 for _ in range(3 if count < 130 else 1)]
    for folds, fold in itertools.product(rounds, range(4)):
        train, start = folds != fold, time.process_time()
        options = {"groups": None if groups is None else groups[train]}
        options |= {"family": family} if family else {}
        results = fit((GeneralizedRRR if family else RRR)(Y[train], X[train], **options))
        yield results, Y[~train], X[~train], time.process_time() - start


def judged(found):
    parts = defaultdict(list)
    for results, Y, X, seconds in found:
        start = time.process_time()
        prediction = results.get_prediction(X, method="held-out")
        parts["seconds"].append([time.process_time() - start, seconds])
        lower, upper = prediction.conf_int(True, 1 - LEVEL).to_numpy().T.reshape(2, -1, len(Y))
        parts["covered"].append(np.where(np.isnan(Y), np.nan, (lower.T <= Y) & (upper.T >= Y)))
        parts["predicted"].append(prediction.predicted_mean)
        tables = results.validation_table(), results.validation_table(X, observed=Y)
        parts["squares"].append([np.mean(table["rmse"] ** 2) for table in tables])
        parts["flagged"].append(results.novelty(X)["pvalue"] <= 0.05)
    covered, predicted = np.vstack(parts["covered"]), np.vstack(parts["predicted"])
    is_top = predicted >= np.quantile(predicted, 0.8, axis=0)
    intervals, fits = np.sum(parts["seconds"], axis=0)
    return {
        "covered": np.nanmean(covered),
        "top fifth": np.nanmean(covered[is_top]),
        "flagged": np.concatenate(parts["flagged"]).mean(),
        "held-out / test RMSE": np.sqrt(np.divide(*np.sum(parts["squares"], axis=0))),
        "intervals, s": intervals,
        "fits, s": fits,
    }


def report(title, cases, fit):
    rows = {}
    for name, *problem in cases:
        try:
            rows[name] = judged(trials(*problem, fit))
        except ValueError as error:
            print(f"{name}: {error}")
    table = pd.DataFrame(rows).T
    print(f"\n{title}\n{pd.concat([table, table.agg(['mean', 'min', 'max'])]).round(3)}")


def main(parts):
    warnings.simplefilter("ignore", UserWarning)
    pd.set_option("display.max_rows", None, "display.max_columns", None, "display.width", 120)
    for name, cases in {"auto": numbers, "counts": counts, "groups": grouped}.items():
        if name in parts:
            report(name, cases(), lambda model: model.fit_auto())
    for name, fit in ESTIMATORS.items() if "estimators" in parts else ():
        tall = (
            one for one in numbers() if one[1].shape[1] > 1 and len(one[1]) > 4 * one[2].shape[1]
        )
        report(name, tall, fit)


if __name__ == "__main__":
    main(sys.argv[1:] or ["auto", "estimators", "counts", "groups"])
