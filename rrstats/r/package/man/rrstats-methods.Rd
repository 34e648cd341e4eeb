\name{rrstats-methods}
\alias{rrstats-methods}
\alias{coef.rrstats}
\alias{confint.rrstats}
\alias{deviance.rrstats}
\alias{sigma.rrstats}
\alias{glance.rrstats}
\alias{plot.rrstats}
\alias{predict.rrstats}
\alias{print.rrstats}
\alias{summary.rrstats}
\alias{tidy.rrstats}
\title{Methods for Reduced-Rank Fits}
\description{
\code{fitted}, \code{residuals}, \code{nobs} and \code{df.residual} work too, and so do
\code{broom::glance(x)} and \code{broom::tidy(x, conf.int = FALSE, conf.level = 0.95)}.
Standard errors take the rank as known. \code{deviance} and \code{sigma} pool the responses.
}
\usage{
\method{coef}{rrstats}(object, \dots)
\method{confint}{rrstats}(object, parm, level = 0.95, \dots)
\method{deviance}{rrstats}(object, \dots)
\method{sigma}{rrstats}(object, \dots)
\method{plot}{rrstats}(x, which = c("path", "df", "singular.values"), \dots)
\method{predict}{rrstats}(object, newdata, \dots)
\method{print}{rrstats}(x, digits = max(3, getOption("digits") - 3), \dots)
\method{summary}{rrstats}(object, \dots)
}
\arguments{
\item{object, x}{A fit from \code{\link{rrstats}}.}
\item{parm, level}{The coefficients, named \code{response:term}, and the confidence level.}
\item{which}{What to draw: the criterion, the degrees of freedom or the singular values.}
\item{newdata}{A data frame. A row with a missing value is predicted as \code{NA}.}
\item{digits}{The number of digits to print.}
\item{\dots}{Passed on by \code{plot} and \code{print}.}
}
\value{\code{coef} and \code{predict} return a matrix with a column for each response.}
