# The first call, which starts Python, against later ones. After `rrstats install-r`:
#   Rscript tests/benchmarks/r_calls.R
library(rrstats)

calls <- alist(
  fit = fit <- rrstats(cbind(mpg, qsec, drat) ~ disp + hp + wt, mtcars),
  vcov = vcov(fit),
  predict = predict(fit, mtcars, interval = "prediction"),
  anova = anova(fit)
)
seconds <- function(call) system.time(eval(call, globalenv()), gcFirst = FALSE)[["elapsed"]]

first <- seconds(calls$fit)
later <- replicate(15, vapply(calls, seconds, 0))
typical <- apply(later, 1, median)
cat("First call:", first, "s\n")
print(round(cbind(median = typical, slowest = apply(later, 1, max), "first / median" = first / typical), 3))
