test_that("the sparse penalty keeps a factor or a basis whole, and divides a matrix", {
  data <- list(Y = scale(mtcars[c("mpg", "disp", "drat")]), X = scale(mtcars[c("wt", "qsec", "am")]), g = factor(mtcars$carb), hp = mtcars$hp)
  frame <- model.frame(Y ~ X + g + poly(hp, 2) + X:hp, data, subset = hp > 60)
  groups <- describe_terms(frame, attr(model.matrix(terms(frame), frame), "assign")[-1])$groups
  expect_equal(groups, c(0:2, rep(3, 5), 4, 4, 5:7))

  fit <- rrstats(Y ~ X + g, data, penalty = "sparse", rank = 2, alpha = 6, l1_ratio = 0.9)
  expect_equal(fit$selected.predictors, names(which(rowSums(coef(fit)[-1, ] != 0) > 0)))
  expect_true(sum(paste0("g", levels(data$g)) %in% fit$selected.predictors) %in% c(0, 5))
  factors <- scores(fit, display = "factors")
  expect_equal(factors %*% t(fit$y.loadings), scale(fitted(fit), scale = FALSE), ignore_attr = TRUE)
})

test_that("leave-one-out is lm's PRESS at full rank", {
  fit <- rrstats(cbind(mpg, qsec) ~ hp + wt, mtcars, criterion = "loo")
  peer <- lm(cbind(mpg, qsec) ~ hp + wt, mtcars)
  expect_equal(fit$path$loo[3], mean((residuals(peer) / (1 - hatvalues(peer)))^2))
})

test_that("a robust fit names R's rows, and is lm without them", {
  spoilt <- iris[150:1, ]
  spoilt["17", "Sepal.Width"] <- 9
  formula <- cbind(Sepal.Length, Sepal.Width) ~ Petal.Length + Petal.Width
  fit <- rrstats(formula, spoilt, robust = TRUE, rank = 2)
  expect_true("17" %in% names(fit$outliers))
  peer <- lm(formula, spoilt[-fit$outliers, ])
  expect_equal(confint(fit), confint(peer))
  expect_equal(hatvalues(fit)[-fit$outliers], hatvalues(peer), ignore_attr = TRUE)
  expect_equal(rownames(residuals(fit)), rownames(spoilt))
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_silent(plot(fit, "outliers"))
})

test_that("outliers are rows of weight zero, as lm has them", {
  spoilt <- transform(iris[150:1, ], load = replace(rep(1:3, 50), 5, 0))
  spoilt["17", "Sepal.Width"] <- 9
  spoilt[2, "Petal.Width"] <- NA
  formula <- cbind(Sepal.Length, Sepal.Width) ~ Petal.Length + Petal.Width
  plain <- rrstats(formula, spoilt, robust = TRUE, rank = 2)
  for (fit in list(plain, update(plain, na.action = na.exclude), update(plain, weights = load, na.action = na.exclude))) {
    expect_true("17" %in% names(fit$outliers))
    spoilt$kept <- (if (is.null(fit$call$weights)) 1 else spoilt$load) * !rownames(spoilt) %in% names(fit$outliers)
    peer <- lm(formula, spoilt, weights = kept, na.action = if (is.null(fit$call$na.action)) na.omit else na.exclude)
    for (method in c(weighted.residuals, weights, residuals, fitted, nobs)) expect_equal(method(fit), method(peer))
    expect_equal(weighted.residuals(fit, drop0 = FALSE), weighted.residuals(peer, drop0 = FALSE))
    expect_equal(residuals(fit, "pearson"), residuals(peer, "pearson"))
    expect_equal(deviance(fit), sum(weighted.residuals(peer)^2, na.rm = TRUE))
    expect_equal(df.residual(fit), 2 * df.residual(peer))
    one <- update(peer, Sepal.Width ~ .)
    for (full in c(FALSE, TRUE)) expect_equal(case.names(fit, full), case.names(one, full))
  }
})

test_that("rows of weight zero are left out as glm leaves them out", {
  cars$load <- replace(cars$gear, 7, 0)
  fit <- rrstats(carb ~ hp, cars, weights = load, family = poisson, rank = 1)
  peer <- glm(carb ~ hp, poisson, cars, load, control = glm.control(epsilon = 1e-14))
  expect_equal(weighted.residuals(fit)[, 1], weighted.residuals(peer))
  for (method in c(case.names, nobs, deviance, df.residual)) expect_equal(method(fit), method(peer))
  expect_equal(weights(fit), unname(weights(peer)))
})

test_that("auto names the call that gives its fit", {
  formula <- cbind(mpg, qsec) ~ disp + hp + wt + drat
  fit <- rrstats(formula, mtcars, auto = TRUE)
  winner <- fit$contenders[fit$contenders$chosen, ]
  expect_equal(winner$error, rrstats_get(fit, "loo"))
  said <- gsub("\\s+", " ", paste(capture.output(summary(fit)), collapse = " "))
  options <- sub(".*without the search, use (.*?)\\.( .*)?$", "\\1", said, perl = TRUE)
  expect_equal(coef(eval(str2lang(sprintf("rrstats(formula, mtcars, %s)", options)))), coef(fit), tolerance = 1e-5)
  expect_true("cv_error" %in% names(rrstats(carb ~ hp + wt, mtcars, family = poisson, auto = TRUE, groups = cyl)$path))
  expect_error(rrstats(formula, mtcars, auto = TRUE, rank = 1), "does not apply")
})

test_that("cosparse factors and sets come back with their variables and ranks", {
  formula <- cbind(mpg, qsec, drat) ~ cbind(hp, wt, disp) + factor(carb)
  fit <- rrstats(formula, mtcars, metric = "standardize", penalty = "cosparse", rank = 2, max_selected = 3, relax = TRUE)
  members <- fit$factor.table
  expect_lte(length(fit$selected.predictors), 3)
  expect_setequal(members$variable[members$role == "predictor"], fit$selected.predictors)
  expect_equal(fit$x.weights %*% t(fit$y.loadings), coef(fit)[-1, ])
  expect_equal(nrow(bootstrap(fit, 3)$factor.frequencies), 11)

  full <- rrstats(formula, mtcars, ranks = 3)
  expect_equal(coef(full), coef(lm(formula, mtcars)))
  named <- rrstats(formula, mtcars, sets = list(size = "cbind(hp, wt, disp)", carb = "factor(carb)"), ranks = c(size = 1, carb = 3))
  expect_equal(named$ranks, c(size = 1L, carb = 3L))
  expect_equal(fitted(named), fitted(rrstats(cbind(mpg, qsec, drat) ~ hp + wt + disp + Condition(factor(carb)), mtcars, rank = 1)))
  chosen <- rrstats(formula, mtcars, sets = TRUE, ranks = c(2, NA))
  expect_equal(chosen$ranks[[1]], 2L)
  expect_error(rrstats(formula, mtcars, sets = list("hp")), "named list")
  expect_error(rrstats(formula, mtcars, sets = list(a = "factor(carb)")), "in no set")

  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  for (one in list(fit, chosen)) expect_identical(plot(one, c("path", "loadings")), one)
})
