rrstats <- function(formula, data, subset, weights, na.action, rank = NULL, criterion = NULL,
                    df_method = NULL, min_rank = NULL, max_rank = NULL, scale = NULL,
                    max_df_fraction = NULL, metric = "identity", penalty = NULL, alpha = NULL,
                    gamma = NULL, folds = NULL, groups, rule = NULL, contrasts = NULL,
                    standardize = NULL, adaptive = NULL, l1_ratio = NULL, robust = FALSE,
                    trim = NULL, family = NULL, trials, auto = FALSE, max_selected = NULL,
                    relax = NULL, sets = NULL, ranks = NULL) {
  call <- match.call()
  if (is.logical(scale)) {
    fail(
      "scale is the error variance for Cp. For responses of unit variance, as by vegan's scale = TRUE, ",
      "use metric = \"standardize\"; without it they are not scaled."
    )
  }
  if (!check_flag(robust, "robust") && !is.null(trim)) fail("trim needs robust = TRUE.")
  check_sets(sets, ranks)
  family <- read_family(family)
  if (is.null(family) && !missing(trials)) fail("trials needs family = binomial.")
  if (!is.null(family) && !identical(metric, "identity")) fail("metric does not apply with family =.")
  data <- if (!missing(data)) data
  model <- model_terms(formula, data, family)
  if (!is.null(family) && length(model$absorbed)) fail("With family =, the levels' effects cannot be projected out. Use Condition() for Absorb().")
  refuse_misaligned(c(model$variables, unname(model$absorbed), call$weights, call$trials), data, environment(formula))
  n_rows <- NROW(eval(model$variables[[1]], data, environment(formula)))

  frame_call <- call[c(1, match(c("subset", "weights", "na.action", "trials"), names(call), 0))]
  frame_call[[1]] <- quote(stats::model.frame)
  frame_call$formula <- model$terms
  frame_call$data <- data
  frame_call$position <- seq_len(n_rows)
  if (!missing(trials) && length(given <- eval(call$trials, data, environment(formula))) == 1) frame_call$trials <- rep(given, n_rows)
  if (!missing(groups)) frame_call$groups <- group_labels(eval(call$groups, data, environment(formula)), data, n_rows)
  if (length(folds) > 1) frame_call$folds <- folds
  if (!is.null(family) && missing(na.action)) frame_call$na.action <- omit_rows_but_keep_cells
  for (name in names(model$absorbed)) frame_call[[name]] <- model$absorbed[[name]]
  frame_call$drop.unused.levels <- TRUE
  frame <- eval(frame_call, parent.frame())
  warn_of_lags(model, frame, data, environment(formula))
  terms <- attr(frame, "terms")
  design <- without_intercept(stats::model.matrix(terms, frame, contrasts), model$absorbed)
  levels <- if (length(model$absorbed)) absorbed_levels(model$absorbed, frame)
  groups <- frame[["(groups)"]]
  cross_validates <- !is.null(folds) || !is.null(rule) || (isTRUE(auto) && !is.null(groups))

  matrices <- c(
    if (is.null(family)) list(endog = response_matrix(frame) - frame_offset(frame)) else family_matrices(frame, family),
    split_design(design, model$n_controls),
    list(weights = stats::model.weights(frame), absorb = absorbed_codes(model$absorbed, levels, frame), groups = as_codes(groups))
  )
  term_of_column <- attr(design, "assign")
  fit <- call_python(list(
    matrices = c(
      lapply(without_null(matrices), as_rows),
      list(intercept = attr(terms, "intercept") == 1),
      if (is.null(family)) list(metric = metric)
    ),
    family = family_by_response(family, matrices$endog, model$factor_responses),
    row.names = attr(frame, "row.names"),
    terms = describe_terms(frame, term_of_column[term_of_column > model$n_controls]),
    fit = without_null(c(mget(plain_options), list(
      auto = if (check_flag(auto, "auto")) TRUE, robust = if (robust) TRUE,
      folds = if (length(folds) > 1) as_codes(frame[["(folds)"]]) else folds,
      sets = if (isTRUE(sets)) list() else sets, rng = if (cross_validates) next_seed()
    )))
  ))
  if (nrow(fit$coefficients) != ncol(design)) {
    fail("A column of ones repeats the intercept: leave it out of the formula.")
  }

  fit$tidy$term <- rep(rownames(fit$coefficients), ncol(fit$coefficients))
  fit$absorbed.levels <- levels
  fit[["absorbed"]] <- model$absorbed
  for (at in seq_along(levels)) rownames(fit$absorbed.effects[[at]]) <- levels[[at]]
  predicted <- design %*% fit$coefficients + frame_offset(frame) + absorbed_effects(fit, frame, is_new = FALSE)
  if (is.null(family)) {
    fit$fitted.values <- predicted
    fit$residuals <- response_matrix(frame) - predicted
  } else {
    fit$linear.predictors <- predicted
    fit$fitted.values <- inverse_link(fit, predicted)
    rownames(fit$residuals) <- row.names(frame)
  }
  if (robust) {
    row.names(fit$outlier.table) <- names(fit$distances) <- row.names(frame)
    names(fit$outliers) <- row.names(frame)[fit$outliers]
  }
  fit$weights <- stats::model.weights(frame)
  fit$groups <- groups
  fit$data <- data
  fit$na.action <- attr(frame, "na.action")
  fit$terms <- terms
  fit$xlevels <- stats::.getXlevels(terms, frame)
  fit$contrasts <- attr(design, "contrasts")
  fit$n.controls <- model$n_controls
  fit$n.rows <- n_rows
  fit$rows <- frame[["(position)"]]
  frame[["(position)"]] <- NULL
  fit$model <- frame
  fit$formula <- model$formula
  fit$call <- call
  fit
}

# The arguments that go to Python as they are: those that default to NULL, but for these.
plain_options <- setdiff(names(Filter(is.null, formals(rrstats))), c("contrasts", "family", "folds", "sets"))
