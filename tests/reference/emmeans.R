# Freezes emmeans' adjusted means of lm and glm on simulated data: Rscript emmeans.R
library(emmeans)
# Version 1.8.4 took the mean of log(effort) for an offset, whatever `at` said.
stopifnot(packageVersion("emmeans") >= "2.0")
set.seed(1)
n <- 90
data <- data.frame(
  dose = sample(c(0, 0.5, 6), n, TRUE, c(3, 2, 1)), site = sample(c("north", "south", "west"), n, TRUE),
  wet = runif(n) < 0.4, treated = rbinom(n, 1, 0.3), x = round(rexp(n) + 0.2, 2), z = round(rnorm(n), 2),
  effort = round(runif(n, 1, 4), 2), w = sample(0:3, n, TRUE, c(1, 4, 3, 2))
)
signal <- with(data, 0.1 * dose + 0.4 * (site == "west") + 0.3 * log(x) + 0.2 * z * wet)
for (j in 1:2) {
  data[[paste0("y", j)]] <- round(j * signal + rnorm(n), 2)
  data[[paste0("count", j)]] <- rpois(n, data$effort * exp(signal / j))
  data[[paste0("seen", j)]] <- rbinom(n, 1, plogis(signal - j / 2))
}
data$z[c(3, 40)] <- NA

cases <- list(
  list(right = "factor(dose) + site + x", term = "dose"),
  list(right = "factor(dose) * site + wet * z", term = "dose", by = "site"),
  list(right = "factor(dose) * site + wet * z", term = "wet", at = list(z = 1, site = c("west", "north"))),
  list(right = "site * bs(x, df = 4) + poly(z2, 2) + log(effort)", term = "site"),
  list(right = "site * ns(x, 2) + I(x * effort)", term = "site", by = "x", at = list(x = c(0.5, 2))),
  list(right = "site * treated + x", term = "site"),
  list(right = "site * treated + x", term = "treated"),
  list(right = "ordered(dose) + ordered(dose):x + site - 1", term = "dose", at = list(x = c(1, 3))),
  list(right = "factor(dose) + dose:x + Condition(site + z)", term = "dose"),
  list(right = "factor(dose) + Condition(site + z)", term = "site"),
  list(right = "site + z + offset(log(effort))", term = "site", weights = "w", subset = "x < 2"),
  list(right = "factor(dose) * wet + x + offset(log(effort))", term = "dose", by = "wet", family = "poisson"),
  list(right = "site + Condition(z) + offset(log(effort))", term = "site", at = list(effort = 1), family = "poisson", weights = "w"),
  list(right = "site + wet + ns(x, 2)", term = "site", family = "binomial")
)
data$z2 <- round(rnorm(n), 2)
library(splines)
tight <- glm.control(epsilon = 1e-15, maxit = 100)
for (i in seq_along(cases)) {
  case <- cases[[i]]
  stem <- if (is.null(case$family)) "y" else c(poisson = "count", binomial = "seen")[[case$family]]
  cases[[i]]$responses <- paste0(stem, 1:2)
  rows <- if (is.null(case$subset)) data else data[eval(str2lang(case$subset), data), ]
  rows$weight <- if (is.null(case$weights)) 1 else rows[[case$weights]]
  for (response in paste0(stem, 1:2)) {
    formula <- as.formula(paste(response, "~", gsub("Condition", "", case$right)))
    fit <- if (is.null(case$family)) lm(formula, rows, weights = weight) else glm(formula, case$family, rows, weights = weight, control = tight)
    # A second start at the optimum, since glm's errors are those of its last step but one.
    if (!is.null(case$family)) fit <- update(fit, start = coef(fit))
    means <- suppressMessages(emmeans(fit, case$term, by = case$by, at = as.list(case$at)))
    table <- as.data.frame(summary(means, type = "response"))
    cases[[i]]$means[[response]] <- unname(as.matrix(table[, ncol(table) - c(4, 3, 1, 0)]))
    pairs <- as.data.frame(summary(contrast(means, "trt.vs.ctrl1")))
    cases[[i]]$pairs[[response]] <- unname(as.matrix(pairs[, c("estimate", "SE")]))
  }
}
jsonlite::write_json(list(data = data, cases = cases), "emmeans.json", digits = I(13), auto_unbox = TRUE, dataframe = "columns", na = "null")
