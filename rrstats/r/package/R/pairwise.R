pairwise <- function(fit, term, by = NULL, reference = NULL, responses = FALSE, equal.var = FALSE,
                     permutations = 999, strata = NULL) {
  check_fit(fit)
  if (length(term) != 1) fail("term must name one factor.")
  if (length(reference) > 1) fail("reference must be one level.")
  strata <- looked_up(fit, "strata")
  cells <- cell_rows(fit, c(by, term))
  options <- list(
    reference = if (!is.null(reference)) as.character(reference),
    responses = check_flag(responses, "responses"), equal_var = check_flag(equal.var, "equal.var")
  )
  table <- ask(fit, "pairwise", c(cells, options, permuting(fit, permutations, strata)))
  frame <- as_frame(table)
  if (length(table$index) > 1) frame else data.frame(pair = rownames(frame), frame, row.names = NULL)
}

# The design at each combination of these factors' levels, of which the last varies fastest. It is
# averaged over the factors that interact with the last. All other variables cancel in a difference.
cell_rows <- function(fit, asked) {
  terms <- stats::delete.response(fit$terms)
  frame <- stats::model.frame(fit)[1 + seq_along(variables_of(terms))]
  is_logical <- vapply(frame, is.logical, NA) & vapply(frame, NCOL, 1L) == 1
  levels <- c(fit$xlevels, lapply(frame[is_logical], function(column) c(FALSE, TRUE)))
  shown <- vapply(asked, factor_named, "", intersect(names(frame), names(levels)), USE.NAMES = FALSE)
  if (anyDuplicated(shown)) fail("by must name other factors than the term, and each only once.")

  in_term <- attr(terms, "factors") > 0
  own_terms <- in_term[match(shown[length(shown)], names(frame)), ]
  partners <- names(frame)[rowSums(in_term[, own_terms, drop = FALSE]) > 0]
  for (name in setdiff(partners, names(levels))) {
    fail("The levels differ by an amount that depends on the numeric ", name, ". Use emmeans, with at =.")
  }
  averaged <- setdiff(partners, shown)
  grid <- expand.grid(levels[c(averaged, rev(shown))], KEEP.OUT.ATTRS = FALSE, stringsAsFactors = FALSE)
  rows <- frame[rep(1, nrow(grid)), , drop = FALSE]
  rows[names(grid)] <- grid
  rows <- structure(with_fitted_levels(rows, fit$xlevels[intersect(names(fit$xlevels), names(frame))]), terms = terms)
  size <- prod(lengths(levels[averaged]))
  mean_rows <- function(part) if (ncol(part)) as_rows(rowsum(part, (seq_len(nrow(part)) - 1) %/% size) / size)
  parts <- lapply(split_design(design_of(fit, rows), element(fit, "n.controls")), mean_rows)
  list(new = parts$exog, controls = parts$controls, factors = stats::setNames(lapply(levels[shown], as.character), asked))
}

# "dose" serves for factor(dose) too.
factor_named <- function(name, factors) {
  if (!is.character(name)) fail("term and by take the names of factors, in quotes.")
  inner <- sub("^(as\\.factor|factor|ordered|C)\\(([^,()]+)[,)].*", "\\2", factors)
  found <- if (name %in% factors) name else factors[inner == name]
  if (length(found) == 1) return(found)
  known <- if (length(factors)) paste0("Its factors are ", toString(factors), ".") else "It has none."
  fail("The fit has no factor '", name, "'. ", known, " If the values of a number are levels, write factor(", name, ").")
}
