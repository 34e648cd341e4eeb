# Methods for emmeans, and what they share with those for car.

# emmeans evaluates the call's data again, so it is given the rows that the fit kept. As an lm,
# the fit gets whatever this version of emmeans does with weights and offsets.
recover_data.rrstats <- function(object, ...) {
  call <- element(object, "call")
  call$formula <- stats::formula(object$terms)
  call$formula[[2]] <- response_for_emmeans(object)
  call$data <- object[["data"]]
  call$subset <- element(object, "rows")
  like_lm <- list(call = call, terms = object$terms, model = object$model, weights = object[["weights"]])
  emmeans::recover_data(structure(like_lm, class = "lm"), ...)
}

# emmeans guesses a transformation from the left side, and would undo the first response's for all.
response_for_emmeans <- function(fit) {
  left <- fit$terms[[2]]
  if (is_generalized(fit)) return(quote(y))
  if (is_call_to(left, "as.matrix")) left <- left[[2]]
  if (ncol(coef(fit)) == 1) return(left)
  shared <- unique(lapply(response_parts(left), function(part) {
    is_simple <- is_call_to(part, c("log", "log1p", "log2", "log10", "sqrt")) && length(part) == 2
    if (is_simple && all(vapply(response_parts(part[[2]]), is.name, NA))) as.call(c(part[[1]], quote(y))) else quote(y)
  }))
  if (length(shared) == 1) shared[[1]] else quote(y)
}

emm_basis.rrstats <- function(object, trms, xlev, grid, response = NULL, vcov. = NULL, ...) {
  if (is_categorical(object)) {
    fail("emmeans does not take a fit of classes. Use predict(fit, newdata, type = \"response\", interval = \"confidence\").")
  }
  known <- linear_functions(object, response, vcov., "emmeans")
  responses <- colnames(coef(object))[known$at]
  misc <- list(postGridHook = sigma_hook(sigma(object), if (length(responses) == 1) residual_sd(object)[known$at] else NA_real_))
  if (length(responses) > 1) misc$ylevs <- list(rep.meas = responses)
  if (is_generalized(object)) misc <- c(misc, link_labels(object$family[known$at]))
  if (!known$full.rank) {
    message(
      "These estimates and errors take rank ", object$rank, " as correct, so each response borrows from the others. ",
      "To test differences, use update(fit, rank = \"full\")."
    )
  }
  frame <- stats::model.frame(trms, grid, na.action = stats::na.pass, xlev = xlev)
  if (NCOL(stats::model.offset(frame)) > 1) fail("emmeans takes one offset for all responses. Use predict(fit, newdata).")
  list(
    X = kronecker(diag(length(responses)), design_of(object, frame)),
    bhat = known$estimates, V = known$covariance,
    nbasis = if (ncol(known$unknown)) known$unknown else matrix(NA),
    dffun = df_of_function, dfargs = known[c("df", "covariance")], misc = misc
  )
}

# The coefficients of one response, or of all, with what a test of their linear functions needs.
linear_functions <- function(fit, response, vcov., package) {
  refuse_without_errors(fit, package)
  names <- colnames(coef(fit))
  if (!is.null(response) && !isTRUE(response %in% names)) fail("response must be one of ", toString(dQuote(names, FALSE), 80), ".")
  at <- if (is.null(response)) seq_along(names) else match(response, names)
  found <- ask(fit, "linear_functions", list(response = response))
  estimates <- as.vector(coef(fit)[, at])
  list(
    at = at, full.rank = found$full_rank, robust = found$robust,
    # An infinite intercept is among the unknown directions.
    estimates = replace(estimates, !is.finite(estimates), 0),
    covariance = if (is.null(vcov.)) as_matrix(found$covariance) else given_covariance(fit, vcov., at),
    unknown = as_matrix(found$unknown),
    df = rep(rep_len(fit$df.tests, length(names))[at], each = nrow(coef(fit)))
  )
}

refuse_without_errors <- function(fit, package) {
  if (is.null(element(fit, "tidy")$std.error)) {
    fail(
      package, " needs standard errors, which a shrunken fit, or one without residual df, does not have. ",
      "Use predict() and bootstrap(), or fit without a penalty, with rank = \"full\"."
    )
  }
  if (length(fit[["absorbed"]])) {
    fail(package, " needs a coefficient for every term. In the formula, write Condition(factor(g)) for Absorb(g).")
  }
}

is_categorical <- function(fit) any(fit[["family"]] %in% c("multinomial", "ordinal"))

given_covariance <- function(fit, vcov., at) {
  covariance <- if (is.function(vcov.)) vcov.(fit) else vcov.
  kept <- col(coef(fit)) %in% at
  if (identical(dim(covariance), rep(length(kept), 2))) covariance <- covariance[kept, kept, drop = FALSE]
  if (!identical(dim(covariance), rep(sum(kept), 2)) || !all(is.finite(covariance))) {
    fail("vcov. must be a finite matrix like vcov(fit), or a function that gives one. Or pass robust_errors(fit) as the model.")
  }
  unname(covariance)
}

# The least df of the responses involved. A variance that clusters make zero by construction
# gets 0, and so no interval: emmeans would take NA for the normal distribution.
df_of_function <- function(k, dfargs) {
  used <- k != 0
  if (!any(used)) return(min(dfargs$df))
  k <- k[used]
  covariance <- dfargs$covariance[used, used, drop = FALSE]
  if (sum(k * covariance %*% k) < 1e-14 * sum(k^2 * diag(covariance))) 0 else min(dfargs$df[used])
}

# qdrg() is no generic, and takes df.residual for its intervals, although that pools the responses.
is_within_qdrg <- function() {
  isNamespaceLoaded("emmeans") && any(vapply(lapply(seq_len(sys.nframe()), sys.function), identical, NA, emmeans::qdrg))
}

# emmeans takes sigma(), which pools the responses, for its prediction intervals.
sigma_hook <- function(pooled, own) {
  function(object, ...) if (identical(object@misc$sigma, pooled)) stats::update(object, sigma = own) else object
}

residual_sd <- function(fit) {
  if (is_generalized(fit)) return(rep(NA_real_, ncol(coef(fit))))
  weights <- if (is.null(fitted_weights(fit))) 1 else as.vector(fitted_weights(fit))
  unname(sqrt(colSums(weights * fit$residuals^2) / (fit$df.residual / ncol(coef(fit)))))
}

link_labels <- function(families) {
  link <- unique(links[families])
  if (length(link) > 1) fail("The responses have different links, so take one at a time, as in emmeans(fit, ~ x, response = \"y1\").")
  if (link == "identity") return(NULL)
  list(tran = link, inv.lbl = if (link == "logit") "prob" else if (all(families == "poisson")) "rate" else "response")
}
