"""Real prediction problems: statsmodels', scikit-learn's, and those that RRSTATS_DATA holds."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn import datasets as sklearn_data
from statsmodels import datasets

import rrstats

# The columns of the responses and of the predictors.
PUBLIC = {
    "tobacco": (np.s_[:3], np.s_[3:]),
    "yeast": (np.s_[106:], np.s_[:106]),
    "mice": (np.s_[145:], np.s_[:145]),
    "arabidopsis_36": (np.s_[40:], np.s_[1:40]),
    "cookie": (np.s_[700:], np.s_[:700]),
    "nutrimouse": (np.s_[122:], np.s_[2:122]),
    "pulpfiber": (np.s_[4:], np.s_[:4]),
    "mite": (np.s_[5:], np.s_[:5]),
    "nir": (np.s_[235:], np.s_[:235]),
    "atp1d": (np.s_[411:], np.s_[:411]),
    "rohwer": (np.s_[2:5], np.r_[1, 5:10]),
    "dune": (np.s_[5:], np.s_[:5]),
    "beetle": (np.s_[17:], np.s_[:17]),
    "aravo": (np.s_[10:], np.s_[:10]),
    "nmes1988": (np.s_[9:], np.s_[:9]),
    "cellcycle": (np.s_[113:], np.s_[:113]),
    "fgl": (np.s_[9:], np.s_[:9]),
    "vowel": (np.s_[10:], np.s_[1:10]),
}
TIMED = list(PUBLIC)[:10]


def standardised(table):
    return (table - table.mean()) / table.std()


def read(name):
    path = Path(os.environ["RRSTATS_DATA"], "data", f"{name}.csv")
    return pd.read_csv(path, keep_default_na=False, na_values=["", "NA"])  # "None" is a level


def public(*names):
    for name in names if "RRSTATS_DATA" in os.environ else ():
        data = read(name).dropna()
        responses, predictors = PUBLIC[name]
        X = pd.get_dummies(data.iloc[:, predictors], drop_first=True, dtype=float)
        yield name, data.iloc[:, responses], X


def from_statsmodels():
    elnino = rrstats.datasets.load_elnino()
    yield "elnino", elnino.loc[:, "JUL":], elnino.loc[:, :"JUN"]
    macro = datasets.macrodata.load_pandas().data.loc[:, "realgdp":"m1"]
    growth = standardised(np.log(macro).diff().dropna())
    yield "macrodata", growth[2:], np.hstack([growth[1:-1], growth[:-2]])
    crime = standardised(datasets.statecrime.load_pandas().data)
    yield "statecrime", crime.iloc[:, :2], crime.iloc[:, 2:]
    fertility = datasets.fertility.load_pandas().data.loc[:, "1960":"2011"].dropna()
    yield "fertility", fertility.loc[:, "1991":], fertility.loc[:, :"1990"]
    votes = standardised(datasets.anes96.load_pandas().data)
    views = ["selfLR", "ClinLR", "DoleLR", "PID"]
    yield "anes96", votes[views], votes[["logpopul", "TVnews", "age", "educ", "income"]]


def numbers():
    """Responses that do not share a unit are standardised, and abundances are Hellinger's."""
    for name, Y, X in public(*list(PUBLIC)[:-2]):
        if name == "arabidopsis_36":
            Y, X = np.log(Y), np.log(X)
        if name in ("mite", "dune", "beetle"):
            Y = np.sqrt(Y.div(Y.sum(axis=1), axis=0))
        elif name not in ("yeast", "mice", "aravo", "cellcycle"):
            Y = standardised(Y)
        yield name, Y, X
    yield from from_statsmodels()
    star = datasets.star98.load_pandas().data
    yield "star98", standardised(star.iloc[:, 2:6]), star.iloc[:, 6:]
    X, Y = sklearn_data.load_linnerud(return_X_y=True, as_frame=True)
    yield "linnerud", standardised(Y), X
    X, y = sklearn_data.load_diabetes(return_X_y=True, as_frame=True)
    yield "diabetes", y.to_frame(), X
    cancer = sklearn_data.load_breast_cancer(as_frame=True).data
    yield "cancer", standardised(cancer.iloc[:, 20:]), cancer.iloc[:, :20]
    wine = sklearn_data.load_wine(as_frame=True).data
    yield "wine", standardised(wine.iloc[:, 8:]), wine.iloc[:, :8]
    digits = sklearn_data.load_digits().data[:400]
    yield "digits", digits[:, 32:], digits[:, :32]


def families():
    """Classes, presences and counts, with their families."""
    for name, Y, X in public("fgl", "vowel"):
        yield name, Y, X, "multinomial"
    for name, Y, X in public("aravo", "mite", "beetle", "dune", "nmes1988"):
        if name == "nmes1988":
            yield "nmes1988, binary", Y.iloc[:, 1:6], X, "binomial"
            yield "nmes1988, counts", Y.iloc[:, 6:], X, "poisson"
            continue
        Y = Y.loc[:, (Y > 0).mean().between(0.1, 0.9)]  # so that every training set sees each vary
        yield f"{name}, presences", Y > 0, X, "binomial"
        if name in ("mite", "beetle"):
            yield f"{name}, counts", Y, X, "poisson"
    for name, _, X in public("nutrimouse"):
        yield "nutrimouse, diet", read(name)["diet"], X, "multinomial"
    for name in ("iris", "wine", "breast_cancer", "digits"):
        X, y = getattr(sklearn_data, f"load_{name}")(return_X_y=True)
        yield name, y[:600], X[:600], "binomial" if name == "breast_cancer" else "multinomial"
    votes = datasets.anes96.load_pandas().data
    yield "anes96", votes["PID"], votes.drop(columns=["PID", "vote", "popul"]), "multinomial"
