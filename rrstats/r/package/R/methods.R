coef.rrstats <- function(object, ...) {
  refuse_extras(...)
  object$coefficients
}

deviance.rrstats <- function(object, ...) object[[if (is_generalized(object)) "deviance" else "sse"]]

sigma.rrstats <- function(object, ...) sqrt(deviance(object) / object$df.residual)

logLik.rrstats <- function(object, ...) {
  refuse_extras(...)
  df <- element(object, "n.dispersions") + object$df.model
  structure(object$logLik, df = df, nobs = object$nobs, class = "logLik")
}

residuals.rrstats <- function(object, type = NULL, ...) {
  refuse_extras(...)
  values <- object$residuals
  if (is_generalized(object)) {
    type <- check_choice(if (is.null(type)) "deviance" else type, "type", c("deviance", "pearson", "response", "quantile"))
    member <- c(pearson = "resid_pearson", response = "resid", quantile = "resid_quantile")[type]
    if (type != "deviance") values[] <- as_matrix(ask(object, unname(member), list(rng = if (type == "quantile") next_seed())))
  } else if (!is.null(type)) {
    type <- check_choice(type, "type", c("working", "response", "deviance", "pearson"))
    weights <- fitted_weights(object)
    if (type %in% c("deviance", "pearson") && !is.null(weights)) values <- values * sqrt(as.vector(weights))
  }
  stats::naresid(object$na.action, values)
}

# A robust fit is least squares with a weight of zero for its outliers.
fitted_weights <- function(fit) {
  weights <- fit[["weights"]]
  if (is.null(fit[["outliers"]])) return(weights)
  replace(if (is.null(weights)) rep(1, length(fit$distances)) else weights, fit$outliers, 0)
}

weights.rrstats <- function(object, type = "prior", ...) {
  is_working <- check_choice(type, "type", c("prior", "working")) == "working" && is_generalized(object)
  weights <- if (is_working) working_weights(object) else fitted_weights(object)
  if (!is.null(weights)) stats::napredict(object$na.action, weights)
}

working_weights <- function(fit) {
  if (is_categorical(fit)) fail("Classes have no working weights.")
  drop(structure(as_matrix(ask(fit, "working")$weights), dimnames = dimnames(fit$residuals)))
}

case.names.rrstats <- function(object, full = FALSE, ...) {
  refuse_extras(...)
  names <- rownames(stats::naresid(object$na.action, element(object, "residuals")))
  weights <- stats::weights(object)
  if (check_flag(full, "full") || is.null(weights)) names else names[weights != 0]
}

model.frame.rrstats <- function(formula, data = NULL, ...) {
  refuse_extras(...)
  if (is.null(data)) return(element(formula, "model"))
  with_fitted_levels(stats::model.frame(element(formula, "terms"), data), formula$xlevels)
}

model.matrix.rrstats <- function(object, data = NULL, ...) {
  refuse_extras(...)
  design_of(object, if (is.null(data)) element(object, "model") else new_frame(object, data, getOption("na.action")))
}

coefficient_names <- function(fit) {
  estimates <- coef(fit)
  paste(colnames(estimates)[col(estimates)], rownames(estimates), sep = ":")
}

confint.rrstats <- function(object, parm, level = 0.95, ...) {
  refuse_extras(...)
  check_level(level, "level")
  table <- tidy.rrstats(object, conf.int = TRUE, conf.level = level)
  as_limits(cbind(table$conf.low, table$conf.high), object, if (!missing(parm)) parm, level)
}

