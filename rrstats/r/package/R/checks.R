fail <- function(...) stop(..., call. = FALSE)

without_null <- function(values) Filter(Negate(is.null), values)

# An ignored rank = or type = would pass for an answer.
refuse_extras <- function(...) {
  if (!...length()) return(invisible())
  given <- setdiff(names(substitute(list(...))), "")
  fail(
    "This method takes no further arguments",
    if (length(given)) paste0(", such as ", paste(given, "=", collapse = " and ")), ".",
    if ("rank" %in% given) " For another rank, use update(fit, rank = )."
  )
}

check_level <- function(level, name) {
  if (!is.numeric(level) || length(level) != 1 || is.na(level) || level <= 0 || level >= 1) {
    fail(name, " must be a number between 0 and 1, such as 0.95.")
  }
}

check_flag <- function(value, name) {
  if (!isTRUE(value) && !isFALSE(value)) fail(name, " must be TRUE or FALSE.")
  value
}

# Like match.arg(), but the message names the argument.
check_choice <- function(value, name, choices) {
  at <- if (is.character(value) && length(value) == 1) pmatch(value, choices) else NA
  if (is.na(at)) fail(name, " must be one of ", toString(dQuote(choices, FALSE)), ", not ", deparse1(value), ".")
  choices[at]
}

check_sets <- function(sets, ranks) {
  is_named <- is.list(sets) && length(sets) && length(unique(setdiff(names(sets), ""))) == length(sets)
  if (!(is.null(sets) || isTRUE(sets) || (is_named && all(vapply(sets, is.character, NA))))) {
    fail("sets must be TRUE, to make each term a set, or a named list of terms or columns.")
  }
  if (!(is.null(ranks) || is.numeric(ranks) || all(ranks %in% "full"))) fail("ranks must be numbers, such as c(soil = 2), or \"full\".")
}

check_fit <- function(fit) {
  if (!inherits(fit, "rrstats")) fail("This needs a fit from rrstats(), not an object of class ", class(fit)[1], ".")
}

# Files of to_rds(), and fits of the first release, lack some elements.
element <- function(fit, name) {
  if (!is.null(fit[[name]])) return(fit[[name]])
  if (is.null(fit[["terms"]])) fail("This needs a model fitted by rrstats() in R, not one written by to_rds().")
  fail("This fit comes from an earlier release of the R package, which did not keep enough. Fit it again, as by update(fit).")
}
