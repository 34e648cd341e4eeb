# Freezes the output of vegan, car and base R on community.csv. Run it from this folder: Rscript rda.R
suppressMessages(library(vegan))
data <- read.csv("../../vignettes/community.csv", row.names = 1, stringsAsFactors = TRUE)
data$shade <- factor(data$shade, c("open", "half", "full"), ordered = TRUE)
Y <- sqrt(as.matrix(data[startsWith(names(data), "sp")]))
set.seed(1)

freeze_anova <- function(table) list(names = I(rownames(table)), values = unname(as.matrix(table)))

freeze_scores <- function(fit, scaling) {
  # Two constrained axes, or the only one, and the first of the residuals.
  choices <- c(seq_len(min(2, fit$CCA$rank)), fit$CCA$rank + 1)
  found <- scores(fit, choices, c("sp", "wa", "lc", "bp", "cn"), scaling = scaling)
  c(lapply(Filter(is.matrix, found), unname), list(axes = colnames(found$sites)))
}

freeze_rda <- function(right, scale = FALSE, scalings = 2) {
  fit <- do.call(rda, list(as.formula(paste("Y ~", right)), quote(data), scale = scale))
  test <- function(...) freeze_anova(anova(fit, permutations = 1999, ...))
  list(
    right = right, scale = scale, rsquared_adj = RsquareAdj(fit)$adj.r.squared,
    vif = I(unname(vif.cca(fit))),
    model = test(), terms = test(by = "terms"), margin = test(by = "margin"), axis = test(by = "axis"),
    scores = lapply(setNames(scalings, scalings), freeze_scores, fit = fit)
  )
}

freeze_varpart <- function(...) {
  found <- varpart(Y, ..., data = data)$part
  lapply(found[c("fract", "indfract")], function(table) unname(as.matrix(table[1:3])))
}

freeze_selection <- function(scope, start = "1", ...) {
  fit <- function(right) do.call(rda, list(as.formula(paste("Y ~", right)), quote(data)))
  steps <- ordiR2step(fit(start), fit(paste(start, "+", scope)), permutations = 999, trace = FALSE, ...)$anova
  steps <- steps[rownames(steps) != "<All variables>", ]
  list(
    right = paste(start, "+", scope), terms = I(sub("+ ", "", rownames(steps), fixed = TRUE)),
    rsquared_adj = I(steps$R2.adj), df = I(steps$Df), statistic = I(steps$F)
  )
}

freeze_manova <- function(right, weights = NULL) {
  formula <- as.formula(paste("Y[, 1:4] ~", right))
  fit <- lm(formula, data, weights = weights)
  lapply(c(Wilks = "Wilks", Pillai = "Pillai"), function(test) {
    sequential <- summary(do.call(manova, list(formula, data, weights = weights)), test = test)$stats
    sequential <- sequential[-nrow(sequential), -1]
    # car keeps only the sums of products, and works out its table as it prints.
    marginal <- car::Manova(fit, test.statistic = test)
    statistic <- getFromNamespace(test, "stats")
    margin <- t(sapply(seq_along(marginal$terms), function(at) {
      roots <- Re(eigen(solve(marginal$SSPE, marginal$SSP[[at]]), only.values = TRUE)$values)
      statistic(roots, marginal$df[at], marginal$error.df)
    }))
    list(names = rownames(sequential), terms = unname(as.matrix(sequential)), margin = margin)
  })
}

larger <- rda(Y ~ moisture + use + ph + depth, data)
frozen <- list(
  versions = lapply(c(R = "base", vegan = "vegan", car = "car"), function(name) format(packageVersion(name))),
  rda = list(
    plain = freeze_rda("moisture + use + ph + depth", scalings = 0:3),
    conditioned = freeze_rda("moisture + use + shade + Condition(region + ph)", scalings = 1:2),
    interaction = freeze_rda("moisture * use + poly(depth, 2)"),
    scaled = freeze_rda("moisture + use + depth", scale = TRUE),
    single = freeze_rda("depth")
  ),
  blocked = freeze_anova(anova(
    rda(Y ~ depth, data),
    permutations = how(nperm = 9999, blocks = data$region)
  )),
  compared = unname(as.matrix(anova(rda(Y ~ moisture + use, data), larger, permutations = 9999))[2, ]),
  varpart = list(
    freeze_varpart(~ moisture + ph, ~use),
    freeze_varpart(~ moisture + ph, ~use, ~ region + moisture),
    freeze_varpart(~ moisture + ph, ~use, ~region, ~ shade + depth)
  ),
  selection = list(
    plain = freeze_selection("moisture + ph + depth + use + shade + region"),
    unbounded = freeze_selection("moisture + use + depth + shade", R2scope = FALSE),
    interaction = freeze_selection("moisture * use + region + ph", R2scope = FALSE, Pin = 1),
    conditioned = freeze_selection("moisture + use + depth + ph", "Condition(region)")
  ),
  manova = list(
    plain = freeze_manova("moisture * use + depth + shade"),
    weighted = freeze_manova("moisture * use + depth + shade", data$w)
  )
)
writeLines(jsonlite::toJSON(frozen, digits = I(13), auto_unbox = TRUE, na = "null"), "rda.json")
