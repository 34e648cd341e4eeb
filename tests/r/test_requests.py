"""What passes between the R package and Python: versions, old fits, and what R may ask for."""

import subprocess
from pathlib import Path

import pytest

from rrstats import RRR, RRRResults
from rrstats.r import bridge, members
from tests.helpers import draw

ROOT = Path(__file__).parents[2]
FIRST_RELEASE, SECOND_RELEASE, THIRD_RELEASE = "5ddd5a1", "3f44f78", "1ef314b"


@pytest.fixture
def source_of(tmp_path):
    """Put the source of an earlier release in old/."""

    def unpack(commit):
        command = ["git", "archive", "-o", tmp_path / "old.tar", commit, "rrstats"]
        if subprocess.run(command, cwd=ROOT, check=False).returncode:
            pytest.skip("needs the repository's history")
        (tmp_path / "old").mkdir()
        subprocess.run(["tar", "-xf", "old.tar", "-C", "old"], cwd=tmp_path, check=True)

    return unpack


@pytest.fixture
def install_old(source_of, run_r, tmp_path):
    """Put the R package of an earlier release in old-library/."""

    def install(commit, folder="old/rrstats/r/package"):
        source_of(commit)
        code = f"""
        dir.create("old-library")
        install.packages("{folder}", "old-library", repos = NULL, type = "source", quiet = TRUE,
                         INSTALL_opts = "--no-byte-compile")
        """
        run_r(code, tmp_path)

    return install


@pytest.mark.release
def test_each_side_says_which_to_update(in_r, source_of):
    source_of(FIRST_RELEASE)
    in_r(f"""
    stopifnot(rrstats:::protocol == {bridge.PROTOCOL})
    fit <- function() rrstats(cbind(mpg, qsec) ~ wt, mtcars)
    Sys.setenv(PYTHONPATH = paste0("old:", usual <- Sys.getenv("PYTHONPATH")))
    says(fit(), "too old for this R package. Update the Python package")
    Sys.setenv(PYTHONPATH = usual)
    assignInNamespace("protocol", {bridge.PROTOCOL + 1}L, "rrstats")
    says(fit(), "Update the Python package")
    assignInNamespace("protocol", {bridge.PROTOCOL - 1}L, "rrstats")
    says(fit(), "Update the R package")
    """)


def test_an_option_sets_the_limit_on_a_fit(in_r):
    in_r("""
    fit <- rrstats(cbind(mpg, qsec) ~ wt, mtcars, rank = 1)
    options(rrstats.max_memory = 1000)
    says(vcov(fit), "The fit is too large")
    says(vcov(fit), "raise the limit with options(rrstats.max_memory = ), in bytes")
    options(rrstats.max_memory = 1e6)
    stopifnot(all.equal(vcov(fit), vcov(lm(cbind(mpg, qsec) ~ wt, mtcars))))
    """)


def test_advice_names_what_r_has(in_r):
    in_r("""
    fit <- rrstats(cbind(mpg, qsec) ~ wt + hp, mtcars, rank = 2)
    robust <- robust_errors(fit)
    warned <- tryCatch(anova(robust, test = "Wilks"), warning = conditionMessage)
    stopifnot(grepl('rrstats_get(fit, "wald_test", r_matrix = )', warned, fixed = TRUE))
    stopifnot(length(rrstats_get(robust, "wald_test", r_matrix = "wt = 0")) > 0)
    says(rrstats_get(update(fit, penalty = "ridge"), "ordination"), "Use biplot(), scores")
    wide <- rrstats(cbind(mpg, qsec) ~ wt + hp + drat, mtcars[2:5, ], rank = 1)
    says(select_terms(wide), "r2_scope=FALSE")
    stopifnot(length(select_terms(wide, r2_scope = FALSE)) > 0)
    """)


@pytest.mark.release
def test_a_python_without_the_worker_answers_each_call(in_r, source_of):
    source_of(SECOND_RELEASE)
    code = """
    fit <- rrstats(cbind(mpg, qsec) ~ wt, mtcars, rank = 1)
    stopifnot(all.equal(vcov(fit), vcov(lm(cbind(mpg, qsec) ~ wt, mtcars))))
    """
    in_r(code, PYTHONPATH="old")