# `parm` holds positions, names as "response:term", or terms, which stand for all responses.
as_limits <- function(limits, fit, parm, level) {
  names <- coefficient_names(fit)
  dimnames(limits) <- list(names, paste(50 * (1 + c(-level, level)), "%"))
  if (is.null(parm)) return(limits)
  if (is.character(parm)) {
    terms <- rep_len(rownames(coef(fit)), length(names))
    unknown <- setdiff(parm, c(names, terms))
    if (length(unknown)) fail("parm names '", unknown[1], "', but the terms are ", toString(unique(terms), 80), ".")
    parm <- unlist(lapply(parm, function(one) which(if (one %in% terms) terms == one else names == one)))
  } else if (is.numeric(parm) && any(parm > length(names), na.rm = TRUE)) {
    fail("parm goes beyond the ", length(names), " coefficients.")
  }
  limits[parm, , drop = FALSE]
}

print.rrstats <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  family <- if (is_generalized(x)) paste0(" (", toString(unique(x$family)), ")")
  cat("Reduced-rank regression of rank ", x$rank, family, "\n", sep = "")
  if (!is.null(x[["call"]])) cat("\nCall:\n", deparse1(x[["call"]], "\n"), "\n", sep = "")
  cat("\nCoefficients:\n")
  print_corner(coef(x), digits, ...)
  outliers <- if (is.null(names(x[["outliers"]]))) x[["outliers"]] else names(x$outliers)
  if (length(outliers)) cat("\nOutliers: ", toString(outliers, 70), "\n", sep = "")
  invisible(x)
}

# Up to 20 terms, and as many responses as fit in about one block of lines.
print_corner <- function(table, digits, ...) {
  shown <- as.matrix(table)
  widths <- max(nchar(rownames(shown)), 0) + cumsum(pmax(nchar(colnames(shown)), digits + 5) + 1)
  n_columns <- if (length(shown) <= 60) ncol(shown) else max(sum(widths <= getOption("width")), 1)
  if (nrow(shown) <= 20 && n_columns == ncol(shown)) return(print(table, digits = digits, ...))
  shown <- shown[seq_len(min(nrow(shown), 20)), seq_len(n_columns), drop = FALSE]
  print(shown, digits = digits, ...)
  cat("These are ", nrow(shown), " of ", NROW(table), " terms and ", n_columns, " of ", NCOL(table),
      " responses.\ncoef() has all, and summary() shows those that matter most.\n", sep = "")
}

# The summary can cost more than the fit, so Python writes it on demand. Fits of earlier releases hold it.
`$.rrstats` <- function(x, name) {
  if (name == "df.residual" && is_within_qdrg()) return(min(element(x, "df.tests")))
  value <- .subset2(x, name, exact = FALSE)
  if (is.null(value) && name == "summary") ask(x, "summary") else value
}

summary.rrstats <- function(object, coefficients = FALSE, ...) {
  refuse_extras(...)
  parts <- c("rank", "coefficients", "r.squared", "path", "selection", "na.action")
  result <- c(list(summary = object$summary), unclass(object)[intersect(parts, names(object))])
  if (check_flag(coefficients, "coefficients")) result$tests <- coefficient_tests(object)
  kept <- names_with_phrases(names_in_fit(object))
  structure(result, kept.names = if (length(kept)) kept, class = "summary.rrstats")
}

coefficient_tests <- function(fit) {
  table <- with_errors(fit)
  letter <- if (is.finite(fit$df.tests[1])) "t" else "z"
  titles <- c("Estimate", "Std. Error", paste(letter, "value"), paste0("Pr(>|", letter, "|)"))
  lapply(split(table, factor(table$response, unique(table$response))), function(part) {
    structure(as.matrix(part[c("estimate", "std.error", "statistic", "p.value")]), dimnames = list(part$term, titles))
  })
}

print.summary.rrstats <- function(x, ...) {
  cat(summary_in_r_terms(x$summary, attr(x, "kept.names")), "\n", sep = "")
  tests <- x[["tests"]]
  for (at in seq_along(tests)) {
    cat("\nResponse ", names(tests)[at], ":\n", sep = "")
    stats::printCoefmat(tests[[at]], signif.legend = at == length(tests), ...)
  }
  if (length(x$na.action)) cat("(", stats::naprint(x$na.action), ")\n", sep = "")
  invisible(x)
}
