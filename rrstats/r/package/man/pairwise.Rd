\name{pairwise}
\alias{pairwise}
\title{Which Levels of a Factor Differ}
\description{
Tests each pair of levels, on all responses together or on each. Like \code{anova}, it uses the model
at full rank. It flips the signs of the residuals, of rows or of whole groups, so the levels may differ
in size and in variance. Other factors that interact with the term get equal weights.
}
\usage{
pairwise(fit, term, by = NULL, reference = NULL, responses = FALSE, equal.var = FALSE,
         permutations = 999, strata = NULL)
}
\arguments{
\item{fit}{A fit from \code{\link{rrstats}}.}
\item{term}{The name of a factor. \code{"dose"} serves for \code{factor(dose)} too. It may not
  interact with a numeric variable.}
\item{by}{The names of other factors. The pairs are tested within each combination of their levels.}
\item{reference}{A level, such as the control, with which the others are compared. By default all
  pairs are.}
\item{responses}{Whether to test each response apart, and to estimate its differences.}
\item{equal.var}{Whether all levels vary alike. The rows are then permuted, which gives more power
  with few rows to a level.}
\item{permutations, strata}{As for \code{anova}: a number, a matrix or a design from
  \code{permute::how}; and the blocks within which rows are exchanged.}
}
\value{
A data frame with a row for each pair, or for each pair and response. \code{pvalue_adjusted} allows
for all of its rows.
}
\examples{
fit <- rrstats(cbind(Sepal.Length, Sepal.Width) ~ Species, iris)
pairwise(fit, "Species", reference = "setosa", permutations = 199)
}
