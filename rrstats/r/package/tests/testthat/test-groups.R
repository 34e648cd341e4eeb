set.seed(1)
tanks <- data.frame(tank = rep(letters[1:9], each = 4), week = rep(1:4, 9), dose = rep(0:2, each = 12), x = rnorm(36), z = rnorm(36))
tanks$Y <- matrix(rnorm(27), 9)[rep(1:9, each = 4), ] + matrix(rnorm(108), 36) + tanks$dose / 2
tanks$counts <- matrix(rpois(72, 5), 36)
plain <- rrstats(Y ~ x + dose + z + Condition(factor(week)), tanks, rank = 3)
grouped <- update(plain, groups = tank)

seeded <- function(code) {
  set.seed(2)
  code
}

test_that("errors are the jackknife of lm over the fitted rows' groups", {
  data <- transform(tanks, x = replace(x, 3, NA), tank = replace(tank, 5, NA))
  fit <- rrstats(Y ~ x + dose, data, subset = tank != "i", na.action = na.exclude, groups = tank, rank = 2)
  kept <- na.omit(subset(data, tank != "i"))
  estimates <- function(rows) as.vector(coef(lm(Y ~ x + dose, rows)))
  moves <- sapply(letters[1:8], function(one) estimates(kept[kept$tank != one, ])) - estimates(kept)
  covariance <- tcrossprod(moves) * 7 / 8
  expect_equal(vcov(fit), covariance, ignore_attr = TRUE)
  expect_equal(confint(fit)[, 2], estimates(kept) + qt(0.975, 7) * sqrt(diag(covariance)), ignore_attr = TRUE)
  limits <- predict(fit, data.frame(x = 0, dose = 0), interval = "confidence")[1, -1, 1]
  expect_equal(limits, confint(fit)[1, ], ignore_attr = TRUE)
  expect_equal(vcov(unserialize(serialize(fit, NULL))), vcov(fit))
})

test_that("labels are found in the data, beside the formula, or by name", {
  labels <- tanks$tank
  for (fit in list(
    update(plain, groups = "tank"), rrstats(Y ~ x + dose + z + Condition(factor(week)), tanks, rank = 3, groups = labels),
    robust_errors(plain, "jackknife", toupper(tank)), robust_errors(plain, "jackknife", "tank"), robust_errors(grouped),
    (function(own) robust_errors(plain, "jackknife", own))(labels), lapply(list(plain), robust_errors, "jackknife", tank)[[1]]
  )) {
    expect_equal(fit$tidy, grouped$tidy)
  }
  expect_equal(robust_errors(grouped, "cluster")$tidy, robust_errors(plain, cluster = tank)$tidy)
  expect_equal(seeded(anova(plain, strata = week, permutations = 19)), seeded(anova(plain, strata = tanks$week, permutations = 19)))
  expect_equal(seeded(bootstrap(grouped, 5))$draws, seeded(bootstrap(plain, 5, groups = tank))$draws)
  tank <- tanks
  expect_equal(expect_silent(robust_errors(plain, cluster = tank$tank))$df.tests, 8)
  tank <- tanks$week
  expect_warning(clustered <- robust_errors(plain, cluster = tank), "taken from the fit's data")
  expect_equal(clustered$df.tests, 8)
  expect_error(update(plain, groups = "tnak"), "'tnak', which is no column")
  expect_error(update(plain, groups = 1:5), "each of its 36 rows")
})

test_that("held-out groups choose, unless a criterion is named", {
  chosen <- update(grouped, rank = NULL)
  expect_output(print(summary(chosen)), "held-out groups")
  expect_equal(chosen$path$cv_error, update(plain, rank = NULL, folds = tanks$tank)$path$cv_error)
  expect_equal(update(chosen, criterion = "gcv")$criterion, "gcv")
  expect_output(print(summary(update(chosen, rule = "1se"))), "9-fold CV, 1se")
})

test_that("tests flip a fit's groups or clusters, or refuse", {
  clustered <- robust_errors(plain, cluster = tank)
  table <- seeded(anova(grouped, by = "margin"))
  expect_output(print(table), "Sign flips of 9 whole groups")
  expect_equal(seeded(anova(clustered, by = "margin")), table)
  expect_equal(seeded(anova(update(grouped, . ~ . - dose, rank = 2), grouped))$Pr[2], table["dose", "Pr(>F)"])
  expect_equal(rank_test(grouped)$Pr, anova(grouped, by = "axis")$Pr[1:3])
  expect_equal(rank_test(clustered)$Pr, rank_test(grouped)$Pr)
  steps <- function(fit) select_terms(fit, alpha = 0.9, r2_scope = FALSE)$steps
  expect_equal(steps(clustered), steps(grouped))
  parts <- rrstats::varpart(tanks$Y, ~dose, ~ x + z + factor(week), data = tanks, groups = tank)
  expect_equal(parts$p.value[parts$fraction == "unique"][1], table["dose", "Pr(>F)"])
  expect_error(rank_test(grouped, "asymptotic"), "Leave out the method")
  expect_error(anova(grouped, test = "Wilks"), "Use anova() without test =", fixed = TRUE)
  expect_equal(anova(update(grouped, . ~ . - dose, rank = 2), plain)$Pr[2], table["dose", "Pr(>F)"])

  larger <- rrstats(counts ~ x + dose, tanks, family = poisson, groups = tank, rank = 1)
  smaller <- update(larger, . ~ x)
  expect_equal(anova(smaller, larger)$Pr, anova(larger, by = "margin")$Pr[2])
  expect_error(anova(smaller, larger, test = "LRT"), "takes the rows as independent")
})

test_that("the same permutations give vegan's p-values", {
  skip_if_not_installed("vegan")
  whole_tanks <- function(data) permute::how(permute::Within("none"), permute::Plots(data$tank, type = "free"), nperm = 99)
  orders <- permute::shuffleSet(36, control = whole_tanks(tanks))
  Y <- tanks$Y
  peer <- vegan::rda(Y ~ x + dose + z + Condition(factor(week)), tanks)
  for (by in list(NULL, "terms", "margin")) {
    expect_equal(anova(grouped, by = by, permutations = orders)$Pr, anova(peer, by = by, permutations = orders)$Pr)
  }
  series <- permute::how(permute::Within("series"), nperm = 99)
  expect_equal(seeded(anova(plain, permutations = series, strata = tank))$Pr, seeded(anova(peer, permutations = series, strata = factor(tanks$tank)))$Pr)

  # The design is for all rows, of which a subset and weights of zero leave some.
  few <- tanks[tanks$tank != "a" & tanks$week > 1, ]
  expect_equal(
    seeded(anova(update(plain, subset = tank != "a", weights = as.numeric(week > 1)), permutations = whole_tanks(tanks)))$Pr,
    seeded(anova(update(plain, data = few), permutations = whole_tanks(few)))$Pr
  )
  expect_warning(anova(grouped, permutations = permute::how(nperm = 9)), "break up the groups")
  expect_error(anova(plain, permutations = unclass(orders) - 1), "the numbers 1 to 36")
  expect_error(anova(plain, permutations = orders, strata = week), "not both")
})

test_that("a random effect is explained, and a condition is still a term", {
  for (formula in c(Y ~ x + (1 | tank), Y ~ (x || tank), Y ~ x | week, Y ~ x + Condition(1 | week))) {
    expect_error(rrstats(formula, tanks), "give groups = (tank|week).*Absorb")
  }
  either <- Y ~ (x > 0 | z > 0)
  expect_equal(coef(rrstats(either, tanks, rank = 1)), coef(lm(either, tanks)), ignore_attr = TRUE)
})
