# Usage: Rscript sparse_peer.R FILE N P Q RANK ALPHA... Prints the seconds of rrpack's srrr.
arguments <- commandArgs(trailingOnly = TRUE)
shape <- as.integer(arguments[2:5])
data <- matrix(readBin(arguments[1], "double", shape[1] * (shape[2] + shape[3])), shape[1])
Y <- data[, seq_len(shape[3])]
X <- data[, -seq_len(shape[3])]
invisible(loadNamespace("rrpack"))
seconds <- function(...) system.time(rrpack::srrr(Y, X, shape[4], ...))[["elapsed"]]

cat("blas", extSoftVersion()[["BLAS"]], "\n")
cat("default", seconds(), "\n")
cat("grid", seconds(modstr = list(lamA = as.double(arguments[-(1:5)]))), "\n")
