cars$load <- replace(cars$carb, 7, 0)
formula <- cbind(mpg, qsec) ~ hp + wt * cyl + offset(drat)
fit <- rrstats(formula, cars, weights = load, na.action = na.exclude, rank = 2)
peer <- lm(formula, cars, weights = load, na.action = na.exclude)
one <- update(peer, qsec ~ .)

test_that("residuals, frames and matrices are those of lm", {
  expect_equal(residuals(fit, type = "pearson"), residuals(peer, type = "pearson"))
  expect_equal(weighted.residuals(fit), weighted.residuals(peer))
  expect_equal(residuals(fit, type = "response"), residuals(peer))
  cars$hp <- 0
  expect_equal(model.matrix(fit), model.matrix(peer))
  expect_equal(model.frame(fit), model.frame(peer), ignore_attr = c("terms", "names"))
  expect_error(residuals(fit, type = "partial"), "type must be one of")
})

test_that("covariances, intervals and tests are those of lm", {
  # vcov() of an mlm counts the rows of na.exclude and of weight zero differently from that of an lm.
  plain <- lm(formula, cars, weights = load, subset = load > 0)
  errors <- crossprod(weighted.residuals(plain)) / df.residual(plain)
  covariance <- vcov(fit)
  expect_equal(covariance, kronecker(errors, summary(one)$cov.unscaled, make.dimnames = TRUE))
  expect_equal(covariance[8:14, 8:14], vcov(one), ignore_attr = TRUE)
  expect_equal(confint(fit, "hp")["qsec:hp", ], confint(one)["hp", ])
  expect_equal(rownames(confint(fit, c("hp", "mpg:wt"))), c("mpg:hp", "qsec:hp", "mpg:wt"))
  expect_equal(summary(fit, coefficients = TRUE)$tests$qsec, coef(summary(one)))
  expect_output(print(summary(fit, coefficients = TRUE)), "Response qsec:\n +Estimate")
  ours <- broom::tidy(fit, conf.int = TRUE, exponentiate = TRUE)
  expect_equal(ours[8:14, -1], broom::tidy(one, conf.int = TRUE, exponentiate = TRUE), ignore_attr = TRUE)
})

test_that("predictions have the intervals of lm", {
  new <- cars[1:5, ]
  ours <- predict(fit, new, interval = "prediction", level = 0.9, weights = 1:5, se.fit = TRUE)
  theirs <- predict(one, new, interval = "prediction", level = 0.9, weights = 1:5, se.fit = TRUE)
  expect_equal(ours$fit[, , "qsec"], theirs$fit)
  expect_equal(ours$se.fit[, "qsec"], theirs$se.fit)
  expect_equal(predict(fit, interval = "conf", type = "response")[-3, , "qsec"], predict(one, cars[-3, ], interval = "conf"))
})

test_that("influence is that of lm", {
  plain <- update(one, na.action = na.omit)
  expect_equal(hatvalues(fit), c(hatvalues(plain), "Datsun 710" = 0)[rownames(cars)[-7]])
  expect_equal(cooks.distance(fit)[-3, "qsec"], cooks.distance(plain))
  expect_equal(rstandard(fit)[-3, "qsec"], rstandard(plain))
})

test_that("augment keeps the data's rows and columns together", {
  table <- broom::augment(fit, data = cars)
  expect_equal(table$.rownames, rownames(cars)[-3])
  expect_equal(table$qsec - table$.fitted_qsec, unname(residuals(one)[-3]))
  expect_equal(table$.resid_qsec, unname(residuals(one)[-3]))
  new <- broom::augment(fit, newdata = cars[4:1, ])
  expect_equal(new[-2, ], table[3:1, ])
})

