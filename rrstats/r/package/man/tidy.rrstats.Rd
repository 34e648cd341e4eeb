\name{tidy.rrstats}
\alias{tidy.rrstats}
\alias{glance.rrstats}
\alias{augment.rrstats}
\title{Tables for broom}
\description{
\code{tidy} has a row for each coefficient, \code{glance} one for the fit, and \code{augment} one
for each row of the data. Only \code{augment} calls Python.
}
\usage{
\method{tidy}{rrstats}(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE, \dots)
\method{glance}{rrstats}(x, \dots)
\method{augment}{rrstats}(x, data = NULL, newdata = NULL, type.predict = NULL,
        type.residuals = NULL, \dots)
}
\arguments{
\item{x}{A fit from \code{\link{rrstats}}.}
\item{conf.int, conf.level}{Whether to add intervals, and their level.}
\item{exponentiate}{Whether to exponentiate the estimates and their intervals.}
\item{data}{The data that were fitted. By default, the model frame.}
\item{newdata}{Other rows.}
\item{type.predict, type.residuals}{The \code{type} for \code{predict}, and for \code{residuals}.}
\item{\dots}{Refused, by name.}
}
\value{
A tibble, if that package is installed. \code{augment} adds columns such as \code{.fitted_mpg},
\code{.resid_mpg} and \code{.Factor1}, and for a robust fit \code{.outlier}.
}
\examples{
fit <- rrstats(cbind(mpg, qsec, drat) ~ hp + wt + factor(cyl), mtcars,
               metric = "standardize", rank = 2)
if (requireNamespace("broom", quietly = TRUE)) broom::tidy(fit, conf.int = TRUE)
}
