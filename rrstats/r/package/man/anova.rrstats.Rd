\name{anova.rrstats}
\alias{anova.rrstats}
\title{Tests of Terms, Axes and Nested Fits}
\description{
Permutation tests by pseudo-F, as for vegan's \code{rda}, or the multivariate tests of \code{lm}.
They are of least squares at full rank, whatever rank or penalty was chosen.

With a family the permutation test is of the score statistic, again at full rank. It allows for
overdispersion and for correlated responses. Two nested fits are compared in that way if
\code{permutations}, \code{strata} or \code{test = "permutation"} is given. Otherwise they are
compared by their likelihood ratio, which takes the responses as independent. They must then be
unpenalised, and of the same rank unless the larger has full rank.

If the fit has \code{groups}, or one clustering from \code{\link{robust_errors}}, the p-values come
from flipping the signs of whole groups' residuals, also for two fits with a family. With
\code{groups}, the multivariate tests and the likelihood ratio are refused.
}
\usage{
\method{anova}{rrstats}(object, \dots, by = NULL, permutations = 999, strata = NULL,
      test = "permutation")
}
\arguments{
\item{object}{A fit from \code{\link{rrstats}}.}
\item{\dots}{A second fit to the same rows. One of the two must be nested in the other.}
\item{by}{\code{"terms"} tests each term after those before it, \code{"margin"} after all others,
  and \code{"axis"}, without a family, each axis. By default the permutation test is of all predictors, and the others
  are by terms.}
\item{permutations}{Their number; or a design from \code{permute::how()}; or a matrix with a
  permutation in each row, as for vegan. Its entries number the fitted rows from 1, leaving out those
  of weight zero and a robust fit's outliers. A design or matrix takes the place of flipping groups,
  with a warning if it breaks them up. Whatever is random follows \code{\link{set.seed}}.}
\item{strata}{A label for each row of the data, looked up in the fit's data first, or a column's name
  in quotes. Rows are permuted only within their label. Flips of groups adjust for the labels.}
\item{test}{\code{"permutation"}, \code{"Pillai"} or \code{"Wilks"}. With a family,
  \code{"permutation"} or \code{"Chisq"}.}
}
\value{
A table of class \code{"anova"}.
}
\examples{
fit <- rrstats(cbind(mpg, qsec, drat) ~ hp + wt + factor(cyl), mtcars,
               metric = "standardize", rank = 2)
anova(fit, by = "margin", permutations = 199)
}
