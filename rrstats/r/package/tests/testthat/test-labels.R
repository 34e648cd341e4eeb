panel <- data.frame(firm = rep(c(100000L, 200001L, 500000L, 12000000L), each = 8), year = 1:8, y = mtcars$mpg, x = mtcars$wt, am = mtcars$am)

test_that("a number is the same level as an integer and as a double", {
  doubles <- transform(panel, firm = as.double(firm))
  for (formula in c(y ~ x + Absorb(firm), y ~ x + Absorb(factor(firm):am), y ~ x + factor(firm))) {
    fit <- rrstats(formula, panel, rank = 1)
    expect_equal(predict(fit, doubles), fitted(fit))
  }
  expect_equal(predict(rrstats(y ~ x + Absorb(factor(firm)), doubles, rank = 1), panel), fitted(fit))
  expect_error(predict(fit, transform(panel, firm = 3e5)), "new levels: 3e\\+05")

  long <- rrstats(y ~ x + Absorb(firm), transform(panel, firm = 1e15 + rep(0:3, each = 8)), rank = 1)
  expect_equal(fitted(long), fitted(fit))
  expect_equal(robust_errors(fit, cluster = 1e15 + panel$year)$df.tests, 7)
})

test_that("classes keep their labels, and the summary names the success", {
  data <- transform(panel, kind = c("01", "1", "1.5")[mtcars$gear - 2], gears = factor(am, 1:0, c("manual", "automatic")))
  expect_equal(levels(predict(rrstats(kind ~ year, data, family = "multinomial", rank = 1), type = "class")), c("01", "1", "1.5"))
  fit <- rrstats(cbind(y, gears) ~ x, data, family = list(gaussian, binomial), rank = 1)
  expect_match(paste(capture.output(summary(fit)), collapse = " "), "those of gears = automatic", fixed = TRUE)
})

test_that("a lag that does nothing, or crosses the units, gives a warning", {
  shift <- function(v) c(NA, head(v, -1))
  expect_warning(rrstats(y ~ lag(x), panel), "moves no value")
  expect_warning(rrstats(y ~ shift(x) + Absorb(firm + year), panel), "from one level of 'firm', 'year'")
  expect_warning(rrstats(c(NA, diff(y)) ~ x + Absorb(firm), panel), "runs along all rows")
  expect_silent(rrstats(y ~ ave(x, firm, FUN = function(v) shift(v)) + Absorb(year), panel))
  expect_silent(rrstats(y ~ shift(x) + Absorb(firm), panel, subset = year > 1))
  expect_silent(rrstats(y ~ shift(x) + Absorb(year), transform(panel, day = as.Date("2020-01-01") + 1:32)))
})

test_that("distances are no responses", {
  distances <- dist(mtcars[1:3])
  expect_error(rrstats(distances ~ x, panel), "principal coordinates")
  expect_warning(rrstats(as.matrix(distances) ~ wt, mtcars), "matrix of distances")
})
