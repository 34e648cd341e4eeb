# Methods for car. Its default ones would take the pooled df.residual.

linearHypothesis.rrstats <- function(model, hypothesis.matrix, rhs = NULL, test = NULL, response = NULL, vcov. = NULL, ...) {
  known <- linear_functions(model, response, vcov., "linearHypothesis()")
  is_by_term <- length(known$at) == 1 || !names_responses(model, hypothesis.matrix)
  is_lm <- !is_generalized(model) && known$full.rank && !known$robust && !ncol(known$unknown) && is.null(vcov.)
  if (is_lm && is_by_term) {
    arguments <- c(list(as_lm(model, known$at), hypothesis.matrix), without_null(list(rhs = rhs, test = test)), list(...))
    return(do.call(car::linearHypothesis, arguments))
  }
  refuse_extras(...)
  if (is_by_term && length(known$at) > 1) {
    fail(
      "A test on all responses at once needs least squares at full rank, with plain errors and no aliasing. ",
      "Name one response =, or test each term with anova(fit, by = \"margin\")."
    )
  }
  names <- if (is_by_term) rownames(coef(model)) else coefficient_names(model)
  if (is.character(hypothesis.matrix)) {
    equations <- rbind(car::makeHypothesis(names, hypothesis.matrix, rhs))
    rhs <- equations[, ncol(equations)]
    hypothesis.matrix <- equations[, -ncol(equations), drop = FALSE]
  }
  hypothesis.matrix <- rbind(hypothesis.matrix)
  df <- df_of_hypothesis(hypothesis.matrix, known, nrow(coef(model)))
  if (is.null(test)) test <- if (is.finite(df)) "F" else "Chisq"
  car::linearHypothesis(
    list(coefficients = stats::setNames(known$estimates, names), df.residual = df, formula = model$formula),
    hypothesis.matrix, rhs = rhs, test = test, vcov. = known$covariance, suppress.vcov.msg = TRUE
  )
}

# Whether the hypothesis is in the names of vcov(), such as "mpg:hp".
names_responses <- function(fit, hypothesis) {
  if (!is.character(hypothesis)) return(ncol(rbind(hypothesis)) == length(coef(fit)))
  any(vapply(coefficient_names(fit), function(name) any(grepl(name, hypothesis, fixed = TRUE)), NA))
}

as_lm <- function(fit, at) {
  design <- stats::model.matrix(fit)
  response <- (response_matrix(fit$model) - frame_offset(fit$model))[, at]
  weights <- as.vector(fitted_weights(fit))
  found <- if (is.null(weights)) stats::lm.fit(design, response) else stats::lm.wfit(design, response, weights)
  structure(c(found, list(terms = fit$terms, x = design)), class = c(if (length(at) > 1) "mlm", "lm"))
}

# Or an error, where Wald's test would not have the distribution that car gives it.
df_of_hypothesis <- function(equations, known, n_terms) {
  if (ncol(equations) != length(known$estimates)) fail("The hypothesis must have a column for each of the ", n_terms, " terms.")
  if (any(rowSums((equations %*% known$unknown)^2) > 1e-8 * rowSums(equations^2))) {
    fail("The hypothesis involves coefficients that have no standard error, as aliased ones have none.")
  }
  involved <- unique((col(equations)[equations != 0] - 1) %/% n_terms)
  if (nrow(equations) > 1 && length(involved) > 1) {
    fail("Several equations must concern one response. To test a term on all responses, use anova(fit, by = \"margin\").")
  }
  if (nrow(equations) > 1 && !known$full.rank) {
    fail(
      "Below full rank some equations may follow from others, which car would count. Use update(fit, rank = \"full\"), ",
      "or rrstats_get(fit, \"wald_test\", r_matrix = )."
    )
  }
  df <- min(apply(equations, 1, df_of_function, known))
  covariance <- equations %*% known$covariance %*% t(equations)
  if (df == 0 || any(diag(covariance) <= 0) || min(eigen(stats::cov2cor(covariance), TRUE, TRUE)$values) < 1e-12) {
    fail("There is too little variation to test this: equations repeat each other, the rank fixes them, or there are too few clusters.")
  }
  df
}

Anova.rrstats <- function(mod, ...) {
  fail("Use anova(fit, by = \"margin\") for each term given the others, or car::linearHypothesis() for a hypothesis of your own.")
}
