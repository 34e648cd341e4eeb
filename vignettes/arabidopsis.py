# %% [markdown]
# # Gene expression in Arabidopsis
#
# This repeats Table 2 and Figure 3 of Mukherjee, Chen, Wang and Zhu. On 118 microarrays (Wille et
# al. 2004, Genome Biology 5:R92), 39 isoprenoid genes predict 36 genes of the carotenoid and
# phytosterol pathways.
#
# The data are not shipped, so this page has output only if the site was built with them. To get
# them, download `file1used.csv` and `file2used.csv` from the folder `data` of
# <https://github.com/INFORMSJoC/2022.0181>, and set `ARABIDOPSIS_FOLDER` to where they are.

# %%
import os

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from tqdm import tqdm

import rrstats

genes = rrstats.datasets.load_arabidopsis(os.environ.get("ARABIDOPSIS_FOLDER", "."))
raw_y, raw_x = (table.to_numpy() for table in genes)
rng = np.random.default_rng(0)
SPLITS = [np.split(rng.permutation(118), 2) for _ in range(100)]


def standardise(values, like=None):
    like = values if like is None else like
    return (values - like.mean(axis=0)) / like.std(axis=0, ddof=1)


log_y, X = np.log(raw_y), np.log(raw_x)
Y = standardise(log_y)

# %% [markdown]
# ## Table 2
#
# As the paper describes it: logs of everything, standardised responses, no intercept, ranks from 1,
# and 100 random splits into halves.

# %%
METHODS = [f"{name}({df})" for name in ("Cp", "GCV", "BIC") for df in "en"] + ["OLS"]
PAPER = pd.DataFrame(
    {
        "error": [2.197, 2.243, 2.192, 2.282, 1.297, 1.387, 2.589],
        "error s.d.": [0.250, 0.246, 0.248, 0.246, 0.134, 0.201, 0.282],
        "rank": [8.76, 9.71, 8.68, 10.52, 1.09, 1.48, 36],
        "rank s.d.": [1.15, 0.83, 1.27, 0.97, 0.38, 0.76, 0],
    },
    METHODS,
)


def evaluate(prepare, intercept=False):
    """Test errors and ranks by split. `prepare` gives Y and X for training, then for testing."""
    errors, ranks = [], []
    for train, test in SPLITS:
        train_y, train_x, test_y, test_x = prepare(train, test)
        results = rrstats.RRR(train_y, train_x, intercept=intercept).fit(min_rank=1)
        ranks.append([*results.selection.loc[["cp", "gcv", "bic"]].to_numpy().ravel(), 36])
        predictions = (results.at_rank(rank).predict(test_x).to_numpy() for rank in ranks[-1])
        errors.append([np.mean((test_y - predicted) ** 2) for predicted in predictions])
    return pd.DataFrame(errors, columns=METHODS), pd.DataFrame(ranks, columns=METHODS)


def halves(Y, X):
    return lambda train, test: (Y[train], X[train], Y[test], X[test])


errors, ranks = evaluate(halves(Y, X))
pd.concat(
    {
        name: pd.DataFrame(
            {
                "ours": ours.mean(),
                "s.e.": ours.sem(),
                "paper": PAPER[name],
                "paper's s.e.": PAPER[f"{name} s.d."] / 10,
            }
        )
        for name, ours in (("rank", ranks), ("error", errors))
    },
    axis=1,
).round(3)

# %% [markdown]
# **The ranks reproduce, and the errors do not.** Ours are 40% to 60% of the paper's. Exact df beat
# naive df under Cp and GCV, as in the paper, but under BIC the naive df come out slightly ahead.
#
# ## Figure 3

