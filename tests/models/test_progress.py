"""The progress bar, and interrupting the work that it follows."""

import io
import sys

import numpy as np
import pytest

from rrstats import RRR, GeneralizedRRR
from tests.helpers import close, draw

Y, X = draw()
MODEL, COUNTS = RRR(Y, X), GeneralizedRRR(np.abs(Y).round(), X, family="poisson")
JOBS = {
    "estimators": MODEL.fit_auto,
    "resamples": lambda **options: MODEL.fit().bootstrap(9, **options),
    "folds": lambda **options: MODEL.fit_cv(penalty="sparse", rank=1, folds=2, **options),
    "alphas": lambda **options: MODEL.fit_regularized("nuclear", **options),
    "starts": lambda **options: MODEL.fit_robust(**options),
    "fits": lambda **options: COUNTS.fit(**options),
    "permutations": lambda **options: MODEL.fit().anova(n_permutations=9, **options),
    "batches": lambda **options: MODEL.fit().rank_test("permutation", **options),
}


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def shown(monkeypatch):
    def run(job, stream, delay=0.0, **options):
        monkeypatch.setattr("rrstats.models.progress._DELAY", delay)
        monkeypatch.setattr(sys, "stderr", stream)
        job(**options)
        return stream.getvalue()

    return run


@pytest.mark.parametrize("unit", JOBS)
def test_long_work_shows_a_bar_in_a_terminal_unless_it_is_turned_off(unit, shown):
    assert unit in shown(JOBS[unit], Terminal())
    assert not shown(JOBS[unit], Terminal(), progress=False)


def test_a_notebook_gets_one_but_a_log_or_short_work_does_not(shown):
    notebook = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})
    assert "0/9" in shown(JOBS["resamples"], notebook())
    assert not shown(JOBS["resamples"], io.StringIO())
    assert not shown(JOBS["resamples"], Terminal(), delay=1e6)


def test_only_the_outermost_loop_is_shown(shown):
    results = MODEL.fit_cv(rng=0)
    assert "folds" not in shown(lambda: results.bootstrap(3, reselect=True), Terminal())


def test_an_interrupt_clears_the_bar_and_leaves_the_model_usable(shown, monkeypatch):
    results, terminal = MODEL.fit(), Terminal()
    before = results.bootstrap(5, rng=0).draws

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("rrstats.selection.least_squares.LeastSquares.refit", interrupt)
        with pytest.raises(KeyboardInterrupt):
            shown(JOBS["resamples"], terminal)
    assert terminal.getvalue().endswith(" \r")
    close(results.bootstrap(5, rng=0).draws, before)
    assert "resamples" in shown(JOBS["resamples"], Terminal())
