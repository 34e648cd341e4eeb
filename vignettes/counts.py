# %% [markdown]
# # From a table of counts to a biplot
#
# Which gradients in a peat bog order its mites? The data are the counts of 35 species in 70 cores,
# with five measures of each core, from Borcard and Legendre (1994). They come with R's vegan, and
# are not shipped here. Write them to a file, and name it in `MITE_FILE`:
#
# ```text
# data(mite, mite.env, package = "vegan")
# write.csv(cbind(mite.env, mite), "mite.csv", row.names = FALSE)
# ```

# %%
import os
import warnings

import matplotlib.pyplot as plt

import rrstats

data = rrstats.read_table(os.environ.get("MITE_FILE", "mite.csv"))
species = data.columns[5:]
data.iloc[:4, :12]

# %% [markdown]
# ## The table
#
# Almost six cells in ten are zero, and the largest count is in the hundreds. No transformation
# makes that Gaussian. Some substrates occur in only a core or two, which cannot determine a
# coefficient for each species, so the first model leaves the substrate out.

# %%
print(f"zeros: {(data[species] == 0).mean(axis=None):.0%}")
print(f"largest count: {data[species].max(axis=None)}")
data["Substrate"].value_counts()

# %% [markdown]
# ## Poisson is not enough
#
# The notes say that the counts vary far more than a Poisson allows, and what to do about it.

# %%
formula = f"{' + '.join(species)} ~ SubsDens + WatrCont + Shrub + Topo"
poisson = rrstats.GeneralizedRRR.from_formula(formula, data, family="poisson").fit(rank=2)
print("".join(str(poisson.summary()).partition("Notes:")[1:]))

# %% [markdown]
# ## The negative binomial
#
# Each species now has a dispersion of its own, and BIC with exact df chooses the rank.

# %%
model = rrstats.GeneralizedRRR.from_formula(formula, data, family="negativebinomial")
results = model.fit()
print(results.summary())

# %% [markdown]
# BIC keeps one gradient, from wet cores without shrubs to dry hummocks. The coefficients are on the
# log scale, and their intervals take the rank as known.

# %%
results.plot_biplot()

# %%
results.conf_int().xs("WatrCont", level="term").head()

# %% [markdown]
# No deviance residual is far beyond 3. The bands are the counts 0, 1, 2 and so on.

# %%
_, ax = plt.subplots()
ax.semilogx(results.fittedvalues.to_numpy(), results.resid_deviance.to_numpy(), "k.", markersize=2)
ax.set(xlabel="Fitted mean", ylabel="Deviance residual")

# %% [markdown]
# ## The substrate, and separation
#
# With the substrate in the model, a factor can single out a rare level, and the species that are
# absent there get coefficients of minus infinity. The likelihood then has no maximum.

# %%
wider = rrstats.GeneralizedRRR.from_formula(
    f"{formula} + Substrate", data, family="negativebinomial"
)
with warnings.catch_warnings(record=True) as caught:
    wider.fit(rank=3)
print(caught[0].message)

# %% [markdown]
# The nuclear penalty always has one. It keeps many factors but shrinks the weak ones, and held-out
# deviance chooses how much.

# %%
shrunken = wider.fit_cv(penalty="nuclear", rng=0)
shrunken.plot_path()

# %% [markdown]
# ## The biplot
#
# The first factor is the same gradient of water and shrubs, and holds most of the fitted variation.
# The second follows the density of the substrate.

# %%
shrunken.plot_biplot()
