# Freezes glmnet's grouped multinomial. Run it from this folder: Rscript sparse_classes.R
set.seed(1)
n <- 40
X <- matrix(round(rnorm(n * 50), 2), n)
y <- apply(exp(cbind(0, 2 * X[, 1], X[, 2] - 2 * X[, 3])), 1, function(odds) sample(3, 1, prob = odds))
alphas <- c(8, 3, 1)
fit <- glmnet::glmnet(X, y, "multinomial", type.multinomial = "grouped", lambda = alphas / n, standardize = FALSE, thresh = 1e-18, maxit = 1e7)
by_alpha <- lapply(alphas / n, function(lambda) unname(sapply(coef(fit, lambda), as.vector)))
writeLines(jsonlite::toJSON(list(X = X, y = y, alphas = alphas, coef = by_alpha), digits = I(9)), "sparse_classes.json")
