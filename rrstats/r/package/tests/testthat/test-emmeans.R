skip_if_not_installed("emmeans")
emmeans <- emmeans::emmeans

same_table <- function(ours, theirs, tolerance = 1e-8, ...) {
  table <- function(grid) as.data.frame(summary(grid, infer = TRUE, ...))
  expect_equal(as.list(table(ours))[names(table(theirs))], as.list(table(theirs))[names(table(theirs))], tolerance = tolerance)
}
exactly <- glm.control(epsilon = 1e-13, maxit = 100)

test_that("at full rank, means and pairs are those of lm", {
  fit <- rrstats(mpg + qsec ~ cyl + poly(wt, 2) + Condition(factor(am) + log(hp)), na.omit(cars), rank = "full")
  peer <- lm(cbind(mpg, qsec) ~ cyl + poly(wt, 2) + factor(am) + log(hp), na.omit(cars))
  same_table(emmeans(fit, ~ cyl | rep.meas), emmeans(peer, ~ cyl | rep.meas), type = "response")
  same_table(pairs(emmeans(fit, ~ cyl, at = list(wt = 3))), pairs(emmeans(peer, ~ cyl, at = list(wt = 3))))
  same_table(emmeans(fit, ~ am, weights = "cells"), emmeans(peer, ~ am, weights = "cells"))
  same_table(emmeans::emtrends(fit, ~ rep.meas, "hp"), emmeans::emtrends(peer, ~ rep.meas, "hp"))
  one <- list(emmeans(fit, ~ cyl, response = "qsec"), emmeans(update(peer, qsec ~ .), ~ cyl))
  expect_equal(predict(one[[1]], interval = "prediction")$SE, predict(one[[2]], interval = "prediction")$SE)
  expect_error(emmeans(fit, ~ cyl, response = "hp"), "one of \"mpg\", \"qsec\"")
})

test_that("the grid is of the rows that were fitted, whatever becomes of the data", {
  data <- cars
  fit <- rrstats(log(mpg) ~ cyl + hp + offset(wt / 10), data, subset = carb < 6, weights = drat, rank = "full")
  expected <- emmeans(lm(log(mpg) ~ cyl + hp + offset(wt / 10), data, subset = carb < 6, weights = drat), ~ cyl)
  rm(data)
  same_table(emmeans(fit, ~ cyl), expected, type = "response")
  Y <- cars[c("mpg", "qsec")]
  fit <- rrstats(Y ~ cyl + hp, cars, rank = "full")
  same_table(emmeans(fit, ~ cyl), emmeans(lm(cbind(mpg, qsec) ~ cyl + hp, cars), ~ cyl), type = "response")
})

test_that("qdrg() gets one response's df, and all else the pooled ones", {
  fit <- rrstats(mpg + qsec ~ cyl + wt, cars, rank = "full")
  expect_equal(summary(emmeans(emmeans::qdrg(data = cars, object = fit), ~ cyl))$df, rep(28, 3))
  expect_equal(df.residual(fit), 56)
})

test_that("a transformation is undone only if all responses share it", {
  means <- function(formula, ...) predict(emmeans(rrstats(formula, cars, rank = "full"), ~ cyl | rep.meas), ...)
  expect_equal(means(log(mpg) + log(qsec) ~ cyl, type = "response"), exp(means(log(cbind(mpg, qsec)) ~ cyl)))
  for (formula in list(log(mpg) + qsec ~ cyl, scale(cbind(mpg, qsec)) ~ cyl)) {
    expect_equal(means(formula, type = "response"), means(formula))
  }
})

test_that("an empty cell is not estimable", {
  fit <- rrstats(mpg + qsec ~ cyl * factor(gear) + wt, cars, rank = "full")
  peer <- lm(cbind(mpg, qsec) ~ cyl * factor(gear) + wt, cars)
  same_table(emmeans(fit, ~ cyl * gear | rep.meas), emmeans(peer, ~ cyl * gear | rep.meas))
  expect_equal(emmeans::joint_tests(fit, response = "mpg")$F.ratio, emmeans::joint_tests(update(peer, mpg ~ .))$F.ratio)
})

