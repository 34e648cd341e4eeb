# Usage: Rscript peers.R FILE N P Q. Prints the seconds of each peer that is installed.
arguments <- commandArgs(trailingOnly = TRUE)
shape <- as.integer(arguments[2:4])
values <- readBin(arguments[1], "double", shape[1] * (shape[2] + shape[3]))
data <- scale(matrix(values, shape[1]), scale = FALSE)
Y <- data[, seq_len(shape[3])]
X <- data[, -seq_len(shape[3])]

report <- function(name, fit, rounds = if (length(data) < 1e5) 51 else 3) {
  seconds <- replicate(rounds, {
    start <- Sys.time()
    fit()
    as.double(Sys.time() - start, units = "secs")
  })
  cat(name, median(seconds), "\n")
}
has <- function(package) suppressMessages(requireNamespace(package, quietly = TRUE))

cat("blas", extSoftVersion()[["BLAS"]], "\n")
if (has("rrpack")) report("rrpack::rrr", function() rrpack::rrr(Y, X, ic.type = "GCV"))
if (has("vegan")) report("vegan::rda", function() vegan::rda(Y, X))
if (has("rrpack") && length(arguments) > 4) report("rrpack::rrr.cookD", function() rrpack::rrr.cookD(Y, X, 4), 3)
