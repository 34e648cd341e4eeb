\name{anova_responses}
\alias{anova_responses}
\title{Which Responses Respond}
\description{
The permutation tests of \code{\link{anova.rrstats}}, for each response. The adjusted p-values allow
for the number of responses and for their correlation, by the step-down maximum of the statistics.
}
\usage{
anova_responses(fit, by = NULL, permutations = 999, strata = NULL)
}
\arguments{
\item{fit}{A fit from \code{\link{rrstats}}, of any family but \code{"multinomial"}.}
\item{by}{\code{"terms"} tests each term after those before it, and \code{"margin"} after all
  others. By default the test is of all predictors.}
\item{permutations, strata}{As for \code{\link{anova.rrstats}}.}
}
\value{
A data frame of \code{term}, \code{response}, \code{statistic}, \code{p.value} and
\code{adj.p.value}. The statistic is F, or with a family the score statistic.
}
\examples{
fit <- rrstats(cbind(carb, gear) ~ hp + wt, mtcars, family = poisson, rank = 1)
anova_responses(fit, by = "terms", permutations = 199)
}
