# %% [markdown]
# # Getting started
#
# How much does the first half of the year say about the second? The data are monthly sea surface
# temperatures off Peru and Ecuador, 1950 to 2010, from NOAA. Six responses on six predictors make
# 36 slopes, which is a lot for 61 years. A reduced-rank regression asks whether a few combinations
# of the predictors carry all of the information.

# %%
import rrstats

data = rrstats.datasets.load_elnino()
data.head()

# %% [markdown]
# On the left of a formula, `+` lists responses. `fit()` computes every rank and keeps the one with
# the lowest generalised cross-validation score.

# %%
formula = "JUL + AUG + SEP + OCT + NOV + DEC ~ JAN + FEB + MAR + APR + MAY + JUN"
model = rrstats.RRR.from_formula(formula, data)
results = model.fit()
print(results.summary())

# %% [markdown]
# One factor explains 67.3% of the variation, and all six only 68.5%.
#
# The naive degrees of freedom count parameters. The exact ones add the price of searching for the
# best directions, which is highest where neighbouring singular values are close, as at rank 4.

# %%
figure = results.plot_singular_values()

# %%
figure = results.plot_df()

# %% [markdown]
# The note under the summary is right: one month's surprise carries over to the next, so the errors
# are correlated. Cross-validation does not assume otherwise, and it agrees on the rank.

# %%
figure = model.fit_cv(rng=0).plot_path()

# %% [markdown]
# The factor is mostly June's temperature, and its effect fades towards December.

# %%
results.x_loadings.T.round(2)

# %%
results.y_loadings.T.round(2)

# %% [markdown]
# To predict, let `fit_auto()` try the penalised estimators too. Each is judged by its error on
# years that it has not seen. With so few predictors they differ little. With many, the gain can be
# large.

# %%
best = model.fit_auto()
best.contenders[["rank", "error", "chosen"]].round(3)

# %% [markdown]
# Predictions keep the index.

# %%
best.predict(data.loc[[1983, 1997]]).round(1)
