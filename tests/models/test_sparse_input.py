import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

from rrstats import RRR, RRRResults
from rrstats.core import compression, sparse_rows
from rrstats.design import design
from rrstats.design.sparse import as_frame
from rrstats.models import resampling
from rrstats.sklearn import ReducedRankRegressor
from tests.benchmarks.timing import peak_bytes
from tests.helpers import close, summary_text


@pytest.fixture(autouse=True)
def _stay_sparse(monkeypatch):
    """Small matrices are otherwise made dense as they are read."""
    monkeypatch.setattr(design, "_COPY_BYTES", 0)
    monkeypatch.setattr(design, "_DENSE_ENTRIES", 300)
    monkeypatch.setattr(sparse_rows, "_BLOCK_ENTRIES", 50)


def draw(n=90, p=8, q=5):
    rng = np.random.default_rng(0)
    X, Z, E = (rng.normal(2, 1, (n, k)) * (rng.random((n, k)) < 0.25) for k in (p, 2, q))
    return X[:, :2] @ rng.normal(size=(2, q)) + E, X, Z


def same_fit(ours, theirs, tolerance=1e-9):
    assert ours.rank == theirs.rank
    for member in ("params", "df_exact", "ssr", "fittedvalues", "resid", "scores", "loo"):
        close(getattr(ours, member), getattr(theirs, member), tolerance)
    assert ours._fit.reduction.aliased.tolist() == theirs._fit.reduction.aliased.tolist()


KINDS = [getattr(sp, f"{name}_array") for name in ("csr", "csc", "coo", "lil", "dok", "bsr", "dia")]


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
@pytest.mark.parametrize(
    "kind", [*KINDS, sp.csr_matrix, sp.coo_matrix, lambda a: as_frame(sp.csr_array(a))]
)
def test_every_format_in_every_role(kind):
    Y, X, Z = draw()
    theirs = RRR(Y, X, controls=Z).fit(2)
    ours = RRR(kind(Y), kind(X), controls=kind(Z)).fit(2)
    assert ours._design.source.unchecked.is_sparse
    same_fit(ours, theirs)
    close(ours.predict(kind(X), controls=kind(Z)), theirs.fittedvalues)
    close(theirs.predict(sp.csr_array(X), controls=Z), theirs.fittedvalues)


@pytest.mark.parametrize("shape", [(90, 8, 5), (20, 30, 4), (20, 3, 40), (90, 3, 40)])
@pytest.mark.parametrize("intercept", [True, False])
def test_shapes_weights_and_gaps(shape, intercept, monkeypatch):
    monkeypatch.setattr(compression, "_MANY_SPARSE_RESPONSES", 30)
    Y, X, _ = draw(*shape)
    Y[:, -1], Y[:, -2], X[4, 1] = 3 * X[:, 0], 0, np.nan
    options = {"weights": np.arange(len(Y)) % 5, "missing": "drop", "intercept": intercept}
    ours, theirs = RRR(sp.csr_array(Y), sp.csr_array(X), **options), RRR(Y, X, **options)
    same_fit(ours.fit(2), theirs.fit(2), 1e-8)
    close(*(model.fit_cv(folds=3, rng=0).path["cv_error"] for model in (ours, theirs)), 1e-8)


def test_offsets_and_aliasing_get_the_care_that_dense_data_do():
    Y, X, _ = draw(200)
    rng = np.random.default_rng(1)
    levels = np.eye(4)[rng.integers(4, size=200)]
    far, near = 1e9 + rng.normal(size=200), X[:, 2] + 1e-7 * rng.normal(size=200)
    X = np.column_stack(
        [X, X[:, 0] - X[:, 1] / 3, np.zeros(200), levels, far, near, 1e-30 * X[::-1, 3]]
    )
    ours, theirs = RRR(Y, sp.csr_array(X)).fit(2), RRR(Y, X).fit(2)
    assert np.flatnonzero(ours._fit.reduction.aliased).tolist() == [0, 1, 8, 9, 10, 11, 12, 13]
    close(ours.singular_values, theirs.singular_values, 1e-8)
    close(
        ours.bse / theirs.bse.replace(np.inf, 1), theirs.bse / theirs.bse.replace(np.inf, 1), 1e-6
    )
    assert "Aliased (constant or collinear): x1, x2, x9; x10; x11" in summary_text(ours)


