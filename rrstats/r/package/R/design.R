# Python sees only columns, so it is told the term of each, and which a group penalty keeps together.
describe_terms <- function(frame, term_of_column) {
  terms <- attr(frame, "terms")
  used <- lapply(seq_along(labels(terms)), function(at) which(attr(terms, "factors")[, at] > 0))
  names(used) <- labels(terms)
  kinds <- unlist(Map(variable_kind, frame[seq_along(variables_of(terms))], variables_of(terms)))
  apart <- vapply(used, function(at) any(kinds[at] == "many") && !any(kinds[at] == "coded"), NA)
  list(
    labels = names(used)[term_of_column],
    variables = lapply(used[lengths(used) > 1], names),
    groups = cumsum(!duplicated(term_of_column) | unname(apart)[term_of_column]) - 1L
  )
}

# A factor's or a basis' single columns mean nothing alone, whereas a plain matrix holds many predictors.
variable_kind <- function(value, expression) {
  called <- setdiff(all.names(expression), all.vars(expression))
  is_basis <- any(called %in% c("poly", "polym", "bs", "ns")) ||
    (is.matrix(value) && length(setdiff(class(value), c("AsIs", "matrix", "array"))))
  if (is_basis || !is.numeric(unclass(value)) || is.factor(value)) "coded" else if (NCOL(value) > 1) "many" else "one"
}

# For each factor among the predictors, one row of each level, counted from 0.
level_rows <- function(fit) {
  frame <- stats::model.frame(fit)
  names(frame)[seq_along(variables_of(fit$terms))] <- rownames(attr(fit$terms, "factors"))
  factors <- Filter(function(value) is.factor(value) || is.character(value), frame[intersect(labels(fit$terms), names(frame))])
  lapply(factors, function(value) {
    levels <- levels(factor(value))
    stats::setNames(match(levels, value) - 1L, levels)
  })
}

# A model matrix as Python takes it. The intercept is Python's own.
split_design <- function(design, n_controls) {
  term <- attr(design, "assign")
  list(
    exog = design[, term > n_controls, drop = FALSE],
    controls = design[, term %in% seq_len(n_controls), drop = FALSE]
  )
}

new_frame <- function(fit, newdata, na.action = stats::na.pass) {
  terms <- stats::delete.response(element(fit, "terms"))
  call <- quote(stats::model.frame(terms, newdata, na.action = na.action))
  frame <- with_fitted_levels(eval(as.call(c(as.list(call), fit[["absorbed"]]))), fit$xlevels)
  stats::.checkMFClasses(attr(terms, "dataClasses"), frame)
  frame
}

# As model.frame() does with xlev, which would not find factor(5e5) among the levels of factor(500000L).
with_fitted_levels <- function(frame, xlevels) {
  for (name in names(xlevels)) {
    values <- frame[[name]]
    if (!is.factor(values) && !is.character(values)) next
    found <- match_labels(as.character(values), xlevels[[name]])
    unseen <- unique(values[is.na(found) & !is.na(values)])
    if (length(unseen)) fail("The factor ", name, " has new levels: ", toString(unseen, 80), ".")
    frame[[name]] <- structure(found, levels = xlevels[[name]], class = c(if (is.ordered(values)) "ordered", "factor"))
  }
  frame
}

design_of <- function(fit, frame) {
  without_intercept(stats::model.matrix(attr(frame, "terms"), frame, fit$contrasts), fit[["absorbed"]])
}

# The arguments by which Python takes new rows.
new_rows <- function(fit, frame) {
  parts <- lapply(split_design(design_of(fit, frame), element(fit, "n.controls")), as_rows)
  absorb <- as_rows(absorbed_codes(fit[["absorbed"]], fit$absorbed.levels, frame))
  list(new = parts$exog, controls = if (ncol(parts$controls)) parts$controls, absorb = absorb)
}

# The responses of a test table, as those of the fit were sent.
observed_rows <- function(fit, newdata) {
  frame <- stats::model.frame(fit$terms, newdata, na.action = stats::na.pass)
  if ("multinomial" %in% fit[["family"]]) return(as_rows(factor(frame[[1]])))
  as_rows(response_matrix(frame) - if (is_generalized(fit)) 0 else frame_offset(frame))
}

frame_offset <- function(frame) {
  offset <- stats::model.offset(frame)
  if (is.null(offset)) 0 else drop(offset)
}

offset_rows <- function(frame) as_rows(unname(stats::model.offset(frame)))

response_matrix <- function(frame) {
  response <- as.matrix(frame[[1]])
  names <- colnames(response)
  if (is.null(names)) names <- rep("", ncol(response))
  fallback <- if (ncol(response) == 1) names(frame)[1] else paste0("y", seq_along(names))
  matrix(
    as.double(response), nrow(response), ncol(response),
    dimnames = list(row.names(frame), ifelse(nzchar(names), names, fallback))
  )
}

as_codes <- function(labels) {
  if (!is.null(labels)) match(as_labels(labels), unique(as_labels(sort(unique(labels)))))
}

# The fitted rows' share of a vector that has an entry for each row of the data, or of the fit.
of_fitted_rows <- function(fit, values, name) {
  if (is.null(values)) return(NULL)
  rows <- element(fit, "rows")
  if (!is.atomic(values) || !length(values) %in% c(fit$n.rows, length(rows))) {
    fail(name, " must be a vector with an entry for each of the data's ", fit$n.rows, " rows, such as data$site.")
  }
  if (length(values) == fit$n.rows) values <- values[rows]
  if (anyNA(values)) fail(name, " has missing values.")
  values
}

# model.frame() pairs rows by position, so row names that say otherwise are a mistake.
refuse_misaligned <- function(expressions, data, environment) {
  tables <- list()
  if (is.data.frame(data)) {
    inside <- vapply(expressions, function(one) all(all.vars(one) %in% names(data)), NA)
    if (any(inside)) tables$data <- data
    expressions <- expressions[!inside]
  }
  for (one in expressions) tables[[deparse1(one)]] <- suppressWarnings(eval(one, data, environment))
  labelled <- without_null(lapply(tables, row_labels))
  # Each distinct labelling is checked against all others, since two may have no name in common.
  labelled <- labelled[!duplicated(labelled)]
  for (second in seq_along(labelled)) {
    for (first in seq_len(second - 1)) refuse_other_order(labelled[c(first, second)])
  }
}

# Automatic row names, and a vector's names, are weak: they may be there by accident.
row_labels <- function(value) {
  is_vector <- is.null(dim(value))
  labels <- if (is_vector) names(value) else rownames(value)
  if (is.null(labels) || anyDuplicated(labels)) return(NULL)
  list(labels = labels, weak = is_vector || (is.data.frame(value) && .row_names_info(value) < 0))
}

refuse_other_order <- function(pair) {
  ours <- pair[[1]]$labels
  theirs <- pair[[2]]$labels
  found <- match(ours, theirs)
  at <- which(found != seq_along(found))[1]
  if (is.na(at) || length(ours) != length(theirs) || (anyNA(found) && (pair[[1]]$weak || pair[[2]]$weak))) return()
  fail(
    "Row ", at, " is '", ours[at], "' in ", names(pair)[1], " but '", theirs[at], "' in ", names(pair)[2],
    ": their row names are in different orders. Reorder one by the other's row names, or remove them to pair the rows by position."
  )
}
