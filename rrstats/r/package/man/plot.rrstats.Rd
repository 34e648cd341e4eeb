\name{plot.rrstats}
\alias{plot.rrstats}
\alias{biplot.rrstats}
\title{Plots of a Reduced-Rank Fit}
\description{
\code{plot} shows how the fit was chosen, and what it leaves. \code{biplot} draws the tables of
\code{\link{scores}}: rows, responses, arrows for predictors and centroids for factors. Each axis
gives its share of the variation. Of many variables, the outermost on each axis are drawn, and none
that a penalty dropped. Ordered ones, such as wavelengths, are joined in a curve. The legend says how
many are drawn, and by what number each set is multiplied to fill the plot.
}
\usage{
\method{plot}{rrstats}(x, which = c("path", "df", "singular.values", "residuals", "outliers",
     "quantile", "qq", "loadings", "validation"), \dots)
\method{biplot}{rrstats}(x, choices = 1:2, scaling = NULL, n_labels = 15, \dots, color = NULL)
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
\item{n_labels}{How many responses, and how many predictors, are named where there is room. Of more than 30,
  only 30 responses and 10 predictors are drawn, or \code{n_labels} if that is more.}
\item{color}{The name of a column of the data, or a value for each row, by which to colour the rows.
  Numbers with more than 7 values are cut into ranges. A multinomial fit's default is the class.}
\item{\dots}{Graphical parameters.}
}
\value{
Invisibly, \code{plot} returns the fit and \code{biplot} the scores.
}
\examples{
fit <- rrstats(cbind(mpg, qsec, drat) ~ hp + wt + factor(cyl), mtcars,
               metric = "standardize", rank = 2)
plot(fit, 1:2)
biplot(fit, color = "gear")
}
