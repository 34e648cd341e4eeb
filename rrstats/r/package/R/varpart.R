varpart <- function(Y, ..., data = NULL, weights = NULL, metric = "identity", groups = NULL, permutations = 999) {
  # Scripts that mean vegan's function must not depend on the order in which packages are attached.
  call <- sys.call()
  if (identical(call[[1]], quote(varpart)) && "package:vegan" %in% search() && missing(groups)) {
    call[[1]] <- quote(vegan::varpart)
    return(eval.parent(call))
  }
  sets <- list(...)
  names <- if (is.null(names(sets))) character(length(sets)) else names(sets)
  names <- ifelse(nzchar(names), names, paste0("X", seq_along(sets)))
  if (length(sets) < 2 || anyDuplicated(names)) fail("varpart() takes two to four sets of predictors, with different names.")
  sets <- stats::setNames(Map(set_matrix, sets, names, list(data)), names)
  Y <- as.matrix(Y)
  if (!is.numeric(Y) || anyNA(Y)) fail("Y must hold numbers, and no missing values.")
  for (name in names) {
    if (nrow(sets[[name]]) != nrow(Y)) fail("The set ", name, " has ", nrow(sets[[name]]), " rows, but Y has ", nrow(Y), ".")
    labels <- without_null(stats::setNames(list(row_labels(Y), attr(sets[[name]], "labels")), c("Y", name)))
    if (length(labels) == 2) refuse_other_order(labels)
  }
  arguments <- list(endog = as_rows(Y), sets = lapply(sets, as_rows), weights = as_rows(weights), metric = metric)
  groups <- group_labels(eval(substitute(groups), data, parent.frame()), data, nrow(Y))
  if (!missing(permutations) && (is.null(groups) || !is_count(permutations))) fail("permutations must be a number, and needs groups =.")
  if (!is.null(groups)) arguments <- c(arguments, list(groups = as_rows(as_codes(groups)), n_permutations = permutations, rng = next_seed()))
  table <- as_frame(call_python(list(member = "varpart", arguments = without_null(arguments))))
  stats::setNames(table, c("fraction", "sets", "df", "r.squared", "adj.r.squared", if (!is.null(groups)) "p.value"))
}

set_matrix <- function(set, name, data) {
  if (!inherits(set, "formula")) {
    if (NROW(set) < 2) fail("The set ", name, " must be a formula such as ~ a + b, or a table of predictors.")
    data <- if (is.matrix(set) || is.data.frame(set)) as.data.frame(set) else data.frame(x = set)
    set <- ~.
  }
  terms <- stats::terms(set, specials = "Condition", data = data)
  if (attr(terms, "response") || !attr(terms, "intercept") || length(c(attr(terms, "offset"), attr(terms, "specials")$Condition))) {
    fail("The set ", name, " may only list predictors, as in ~ a + b. To adjust for some variables, make them a set of their own.")
  }
  design <- stats::model.matrix(terms, stats::model.frame(terms, data, na.action = stats::na.pass))[, -1, drop = FALSE]
  if (anyNA(design)) fail("The set ", name, " has missing values. Leave those rows out of Y and of every set.")
  structure(design, labels = if (is.data.frame(data)) row_labels(data))
}
