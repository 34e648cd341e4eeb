"""What must hold for any data, for leave-one-out, robust errors and the iterative fits."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from rrstats import RRR, GeneralizedRRR
from tests.helpers import close
from tests.test_properties import problems, quick, rotation

few = settings(quick, max_examples=12)
# Tiny tables are often separated, or hold more outliers than may be trimmed.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def counts(Y):
    return np.round(2 * np.abs(Y))


FITS = {
    "loo": lambda Y, X, rows: RRR(Y, X, **rows).fit_regularized("soft", criterion="loo"),
    "sandwich": lambda Y, X, rows: RRR(Y, X, **rows).fit(1).get_robustcov_results("HC1"),
    "sparse": lambda Y, X, rows: RRR(Y, X, **rows).fit_regularized("sparse", rank=1, alpha=2),
    "nuclear": lambda Y, X, rows: RRR(Y, X, **rows).fit_regularized("nuclear", alpha=2),
    "robust": lambda Y, X, rows: RRR(Y, X, **rows).fit_robust(1),
    "poisson": lambda Y, X, rows: GeneralizedRRR(
        counts(Y), X, family="poisson", **rows
    ).fit_regularized("nuclear", alpha=3),
}
tall_problems = problems().filter(lambda problem: len(problem[0]) >= 2 * problem[1].shape[1] + 14)


@pytest.mark.parametrize("kind", FITS)
@few
@given(problem=tall_problems)
def test_the_order_of_rows_and_the_predictors_units_do_not_matter(kind, problem):
    Y, X, rows, rng = problem
    order, units = rng.permutation(len(Y)), 10.0 ** rng.integers(-4, 4, X.shape[1])
    shuffled = {name: value[order] for name, value in rows.items()}
    results, changed = FITS[kind](Y, X, rows), FITS[kind](Y[order], X[order] * units, shuffled)
    assert changed.rank == results.rank
    assert changed.df_exact == pytest.approx(results.df_exact, rel=1e-4)
    close(changed.fittedvalues, results.fittedvalues.iloc[order], 1e-5)


@pytest.mark.parametrize("kind", FITS)
@few
@given(problem=tall_problems, remove_data=st.booleans())
def test_saving_is_the_identity_and_the_data_are_never_changed(kind, problem, remove_data):
    Y, X, rows, _ = problem
    for array in (Y, X, *rows.values()):
        array.flags.writeable = False
    results = FITS[kind](Y, X, rows)
    assert FITS[kind](Y, X, rows).params.equals(results.params)
    with tempfile.TemporaryDirectory() as folder:
        results.save(Path(folder, "model"), remove_data=remove_data)
        loaded = type(results).load(Path(folder, "model"))
    for name in ("params", "path", "selection", "x_weights", "y_loadings"):
        assert getattr(loaded, name).equals(getattr(results, name))
    assert loaded.tidy().equals(results.tidy())
    assert str(loaded.summary()) == str(results.summary())


@quick
@given(problems())
def test_leave_one_out_is_refitting_at_the_ends_and_ignores_rotations(problem):
    Y, X, rows, rng = problem
    model = RRR(Y, X, **rows)
    found = model.fit(criterion="loo").path["loo"]
    refitted = model.fit_cv(folds=len(Y)).path["cv_error"]
    np.testing.assert_allclose(found.iloc[[0, -1]], refitted.iloc[[0, -1]], rtol=1e-6)
    rotated = RRR(Y @ rotation(Y.shape[1], rng), X, **rows).fit(criterion="loo")
    np.testing.assert_allclose(rotated.path["loo"], found, rtol=1e-6)


@few
@given(tall_problems)
def test_the_terms_divide_the_variance_of_the_model(problem):
    Y, X, rows, _ = problem
    assume(X.shape[1] > 1)
    results = RRR(Y, X, **rows).fit()
    parts = results.variance_partition()["variance"]
    for by in ("terms", "axis"):
        table = results.anova(by=by, n_permutations=3, rng=0)["variance"]
        close([table.iloc[:-1].sum(), table["Residual"]], parts[["constrained", "unconstrained"]])