def test_bad_entries_are_named():
    Y, X, _ = draw()
    for value, message in (
        (np.inf, "Infinite values in 'x3', first in row 7"),
        (np.nan, "'x3': 1 rows"),
    ):
        X[7, 2] = value
        with pytest.raises(ValueError, match=message):
            RRR(Y, sp.coo_array(X))
    with pytest.raises(ValueError, match="real numbers"):
        RRR(Y, sp.csr_array(X * 1j))
    twice = sp.csr_array(([1.0, 2, 5], [0, 0, 0], [0, 2, 2, 3]), shape=(3, 1))
    close(RRR(np.array([3.0, 0, 5]), twice).fit(1).params, [[0], [1]])


@pytest.mark.parametrize(
    "formula",
    [
        "Y ~ X",
        "log1p(abs(Y)) ~ I(2 * X) + g + Condition(Z)",
        "Y ~ scale(X) + Z:g + offset(w)",
        "Y ~ X + Absorb(g)",
        "Y ~ halve(X)",
    ],
)
def test_formulas(formula):
    Y, X, Z = draw()
    others, context = (
        {"g": np.resize([*"abc"], 90), "w": np.arange(90.0)},
        {"halve": lambda a: a / 2},
    )
    plain = {"Y": Y, "X": X, "Z": Z}
    sparse = {name: sp.csc_matrix(value) for name, value in plain.items()}
    theirs = RRR.from_formula(formula, plain | others, subset="w > 3", context=context).fit(2)
    for data, names in ((sparse | others, context), (pd.DataFrame(others), sparse | context)):
        ours = RRR.from_formula(formula, data, subset="w > 3", context=names).fit(2)
        assert ours._design.source.unchecked.is_sparse == ("Absorb" not in formula)
        assert ours.params.index.equals(theirs.params.index)
        same_fit(ours, theirs)
        close(ours.predict(sparse | others), theirs.predict(plain | others))


def test_sparse_columns_of_a_frame():
    Y, X, _ = draw()
    plain = pd.DataFrame(X).add_prefix("x").join(pd.DataFrame(Y).add_prefix("y"))
    sparse = plain.astype(dict.fromkeys(["x1", "x2", "x5", "y0"], pd.SparseDtype(float, 0)))
    ours, theirs = (
        RRR.from_formula("starts_with('y') ~ . + x1:x2", data).fit(2) for data in (sparse, plain)
    )
    assert ours._design.source.unchecked.is_sparse
    same_fit(ours, theirs)
    close(ours.predict(sparse), theirs.fittedvalues)


@pytest.mark.filterwarnings("ignore:More rows lie beyond")
def test_inference_saving_and_scikit_learn(tmp_path):
    Y, X, _ = draw()
    ours, theirs = RRR(sp.csr_array(Y), sp.csr_array(X)).fit(2), RRR(Y, X).fit(2)
    ours.save(tmp_path / "model")
    for use in (
        lambda fit: fit.get_robustcov_results("HC3").bse,
        lambda fit: fit.bootstrap(3, rng=0).bse,
        lambda fit: fit.anova(n_permutations=9, rng=0).fillna(0),
        lambda fit: fit.augment(),
        lambda fit: fit.get_prediction(sp.csr_array(X)).se_obs,
        lambda fit: fit.model.fit_auto().params,
        lambda fit: fit.model.fit_robust(2).params,
    ):
        close(use(RRRResults.load(tmp_path / "model")), use(theirs), 1e-7)
    regressor = ReducedRankRegressor(2).fit(sp.csc_matrix(X), Y)
    close(regressor.predict(sp.coo_array(X)), theirs.fittedvalues)
    close(regressor.transform(sp.csr_matrix(X)), theirs.scores)


