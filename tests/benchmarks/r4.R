# Usage: Rscript r4.R FILE N P Q MAXRANK
# Writes over FILE the processor's seconds, and then for AIC, the default, and for PIC:
# the coefficients, and 1 for each row that is flagged.
arguments <- commandArgs(trailingOnly = TRUE)
shape <- as.integer(arguments[2:5])
data <- matrix(readBin(arguments[1], "double", shape[1] * (shape[2] + shape[3])), shape[1])
Y <- data[, seq_len(shape[3])]
X <- data[, -seq_len(shape[3])]

invisible(loadNamespace("rrpack"))
set.seed(1)
seconds <- system.time(fit <- rrpack::r4(Y, X, maxrank = shape[4], method = "rowl0"))

# One run holds the choices of AIC, BIC and PIC.
chosen <- function(path, criterion) path[fit$rank.best[criterion], criterion, , ]
stopifnot(all.equal(chosen(fit$coef.path, 1), fit[["coef"]], check.attributes = FALSE))
outcome <- function(criterion) {
  c(t(chosen(fit$coef.path, criterion)), rowSums(chosen(fit$s.path, criterion) != 0) > 0)
}
writeBin(c(seconds[["user.self"]] + seconds[["sys.self"]], outcome(1), outcome(3)), arguments[1])
