# Freezes the output of MASS::polr and ordinal::clm. Run it from this folder: Rscript ordinal.R
set.seed(1)
n <- 120
data <- data.frame(
  x1 = round(rnorm(n), 3), x2 = round(rnorm(n, 3), 3), shift = round(runif(n), 2), weight = sample(3, n, TRUE)
)
y <- findInterval(rlogis(n, data$x1 - data$x2 / 2 + data$shift), c(-3, -1.5, 0, 0.5))
formula <- ordered(y) ~ x1 + x2 + offset(shift)
clm <- ordinal::clm(formula, data = data, weights = weight, control = list(gradTol = 1e-11))
polr <- MASS::polr(formula, data, weights = weight, Hess = TRUE, control = list(reltol = 1e-15))
freeze <- function(fit, slopes, thresholds) {
  errors <- sqrt(diag(vcov(fit)))[c("x1", "x2", names(thresholds))]
  lapply(list(slopes = slopes, thresholds = thresholds, errors = errors, llf = c(logLik(fit)), aic = AIC(fit)), unname)
}
frozen <- list(
  data = c(data, list(y = y)), clm = freeze(clm, clm$beta, clm$alpha), polr = freeze(polr, coef(polr), polr$zeta),
  chances = unname(fitted(polr)[1:5, ])
)
writeLines(jsonlite::toJSON(frozen, digits = I(12), auto_unbox = TRUE), "ordinal.json")
