is_call_to <- function(expr, names) {
  is.call(expr) && is.name(expr[[1]]) && as.character(expr[[1]]) %in% names
}

summands <- function(expr) {
  if (is_call_to(expr, "(")) {
    summands(expr[[2]])
  } else if (is_call_to(expr, "+") && length(expr) == 3) {
    c(summands(expr[[2]]), summands(expr[[3]]))
  } else {
    list(expr)
  }
}

# As in the Python package, y1 + y2 on the left is two responses and not their sum.
response_call <- function(left) {
  parts <- summands(left)
  if (is_call_to(left, "cbind")) {
    parts <- as.list(left)[-1]
  } else if (any(vapply(parts, is_call_to, NA, c("-", "*", "/", ":", "^")))) {
    stop("On the left of the formula, put arithmetic inside I().", call. = FALSE)
  } else if (length(parts) == 1) {
    return(left)
  }
  if (is.null(names(parts))) names(parts) <- rep("", length(parts))
  unnamed <- names(parts) == ""
  names(parts)[unnamed] <- vapply(parts[unnamed], deparse1, "")
  as.call(c(quote(cbind), parts))
}

# The terms with the controls first, and the number of those.
model_terms <- function(formula, data) {
  if (!inherits(formula, "formula") || length(formula) != 3) {
    stop("formula must have two sides, as in cbind(y1, y2) ~ x.", call. = FALSE)
  }
  response <- formula[[2]] <- response_call(formula[[2]])
  whole <- stats::terms(formula, specials = "Condition", data = data)
  variables <- as.list(attr(whole, "variables"))[-1]
  labels <- attr(whole, "term.labels")
  controls <- character()
  for (position in attr(whole, "specials")$Condition) {
    within <- attr(whole, "factors")[position, ] > 0
    if (any(attr(whole, "order")[within] > 1)) {
      stop("Condition() must be added to the formula as a term of its own.", call. = FALSE)
    }
    if (any(within)) controls <- c(controls, vapply(as.list(variables[[position]])[-1], deparse1, "", backtick = TRUE))
    labels[within] <- NA
  }
  if (length(controls)) controls <- labels(stats::terms(stats::reformulate(controls)))
  offsets <- vapply(variables[attr(whole, "offset")], deparse1, "")
  right <- c("1", controls, labels[!is.na(labels)], offsets)
  ordered <- stats::reformulate(right, response, attr(whole, "intercept") == 1, environment(formula))
  result <- stats::terms(ordered, keep.order = TRUE)
  refuse_overlap(response, result)
  list(terms = result, n_controls = length(controls))
}

response_parts <- function(response) {
  if (is_call_to(response, "cbind")) as.list(response)[-1] else list(response)
}

refuse_overlap <- function(response, terms) {
  plain <- vapply(Filter(is.name, response_parts(response)), as.character, "")
  shared <- intersect(plain, all.vars(stats::delete.response(terms)))
  if (length(shared)) {
    stop("'", shared[1], "' cannot be both a response and a predictor.", call. = FALSE)
  }
}

# cbind() would silently turn a factor into its codes.
refuse_factor_responses <- function(terms, data) {
  for (part in response_parts(terms[[2]])) {
    value <- eval(part, data, environment(terms))
    if (is.factor(value) || is.character(value)) {
      stop("The response '", deparse1(part), "' must be numeric.", call. = FALSE)
    }
  }
}
