# %% [markdown]
# # Coming from R
#
# | in R | here |
# |---|---|
# | `rrr(Y, X)` | `RRR(Y, X, intercept=False).fit(criterion="gic", min_rank=1)` |
# | `rrr(Y, X, "ann")` | `.fit_regularized("ann")` |
# | `rrr.fit(Y, X, nrank = 2, weight = G)` | `RRR(Y, X, intercept=False, metric=G).fit(2)` |
# | `cv.rrr(Y, X)` | `.fit_cv()` |
# | `rrs.fit(Y, X, nrank = 2, lambda = 5)` | `.fit_regularized("ridge", rank=2, alpha=5)` |
# | `rrr.leverage`, `rrr.cookD` | `.get_influence()` |
# | `rda(Y ~ x + Condition(z))` | `RRR.from_formula("Y ~ x + Condition(z)", data)` |
# | `lm(cbind(y1, y2) ~ x)` | the same formula, at full rank |
# | `cancor(X, Y)` | `.rank_test()` |
#
# ## Where the defaults differ
#
# | | rrpack | rrstats |
# |---|---|---|
# | intercept | none, and no centring | fitted, outside the constraint |
# | criterion | GIC | GCV |
# | lowest rank of `rrr` | 1 | 0 |
# | near saturation | no guard | df above 90% of the observations are not eligible |
# | observations in the criteria | n q | (n - k) q, with k intercept and control columns |
# | tolerance for singular values | absolute, so it depends on units | relative |
#
# `aic` and `bic` are rrpack's, and differ from `lm`'s by constants. vegan's `anova()` works with
# more responses than rows; `rank_test()` does not, so use `fit_cv()` there.
#
# rrstats lacks rrpack's sparse models (`srrr`, `rssvd`, `sofar`), its robust one (`r4`) and its
# model for mixed and non-Gaussian responses (`mrrr`).
#
# ## The same numbers
#
# Each R block below was run with rrpack 0.1-14 and vegan 2.6, and its value stored. `same` checks
# the Python block against that value, to eight digits.
#
# ```r
# library(rrpack)
# library(vegan)
# data <- read.csv("elnino.csv", row.names = 1)
# Y <- scale(data[7:12], scale = FALSE)
# X <- scale(data[1:6], scale = FALSE)
# ```

# %%
import json
from pathlib import Path

import numpy as np

import rrstats
from rrstats import RRR

data = rrstats.datasets.load_elnino()  # data.to_csv("elnino.csv") gives R the same
centred = data - data.mean()
Y, X = centred.loc[:, "JUL":"DEC"], centred.loc[:, "JAN":"JUN"]
model = RRR(Y, X, intercept=False)

IN_R = json.loads(Path("from_r.json").read_text())["values"]


def same(**values):
    for name, value in values.items():
        np.testing.assert_allclose(value, IN_R[name], rtol=1e-8)
    print("the same as R:", ", ".join(values))


# %% [markdown]
# ### rrr
#
# ```r
# fit <- rrr(Y, X)
# list(rank = fit$rank, coef = coef(fit), df = fit$df.exact, gic = fit$ic)
# ```

# %%
fit = model.fit(criterion="gic", min_rank=1)
same(rank=fit.rank, coef=fit.params, df=fit.path["df_exact"][1:], gic=fit.path["gic"][1:])

# %% [markdown]
# ```r
# fit <- rrr(Y, X, "ann", modstr = list(gamma = 2, lambda = c(500, 20, 1)))
# list(ann_df = fit$df.exact, ann_sse = fit$sse)
# ```

# %%
path = model.fit_regularized("ann", gamma=2, alpha=[500, 20, 1]).path
same(ann_df=path["df_exact"], ann_sse=path["sse"])

# %% [markdown]
# ### rrr.fit
#
# ```r
# list(
#   plain = coef(rrr.fit(Y, X, nrank = 2)),
#   weighted = coef(rrr.fit(Y, X, nrank = 2, weight = diag(1:6)))
# )
# ```

# %%
weighted = RRR(Y, X, intercept=False, metric=np.diag(range(1, 7)))
same(plain=model.fit(2).params, weighted=weighted.fit(2).params)

# %% [markdown]
# ### cv.rrr
#
# rrpack reports the sum of the squared errors, and rrstats their mean.
#
# ```r
# fit <- cv.rrr(Y[1:60, ], X[1:60, ], nfold = 5, norder = 1:60)
# list(cv_rank = fit$rank, cv_error = fit$cr.error)
# ```

# %%
fit = RRR(Y.head(60), X.head(60), intercept=False).fit_cv(folds=np.arange(60) // 12)
same(cv_rank=fit.rank, cv_error=fit.path["cv_error"] * 60 * 6)

# %% [markdown]
# ### rrs.fit
#
# ```r
# list(ridge = rrs.fit(Y, X, nrank = 2, lambda = 5)$coef)
# ```

# %%
same(ridge=model.fit_regularized("ridge", rank=2, alpha=5).params)

# %% [markdown]
# ### rrr.leverage and rrr.cookD
#
# ```r
# list(
#   leverage = matrix(rrr.leverage(Y, X, nrank = 2)$leverage, 61),
#   cook = matrix(rrr.cookD(Y, X, nrank = 2)$cookD, 61)
# )
# ```

# %%
influence = model.fit(2).get_influence()
same(leverage=influence.leverage, cook=influence.cooks_distance)

# %% [markdown]
# ### vegan's rda
#
# `scale = TRUE` is `metric="standardize"`. With `Condition()`, vegan standardises before it removes
# the controls and rrstats after; `scale(Y)` on the left of the formula does as vegan does.
#
# ```r
# fit <- rda(Y ~ APR + MAY + JUN + Condition(JAN), data)
# scaled <- rda(Y ~ APR + MAY + JUN + Condition(JAN), data, scale = TRUE)
# list(
#   eigenvalues = fit$CCA$eig, scaled = scaled$CCA$eig,
#   inertia = c(fit$tot.chi, fit$pCCA$tot.chi, fit$CCA$tot.chi, fit$CA$tot.chi)
# )
# ```

# %%
fit = RRR.from_formula("Y ~ APR + MAY + JUN + Condition(JAN)", data).fit()
scaled = RRR.from_formula("scale(Y) ~ APR + MAY + JUN + Condition(JAN)", data).fit()
same(
    eigenvalues=fit.eigenvalues,
    scaled=scaled.eigenvalues,
    inertia=fit.variance_partition()["variance"],
)

# %% [markdown]
# ### lm with cbind
#
# ```r
# fit <- lm(cbind(JUL, AUG) ~ poly(MAY, 2) + JUN, data)
# list(lm_coef = coef(fit), lm_se = matrix(sqrt(diag(vcov(fit))), 4))
# ```

# %%
fit = RRR.from_formula("cbind(JUL, AUG) ~ poly(MAY, 2) + JUN", data).fit(rank=2)
same(lm_coef=fit.params, lm_se=fit.bse)

# %% [markdown]
# ### cancor
#
# ```r
# list(correlations = cancor(X, Y)$cor)
# ```

# %%
same(correlations=RRR(Y, X).fit().rank_test()["canonical_correlation"])
