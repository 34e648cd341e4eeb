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
    fail("On the left of the formula, put arithmetic inside I().")
  } else if (length(parts) == 1) {
    return(left)
  }
  if (is.null(names(parts))) names(parts) <- rep("", length(parts))
  unnamed <- names(parts) == ""
  names(parts)[unnamed] <- vapply(parts[unnamed], deparse1, "")
  as.call(c(quote(cbind), parts))
}

join_calls <- function(operator, parts) Reduce(function(a, b) call(operator, a, b), parts)

variables_of <- function(terms) as.list(attr(terms, "variables"))[-1]

# Terms stay calls, since their labels lose parentheses: wt:(hp > 120) reads "wt:hp > 120".
term_calls <- function(terms) {
  factors <- attr(terms, "factors")
  lapply(seq_along(labels(terms)), function(at) join_calls(":", variables_of(terms)[factors[, at] > 0]))
}

control_calls <- function(condition) {
  terms <- stats::terms(stats::as.formula(call("~", join_calls("+", as.list(condition)[-1]))))
  if (length(attr(terms, "offset")) || attr(terms, "intercept") == 0) {
    fail("Put offset() and - 1 outside ", deparse1(condition[[1]]), "().")
  }
  term_calls(terms)
}

# The terms with the controls first, and the number of those.
model_terms <- function(formula, data, family = NULL) {
  if (!inherits(formula, "formula") || length(formula) != 3) {
    fail("formula must have two sides, as in cbind(y1, y2) ~ x.")
  }
  left <- formula[[2]]
  response <- formula[[2]] <- response_call(left)
  whole <- stats::terms(formula, data = data)
  terms <- term_calls(whole)
  is_absorbed <- vapply(terms, is_call_to, NA, "Absorb")
  absorbed <- do.call(c, lapply(terms[is_absorbed], control_calls))
  terms <- terms[!is_absorbed]
  if ("." %in% all.vars(formula[[3]])) terms <- terms[!vapply(terms, deparse1, "") %in% unlist(lapply(absorbed, all.vars))]
  is_control <- vapply(terms, is_call_to, NA, "Condition")
  for (name in intersect(c("Condition", "Absorb"), unlist(lapply(terms[!is_control], all.names)))) {
    fail(name, "() must be added to the formula as a term of its own.")
  }
  controls <- do.call(c, lapply(terms[is_control], control_calls))
  right <- c(if (length(absorbed)) 1 else attr(whole, "intercept"), controls, terms[!is_control], variables_of(whole)[attr(whole, "offset")])
  coded <- coded_response(response, data, environment(formula), family)
  ordered <- call("~", numeric_response(coded$call, data, environment(formula), family), join_calls("+", right))
  result <- stats::terms(stats::as.formula(ordered, environment(formula)), keep.order = TRUE)
  for (variable in c(variables_of(result)[-1], absorbed)) refuse_random_effect(variable, data, environment(formula))
  refuse_overlap(response, terms)
  n_controls <- length(labels(stats::terms(stats::as.formula(call("~", join_calls("+", c(1, controls)))))))
  # update() needs the dot written out.
  formula[[2]] <- left
  if ("." %in% all.vars(formula[[3]])) formula[[3]] <- whole[[3]]
  list(
    terms = result, n_controls = n_controls, formula = formula, factor_responses = coded$factors,
    absorbed = absorbed_calls(absorbed),
    variables = c(response_parts(response), variables_of(result)[-1])
  )
}

# R would read the bar as "or", which makes sense only between two conditions.
refuse_random_effect <- function(variable, data, environment) {
  if (!is_call_to(variable, c("|", "||"))) return()
  is_condition <- function(side) {
    value <- tryCatch(suppressWarnings(eval(side, data, environment)), error = function(error) NULL)
    length(value) > 1 && !is.factor(value) && all(value %in% c(0, 1, NA))
  }
  if (is_call_to(variable, "|") && is_condition(variable[[2]]) && is_condition(variable[[3]])) return()
  group <- if (is.name(variable[[3]])) deparse(variable[[3]], backtick = TRUE) else "g"
  fail(
    "Random effects such as (", deparse1(variable), ") are not supported. Leave that out and give groups = ", group,
    ", which errors, tests and folds then respect. To give each group its own intercept as well, add Absorb(", group,
    ") to the formula, or with a family Condition(factor(", group, "))."
  )
}

response_parts <- function(response) {
  if (is_call_to(response, "cbind")) as.list(response)[-1] else list(response)
}

# I(y - baseline) ~ baseline is a fair model, so only responses of one variable count.
refuse_overlap <- function(response, terms) {
  sources <- lapply(response_parts(response), function(part) if (!any(c("$", "[", "[[") %in% all.names(part))) all.vars(part))
  shared <- intersect(unlist(sources[lengths(sources) == 1]), unlist(lapply(terms, all.vars)))
  if (length(shared)) {
    fail("'", shared[1], "' cannot be both a response and a predictor.")
  }
}

# cbind() would silently turn a factor into its codes, and model.frame() takes no data frame.
numeric_response <- function(response, data, environment, family) {
  if (is_multinomial(family)) return(response)
  has_frame <- FALSE
  for (part in response_parts(response)) {
    value <- eval(part, data, environment)
    if (inherits(value, "dist")) {
      fail("The response '", deparse1(part), "' holds distances. Fit their principal coordinates, from cmdscale() with k = nrow(data) - 1.")
    }
    has_frame <- has_frame || is.data.frame(value)
    if (is.factor(value) || !mode(as.matrix(value)) %in% c("numeric", "logical")) {
      fail("The response '", deparse1(part), "' must be numeric. For classes, give family =.")
    }
  }
  if (has_frame) call("as.matrix", response) else response
}