@pytest.mark.release
def test_fits_of_the_first_release_give_what_they_gave(in_r, install_old):
    install_old(FIRST_RELEASE, "old/rrstats/r")
    answers = """
    answers <- function(fit) list(
      coef(fit), residuals(fit), fitted(fit), predict(fit, mtcars), confint(fit), sigma(fit),
      nobs(fit), capture.output(fit), summary(fit), formula(fit), rrstats:::tidy.rrstats(fit)
    )
    """
    old = """
    says(rrstats(mpg ~ factor(cyl), mtcars, penalty = "sparse"), "Update the R package")
    Sys.setenv(PYTHONPATH = "old")
    fit <- rrstats(cbind(mpg, qsec) ~ hp + wt + Condition(am), mtcars, weights = carb, rank = 1)
    saveRDS(list(fit = fit, answers = answers(fit)), "first.rds")
    """
    in_r(answers + old, "old-library")
    new = """
    first <- readRDS("first.rds")
    stopifnot(all.equal(answers(first$fit), first$answers))
    for (method in c(vcov, anova, logLik, hatvalues, model.matrix, scores, biplot, bootstrap)) {
      says(method(first$fit), "earlier release")
    }
    stopifnot(all.equal(sqrt(diag(vcov(update(first$fit)))), first$fit$tidy$std.error,
                        check.names = FALSE))
    """
    in_r(answers + new)


@pytest.mark.release
@pytest.mark.parametrize("commit", [SECOND_RELEASE, THIRD_RELEASE])
def test_later_r_packages_and_their_fits_still_work(in_r, install_old, commit):
    install_old(commit)
    both = """
    fit_all <- function() list(
      rrstats(cbind(mpg, qsec) ~ hp + wt + Condition(am), mtcars, weights = carb, rank = 1),
      rrstats(cbind(carb, gear) ~ hp + wt, mtcars, family = poisson, rank = 1)
    )
    answers <- function(fit) list(
      coef(fit), residuals(fit), predict(fit, mtcars, se.fit = TRUE), vcov(fit), capture.output(fit)
    )
    summarises <- function(fit) {
      text <- function(fit) paste(capture.output(summary(fit)), collapse = " ")
      stopifnot(grepl("Selected rank", text(fit)), grepl("HC1", text(robust_errors(fit))))
    }
    """
    old = """
    fits <- fit_all()
    for (fit in fits) summarises(fit)
    with_new_python <- lapply(fits, answers)
    Sys.setenv(PYTHONPATH = "old")
    saved <- fit_all()
    stopifnot(all.equal(with_new_python, lapply(saved, answers), tolerance = 1e-6))
    saveRDS(list(fits = saved, answers = lapply(saved, answers)), "old.rds")
    """
    in_r(both + old, "old-library")
    new = """
    old <- readRDS("old.rds")
    stopifnot(all.equal(lapply(old$fits, answers), old$answers))
    for (fit in old$fits) summarises(fit)
    """
    in_r(both + new)


def test_the_summary_and_its_leave_one_out_error_wait_until_asked(in_r, tmp_path):
    in_r("""
    fit <- rrstats(cbind(mpg, qsec) ~ hp + wt, mtcars, rank = 1)
    stopifnot(!"summary" %in% c(names(fit), names(robust_errors(fit))))
    writeBin(fit$saved.model, "model")
    saveRDS(fit, "fit.rds")
    writeLines(summary(readRDS("fit.rds"))$summary, "summary.txt")
    stopifnot(identical(fit$summary, summary(fit)$summary))
    stopifnot(grepl("HC1", robust_errors(fit)$summary))
    """)
    results = RRRResults.load(tmp_path / "model")
    assert results._fit.choice.loo is None
    assert (tmp_path / "summary.txt").read_text() == results.summary().as_text() + "\n"
    assert f"{results.rsquared_loo:.3f}" in results.summary().as_text()


