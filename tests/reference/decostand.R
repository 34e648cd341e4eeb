# Freezes vegan's decostand() on simulated counts. Run it from this folder: Rscript decostand.R
library(vegan)
set.seed(1)
x <- round(rnorm(14), 2)
counts <- sapply(c(ant = 1, bee = -1, cod = 0.5, doe = 0, eel = 1.5), function(slope) {
  rnbinom(14, size = 2, mu = 3 * exp(slope * x))
})
counts[3, ] <- 0 # an empty site
tables <- list(counts = counts, cover = counts * 0.35)

calls <- c(
  sprintf("decostand(counts, '%s')", c("hellinger", "total", "normalize", "pa", "log", "hell")),
  "decostand(counts, method = 'log', logbase = 10)", "decostand(counts, 'log', logbase = Inf)",
  "decostand(counts, 'clr', pseudocount = 0.5)", "decostand(counts + 1, 'clr')",
  "decostand(cover, 'log')", "decostand(cover - 1, 'normalize')", "decostand(cover - 1, 'pa')",
  "decostand(log1p(counts), 'total', MARGIN = 1)"
)
cases <- lapply(calls, function(call) {
  values <- suppressWarnings(eval(str2lang(call), tables))
  list(call = call, values = unname(values[, ]), eigenvalue = rda(values ~ x)$CCA$eig[[1]])
})
frozen <- list(x = x, species = colnames(counts), counts = unname(counts), cases = cases)
jsonlite::write_json(frozen, "decostand.json", digits = 13, auto_unbox = TRUE)
