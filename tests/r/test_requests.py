"""What passes between the R package and Python: versions, old fits, and what R may ask for."""

import subprocess
from pathlib import Path

import pytest

from rrstats import RRR
from rrstats.r import bridge, members
from tests.helpers import draw

ROOT = Path(__file__).parents[2]
FIRST_RELEASE, SECOND_RELEASE = "5ddd5a1", "3f44f78"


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


def test_a_python_without_the_worker_answers_each_call(in_r, source_of):
    source_of(SECOND_RELEASE)
    code = """
    fit <- rrstats(cbind(mpg, qsec) ~ wt, mtcars, rank = 1)
    stopifnot(all.equal(vcov(fit), vcov(lm(cbind(mpg, qsec) ~ wt, mtcars))))
    """
    in_r(code, PYTHONPATH="old")


def test_fits_of_the_first_release_give_what_they_gave(in_r, source_of, run_r, tmp_path):
    source_of(FIRST_RELEASE)
    install = """
    dir.create("old-library")
    install.packages("old/rrstats/r", "old-library", repos = NULL, type = "source", quiet = TRUE,
                     INSTALL_opts = "--no-byte-compile")
    """
    run_r(install, tmp_path)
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
    own_functions = {"compare", "get_robustcov_results", "influence", "link_errors"}
    assert {name for name in members.MEMBERS if f'"{name}"' not in page} == own_functions
    names = [*members.MEMBERS, *(part for parts in members.MEMBERS.values() for part in parts)]
    assert not [name for name in names if name.startswith("_")]
