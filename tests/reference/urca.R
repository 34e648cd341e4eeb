# Freezes urca's output on series that it simulates. Run it from this folder: Rscript urca.R
library(urca)
set.seed(1)
n <- 80
trends <- apply(matrix(rnorm(2 * n, 0.2), n), 2, cumsum)
loadings <- rbind(c(1, 0.5, 2, 0), c(-1, 1, 0, 3))
levels <- round(10 + trends %*% loadings + matrix(rnorm(4 * n), n), 3)
colnames(levels) <- c("a", "b", "c", "d")
exog <- cbind(shock = round(rnorm(n), 3))

freeze <- function(ecdet, ...) {
  fit <- function(type, x = levels) ca.jo(x, type, ecdet, K = 3, spec = "transitory", ...)
  trace <- fit("trace")
  tests <- function(test, size, rank) {
    found <- lapply(seq_len(size), function(row) {
      # blrtest fails if the first series is left out, so that one changes places with the second.
      if (row == 1) test(fit("trace", levels[, c(2, 1, 3, 4)]), diag(size)[, -2], rank)
      else test(trace, diag(size)[, -row], rank)
    })
    list(statistic = sapply(found, slot, "teststat"), pvalue = sapply(found, function(x) x@pval[1]))
  }
  at_rank <- function(rank) list(
    beta = unname(cajorls(trace, rank)$beta),
    alpha = unname(t(coef(cajorls(trace, rank)$rlm)[seq_len(rank), , drop = FALSE])),
    exclusion = tests(blrtest, nrow(trace@V), rank),
    weak_exogeneity = tests(alrtest, 4, rank)
  )
  list(
    eigenvalues = trace@lambda[1:4],
    trace = rev(trace@teststat),
    max_eigenvalue = rev(fit("eigen")@teststat),
    ranks = lapply(1:2, at_rank)
  )
}

cases <- c(co = "none", ci = "const", coli = "trend")
frozen <- list(
  levels = unname(levels),
  exog = c(exog),
  plain = lapply(cases, freeze),
  seasonal = lapply(cases, freeze, season = 4, dumvar = exog)
)
writeLines(jsonlite::toJSON(frozen, digits = I(13)), "urca.json")
