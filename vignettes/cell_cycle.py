# %% [markdown]
# # Which transcription factors drive the yeast cell cycle?
#
# The responses are the expression of 542 genes at 18 times over two cell cycles (Spellman et al.
# 1998). The predictors say how strongly each of 106 transcription factors binds to each gene (Lee
# et al. 2002). A sparse fit picks the factors that matter, and their shared patterns in time.
#
# The data are not shipped. Write them from the R package spls, and set `YEAST_FILE` to the file:
#
# ```text
# data(yeast, package = "spls")
# write.csv(cbind(yeast$x, yeast$y), "yeast.csv", row.names = FALSE)
# ```

# %%
import os

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from tqdm import tqdm

import rrstats

data = pd.read_csv(os.environ.get("YEAST_FILE", "yeast.csv"))
binding = data.filter(like="_YPD").rename(columns=lambda name: name.removesuffix("_YPD"))
expression = data.filter(regex="^alpha")
model = rrstats.RRR(expression, binding)
results = model.fit_regularized("sparse", adaptive=True, criterion="bic")
print(results.summary())

# %% [markdown]
# ## The factors that were found
#
# Nine factors are the well-known core of the cycle: MBP1, SWI4 and SWI6 act at the start of DNA
# synthesis, FKH1, FKH2, NDD1 and MCM1 before mitosis, and ACE2 and SWI5 at its end. All nine are
# among the 36 that the fit keeps. The bootstrap tells how firmly each predictor is selected.

# %%
CORE = ["MBP1", "SWI4", "SWI6", "FKH1", "FKH2", "NDD1", "MCM1", "ACE2", "SWI5"]
frequencies = results.bootstrap(100, rng=0).selection_frequencies
table = pd.DataFrame({"frequency": frequencies, "selected": binding.columns.isin(results.selected)})
table.loc[CORE].T

# %%
frequencies[frequencies >= 0.9].drop(CORE, errors="ignore").to_frame().T

# %%
figure = results.plot_coefficient_path()

# %% [markdown]
# Their coefficients rise and fall twice, with the two cycles, and the three phases peak in turn.

# %%
minutes = expression.columns.str.removeprefix("alpha").astype(int)
figure, axes = plt.subplots(figsize=(7, 3.5), layout="constrained")
for name in ("MBP1", "NDD1", "SWI5"):
    axes.plot(minutes, results.params.loc[name], "o-", markersize=3, label=name)
axes.axhline(0, color="0.8", zorder=0)
axes.set(xlabel="Minutes", ylabel="Coefficient")
legend = axes.legend(frameon=False)

# %% [markdown]
# ## Modules
#
# In that fit every pattern in time draws on all the selected predictors. A cosparse fit gives each
# pattern its own few. Asked for at most 12 in all, it finds three modules. One sets MBP1 and SWI6
# against NDD1, which act half a cycle apart. One is SWI5 alone. The third acts only on the first
# two samples. It is led by STE12, which answers the pheromone that synchronised the cells.

# %%
modules = model.fit_regularized(
    "cosparse", adaptive=True, criterion="bic", max_selected=12, relax=True
)
print(modules.summary().tables[1])
figure = modules.plot_loadings()

# %% [markdown]
# ## A rank for each phase
#
# The core predictors fall into three known phases. How many patterns in time does each phase need?

# %%
phases = {"start": CORE[:3], "mitosis": CORE[3:7], "exit": CORE[7:]}
by_phase = rrstats.RRR(expression, binding[CORE]).fit_sets(phases, criterion="bic")
print(by_phase.summary().tables[1])

# %% [markdown]
# The three that act at the start need only one between them, as befits proteins that bind together.
#
# ## Exact df, the count, and the Monte Carlo df
#
# Degrees of freedom are the summed covariance of fitted and observed values, over the error
# variance. To see how well a formula estimates them, take the fit above as the truth, draw new
# errors 40 times, and fit the plain sparse model of rank 4 at five alphas. The count is
# r (s + q - r), for s selected predictors.

# %%
truth, sigma = results.fittedvalues.to_numpy(), np.sqrt(results.scale)
rows = {}
for alpha in tqdm([160, 80, 40, 20, 10]):
    fits = []

    def fitted(responses, alpha=alpha, fits=fits):
        fit = rrstats.RRR(responses, binding).fit_regularized("sparse", rank=4, alpha=alpha)
        fits.append([len(fit.selected), fit.df_exact, fit.df_naive])
        return fit.fittedvalues - responses.mean(axis=0)  # the intercept is not counted

    estimate = rrstats.monte_carlo_df(fitted, truth, sigma=sigma, n_draws=40, rng=alpha)
    rows[alpha] = [*np.mean(fits, axis=0), estimate.df, estimate.standard_error]
columns = ["selected", "exact df", "count", "Monte Carlo df", "its s.e."]
comparison = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("alpha")
comparison.round(1)

# %%
figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
axes.plot(comparison["count"], "s--", color="0.55", label="count")
axes.plot(comparison["exact df"], "o-", color="black", label="exact")
axes.errorbar(
    comparison.index, comparison["Monte Carlo df"], 2 * comparison["its s.e."],
    fmt="x", color="#b2182b", capsize=4, label="Monte Carlo, ± 2 s.e.",
)  # fmt: skip
axes.set(xscale="log", xlabel="Penalty alpha", ylabel="Degrees of freedom")
legend = axes.legend(frameon=False)

# %% [markdown]
# The exact df follow the Monte Carlo df. The count charges in full for coefficients that the
# penalty has shrunk almost to zero, so it is far too high, most of all for the sparsest fits.
