# Rscript srrr.R, in this folder: freezes rrpack's sparse fits of the El Nino data in srrr.json.
data <- read.csv("elnino.csv")
X <- scale(as.matrix(data[c("JAN", "FEB", "MAR", "APR", "MAY", "JUN")]), scale = FALSE)
Y <- scale(as.matrix(data[c("JUL", "AUG", "SEP", "OCT", "NOV", "DEC")]), scale = FALSE)
tight <- list(epsilon = 1e-12, maxit = 1e4, inner.eps = 1e-12, inner.maxit = 1e4)
fits <- lapply(c(0.5, 2, 8), function(lambda) {
  B <- rrpack::srrr(Y, X, nrank = 2, modstr = list(lamA = lambda), control = tight)$coef
  list(lambda = lambda, coefficients = B)
})
jsonlite::write_json(fits, "srrr.json", auto_unbox = TRUE, digits = NA)