def test_predict_names_the_rows_that_the_data_do_not_determine(in_r):
    in_r("""
    warnings_of <- function(code) {
      found <- character()
      withCallingHandlers(code, warning = function(given) {
        found <<- c(found, conditionMessage(given))
        invokeRestart("muffleWarning")
      })
      found
    }
    warns <- function(code, text) stopifnot(identical(grepl(text, warnings_of(code)), TRUE))
    options(warn = 2)
    cars <- transform(mtcars, cyl = factor(cyl), gear = factor(gear))
    new <- data.frame(cyl = c("8", "8", NA), gear = c("3", "4", "4"), wt = 3,
                      row.names = c("seen", "empty", "gap"))
    for (family in list(NULL, poisson)) {
      fit <- rrstats(cbind(carb, hp) ~ cyl * gear, cars, rank = 2, family = family)
      warns(predict(fit, new), "predictions in 1 row: 'empty'[.]")
      warns(predict(fit, new, se.fit = TRUE), "'empty'")
      warns(rrstats:::augment.rrstats(fit, newdata = new), "'empty'")
      invisible(list(predict(fit), predict(fit, cars), predict(fit, cars[0, ])))
    }
    fit <- rrstats(mpg ~ cyl * gear, cars, weights = as.numeric(hp != 175 | gear != 5), rank = 1)
    warns(predict(fit), "1 row: 'Ferrari Dino'")

    cars$carb[cars$cyl == 6] <- NA
    fit <- rrstats(cbind(carb, vs) ~ wt + Condition(cyl), cars, rank = 1, family = poisson)
    warns(predict(fit, cars), "of 'carb' in 7 rows: 'Mazda RX4', .* and 2 more")

    panel <- expand.grid(firm = 1:6, year = 1:4)
    panel <- transform(panel, sector = firm %% 2, x = sin(1:24), y = cos(1:24))
    fit <- rrstats(y ~ x + Absorb(firm + sector + year), panel, rank = 1)
    warns(predict(fit, transform(panel, sector = replace(sector, 9, 0))), "1 row: '9'")
    """)


def test_an_exported_fit_gives_what_it_holds_or_says_why_not(in_r, tmp_path):
    results = RRR(*draw(), weights=[4.0] * 40).fit(1)
    results.to_rds(tmp_path / "exported.rds")
    in_r(f"""
    fit <- readRDS("exported.rds")
    stopifnot(all.equal(sum(weighted.residuals(fit)^2), {results.ssr!r}), nrow(predict(fit)) == 40)
    invisible(capture.output(fit, summary(fit)))
    pdf(NULL); plot(fit, 1:4)
    for (method in c(vcov, anova, confint, hatvalues, model.frame, scores, logLik, rank_test)) {{
      says(method(fit), "to_rds()")
    }}
    """)


@pytest.mark.parametrize("weights", [None, [0.0] + [4.0] * 39])
def test_an_exported_robust_fit_weighs_only_the_kept_rows(in_r, tmp_path, weights):
    Y, X = draw()
    Y[7] += 100
    results = RRR(Y, X, weights=weights).fit_robust(rank=1)
    results.to_rds(tmp_path / "exported.rds")
    in_r(f"""
    fit <- readRDS("exported.rds")
    kept <- weighted.residuals(fit)
    stopifnot(8 %in% fit$outliers, nrow(kept) == nobs(fit), all.equal(sum(kept^2), {results.ssr!r}))
    """)


def test_only_listed_members_are_reached_and_text_stays_text(in_r):
    in_r(r"""
    odd <- c("open('made', 'w')", "é \"$(touch made)\"", "a:b", "Intercept")
    data <- setNames(mtcars[c("mpg", "qsec", "hp", "wt")], odd)
    data$g <- factor(mtcars$am, labels = c("file.create('made')", "{0} %s"))
    fit <- rrstats(`open('made', 'w')` + `é "$(touch made)"` ~ ., data, rank = 2)
    peer <- lm(as.matrix(data[1:2]) ~ ., data[-(1:2)])
    stopifnot(
      all.equal(unname(vcov(fit)), unname(vcov(peer))),
      identical(rownames(scores(fit, display = "cn")), paste0("g", levels(data$g)))
    )
    for (name in c("save", "__class__")) says(rrstats_get(fit, name, path = "made"), "not among")
    says(rrstats:::ask(fit, "get_influence", parts = list(a = list(member = "_fit"))), "not among")
    says(rrstats_get(fit, "t_test", r_matrix = quote(file.create("made"))), "r_matrix must be")
    fit$saved.model <- fit$saved.model[1:500]
    says(vcov(fit), "truncated or damaged")
    stopifnot(!file.exists("made"))
    """)


def test_the_listed_members_are_public_and_documented():
    page = (bridge.SOURCE / "man" / "rrstats_get.Rd").read_text("utf-8")
    own_functions = {"compare", "get_robustcov_results", "influence", "link_errors", "summary"}
    own_functions |= {"pairwise", "rotate"}
    own_functions |= {"linear_functions", "regularity", "working"}  # for other R packages
    assert {name for name in members.MEMBERS if f'"{name}"' not in page} == own_functions
    names = [*members.MEMBERS, *(part for parts in members.MEMBERS.values() for part in parts)]
    assert not [name for name in names if name.startswith("_")]
