# %% [markdown]
# # From a fit to a finding
#
# Do a school district's resources vary with who its pupils are, and along how many dimensions? The
# data are 303 Californian districts in 1998, from Jeff Gill's *Generalized Linear Models: A Unified
# Approach*, as shipped with statsmodels.

# %%
import statsmodels.api as sm

import rrstats

NAMES = {
    "PERMINTE": "minority_teachers",
    "AVYRSEXP": "experience",
    "AVSALK": "salary",
    "PERSPENK": "spending",
    "PTRATIO": "class_size",
    "PCTAF": "college_prep",
    "LOWINC": "low_income",
    "PERASIAN": "asian",
    "PERBLACK": "black",
    "PERHISP": "hispanic",
}
star = sm.datasets.star98.load_pandas().data
data = star[list(NAMES)].rename(columns=NAMES).assign(pupils=star["NABOVE"] + star["NBELOW"])

# %% [markdown]
# ## The model
#
# District size is a control, so it stays outside the rank constraint. The responses have unrelated
# units and correlated errors, so the fit is made in the residual metric, which is the Gaussian
# maximum likelihood fit.

# %%
formula = (
    "minority_teachers + experience + salary + spending + class_size + college_prep"
    " ~ low_income + asian + black + hispanic + Condition(log(pupils))"
)
model = rrstats.RRR.from_formula(formula, data, metric="residual")
results = model.fit(criterion="bic")
print(results.summary())

# %% [markdown]
# ## How many dimensions?
#
# Row r tests that the rank is at most r. Percentages are far from Gaussian, so permutations stand
# beside the F test.

# %%
tests = results.rank_test()[["canonical_correlation", "f_value", "pvalue"]]
tests.assign(permutation=results.rank_test("permutation", rng=0)["pvalue"]).round(3)

# %%
figure = model.fit_cv(rule="1se", rng=0).plot_path()

# %%
resampled = results.bootstrap(reselect=True, rng=0)
resampled.rank_frequencies.round(2).to_frame().T

# %% [markdown]
# The tests reject ranks 0 to 2, but the third factor adds only one point of R-squared. For
# prediction one factor is enough, and resampling wavers between ranks 1, 2 and 3. We keep BIC's two
# factors, and report the doubt.
#
# ## What are the factors?
#
# Each share is of the variation that district size leaves.

# %%
results.explained_variation().round(2)

# %%
figure = results.plot_biplot()

# %% [markdown]
# The first factor follows the shares of Hispanic and low-income pupils, and explains 60% of the
# variation in the share of minority teachers. The second, much weaker, mostly concerns the share
# of pupils who take college preparatory courses. Salary and spending have almost nothing to do
# with either.
#
# ## Does one district drive it?

# %%
figure = results.plot_diagnostics()

# %%
influential = results.get_influence().row_cooks_distance.nlargest(3).index
without = rrstats.RRR.from_formula(formula, data.drop(influential), metric="residual")
without = without.fit(criterion="bic")
print("rank without them:", without.rank)
((without.params - results.params) / results.bse).loc[model.exog_names[2:]].round(1)

# %% [markdown]
# Without the three most influential districts the rank is the same, and no slope moves by more
# than about one standard error.
#
# ## What to report
#
# The formula's intervals take the rank as known and the errors' variance as constant. The
# bootstrap's assume neither.

# %%
table = results.tidy(conf_int=True).set_index(["response", "term"])
table = table[["estimate", "conf.low", "conf.high"]].join(
    resampled.conf_int().add_prefix("bootstrap ")
)
table.xs("low_income", level="term").mul(10).round(2)

# %% [markdown]
# At a given size and ethnic composition, ten points more of low-income pupils go with 3.3 points
# fewer in college preparatory courses. The interval is 2.2 to 4.5 at rank 2, and 0.1 to 4.4 once
# the choice of rank is allowed for. The link with teachers' experience does not survive that
# allowance. These are associations between districts, not effects on pupils.
