# Not a generic: vegan, pls and others have one of this name, which this must not displace.
scores <- function(x, ...) {
  if (inherits(x, "rrstats")) return(scores.rrstats(x, ...))
  for (place in setdiff(search()[-1], "package:rrstats")) {
    masked <- get0("scores", as.environment(place), mode = "function", inherits = FALSE)
    if (!is.null(masked) && !identical(masked, scores)) return(masked(x, ...))
  }
  check_fit(x)
}

# vegan's names for each table, and Python's.
displays <- c(
  species = "species", sp = "species", sites = "sites", wa = "sites", constraints = "constraints",
  lc = "constraints", biplot = "biplot", bp = "biplot", centroids = "centroids", cn = "centroids",
  factors = "factors"
)
in_python <- c(species = "species", sites = "sites", constraints = "constraints", biplot = "arrows", centroids = "centroids")

scores.rrstats <- function(x, choices = 1:2, display = c("sp", "wa", "bp", "cn"), scaling = NULL, ...) {
  refuse_extras(...)
  if (identical(display, "all")) display <- names(in_python)
  wanted <- unique(displays[vapply(display, check_choice, "", "display", names(displays))])
  if (!is.numeric(choices) || !length(choices) || anyNA(choices) || any(choices < 1 | choices %% 1 != 0)) {
    fail("choices must be numbers of axes, counted from 1.")
  }
  by_factor <- identical(wanted, "factors") || !has_ordination(x, scaling)
  if (!by_factor && "factors" %in% wanted) fail("Ask for display = \"factors\" alone.")
  if (by_factor && missing(choices)) choices <- seq_len(if (identical(wanted, "factors")) x$rank else min(x$rank, 2))
  if (by_factor && any(choices > x$rank)) fail("choices goes beyond the fit's rank of ", x$rank, ".")
  tables <- if (by_factor) factor_tables(x, scaling) else ordination_tables(x, max(choices), scaling)
  tables <- lapply(tables[intersect(names(tables), wanted)], function(table) table[, choices, drop = FALSE])
  if (length(wanted) > 1) tables else tables[[wanted]]
}

has_ordination <- function(fit, scaling) {
  if (is_generalized(fit)) return(!is.null(scaling))
  !element(fit, "shrunken") && (is.null(fit[["rotation"]]) || !is.null(scaling))
}

ask_ordination <- function(fit, last, scaling) {
  beyond <- max(last - if (is_generalized(fit)) fit$rank else sum(fit$singular.values > 0), 0)
  ask(fit, "ordination", list(scaling = scaling, n_residual_axes = beyond, levels = level_rows(fit)))
}

ordination_tables <- function(fit, last, scaling) {
  found <- ask_ordination(fit, last, scaling)
  tables <- lapply(in_python, function(name) as_matrix(found[[name]], row.names(fit$model), sep = ""))
  Filter(nrow, tables)
}

factor_tables <- function(fit, scaling) {
  if (!is.null(scaling)) fail("scaling applies to an ordination. Factors have unit variance.")
  factors <- factor_scores(fit)
  list(species = fit$y.correlations, sites = factors, constraints = factors, biplot = fit$x.loadings, factors = factors)
}

factor_scores <- function(fit, newdata = NULL) {
  if (is.null(newdata)) return(as_matrix(ask(fit, "scores"), row.names(fit$model)))
  frame <- new_frame(fit, newdata)
  as_matrix(ask(fit, "transform", new_rows(fit, frame)), row.names(frame))
}
