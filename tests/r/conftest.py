import sys

import pytest

from rrstats.cli import main

PRELUDE = """
message_of <- function(code) tryCatch({ force(code); "no error" }, error = conditionMessage)
says <- function(code, text) if (!grepl(text, found <- message_of(code), fixed = TRUE)) stop(found)
"""


@pytest.fixture(scope="session")
def r_library(run_r, tmp_path_factory):
    folder = tmp_path_factory.mktemp("a folder with spaces")
    run_r("", folder)
    assert main(["install-r", "--library", str(folder / "library")]) == 0
    return folder / "library"


@pytest.fixture
def in_r(run_r, r_library, tmp_path):
    """Run R code to its end, in the test's folder and with the package attached."""

    def run(code, library=r_library, **environment):
        code = f'library(rrstats)\n{PRELUDE}\n{code}\ncat("checked")'
        environment |= {"R_LIBS": str(library), "RRSTATS_PYTHON": sys.executable}
        assert run_r(code, tmp_path, **environment) == "checked"

    return run
