# Freezes vegan's p-values for given permutations. Run it from this folder: Rscript permutations.R
suppressMessages(library(vegan))
set.seed(1)
data <- data.frame(plot = gl(8, 4), a = gl(2, 16), x = round(rnorm(32), 2), z = round(rnorm(32), 2))
Y <- round(matrix(rnorm(160), 32) + matrix(rnorm(40), 8)[data$plot, ] + 0.3 * data$x, 2)
orders <- shuffleSet(32, 99, how(plots = Plots(data$plot, type = "free"), within = Within("series")))
pvalues <- lapply(c("a + x + z", "a + x + Condition(z)", "a * x"), function(right) {
  fit <- do.call(rda, list(as.formula(paste("Y ~", right)), quote(data)))
  test <- function(by) I(head(anova(fit, by = by, permutations = orders)[["Pr(>F)"]], -1))
  list(right = right, model = test(NULL), terms = test("terms"), margin = test("margin"), axis = test("axis"))
})
found <- list(data = data, Y = Y, orders = unclass(orders)[, ], pvalues = pvalues)
writeLines(jsonlite::toJSON(found, auto_unbox = TRUE, digits = NA, dataframe = "columns"), "permutations.json")
