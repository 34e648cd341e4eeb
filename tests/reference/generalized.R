# Freezes the output of VGAM, MASS and glm. Run it from this folder: Rscript generalized.R
suppressMessages({
  library(VGAM)
  library(MASS)
})
set.seed(1)
n <- 120
X <- matrix(round(rnorm(n * 4), 3), n)
effort <- round(runif(n, 0.5, 2), 2)
weight <- round(runif(n, 0.5, 2), 2)
trials <- sample(3:9, n, TRUE)
eta <- 0.5 + X %*% matrix(rnorm(8), 4) %*% matrix(rnorm(10), 2) / 3
responses <- list(
  poisson = matrix(rpois(n * 5, exp(eta)), n),
  binomial = matrix(rbinom(n * 5, 1, plogis(eta)), n),
  negativebinomial = matrix(rnbinom(n * 5, mu = exp(eta), size = 2), n),
  multinomial = apply(exp(eta), 1, function(odds) sample(5, 1, prob = odds))
)
successes <- rbinom(n, trials, plogis(eta[, 1]))

freeze_rrvglm <- function(name, rank) {
  Y <- responses[[name]]
  family <- switch(name,
    poisson = poissonff(), binomial = binomialff(multiple.responses = TRUE),
    negativebinomial = negbinomial(zero = NULL), multinomial = multinomial(refLevel = 1)
  )
  sizes <- if (name == "negativebinomial") 2 * 1:5
  corner <- if (name == "negativebinomial") 2 * seq_len(rank) - 1 else seq_len(rank)
  if (name == "multinomial") Y <- factor(Y)
  fit <- rrvglm(Y ~ X, family, Rank = rank, str0 = sizes, Index.corner = corner, epsilon = 1e-13, maxit = 500)
  coefficients <- unname(coef(fit, matrix = TRUE))
  list(family = name, rank = rank, llf = logLik(fit), params = if (is.null(sizes)) coefficients else coefficients[, -sizes])
}

freeze_glm <- function(fit) {
  list(
    params = unname(coef(fit)), llf = c(logLik(fit)), deviance = deviance(fit), null_deviance = fit$null.deviance,
    resid_pearson = unname(residuals(fit, "pearson")), resid_deviance = unname(residuals(fit)),
    fittedvalues = unname(fitted(fit))
  )
}

tight <- glm.control(1e-13, 100)
frozen <- list(
  versions = list(R = format(getRversion()), VGAM = format(packageVersion("VGAM")), MASS = format(packageVersion("MASS"))),
  X = X, effort = effort, weight = weight, trials = trials, successes = successes, responses = responses,
  rrvglm = mapply(freeze_rrvglm, rep(names(responses), each = 2), 1:2, SIMPLIFY = FALSE, USE.NAMES = FALSE),
  glm = lapply(list(
    gaussian = glm(successes ~ X + offset(log(effort)), gaussian, weights = weight),
    poisson = glm(successes ~ X + offset(log(effort)), poisson, weights = weight, control = tight),
    binomial = glm(cbind(successes, trials - successes) ~ X + offset(log(effort)), binomial, weights = weight, control = tight),
    negativebinomial = glm.nb(responses$negativebinomial[, 1] ~ X + offset(log(effort)), weights = weight, control = tight)
  ), freeze_glm)
)
writeLines(jsonlite::toJSON(frozen, digits = I(10), auto_unbox = TRUE), "generalized.json")
