# %% [markdown]
# # Coming from R
#
# These tables lead to Python. To stay in R, see {doc}`the R package </r>`.
#
# | in rrpack | here |
# |---|---|
# | `rrr(Y, X)` | `RRR(Y, X, intercept=False).fit(criterion="gic", min_rank=1)` |
# | `rrr(Y, X, "ann")` | `.fit_regularized("ann")` |
# | `rrr.fit(Y, X, nrank = 2, weight = G)` | `RRR(Y, X, intercept=False, metric=G).fit(2)` |
# | `cv.rrr(Y, X)` | `.fit_cv()` |
# | `rrs.fit(Y, X, nrank = 2, lambda = 5)` | `.fit_regularized("ridge", rank=2, alpha=5)` |
# | `srrr(Y, X, nrank = 2)` | `.fit_regularized("sparse", rank=2, standardize=False)` |
# | `srrr(method = "adglasso")` | `adaptive=True`, which takes its weights from a sparse fit |
# | `cv.srrr(Y, X, nrank = 2)` | `.fit_cv(penalty="sparse", rank=2, standardize=False)` |
# | `r4(Y, X)` | `.fit_robust()`, another method: it sets aside whole rows, not entries |
# | `mrrr(Y, X, family = )` | `GeneralizedRRR(Y, X, family=).fit()`, or `.fit_regularized()` |
# | `cv.mrrr(Y, X, family = )` | `GeneralizedRRR(Y, X, family=).fit_cv()` |
# | `rrr.leverage`, `rrr.cookD` | `.get_influence()` |
# | `rssvd`, `sofar`, `cv.sofar` | `.fit_regularized("cosparse", adaptive=True, criterion="bic")` |
# | `rrr.sim1` to `rrr.sim5` | `rrstats.simulate()`, for a dense Gaussian model only |
#
# | in vegan | here |
# |---|---|
# | `rda(Y ~ x + Condition(z))` | `RRR.from_formula("Y ~ x + Condition(z)", data).fit()` |
# | `anova(fit, by = "margin")`, `anova(smaller, fit)` | `.anova("margin")`, `.compare(smaller)` |
# | `RsquareAdj`, `vif.cca`, `eigenvals` | `.rsquared_adj`, `.vif`, `.eigenvalues` |
# | `scores`, `plot` | `.ordination()`, `.plot_triplot()` |
# | `ordiR2step`, `varpart` | `model.select_terms()`, `rrstats.varpart()` |
# | `decostand(Y, "hellinger")` | the same, in the formula |
# | `cca`, `dbrda`, `capscale`, `adonis2`, `metaMDS`, `prc`, `ordistep` | none |
#
# | in VGAM | here |
# |---|---|
# | `rrvglm(Y ~ X, poissonff, Rank = 2)` | `GeneralizedRRR(Y, X, family="poisson").fit(2)` |
# | `binomialff`, `negbinomial`, `multinomial` | "binomial", "negativebinomial", "multinomial" |
# | `noRRR = ~ 1 + z` | `Condition(z)`, or `controls=` |
# | `vglm` | the same, at full rank |
# | `latvar`, `concoef`, `lvplot` | `.scores`, `.x_weights`, `.plot_biplot()`, scaled otherwise |
# | `cqo`, `cao`, `rcim`, other families and links | none |
#
# | in base R | here |
# |---|---|
# | `lm(cbind(y1, y2) ~ x)` | the same formula, at full rank |
# | `vcov`, `AIC` | `.cov_params()`, `.info_criteria("aic")` |
# | `summary(manova(...))`, `cancor(X, Y)` | `.mv_test("terms")`, `.rank_test()` |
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
# `aic` and `bic` are rrpack's, and compare the ranks of one model. `info_criteria()` is R's `AIC`.
#
# ## The same numbers
#
# Each R block below was run with rrpack 0.1-14, vegan 2.6 and VGAM 1.1, and its value stored.
# `same` checks the Python block against that value, to eight digits.
#
# ```r
# library(rrpack)
# library(vegan)
# library(VGAM)
# data <- read.csv("elnino.csv", row.names = 1)
# Y <- scale(data[7:12], scale = FALSE)
# X <- scale(data[1:6], scale = FALSE)
# ```

# %%
import json
from pathlib import Path

import numpy as np

import rrstats
from rrstats import RRR, GeneralizedRRR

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
# ### srrr
#
# ```r
# tight <- list(epsilon = 1e-12, maxit = 1e4, inner.eps = 1e-12, inner.maxit = 1e4)
# B <- srrr(Y, X, nrank = 2, modstr = list(lamA = 8), control = tight)$coef
# norms <- sqrt(rowSums(B^2))
# list(kept = which(norms > 0), objective = sum((Y - X %*% B)^2) / 2 + 8 * sum(norms))
# ```

# %%
fit = model.fit_regularized("sparse", rank=2, alpha=8, standardize=False)
norms = np.linalg.norm(fit.params, axis=1)
same(kept=np.flatnonzero(norms) + 1, objective=fit.ssr / 2 + 8 * norms.sum())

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
#   inertia = c(fit$tot.chi, fit$pCCA$tot.chi, fit$CCA$tot.chi, fit$CA$tot.chi),
#   pseudo_f = anova(fit, by = "margin")$F[1:3], adjusted = RsquareAdj(fit)$adj.r.squared
# )
# ```

# %%
fit = RRR.from_formula("Y ~ APR + MAY + JUN + Condition(JAN)", data).fit()
scaled = RRR.from_formula("scale(Y) ~ APR + MAY + JUN + Condition(JAN)", data).fit()
same(
    eigenvalues=fit.eigenvalues,
    scaled=scaled.eigenvalues,
    inertia=fit.variance_partition()["variance"],
    pseudo_f=fit.anova("margin")["statistic"][:3],
    adjusted=fit.at_rank(3).rsquared_adj,
)

# %% [markdown]
# ### VGAM's rrvglm
#
# ```r
# warm <- 1 * (Y[, 4:6] > 0)
# family <- binomialff(multiple.responses = TRUE)
# fit <- rrvglm(warm ~ X[, 4:6], family, Rank = 1, epsilon = 1e-13, maxit = 500)
# list(loglik = logLik(fit))
# ```

# %%
warm = Y.loc[:, "OCT":] > 0
same(loglik=GeneralizedRRR(warm, X.loc[:, "APR":], family="binomial").fit(1).llf)

# %% [markdown]
# ### lm with cbind
#
# ```r
# fit <- lm(cbind(JUL, AUG) ~ poly(MAY, 2) + JUN, data)
# list(lm_coef = coef(fit), lm_vcov = vcov(fit))
# ```

# %%
fit = RRR.from_formula("cbind(JUL, AUG) ~ poly(MAY, 2) + JUN", data).fit(rank=2)
same(lm_coef=fit.params, lm_vcov=fit.cov_params())

# %% [markdown]
# ### cancor
#
# ```r
# list(correlations = cancor(X, Y)$cor)
# ```

# %%
same(correlations=RRR(Y, X).fit().rank_test()["canonical_correlation"])
