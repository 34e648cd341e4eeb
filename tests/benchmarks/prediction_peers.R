# Usage: Rscript prediction_peers.R FOLDER FAMILY. Reads X, Y and the test rows of each split, and
# writes each peer's predictions of those rows, one split after the other. Prints glmnet's seconds.
arguments <- commandArgs(TRUE)
file <- function(name) file.path(arguments[1], name)
family <- arguments[2]
X <- as.matrix(read.table(file("X")))
Y <- as.matrix(read.table(file("Y")))
splits <- lapply(strsplit(readLines(file("tests")), " "), as.integer)
suppressMessages({
  library(glmnet)
  library(pls)
})

by_glmnet <- function(x, y, new, family) {
  if (ncol(x) == 1) { # glmnet takes no fewer than two columns
    x <- cbind(x, 0)
    new <- cbind(new, 0)
  }
  fit <- suppressWarnings(cv.glmnet(x, y, family = family, nlambda = 50))
  matrix(predict(fit, new, s = "lambda.min", type = "response"), nrow(new))
}

# A response that is too rare for glmnet's folds is predicted by its mean.
one_by_one <- function(x, y, new) {
  apply(y, 2, function(one) tryCatch(by_glmnet(x, one, new, family), error = function(e) rep(mean(one), nrow(new))))
}

by_pls <- function(x, y, new) {
  varies <- apply(x, 2, function(column) sum(column != median(column)) > 2)
  scales <- apply(x[, varies, drop = FALSE], 2, sd)
  x <- scale(x[, varies, drop = FALSE], FALSE, scales)
  fit <- plsr(y ~ x, ncomp = min(30, ncol(x), floor(0.8 * nrow(x))), validation = "CV")
  best <- which.min(colSums(fit$validation$PRESS))
  matrix(predict(fit, scale(new[, varies, drop = FALSE], FALSE, scales), ncomp = best), nrow(new))
}

peers <- switch(family,
  gaussian = list(glmnet = function(x, y, new) by_glmnet(x, y, new, if (ncol(y) > 1) "mgaussian" else family), pls = by_pls),
  multinomial = list(glmnet = function(x, y, new) by_glmnet(x, y, new, family)),
  list(glmnet = one_by_one)
)
set.seed(1)
for (name in names(peers)) {
  seconds <- system.time(predictions <- lapply(splits, function(test) {
    peers[[name]](X[-test, , drop = FALSE], Y[-test, , drop = FALSE], X[test, , drop = FALSE])
  }))[["user.self"]]
  write.table(do.call(rbind, predictions), file(name), row.names = FALSE, col.names = FALSE)
  if (name == "glmnet") cat(seconds / length(splits))
}
