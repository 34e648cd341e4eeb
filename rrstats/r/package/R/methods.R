# An ignored rank = or interval = would pass for an answer.
refuse_extras <- function(...) {
  if (...length()) {
    stop("This method takes no further arguments. For another rank, call rrstats() with rank =.", call. = FALSE)
  }
}

coef.rrstats <- function(object, ...) {
  refuse_extras(...)
  object$coefficients
}

deviance.rrstats <- function(object, ...) object$sse

sigma.rrstats <- function(object, ...) sqrt(object$sse / object$df.residual)

confint.rrstats <- function(object, parm, level = 0.95, ...) {
  refuse_extras(...)
  table <- tidy.rrstats(object, conf.int = TRUE, conf.level = level)
  limits <- cbind(table$conf.low, table$conf.high)
  dimnames(limits) <- list(paste(table$response, table$term, sep = ":"), paste(50 * (1 + c(-level, level)), "%"))
  if (missing(parm)) limits else limits[parm, , drop = FALSE]
}

print.rrstats <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  cat("Reduced-rank regression of rank ", x$rank, "\n", sep = "")
  if (!is.null(x[["call"]])) cat("\nCall:\n", deparse1(x[["call"]], "\n"), "\n", sep = "")
  cat("\nCoefficients:\n")
  print(coef(x), digits = digits, ...)
  invisible(x)
}

summary.rrstats <- function(object, ...) {
  parts <- c("summary", "rank", "coefficients", "r.squared", "path", "selection", "na.action")
  structure(object[intersect(parts, names(object))], class = "summary.rrstats")
}

print.summary.rrstats <- function(x, ...) {
  text <- sub("fit_cv()", "folds = 10", x$summary, fixed = TRUE)
  cat(sub("path and params", "path and coef()", text, fixed = TRUE), "\n", sep = "")
  if (length(x$na.action)) cat("(", stats::naprint(x$na.action), ")\n", sep = "")
  invisible(x)
}

predict.rrstats <- function(object, newdata, ...) {
  refuse_extras(...)
  if (missing(newdata) || is.null(newdata)) return(stats::fitted(object))
  terms <- stats::delete.response(fitted_in_r(object, "terms"))
  frame <- stats::model.frame(terms, newdata, na.action = stats::na.pass, xlev = object$xlevels)
  stats::.checkMFClasses(attr(terms, "dataClasses"), frame)
  design <- stats::model.matrix(terms, frame, object$contrasts)
  design %*% coef(object) + frame_offset(frame)
}

plot.rrstats <- function(x, which = c("path", "df", "singular.values"), ...) {
  which <- match.arg(which)
  draw <- function(defaults) {
    given <- list(...)
    defaults <- c(defaults, type = "b", pch = 16)
    do.call(graphics::plot, c(given, defaults[setdiff(names(defaults), names(given))]), quote = TRUE)
  }
  if (which == "singular.values") {
    values <- x$singular.values
    draw(list(x = seq_along(values), y = values, xlab = "Factor", ylab = "Singular value"))
    graphics::abline(v = x$rank + 0.5, lty = 3)
    return(invisible(x))
  }
  path <- x$path
  by_alpha <- !is.null(x[["alpha"]]) && sum(path$alpha == x[["alpha"]]) == 1 && any(path$alpha > 0)
  shown <- path$eligible | seq_len(nrow(path)) == x$selected
  if (by_alpha) {
    shown <- shown & path$alpha > 0
  } else if (!is.null(x[["alpha"]])) {
    shown <- shown & path$alpha == x[["alpha"]]
  }
  along <- if (by_alpha) "alpha" else "rank"
  axes <- list(x = path[shown, along], xlab = along, log = if (by_alpha) "x" else "")
  if (which == "path") {
    draw(c(axes, list(y = path[shown, x$criterion], ylab = x$criterion)))
  } else {
    both <- unlist(path[shown, c("df_exact", "df_naive")])
    draw(c(axes, list(y = path$df_exact[shown], ylab = "df", ylim = range(both, finite = TRUE))))
    graphics::lines(axes$x, path$df_naive[shown], type = "b", lty = 2, pch = 0)
    graphics::legend("top", c("exact", "naive"), lty = 1:2, pch = c(16, 0), bty = "n")
  }
  graphics::abline(v = path[x$selected, along], lty = 3)
  invisible(x)
}

tidy.rrstats <- function(x, conf.int = FALSE, conf.level = 0.95, ...) {
  table <- fitted_in_r(x, "tidy")
  if (conf.int) {
    if (is.null(table$std.error)) {
      stop("A shrunken fit, or one without residual df, has no standard errors.", call. = FALSE)
    }
    margin <- stats::qt((1 + conf.level) / 2, x$df.tests) * table$std.error
    table$conf.low <- table$estimate - margin
    table$conf.high <- table$estimate + margin
  }
  as_table(table)
}

glance.rrstats <- function(x, ...) as_table(fitted_in_r(x, "glance"))

as_table <- function(table) {
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(table) else table
}

fitted_in_r <- function(object, part) {
  if (is.null(object[[part]])) {
    stop("This needs a model fitted by rrstats() in R, not one written by to_rds().", call. = FALSE)
  }
  object[[part]]
}
