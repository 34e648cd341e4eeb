# %% [markdown]
# # Exact df predict better
#
# This repeats Table 1 and Figure 2 of Mukherjee, Chen, Wang and Zhu: GCV chooses the rank, with
# exact and with naive degrees of freedom, in 100 replications.
#
# | setting | n | p | q | true rank |
# |---|---|---|---|---|
# | LD | 50 | 12 | 10 | 3 |
# | HD | 40 | 80 | 50 | 5 |
#
# The predictors' correlation is 0.5, there is no intercept, and ranks start at 1. The paper gives
# only the spacing of the singular values of B. Here they are 1, 3, 5, …, on the leading
# eigenvectors of the predictors' covariance, and each replication draws a new design.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from tqdm import tqdm

import rrstats

REPLICATIONS = 100
SETTINGS = {"LD": (50, 12, 10, 3), "HD": (40, 80, 50, 5)}
rng = np.random.default_rng(0)

records = []
cases = [(name, variance) for name in SETTINGS for variance in (1, 4)]
for (name, variance), run in tqdm([(case, run) for case in cases for run in range(REPLICATIONS)]):
    truth = rrstats.simulate(*SETTINGS[name], correlation=0.5, sigma=np.sqrt(variance), rng=rng)
    model = rrstats.RRR(truth.endog, truth.exog, intercept=False)
    for df_method in ("exact", "naive"):
        results = model.fit(df_method=df_method, min_rank=1)
        records.append(
            {
                "setting": f"{name}, variance {variance}",
                "df": df_method,
                "run": run,
                "Est": 100 * ((results.params - truth.params) ** 2).to_numpy().mean(),
                "Pred": 100 * ((results.fittedvalues - truth.mean) ** 2).to_numpy().mean(),
                "Rank": results.rank,
                "SNR": truth.snr,
            }
        )
runs = pd.DataFrame(records)
runs.groupby("setting", sort=False)["SNR"].mean().round(2).to_frame().T

# %% [markdown]
# The paper states signal-to-noise ratios of about 1 and 0.5, so the HD signal here is weaker.
#
# ## Table 1
#
# The paper's figures in brackets are read as standard deviations over the replications, which is
# their size here too. `z` is the difference of the means in Monte Carlo errors of both studies.

# %%
# Est, Pred and Rank, each as (mean, standard deviation).
PAPER = {
    ("LD, variance 1", "exact"): [(1.56, 0.4), (11.95, 2.2), (3.01, 0.1)],
    ("LD, variance 1", "naive"): [(1.80, 0.8), (12.97, 3.4), (3.18, 0.4)],
    ("LD, variance 4", "exact"): [(6.00, 2.7), (50.64, 10.8), (2.41, 0.6)],
    ("LD, variance 4", "naive"): [(7.47, 3.4), (54.31, 10.8), (2.86, 0.6)],
    ("HD, variance 1", "exact"): [(3.25, 0.5), (22.89, 1.5), (4.84, 0.4)],
    ("HD, variance 1", "naive"): [(3.30, 0.5), (28.28, 4.3), (5.30, 0.5)],
    ("HD, variance 4", "exact"): [(3.77, 0.5), (78.48, 6.2), (4.00, 0.0)],
    ("HD, variance 4", "naive"): [(4.00, 0.6), (89.93, 17.4), (4.46, 0.6)],
}
groups = runs.groupby(["setting", "df"])
table = {}
for position, measure in enumerate(["Est", "Pred", "Rank"]):
    for key, figures in PAPER.items():
        ours, (mean, deviation) = groups.get_group(key)[measure], figures[position]
        table[measure, *key] = {
            "ours": ours.mean(),
            "s.e.": ours.sem(),
            "paper": mean,
            "paper's s.e.": deviation / 10,
            "z": (ours.mean() - mean) / np.hypot(ours.sem(), deviation / 10),
        }
pd.DataFrame(table).T.round(2)

# %% [markdown]
# **The LD setting reproduces** in every figure, and exact df beat naive df in all four settings.
#
# **The HD setting does so only in part.** Est is less than half of the paper's. With more
# predictors than rows, Est is mostly the part of B that the design cannot see, so it depends on
# choices that the paper leaves open. At variance 1 the exact df pick about rank 4.2, against
# 4.84, which fits the weaker signal. Two of the four prediction errors are three Monte Carlo
# errors off.
#
# ## Figure 2
#
# The gain in prediction error from exact df, on the same data set.

# %%
errors = runs.pivot_table("Pred", ["setting", "run"], "df", sort=False)
gain = (100 * (errors["naive"] - errors["exact"]) / errors["exact"]).groupby("setting", sort=False)
figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
axes.boxplot(
    [values for _, values in gain],
    tick_labels=[name for name, _ in gain],
    medianprops={"color": "k"},
)
axes.axhline(0, color="0.8", zorder=0)
label = axes.set_ylabel("Relative gain from exact df, %")

# %%
shares = {"share better": lambda g: (g > 0).mean(), "share worse": lambda g: (g < 0).mean()}
gain.agg(**{"mean gain, %": "mean", "s.e.": "sem"}, **shares).round(2)

# %% [markdown]
# As in the paper, exact df seldom do worse, and gain more in high dimensions. In many data sets
# both kinds pick the same rank, and the gain is zero.
