# Freezes lm() on each formula. Run it from this folder: Rscript formulas.R
library(splines)
data <- read.csv("formulas.csv", check.names = FALSE)
data$o <- factor(data$o, c("low", "mid", "high", "top"), ordered = TRUE)
data$b <- as.logical(data$b)
data$day <- as.Date(data$day)
train <- data[1:42, ]
new <- data[43:48, ]
new$x[1] <- 4 # beyond the boundary knots
new$x[2] <- -4

right_sides <- c(
  "x", "x + z", "x * z", "x:z", "x + z - 1", "0 + x", "-1 + x + 1", "1", "x - 0", "x + z - z",
  "(x + z + pos)^2", "(x + z + g)^3", "(x + z + pos)^2 - x:z", "(x + z):(pos + k)", "x^2",
  "x * z * g - x:z:g", "g", "g - 1", "g + h - 1", "g * h", "g:h", "g:h - 1", "g + g:h", "g/h",
  "g/x", "(g + h)/x", "g/(x + z)", "x:g", "x + x:g", "x:g - 1", "x:z + x:g", "x:g + h - 1",
  "x %in% g", "g + x %in% g", "(x + z) %in% g", "x %in% (g + h)", "z * x %in% g", "h %in% g + g",
  "b", "b - 1", "b:x", "b * g", "I(x > 0):z", "o", "o - 1", "o * x", "o:h + h",
  "factor(k)", "as.factor(k):x", "ordered(k)", "factor(o)", "factor(o, ordered = FALSE)",
  "factor(k, levels = c(4, 2, 1, 3))", "factor(k, levels = 1:4, labels = c('p', 'q', 'q', 'r'))",
  "ordered(g, levels = c('c', 'a', 'b'))", "relevel(factor(g), ref = 'b')",
  "relevel(factor(k), '3')", "relevel(factor(g), 3) * x",
  "cut(z, c(-Inf, 1.5, 2.5, Inf))", "cut(k, c(1, 2, 3, 4), include.lowest = TRUE)",
  "cut(k, c(1, 2, 4), right = FALSE, include.lowest = TRUE)", "cut(k, c(1, 2, 4))", "cut(z, 3)",
  "cut(z, c(-9, 2, 9), labels = c('lo', 'hi'))", "cut(z, c(-9, 1, 2, 9), labels = FALSE)",
  "cut(z, c(-9, 1, 2, 9), ordered_result = TRUE)",
  "ifelse(x > 0, z, -z)", "ifelse(g == 'a', 'yes', 'no')", "ifelse(gap > 0, 1, 0)",
  "ifelse(is.na(gap), 0, gap) + is.na(gap)", "I(b == TRUE) + I(k != 2 | FALSE)",
  "scale(x)", "scale(gap) + scale(z)", "scale(z, center = FALSE)", "scale(z, scale = FALSE)",
  "scale(z, 1, 2)", "scale(`a b`) + scale(a.b)", "scale(cbind(x, z))",
  "poly(x, 3)", "poly(x, 2, raw = TRUE)", "poly(z, degree = 2):g", "poly(x, 2) * poly(z, 2)",
  "poly(x, 2) + gap", "bs(x, df = 5)", "bs(x)", "bs(z, knots = c(1.5, 2.5), degree = 2)",
  "bs(x, df = 4, degree = 1)", "bs(x, df = 5, intercept = TRUE) - 1", "bs(gap, 4)",
  "bs(x, df = 4, Boundary.knots = c(-1, 1))", "ns(x, 3)", "ns(x)", "splines::ns(z, df = 4)",
  "ns(x, knots = c(-0.5, 0.5), Boundary.knots = c(-1.5, 1.5))", "ns(gap, 2):h",
  "ns(x, 4, intercept = TRUE) - 1", "x + offset(z)", "x + offset(2 * z) + offset(gap)",
  "log(pos)", "log(pos, 2) + log(k, base = 10)", "log1p(pos) + log2(k) + log10(w)", "log(x)",
  "sqrt(pos) + exp(x) + abs(z - 2)", "pmin(x, 0) + pmax(x, z, 1)", "pmax(gap, x, na.rm = TRUE)",
  "I(k^2)", "I(-x^2)", "I(2^-x)", "I(w^k^0.5)", "I(x * z^2 / w)", "I(k %% 2) + I(k %/% 3)",
  "I(-k %% 3)", "I(2 * k %% 3)", "I(x > 0 & z > 2)", "I(x > 0 | z > 2 & b)", "I(!b & x > 0)",
  "I(!x > 0)", "I(gap > 0 & x > 0)", "I(gap > 0 | x > 0)", "I(g %in% c('a', 'c'))",
  "I(k %in% 1:2)", "I(o >= 'high')", "I(g != 'b' & h == 'u')", "as.numeric(o)", "as.integer(z)",
  "C(factor(g), contr.sum)", "C(factor(g), helmert) * x", "C(factor(k), contr.poly)",
  "C(factor(g), contr.SAS)", "C(o, contr.treatment)", "C(factor(g), contr.treatment, base = 2)",
  "C(factor(k), contr.treatment(4, base = 3))", "C(factor(g), 'contr.sum'):x + x",
  "C(factor(g), contr.sum) - 1", "Sepal.Length", "log(Sepal.Length):a.b", "`a b` + I(`a b`^2)",
  "day", "day + I(day > as.Date('2021-01-01'))", "round(x, 1) + floor(z)", "I(x + 1L) + I(pi * z^2)",
  "as.character(round(w, 1))", "factor(k * 0.1 + b * 0.2)", "I(pos / rowSums(cbind(pos, w)))",
  ".", ". - x - g"
)
cases <- c(
  lapply(paste("cbind(y1, y2) ~", right_sides), function(formula) list(formula = formula)),
  list(
    list(formula = "cbind(a = log(y1), y2) ~ x + g"),
    list(formula = "cbind(scale(y1), y2) ~ ."),
    list(formula = "cbind(y1 + y2, y1 * y2) ~ x"),
    list(formula = "cbind(b, y2) ~ x"),
    list(formula = "I(y1 + y2) ~ x + h"),
    list(formula = "cbind(y1, y2) ~ scale(x) + g", subset = "g != 'a'"),
    list(formula = "cbind(y1, y2) ~ o + poly(x, 2)", subset = "o != 'mid' & gap > -1"),
    list(formula = "cbind(y1, y2) ~ x * h", weights = "w"),
    list(formula = "cbind(y1, y2) ~ x + g", weights = "1 / (k + gap^2)", subset = "x < 1.5")
  )
)

freeze <- function(case) {
  options <- lapply(case[names(case) != "formula"], str2lang)
  fit <- suppressWarnings(do.call(lm, c(list(as.formula(case$formula), train), options)))
  # R fails on some new data, and learns cut(z, 3) anew from them.
  predicted <- tryCatch(as.matrix(suppressWarnings(predict(fit, new))), error = function(e) NULL)
  c(case, list(
    coefficients = unname(as.matrix(coef(fit))),
    rows = as.integer(rownames(model.frame(fit))) - 1,
    fitted = unname(as.matrix(fitted(fit)))[1:8, , drop = FALSE],
    deviance = sum(deviance(fit)),
    rank = fit$rank,
    predicted = if (fit$rank == NROW(coef(fit))) unname(predicted)
  ))
}
lines <- vapply(cases, function(case) {
  jsonlite::toJSON(freeze(case), digits = I(12), auto_unbox = TRUE, na = "null", null = "null")
}, "")
writeLines(c("[", paste(lines, collapse = ",\n"), "]"), "formulas.json")
