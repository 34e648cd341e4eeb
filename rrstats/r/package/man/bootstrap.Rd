\name{bootstrap}
\alias{bootstrap}
\alias{confint.rrstats_bootstrap}
\title{The Bootstrap of a Reduced-Rank Fit}
\description{
Refits to resampled data, which follow \code{\link{set.seed}}. \code{confint} gives percentile intervals.

broom has a function of this name. The two packages can be attached in either order: a fit comes
here, and a data frame goes to broom's.
}
\usage{
bootstrap(fit, n_boot = 999, method = "rows", reselect = FALSE, groups = NULL,
          level = 0.95, \dots)
\method{confint}{rrstats_bootstrap}(object, parm, level = object$level, \dots)
}
\arguments{
\item{fit}{A fit from \code{\link{rrstats}}.}
\item{n_boot}{The number of resamples.}
\item{method}{Resample \code{"rows"}, or add resampled \code{"residuals"} to the fitted values.
  A family allows only the first.}
\item{reselect}{Whether to choose the rank, or alpha, anew each time.}
\item{groups}{A label for each row of the data, looked up in the fit's data first. Whole groups are
  then resampled. By default they are the fit's clusters or groups.}
\item{level}{The level of the intervals.}
\item{object}{The result of \code{bootstrap}.}
\item{parm}{As for \code{\link{confint.rrstats}}.}
\item{\dots}{Refused, by name.}
}
\value{
A list with \code{draws}, \code{std.error}, \code{rank.frequencies}, \code{selection.frequencies},
\code{factor.frequencies}, which says how often each variable belonged to each factor,
the intervals of \code{y.loadings}, \code{x.loadings} and \code{x.weights}, and \code{n.redrawn},
which counts the resamples that were replaced because they lost a column of the design.
Counts or presences that did not vary in a resample have \code{NA} in its draws.
}
\examples{
fit <- rrstats(cbind(mpg, qsec, drat) ~ hp + wt + factor(cyl), mtcars,
               metric = "standardize", rank = 2)
confint(bootstrap(fit, 99), "wt")
}
