anova.rrstats <- function(object, ..., by = NULL, permutations = 999, strata = NULL, test = "permutation") {
  others <- list(...)
  is_fit <- vapply(others, inherits, NA, "rrstats")
  if (!all(is_fit)) do.call(refuse_extras, others[!is_fit], quote = TRUE)
  if (length(others) > 1) fail("anova() compares two fits at a time.")
  if (length(others) && !is.null(by)) fail("by = is for a single fit.")
  strata <- looked_up(object, "strata")
  fits <- c(list(object), others)
  if (any(vapply(fits, is_generalized, NA))) {
    if (missing(test) && length(others) && missing(permutations) && is.null(strata) && !any(vapply(fits, has_groups, NA))) test <- "LRT"
    if (check_choice(test, "test", c("permutation", "Chisq", "LRT")) == "permutation") {
      return(score_tests(fits, by, permutations, strata))
    }
    if (!missing(permutations) || !is.null(strata)) fail("test = \"", test, "\" takes neither permutations nor strata.")
    if (!length(others)) fail("test = \"", test, "\" needs two nested fits: anova(update(fit, . ~ . - x), fit).")
    return(likelihood_ratio(fits))
  }
  test <- check_choice(test, "test", c("permutation", "Pillai", "Wilks"))
  if (!is.null(by)) by <- check_choice(by, "by", c("terms", "margin", if (test == "permutation") "axis"))
  if (test != "permutation") {
    if (length(others) || !missing(permutations) || !is.null(strata)) {
      fail("test = \"", test, "\" takes one fit, and neither permutations nor strata.")
    }
    return(multivariate_tests(object, by, test))
  }
  fits <- smaller_first(fits)
  options <- permuting(fits[[length(fits)]], permutations, strata)
  heading <- c("Permutation test of least squares at full rank", count_line(fits[[length(fits)]], options))
  if (length(others)) return(compare_fits(fits, options, heading))
  table <- ask(object, "anova", c(list(by = by), options))
  if (isTRUE(table$is.global)) return(global_test(table, heading))
  as_anova(as_frame(table), c(df = "Df", variance = "Variance", statistic = "F", pvalue = "Pr(>F)"), c(heading, order_of(by)))
}

score_tests <- function(fits, by, permutations, strata) {
  if (!all(vapply(fits, is_generalized, NA))) fail("Either both fits must have a family, or neither.")
  if (!is.null(by)) by <- check_choice(by, "by", c("terms", "margin"))
  fits <- smaller_first(fits)
  options <- permuting(fits[[length(fits)]], permutations, strata)
  heading <- c("Permutation test of the score statistic at full rank", count_line(fits[[length(fits)]], options))
  if (length(fits) == 1) {
    table <- ask(fits[[1]], "anova", c(list(by = by), options))
    if (isTRUE(table$is.global)) return(global_test(table, heading))
  } else {
    table <- ask(fits[[2]], "compare", options, other = fits[[1]])
    heading <- c(heading, model_lines(fits))
  }
  as_anova(as_frame(table), c(df = "Df", statistic = "Score", pvalue = "Pr(>Score)"), c(heading, order_of(by)))
}

global_test <- function(table, heading) {
  heading[1] <- "Goeman's global test, since the predictors leave no residual df"
  as_anova(as_frame(table)[1, ], c(df = "Df", statistic = "Q", pvalue = "Pr(>Q)"), heading)
}

anova_responses <- function(fit, by = NULL, permutations = 999, strata = NULL) {
  check_fit(fit)
  if (!is.null(by)) by <- check_choice(by, "by", c("terms", "margin"))
  strata <- looked_up(fit, "strata")
  table <- as_frame(ask(fit, "anova_responses", c(list(by = by), permuting(fit, permutations, strata))))
  stats::setNames(table, c("term", "response", "statistic", "p.value", "adj.p.value"))
}

order_of <- function(by) {
  c(terms = "Each term after those before it", margin = "Each term after all others", axis = "Each axis after those before it")[by]
}

# `titles` picks the columns, and renames them.
as_anova <- function(table, titles, heading) {
  table <- stats::setNames(table[names(titles)], titles)
  structure(table, heading = unname(c(heading, "")), class = c("anova", "data.frame"))
}

multivariate_tests <- function(fit, by, test) {
  table <- as_frame(ask(fit, "mv_test", list(by = if (is.null(by)) "terms" else by)))
  table <- table[grepl(test, table[[2]], ignore.case = TRUE), ]
  row.names(table) <- table[[1]]
  titles <- c(statistic = test, f_value = "approx F", df = "num Df", df_denom = "den Df", pvalue = "Pr(>F)")
  as_anova(table, titles, c("Multivariate tests of least squares at full rank", order_of(if (is.null(by)) "terms" else by)))
}

model_lines <- function(fits) paste0("Model ", seq_along(fits), ": ", vapply(fits, function(fit) deparse1(fit$formula), ""))

design_rank <- function(fit) qr(stats::model.matrix(fit))$rank

# The test goes by the larger fit's groups or clusters, or else by the smaller's.
smaller_first <- function(fits) {
  if (length(fits) == 1) return(fits)
  fits <- fits[order(vapply(fits, design_rank, 0))]
  if (!has_groups(fits[[2]])) fits[[2]]$clusters <- groups_of(fits[[1]])
  fits
}

compare_fits <- function(fits, options, heading) {
  found <- as_frame(ask(fits[[2]], "compare", options, other = fits[[1]]))
  table <- data.frame(
    left = c(sum(found$df), found$df[2]), unexplained = c(sum(found$variance), found$variance[2]),
    rbind(NA, found[1, ]), row.names = NULL
  )
  titles <- c(left = "Res.Df", unexplained = "Res.Variance", df = "Df", variance = "Variance", statistic = "F", pvalue = "Pr(>F)")
  as_anova(table, titles, c(heading, model_lines(fits)))
}

likelihood_ratio <- function(fits) {
  if (!all(vapply(fits, is_generalized, NA))) fail("Either both fits must have a family, or neither.")
  table <- as_frame(ask(fits[[2]], "compare", other = fits[[1]]))
  fits <- fits[table$given + 1]
  titles <- c(parameters = "Parameters", llf = "logLik", df = "Df", statistic = "Chisq", pvalue = "Pr(>Chi)")
  as_anova(table, titles, c("Likelihood-ratio test", paste0(model_lines(fits), ", rank ", vapply(fits, `[[`, 0, "rank"))))
}

select_terms <- function(fit, alpha = 0.05, r2_scope = TRUE, permutations = 999, strata = NULL) {
  check_fit(fit)
  strata <- looked_up(fit, "strata")
  options <- permuting(fit, permutations, strata)
  found <- ask(fit, "select_terms", c(list(alpha = alpha, r2_scope = r2_scope), options))
  steps <- as_frame(found$steps)
  terms <- term_calls(fit$terms)
  is_control <- seq_along(terms) <= fit$n.controls
  right <- c(
    if (attr(fit$terms, "intercept") == 0) 0,
    terms[!is_control & labels(fit$terms) %in% row.names(steps)],
    if (any(is_control)) call("Condition", join_calls("+", terms[is_control])),
    variables_of(fit$terms)[attr(fit$terms, "offset")]
  )
  formula <- fit$formula
  formula[[3]] <- if (length(right)) join_calls("+", right) else 1
  titles <- c(df = "Df", rsquared_adj = "R2.adj", statistic = "F", pvalue = "Pr(>F)")
  list(formula = formula, steps = as_anova(steps, titles, c("Forward selection", if (has_groups(fit)) count_line(fit, options), found$reason)))
}
