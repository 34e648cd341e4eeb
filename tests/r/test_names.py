"""Users' names come back from Python as they were given."""

import pytest

PRELUDE = """
marked <- function(text) { Encoding(text) <- "UTF-8"; text }
latin1 <- function(text) iconv(text, "UTF-8", "latin1")
same <- function(ours, theirs) stopifnot(identical(ours, theirs))
holds <- function(text, name) stopifnot(any(grepl(name, text, fixed = TRUE, useBytes = TRUE)))
"""


@pytest.mark.parametrize("locale", ["C", "C.UTF-8"])
def test_names_survive_any_locale_and_encoding(in_r, locale):
    code = """
    # R warns when the locale lacks the letters of a marked name.
    for (form in c(identity, marked)) suppressWarnings({
      data <- setNames(mtcars[c("mpg", "qsec", "hp")], form(c("größe", "時間", "höhe")))
      data[[form("tür")]] <- factor(mtcars$am, labels = form(c("süß", "herb é")))
      rownames(data) <- form(paste0("Köln", 1:32))
      Y <- as.matrix(data[1:2])
      fit <- rrstats(Y ~ .^2, data[3:4], rank = 2)
      peer <- lm(Y ~ .^2, data[3:4])
      for (method in c(coef, residuals, vcov)) same(dimnames(method(fit)), dimnames(method(peer)))
      same(unique(fit$tidy$response), colnames(Y))
      same(rownames(anova(fit, by = "terms"))[1:3], labels(terms(peer)))
      same(rownames(scores(fit, display = "sp")), colnames(Y))
      same(labels(terms(select_terms(fit)$formula))[1], labels(terms(peer))[1])
      for (hypothesis in c(form("höhe = 0"), form("`höhe` = 0"), rownames(coef(fit))[2])) {
        found <- rrstats_get(fit, "t_test", r_matrix = hypothesis, response = form("時間"))
        stopifnot(all.equal(found$effect, coef(peer)[2, 2]))
      }
      for (name in c("größe", "時間", "höhe", "herb é")) holds(fit$summary, name)
    })

    data <- transform(mtcars, g = factor(cyl, labels = c("é", "süß", "大")))
    rownames(data) <- paste0("Köln", 1:32)
    data[["größe"]] <- replace(data$mpg, 9, 300)
    holds(rownames(scores(rrstats(mpg + qsec ~ g, data), display = "cn")), "gsüß")
    fit <- rrstats(`größe` + qsec ~ hp, data, robust = TRUE)
    same(colnames(coef(fit)), c("größe", "qsec"))
    for (name in c("größe", "Köln9")) holds(capture.output(summary(fit)), name)
    holds(message_of(vcov(fit, "grösse")), "'grösse'")
    holds(message_of(vcov(fit, "grösse")), "'größe'")
    classes <- rrstats(g ~ drat, data, family = "multinomial", rank = 1)
    same(levels(predict(classes, type = "class")), levels(data$g))
    data[["tür"]] <- data$am
    separated <- function() rrstats(`tür` ~ gear, data, family = binomial, rank = 1)
    holds(tryCatch(separated(), warning = toString), "tür")

    Y <- as.matrix(mtcars[c("mpg", "qsec", "drat")])
    colnames(Y) <- c(latin1("größe"), marked("höhe"), "tür")
    if (!l10n_info()$`UTF-8`) colnames(Y)[2] <- "h\\xf6he"
    fit <- rrstats(Y ~ wt, mtcars, rank = 1)
    same(colnames(coef(fit)), colnames(Y))
    same(rownames(fit$y.loadings), colnames(Y))
    for (name in c("größe", "höhe", "tür")) holds(capture.output(summary(fit)), name)
    for (name in colnames(Y)) same(dim(vcov(fit, name)), c(2L, 2L))
    """
    in_r(PRELUDE + code, LC_ALL=locale)
