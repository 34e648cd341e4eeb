# Times VGAM::rrvglm for generalized.py. Arguments: a file of doubles, n, p, q and the rank.
arguments <- commandArgs(TRUE)
size <- setNames(as.integer(arguments[-1]), c("n", "p", "q", "rank"))
values <- matrix(readBin(arguments[1], "double", size["n"] * (size["p"] + size["q"])), size["n"])
Y <- values[, seq_len(size["q"])]
X <- values[, -seq_len(size["q"])]
suppressMessages(library(VGAM))
set.seed(1)
seconds <- system.time(fit <- rrvglm(Y ~ X, poissonff, Rank = size[["rank"]]))[["elapsed"]]
cat(seconds, format(logLik(fit), digits = 12), "\n")
