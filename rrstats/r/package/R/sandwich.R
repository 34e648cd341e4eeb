# Methods for sandwich. At full rank each response is a regression of its own (Zeileis 2006).

estfun.rrstats <- function(x, ...) {
  scores <- estimating_parts(x)$scores
  design <- stats::model.matrix(x)
  values <- do.call(cbind, lapply(columns_of(scores), `*`, design))
  stats::naresid(x$na.action, structure(values, dimnames = list(rownames(design), coefficient_names(x))))
}

bread.rrstats <- function(x, ...) {
  weights <- estimating_parts(x)$weights
  design <- stats::model.matrix(x)
  names <- coefficient_names(x)
  bread <- matrix(0, length(names), length(names), dimnames = list(names, names))
  for (at in seq_len(ncol(weights))) {
    own <- col(coef(x)) == at
    bread[own, own] <- nrow(design) * chol2inv(qr.R(qr(design * sqrt(weights[, at]), tol = 0)))
  }
  bread
}

# sandwich's default method knows only one response, at full rank.
vcovHC.rrstats <- function(x, type = "HC3", ...) {
  refuse_extras(...)
  stats::vcov(robust_errors(x, check_choice(type, "type", c("HC0", "HC1", "HC2", "HC3"))))
}

# Rows by responses: the working weights, and those times the working residuals.
estimating_parts <- function(fit) {
  instead <- "Use vcov(robust_errors(fit, cluster = ))"
  if (length(fit[["absorbed"]]) || is_categorical(fit)) fail("sandwich does not take absorbed factors or classes. ", instead, ".")
  refuse_without_errors(fit, "sandwich")
  kind <- ask(fit, "regularity")
  if (!kind$full_rank) fail("sandwich's formula does not hold below full rank. ", instead, ", which allows for the rank.")
  if (!kind$determined) fail("sandwich needs every coefficient to be determined, and some are aliased or infinite. ", instead, ".")
  if (is_generalized(fit)) return(lapply(ask(fit, "working"), as_matrix))
  weights <- array(if (is.null(fitted_weights(fit))) 1 else fitted_weights(fit), dim(fit$residuals))
  list(weights = weights, scores = weights * fit$residuals)
}

# For cluster = ~ site, sandwich has expand.model.frame() evaluate the formula, where Condition() is no function.
formula.rrstats <- function(x, ...) {
  if (identical(sys.function(sys.parent()), stats::expand.model.frame)) stats::formula(element(x, "terms")) else NextMethod()
}
