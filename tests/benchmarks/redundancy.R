# Usage: Rscript redundancy.R FILE N P Q BY. Prints the seconds of 999 permutations, and the first F.
suppressMessages(library(vegan))
arguments <- commandArgs(trailingOnly = TRUE)
shape <- as.integer(arguments[2:4])
data <- matrix(readBin(arguments[1], "double", shape[1] * (shape[2] + shape[3])), shape[1])
Y <- data[, seq_len(shape[3])]
predictors <- as.data.frame(data[, -seq_len(shape[3])])
fit <- rda(reformulate(names(predictors), "Y"), predictors)
by <- if (arguments[5] == "model") NULL else arguments[5]
seconds <- system.time(table <- anova(fit, by = by, permutations = 999))[["elapsed"]]
cat(seconds, format(table$F[1], digits = 15), "\n")
