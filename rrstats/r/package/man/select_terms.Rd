\name{select_terms}
\alias{select_terms}
\title{Forward Selection of Terms}
\description{
Selects among a fit's terms as vegan's \code{ordiR2step} does: each step adds the term that gives the
highest adjusted R-squared at full rank. The terms in \code{Condition()} always stay.
}
\usage{
select_terms(fit, alpha = 0.05, r2_scope = TRUE, permutations = 999, strata = NULL)
}
\arguments{
\item{fit}{A fit from \code{\link{rrstats}}, without a family.}
\item{alpha}{Stop at a term whose p-value is higher.}
\item{r2_scope}{Stop at a term that takes the adjusted R-squared past that of all terms.}
\item{permutations, strata}{As for \code{\link{anova.rrstats}}.}
}
\value{
A list of the chosen \code{formula}, to pass to \code{update}, and the table \code{steps}, whose
p-values do not allow for the selection.
}
\examples{
fit <- rrstats(cbind(mpg, qsec, drat) ~ hp + wt + factor(cyl), mtcars,
               metric = "standardize", rank = 2)
select_terms(fit, permutations = 199)
}
