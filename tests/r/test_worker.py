"""The life of the Python process that answers an R session.

Each start of Python takes seconds, so a test takes one session through several events.
"""

import os
import shlex
import signal
import subprocess
import sys
import time

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the worker needs named pipes")

PATIENCE = 120  # seconds, which only a failing test waits
PRELUDE = f"""
worker <- function() rrstats:::session$worker$pid
fit <- rrstats(cbind(mpg, qsec) ~ hp + wt, mtcars, rank = 2)
peer <- lm(cbind(mpg, qsec) ~ hp + wt, mtcars)
answers <- function() stopifnot(all.equal(vcov(fit), vcov(peer)))
endless <- function() anova(fit, permutations = 2e9)
state <- function(pid) suppressWarnings(system2("ps", c("-o stat= -p", pid), stdout = TRUE))
ends <- function(pid) {{
  deadline <- Sys.time() + {PATIENCE}
  while (any(!grepl("Z", state(pid)))) {{ stopifnot(Sys.time() < deadline); Sys.sleep(0.02) }}
}}
first <- worker()
"""


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def state_of(pid):
    """Empty once the process has ended."""
    found = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, check=False)
    return b"" if b"Z" in found.stdout else found.stdout.strip()


@pytest.fixture
def start_r(r_library, tmp_path):
    """R in a process group of its own, as in a terminal."""
    started = []

    def start(code):
        (tmp_path / "script.R").write_text(f"library(rrstats)\n{PRELUDE}\n{code}")
        process = subprocess.Popen(
            ["Rscript", "script.R"],
            cwd=tmp_path,
            env={**os.environ, "R_LIBS": str(r_library), "TMPDIR": str(tmp_path)},
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        started.append(process)
        return process

    yield start
    for process in started:
        if process.returncode is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def wait_for_request(folder):
    wait_until(lambda: any(folder.glob("Rtmp*/rrstats*/model-1")))


def test_one_worker_answers_until_it_dies_and_the_next_ends_with_r(in_r, tmp_path):
    code = """
    close(opened_before)  # would wait for ever if the worker held it
    stopifnot(nrow(showConnections()) == 0)
    closeAllConnections(); answers()
    setwd(".."); unlink("start", recursive = TRUE); answers()
    says(update(fit, rank = 9), "rank must be"); answers()
    separated <- function() rrstats(am ~ gear, mtcars, family = binomial, rank = 1)
    for (time in 1:2) stopifnot(grepl("Separation", tryCatch(separated(), warning = toString)))
    tryCatch(answers(), warning = stop)
    stopifnot(identical(update(fit)$tidy, fit$tidy), worker() == first)
    tools::pskill(first, tools::SIGKILL); answers()
    stopifnot(worker() != first)
    cat(worker(), file = "pid")
    """
    start = 'dir.create("start"); setwd("start"); opened_before <- pipe("cat", "w")'
    in_r(start + PRELUDE + code)
    wait_until(lambda: not state_of((tmp_path / "pid").read_text()))


def test_the_worker_follows_the_choice_of_python(in_r, tmp_path):
    scripts = {"wrapper": f'{shlex.quote(sys.executable)} "$@"', "dying": "kill -9 $$"}
    for name, line in scripts.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{line}\n")
        (tmp_path / name).chmod(0o755)
    code = """
    python <- as.integer(system2("pgrep", c("-P", first), stdout = TRUE))
    answers(); stopifnot(worker() == first, length(python) == 1)
    options(rrstats.python = "./dying"); says(vcov(fit), "ended without an answer")
    ends(first); ends(python)
    """
    in_r('options(rrstats.python = "./wrapper")' + PRELUDE + code)


def test_without_named_pipes_each_call_has_its_own_process(in_r):
    without = 'assignInNamespace("write_pipe", function(...) FALSE, "rrstats")'
    in_r(without + PRELUDE + "stopifnot(is.null(first), all.equal(coef(fit), coef(peer)))")


def test_forked_children_have_workers_of_their_own(in_r):
    in_children = """
    in_children <- function() {
      pids <- unlist(parallel::mclapply(c("hp", "wt", "am", "vs"), function(term) {
        formula <- reformulate(term, "mpg")
        stopifnot(all.equal(c(coef(rrstats(formula, mtcars, rank = 1))), coef(lm(formula, mtcars)),
                            check.names = FALSE))
        rrstats:::session$worker$pid
      }, mc.cores = 2))
      stopifnot(is.integer(pids), length(unique(pids)) == 2)
      pids
    }
    before <- in_children()
    """
    code = """
    for (pid in c(before, in_children())) ends(pid)
    answers(); stopifnot(worker() == first)
    """
    in_r(in_children + PRELUDE + code)


def test_an_interrupt_ends_only_a_busy_worker_and_unloading_ends_any(start_r, tmp_path):
    r = start_r("""
    tryCatch({ cat("idle\n"); Sys.sleep(1000) }, interrupt = invisible)
    answers(); stopifnot(worker() == first)
    tryCatch({ cat("busy\n"); endless() }, interrupt = invisible)
    ends(first); answers()
    second <- worker(); unloadNamespace("rrstats"); ends(second); cat("checked")
    """)
    assert r.stdout.readline() == "idle\n"
    os.killpg(r.pid, signal.SIGINT)
    assert r.stdout.readline() == "busy\n"
    wait_for_request(tmp_path)
    wait_until(lambda: state_of(str(r.pid)).startswith(b"S"))
    os.killpg(r.pid, signal.SIGINT)
    assert r.communicate(timeout=2 * PATIENCE)[0] == "checked"


def test_killing_r_ends_a_busy_worker_although_a_forked_child_lives(start_r, tmp_path):
    r = start_r("""
    child <- parallel::mcparallel(Sys.sleep(1000))
    cat(first, child$pid, "\n"); endless()
    """)
    worker, child = r.stdout.readline().split()
    wait_for_request(tmp_path)
    wait_until(lambda: state_of(worker).startswith(b"R"))
    os.kill(r.pid, signal.SIGKILL)
    if sys.platform != "linux":
        r.wait()
    wait_until(lambda: not state_of(worker))
    assert state_of(child)
    os.kill(int(child), signal.SIGKILL)
