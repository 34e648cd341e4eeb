cars <- transform(mtcars, cyl = factor(cyl))
cars$hp[3] <- NA

# The signs of axes are arbitrary, but must be the same in every table.
with_signs_of <- function(tables, peer) {
  signs <- sign(colSums(tables$species * peer$species))
  lapply(tables, function(table) sweep(table, 2, signs, "*"))
}

in_new_process <- function(code, ...) {
  files <- tempfile(fileext = c(".rds", ".rds", ".R"))
  on.exit(unlink(files))
  saveRDS(list(...), files[1])
  writeLines(c(
    deparse(call(".libPaths", .libPaths())), "library(rrstats)",
    deparse(bquote(saveRDS(eval(quote(.(substitute(code))), readRDS(.(files[1]))), .(files[2]))))
  ), files[3])
  system2(file.path(R.home("bin"), "Rscript"), shQuote(files[3]), env = "R_TESTS=")
  readRDS(files[2])
}
