\name{vcov.rrstats}
\alias{vcov.rrstats}
\alias{robust_errors}
\title{Covariances, Plain and Robust}
\description{
\code{vcov} takes the rank as known. \code{robust_errors} returns the same fit with errors that
allow unequal variances or clusters, which then flow into \code{vcov}, \code{confint},
\code{summary}, \code{predict} and \code{tidy}. With a family they also allow for overdispersion
and for correlated responses. A fit with \code{groups} has the jackknife from the start.
}
\usage{
\method{vcov}{rrstats}(object, response = NULL, complete = TRUE, \dots)
robust_errors(fit, type = NULL, cluster = NULL)
}
\arguments{
\item{object, fit}{A fit from \code{\link{rrstats}}.}
\item{response}{The name of one response. By default, all.}
\item{complete}{Whether to keep the coefficients of infinite variance. Those are all that are aliased
  with each other, whereas \code{lm} drops only the last.}
\item{type}{\code{"HC0"} to \code{"HC3"}, \code{"cluster"}, or \code{"jackknife"}, which refits
  without each cluster and is the safer with few of them. The default is \code{"cluster"} if
  \code{cluster} is given, \code{"jackknife"} for a fit with groups, and otherwise \code{"HC1"}.}
\item{cluster}{A label for each row of the data, or for two clusterings a list of two such. They
  are looked up in the fit's data first, and may be columns' names in quotes. By default they are
  the fit's groups.}
\item{\dots}{Refused, by name.}
}
\value{
\code{vcov} returns a matrix with names such as \code{"mpg:hp"}, as for \code{lm}.
}
\examples{
fit <- rrstats(cbind(mpg, qsec, drat) ~ hp + wt + factor(cyl), mtcars,
               metric = "standardize", rank = 2)
confint(robust_errors(fit, "HC3"), "wt")
}
