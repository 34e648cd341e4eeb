# %% [markdown]
# # Which regulators drive the cell cycle?
#
# The responses are the expression of genes at 18 times over two cell cycles. The predictors say how
# strongly each of about a hundred regulating proteins binds to each gene. We want the regulators
# that matter, and the times at which each acts.
#
# The analysis is first run on simulated data, so that we can see whether it finds the truth. Three
# regulators act at the start of each cycle, four at mitosis, and two at its end. The last section
# turns to real data from yeast.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from tqdm import tqdm

import rrstats

rng = np.random.default_rng(0)
minutes = 7 * np.arange(18)
binding = pd.DataFrame(rng.normal(size=(500, 100))).add_prefix("R")
expression = pd.DataFrame(rng.normal(size=(500, 18)), columns=minutes).add_prefix("t")
phases = {"start": ["R0", "R1", "R2"], "mitosis": ["R3", "R4", "R5", "R6"], "end": ["R7", "R8"]}
for peak, regulators in zip((7, 28, 49), phases.values(), strict=True):
    wave = np.maximum(np.cos(2 * np.pi * (minutes - peak) / 63) - 0.3, 0)
    expression += np.outer(binding[regulators].sum(axis=1), 0.5 * wave)

# %% [markdown]
# ## Which regulators?
#
# A sparse fit drops the predictors that add nothing. It keeps the nine true ones, and finds that
# they act through three patterns in time.

# %%
model = rrstats.RRR(expression, binding)
results = model.fit_regularized("sparse", adaptive=True, criterion="bic")
print(results.rank, results.selected.tolist())
figure = results.plot_coefficient_path()

# %% [markdown]
# The bootstrap tells how firmly each predictor is selected. These are the highest frequencies.

# %%
results.bootstrap(50, rng=0).selection_frequencies.nlargest(12).to_frame().T

# %% [markdown]
# The coefficients rise and fall twice, with the two cycles, and the three phases peak in turn.

# %%
figure, axes = plt.subplots(figsize=(7, 3.5), layout="constrained")
for name in ("R0", "R3", "R7"):
    axes.plot(minutes, results.params.loc[name], "o-", markersize=3, label=name)
axes.axhline(0, color="0.8", zorder=0)
axes.set(xlabel="Minutes", ylabel="Coefficient")
legend = axes.legend(frameon=False)

# %% [markdown]
# ## Modules
#
# In that fit every pattern draws on all the selected regulators, and reaches all times. A cosparse
# fit gives each pattern its own regulators and its own times, and so recovers the three phases.

# %%
modules = model.fit_regularized("cosparse", adaptive=True, criterion="bic", relax=True)
print(modules.summary().tables[1])
figure = modules.plot_loadings()

# %% [markdown]
# ## A rank for each phase
#
# If the groups of regulators are known beforehand, ask how many patterns each group needs.

# %%
known = [name for regulators in phases.values() for name in regulators]
by_phase = rrstats.RRR(expression, binding[known]).fit_sets(phases, criterion="bic")
print(by_phase.summary().tables[1])

# %% [markdown]
# ## Exact df, the count, and the Monte Carlo df
#
# Degrees of freedom are the summed covariance of fitted and observed values, over the error
# variance. To see how well a formula estimates them, take the fit above as the truth, draw new
# errors 30 times, and fit the plain sparse model of rank 3 at five alphas. The count is
# r (s + q - r), for s selected predictors.

# %%
truth, sigma = results.fittedvalues.to_numpy(), np.sqrt(results.scale)
rows = {}
for alpha in tqdm([240, 120, 60, 50, 40]):
    fits = []

    def fitted(responses, alpha=alpha, fits=fits):
        fit = rrstats.RRR(responses, binding).fit_regularized("sparse", rank=3, alpha=alpha)
        fits.append([len(fit.selected), fit.df_exact, fit.df_naive])
        return fit.fittedvalues - responses.mean(axis=0)  # the intercept is not counted

    estimate = rrstats.monte_carlo_df(fitted, truth, sigma=sigma, n_draws=30, rng=alpha)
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
#
# ## Real data from yeast
#
# Spellman et al. (1998) measured 542 genes, and Lee et al. (2002) the binding of 106 regulators.
# These data come with the R package spls. To repeat this section, write them to a file from R:
#
# ```r
# data(yeast, package = "spls")
# write.csv(cbind(yeast$x, yeast$y), "yeast.csv", row.names = FALSE)
# ```
#
# Nine regulators are the well-known core of the cycle. MBP1, SWI4 and SWI6 act at the start of DNA
# synthesis, FKH1, FKH2, NDD1 and MCM1 before mitosis, and ACE2 and SWI5 at its end.
#
# ```python
# import pandas as pd
#
# import rrstats
#
# yeast = pd.read_csv("yeast.csv")
# binding = yeast.filter(like="_YPD").rename(columns=lambda name: name.removesuffix("_YPD"))
# expression = yeast.filter(regex="^alpha")
# core = ["MBP1", "SWI4", "SWI6", "FKH1", "FKH2", "NDD1", "MCM1", "ACE2", "SWI5"]
#
# model, options = rrstats.RRR(expression, binding), {"adaptive": True, "criterion": "bic"}
# kept = model.fit_regularized("sparse", **options).selected
# print(len(kept), "kept, with", kept.isin(core).sum(), "of the core")
# modules = model.fit_regularized("cosparse", max_selected=12, relax=True, **options)
# print(modules.summary().tables[1])
# phases = {"start": core[:3], "mitosis": core[3:7], "end": core[7:]}
# print(rrstats.RRR(expression, binding[core]).fit_sets(phases, criterion="bic").ranks)
# ```
#
# ```text
# 36 kept, with 9 of the core
# ==============================================================================
# Factor     share                      the strongest first
# ------------------------------------------------------------------------------
# Factor1    0.068    predictors (3):   NDD1, SWI6, MBP1
#                     responses (9):    alpha56, alpha21, alpha119, alpha28, ...
# Factor2    0.057    predictors (1):   SWI5
#                     responses (9):    alpha70, alpha77, alpha42, alpha49, ...
# Factor3    0.054    predictors (9):   STE12, SWI6, FKH2, HIR2, ACE2, HAP4, ...
#                     responses (2):    alpha0, alpha7
# ==============================================================================
# set
# start      1
# mitosis    2
# end        2
# Name: rank, dtype: int64
# ```
#
# The sparse fit keeps all nine. Asked for at most 12 regulators, the cosparse fit finds three
# modules. One sets MBP1 and SWI6 against NDD1, which act half a cycle apart. One is SWI5 alone. The
# third acts only on the first two samples, and is led by STE12, which answers the pheromone that
# synchronised the cells. The three regulators of the start need only one pattern between them, as
# befits proteins that bind together.
