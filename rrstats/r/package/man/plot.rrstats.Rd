\name{plot.rrstats}
\alias{plot.rrstats}
\alias{biplot.rrstats}
\title{Plots of a Reduced-Rank Fit}
\description{
\code{plot} shows how the fit was chosen, and what it leaves. \code{biplot} draws the tables of
\code{\link{scores}}: rows, responses, arrows for predictors and centroids for factors. The arrows
are stretched to fill the plot.
}
\usage{
\method{plot}{rrstats}(x, which = c("path", "df", "singular.values", "residuals", "outliers",
     "quantile", "qq", "loadings", "validation"), \dots)
\method{biplot}{rrstats}(x, choices = 1:2, scaling = NULL, n_labels = 15, \dots)
}
\arguments{
\item{x}{A fit from \code{\link{rrstats}}.}
\item{which}{One or more plots, by name or number: the criterion (the default), the degrees of
  freedom, the singular values, the residuals, or a robust fit's distances. With a family,
  \code{"quantile"} shows the quantile residuals against the linear predictor, and \code{"qq"}
  against the normal distribution. \code{"loadings"} shows which variables belong to each factor,
  coloured by their correlation with it. \code{"validation"} shows one \code{response}, by default the
  first, against its held-out predictions.}
\item{choices, scaling}{As for \code{\link{scores}}.}
\item{n_labels}{How many responses, and how many predictors, are named where there is room.}
\item{\dots}{Graphical parameters.}
}
\value{
Invisibly, \code{plot} returns the fit and \code{biplot} the scores.
}
\examples{
fit <- rrstats(cbind(mpg, qsec, drat) ~ hp + wt + factor(cyl), mtcars,
               metric = "standardize", rank = 2)
plot(fit, 1:2)
biplot(fit)
}
