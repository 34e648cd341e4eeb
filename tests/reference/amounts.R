# Freezes the output of glm and mgcv for amounts. Run it from this folder: Rscript amounts.R
suppressMessages(library(mgcv))
set.seed(1)
n <- 100
X <- matrix(round(rnorm(n * 2), 3), n)
effort <- round(runif(n, 0.5, 2), 2)
weight <- round(runif(n, 0.5, 2), 2)
means <- drop(effort * exp(0.5 + X %*% c(0.8, -0.4)))
gamma <- signif(rgamma(n, 3, 3 / means), 5)
tweedie <- signif(rTweedie(means, 1.4, 2), 5)
tight <- glm.control(1e-15, 200)

freeze <- function(fit) {
  list(coef = unname(coef(fit)), deviance = deviance(fit), pearson = unname(resid(fit, "pearson")))
}
plain <- glm(gamma ~ X, Gamma("log"), control = tight)
free <- gam(tweedie ~ X, family = tw(), method = "ML", control = gam.control(epsilon = 1e-12, newton = list(conv.tol = 1e-10)))
grid <- expand.grid(y = c(0, 1e-3, 0.4, 3, 60), phi = c(0.002, 0.1, 1, 20), power = c(1.05, 1.3, 1.6, 1.95))
grid$density <- mapply(function(y, phi, power) ldTweedie(y, y + 0.2, power, phi)[1], grid$y, grid$phi, grid$power)
frozen <- list(
  X = X, effort = effort, weight = weight, y = list(gamma = gamma, tweedie = tweedie), densities = as.list(grid),
  glm = list(
    gamma = freeze(glm(gamma ~ X + offset(log(effort)), Gamma("log"), weights = weight, control = tight)),
    tweedie = freeze(glm(tweedie ~ X + offset(log(effort)), Tweedie(1.5, "log"), weights = weight, control = tight))
  ),
  shape = MASS::gamma.shape(plain, 100, 1e-12)$alpha,
  free = list(coef = unname(coef(free)), power = free$family$getTheta(TRUE), llf = -unname(free$gcv.ubre))
)
writeLines(jsonlite::toJSON(frozen, digits = I(12), auto_unbox = TRUE), "amounts.json")
