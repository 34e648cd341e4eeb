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

test_that("Python's advice is put in R's terms, and users' names are not", {
  words <- function(text) gsub("\\s+", " ", paste(text, collapse = " "))
  odd <- c(
    "n_permutations", "Raise n_permutations", "fit_cv()", "my fit_cv(a)", "at_rank()", "mv_test()", "get_influence()",
    "fit_robust()", "fit_regularized(\"a\")", "fit(rank=1)", "use fit()", "see rsquared_total", "fittedvalues fills",
    "x and params", "it's \\ at_rank()", "fit_cv() is the start of a name so long that a table shortens it and a note wraps it"
  )
  for (name in odd) {
    Y <- structure(as.matrix(mtcars[c("disp", "drat")]), dimnames = list(NULL, c(name, "b")))
    fit <- rrstats(Y ~ wt + qsec + Condition(am), mtcars)
    printed <- capture.output(summary(fit))
    tables <- seq_len(match("", printed))
    expect_equal(printed[tables], strsplit(fit$summary, "\n")[[1]][tables])
    expect_match(words(printed), paste("The scale of", name, "dominates"), fixed = TRUE)
    if (name != "see rsquared_total") expect_match(words(printed), "see rrstats_get(fit, \"rsquared_total\")", fixed = TRUE)
    expect_error(vcov(fit, paste0(name, "?")), gsub("\\", "\\\\", paste0(name, "?"), fixed = TRUE), fixed = TRUE)
    expect_error(anova(fit, permutations = 0), "^permutations must be")
  }

  Y <- cbind("fit_cv()" = mtcars$am, n_permutations = mtcars$am)
  said <- words(capture_warnings(rrstats(Y ~ gear, mtcars, family = binomial, rank = 1)))
  expect_match(said, "of fit_cv(), n_permutations run", fixed = TRUE)
  expect_match(said, "Use penalty=\"nuclear\" or", fixed = TRUE)

  rownames(cars)[9] <- "at_rank()"
  cars$mpg[9] <- 300
  expect_match(words(capture.output(summary(rrstats(mpg + qsec ~ wt, cars, robust = TRUE)))), ": at_rank()", fixed = TRUE)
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

test_that("print() shows a corner of many coefficients, and says so", {
  Y <- outer(1:40, 1:300, function(i, j) sin(i * j))
  X <- outer(1:40, 1:30, function(i, j) cos(i * j + j^2))
  printed <- capture.output(rrstats(Y ~ X, rank = 1))
  expect_lt(length(printed), 60)
  expect_match(printed, "20 of 31 terms and \\d of 300 responses", all = FALSE)
  expect_false(any(grepl("coef() has", capture.output(rrstats(mpg + qsec ~ wt, mtcars)), fixed = TRUE)))
})