# %%
figure, (left, right) = plt.subplots(
    1, 2, figsize=(10, 4), width_ratios=(2, 1), layout="constrained"
)
left.boxplot(errors, tick_labels=METHODS, medianprops={"color": "k"})
left.plot(range(1, 8), PAPER["error"], "D", color="C3", label="the paper's mean")
left.set_ylabel("Mean squared prediction error")
left.legend(frameon=False)
increase = {
    name: 100 * (errors[f"{name}(n)"] / errors[f"{name}(e)"] - 1) for name in ("Cp", "GCV", "BIC")
}
right.boxplot(list(increase.values()), tick_labels=list(increase), medianprops={"color": "k"})
right.axhline(0, color="0.8", zorder=0)
label = right.set_ylabel("Increase with naive df, %")

# %% [markdown]
# ## Other readings of the preprocessing
#
# Each row is the mean test error under another reading of the paper's description.

# %%
READINGS = {
    "with an intercept": (halves(Y, X), True),
    "predictors standardised too": (halves(Y, standardise(X)), False),
    "responses scaled, not centred": (halves(log_y / log_y.std(axis=0, ddof=1), X), False),
    "base-2 logs, not standardised": (halves(np.log2(raw_y), np.log2(raw_x)), True),
    "no logs": (halves(standardise(raw_y), standardise(raw_x)), False),
    "standardised on the training half": (
        lambda train, test: halves(standardise(log_y, log_y[train]), X)(train, test),
        False,
    ),
    "each half standardised by itself": (
        lambda train, test: (
            standardise(log_y[train]),
            X[train],
            standardise(log_y[test]),
            X[test],
        ),
        False,
    ),
}
readings = {name: evaluate(*reading)[0] for name, reading in tqdm(READINGS.items())}
pd.DataFrame(
    {"paper": PAPER["error"], **{name: found.mean() for name, found in readings.items()}}
).T.round(2)

# %% [markdown]
# None comes near; the standard errors of these means are below 0.05. The paper's errors are also
# odd in themselves. The responses have variance 1, so predicting zero scores about 1, and every
# method in its table does worse than that.
#
# Errors like that arise when predictions are scored against the wrong rows. Below, the test
# predictors are taken in the order of the data, and the test responses in the order of the draw.

# %%
misaligned, _ = evaluate(lambda train, test: (Y[train], X[train], Y[test], X[np.sort(test)]))
pd.DataFrame(
    {
        "misaligned mean": misaligned.mean(),
        "paper's mean": PAPER["error"],
        "misaligned s.d.": misaligned.std(),
        "paper's s.d.": PAPER["error s.d."],
    }
).T.round(3)

# %% [markdown]
# This leaves the ranks alone, brings all seven means within 5% of the paper's, and gives about its
# standard deviations and its order of the methods, BIC's included. Most means are still about three
# standard errors too low. It is a conjecture that fits, not a finding about the authors' code,
# which we have not seen.
#
# ## What shrinkage adds
#
# The same splits, correctly aligned, with the penalty chosen on the training half.

# %%
ESTIMATORS = {
    "rank, GCV": lambda model: model.fit(min_rank=1),
    "rank, 5-fold CV": lambda model: model.fit_cv(folds=5, rng=rng),
    "ann, GCV": lambda model: model.fit_regularized("ann"),
    "ann, 5-fold CV": lambda model: model.fit_cv(folds=5, penalty="ann", rng=rng),
    "ridge, GCV": lambda model: model.fit_regularized("ridge"),
    "ridge, 5-fold CV": lambda model: model.fit_cv(folds=5, penalty="ridge", rng=rng),
}
records = []
for train, test in tqdm(SPLITS):
    model = rrstats.RRR(Y[train], X[train], intercept=False)
    for name, fit in ESTIMATORS.items():
        results = fit(model)
        error = np.mean((Y[test] - results.predict(X[test]).to_numpy()) ** 2)
        records.append({"estimator": name, "error": error, "rank": results.rank})
pd.DataFrame(records).groupby("estimator", sort=False).agg(["mean", "sem"]).round(3)

# %% [markdown]
# Shrinkage helps, and ridge most: with 39 correlated predictors and 59 rows, the error comes more
# from the design than from the rank. Cross-validation beats GCV for every estimator, as the
# genes' errors are correlated.
