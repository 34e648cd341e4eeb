\name{scores}
\alias{scores}
\alias{scores.rrstats}
\title{Scores of Rows, Responses and Predictors}
\description{
The scores of redundancy analysis, on vegan's scales and on the axes of least squares, whatever the
rank. A fit with a penalty or a family has its factors instead: their scores as the sites, and
the responses' and predictors' correlations with those as the species and the arrows.
With a family, giving \code{scaling} asks for the ordination of those factors instead, with centroids
and with the residuals' axes after the last factor.

vegan's own \code{scores} takes these fits too. Any other object is passed to the \code{scores}
that this one masks, so the packages can be attached in any order.
}
\usage{
scores(x, \dots)
\method{scores}{rrstats}(x, choices = 1:2, display = c("sp", "wa", "bp", "cn"),
       scaling = NULL, \dots)
}
\arguments{
\item{x}{A fit from \code{\link{rrstats}}.}
\item{choices}{The axes. Those of the residuals follow the last constrained one.}
\item{display}{Any of \code{"species"} (\code{"sp"}), \code{"sites"} (\code{"wa"}),
  \code{"constraints"} (\code{"lc"}), \code{"biplot"} (\code{"bp"}) and \code{"centroids"}
  (\code{"cn"}); or \code{"all"}; or \code{"factors"} for the chosen fit's scores, of unit variance.}
\item{scaling}{0 to 3, or \code{"none"}, \code{"sites"}, \code{"species"} (the default) or
  \code{"symmetric"}.}
\item{\dots}{The method's arguments. Others are refused.}
}
\value{
A matrix for one \code{display}, and otherwise a list of them.
}
\examples{
fit <- rrstats(cbind(mpg, qsec, drat) ~ hp + wt + factor(cyl), mtcars,
               metric = "standardize", rank = 2)
scores(fit, display = c("species", "centroids"))
}