test_that("one response has the likelihood and the robust errors of lm", {
  single <- rrstats(mpg ~ ., mtcars[c("mpg", "hp", "wt", "qsec")], rank = 1)
  peer <- lm(mpg ~ ., mtcars[c("mpg", "hp", "wt", "qsec")])
  expect_equal(c(logLik(single), AIC(single), BIC(single)), c(logLik(peer), AIC(peer), BIC(peer)))
  expect_equal(update(single, . ~ . - hp, evaluate = FALSE)$formula, mpg ~ wt + qsec, ignore_attr = TRUE)

  design <- model.matrix(peer)
  moves <- rowsum(design * residuals(peer), mtcars$carb) %*% solve(crossprod(design))
  clustered <- robust_errors(single, cluster = mtcars$carb)
  expect_equal(vcov(clustered, "mpg"), crossprod(moves) * 6 / 5 * 31 / 28)
  expect_equal(clustered$tidy$std.error, sqrt(colSums(moves^2) * 6 / 5 * 31 / 28), ignore_attr = TRUE)
  expect_equal(clustered$df.tests, 5)
})

test_that("a saved fit works in a new process, and what is cheap needs no Python", {
  found <- in_new_process(rrstats_get(fit, "t_test", r_matrix = c(wt = 1), response = "qsec"), fit = fit)
  expect_equal(found$sd, coef(summary(one))["wt", "Std. Error"])
  previous <- options(rrstats.python = "no such python")
  on.exit(options(previous))
  expect_equal(predict(fit, cars)[, "qsec"], predict(one, cars))
  expect_output(print(fit), "rank 2")
  expect_error(vcov(fit), "Could not run")
})

test_that("what cannot be honoured is refused by name", {
  expect_error(broom::tidy(fit, conf.int = TRUE, conf.level = 95), "conf.level must be a number between")
  expect_error(confint(fit, "horsepower"), "'horsepower'")
  expect_error(summary(fit, correlation = TRUE), "correlation =")
  expect_error(predict(fit, type = "terms"), "type must be one of \"response\", not \"terms\"")
  expect_error(anova(fit, model = "direct"), "model =")
  expect_error(anova(fit, strata = 1:5), "each of the data's 32 rows")
  expect_error(plot(fit, 99), "which must be one of")
  expect_error(rrstats(mpg ~ wt, cars, scale = TRUE), "metric = \"standardize\"")
})

test_that("tables in different orders are not paired", {
  Y <- as.matrix(mtcars[32:1, c("mpg", "qsec")])
  X <- as.matrix(mtcars[c("hp", "wt")])
  expect_error(rrstats(Y ~ wt, mtcars), "Row 1 is 'Mazda RX4' in data but 'Volvo 142E' in Y")
  expect_error(rrstats(log(Y) ~ X), "different orders")
  sorted <- iris[order(iris$Sepal.Width), 1:2]
  expect_error(rrstats(sorted ~ Species, iris), "different orders")
  expect_silent(refuse_misaligned(expression(Y[rownames(X), ], X, unname(Y), wt), mtcars, environment()))
})

test_that("absorbed factors give lm's slopes, errors and predictions", {
  data <- transform(mtcars, cyl = replace(cyl, 3, NA), shape = letters[vs + 1])
  fit <- rrstats(cbind(mpg, qsec) ~ hp + shape + Absorb(cyl + gear:am), data, weights = wt, rank = 2)
  peer <- lm(cbind(mpg, qsec) ~ hp + shape + factor(cyl) + interaction(gear, am), data, weights = wt)
  expect_equal(coef(fit), coef(peer)[c("hp", "shapeb"), ])
  expect_equal(residuals(fit), residuals(peer))
  expect_equal(vcov(fit, "mpg"), vcov(update(peer, mpg ~ .))[c("hp", "shapeb"), c("hp", "shapeb")])
  expect_equal(predict(fit, data[c(9, 3, 1), ]), suppressWarnings(predict(peer, data[c(9, 3, 1), ])))
  expect_equal(unname(as.matrix(rrstats_get(fit, "transform", new = data[-3, ]))), unname(as.matrix(rrstats_get(fit, "scores"))))
  expect_equal(robust_errors(fit, cluster = data[c("carb", "gear")])$df.tests, 2)
  expect_error(predict(fit, transform(data, cyl = 5)), "never saw")
  expect_error(predict(fit, data, se.fit = TRUE), "no standard errors")
  expect_equal(rownames(coef(rrstats(cbind(mpg, qsec) ~ . + Absorb(cyl), data[c("mpg", "qsec", "hp", "cyl")]))), "hp")
})
