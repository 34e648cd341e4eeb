"""How well leave-one-out chooses: python -m tests.benchmarks.leave_one_out

Beside statsmodels' data, it uses the public data in the folder that RRSTATS_DATA names.
"""

import numpy as np
import pandas as pd

import rrstats
from rrstats import RRR
from tests.benchmarks.problems import from_statsmodels, public, standardised

CHOOSERS = {
    "GCV": lambda model, rng: model.fit(),
    "LOO": lambda model, rng: model.fit(criterion="loo"),
    "10-fold CV": lambda model, rng: model.fit_cv(rng=rng),
    "ridge, GCV": lambda model, rng: model.fit_regularized("ridge"),
    "ridge, LOO": lambda model, rng: model.fit_regularized("ridge", criterion="loo"),
}


def problems():
    yield from from_statsmodels()
    names = "tobacco yeast arabidopsis_36 mice cookie nutrimouse pulpfiber mite cellcycle"
    for name, Y, X in public(*names.split()):
        if name == "arabidopsis_36":
            Y, X = standardised(np.log(Y)), np.log(X)
        yield name, np.log1p(Y) if name == "mite" else Y, X


def relative_errors(Y, X, rng, splits=30):
    """Each chooser's test error over that of the best fixed rank."""
    Y, X = np.asarray(Y, dtype=float), np.asarray(X, dtype=float)
    by_rank, chosen = [], []
    for _ in range(splits):
        train, test = np.split(rng.permutation(len(Y)), [round(0.75 * len(Y))])
        by_rank.append(RRR(Y, X).fit_cv(folds=[(train, test)]).path["cv_error"])
        model = RRR(Y[train], X[train])
        fits = [choose(model, rng) for choose in CHOOSERS.values()]
        chosen.append([np.mean((Y[test] - fit.predict(X[test]).to_numpy()) ** 2) for fit in fits])
    return pd.Series(np.mean(chosen, axis=0) / np.mean(by_rank, axis=0).min(), list(CHOOSERS))


def simulated(shape, correlation, rng, runs=200):
    lags = np.abs(np.subtract.outer(range(shape[2]), range(shape[2])))
    mixing, rows = np.linalg.cholesky(correlation**lags).T, []
    for _ in range(runs):
        truth = rrstats.simulate(*shape, rng=rng)
        model = RRR(truth.mean + (truth.endog - truth.mean).to_numpy() @ mixing, truth.exog)
        gcv, loo = model.fit(), model.fit(criterion="loo")
        # The expected error on new responses at these rows, whose noise has variance 1.
        errors = [
            1 + np.mean((fit.fittedvalues - truth.mean).to_numpy() ** 2) for fit in (gcv, loo)
        ]
        rows.append([gcv.rank == shape[3], loo.rank == shape[3], *errors])
    found = np.mean(rows, axis=0)
    return {"GCV finds": found[0], "LOO finds": found[1], "LOO / GCV error": found[3] / found[2]}


if __name__ == "__main__":
    generator = np.random.default_rng(0)
    print("Test error over that of the best fixed rank")
    table = pd.DataFrame({name: relative_errors(Y, X, generator) for name, Y, X in problems()}).T
    table.loc["geometric mean"] = np.exp(np.log(table).mean())
    print(table.round(3), flush=True)
    designs = [(200, 20, 30, 3), (50, 12, 10, 3), (40, 80, 50, 5), (20, 40, 20, 2)]
    runs = {(str(d), rho): simulated(d, rho, generator) for d in designs for rho in (0.0, 0.8)}
    print(pd.DataFrame(runs).T.round(3))
