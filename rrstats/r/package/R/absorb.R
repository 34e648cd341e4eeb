# Absorbed factors travel in the model frame as "(absorb1)" and so on, and reach Python as numbers.

absorbed_calls <- function(terms) {
  if (!length(terms)) return(NULL)
  parts <- function(term) if (is_call_to(term, ":")) c(parts(term[[2]]), parts(term[[3]])) else list(term)
  calls <- lapply(terms, function(term) {
    if (is_call_to(term, ":")) as.call(c(quote(base::interaction), parts(term), drop = TRUE, sep = ":")) else term
  })
  structure(calls, names = paste0("absorb", seq_along(calls)), labels = vapply(terms, deparse1, ""))
}

absorbed_columns <- function(calls, frame) {
  stats::setNames(as.list(frame[sprintf("(%s)", names(calls))]), attr(calls, "labels"))
}

absorbed_levels <- function(calls, frame) {
  Map(function(values, name) {
    if (is.double(values) && !is.object(values) && any(values %% 1 != 0)) {
      fail("The absorbed factor '", name, "' has fractions, so it looks like a measurement. Put that in Condition().")
    }
    unique(as.character(values))
  }, absorbed_columns(calls, frame), attr(calls, "labels"))
}

# Levels are numbered as they first appear, which is Python's order too.
absorbed_codes <- function(calls, levels, frame) {
  if (is.null(calls)) return(NULL)
  codes <- Map(function(values, known, name) {
    found <- match(as.character(values), known)
    unseen <- values[is.na(found) & !is.na(values)]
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
