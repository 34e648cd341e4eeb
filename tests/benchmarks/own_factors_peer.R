# Usage: Rscript own_factors_peer.R FOLDER N P Q RANK METHOD. Prints the seconds, and writes B.
arguments <- commandArgs(trailingOnly = TRUE)
shape <- as.integer(arguments[2:5])
data <- matrix(readBin(file.path(arguments[1], "data"), "double", shape[1] * (shape[2] + shape[3])), shape[1])
Y <- data[, seq_len(shape[3])]
X <- data[, -seq_len(shape[3])]
method <- getExportedValue("rrpack", arguments[6])
criterion <- c(rssvd = "BIC", sofar = "GIC")[[arguments[6]]] # their defaults
set.seed(1)
invisible(capture.output(seconds <- system.time(fit <- method(Y, X, nrank = shape[4], ic.type = criterion))[["elapsed"]]))
slopes <- if (length(fit$D)) fit$U %*% (fit$D * t(fit$V)) else matrix(0, shape[2], shape[3])
writeBin(as.vector(t(slopes)), file.path(arguments[1], "slopes"))
cat(seconds, "\n")
