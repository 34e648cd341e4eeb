vcov.rrstats <- function(object, response = NULL, complete = TRUE, ...) {
  refuse_extras(...)
  covariance <- as_matrix(ask(object, "cov_params", list(response = response)))
  names <- if (is.null(response)) coefficient_names(object) else rownames(coef(object))
  kept <- check_flag(complete, "complete") | is.finite(diag(covariance))
  structure(covariance, dimnames = list(names, names))[kept, kept, drop = FALSE]
}

robust_errors <- function(fit, type = NULL, cluster = NULL) {
  check_fit(fit)
  cluster <- looked_up(fit, "cluster")
  if (is.null(type)) type <- if (!is.null(cluster)) "cluster" else if (is.null(fit[["groups"]])) "HC1" else "jackknife"
  type <- check_choice(type, "type", c("HC0", "HC1", "HC2", "HC3", "cluster", "jackknife"))
  if (if (startsWith(type, "HC")) !is.null(cluster) else is.null(cluster) && is.null(fit[["groups"]])) {
    fail("type = \"cluster\" needs cluster = or a fit with groups, as does \"jackknife\". No other type takes cluster =.")
  }
  ways <- lapply(if (is.list(cluster)) cluster else list(cluster), function(way) as_codes(of_fitted_rows(fit, way, "cluster")))
  groups <- if (length(ways) > 1) do.call(cbind, unname(ways)) else ways[[1]]
  robust <- ask(fit, "get_robustcov_results", list(cov_type = type, groups = groups))
  robust$tidy$term <- fit$tidy$term
  for (name in c("tidy", "df.tests", "summary", "saved.model")) fit[[name]] <- robust[[name]]
  fit$clusters <- if (length(ways) == 1) groups
  fit
}

rotate_factors <- function(fit, method = "varimax", which = "y.loadings", normalize = NULL) {
  check_fit(fit)
  which <- sub(".", "_", check_choice(which, "which", c("y.loadings", "x.loadings")), fixed = TRUE)
  rotated <- ask(fit, "rotate", list(method = method, which = which, normalize = normalize))
  for (name in c("x.weights", "x.loadings", "y.loadings", "y.correlations", "summary", "saved.model")) fit[[name]] <- rotated[[name]]
  fit$rotation <- method
  fit
}

fitted_cv <- function(fit) {
  values <- as_matrix(ask(fit, "fittedvalues_cv"), row.names(fit$model))
  if (is_generalized(fit)) values else values + frame_offset(fit$model)
}

hatvalues.rrstats <- function(model, by = "row", ...) {
  refuse_extras(...)
  by <- check_choice(by, "by", c("row", "entry"))
  leverage <- influence_table(model, "leverage")
  leverage[is.na(leverage)] <- 0
  if (by == "row") rowMeans(leverage) else leverage
}

cooks.distance.rrstats <- function(model, ...) {
  refuse_extras(...)
  influence_table(model, "cooks_distance")
}

rstandard.rrstats <- function(model, ...) {
  refuse_extras(...)
  influence_table(model, "standardized")
}

# As in lm(), rows of weight zero are left out, and those of na.exclude are filled in.
influence_table <- function(fit, name) {
  table <- as_matrix(ask(fit, "influence", parts = parts_named(name))[[name]], row.names(fit$model))
  table[fit[["outliers"]], ] <- NA
  if (is.null(fit[["weights"]])) return(stats::naresid(fit$na.action, table))
  weights <- stats::naresid(fit$na.action, fit$weights)
  stats::naresid(fit$na.action, table)[is.na(weights) | weights > 0, , drop = FALSE]
}

rank_test <- function(fit, method = "asymptotic", permutations = 999) {
  check_fit(fit)
  flips <- has_groups(fit) || is_generalized(fit)
  if (missing(method) && flips) method <- "permutation"
  method <- check_choice(method, "method", c("asymptotic", "permutation"))
  if (!is_count(permutations)) fail("permutations must be a number here. For your own, use anova(fit, by = \"axis\").")
  if (method == "asymptotic" && !is.null(fit[["groups"]])) {
    fail("method = \"asymptotic\" takes the rows as independent, but they are in groups. Leave out the method.")
  }
  if (method == "asymptotic" && is_generalized(fit)) fail("With family =, there is no asymptotic test. Leave out the method.")
  if (flips) return(flipped_rank_test(fit, permutations))
  if (method == "asymptotic" && !missing(permutations)) fail("permutations needs method = \"permutation\".")
  table <- as_frame(ask(fit, "rank_test", c(list(method = method), if (method != "asymptotic") permuting(fit, permutations))))
  row.names(table) <- paste("rank <=", row.names(table))
  titles <- c(canonical_correlation = "Correlation", wilks_lambda = "Wilks")
  if (method == "asymptotic") titles <- c(titles, f_value = "approx F", df = "num Df", df_denom = "den Df")
  as_anova(
    table, c(titles, pvalue = if (method == "asymptotic") "Pr(>F)" else "Pr(perm)"),
    c("Likelihood-ratio tests of the rank", if (method != "asymptotic") paste("Permutations:", permutations))
  )
}

