Y <- scale(mtcars[c("mpg", "qsec", "drat", "disp")])
site <- transform(mtcars, cyl = factor(cyl, ordered = TRUE))
site$`my gear` <- as.character(site$gear)
fit <- rrstats(Y ~ wt * cyl + `my gear` + poly(hp, 2) + Condition(am), site, rank = 2)

test_that("tests and scores are those of vegan", {
  skip_if_not_installed("vegan")
  names(site)[names(site) == "my gear"] <- "g"
  peer <- vegan::rda(Y ~ wt * cyl + g + poly(hp, 2) + Condition(am), site)
  for (by in c("terms", "margin")) {
    ours <- anova(fit, by = by, permutations = 19)
    theirs <- anova(peer, by = by, permutations = 19)
    expect_equal(ours[1:3], theirs[1:3], ignore_attr = TRUE)
    expect_equal(sub("`my gear`", "g", rownames(ours)), rownames(theirs))
  }
  theirs <- vegan::scores(peer, c(1, 2, 5), c("sp", "wa", "lc", "bp", "cn"), scaling = 1)
  ours <- with_signs_of(vegan::scores(fit, c(1, 2, 5), "all", scaling = "sites"), theirs)
  expect_equal(ours, theirs[names(ours)], ignore_attr = TRUE)
  expect_equal(dimnames(ours$sites), dimnames(theirs$sites))
  expect_equal(rownames(ours$centroids)[1:3], c("cyl4", "cyl6", "cyl8"))

  suppressMessages(attachNamespace("vegan"))
  on.exit(detach("package:vegan"))
  expect_equal(rrstats::scores(peer), vegan::scores(peer))
  expect_equal(rrstats::scores(Y), vegan::scores(Y))
})

test_that("two fits are compared as lm would on each response", {
  smaller <- update(fit, . ~ . - poly(hp, 2))
  table <- anova(fit, smaller, permutations = 19, strata = site$vs)
  squares <- vapply(list(smaller, fit), function(one) sum(lm.fit(model.matrix(one), Y)$residuals^2), 0)
  expect_equal(table$Res.Df, c(23, 21))
  expect_equal(table$Res.Variance, squares / 31)
  expect_equal(table$F[2], -diff(squares) / 2 / (squares[2] / 21))
  expect_equal(names(model.frame(smaller)), c("Y", "am", "wt", "cyl", "my gear"))
})

test_that("the multivariate tests are those of lm", {
  peer <- lm(terms(fit), site)
  expect_equal(anova(fit, test = "Wilks"), anova(peer, test = "Wilks")[3:7, -1], ignore_attr = "heading")
})

test_that("the test of rank has the canonical correlations", {
  adjusted <- function(values) residuals(lm(values ~ site$am))
  expect_equal(rank_test(fit)$Correlation, cancor(adjusted(model.matrix(fit)[, -(1:2)]), adjusted(Y))$cor)
})

test_that("the bootstrap follows set.seed, and its tables agree", {
  set.seed(1)
  boot <- bootstrap(fit, 39, method = "residuals", level = 0.9)
  expect_equal(apply(boot$draws, 2, sd), as.vector(boot$std.error), ignore_attr = TRUE)
  expect_equal(confint(boot, "qsec:wt"), t(sort(boot$draws[, "qsec:wt"])[c(2, 38)]), ignore_attr = TRUE)
  expect_equal(boot$y.loadings$variable, rep(colnames(Y), 2))
  expect_output(print(boot), "39 resamples")
  set.seed(1)
  expect_identical(bootstrap(fit, 39, method = "residuals", level = 0.9), boot)
})

test_that("selected terms make a formula", {
  found <- select_terms(fit, permutations = 99)
  explained <- vapply(c("wt", "cyl", "`my gear`", "poly(hp, 2)"), function(term) {
    one <- lm(reformulate(c("am", term), "Y"), site)
    -sum(deviance(one)) / df.residual(one)
  }, 0)
  expect_equal(rownames(found$steps)[1], names(which.max(explained)))
  expect_setequal(labels(terms(found$formula)), c(rownames(found$steps), "Condition(am)"))
})

test_that("plots are drawn", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_silent(plot(fit, 1:4))
  expect_named(biplot(fit, main = "x"), c("species", "sites", "biplot", "centroids"))
})
