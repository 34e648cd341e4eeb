\name{rrstats}
\alias{rrstats}
\title{Reduced-Rank Regression}
\description{
Fits every rank, and keeps the given one or the one that a criterion or cross-validation picks.
The matrices are built by \code{\link[stats]{model.frame}}, and fitted by Python in a subprocess.
}
\usage{
rrstats(formula, data, subset, weights, na.action, rank = NULL, criterion = NULL,
        df_method = NULL, min_rank = NULL, max_rank = NULL, scale = NULL,
        max_df_fraction = NULL, metric = "identity", penalty = NULL, alpha = NULL,
        gamma = NULL, folds = NULL, groups, rule = NULL, contrasts = NULL)
}
\arguments{
\item{formula}{Such as \code{cbind(y1, y2) ~ x + Condition(z)}. The intercept and the terms in
  \code{Condition()} stay outside the rank constraint. Unlike in \code{lm}, \code{y1 + y2} on the
  left is two responses.}
\item{data, subset, weights, na.action, contrasts}{As for \code{\link[stats]{lm}}.}
\item{rank}{The rank. By default it is chosen.}
\item{criterion}{\code{"gcv"} (the default), \code{"cp"}, \code{"aic"}, \code{"bic"},
  \code{"bicp"}, \code{"gic"} or \code{"rsc"}.}
\item{df_method}{\code{"exact"} (the default) or \code{"naive"}.}
\item{min_rank, max_rank}{The ranks to choose among.}
\item{scale}{The error variance for \code{"cp"} and \code{"rsc"}.}
\item{max_df_fraction}{The largest share of the observations that an eligible fit's degrees of
  freedom may reach; 0.9 by default.}
\item{metric}{\code{"identity"}, \code{"standardize"}, \code{"residual"}, or a positive definite
  matrix that weights the responses.}
\item{penalty}{\code{"ann"}, \code{"soft"}, \code{"hard"} or \code{"ridge"}.}
\item{alpha, gamma}{The strengths of the penalty to try, and the power of \code{"ann"}.}
\item{folds}{For cross-validation: a number of random folds, which follow
  \code{\link{set.seed}}, or a fold label for each row.}
\item{groups}{Labels of rows that must share a fold, looked up in \code{data}.}
\item{rule}{\code{"min"} (the default) or \code{"1se"}.}
}
\details{
The Python that is called is the first that is set of the option \code{rrstats.python}, the
environment variable \code{RRSTATS_PYTHON}, the one that installed this package, and
\code{python3} on the path.
}
\value{
A list of class \code{"rrstats"}. Its elements include \code{coefficients}, \code{fitted.values},
\code{residuals}, \code{rank}, \code{singular.values}, \code{df.exact}, \code{df.naive},
\code{df.residual}, \code{x.weights}, \code{y.loadings}, and the data frames \code{path} and
\code{selection}.
}
\seealso{\link{rrstats-methods}}
\examples{
fit <- rrstats(cbind(mpg, qsec, drat) ~ disp + hp + wt + Condition(am), mtcars,
               metric = "standardize")
summary(fit)
predict(fit, head(mtcars))
}
