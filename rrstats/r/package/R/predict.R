predict.rrstats <- function(object, newdata, se.fit = FALSE, interval = "none", level = 0.95, type = NULL,
                            weights = NULL, na.action = stats::na.pass, trials = NULL, method = NULL, ...) {
  refuse_extras(...)
  interval <- check_choice(interval, "interval", c("none", "confidence", "prediction"))
  check_level(level, "level")
  is_ordinal <- "ordinal" %in% object[["family"]]
  types <- c(if (is_generalized(object)) "link", "response", if (is_ordinal) "probability", if (is_ordinal || "multinomial" %in% object[["family"]]) "class")
  type <- if (is.null(type)) types[1] else check_choice(type, "type", types)
  if (!is.null(weights) && interval != "prediction") fail("weights applies only to interval = \"prediction\".")
  has_errors <- check_flag(se.fit, "se.fit") || interval != "none"
  if (!is.null(trials) && !(is_generalized(object) && interval == "prediction")) {
    fail("trials applies only to interval = \"prediction\", with family = binomial.")
  }
  held_out <- uses_held_out(object, method, interval, se.fit)
  if (has_errors && !held_out && length(object[["absorbed"]])) {
    fail("The effects of absorbed factors have no standard errors. Use Condition() for Absorb(), or interval = \"prediction\".")
  }
  if (has_errors && type %in% c("probability", "class")) fail("Classes have no se.fit or interval. Use type = \"response\".")
  if (interval == "prediction" && type == "link") fail("With family =, interval = \"prediction\" needs type = \"response\".")

  frame <- if (!missing(newdata) && !is.null(newdata)) new_frame(object, newdata, na.action)
  pad <- function(values) stats::napredict(if (is.null(frame)) object$na.action else attr(frame, "na.action"), values)
  eta <- if (is.null(frame)) {
    element(object, if (is_generalized(object)) "linear.predictors" else "fitted.values")
  } else {
    design_of(object, frame) %*% coef(object) + frame_offset(frame) + absorbed_effects(object, frame)
  }
  warn_of_undetermined(object, frame, eta)
  if (is.null(frame) && type == "response" && !has_errors) return(stats::fitted(object))
  if (is_ordinal && type %in% c("probability", "class")) return(level_predictions(object, pad(eta), type))
  to_mean <- is_generalized(object) && type != "link"
  on_scale <- function(eta) pad(if (to_mean) inverse_link(object, eta) else eta)
  values <- on_scale(eta)
  if (type == "class") {
    return(stats::setNames(factor(colnames(values)[max.col(values, "first")], colnames(values)), rownames(values)))
  }
  if (!has_errors) return(values)
  if (held_out || (to_mean && (interval == "prediction" || "multinomial" %in% object$family))) {
    by_row <- list(weights = weights, trials = trials)
    found <- already_warned(prediction_table(object, frame, level, by_row, if (held_out) "held-out" else "model"))
    labels <- list(rownames(eta), colnames(values))
    # Without a family, Python got the responses less their offset.
    offset <- if (is_generalized(object)) 0 else frame_offset(if (is.null(frame)) object$model else frame)
    column <- function(name) pad(matrix(found[, name], nrow(eta), dimnames = labels) + offset)
    prefix <- if (interval == "prediction") "obs_ci_" else "mean_ci_"
    if (interval != "none") values <- with_limits(values, column(paste0(prefix, "lower")), column(paste0(prefix, "upper")))
    return(if (se.fit) list(fit = values, se.fit = column("mean_se"), df = object$df.tests) else values)
  }

  # Only the limits of new values depend on the new rows' weights, and warn if those are lacking.
  if (interval != "prediction" && !is.null(frame)) weights <- 1
  errors <- lapply(already_warned(prediction_errors(object, frame, weights)), function(table) {
    structure(as_matrix(table), dimnames = dimnames(eta))
  })
  if (interval != "none") {
    margin <- t_quantiles(object, level, nrow(eta)) * errors[[if (interval == "confidence") "se_mean" else "se_obs"]]
    values <- with_limits(values, on_scale(eta - margin), on_scale(eta + margin))
  }
  if (!se.fit) return(values)
  slopes <- if (to_mean) inverse_link(object, eta, slopes = TRUE) else 1
  list(fit = values, se.fit = pad(errors$se_mean * slopes), df = object$df.tests)
}

