"""Amounts, ratings and the sparse penalty through the R package."""


def test_amounts_are_those_of_glm(in_r):
    in_r("""
    fit <- rrstats(cbind(mpg, hp) ~ wt + qsec, mtcars, family = Gamma("log"), rank = 2)
    peer <- glm(mpg ~ wt + qsec, Gamma("log"), mtcars, control = glm.control(1e-14))
    stopifnot(all.equal(coef(fit)[, 1], coef(peer), 1e-6))
    stopifnot(all.equal(predict(fit, mtcars, type = "response")[, 1], fitted(peer), 1e-6))
    says(rrstats(mpg ~ wt, mtcars, family = Gamma), 'give family = "gamma"')

    mtcars$cost <- mtcars$vs * mtcars$hp
    fit <- rrstats(cost ~ wt, mtcars, family = mgcv::Tweedie(1.3, "log"), rank = 1)
    peer <- glm(cost ~ wt, mgcv::Tweedie(1.3, "log"), mtcars, control = glm.control(1e-14))
    stopifnot(fit$var.power == 1.3, all.equal(coef(fit)[, 1], coef(peer), 1e-6))
    free <- rrstats(cost ~ wt, mtcars, family = "tweedie", rank = 1)
    stopifnot(attr(logLik(free), "df") > attr(logLik(fit), "df") + 0.5, logLik(free) > logLik(fit))
    """)


def test_ordered_factors_are_those_of_polr(in_r):
    in_r("""
    sizes <- c("small", "tiny", "middle", "large")
    cars <- transform(mtcars, size = ordered(sizes[-2][gear - 2], sizes))
    family <- c("ordinal", "ordinal", "gamma")
    fit <- rrstats(cbind(size, carb, hp) ~ wt, cars, family = family, rank = 1)
    peer <- MASS::polr(droplevels(size) ~ wt, cars, control = list(reltol = 1e-15))
    stopifnot(all.equal(fit$ordinal$size$cuts, unname(peer$zeta), 1e-4))
    chances <- predict(fit, cars, type = "probability")$size
    stopifnot(all.equal(chances[, -2], fitted(peer), 1e-4), chances[, "tiny"] == 0)
    stopifnot(as.character(predict(fit, type = "class")$size) == as.character(predict(peer)))
    stopifnot(all.equal(fitted(fit)[, "size"], drop(chances %*% 0:3)))
    stopifnot(all.equal(residuals(fit, "response")[, "carb"], cars$carb - fitted(fit)[, "carb"]))
    stopifnot(predict(fit, cars[1:2, ], type = "response", se.fit = TRUE)$se.fit > 0)
    stopifnot(all.equal(unname(rrstats_get(fit, "thresholds")[1:2]), unname(peer$zeta), 1e-4))
    errors <- rrstats_get(fit, "validation_table", new = cars)$rmse
    stopifnot(all.equal(errors, unname(sqrt(colMeans(residuals(fit, "response")^2)))))
    binary <- rrstats(size == "small" ~ wt, cars, family = binomial)
    named <- rrstats(factor(size == "small") ~ wt, cars, family = binomial)
    tables <- lapply(list(binary, named), rrstats_get, "validation_table", new = cars)
    stopifnot(all.equal(tables[[1]]$rmse, tables[[2]]$rmse))
    stopifnot(rrstats(size ~ wt, cars, family = "ordinal")$rank == 1)
    Y <- data.frame(size = cars$size, carb = ordered(cars$carb))
    framed <- rrstats(Y ~ wt, cars, family = "ordinal", rank = 1)
    bound <- rrstats(cbind(size, carb) ~ wt, cars, family = "ordinal", rank = 1)
    stopifnot(all.equal(coef(framed), coef(bound), 1e-6))
    says(rrstats(factor(gear) ~ wt, cars, family = "ordinal"), "no stated order")
    """)


def test_the_sparse_penalty_names_its_predictors(in_r):
    in_r("""
    fit <- rrstats(Species ~ ., iris, family = "multinomial", penalty = "sparse", max_selected = 2)
    kept <- names(which(rowSums(coef(fit)[-1, ] != 0) > 0))
    stopifnot(fit$penalty == "sparse", identical(fit$selected.predictors, kept), length(kept) == 2)
    """)
