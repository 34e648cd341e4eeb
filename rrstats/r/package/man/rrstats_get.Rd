\name{rrstats_get}
\alias{rrstats_get}
\title{Any Table of the Python Results}
\description{
Asks Python for a member of the fit's results, from a fixed list. Names, arguments and scales are
those of the Python package's manual, where the intercept is \code{Intercept}. Only numbers and text
are sent, and none of it is run as code.
}
\usage{
rrstats_get(fit, what, \dots)
}
\arguments{
\item{fit}{A fit from \code{\link{rrstats}}.}
\item{what}{Figures: \code{"rsquared_adj"}, \code{"rsquared_total"}, \code{"rsquared_loo"},
  \code{"loo"}, \code{"deviance_explained_loo"}, \code{"info_criteria"}, \code{"eigenvalues"}, \code{"vif"},
  \code{"shrunken_singular_values"}.

  Tables: \code{"explained_variation"}, \code{"variance_partition"}, \code{"y_correlations"},
  \code{"t_test"}, \code{"wald_test"}, \code{"mv_test"}, \code{"anova"}, \code{"rank_test"},
  \code{"cov_params"}, \code{"scores"}, \code{"transform"}, \code{"resid"},
  \code{"resid_pearson"}, \code{"resid_quantile"}, \code{"anova_responses"},
  \code{"thresholds"}, \code{"bse_thresholds"}.

  How far to trust a prediction: \code{"fittedvalues_cv"}, \code{"validation_table"} (of held-out
  rows, or of a test table \code{new}), \code{"importance"} and \code{"novelty"} (of \code{new}).

  Lists of tables: \code{"ordination"}, \code{"get_influence"}, \code{"get_prediction"},
  \code{"bootstrap"}, \code{"select_terms"}.}
\item{\dots}{Named arguments for that member. \code{new} is a data frame, as for \code{predict}.}
}
\value{
A number, a named vector, a data frame, or a list of them.
}
\examples{
fit <- rrstats(cbind(mpg, qsec, drat) ~ hp + wt + factor(cyl), mtcars,
               metric = "standardize", rank = 2)
rrstats_get(fit, "wald_test", r_matrix = c("hp", "wt"))
rrstats_get(fit, "validation_table")
}
