\name{rrstats-methods}
\alias{rrstats-methods}
\alias{coef.rrstats}
\alias{confint.rrstats}
\alias{deviance.rrstats}
\alias{sigma.rrstats}
\alias{logLik.rrstats}
\alias{residuals.rrstats}
\alias{weights.rrstats}
\alias{case.names.rrstats}
\alias{model.frame.rrstats}
\alias{model.matrix.rrstats}
\alias{print.rrstats}
\alias{summary.rrstats}
\alias{$.rrstats}
\title{Methods for Reduced-Rank Fits}
\description{
\code{fitted}, \code{nobs}, \code{df.residual}, \code{weighted.residuals}, \code{AIC}, \code{BIC} and
\code{update} work too. Standard errors take the rank as known. \code{deviance}, \code{sigma} and
\code{df.residual} pool the responses. \code{logLik} counts the exact degrees of freedom, and the
variances that were estimated. Only \code{summary}, and a family's working weights and its Pearson,
response and quantile residuals, call Python. So does \code{fit$summary}, which is the text of the summary.

A robust fit's outliers have a weight of zero, so \code{weighted.residuals} and \code{case.names}
leave them out, as for \code{lm}.
}
\usage{
\method{coef}{rrstats}(object, \dots)
\method{confint}{rrstats}(object, parm, level = 0.95, \dots)
\method{deviance}{rrstats}(object, \dots)
\method{sigma}{rrstats}(object, \dots)
\method{logLik}{rrstats}(object, \dots)
\method{residuals}{rrstats}(object, type = NULL, \dots)
\method{weights}{rrstats}(object, type = "prior", \dots)
\method{case.names}{rrstats}(object, full = FALSE, \dots)
\method{model.frame}{rrstats}(formula, data = NULL, \dots)
\method{model.matrix}{rrstats}(object, data = NULL, \dots)
\method{print}{rrstats}(x, digits = max(3, getOption("digits") - 3), \dots)
\method{summary}{rrstats}(object, coefficients = FALSE, \dots)
}
\arguments{
\item{object, x, formula}{A fit from \code{\link{rrstats}}.}
\item{parm}{Positions, names such as \code{"mpg:hp"}, or terms, which stand for all responses.}
\item{level}{The confidence level. With a family the intervals are Wald's.}
\item{type}{\code{"response"} (the default) or \code{"working"}; \code{"pearson"} or
  \code{"deviance"}, which are weighted. With a family: \code{"deviance"} (the default),
  \code{"pearson"}, \code{"response"} or \code{"quantile"}. The last are randomised, follow
  \code{\link{set.seed}}, and are standard normal if the model is right.

  For \code{weights}: \code{"prior"}, or \code{"working"} as for \code{glm}.}
\item{full}{Whether to name the rows of weight zero too.}
\item{data}{Other rows than the fit's.}
\item{digits}{The number of digits to print.}
\item{coefficients}{Whether to add each response's table of tests, as the element \code{tests}.}
\item{\dots}{Passed on by \code{print}.}
}
\value{
\code{coef} and \code{residuals} return a matrix with a column for each response. In
\code{model.matrix}, the terms of \code{Condition()} come first.
}
\examples{
fit <- rrstats(cbind(mpg, qsec, drat) ~ hp + wt + factor(cyl), mtcars,
               metric = "standardize", rank = 2)
summary(fit, coefficients = TRUE)
confint(fit, "hp")
AIC(fit)
head(model.matrix(fit))
}