flipped_rank_test <- function(fit, permutations) {
  options <- permuting(fit, permutations)
  table <- as_frame(ask(fit, "rank_test", options))
  row.names(table) <- paste("rank <=", row.names(table))
  titles <- c(singular_value = "Singular value", canonical_correlation = "Correlation", wilks_lambda = "Wilks", pvalue = "Pr(perm)")
  if (is_generalized(fit)) titles <- c(df = "Df", statistic = "Score", pvalue = "Pr(perm)")
  as_anova(table, titles[names(titles) %in% names(table)], c("Tests of the rank", count_line(fit, options)))
}

bootstrap <- function(fit, n_boot = 999, method = "rows", reselect = FALSE, groups = NULL, level = 0.95, ...) {
  if ("package:broom" %in% search() && (missing(fit) || is.data.frame(fit))) {
    call <- sys.call()
    call[[1]] <- quote(broom::bootstrap)
    return(eval.parent(call))
  }
  check_fit(fit)
  refuse_extras(...)
  check_level(level, "level")
  groups <- looked_up(fit, "groups")
  loadings <- c(y.loadings = "y_loadings", x.loadings = "x_loadings", x.weights = "x_weights")
  intervals <- lapply(loadings, function(which) list(member = "loadings_conf_int", which = which, alpha = 1 - level))
  options <- list(
    n_boot = n_boot, method = method, reselect = reselect,
    groups = as_codes(of_fitted_rows(fit, groups, "groups")), rng = next_seed()
  )
  tables <- c("draws", "bse", "rank_frequencies", "selection_frequencies", "factor_frequencies", "n_redrawn")
  found <- ask(fit, "bootstrap", options, c(parts_named(tables), intervals))
  result <- list(
    coefficients = coef(fit),
    draws = structure(as_matrix(found$draws), dimnames = list(NULL, coefficient_names(fit))),
    std.error = structure(as_matrix(found$bse), dimnames = dimnames(coef(fit))),
    rank.frequencies = as_vector(found$rank_frequencies),
    selection.frequencies = as_vector(found$selection_frequencies),
    factor.frequencies = as_frame(found$factor_frequencies),
    n.redrawn = found$n_redrawn,
    level = level
  )
  structure(c(result, lapply(found[names(loadings)], as_frame)), class = "rrstats_bootstrap")
}

confint.rrstats_bootstrap <- function(object, parm, level = object$level, ...) {
  refuse_extras(...)
  check_level(level, "level")
  limits <- t(apply(object$draws, 2, stats::quantile, (1 + c(-level, level)) / 2, type = 6, na.rm = TRUE))
  unknown <- colSums(!is.na(object$draws)) < 2
  limits[unknown, ] <- rep(c(-Inf, Inf), each = sum(unknown))
  as_limits(limits, object, if (!missing(parm)) parm, level)
}

print.rrstats_bootstrap <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  cat("Bootstrap of a reduced-rank regression, with ", nrow(x$draws), " resamples\n\nShare of each rank:\n", sep = "")
  print(x$rank.frequencies, digits = digits)
  cat("\nStandard errors:\n")
  print(x$std.error, digits = digits, ...)
  invisible(x)
}

rrstats_get <- function(fit, what, ...) {
  check_fit(fit)
  arguments <- list(...)
  if (sum(nzchar(names(arguments))) < length(arguments)) fail("Name each further argument, as Python does.")
  if (identical(what, "get_robustcov_results")) fail("Use robust_errors() for that.")
  if (identical(what, "pairwise")) fail("Use pairwise() for that.")
  if (identical(what, "rotate")) fail("Use rotate_factors() for that.")
  if (identical(what, "ordination")) arguments$levels <- level_rows(fit)
  frame <- fit[["model"]]
  if (!is.null(arguments[["new"]])) {
    if (identical(what, "validation_table")) arguments$observed <- observed_rows(fit, arguments$new)
    frame <- new_frame(fit, arguments$new)
    arguments[c("new", "controls", "absorb")] <- new_rows(fit, frame)
    if (identical(what, "novelty")) arguments$absorb <- NULL
    if (isTRUE(what %in% c("get_prediction", "validation_table")) && is_generalized(fit)) arguments$offset <- offset_rows(frame)
  }
  if (identical(what, "fittedvalues_cv")) return(stats::napredict(fit$na.action, fitted_cv(fit)))
  random <- c("resid_quantile", "anova", "anova_responses", "bootstrap", "select_terms", "importance", if (has_groups(fit) || is_generalized(fit)) "rank_test")
  if (isTRUE(what %in% random) && is.null(arguments[["rng"]])) arguments$rng <- next_seed()
  rows <- row.names(frame)
  convert <- function(value) {
    if (!is.list(value)) return(value)
    if (is.null(value[["dim"]])) return(lapply(value, convert))
    if (is.null(value$columns)) as_vector(value, rows) else as_frame(value, rows)
  }
  convert(ask(fit, what, arguments))
}

# For so many values of each response in turn. Gaps may leave each response its own number of clusters.
t_quantiles <- function(fit, level, each) {
  quantiles <- stats::qt((1 + level) / 2, pmax(fit$df.tests, 1))
  if (length(quantiles) > 1) rep(quantiles, each = each) else quantiles
}
