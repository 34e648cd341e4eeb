# %% [markdown]
# # A table of counts, from start to finish
#
# Does land use change a community, which species respond, and can the model be believed?
# `community.csv` is a simulated survey of 36 species at 30 sites in three regions. Its counts
# depend on moisture, land use, region and, weakly, pH. Depth has no effect. As in a real survey,
# the counts are overdispersed, and the species share a gradient that was not measured.

# %%
import warnings

import pandas as pd

from rrstats import GeneralizedRRR, read_table

pd.set_option("display.precision", 3)
data = read_table("community.csv", row_names="site")
data.iloc[:4, :14]

# %% [markdown]
# ## Choose the family
#
# Each species gets a log-linear model. `Condition(region)` gives it a level of its own in each
# region. The other terms act through a few *factors*, which are gradients that all species share,
# and the number of factors is the *rank*.
#
# If a model is right, its quantile residuals are standard normal. Those of the Poisson are too
# wide: they leave the line at both ends, and most species have a spread above 1.

# %%
formula = "starts_with('sp') ~ moisture + use + ph + depth + Condition(region)"
poisson = GeneralizedRRR.from_formula(formula, data, family="poisson").fit(rank=2)
poisson.plot_diagnostics(rng=0)

# %% [markdown]
# The negative binomial gives each species a dispersion, which brings the spreads close to 1.

# %%
model = GeneralizedRRR.from_formula(formula, data, family="negativebinomial")
results = model.fit()
results.plot_diagnostics(rng=0)

# %% [markdown]
# BIC has chosen the rank. The warnings at the foot of the summary say what to watch for.

# %%
print(results.summary())

# %% [markdown]
# ## Which terms matter?
#
# Each term is tested after all the others, on all species together. The p-values come from
# permuting sites within their region, so they hold although the species are correlated.

# %%
results.anova(by="margin", blocks="region", rng=0)

# %% [markdown]
# `compare` tests several terms at once: here, what pH and depth add.

# %%
smaller = GeneralizedRRR.from_formula(
    "starts_with('sp') ~ moisture + use + Condition(region)", data, family="negativebinomial"
).fit()
results.compare(smaller, blocks="region", rng=0)

# %% [markdown]
# ## Which species respond?
#
# With 36 tests for each term, about two would pass 5% by chance. The adjusted p-values allow for
# that, so any species in this list is unlikely to be there by accident.

# %%
by_species = results.anova_responses(by="margin", blocks="region", rng=0)
by_species.query("pvalue_adjusted <= 0.05")

# %% [markdown]
# ## How large are the effects?
#
# The coefficients are on the log scale. Robust errors do not assume that the species are
# independent, and "HC3" is the safest kind with so few sites.

# %%
robust = results.get_robustcov_results("HC3")
robust.conf_int().xs("moisture", level="term").head()

# %% [markdown]
# Predictions are on the scale of the counts. The first interval is for the mean count at such a
# site, and the second, far wider, is for the count in one new sample.

# %%
new = pd.DataFrame(
    {"moisture": [35, 55], "use": "mown", "ph": 6, "depth": 12, "region": "east"}, ["dry", "wet"]
)
robust.get_prediction(new).summary_frame().head(6)

# %% [markdown]
# ## The picture
#
# The triplot shows sites, species and predictors along the factors. A species becomes commoner in
# the direction in which it lies from the origin.

# %%
results.plot_triplot(groups="use", n_site_labels=0)

# %% [markdown]
# `augment` puts each site's scores beside its data, for plots of your own.

# %%
results.augment().filter(regex="^moisture|Factor").head()

# %% [markdown]
# ## A penalised fit, and its bootstrap
#
# For prediction, `fit_auto()` finds a penalised fit, which usually does better than a fixed rank.
# It has no standard errors, so the bootstrap shows how much its coefficients vary. In a small
# survey, some resamples miss a species in a whole region, and a warning names those species.

# %%
shrunken = model.fit_auto()
with warnings.catch_warnings(record=True) as caught:
    resampled = shrunken.bootstrap(99, rng=0)
print(*(warning.message for warning in caught), sep="\n")
resampled.conf_int().xs("moisture", level="term").head()
