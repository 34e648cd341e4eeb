# Usage: Rscript install.R PACKAGE_FOLDER [LIBRARY]
arguments <- commandArgs(trailingOnly = TRUE)
library_folder <- if (length(arguments) > 1) arguments[2] else .libPaths()[1]
if (length(arguments) == 1 && file.access(library_folder, 2) != 0) {
  library_folder <- path.expand(strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]][1])
}
dir.create(library_folder, recursive = TRUE, showWarnings = FALSE)
# install.packages() only warns when it fails.
withCallingHandlers(
  install.packages(arguments[1], lib = library_folder, repos = NULL, type = "source"),
  warning = function(condition) stop(conditionMessage(condition), call. = FALSE)
)
cat(library_folder, "\n", sep = "")
