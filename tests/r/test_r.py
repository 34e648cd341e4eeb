"""Files to and from real R, and the R package."""

import shutil

import numpy as np
import pandas as pd
import pytest

import rrstats
from rrstats import RRR, read_table
from rrstats.r.bridge import SOURCE
from tests.helpers import close

MAKE_FILES = r"""
set.seed(1)
types <- data.frame(
  real = c(1.5, NA, NaN), int = c(NA, 2L, 3L), lgl = c(TRUE, NA, FALSE), chr = c("é", "NA", NA),
  fct = factor(c("z", NA, "a"), c("z", "m", "a")), ord = ordered(c("hi", "lo", NA), c("lo", "hi")),
  day = as.Date(c("2020-02-29", NA, "1960-01-01")), seq = 1:3,
  time = as.POSIXct(c("2020-06-01 12:30:15", NA, "2021-01-01 00:00:00"), tz = "Europe/Paris"),
  span = as.difftime(c(1, NA, 2.5), units = "hours"), lazy = as.character(c(1e5, 0.25, NA)),
  row.names = c("r1", "r2", "r3")
)
saveRDS(types, "types.rds")
saveRDS(tibble::as_tibble(types), "tibble.rds", compress = "xz")
saveRDS(types, "old.rds", version = 2, compress = FALSE)

X <- matrix(rnorm(60), 20, dimnames = list(paste0("s", 1:20), c("900 nm", "902 nm", "904 nm")))
Y <- unname(X[, 1:2]) + rnorm(40)
spectra <- data.frame(Y = I(Y), X = I(X), g = gl(2, 10, labels = c("b \"q\"", "a")))
spectra$scaled <- scale(rnorm(20))
helper <- function(x) x
save(spectra, file = "one.RData")
save(spectra, X, Y, helper, file = "several.RData")
saveRDS(list(X = X, Y = Y), "matrices.rds")
write.csv(coef(lm(Y ~ X, spectra)), "coefficients.csv")

flat <- data.frame(y = Y, x = c(NA, X[-1, 1]), g = spectra$g, b = X[, 2] > 0, row.names = NULL)
saveRDS(flat, "flat.rds")
write.csv(flat, "flat.csv"); write.csv2(flat, "flat2.csv"); write.table(flat, "flat.txt")
write.table(flat, "flat.tsv", sep = "\t", dec = ",")
write.table(flat, "bare.txt", row.names = FALSE, fileEncoding = "UTF-16LE")
"""


@pytest.fixture(scope="module")
def files(run_r, tmp_path_factory):
    folder = tmp_path_factory.mktemp("r files")
    run_r(MAKE_FILES, folder, ["tibble"])
    return folder


def values(column):
    return [None if pd.isna(value) else value for value in column]


@pytest.mark.parametrize("name", ["types.rds", "tibble.rds", "old.rds"])
def test_every_type_survives(files, name):
    table = read_table(files / name)
    paris = {"tz": "Europe/Paris"}
    assert {name: values(column) for name, column in table.items()} == {
        "real": [1.5, None, None],
        "int": [None, 2, 3],
        "lgl": [True, None, False],
        "chr": ["é", "NA", None],
        "fct": ["z", None, "a"],
        "ord": ["hi", "lo", None],
        "day": [pd.Timestamp("2020-02-29"), None, pd.Timestamp("1960-01-01")],
        "seq": [1, 2, 3],
        "time": [pd.Timestamp("2020-06-01 12:30:15", **paris), None, pd.Timestamp("2021", **paris)],
        "span": [pd.Timedelta(hours=1), None, pd.Timedelta(hours=2.5)],
        "lazy": ["1e+05", "0.25", None],
    }
    assert table["fct"].cat.categories.tolist() == ["z", "m", "a"]
    assert (table["fct"].cat.ordered, table["ord"].cat.ordered) == (False, True)
    assert table.index.tolist() == ([0, 1, 2] if name == "tibble.rds" else ["r1", "r2", "r3"])


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("one.RData", None),
        ("several.RData", "spectra"),
        ("several.RData", ["X", "Y"]),
        ("matrices.rds", None),
    ],
)
def test_matrices_work_in_formulas(files, file, name):
    table = read_table(files / file, name=name)
    results = RRR.from_formula("Y ~ X", table).fit(2)
    close(results.params, read_table(files / "coefficients.csv"))
    assert results.params.index[1] == "X[900 nm]"
    assert results.predict(table.tail(2)).index.tolist() == ["s19", "s20"]
    rest = ["g[T.a]", "scaled"] if "g" in table else []
    assert RRR.from_formula("Y ~ . - X", table).exog_names == ["Intercept", *rest]


