# Python gets all text as UTF-8, and the user gets names back in the form that they were given.
# Under LC_ALL=C, R itself cannot tell that two forms of a name are the same.

as_utf8 <- function(text) {
  at <- which(is_special(text))
  special <- text[at]
  # enc2utf8() would spell out the bytes that the locale has no letters for.
  unreadable <- !Encoding(special) %in% c("UTF-8", "latin1") & is.na(iconv(special, "", "UTF-8"))
  special[unreadable] <- from_bytes(special[unreadable])
  replace(text, at, without_escapes(enc2utf8(special)))
}

is_special <- function(text) grepl("[\\x80-\\xff]|`.*\\\\[23]|<U\\+", text, perl = TRUE, useBytes = TRUE)

from_bytes <- function(text) {
  utf8 <- iconv(text, "UTF-8", "UTF-8")
  ifelse(is.na(utf8), iconv(text, "latin1", "UTF-8"), utf8)
}

# Where the locale lacks a letter, R labels a term as `h\303\266he` or `h<U+00F6>he`.
without_escapes <- function(text) {
  at <- grep("`.*\\\\[23]|<U\\+", text)
  plain <- replace_matches(text[at], "(\\\\[23][0-7]{2})+", function(run) {
    from_bytes(rawToChar(as.raw(strtoi(strsplit(run, "\\", fixed = TRUE)[[1]][-1], 8))))
  })
  plain <- replace_matches(plain, "<U\\+[0-9A-F]{4,8}>", function(code) intToUtf8(strtoi(gsub("[<U+>]", "", code), 16)))
  # With those letters back, a name may need no backticks.
  replace(text, at, gsub("`(?=[^`]*[^ -~])(\\p{L}[\\p{L}\\p{N}._]*)`", "\\1", plain, perl = TRUE))
}

replace_matches <- function(text, pattern, change) {
  found <- gregexpr(pattern, text, perl = TRUE)
  regmatches(text, found) <- lapply(regmatches(text, found), vapply, change, "")
  text
}

# A function that undoes as_utf8(), for the names `given` and for text that contains them.
restorer <- function(given) {
  given <- given[is_special(given)]
  sent <- as_utf8(given)
  as_bytes <- any(Encoding(given) == "unknown")
  function(text) {
    at <- match(text, sent)
    if (as_bytes) text <- as_native(text)
    replace(text, !is.na(at), given[at[!is.na(at)]])
  }
}

# R passes unmarked bytes on as they are, but spells out marked letters that the locale lacks.
as_native <- function(text) {
  lacking <- which(is.na(iconv(text, "UTF-8", "")))
  if (length(lacking)) Encoding(text[lacking]) <- "unknown"
  text
}

# Changes all text in a value, labels included.
map_text <- function(value, change) {
  if (is.character(value)) value[] <- change(as.vector(value))
  if (is.list(value)) value[] <- lapply(value, map_text, change)
  for (name in c("names", "dimnames", "levels")) {
    if (!is.null(labels <- attr(value, name, exact = TRUE))) attr(value, name) <- map_text(labels, change)
  }
  value
}

# The text in a value, labels included, but for the names of a list's elements.
text_in <- function(value) {
  labels <- attributes(value)[c(if (is.atomic(value)) "names", "dimnames", "levels", "row.names")]
  inner <- lapply(c(if (is.list(value)) unclass(value), without_null(labels)), text_in)
  c(character(), if (is.character(value)) as.vector(value), unlist(inner, use.names = FALSE))
}

names_in_fit <- function(fit) {
  parts <- unclass(fit)[c("coefficients", "residuals", "xlevels")]
  c(text_in(parts), attr(fit[["terms"]], "term.labels"))
}

# R spells 500000L as "500000" but 5e5 as "5e+05", and gives 1e15 and 1e15 + 1 the same text.
as_labels <- function(values) {
  labels <- as.character(values)
  if (!is.numeric(values) || inherits(values, "integer64")) return(labels)
  numbers <- as.double(unclass(values))
  whole <- which(is.finite(numbers) & numbers == round(numbers))
  # Adding zero drops the sign of -0.
  replace(labels, whole, sprintf("%.0f", numbers[whole] + 0))
}

# For labels that R itself has spelt, alone or joined by colons.
match_labels <- function(labels, known) {
  in_full <- function(text) {
    at <- grep("e+", text, fixed = TRUE, useBytes = TRUE)
    power <- "(?<![^:])-?\\d(\\.\\d+)?e\\+\\d+(?![^:])"
    replace(text, at, replace_matches(text[at], power, function(one) as_labels(as.double(one))))
  }
  found <- match(labels, known)
  if (anyNA(found)) found[is.na(found)] <- match(in_full(labels[is.na(found)]), in_full(known))
  found
}
