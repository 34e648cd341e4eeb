links <- c(
  gaussian = "identity", binomial = "logit", poisson = "log", negativebinomial = "log", multinomial = "logit",
  ordinal = "logit", gamma = "log", tweedie = "log"
)

is_generalized <- function(fit) !is.null(fit[["family"]])

is_multinomial <- function(family) "multinomial" %in% family$name

# A name, a fixed dispersion and a fixed power for each entry of a list, or for all responses.
read_family <- function(family) {
  if (is.null(family)) return(NULL)
  if (is.function(family) || inherits(family, "family")) family <- list(family)
  if (!is.vector(family) || !length(family)) one_family(family)
  found <- lapply(family, one_family)
  numbers <- function(name) vapply(found, `[[`, 0, name)
  list(name = vapply(found, `[[`, "", "name"), alpha = numbers("alpha"), power = numbers("power"), responses = names(family))
}

one_family <- function(family) {
  if (is.function(family)) {
    family <- tryCatch(family(), error = function(error) {
      fail("family cannot be built: ", conditionMessage(error), ". To estimate theta, use \"negativebinomial\".")
    })
  }
  is_object <- inherits(family, "family")
  given <- if (is_object) family$family else if (is.character(family)) family else class(family)[1]
  name <- gsub("[ ._-]|\\(.*", "", tolower(given))
  if (length(name) != 1 || !name %in% names(links)) {
    fail(
      "family must be one of ", toString(dQuote(names(links), FALSE)), ", R's family of that name, ",
      "or a list of them by response, not ", deparse1(given), "."
    )
  }
  # statmod::tweedie() calls the log link mu^0.
  if (is_object && sub("^mu\\^0$", "log", family$link) != links[[name]]) {
    fail(
      "The link \"", family$link, "\" is not available: ", name, " has the ", links[[name]], " link. ",
      "For that, give family = \"", name, "\"."
    )
  }
  has_power <- is_object && name == "tweedie" && !inherits(family, "extended.family") # mgcv::tw() estimates it
  # MASS::negative.binomial() rounds theta in its name. The variance at 1 is 1 + 1 / theta.
  list(
    name = name, alpha = if (is_object && name == "negativebinomial") family$variance(1) - 1 else NA_real_,
    power = if (has_power) round(log2(family$variance(2)), 12) else NA_real_
  )
}

family_by_response <- function(family, response, factor_responses) {
  if (is.null(family)) return(NULL)
  if (is_multinomial(family)) return(list(name = "multinomial", alpha = NA_real_))
  responses <- colnames(response)
  at <- if (is.null(family$responses)) seq_along(family$name) else match(responses, family$responses)
  if (length(at) == 1 && is.null(family$responses)) {
    at <- rep(1, length(responses))
  } else if (anyNA(at) || length(family$name) != length(responses)) {
    fail("A list of families must have one for each response, by name or in order: ", toString(responses, 80), ".")
  }
  wrong <- intersect(names(factor_responses), responses[!family$name[at] %in% c("binomial", "ordinal")])
  if (length(wrong)) fail("The response '", wrong[1], "' is a factor, so its family must be binomial, \"ordinal\" or \"multinomial\".")
  levels <- if (length(factor_responses)) stats::setNames(factor_responses, match(names(factor_responses), responses) - 1L)
  power <- if (!all(is.na(family$power))) unname(family$power[at])
  without_null(list(name = unname(family$name[at]), alpha = unname(family$alpha[at]), power = power, levels = levels))
}

# A data frame with factors is taken apart, since each has levels of its own.
frame_columns <- function(part, name, data, environment) {
  value <- eval(part, data, environment)
  if (!is.data.frame(value) || !any(vapply(value, is.factor, NA))) return(stats::setNames(list(part), name))
  sapply(names(value), function(column) call("[[", part, column), simplify = FALSE)
}

