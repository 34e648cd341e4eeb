# %% [markdown]
# # A redundancy analysis, beside vegan
#
# Which conditions shape a community? `community.csv` is a simulated survey of 36 species at 30
# sites. Its counts depend on moisture, land use, region and, weakly, pH; depth and shade have no
# effect. Each step shows the call in R, and checks our figures against those of vegan 2.6-4.
#
# ```r
# library(vegan)
# data <- read.csv("community.csv", row.names = 1, stringsAsFactors = TRUE)
# counts <- data[startsWith(names(data), "sp")]
# Y <- decostand(counts, "hellinger")
# ```

# %%
import numpy as np
import pandas as pd

import rrstats
from rrstats import RRR

data = rrstats.read_table("community.csv", row_names="site")
counts = data.filter(regex="^sp")
Y = "decostand(counts, 'hellinger')"
pd.set_option("display.precision", 4)


def same(ours, vegans):
    np.testing.assert_allclose(ours, vegans, rtol=1e-6)


data.iloc[:4, :12]

# %% [markdown]
# ## The whole model
#
# Test all the predictors together first. Selecting among them makes sense only if this passes.
#
# ```r
# whole <- rda(Y ~ moisture + ph + depth + use + shade + region, data)
# anova(whole)$F[1]
# ```

# %%
candidates = RRR.from_formula(f"{Y} ~ moisture + ph + depth + use + shade + region", data)
whole = candidates.fit()
table = whole.anova(rng=0)
same(table.loc["Model", "statistic"], 2.4951738)
table

# %% [markdown]
# A variance inflation factor above 10 or so would warn that a predictor repeats the others.
#
# ```r
# max(vif.cca(whole))
# ```

# %%
same(whole.vif.max(), 2.4497798)
whole.vif

# %% [markdown]
# ## Choosing terms
#
# ```r
# chosen <- ordiR2step(rda(Y ~ 1, data), formula(whole), trace = FALSE)
# head(chosen$anova$R2.adj, -1)
# ```

# %%
selection = candidates.select_terms(rng=0)
same(selection.steps["rsquared_adj"], [0.17817215, 0.27718734, 0.30322284])
selection

# %% [markdown]
# `fit()` also chooses a rank, which `rda` does not. The tests and the ordination are of the full
# rank in any case, but `rsquared_adj` belongs to the fit at hand, so vegan's needs all the axes.
#
# ```r
# RsquareAdj(chosen)$adj.r.squared
# ```

# %%
results = selection.model.fit()
full = results.at_rank(len(results.eigenvalues))
same(full.rsquared_adj, 0.30322284)
pd.Series({fit.rank: fit.rsquared_adj for fit in (results, full)}).rename_axis("rank")

# %% [markdown]
# ## Terms and axes
#
# The statistics are vegan's. The p-values differ, by chance and because rrstats permutes the
# predictors. After a selection they are too small in both.
#
# ```r
# sort(anova(chosen, by = "margin")$F)
# ```

# %%
table = results.anova("margin", rng=0)
same(table["statistic"].dropna().sort_values(), [1.4857529, 2.9901208, 5.7082860])
table

# %% [markdown]
# Read the axes from the top, and stop at the first that is not significant.
#
# ```r
# anova(chosen, by = "axis")$F[1:3]
# ```

# %%
table = results.anova("axis", rng=0)
same(table["statistic"].iloc[:3], [8.8739456, 4.3256686, 2.1008639])
table

# %% [markdown]
# Do the terms that were left out add anything together?
#
# ```r
# anova(chosen, whole)$F[2]
# ```

# %%
table = whole.compare(results, rng=0)
same(table.loc["Difference", "statistic"], 1.1205719)
table

# %% [markdown]
# ## Within regions
#
# Sites of one region may be alike for reasons that were not measured. Take the regions out as
# controls, and let the permutations move sites only within them.
#
# ```r
# partial <- rda(Y ~ moisture + use + Condition(region), data)
# anova(partial, by = "terms", permutations = how(blocks = data$region, nperm = 999))$F[1:2]
# ```

# %%
partial = RRR.from_formula(f"{Y} ~ moisture + use + Condition(region)", data).fit()
table = partial.anova("terms", blocks="region", rng=0)
same(table["statistic"].iloc[:2], [7.3823234, 2.9901208])
table

# %% [markdown]
# ## Dividing the variation
#
# A shared fraction is a difference of adjusted values, so it can be slightly negative.
#
# ```r
# varpart(Y, ~ moisture + ph, ~ use, ~ region, data = data)$part$indfract$Adj.R.square[1:3]
# ```

# %%
parts = rrstats.varpart(
    Y, "~ moisture + ph", "~ use", "~ region", data=data, names=["soil", "use", "region"]
)
same(parts.loc["unique", "rsquared_adj"], [0.146402496, 0.104987829, 0.025941203])
parts

# %% [markdown]
# ## The triplot
#
# An axis's sign is arbitrary, so a plot may be the mirror image of vegan's.
#
# ```r
# plot(chosen, scaling = 2)
# abs(scores(chosen, display = "sites", scaling = 2)[1, ])
# ```

# %%
scores = results.ordination(scaling=2)
same(scores.sites.iloc[0, :2].abs(), [0.622734825, 0.091306675])
figure = results.plot_triplot(groups="use")

# %% [markdown]
# Sites are coloured by their use, and each level of a factor is drawn at the mean of its sites. A
# species that lies along the arrow is commoner at moist sites, and one that lies towards a
# centroid is commoner in that level. To judge distances between sites, use `scaling=1`.
