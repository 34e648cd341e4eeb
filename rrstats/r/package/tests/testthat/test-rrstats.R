test_that("full rank is lm, with weights, subset, offset, factors and gaps", {
  formula <- cbind(mpg, log(qsec)) ~ poly(wt, 2) + hp * cyl + offset(drat)
  fit <- rrstats(formula, cars, subset = disp < 450, weights = gear, na.action = na.exclude, rank = 2)
  peer <- lm(formula, cars, subset = disp < 450, weights = gear, na.action = na.exclude)
  expect_equal(coef(fit), coef(peer), ignore_attr = TRUE)
  expect_equal(dimnames(coef(fit)), list(rownames(coef(peer)), c("mpg", "log(qsec)")))
  expect_equal(residuals(fit), residuals(peer), ignore_attr = TRUE)
  expect_equal(rownames(fitted(fit)), rownames(fitted(peer)))
  expect_equal(predict(fit, cars[1:5, ]), predict(peer, cars[1:5, ]), ignore_attr = TRUE)
  expect_equal(nobs(fit), nobs(peer))
  expect_equal(df.residual(fit), 2 * df.residual(peer))
  expect_output(print(summary(fit)), "1 observation deleted")
})

test_that("controls stay outside the constraint, and broom's tables work", {
  fit <- rrstats(mpg + qsec + drat ~ disp + wt + Condition(cyl + am), cars, rank = 1)
  adjusted <- residuals(lm(cbind(mpg, qsec, drat, disp, wt) ~ cyl + am, cars))
  least_squares <- lm(adjusted[, 1:3] ~ adjusted[, 4:5] - 1)
  direction <- svd(fitted(least_squares))$v[, 1]
  expected <- coef(least_squares) %*% tcrossprod(direction)
  expect_equal(coef(fit)[c("disp", "wt"), ], expected, ignore_attr = TRUE)
  expect_output(print(fit), "rank 1")

  table <- broom::tidy(fit, conf.int = TRUE)
  expect_equal(table$estimate, as.vector(coef(fit)))
  expect_equal(table$term[1], "(Intercept)")
  expect_true(all(table$conf.low < table$estimate))
  expect_equal(broom::glance(fit)$rank, 1)
})

test_that("penalties, cross-validation, matrices and plots work", {
  data <- list(Y = scale(mtcars[c("mpg", "qsec", "drat")]), X = unname(scale(mtcars[3:4])), g = mtcars$carb)
  ridge <- rrstats(Y ~ X - 1, data, penalty = "ridge", alpha = 5, rank = 2)
  expected <- solve(crossprod(data$X) + diag(5, 2), crossprod(data$X, data$Y))
  expect_equal(coef(ridge), expected, ignore_attr = TRUE)
  expect_error(broom::tidy(ridge, conf.int = TRUE), "no standard errors")

  fit <- rrstats(Y ~ X, data, penalty = "ann", folds = 3, groups = g, metric = diag(1:3))
  expect_equal(fit$selected, which.min(fit$path$cv_error))
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  for (which in c("path", "df", "singular.values")) expect_silent(plot(fit, which, main = "x"))
})

test_that("terms in parentheses, frames of responses and the other generics work", {
  responses <- mtcars[c("mpg", "qsec")]
  fit <- rrstats(responses ~ wt * (hp > 120) + Condition(gear > 3), mtcars, rank = 2)
  peer <- lm(cbind(mpg, qsec) ~ (gear > 3) + wt * (hp > 120), mtcars)
  expect_equal(coef(fit), coef(peer))
  expect_equal(confint(fit, level = 0.9), confint(peer, level = 0.9))
  expect_equal(sigma(fit), sqrt(mean(sigma(peer)^2)))
  expect_error(predict(fit, mtcars, rank = 1), "no further arguments")

  by_label <- rrstats(mpg + qsec ~ hp, cars, subset = wt < 5, folds = cars$cyl)
  by_group <- rrstats(mpg + qsec ~ hp, cars, subset = wt < 5, folds = 3, groups = cyl)
  expect_equal(by_label$path$cv_error, by_group$path$cv_error)
})

test_that("errors name the cause", {
  expect_error(rrstats(cbind(mpg, qsec) ~ wt, cars, rank = 9), "^rank must be a whole number from 0 to 1")
  expect_error(rrstats(cbind(mpg, cyl) ~ wt, cars), "'cyl' must be numeric")
  expect_error(rrstats(cbind(mpg, log(wt)) ~ wt, cars), "both a response and a predictor")
  expect_error(rrstats(mpg - qsec ~ wt, cars), "inside I")
  expect_error(rrstats(mpg ~ wt * Condition(am), cars), "term of its own")
  previous <- options(rrstats.python = "no such python")
  on.exit(options(previous))
  expect_error(rrstats(mpg ~ wt, cars), "Could not run")
})
