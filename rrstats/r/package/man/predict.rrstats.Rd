\name{predict.rrstats}
\alias{predict.rrstats}
\title{Predictions and Their Intervals}
\description{
Only \code{se.fit} and \code{interval} call Python. Both take the rank as known. With a family,
confidence intervals are formed on the scale of the link. Prediction intervals are quantiles of the
family, widened for the error of the mean, and need \code{type = "response"}.

A fit without standard errors, as under a penalty or with \code{Absorb()}, has only prediction
intervals. They come from the errors of held-out rows, or of whole groups if the fit has them, and
each call makes ten refits. Classes and binary responses have none.

A warning names the rows that the data do not determine, such as those in an empty cell of
\code{a * b}. Their predictions depend on the coding of the model.
}
\usage{
\method{predict}{rrstats}(object, newdata, se.fit = FALSE, interval = "none", level = 0.95,
        type = NULL, weights = NULL, na.action = stats::na.pass, trials = NULL, method = NULL,
        \dots)
}
\arguments{
\item{object}{A fit from \code{\link{rrstats}}.}
\item{newdata}{A data frame. By default, the fit's rows.}
\item{se.fit}{Whether to add standard errors.}
\item{interval}{\code{"none"}, \code{"confidence"}, or \code{"prediction"}.}
\item{level}{The level of the intervals.}
\item{type}{With a family: \code{"link"} (the default), \code{"response"}, or for
  \code{"multinomial"}, \code{"class"}. For ordinal responses, \code{"probability"} gives a list of
  matrices with a column for each level, and \code{"class"} a data frame of the likeliest levels.}
\item{weights}{For prediction intervals, the rows' case weights. New rows have 1 by default.}
\item{na.action}{By default, a row with a missing value is predicted as \code{NA}.}
\item{trials}{For prediction intervals of binomial responses, which are proportions, the rows' numbers
  of trials. New rows have 1 by default.}
\item{method}{\code{"held-out"} gives such intervals for any fit, and \code{"model"} never does.}
\item{\dots}{Refused, by name.}
}
\value{
A matrix with a column for each response. With \code{interval}, an array of rows by \code{fit},
\code{lwr} and \code{upr} by responses; for one response, a matrix as from \code{lm}. With
\code{se.fit}, a list of that as \code{fit}, with \code{se.fit} and \code{df}.
}
\examples{
fit <- rrstats(cbind(mpg, qsec, drat) ~ hp + wt + factor(cyl), mtcars,
               metric = "standardize", rank = 2)
predict(fit, head(mtcars), interval = "prediction")[, , "mpg"]
}
