find_python <- function() {
  noted <- system.file("python", package = "rrstats")
  candidates <- c(
    getOption("rrstats.python"),
    Sys.getenv("RRSTATS_PYTHON"),
    if (nzchar(noted)) as_native(readLines(noted, n = 1, encoding = "UTF-8"))
  )
  if (!any(nzchar(candidates))) candidates <- Sys.which(c("python3", "python"))
  path.expand(unname(candidates[nzchar(candidates)][1]))
}

# As in bridge.py. Raise both when one side would misread the other.
protocol <- 2L

# The saved models of `fits` travel as files. A reply that is a fit gains its own.
call_python <- function(request, fits = list()) {
  models <- lapply(fits, element, "saved.model")
  given <- unique(c(unlist(lapply(fits, names_in_fit)), text_in(request)))
  request$max.memory <- getOption("rrstats.max_memory")
  request <- map_text(without_null(request), as_utf8)
  folder <- new_folder("rrstats")
  on.exit(unlink(folder, recursive = TRUE))
  files <- file.path(folder, c("request.rds", "reply.rds", "model-reply"))
  saveRDS(c(list(protocol = protocol, defer.summary = TRUE), request), files[1], compress = FALSE, version = 2)
  for (at in seq_along(models)) writeBin(models[[at]], file.path(folder, paste0("model-", at)))

  python <- find_python()
  last_words <- run_python(python, files[1], files[2])
  if (!file.exists(files[2])) {
    fail(
      "Could not run the Python package rrstats with '", python, "': ", last_words,
      "\nRun 'rrstats install-r' again, or set options(rrstats.python = ...) to its Python."
    )
  }
  reply <- readRDS(files[2])
  if (is.null(reply[["protocol"]])) {
    fail(
      "The rrstats in '", python, "' is too old for this R package. Update the Python package, ",
      "from the source that the R package came from."
    )
  }
  as_given <- restorer(given)
  if (!is.null(reply[["error"]])) fail(as_given(in_r_terms(reply[["error"]], given)))
  for (text in reply[["warnings"]]) warning(as_given(in_r_terms(text, given)), call. = FALSE)
  value <- map_text(reply[["value"]], as_given)
  if (file.exists(files[3])) value$saved.model <- readBin(files[3], "raw", file.size(files[3]))
  value
}

# The one general call. `parts` lists what is wanted of a member that is itself an object.
ask <- function(fit, member, arguments = list(), parts = NULL, other = NULL) {
  call_python(list(member = member, arguments = without_null(arguments), parts = parts), without_null(list(fit, other)))
}

parts_named <- function(...) lapply(stats::setNames(nm = c(...)), function(name) list(member = name))

# So that what is random in Python follows set.seed().
next_seed <- function() sample.int(.Machine$integer.max, 1)

# Row names are sent once, apart from the matrices.
as_rows <- function(values) {
  if (is.null(values)) return(NULL)
  if (is.factor(values)) return(structure(unname(values), class = c("rows", "factor")))
  if (!is.matrix(values)) return(structure(as.vector(values), class = "rows"))
  names <- if (length(colnames(values))) make.unique(colnames(values))
  structure(as.double(values), dim = dim(values), dimnames = list(NULL, names), class = "rows")
}

# A table from Python. Labels of several levels are joined, as in "response:term".
as_matrix <- function(table, rows = NULL, sep = ":") {
  joined <- function(levels) if (length(levels)) do.call(paste, c(unname(levels), sep = sep))
  values <- table$values
  values[is.na(values)] <- NA
  names <- list(if (table$by.row) rows else joined(table$index), joined(table$columns))
  matrix(values, table$dim[1], table$dim[2], dimnames = names)
}

# Labels of one level become row names, and those of several become columns.
as_frame <- function(table, rows = NULL) {
  frame <- as.data.frame(as_matrix(table, rows))
  frame[table$logical] <- lapply(frame[table$logical], as.logical)
  if (length(table$index) < 2) return(frame)
  data.frame(table$index, frame, row.names = NULL, check.names = FALSE)
}

as_vector <- function(table, rows = NULL) {
  values <- as_matrix(table, rows)
  stats::setNames(as.vector(values), rownames(values))
}