# Held-out errors give only prediction intervals. They serve where there are no standard errors.
uses_held_out <- function(fit, method, interval, se.fit) {
  is_possible <- interval == "prediction" && !se.fit
  if (is.null(method)) return(is_possible && (is.null(fit$tidy$std.error) || length(fit[["absorbed"]]) > 0))
  held_out <- check_choice(method, "method", c("model", "held-out")) == "held-out"
  if (held_out && !is_possible) fail("method = \"held-out\" needs interval = \"prediction\", and has no se.fit.")
  held_out
}

undetermined <- "The data do not determine the "

# As in inference/estimability.py: a row is estimable if no null vector moves its prediction.
warn_of_undetermined <- function(fit, frame, eta) {
  vectors <- fit[["null.vectors"]]
  if (is.null(vectors)) return(invisible())
  if (is.null(frame)) frame <- fit$model
  moves <- design_of(fit, frame) %*% vectors$terms
  codes <- absorbed_codes(fit[["absorbed"]], fit$absorbed.levels, frame)
  for (at in seq_along(vectors$levels)) moves <- moves + vectors$levels[[at]][codes[, at], , drop = FALSE]
  moved <- abs(moves) > 1e-6 & !is.na(eta[, 1])
  cells <- moved %*% outer(vectors$responses, seq_len(ncol(eta)), "==") > 0
  # Separation frees a linear predictor too, but its mean is known: it is at the edge.
  if (any(vectors$responses > 0)) cells <- cells & inverse_link(fit, eta, slopes = TRUE) > 1e-6
  cells[rowSums(moved[, vectors$responses == 0, drop = FALSE]) > 0, ] <- TRUE
  rows <- row.names(frame)[rowSums(cells) > 0]
  if (!length(rows)) return(invisible())
  quoted <- function(names) {
    paste0(toString(sQuote(names[seq_len(min(length(names), 5))], FALSE)), if (length(names) > 5) paste(" and", length(names) - 5, "more"))
  }
  marked <- colSums(cells) > 0
  warning(
    undetermined, "predictions", if (!all(marked)) paste(" of", quoted(colnames(eta)[marked])), " in ", length(rows),
    ngettext(length(rows), " row: ", " rows: "), quoted(rows), ". No such combination of levels or values was observed, ",
    "so the numbers are arbitrary: another coding of the same model gives others.", call. = FALSE
  )
}

# Python would repeat that warning, with positions for the rows' names.
already_warned <- function(code) {
  withCallingHandlers(code, warning = function(given) {
    if (startsWith(conditionMessage(given), undetermined)) invokeRestart("muffleWarning")
  })
}

prediction_errors <- function(fit, frame, weights) {
  if (is_generalized(fit)) return(ask(fit, "link_errors", if (!is.null(frame)) new_rows(fit, frame)))
  weights <- of_predicted_rows(fit, frame, weights, "weights")
  options <- c(if (!is.null(frame)) new_rows(fit, frame), list(weights = weights, method = "model"))
  ask(fit, "get_prediction", options, parts_named("se_mean", "se_obs"))
}

prediction_table <- function(fit, frame, level, by_row, method) {
  options <- Map(function(values, name) of_predicted_rows(fit, frame, values, name), by_row, names(by_row))
  if (!is.null(frame)) options <- c(options, new_rows(fit, frame), if (is_generalized(fit)) list(offset = offset_rows(frame)))
  as_matrix(ask(fit, "get_prediction", c(options, method = method), list(table = list(member = "summary_frame", alpha = 1 - level)))$table)
}

of_predicted_rows <- function(fit, frame, values, name) {
  if (!is.null(values) && !is.numeric(values)) fail(name, " must be numbers, one for all rows or one for each.")
  if (length(values) > 1) {
    omitted <- attr(frame, "na.action")
    values <- if (is.null(frame)) of_fitted_rows(fit, values, name) else if (length(omitted)) values[-omitted] else values
  }
  as.vector(values)
}

# Each response gets the three columns that lm() gives its one.
with_limits <- function(values, lower, upper) {
  names <- c(dimnames(values), list(c("fit", "lwr", "upr")))
  limits <- aperm(array(c(values, lower, upper), c(dim(values), 3), names), c(1, 3, 2))
  if (ncol(values) == 1) array(limits, dim(limits)[1:2], dimnames(limits)[1:2]) else limits
}
