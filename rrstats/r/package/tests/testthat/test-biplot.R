# The strings that a plot writes, read back from an uncompressed PDF.
written <- function(code) {
  file <- tempfile()
  grDevices::pdf(file, compress = FALSE, useKerning = FALSE)
  tryCatch(force(code), finally = grDevices::dev.off())
  lines <- grep("\\) Tj$", readLines(file, warn = FALSE), value = TRUE, useBytes = TRUE)
  gsub("\\\\", "", sub("^[^(]*\\((.*)\\) Tj$", "\\1", lines))
}

test_that("the biplot's axes give their share, and its rows take a colour", {
  cars <- mtcars
  cars$hp[2] <- NA
  fit <- rrstats(cbind(mpg, qsec, drat) ~ hp + wt, cars, metric = "standardize", rank = 2)
  text <- written(found <- biplot(fit, color = "gear"))
  expect_equal(found, scores(fit))
  expect_true(all(c("gear: 3", "gear: 5", "mpg", "wt") %in% text))
  shares <- as.numeric(sub("RDA. \\((.*)% of the total variance\\)", "\\1", grep("^RDA", text, value = TRUE)))
  kept <- na.omit(cars)
  explained <- sapply(summary(lm(cbind(mpg, qsec, drat) ~ hp + wt, kept)), `[[`, "r.squared")
  expect_equal(sum(shares), 100 * mean(explained), tolerance = 0.002)
  expect_equal(row_colours(fit, "gear")$col, row_colours(fit, cars$gear)$col)
  expect_true(all(c("missing", "100 to 150") %in% written(biplot(fit, color = replace(cars$disp, 1, NA)))))
  expect_error(biplot(fit, color = "colour"), "no column")
  expect_error(biplot(fit, color = 1:3), "one value for each row")
})

test_that("the biplot leaves out what a penalty dropped, and colours by class", {
  set.seed(1)
  noise <- matrix(rnorm(150 * 40), 150)
  fit <- rrstats(Species ~ ., cbind(iris, noise = noise), family = "multinomial", penalty = "sparse", rank = 2, max_selected = 4)
  text <- written(biplot(fit))
  expect_match(text, paste0("^", sum(rowSums(fit$x.weights != 0) > 0), " of 44 predictors"), all = FALSE)
  expect_equal(sum(text == "setosa"), 2)
})

test_that("many variables are thinned and magnified, unless they lie along a curve", {
  table <- cbind(sin(1:50 / 8), cos(1:50 / 8)) / 10
  rownames(table) <- paste0("nm", seq(1100, 1590, 10))
  expect_equal(variables_to_draw("predictors", table, 50, 10, 3)$label, "predictors in order x 20")
  table[] <- table[order(1:50 %% 7), ] * (-1)^(1:50)
  found <- variables_to_draw("predictors", table, 50, 10, 3)
  expect_equal(found$label, "10 of 50 predictors x 20")
  expect_equal(found$drawn, 20 * table[rownames(found$drawn), ])
})
