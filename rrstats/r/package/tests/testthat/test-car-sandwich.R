fit <- rrstats(mpg + qsec ~ hp + wt + Condition(cyl), cars, rank = "full", weights = drat)
peer <- lm(cbind(mpg, qsec) ~ cyl + hp + wt, cars, weights = drat)
counts <- rrstats(carb + gear ~ hp + wt + offset(log(drat)), cars, family = poisson, rank = "full")
exactly <- glm.control(epsilon = 1e-13, maxit = 100)
gears <- glm(gear ~ hp + wt + offset(log(drat)), poisson, cars, control = exactly)

test_that("vcov(complete = FALSE) leaves out only what is not determined", {
  expect_equal(vcov(fit, complete = FALSE), vcov(fit))
  aliased <- rrstats(mpg ~ hp + wt + I(2 * wt), cars, rank = "full")
  expect_equal(vcov(aliased, "mpg", complete = FALSE), vcov(lm(mpg ~ hp + wt, cars))[1:2, 1:2])
})

test_that("linearHypothesis() is that of lm and glm", {
  skip_if_not_installed("car")
  test <- car::linearHypothesis
  both <- c("hp = 0", "cyl6 = cyl8")
  parts <- c("SSPH", "SSPE", "df", "df.residual")
  expect_equal(test(fit, both)[parts], test(peer, both)[parts])
  expect_output(print(test(fit, both, test = "Wilks")), "Wilks")
  expect_equal(test(fit, both, response = "qsec"), test(update(peer, qsec ~ .), both), ignore_attr = TRUE)
  expect_equal(test(fit, "mpg:wt - qsec:wt = 1")[2, "Pr(>F)"], test(update(peer, I(mpg - qsec) ~ .), "wt = 1")[2, "Pr(>F)"])
  slopes <- cbind(0, diag(2))
  expect_equal(test(counts, slopes, c(0, -0.1), response = "gear")$Chisq, test(gears, slopes, c(0, -0.1))$Chisq, tolerance = 1e-6)
})

test_that("linearHypothesis() follows groups and the rank, or says what to use", {
  skip_if_not_installed("car")
  test <- car::linearHypothesis
  both <- c("hp = 0", "wt = 1")
  as_in_python <- function(model, hypothesis) {
    expected <- rrstats_get(model, "wald_test", r_matrix = hypothesis, response = "mpg")
    expect_equal(test(model, hypothesis, response = "mpg")[2, "Pr(>F)"], expected$pvalue)
  }
  grouped <- update(fit, groups = carb)
  low <- update(fit, rank = 1)
  as_in_python(grouped, both)
  as_in_python(low, "wt = 1")
  expect_error(test(low, both, response = "mpg"), "Below full rank")
  for (model in list(grouped, low, counts)) expect_error(test(model, both), "Name one response")
  expect_error(test(fit, c("mpg:hp = 0", "qsec:hp = 0")), "one response")
  expect_error(test(robust_errors(fit, cluster = am), both, response = "mpg"), "too few clusters")
  expect_error(test(update(fit, . ~ . + I(2 * wt)), "wt = 0", response = "mpg"), "aliased")
  expect_error(car::Anova(fit), "margin")
})

test_that("vcovCL() is that of lm and glm", {
  skip_if_not_installed("sandwich")
  clustered <- function(model, ...) unname(sandwich::vcovCL(model, ...))
  expect_equal(formula(fit), mpg + qsec ~ hp + wt + Condition(cyl), ignore_attr = TRUE)
  for (type in c("HC0", "HC1")) expect_equal(clustered(fit, ~ carb, type), clustered(peer, ~ carb, type))
  expect_equal(clustered(update(fit, na.action = na.exclude), ~ carb + am), clustered(peer, ~ carb + am))
  expect_equal(clustered(counts, cars$carb)[4:6, 4:6], clustered(gears, cars$carb), tolerance = 1e-6)
  expect_warning(corrected <- clustered(update(counts, gear ~ .), ~ carb, "HC3"), "only applicable")
  expect_equal(corrected, clustered(gears, ~ carb, "HC3"), tolerance = 1e-6)
  shares <- rrstats(carb ~ wt, cars, family = binomial, trials = gear + 4, rank = "full")
  expected <- glm(cbind(carb, gear + 4 - carb) ~ wt, binomial, cars, control = exactly)
  expect_equal(clustered(shares, ~ cyl), clustered(expected, ~ cyl), tolerance = 1e-6)
  expect_equal(unname(sandwich::vcovHC(fit)[1:5, 1:5]), unname(sandwich::vcovHC(update(peer, mpg ~ .))))
})

test_that("sandwich's formula is refused where it does not hold", {
  skip_if_not_installed("sandwich")
  for (model in list(update(fit, rank = 1), update(fit, . ~ . + I(2 * wt)), update(fit, . ~ . + Absorb(am)))) {
    expect_error(sandwich::vcovCL(model, ~ carb), "robust_errors")
    expect_true(is.matrix(vcov(robust_errors(model, cluster = carb))))
  }
  expect_error(sandwich::vcovCL(update(fit, penalty = "ridge", alpha = 1), ~ carb), "bootstrap")
})

test_that("each bootstrap() gets its own calls, whichever package is attached last", {
  skip_if_not_installed("broom")
  found <- in_new_process(fit = fit, {
    calls <- function() c(nrow(bootstrap(fit, 19)$draws), length(attr(suppressWarnings(bootstrap(mtcars, m = 3)), "indices")))
    library(broom)
    broom_last <- calls()
    detach("package:rrstats")
    rules <- conflictRules("broom")$exclude
    detach("package:broom")
    library(broom)
    library(rrstats, warn.conflicts = FALSE)
    list(broom_last, calls(), rules)
  })
  expect_equal(found, list(c(19, 3), c(19, 3), NULL))
})
