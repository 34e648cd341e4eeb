# Freezes the output of rrpack, vegan and base R. Run it from this folder: Rscript peers.R
suppressMessages({
  library(rrpack)
  library(vegan)
})
elnino <- as.matrix(read.csv("elnino.csv", row.names = 1))
wide <- as.matrix(read.csv("wide.csv"))

# rrpack has no intercept, so it gets centred data.
freeze_rrpack <- function(Y, X, maxrank) {
  Y <- scale(Y, scale = FALSE)
  X <- scale(X, scale = FALSE)
  fit <- function(criterion, ...) rrr(Y, X, ic.type = criterion, maxrank = maxrank, ...)
  by_rank <- fit("GCV")
  kept <- seq_len(maxrank)
  criteria <- lapply(c(gcv = "GCV", aic = "AIC", bic = "BIC", bicp = "BICP", gic = "GIC"), function(name) fit(name)$ic[kept])
  list(
    singular_values = sqrt(by_rank$Ad),
    rank_path = c(list(rank = kept, sse = by_rank$sse[kept], df_exact = by_rank$df.exact[kept], df_naive = by_rank$df.naive[kept]), criteria),
    ann_path = local({
      alpha <- c(500, 20, 1)
      ann <- rrr(Y, X, "ann", maxrank = length(by_rank$Ad), modstr = list(gamma = 2, lambda = alpha))
      list(gamma = 2, alpha = alpha, sse = ann$sse, df_exact = ann$df.exact)
    }),
    coef_rank2 = coef(rrr.fit(Y, X, nrank = 2)),
    ridge_coef_rank2_alpha5 = rrs.fit(Y, X, nrank = 2, lambda = 5)$coef
  )
}

freeze_rda <- function(fit) {
  list(
    eigenvalues = unname(fit$CCA$eig),
    total = fit$tot.chi,
    conditioned = if (is.null(fit$pCCA)) 0 else fit$pCCA$tot.chi,
    constrained = fit$CCA$tot.chi,
    unconstrained = fit$CA$tot.chi,
    response_directions = unname(fit$CCA$v),
    row_directions = unname(fit$CCA$u[, 1:2]),
    predictor_correlations = unname(fit$CCA$biplot),
    rsquared = RsquareAdj(fit)$r.squared
  )
}

Y <- elnino[, 7:12]
X <- elnino[, 1:6]
frame <- as.data.frame(X)
centred <- list(Y = scale(Y, scale = FALSE), X = scale(X, scale = FALSE))
influence <- rrr.cookD(centred$Y, centred$X, nrank = 2)
G <- diag(6) + 0.3
manova_test <- anova(lm(Y[, 1:4] ~ X), test = "Wilks")

frozen <- list(
  versions = list(R = format(getRversion()), rrpack = format(packageVersion("rrpack")), vegan = format(packageVersion("vegan"))),
  rrpack = list(
    elnino = c(freeze_rrpack(Y, X, 6), list(leverage_rank2 = matrix(influence$leverage, 61), cooks_distance_rank2 = matrix(influence$cookD, 61))),
    wide = freeze_rrpack(wide[, 1:18], wide[, 19:43], 8)
  ),
  rrr_fit = coef(rrr.fit(Y, X, nrank = 2)),
  rrr_fit_weighted = coef(rrr.fit(Y, X, nrank = 2, weight = G)),
  rrr_default = local({
    fit <- rrr(Y, X)
    list(rank = fit$rank, coef = coef(fit))
  }),
  cv_rrr = local({
    fit <- cv.rrr(centred$Y[1:60, ], centred$X[1:60, ], nfold = 5, norder = 1:60)
    fit[intersect(names(fit), c("cr.path", "cr.error", "rank", "coef"))]
  }),
  rda = freeze_rda(rda(Y ~ ., frame)),
  rda_scaled = freeze_rda(rda(Y ~ ., frame, scale = TRUE)),
  rda_conditioned = freeze_rda(rda(Y ~ APR + MAY + JUN + Condition(JAN + FEB), frame)),
  lm = local({
    fit <- lm(cbind(JUL, AUG) ~ MAY + JUN, as.data.frame(elnino))
    list(coef = unname(coef(fit)), bse = matrix(sqrt(diag(vcov(fit))), 3))
  }),
  cancor = cancor(X, Y[, 1:4])$cor,
  wilks = as.list(setNames(unlist(manova_test["X", 2:6]), c("lambda", "f_value", "df", "df_denom", "pvalue")))
)
writeLines(jsonlite::toJSON(frozen, digits = I(14), auto_unbox = TRUE, na = "null"), "peers.json")
