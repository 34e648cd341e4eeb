"""A program written against a release keeps working."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import frozen
from tests.reference.signatures import flags, interface

RELEASED = frozen("signatures")


def test_released_names_keep_their_arguments_and_defaults():
    present = interface()
    for name, old in RELEASED["interface"].items():
        new = present[name]
        if old is None:
            assert new is None, name
            continue
        assert [each for each in new if each in old] == old, name
        added = [each for each in new if each not in old]
        assert all(default for _, _, default in added), name
        by_position = [[each for each in side if each[1] != "KEYWORD_ONLY"] for side in (old, new)]
        assert by_position[1][: len(by_position[0])] == by_position[0], name


def test_released_flags_keep_their_values_and_defaults():
    present = flags()
    for name, (count, default, choices) in RELEASED["flags"].items():
        assert present[name][:2] == [count, default], name
        assert set(choices) <= set(present[name][2]), name


@pytest.mark.release
def test_the_first_r_package_works_with_this_python(run_r, tmp_path):
    command = ["git", "archive", "-o", tmp_path / "old.tar", "5ddd5a1:rrstats/r"]
    if subprocess.run(command, cwd=Path(__file__).parent.parent, check=False).returncode:
        pytest.skip("needs the repository's history")
    code = """
    untar("old.tar", exdir = "rrstats"); dir.create("library")
    install.packages("rrstats", "library", repos = NULL, type = "source", quiet = TRUE,
                     INSTALL_opts = "--no-byte-compile")
    library(rrstats, lib.loc = "library")
    testthat::test_dir("rrstats/tests/testthat", stop_on_failure = TRUE, reporter = "check")
    """
    output = run_r(code, tmp_path, ["broom", "testthat"], RRSTATS_PYTHON=sys.executable)
    assert "FAIL 0" in output
    assert "PASS 0" not in output