test_that("with a family, they are those of glm", {
  fit <- rrstats(carb + gear ~ cyl + Condition(qsec) + offset(log(wt)), cars, family = poisson, rank = "full")
  peer <- glm(gear ~ cyl + qsec + offset(log(wt)), poisson, cars, control = exactly)
  same_table(emmeans(fit, ~ cyl, at = list(rep.meas = "gear")), emmeans(peer, ~ cyl), 1e-6, type = "response")
  same_table(emmeans(fit, ~ cyl, response = "gear", offset = 0), emmeans(peer, ~ cyl, offset = 0), 1e-6, type = "response")
  mixed <- rrstats(carb + am ~ cyl, cars, family = list(poisson, binomial), rank = "full")
  expect_error(emmeans(mixed, ~ cyl), "different links.*response =")
  peer <- glm(am ~ cyl, binomial, cars, control = exactly)
  same_table(emmeans(mixed, ~ cyl, response = "am"), emmeans(peer, ~ cyl), 1e-6, type = "response")
})

test_that("a species that was not counted in one level keeps its other means", {
  data <- transform(cars, rare = ifelse(cyl == 4, NA, carb), separated = carb * (cyl != 4), absent = 0)
  fit <- suppressWarnings(rrstats(rare + gear + absent ~ cyl, data, family = poisson, rank = "full"))
  means <- summary(emmeans(fit, ~ cyl | rep.meas))
  expect_equal(which(is.na(means$emmean)), c(1, 7:9))
  expect_equal(means$SE[2:3], 1 / sqrt(as.vector(tapply(data$rare, data$cyl, sum))[2:3]), tolerance = 1e-6)
  expect_error(emmeans(suppressWarnings(update(fit, separated + gear ~ .)), ~ cyl), "'separated' run to infinity")
})

test_that("groups, robust errors and a low rank give the errors and df of predict()", {
  grid <- data.frame(Type = factor(levels(CO2$Type), levels(CO2$Type)), conc = mean(CO2$conc))
  plain <- rrstats(uptake + log(uptake) ~ Type + conc, CO2, rank = "full")
  expect_message(emmeans(update(plain, rank = 1), ~ Type), "take rank 1 as correct")
  for (fit in list(update(plain, groups = Plant), robust_errors(plain, "HC3"), update(plain, rank = 1))) {
    means <- summary(suppressMessages(emmeans(fit, ~ Type | rep.meas)))
    expect_equal(means$lower.CL, as.vector(predict(fit, grid, interval = "confidence")[, "lwr", ]))
  }
  same_table(emmeans(plain, ~ Type, vcov. = vcov(robust_errors(plain))), emmeans(robust_errors(plain), ~ Type))
})

test_that("what one group alone decides gets no interval", {
  data <- CO2[CO2$Type == "Mississippi" | CO2$Plant == "Qn1", ]
  fit <- suppressWarnings(rrstats(uptake ~ Type, data, groups = Plant, rank = "full"))
  expect_true(is.na(summary(emmeans(fit, ~ Type))$SE[1]))
  clustered <- suppressWarnings(summary(emmeans(robust_errors(fit, "cluster"), ~ Type)))
  expect_equal(is.na(clustered$lower.CL), c(TRUE, FALSE))
})

test_that("fits without such errors are refused", {
  expect_error(emmeans(rrstats(mpg + qsec ~ cyl, cars, penalty = "ridge", alpha = 1), ~ cyl), "without a penalty")
  expect_error(emmeans(rrstats(mpg + qsec ~ cyl + Absorb(am), cars), ~ cyl), "Condition")
  expect_error(emmeans(rrstats(cyl ~ drat, cars, family = "multinomial", rank = 1), ~ drat), "predict")
})
