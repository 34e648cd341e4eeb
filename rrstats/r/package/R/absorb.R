# Absorbed factors travel in the model frame as "(absorb1)" and so on, and reach Python as numbers.

absorbed_calls <- function(terms) {
  if (!length(terms)) return(NULL)
  parts <- function(term) if (is_call_to(term, ":")) c(parts(term[[2]]), parts(term[[3]])) else list(term)
  # The calls are evaluated where the formula was written, and saved with the fit.
  combine <- call(":::", quote(rrstats), quote(combined_levels))
  calls <- lapply(terms, function(term) if (is_call_to(term, ":")) as.call(c(combine, parts(term))) else term)
  structure(calls, names = paste0("absorb", seq_along(calls)), labels = vapply(terms, deparse1, ""))
}

combined_levels <- function(...) interaction(lapply(list(...), as_labels), drop = TRUE, sep = ":")

absorbed_columns <- function(calls, frame) {
  stats::setNames(as.list(frame[sprintf("(%s)", names(calls))]), attr(calls, "labels"))
}

absorbed_levels <- function(calls, frame) {
  Map(function(values, name) {
    if (is.double(values) && !is.object(values) && any(values %% 1 != 0)) {
      fail("The absorbed factor '", name, "' has fractions, so it looks like a measurement. Put that in Condition().")
    }
    unique(as_labels(values))
  }, absorbed_columns(calls, frame), attr(calls, "labels"))
}

# Levels are numbered as they first appear, which is Python's order too.
absorbed_codes <- function(calls, levels, frame) {
  if (is.null(calls)) return(NULL)
  codes <- Map(function(values, known, name) {
    labels <- as_labels(values)
    found <- match_labels(labels, known)
    unseen <- labels[is.na(found) & !is.na(values)]
    if (length(unseen)) fail("'", name, "' has the value '", unseen[1], "', which the fit never saw, so its effect is unknown.")
    found
  }, absorbed_columns(calls, frame), levels, names(levels))
  do.call(cbind, codes)
}

# The sum of each row's effects. Levels that no chain of rows links have none together.
absorbed_effects <- function(fit, frame, is_new = TRUE) {
  codes <- absorbed_codes(fit[["absorbed"]], fit$absorbed.levels, frame)
  if (is.null(codes)) return(0)
  at <- seq_len(ncol(codes))
  linked <- do.call(cbind, lapply(at, function(k) fit$absorbed.components[[k]][codes[, k]]))
  unknown <- which(linked[, 1] < 0 | rowSums(linked != linked[, 1]) > 0)
  if (is_new && length(unknown)) {
    fail("No chain of fitted rows links the absorbed levels of row '", row.names(frame)[unknown[1]], "', so its effect is unknown.")
  }
  total <- Reduce(`+`, lapply(at, function(k) unname(fit$absorbed.effects[[k]])[codes[, k], , drop = FALSE]))
  total[unknown, ] <- NA
  total
}

# Other factors are coded as beside an intercept, which the absorbed ones then replace.
without_intercept <- function(design, absorbed) {
  if (is.null(absorbed)) return(design)
  structure(design[, -1, drop = FALSE], assign = attr(design, "assign")[-1], contrasts = attr(design, "contrasts"))
}

along_rows <- "^(lag|lead|shift|diff|cum(sum|prod|max|min|mean)|f?roll[a-z]+)$"

warn_of_lags <- function(model, frame, data, environment) {
  for (variable in model$variables) {
    called <- setdiff(all.names(variable), all.vars(variable))
    if (!any(grepl(along_rows, called))) next
    value <- suppressWarnings(eval(variable, data, environment))
    units <- if (is.data.frame(data)) intersect(unlist(lapply(model$absorbed, all.vars)), names(data))
    problem <- if ("lag" %in% called && !is.null(attr(value, "tsp"))) {
      "moves no value to another row, since stats::lag() changes only the times of a series."
    } else if (runs_across(variable, value, units, data, environment, frame[["(position)"]])) {
      paste0("runs along all rows, so it carries values from one level of ", toString(sQuote(units, FALSE)), " into another.")
    }
    if (!is.null(problem)) {
      warning(
        deparse1(variable), " ", problem, " Put the rows in order of time. For a panel, work within each unit, ",
        "as in ave(x, firm, FUN = function(v) c(NA, head(v, -1))).", call. = FALSE
      )
    }
  }
}

# Whether, for each of the `units`, a group's fitted rows get other values if the other groups' rows are changed.
runs_across <- function(variable, value, units, data, environment, fitted) {
  has_groups <- function(column) is.null(dim(column)) && anyDuplicated(column) && length(unique(column)) > 1
  is_clock <- function(column) inherits(column, c("Date", "POSIXct")) && isFALSE(is.unsorted(column, strictly = TRUE))
  if (!length(units) || !any(vapply(data[units], has_groups, NA)) || any(vapply(data, is_clock, NA))) return(FALSE)
  read <- data[intersect(all.vars(variable), names(data))]
  differs <- function(held) {
    rows <- seq_along(held)
    rows[!held] <- rep_len(rev(rows[!held])[c(TRUE, FALSE)], sum(!held))
    again <- tryCatch(suppressWarnings(eval(variable, read[rows, , drop = FALSE], environment)), error = function(error) value)
    at <- fitted[held[fitted]]
    !isTRUE(all.equal(as.matrix(again)[at, ], as.matrix(value)[at, ], check.attributes = FALSE))
  }
  all(vapply(Filter(has_groups, c(data[units], if (length(read) > 1) read)), function(column) {
    is_odd <- match(column, unique(column)) %% 2 == 1
    differs(is_odd) || differs(!is_odd)
  }, NA))
}
