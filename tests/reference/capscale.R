# Freezes the output of vegan's capscale on community.csv. Run it from this folder: Rscript capscale.R
suppressMessages(library(vegan))
data <- read.csv("../../vignettes/community.csv", row.names = 1, stringsAsFactors = TRUE)
distances <- vegdist(data[startsWith(names(data), "sp")], "bray")

freeze <- function(right) {
  fit <- do.call(capscale, list(as.formula(paste("distances ~", right)), quote(data)))
  margin <- anova(fit, by = "margin", permutations = 9)
  list(
    right = right, residual = sum(fit$CA$eig),
    statistics = I(head(margin$F, -1)), constraints = unname(fit$CCA$u[, 1:2])
  )
}

frozen <- lapply(c("moisture + use + depth", "moisture + use + Condition(region)"), freeze)
writeLines(jsonlite::toJSON(frozen, digits = I(13), auto_unbox = TRUE), "capscale.json")
