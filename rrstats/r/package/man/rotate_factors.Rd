\name{rotate_factors}
\alias{rotate_factors}
\title{Factors That Are Easier to Name}
\description{
Rotates the factors so that each loads on few variables. Coefficients, predictions and tests stay as
they are. The loadings, weights, \code{\link{bootstrap}}, \code{scores} and \code{biplot} follow the new
factors. With \code{scaling}, the last two show the principal axes again. \code{update} starts afresh.
}
\usage{
rotate_factors(fit, method = "varimax", which = "y.loadings", normalize = NULL)
}
\arguments{
\item{fit}{A fit from \code{\link{rrstats}}.}
\item{method}{\code{"varimax"}, which keeps the factors uncorrelated, \code{"promax"} or
  \code{"oblimin"}.}
\item{which}{The loadings to simplify: \code{"y.loadings"} or \code{"x.loadings"}.}
\item{normalize}{Kaiser's normalisation. By default it is used, except for \code{"oblimin"}.}
}
\value{
The fit, with its new factors.
}
\examples{
fit <- rrstats(cbind(mpg, qsec, drat) ~ hp + wt + factor(cyl), mtcars,
               metric = "standardize", rank = 2)
rotate_factors(fit)$y.loadings
}