def test_what_must_be_dense_is_refused_with_its_size():
    Y, X, _ = draw(400, 3, 20)
    data = {"Y": sp.csr_array(Y), "X": sp.csr_array(X)}
    fit = RRR.from_formula("Y ~ X", data, max_memory=2e4).fit(2)
    assert fit.scores.shape == (400, 2)
    for use in (lambda: fit.resid, lambda: fit.predict(data), fit.get_influence):
        with pytest.raises(ValueError, match=r"dense table of 400 by 2\d, which takes .* GB"):
            use()
    with pytest.raises(
        ValueError, match="The fit would turn sparse data into a dense table of 24 by 24"
    ):
        RRR.from_formula("Y ~ X", data, max_memory=1e3)


def test_the_rows_are_never_dense_as_a_whole(monkeypatch):
    monkeypatch.setattr(design, "_DENSE_ENTRIES", 2**16)
    monkeypatch.setattr(sparse_rows, "_BLOCK_ENTRIES", 2**16)
    monkeypatch.setattr(resampling, "_MOST_DENSE", 2**16)
    rng = np.random.default_rng(0)
    X = sp.random_array((40_000, 100), density=0.01, random_state=rng)
    X, Y = sp.hstack([X, X.tocsc()[:, :2]]), rng.normal(size=(40_000, 2))

    def analyse():
        model = RRR.from_formula("Y ~ log1p(X)", {"Y": Y, "X": X})
        str(model.fit_cv(folds=2, rng=0).summary())
        model.fit(1).predict({"X": X})
        model.fit(1).bootstrap(2, rng=0)

    assert peak_bytes(analyse) < 0.4 * 8 * np.prod(X.shape)


@pytest.mark.parametrize("kind", [sp.csr_array, sp.csc_array, sp.csr_matrix])
def test_an_entry_that_is_stored_as_true_twice_is_true(kind):
    Y, X, _ = draw()
    once = kind(X > 0)
    twice = kind((once.data.repeat(2), once.indices.repeat(2), 2 * once.indptr), once.shape)
    close(RRR(Y, twice).fit(2).params, RRR(Y, X > 0).fit(2).params)
    assert twice.nnz == 2 * once.nnz


@pytest.mark.parametrize("dtype", [float, int, bool, object])
def test_sparse_columns_that_leave_out_na(dtype):
    Y, X, _ = draw()
    data = pd.DataFrame({"y": Y[:, 0], "x": X[:, 0], "z": np.r_[np.nan, X[1:, 1] > 0]})
    gappy = pd.arrays.SparseArray([pd.NA, *data["z"][1:]], fill_value=pd.NA, dtype=dtype)
    ours, expected = data.assign(z=gappy, x=as_frame(sp.csr_array(X))[0]), data.dropna()
    expected = RRR(expected["y"], expected[["x", "z"]]).fit(1).params
    close(RRR(ours["y"], ours[["x", "z"]], missing="drop").fit(1).params, expected)
    close(RRR.from_formula("y ~ x + z", ours).fit(1).params, expected)


@pytest.mark.filterwarnings("error::UserWarning")
def test_zeros_that_pandas_made_into_gaps_are_not_dropped_in_silence(monkeypatch):
    Y, X, _ = draw(p=2)
    X[:30] = X[:30] + 1
    # As DataFrame.sparse.from_spmatrix() gives it in pandas 3.0.
    frame = pd.DataFrame(np.where(X == 0, np.nan, X), columns=["a", "b"]).astype("Sparse[float]")
    monkeypatch.setattr("rrstats.design.sparse._pandas_loses_zeros", lambda: True)
    results = RRR(Y, frame.fillna(0)).fit(2)
    close(results.params, RRR(Y, X).fit(2).params)
    for call in (
        lambda: RRR(Y, frame, missing="drop"),
        lambda: RRR.from_formula("Y ~ a + b", frame, context={"Y": Y}),
        lambda: RRR.from_formula("Y ~ I(2 * a)", frame, context={"Y": Y}),
        lambda: results.predict(frame),
    ):
        with pytest.warns(UserWarning, match=r"from_spmatrix.*fillna\(0\)") as caught:
            call()
        assert len(caught) == 1
    assert RRR(Y, frame.sparse.to_dense(), missing="drop").nobs == X.all(axis=1).sum()
