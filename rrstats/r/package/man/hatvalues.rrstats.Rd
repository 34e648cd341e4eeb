\name{hatvalues.rrstats}
\alias{hatvalues.rrstats}
\alias{cooks.distance.rrstats}
\alias{rstandard.rrstats}
\title{Leverage and Influence}
\description{
Below full rank, each entry of the responses has its own leverage: the derivative of its fitted
value by its observation. Cook's distance and the standardised residuals use each response's own
residual variance, as for \code{lm}. With a family the formulas are those of \code{glm}, from
the observed information. Sparse, nuclear and multinomial fits have none of these. A robust fit's outliers have leverage 0, and otherwise \code{NA}.
}
\usage{
\method{hatvalues}{rrstats}(model, by = "row", \dots)
\method{cooks.distance}{rrstats}(model, \dots)
\method{rstandard}{rrstats}(model, \dots)
}
\arguments{
\item{model}{A fit from \code{\link{rrstats}}.}
\item{by}{\code{"row"} for the mean over the responses, or \code{"entry"}.}
\item{\dots}{Refused, by name.}
}
\value{
A matrix of rows by responses, or for leverage by row a vector.
}
\examples{
fit <- rrstats(cbind(mpg, qsec, drat) ~ hp + wt + factor(cyl), mtcars,
               metric = "standardize", rank = 2)
head(cooks.distance(fit))
}
