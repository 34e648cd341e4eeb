\name{varpart}
\alias{varpart}
\title{Variation Partitioning}
\description{
Divides the variation of the responses among two to four sets of predictors, by least squares.

vegan has a function of this name, with the same figures. While vegan is attached, a plain call of
\code{varpart} goes to that one, in whichever order the packages were attached.
\code{rrstats::varpart} is always this one, as is a call with \code{groups}.
}
\usage{
varpart(Y, \dots, data = NULL, weights = NULL, metric = "identity", groups = NULL,
        permutations = 999)
}
\arguments{
\item{Y}{A matrix or data frame of responses.}
\item{\dots}{The sets, each a formula such as \code{~ a + b} or a table of predictors. They may be
  named.}
\item{data}{Where the formulas find their variables.}
\item{weights}{A case weight for each row.}
\item{metric}{As for \code{\link{rrstats}}.}
\item{groups}{A label for each row, looked up in \code{data} first. The adjustment then allows for
  the groups, and the combined and unique fractions get a \code{p.value}, from flipping them.}
\item{permutations}{The number of those flips.}
}
\value{
A data frame with a row for each fraction. \code{"combined"} is the fit on some sets together.
\code{"unique"}, \code{"shared"} and \code{"residual"} divide the variation, and add up to 1.
A shared fraction is a difference between fits, and can be negative.
}
\examples{
rrstats::varpart(mtcars[c("mpg", "qsec")], engine = ~ hp + factor(cyl), body = ~ wt,
                 data = mtcars, metric = "standardize")
}
