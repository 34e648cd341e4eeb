precisely <- glm.control(epsilon = 1e-14)

test_that("a mixture at full rank is glm for each response, gaps included", {
  cars$gear[5] <- NA
  cars$engine <- factor(cars$vs, labels = c("v", "straight"))
  fit <- rrstats(
    cbind(gear, engine, mpg) ~ hp + Condition(drat) + offset(log(wt) / 4), cars,
    weights = carb, family = list(engine = binomial, mpg = "gaussian", gear = poisson()), rank = 1
  )
  peers <- Map(function(response, family) {
    glm(reformulate("drat + hp + offset(log(wt) / 4)", response), family, cars[-3, ], carb, na.action = na.exclude, control = precisely)
  }, c("gear", "engine", "mpg"), list(poisson, binomial, gaussian))
  same <- function(ours, method, ...) expect_equal(ours, sapply(peers, method, ...), tolerance = 1e-5)
  same(coef(fit), coef)
  same(residuals(fit), residuals)
  same(residuals(fit, "pearson"), residuals, "pearson")
  same(hatvalues(fit, by = "entry"), hatvalues)
  same(cooks.distance(fit), cooks.distance)
  same(predict(fit, cars[1:5, ]), predict, cars[1:5, ])
  with_errors <- predict(fit, cars[1:5, ], type = "response", se.fit = TRUE)
  same(with_errors$fit, predict, cars[1:5, ], type = "response")
  same(with_errors$se.fit, function(peer) predict(peer, cars[1:5, ], type = "response", se.fit = TRUE)$se.fit)
  expect_equal(vcov(fit)[4:6, 4:6], vcov(peers$engine), tolerance = 1e-5, ignore_attr = TRUE)
  expect_equal(summary(fit, coefficients = TRUE)$tests$gear, coef(summary(peers$gear)), tolerance = 1e-5)
  expect_equal(deviance(fit), sum(sapply(peers, deviance)))
  expect_equal(AIC(fit), sum(sapply(peers, AIC)))
})

test_that("successes out of trials have glm's likelihood ratio", {
  fit <- rrstats(ncases ~ agegp + alcgp, esoph, family = binomial, trials = ncases + ncontrols, rank = 1)
  peer <- glm(cbind(ncases, ncontrols) ~ agegp + alcgp, binomial, esoph, control = precisely)
  expect_equal(BIC(fit), BIC(peer))
  ours <- anova(fit, update(fit, . ~ . - alcgp), test = "Chisq")
  theirs <- anova(update(peer, . ~ . - alcgp), peer, test = "Chisq")
  expect_equal(ours[3:5], theirs[3:5], ignore_attr = TRUE)
})

test_that("classes are predicted, and Python's warnings arrive", {
  fit <- rrstats(Species ~ Sepal.Length, iris, family = "multinomial", rank = 1)
  chances <- predict(fit, iris, type = "response")
  # The likelihood's equations, which hold at its maximum alone.
  indicators <- model.matrix(~ Species - 1, iris)
  expect_equal(crossprod(model.matrix(fit), chances), crossprod(model.matrix(fit), indicators), tolerance = 1e-6, ignore_attr = TRUE)
  expect_equal(as.character(predict(fit, type = "class")[c(1, 132)]), c("setosa", "virginica"))
  expect_warning(update(fit, . ~ Petal.Length), "Separation")
})

test_that("families that there are not are refused by name", {
  expect_error(rrstats(am ~ wt, cars, family = binomial("probit")), "\"probit\" is not available")
  expect_error(rrstats(carb ~ wt, cars, family = quasipoisson), "not \"quasipoisson\"")
  expect_error(rrstats(carb + am ~ wt, cars, family = list(carb = poisson)), "one for each response")
  expect_error(rrstats(factor(am) ~ wt, cars, family = poisson), "is a factor")
})

test_that("proportions weighted by their totals have glm's AIC", {
  data <- transform(esoph, total = ncases + ncontrols)
  fit <- rrstats(I(ncases / total) ~ agegp, data, weights = total, family = binomial, rank = 1)
  expect_equal(AIC(fit), AIC(glm(ncases / total ~ agegp, binomial, data, total, control = precisely)))
})

test_that("one number gives the trials of every row", {
  data <- transform(mtcars, n = 8)
  expect_equal(
    coef(rrstats(carb ~ wt, data, family = binomial, trials = 8, rank = 1)),
    coef(rrstats(carb ~ wt, data, family = binomial, trials = n, rank = 1))
  )
})

test_that("a response with gaps has intervals on its own clusters", {
  data <- transform(mtcars, site = rep(1:8, 4), few = ifelse(rep(1:8, 4) < 4, gear, NA))
  clustered <- function(formula) {
    fit <- rrstats(formula, data, family = poisson, rank = 1)
    robust_errors(fit, cluster = data$site)
  }
  both <- clustered(cbind(carb, few) ~ wt)
  expect_equal(as.vector(both$df.tests), c(7, 2))
  expect_equal(unname(confint(both)[3:4, ]), unname(confint(clustered(few ~ wt))), tolerance = 1e-5)
})