def test_several_objects_are_listed(files, tmp_path):
    with pytest.raises(ValueError, match="'spectra', 'X', 'Y', 'helper'. Pick one with name="):
        read_table(files / "several.RData")
    with pytest.raises(ValueError, match="Did you mean 'spectra'"):
        read_table(files / "several.RData", name="spectrum")
    with pytest.raises(ValueError, match="helper is not a data frame"):
        read_table(files / "several.RData", name="helper")
    assert read_table(files / "several.RData", name="spectra$X").shape == (20, 3)
    (tmp_path / "cut.rds").write_bytes((files / "types.rds").read_bytes()[:200])
    with pytest.raises(ValueError, match="truncated"):
        read_table(tmp_path / "cut.rds")


@pytest.mark.parametrize("name", ["flat.csv", "flat2.csv", "flat.txt", "flat.tsv", "bare.txt"])
def test_rs_text_files_give_the_same_fit(files, name):
    tables = [read_table(files / file) for file in (name, "flat.rds")]
    found, expected = (RRR.from_formula("y.1 + y.2 ~ .", table).fit(1) for table in tables)
    close(found.fittedvalues, expected.fittedvalues, 1e-12)
    assert set(tables[0]["g"]) == {'b "q"', "a"}


def test_plain_r_reads_an_exported_fit(run_r, tmp_path, elnino):
    data = elnino.rename(columns={"JUL": "juillet é"})
    model = RRR.from_formula("`juillet é` + AUG ~ MAY + JUN", data, weights="JAN")
    model.fit(2).to_rds(tmp_path / "full.rds")
    RRR(np.eye(5), np.tri(5)).fit_regularized().to_rds(tmp_path / "saturated.rds")
    data.to_csv(tmp_path / "data.csv")
    code = """
    fit <- readRDS("full.rds")
    data <- read.csv("data.csv", row.names = 1, check.names = FALSE)
    peer <- lm(cbind(`juillet é`, AUG) ~ MAY + JUN, data, weights = JAN)
    for (part in c(coef, fitted, residuals, nobs)) stopifnot(all.equal(part(fit), part(peer)))
    other <- readRDS("saturated.rds")
    stopifnot(
      inherits(fit, "rrstats"), df.residual(fit) == 2 * df.residual(peer),
      all.equal(fit$sse, sum(deviance(peer))), is.data.frame(fit$path),
      identical(fit$path$rank, 0:2), is.logical(fit$path$eligible),
      is.na(other$selection$exact[other$selection$criterion == "cp"]), nrow(other$path) == 100
    )
    cat("checked")
    """
    assert run_r(code, tmp_path) == "checked"


@pytest.mark.release
def test_the_r_package_installs_and_passes_its_check(run_r, r_library, tmp_path):
    folder = tmp_path / "a folder with spaces"
    shutil.copytree(SOURCE, folder / "rrstats")
    run_r("", folder, ["broom", "car", "emmeans", "sandwich", "testthat", "vegan"])
    code = """
    library(rrstats)
    fit <- rrstats(cbind(mpg, qsec) ~ wt, mtcars)
    cat(format(packageVersion("rrstats")), fit$rank, "")
    Sys.setenv(RRSTATS_PYTHON = rrstats:::find_python(), TMPDIR = dirname(getwd()))
    Sys.unsetenv("R_LIBS")
    # No repository is asked about dependencies.
    dir.create("repository/src/contrib", recursive = TRUE)
    invisible(file.create("repository/src/contrib/PACKAGES"))
    writeLines(sprintf("options(repos = c(CRAN = 'file://%s/repository'))", getwd()), "profile.R")
    Sys.setenv(R_PROFILE_USER = normalizePath("profile.R"))
    system2(file.path(R.home("bin"), "R"), "CMD build rrstats", stdout = FALSE)
    check <- "CMD check --no-manual --install-args=--no-byte-compile"
    system2(file.path(R.home("bin"), "R"), c(check, Sys.glob("rrstats_*.tar.gz")))
    """
    output = run_r(code, folder, TMPDIR=str(folder), R_LIBS=str(r_library))
    assert output.startswith(f"{rrstats.__version__} 1 ")
    assert "Status: OK" in output, output


def test_anova_names_the_global_test(in_r):
    in_r("""
    set.seed(1)
    X <- matrix(rnorm(600), 15)
    Y <- matrix(rpois(45, 4), 15)
    for (fit in list(rrstats(Y ~ X, rank = 0), rrstats(Y ~ X, rank = 0, family = "poisson"))) {
      table <- anova(fit, permutations = 19)
      stopifnot(grepl("global test", attr(table, "heading")[1]), table$Df == 14)
    }
    stopifnot(!grepl("global", attr(anova(rrstats(Y ~ X[, 1:2]), permutations = 19), "heading")))
    """)
