\name{rank_test}
\alias{rank_test}
\title{Tests of the Rank}
\description{
Likelihood-ratio tests that the rank is at most 0, 1, and so on. The estimate is the first that
is not rejected. They do not depend on the fit's metric, penalty or rank.

If the fit has groups or clusters, the p-values come from flipping whole groups instead, in the fit's
metric, as in \code{anova(fit, by = "axis")}.

With a family they are score tests, by flipping the signs of rows or of groups. The table then ends at
the first p-value above 0.1.
}
\usage{
rank_test(fit, method = "asymptotic", permutations = 999)
}
\arguments{
\item{fit}{A fit from \code{\link{rrstats}}.}
\item{method}{\code{"asymptotic"}, by Rao's F, or \code{"permutation"}. With groups or a family, leave it out.}
\item{permutations}{Their number. They follow \code{\link{set.seed}}.}
}
\value{
A table of class \code{"anova"}, with the canonical correlations, or with groups the singular values.
}
\examples{
fit <- rrstats(cbind(mpg, qsec, drat) ~ hp + wt + factor(cyl), mtcars,
               metric = "standardize", rank = 2)
rank_test(fit)
}
