\name{rrstats-ecosystem}
\alias{rrstats-ecosystem}
\title{Fits in emmeans, car and sandwich}
\description{
These packages take a fit from \code{\link{rrstats}} if they are installed. At full rank they give
what they give for \code{lm} and \code{glm}. None takes a shrunken fit or \code{Absorb()}, and only
car takes classes.
}
\section{emmeans}{
The responses are the levels of \code{rep.meas}, and are averaged over unless you name it.
\code{response = "y1"} takes one alone, which is needed if their links differ. The errors and
degrees of freedom are those of \code{\link{confint.rrstats}}, so they follow \code{groups} and
\code{\link{robust_errors}}. Below full rank they take the rank as correct, and a message says so.
A mean that the data do not determine is \code{nonEst}. So is one that involves a coefficient which
a single group decides.
}
\section{car}{
\code{linearHypothesis} takes hypotheses in the rows of \code{coef}. For least squares at full rank
with plain errors, it tests them on all responses at once. Otherwise name one \code{response =},
for Wald's test. A single equation may also compare responses, in the names of \code{vcov}, as in
\code{"mpg:hp = qsec:hp"}. Below full rank it takes only a single equation. In place of
\code{Anova}, use \code{\link{anova.rrstats}}.
}
\section{sandwich}{
\code{vcovCL}, and whatever else rests on \code{estfun} and \code{bread}, needs full rank and no
aliasing. Its default \code{type} is \code{"HC0"}, as for \code{glm} and for several responses in
\code{lm}, and it ignores the fit's \code{groups}. \code{vcovHC} is that of
\code{\link{robust_errors}}, which works at any rank.
}
\examples{
fit <- rrstats(cbind(mpg, qsec) ~ factor(cyl) + wt, mtcars, rank = "full")
if (requireNamespace("emmeans")) emmeans::emmeans(fit, ~ cyl | rep.meas)
if (requireNamespace("car")) car::linearHypothesis(fit, "wt = 0")
if (requireNamespace("sandwich")) sqrt(diag(sandwich::vcovCL(fit, cluster = ~ carb)))
}
