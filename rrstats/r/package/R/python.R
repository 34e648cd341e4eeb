find_python <- function() {
  noted <- system.file("python", package = "rrstats")
  candidates <- c(
    getOption("rrstats.python"),
    Sys.getenv("RRSTATS_PYTHON"),
    if (nzchar(noted)) readLines(noted, n = 1, encoding = "UTF-8"),
    Sys.which(c("python3", "python"))
  )
  path.expand(unname(candidates[nzchar(candidates)][1]))
}

call_python <- function(request) {
  folder <- tempfile("rrstats")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  files <- file.path(folder, c("request.rds", "reply.rds", "log.txt"))
  saveRDS(request, files[1], compress = FALSE, version = 2)

  python <- find_python()
  # -P keeps files in the working directory from being imported.
  arguments <- c("-P", "-m", "rrstats._r_package", shQuote(files[1:2]))
  suppressWarnings(system2(python, arguments, stdout = files[3], stderr = files[3]))
  if (!file.exists(files[2])) {
    log <- if (file.exists(files[3])) readLines(files[3], warn = FALSE)
    stop(
      "Could not run the Python package rrstats with '", python, "': ", log[length(log)],
      "\nRun 'rrstats install-r' again, or set options(rrstats.python = ...) to its Python.",
      call. = FALSE
    )
  }
  reply <- readRDS(files[2])
  if (!is.null(reply[["error"]])) stop(reply[["error"]], call. = FALSE)
  reply
}

# Row names stay in R, since they take far longer to send than the numbers.
as_rows <- function(values) {
  if (is.null(values)) return(NULL)
  if (!is.matrix(values)) return(structure(as.vector(values), class = "rows"))
  names <- if (ncol(values)) make.unique(enc2utf8(colnames(values)))
  structure(as.double(values), dim = dim(values), dimnames = list(NULL, names), class = "rows")
}

without_null <- function(values) Filter(Negate(is.null), values)
