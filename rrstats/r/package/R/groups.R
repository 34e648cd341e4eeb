# Labels of rows, and the permutations or flips that respect them.

# Text that is too short to label the rows names columns of the data.
named_columns <- function(given, data, name) {
  if (!is.character(given) || !length(given) %in% 1:2) return(given)
  for (absent in setdiff(given, names(data))) fail(name, " names '", absent, "', which is no column of the data.")
  if (length(given) == 1) data[[given]] else lapply(given, function(one) data[[one]])
}

group_labels <- function(given, data, n_rows) {
  labels <- named_columns(given, data, "groups")
  if (!is.null(labels) && (!is.atomic(labels) || length(labels) != n_rows)) {
    fail("groups must be a column of the data, as in groups = site, or a vector with a label for each of its ", n_rows, " rows.")
  }
  labels
}

# A method's argument `name`: from the fit's data, or else as R would find it, or else beside the formula.
looked_up <- function(fit, name, method = parent.frame(), caller = parent.frame(2)) {
  expression <- do.call(substitute, list(as.name(name), method))
  data <- fit[["data"]]
  as_given <- function(...) get(name, method)
  if (!any(all.vars(expression) %in% names(data)) || any(c("$", "[[") %in% all.names(expression))) {
    found <- tryCatch(as_given(), error = function(error) eval(expression, data, environment(fit[["terms"]])))
    return(named_columns(found, data, name))
  }
  found <- tryCatch(eval(expression, data, caller), error = as_given)
  hidden <- if (is.name(expression)) get0(as.character(expression), caller)
  if (is.atomic(hidden) && length(hidden) == length(found) && !identical(match(hidden, hidden), match(found, found))) {
    warning(
      name, " = ", expression, " is taken from the fit's data, and differs from your variable of that name. ",
      "To use that one, rename it.", call. = FALSE
    )
  }
  found
}

# As in Python, the clusters of robust_errors() come before the model's groups.
groups_of <- function(fit) if (is.null(fit[["clusters"]])) fit[["groups"]] else fit$clusters

has_groups <- function(fit) !is.null(groups_of(fit))

counted_rows <- function(fit) {
  weights <- fitted_weights(fit)
  if (is.null(weights)) seq_along(element(fit, "rows")) else which(weights > 0)
}

is_count <- function(permutations) is.numeric(permutations) && length(permutations) == 1

# Python's options for a test.
permuting <- function(fit, permutations, strata = NULL) {
  if (is_count(permutations)) {
    return(list(n_permutations = permutations, blocks = as_codes(of_fitted_rows(fit, strata, "strata")), rng = next_seed()))
  }
  rows <- counted_rows(fit)
  if (inherits(permutations, "how")) {
    permutations <- drawn_from(permutations, fit, rows, strata)
  } else if (!is.matrix(permutations) || !is.numeric(permutations)) {
    fail("permutations must be a number, a matrix with a permutation in each row, or a design from permute::how().")
  } else if (!is.null(strata)) {
    fail("Give strata, or a matrix of permutations, not both.")
  }
  orders <- matrix(unclass(permutations), nrow(permutations))
  if (!nrow(orders) || ncol(orders) != length(rows) || !all(apply(orders, 1, setequal, seq_along(rows)))) {
    fail("Each row of permutations must hold the numbers 1 to ", length(rows), ", once each: one for each row that counts in the fit.")
  }
  list(permutations = orders - 1L)
}

# The design's labels may be for all rows of the data. As in vegan, strata are its blocks.
drawn_from <- function(design, fit, rows, strata) {
  if (!requireNamespace("permute", quietly = TRUE)) fail("A design from how() needs the package permute.")
  narrowed <- function(labels, name) factor(if (length(labels) == length(rows)) labels else of_fitted_rows(fit, labels, name)[rows])
  blocks <- permute::getBlocks(design)
  plots <- permute::getStrata(design, which = "plots")
  if (!is.null(blocks) && !is.null(strata)) fail("Give strata, or blocks in how(), not both.")
  if (!is.null(strata)) permute::setBlocks(design) <- narrowed(strata, "strata")
  if (!is.null(blocks)) permute::setBlocks(design) <- narrowed(blocks, "blocks in how()")
  if (!is.null(plots)) permute::setStrata(design) <- narrowed(plots, "strata in Plots()")
  permute::shuffleSet(length(rows), control = design)
}

count_line <- function(fit, options) {
  if (!is.null(options[["permutations"]])) return(paste0("Permutations: ", nrow(options$permutations), ", by the given design"))
  count <- format(options$n_permutations)
  if (!has_groups(fit)) return(paste0("Permutations: ", count, if (!is.null(options$blocks)) ", within strata"))
  n_groups <- length(unique(groups_of(fit)[counted_rows(fit)]))
  paste0("Sign flips of ", n_groups, " whole groups: up to ", count, if (!is.null(options$blocks)) ", adjusted for strata")
}
