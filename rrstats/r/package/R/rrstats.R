rrstats <- function(formula, data, subset, weights, na.action, rank = NULL, criterion = NULL,
                    df_method = NULL, min_rank = NULL, max_rank = NULL, scale = NULL,
                    max_df_fraction = NULL, metric = "identity", penalty = NULL, alpha = NULL,
                    gamma = NULL, folds = NULL, groups, rule = NULL, contrasts = NULL) {
  call <- match.call()
  data <- if (!missing(data)) data
  model <- model_terms(formula, data)

  frame_call <- call[c(1, match(c("subset", "weights", "na.action", "groups"), names(call), 0))]
  frame_call[[1]] <- quote(stats::model.frame)
  frame_call$formula <- model$terms
  frame_call$data <- data
  if (length(folds) > 1) frame_call$folds <- folds
  frame_call$drop.unused.levels <- TRUE
  frame <- eval(frame_call, parent.frame())
  terms <- attr(frame, "terms")

  response <- response_matrix(frame)
  design <- stats::model.matrix(terms, frame, contrasts)
  term_of_column <- attr(design, "assign")
  offset <- frame_offset(frame)
  groups <- frame[["(groups)"]]
  cross_validates <- !(is.null(folds) && is.null(groups) && is.null(rule))

  fit <- call_python(list(
    model = without_null(list(
      endog = as_rows(response - offset),
      exog = as_rows(design[, term_of_column > model$n_controls, drop = FALSE]),
      controls = as_rows(design[, term_of_column %in% seq_len(model$n_controls), drop = FALSE]),
      weights = as_rows(stats::model.weights(frame)),
      intercept = attr(terms, "intercept") == 1,
      metric = metric
    )),
    fit = without_null(list(
      rank = rank, criterion = criterion, df_method = df_method, min_rank = min_rank,
      max_rank = max_rank, scale = scale, max_df_fraction = max_df_fraction, penalty = penalty,
      alpha = alpha, gamma = gamma, rule = rule, groups = as_codes(groups),
      folds = if (length(folds) > 1) as_codes(frame[["(folds)"]]) else folds,
      rng = if (cross_validates) sample.int(.Machine$integer.max, 1)
    ))
  ))
  if (nrow(fit$coefficients) != ncol(design)) {
    stop("A column of ones repeats the intercept: leave it out of the formula.", call. = FALSE)
  }

  fit$tidy$term <- rep(rownames(fit$coefficients), ncol(response))
  fit$fitted.values <- design %*% fit$coefficients + offset
  fit$residuals <- response - fit$fitted.values
  fit$weights <- stats::model.weights(frame)
  fit$na.action <- attr(frame, "na.action")
  fit$terms <- terms
  fit$xlevels <- stats::.getXlevels(terms, frame)
  fit$contrasts <- attr(design, "contrasts")
  fit$formula <- formula
  fit$call <- call
  fit
}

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

frame_offset <- function(frame) {
  offset <- stats::model.offset(frame)
  if (is.null(offset)) 0 else drop(offset)
}

as_codes <- function(labels) if (!is.null(labels)) as.integer(factor(labels))
