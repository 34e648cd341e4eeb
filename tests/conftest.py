import functools
import gc
import os
import shutil
import subprocess
from pathlib import Path

import hypothesis
import matplotlib
import pytest

import rrstats
from tests.helpers import ELNINO_FORMULA

matplotlib.use("agg")
# A deadline would make each of its tests a timed one.
hypothesis.settings.register_profile("untimed", deadline=None)
hypothesis.settings.load_profile("untimed")
# The matrices are small, so the test processes that inherit this use the cores better than threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# R would spend longer compiling the scripts than running them.
os.environ.setdefault("R_ENABLE_JIT", "0")
# By default, looking for cycles takes a twentieth of the run.
gc.set_threshold(50_000)


def pytest_collection_modifyitems(items):
    """The longest tests use R. They go first, so that no worker waits for one at the end."""
    items.sort(key=lambda item: "run_r" not in item.fixturenames)


def pytest_collection_finish():
    gc.freeze()  # so that collecting garbage skips the modules and the tests


@pytest.fixture
def elnino():
    return rrstats.datasets.load_elnino()


@pytest.fixture
def elnino_model(elnino):
    return rrstats.RRR.from_formula(ELNINO_FORMULA, elnino)


@pytest.fixture(scope="session")
def public_data():
    """The folder that holds data/ and reference/, which are not shipped."""
    folder = Path(os.environ.get("RRSTATS_DATA", ""))
    if not (os.environ.get("RRSTATS_DATA") and (folder / "data").is_dir()):
        pytest.skip("RRSTATS_DATA does not name a folder of public data")
    return folder


@pytest.fixture(scope="session")
def run_r():
    """Run R code in a folder. With RRSTATS_REQUIRE_R set, a missing R fails instead of skipping."""

    def run(code, folder, packages=(), **environment):
        if not shutil.which("Rscript") or not _r_packages() >= {"stats", *packages}:
            lacking = pytest.fail if os.environ.get("RRSTATS_REQUIRE_R") else pytest.skip
            lacking(f"needs R {' and '.join(packages)}")
        done = _rscript(code, folder, environment)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@functools.cache
def _r_packages():
    command = ["Rscript", "-e", "cat(.packages(all.available = TRUE))"]
    return set(subprocess.run(command, capture_output=True, text=True, check=False).stdout.split())


def _rscript(code, folder, environment):
    (folder / "script.R").write_text(code, encoding="utf-8")
    return subprocess.run(
        ["Rscript", "script.R"],
        cwd=folder,
        env={**os.environ, "LC_ALL": "C.UTF-8", **environment},
        capture_output=True,
        encoding="utf-8",
        check=False,
    )


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")
