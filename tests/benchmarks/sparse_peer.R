# Usage: Rscript sparse_peer.R FILE N P Q RANK ALPHA... Prints the seconds of rrpack's srrr.
# Without alphas, it prints the processor seconds of cv.glmnet instead.
arguments <- commandArgs(trailingOnly = TRUE)
shape <- as.integer(arguments[2:5])
data <- matrix(readBin(arguments[1], "double", shape[1] * (shape[2] + shape[3])), shape[1])
Y <- data[, seq_len(shape[3])]
X <- data[, -seq_len(shape[3])]
cat("blas", extSoftVersion()[["BLAS"]], "\n")
if (length(arguments) == 5) {
  invisible(loadNamespace("glmnet"))
  set.seed(1)
  times <- system.time(glmnet::cv.glmnet(X, Y, family = "mgaussian", nlambda = 50))
  cat("glmnet", times[["user.self"]], "\n")
  quit()
}

invisible(loadNamespace("rrpack"))
seconds <- function(...) system.time(rrpack::srrr(Y, X, shape[4], ...))[["elapsed"]]
cat("default", seconds(), "\n")
cat("grid", seconds(modstr = list(lamA = as.double(arguments[-(1:5)]))), "\n")
