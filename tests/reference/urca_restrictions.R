# Freezes urca's tests of restrictions, on the series of urca.R and on two of statsmodels' data sets.
# Run it from this folder, with a Python that has statsmodels: Rscript urca_restrictions.R PYTHON
library(urca)
from_statsmodels <- function(name) {
  code <- sprintf("import statsmodels.api as sm; print(sm.datasets.%s.load_pandas().data.to_csv())", name)
  read.csv(text = system2(commandArgs(TRUE)[1], c("-c", shQuote(code)), stdout = TRUE))
}
simulated <- jsonlite::fromJSON("urca.json")
sets <- list(
  simulated = list(x = structure(simulated$levels, dimnames = list(NULL, letters[1:4])), K = 3,
                   season = 4, dumvar = cbind(shock = simulated$exog)),
  danish = list(x = from_statsmodels("danish_data")[c("lrm", "lry", "ibo", "ide")], K = 2, season = 4),
  macro = list(x = log(from_statsmodels("macrodata")[c("realcons", "realgdp", "realinv", "realdpi")]), K = 3)
)

freeze <- function(ecdet, set) {
  fit <- do.call(ca.jo, c(set, ecdet = ecdet, spec = "transitory"))
  size <- nrow(fit@V)
  H <- cbind(c(1, -1, rep(0, size - 2)), diag(size)[, -(1:2)])
  A <- cbind(c(1, 0, 0, 0), c(0, 1, 0.5, 0), c(0, 0, 0, 1))
  known <- cbind(c(1, -1, 0, 0, 0.25), c(0, 0, 1, -1, 0))[seq_len(size), ]
  figures <- function(test) c(statistic = test@teststat, df = test@pval[2], pvalue = test@pval[1])
  at_rank <- function(rank) lapply(figures, X = c(
    beta = blrtest(fit, H, rank), alpha = alrtest(fit, A, rank), both = ablrtest(fit, H, A, rank),
    # bh5lrtest needs a relation that is not known.
    one_known = if (rank > 1) bh5lrtest(fit, known[, 1], rank),
    two_known = if (rank > 2) bh5lrtest(fit, known, rank)
  ))
  equations <- summary(cajorls(fit, 1)$rlm)
  list(
    ranks = lapply(1:3, at_rank),
    alpha_errors = unname(sapply(equations, function(one) coef(one)["ect1", "Std. Error"])),
    df_residual = equations[[1]]$df[2]
  )
}

frozen <- lapply(sets, function(set) lapply(c(co = "none", ci = "const", coli = "trend"), freeze, set))
writeLines(jsonlite::toJSON(frozen, digits = I(13), auto_unbox = TRUE), "urca_restrictions.json")