# cbind() would turn a factor into the codes 1 and 2. As in glm(), the first level is the failure.
coded_response <- function(response, data, environment, family) {
  if (is.null(family) || is_multinomial(family)) return(list(call = response))
  parts <- response_parts(response)
  if (is.null(names(parts))) names(parts) <- deparse1(response)
  parts <- do.call(c, unname(Map(frame_columns, parts, names(parts), MoreArgs = list(data, environment))))
  factors <- list()
  column <- 0
  for (at in seq_along(parts)) {
    value <- eval(parts[[at]], data, environment)
    column <- column + NCOL(value)
    if (!is.factor(value) && !is.character(value)) next
    own <- if (is.null(family$responses)) min(column, length(family$name)) else match(names(parts)[at], family$responses)
    if (family$name[own] %in% "ordinal") {
      if (!is.ordered(value)) {
        fail("The levels of the ordinal response '", names(parts)[at], "' have no stated order. Give them from lowest to highest, by ordered(y, levels =).")
      }
      parts[[at]] <- call("-", call("match", parts[[at]], levels(value)), 1)
      factors[[names(parts)[at]]] <- levels(value)
      next
    }
    levels <- levels(if (nlevels(value) == 2) value else factor(value))
    if (length(levels) != 2) {
      fail("The binary response '", names(parts)[at], "' has ", length(levels), " levels. For ordered classes use family = \"ordinal\", and for others fit it alone, with family = \"multinomial\".")
    }
    parts[[at]] <- call("==", parts[[at]], levels[2])
    factors[[names(parts)[at]]] <- levels
  }
  list(call = if (length(factors)) as.call(c(quote(cbind), parts)) else response, factors = factors)
}

family_matrices <- function(frame, family) {
  if (is_multinomial(family) && (NCOL(frame[[1]]) > 1 || length(family$name) > 1)) {
    fail("family = \"multinomial\" takes one response, which holds the class of each row.")
  }
  list(
    endog = if (is_multinomial(family)) factor(frame[[1]]) else response_matrix(frame),
    offset = unname(drop(stats::model.offset(frame))),
    trials = unname(frame[["(trials)"]])
  )
}

# Under a likelihood, a gap in a response costs only that cell.
omit_rows_but_keep_cells <- function(frame) {
  marked <- frame
  marked[[1]] <- ifelse(rowSums(!is.na(as.matrix(frame[[1]]))) > 0, 0, NA)
  omitted <- attr(match.fun(getOption("na.action", stats::na.omit))(marked), "na.action")
  if (length(omitted)) structure(frame[-omitted, , drop = FALSE], na.action = omitted) else frame
}

inverse_link <- function(fit, eta, slopes = FALSE) {
  if (fit$family[1] == "multinomial") {
    eta <- cbind(rep(0, nrow(eta)), eta)
    odds <- exp(eta - apply(eta, 1, max))
    return(structure(odds / rowSums(odds), dimnames = list(rownames(eta), colnames(fit$residuals))))
  }
  inverses <- list(identity = identity, logit = stats::plogis, log = exp)
  if (slopes) inverses <- list(identity = function(eta) 1, logit = stats::dlogis, log = exp)
  ordinal <- cumsum(fit$family == "ordinal")
  for (at in seq_len(ncol(eta))) {
    inverse <- inverses[[links[[fit$family[at]]]]]
    if (fit$family[at] == "ordinal") {
      own <- fit$ordinal[[ordinal[at]]]
      passing <- matrix(inverse(outer(eta[, at], own$cuts, "-")), nrow(eta))
      eta[, at] <- passing %*% diff(own$values) + if (slopes) 0 else own$values[1]
    } else {
      eta[, at] <- inverse(eta[, at])
    }
  }
  eta
}

# For each ordinal response, the chance of each level, or the likeliest.
level_predictions <- function(fit, eta, type) {
  found <- Map(function(own, at) {
    below <- cbind(0 * eta[, at], matrix(stats::plogis(-outer(eta[, at], own$cuts, "-")), nrow(eta)), 1)
    chances <- matrix(0 * eta[, at], nrow(eta), length(own$levels), dimnames = list(rownames(eta), own$levels))
    chances[, own$seen] <- below[, -1] - below[, -ncol(below)]
    if (type == "class") ordered(own$levels[max.col(chances, "first")], own$levels) else chances
  }, fit$ordinal, which(fit$family == "ordinal"))
  if (type == "class") data.frame(found, row.names = rownames(eta), check.names = FALSE) else found
}
