# Runs the R blocks of the vignette from_r.py and stores their values beside it.
# Run it from this folder: Rscript from_r.R
lines <- sub("^# ?", "", readLines("../../vignettes/from_r.py"))
blocks <- Map(
  function(start, end) paste(lines[(start + 1):(end - 1)], collapse = "\n"),
  which(lines == "```r"), which(lines == "```")
)
results <- lapply(blocks, function(code) eval(str2expression(code), globalenv()))
frozen <- list(code = blocks, values = lapply(do.call(c, results[-1]), unname))
writeLines(jsonlite::toJSON(frozen, digits = I(12), auto_unbox = TRUE), "../../vignettes/from_r.json")
