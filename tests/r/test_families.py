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
