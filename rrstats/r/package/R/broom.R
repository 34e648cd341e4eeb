tidy.rrstats <- function(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE, ...) {
  refuse_extras(...)
  check_level(conf.level, "conf.level")
  table <- element(x, "tidy")
  if (check_flag(conf.int, "conf.int")) {
    margin <- with_errors(x)$std.error * t_quantiles(x, conf.level, nrow(coef(x)))
    table$conf.low <- ifelse(is.finite(margin), table$estimate - margin, -Inf)
    table$conf.high <- ifelse(is.finite(margin), table$estimate + margin, Inf)
  }
  if (check_flag(exponentiate, "exponentiate")) {
    columns <- intersect(c("estimate", "conf.low", "conf.high"), names(table))
    table[columns] <- exp(table[columns])
  }
  as_table(table)
}

with_errors <- function(fit) {
  table <- element(fit, "tidy")
  if (is.null(table$std.error)) fail("A shrunken fit, or one without residual df, has no standard errors.")
  table
}

glance.rrstats <- function(x, ...) {
  refuse_extras(...)
  as_table(element(x, "glance"))
}

augment.rrstats <- function(x, data = NULL, newdata = NULL, type.predict = NULL, type.residuals = NULL, ...) {
  refuse_extras(...)
  table <- if (is.null(newdata)) fitted_rows(x, data) else as.data.frame(newdata)
  # The table has no row for what na.exclude left out.
  x$na.action <- NULL
  added <- list(fitted = predict(x, newdata, type = type.predict))
  if (is.null(newdata)) {
    added$resid <- stats::residuals(x, type = type.residuals)
  } else if (!is_generalized(x) && all(all.vars(x$terms[[2]]) %in% names(table))) {
    added$resid <- as.matrix(eval(x$terms[[2]], table, environment(x$terms))) - added$fitted
    colnames(added$resid) <- colnames(added$fitted)
  }
  if (is.factor(added$fitted)) {
    table$.class <- unname(added$fitted)
    added$fitted <- NULL
  }
  for (kind in names(added)) table[paste0(".", kind, "_", colnames(added[[kind]]))] <- columns_of(added[[kind]])
  if (x$rank > 0) {
    factors <- already_warned(factor_scores(x, newdata))
    table[paste0(".", colnames(factors))] <- columns_of(factors)
  }
  if (is.null(newdata) && !is.null(x[["outliers"]])) table$.outlier <- x$outlier.table$outlier
  if (!identical(row.names(table), as.character(seq_len(nrow(table))))) {
    table$.rownames <- row.names(table)
    table <- table[c(ncol(table), seq_len(ncol(table) - 1))]
  }
  as_table(table)
}

columns_of <- function(values) lapply(seq_len(ncol(values)), function(at) unname(values[, at]))

fitted_rows <- function(fit, data) {
  frame <- element(fit, "model")
  if (is.null(data)) {
    if (!is.matrix(frame[[1]])) return(structure(frame, terms = NULL))
    return(cbind(as.data.frame(response_matrix(frame)), frame[-1]))
  }
  data <- as.data.frame(data)
  if (!nrow(data) %in% c(fit$n.rows, nrow(frame))) fail("data must have the rows that the fit was given. For others, use newdata =.")
  if (nrow(data) == fit$n.rows) data <- data[fit$rows, , drop = FALSE]
  refuse_other_order(list(data = row_labels(data), "the fit" = row_labels(frame)))
  data
}

as_table <- function(table) {
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(table) else table
}
