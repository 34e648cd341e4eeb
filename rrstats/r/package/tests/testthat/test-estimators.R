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
