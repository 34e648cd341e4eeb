precisely <- glm.control(epsilon = 1e-14)
fit <- rrstats(cbind(carb, gear) ~ wt + qsec + offset(log(drat)), mtcars, family = poisson, rank = 2)
peers <- lapply(c(carb = "carb", gear = "gear"), function(response) {
  glm(reformulate("wt + qsec + offset(log(drat))", response), poisson, mtcars, control = precisely)
})

test_that("the tests of terms have glm's score statistics", {
  rao <- sapply(peers, function(peer) anova(peer, test = "Rao")$Rao[-1])
  expect_equal(anova(fit, by = "terms", permutations = 19)$Score, rowSums(rao), tolerance = 1e-5)
  each <- anova_responses(fit, "terms", 19, strata = mtcars$am)
  expect_equal(each$statistic, as.vector(t(rao)), tolerance = 1e-5)
  expect_equal(each$response, rep(c("carb", "gear"), 2))
  smaller <- update(fit, . ~ . - qsec, rank = 1)
  expect_equal(anova(fit, smaller, permutations = 19)$Score, sum(rao[2, ]), tolerance = 1e-5)
  expect_named(anova(smaller, fit), c("Parameters", "logLik", "Df", "Chisq", "Pr(>Chi)"))
})

test_that("robust errors are the sandwich of glm", {
  shifts <- (model.matrix(peers$carb) * residuals(peers$carb, "response")) %*% vcov(peers$carb)
  expect_equal(vcov(robust_errors(fit, "HC0"), "carb"), crossprod(shifts), tolerance = 1e-5)
})

test_that("quantile residuals lie in the step of the distribution", {
  chances <- pnorm(residuals(fit, "quantile")[, "carb"])
  means <- fitted(peers$carb)
  expect_true(all(chances > ppois(mtcars$carb - 1, means) & chances < ppois(mtcars$carb, means)))
})

test_that("prediction intervals contain those at a known mean, and take the offset", {
  found <- predict(fit, head(mtcars), type = "response", interval = "prediction", se.fit = TRUE)$fit[, , "carb"]
  means <- predict(peers$carb, head(mtcars), type = "response")
  expect_equal(found[, "fit"], means, tolerance = 1e-6)
  expect_true(all((found[, "upr"] - qpois(0.975, means)) %in% 0:1))
  expect_true(all((qpois(0.025, means) - found[, "lwr"]) %in% 0:1))
})

test_that("two classes have the intervals of a binomial", {
  classes <- rrstats(factor(am) ~ wt, mtcars, family = "multinomial", rank = 1)
  binary <- rrstats(am ~ wt, mtcars, family = binomial, rank = 1)
  limits <- function(one) predict(one, head(mtcars), type = "response", interval = "confidence")
  expect_equal(limits(classes)[, , "1"], limits(binary), tolerance = 1e-5)
})

test_that("a family has a bootstrap, an ordination and plots", {
  drawn <- bootstrap(fit, 5)
  expect_equal(as.vector(drawn$std.error), unname(apply(drawn$draws, 2, sd)))
  tables <- scores(fit, display = c("lc", "bp"), scaling = 2)
  expect_equal(tables$biplot, cor(mtcars[c("wt", "qsec")], tables$constraints))
  pdf(NULL)
  on.exit(dev.off())
  expect_identical(plot(fit, c("quantile", "qq")), fit)
  expect_equal(colnames(biplot(update(fit, rank = 1), scaling = 2)$sites), c("Factor1", "PC1"))
})

test_that("varpart has vegan's fractions", {
  skip_if_not_installed("vegan")
  Y <- mtcars[c("mpg", "qsec")]
  ours <- rrstats::varpart(Y, engine = ~ hp + factor(cyl), mtcars["wt"], data = mtcars)
  theirs <- vegan::varpart(Y, ~ hp + factor(cyl), ~wt, data = mtcars)$part
  expect_equal(sort(ours$adj.r.squared), sort(c(theirs$fract$Adj.R.squared, theirs$indfract$Adj.R.squared)))
  expect_equal(ours$sets[ours$fraction == "unique"], c("engine", "X2"))
  expect_error(rrstats::varpart(Y, ~hp, mtcars[32:1, "wt", drop = FALSE], data = mtcars), "different orders")
  expect_error(rrstats::varpart(Y, ~hp, ~wt, data = mtcars, scale = TRUE), "scale must be a formula")
  masking <- in_new_process({
    suppressMessages(library(vegan, pos = length(search())))
    class(varpart(mtcars[c("mpg", "qsec")], ~hp, ~wt, data = mtcars))
  })
  expect_equal(masking[1], "varpart")
})
