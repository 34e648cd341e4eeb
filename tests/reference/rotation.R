# Rscript tests/reference/rotation.R, which rotates the loadings of a fit to El Nino's months.
data <- read.csv("tests/reference/elnino.csv")
Y <- scale(as.matrix(data[c("JUL", "AUG", "SEP", "OCT", "NOV", "DEC")]), scale = FALSE)
X <- scale(as.matrix(data[c("JAN", "FEB", "MAR", "APR", "MAY", "JUN")]), scale = FALSE)
parts <- svd(fitted(lm(Y ~ X)), 3, 3)
loadings <- list(
  y_loadings = parts$v %*% diag(parts$d[1:3]) / sqrt(nrow(Y) - 1),
  x_loadings = cor(X, parts$u)
)
plain <- function(rotated) unname(unclass(rotated$loadings))
rotations <- lapply(loadings, function(L) {
  strict <- plain(varimax(L, eps = 1e-13))
  list(
    varimax = strict,
    # promax() starts with a rough varimax(), which has nothing left to do here.
    promax = plain(promax(strict)),
    oblimin = plain(GPArotation::oblimin(L, eps = 1e-6, maxit = 5000)),
    varimax_unnormalized = plain(GPArotation::Varimax(L, eps = 1e-6, maxit = 5000)),
    oblimin_normalized = plain(GPArotation::oblimin(L, normalize = TRUE, eps = 1e-6, maxit = 5000))
  )
})
writeLines(jsonlite::toJSON(rotations, digits = 10), "tests/reference/rotation.json")
