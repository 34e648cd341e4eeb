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
        gamma = NULL, folds = NULL, groups, rule = NULL, contrasts = NULL,
        standardize = NULL, adaptive = NULL, l1_ratio = NULL, robust = FALSE,
        trim = NULL, family = NULL, trials, auto = FALSE, max_selected = NULL,
        relax = NULL, sets = NULL, ranks = NULL)
}
\arguments{
\item{formula}{Such as \code{cbind(y1, y2) ~ x + Condition(z)}. The intercept and the terms in
  \code{Condition()} stay outside the rank constraint. So do the factors in \code{Absorb()},
  which get no coefficients and may have very many levels. Unlike in \code{lm}, \code{y1 + y2} on the
  left is two responses. Tables whose row names are in different orders are an error.}
\item{data, subset, weights, na.action, contrasts}{As for \code{\link[stats]{lm}}. With a family the
  weights are those of \code{\link[stats]{glm}}: numbers of repeated rows, or the trials of
  proportions. Their scale then matters.}
\item{rank}{The rank, or \code{"full"} for the highest, which is \code{lm} or \code{glm}. By default
  it is chosen.}
\item{criterion}{\code{"gcv"} (the default), \code{"cp"}, \code{"aic"}, \code{"bic"},
  \code{"bicp"}, \code{"gic"}, \code{"rsc"}, or \code{"loo"} for the leave-one-out error. With
  \code{family}: \code{"bic"} (the default), \code{"aicc"} (the default with a penalty),
  \code{"aic"}, \code{"hqic"} or \code{"loo"}.}
\item{df_method}{\code{"exact"} (the default) or \code{"naive"}.}
\item{min_rank, max_rank}{The ranks to choose among.}
\item{scale}{The error variance for \code{"cp"} and \code{"rsc"}. To scale the responses, see
  \code{metric}.}
\item{max_df_fraction}{The largest share of the observations that an eligible fit's degrees of
  freedom may reach; 0.9 by default.}
\item{metric}{\code{"identity"}, \code{"standardize"}, \code{"residual"}, or a positive definite
  matrix that weights the responses.}
\item{penalty}{\code{"ann"}, \code{"soft"}, \code{"hard"}, \code{"ridge"}, \code{"nuclear"},
  \code{"sparse"}, which drops predictors, or \code{"cosparse"}, which gives each factor its own
  predictors and responses. Under \code{"sparse"} the columns of a factor or a spline go together,
  and those of a plain matrix apart. With \code{family}, only \code{"nuclear"}.}
\item{alpha, gamma}{The strengths of the penalty to try, and the power of \code{"ann"}.}
\item{folds}{For cross-validation: a number of random folds, which follow
  \code{\link{set.seed}}, or a fold label for each row.}
\item{groups}{The site, person or firm of each row: an expression that is looked up in \code{data}
  and then where the formula was written, or a column's name in quotes. It follows \code{subset}
  and \code{na.action}. See the section on groups.}
\item{rule}{\code{"min"} (the default) or \code{"1se"}.}
\item{standardize}{Whether the penalty is on predictors of unit variance. By default it is for
  all penalties that take it but \code{"ridge"}.}
\item{adaptive, max_selected, relax}{For \code{"sparse"} and \code{"cosparse"}: whether to weight
  the penalty by a first fit, the most predictors that may be selected, and whether to refit the
  selected variables without the penalty.}
\item{l1_ratio}{For \code{"sparse"}: the share of \code{alpha} that selects.}
\item{sets}{To give each set of predictors a rank of its own: \code{TRUE}, which makes each term a
  set, or a named list of each set's terms or columns.}
\item{ranks}{The ranks of some sets by name, or of all in order. \code{NA} leaves one open.}
\item{robust, trim}{Whether to set outlying rows aside, and their largest share; 0.25 by default.}
\item{family}{\code{binomial}, \code{poisson} or \code{gaussian}, as for \code{\link[stats]{glm}}
  and with their default links; \code{"negativebinomial"}; \code{"gamma"} or \code{"tweedie"}, with
  the log link, where the element \code{var.power} is estimated unless a family such as
  \code{mgcv::Tweedie(1.5)} fixes it; \code{"ordinal"}, for ordered factors or whole numbers,
  whose thresholds are the \code{cuts} of the element \code{ordinal}; \code{"multinomial"}, for one factor on
  the left; or a list with a family for each response. By default the fit is by least squares.}
\item{auto}{Whether to try several estimators and keep the one that predicts best. Of the options for
  the fit it takes only \code{folds} and \code{groups}. The element \code{contenders} shows what was
  tried.}
\item{trials}{The number of trials behind binomial responses, looked up in \code{data}.}
}
\details{
With \code{family} the fit is by maximum likelihood, and each Gaussian response has its own
variance. Every column on the left is a response, so write \code{successes ~ x} with \code{trials}
in place of \code{cbind(successes, failures) ~ x}. A gap in a response leaves out only that cell,
unless \code{na.action} is given.

The fit holds its saved model, with the rows. So it survives \code{\link{saveRDS}}, and each method
that needs Python sends it back there. Like a fit of \code{glm} it also keeps \code{data}, where the
methods look up \code{strata}, \code{cluster} and \code{groups}.

The first call starts Python, which takes a few seconds. That process answers later calls too, and
ends with R. After an interrupt, the next call starts a new one. A forked child has its own, and on
Windows every call has.

The Python that is called is the first that is set of the option \code{rrstats.python}, the
environment variable \code{RRSTATS_PYTHON}, the one that installed this package, and
\code{python3} on the path.

Python refuses to reopen a fit that takes more than half of the memory. The option
\code{rrstats.max_memory} sets another limit, in bytes.
}
\section{Rows in groups}{
With \code{groups}, the rank and penalty are chosen by holding out whole groups, unless
\code{criterion} is named. A number of \code{folds} never divides a group. Standard errors and
intervals come from the jackknife over the groups, with t on one df less than their number.
\code{anova}, \code{anova_responses}, \code{rank_test} and \code{select_terms} flip the signs of
whole groups, and \code{bootstrap} resamples them. Tests that need independent rows are refused.
\code{logLik}, \code{AIC}, \code{BIC} and the measures of influence do not change.

There are no random effects. In place of \code{(1 | site)}, give \code{groups = site}, and for an
intercept for each site add \code{Absorb(site)} too.
}
\value{
A list of class \code{"rrstats"}. Its elements include \code{coefficients}, \code{fitted.values},
\code{residuals}, \code{rank}, \code{singular.values}, \code{df.exact}, \code{df.naive},
\code{df.residual}, \code{x.weights}, \code{y.loadings}, and the data frames \code{path} and
\code{selection}. \code{selected} is the chosen row of \code{path}, and \code{selected.predictors}
names the columns whose coefficients are not zero. A cosparse fit has \code{factor.table}, which
lists each factor's variables, and a fit of sets has \code{ranks}. One with \code{Absorb()}
has the levels' \code{absorbed.effects}. A robust fit has \code{distances},
\code{outlier.table} and \code{outliers}, which are positions among the fitted rows, with their
names. One with a family has \code{linear.predictors}, \code{dispersion} and
\code{converged}.
}
\seealso{\link{rrstats-methods}, \code{\link{predict.rrstats}}, \code{\link{plot.rrstats}},
\code{\link{anova.rrstats}}, \code{\link{vcov.rrstats}}, \code{\link{hatvalues.rrstats}},
\link{rrstats-ecosystem}, \code{\link{tidy.rrstats}},
\code{\link{scores}}, \code{\link{rank_test}}, \code{\link{bootstrap}},
\code{\link{select_terms}}, \code{\link{rrstats_get}}}
\examples{
fit <- rrstats(cbind(mpg, qsec, drat) ~ disp + hp + wt + Condition(am), mtcars,
               metric = "standardize")
summary(fit)
predict(fit, head(mtcars))

rrstats(cbind(carb, gear) ~ hp + wt, mtcars, family = poisson, rank = 1)

confint(rrstats(uptake ~ log(conc) + Treatment, CO2, groups = Plant))
}
