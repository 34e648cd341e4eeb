"""An estimator that is no rule on the fit's SVD needs one class, and one line in the table."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.pipeline import make_pipeline

from rrstats import RRR, RRRResults
from rrstats.cli import main
from rrstats.core.estimator import Candidates, Estimator
from rrstats.core.estimators import ESTIMATORS
from rrstats.core.fit import Note
from rrstats.core.path import Path
from rrstats.core.solution import Solution
from tests.helpers import close, draw, summary_text


@dataclass(frozen=True)
class PrincipalComponents(Estimator):
    name = "pcr"
    saved = ("ranks",)
    ranks: np.ndarray

    @classmethod
    def build(cls, problem, tuning):
        return cls(np.r_[: problem.max_rank + 1] if tuning.rank is None else np.r_[tuning.rank])

    def solve(self, problem, selector):
        scores, lengths, axes = np.linalg.svd(problem.reduction.x_coordinates, full_matrices=False)
        explained = np.cumsum([0, *((scores.T @ problem.target) ** 2).sum(axis=1)])
        df = self.ranks * problem.reduction.n_responses

        def solution(position):
            kept = slice(self.ranks[position])
            left, right = axes[kept].T / lengths[kept], scores[:, kept].T @ problem.reduction.h
            return Solution.of(problem, left, right, (Note("The axes start at {names}.", (0,)),))

        path = Path(self.ranks, None, problem.sse_null - explained[self.ranks], df, df)
        return Candidates(self, path, solution)

    def only(self, position):
        return replace(self, ranks=self.ranks[[position]])


Y, X = draw(60, 5, 6)
X = X * [5, 4, 3, 2, 1]


def peer(rank):
    return make_pipeline(PCA(rank), LinearRegression())


@pytest.fixture
def results():
    ESTIMATORS.append(PrincipalComponents)
    yield RRR(Y, X).fit_regularized("pcr", max_rank=3)
    ESTIMATORS.remove(PrincipalComponents)


def test_it_predicts_and_has_factors(results):
    assert results.rank == 3
    close(results.predict(X + 1), peer(3).fit(X, Y).predict(X + 1))
    close(results.at_rank(2).fittedvalues, peer(2).fit(X, Y).predict(X))
    close(results.x_weights @ results.y_loadings.T, results.params.iloc[1:])
    close(results.scores.cov(), np.eye(3))
    assert results.explained_variation().iloc[0].sum() == pytest.approx(results.rsquared)


def test_it_prints_and_plots(results):
    assert "Penalty: pcr" in summary_text(results)
    assert "The axes start at x1." in summary_text(results)
    assert results.tidy()["estimate"].tolist() == results.params.T.to_numpy().ravel().tolist()
    for plot in ("path", "df", "singular_values", "biplot"):
        assert getattr(results, f"plot_{plot}")().axes[0].has_data()


@pytest.mark.usefixtures("results")
def test_it_cross_validates():
    path = RRR(Y, X).fit_cv(penalty="pcr", folds=KFold(5)).path
    expected = [np.mean((Y - cross_val_predict(peer(r), X, Y, cv=5)) ** 2) for r in range(1, 6)]
    close(path["cv_error"][1:], expected)


def test_it_bootstraps(results):
    rows = np.random.default_rng(0).choice(60, 60)
    first = results.bootstrap(2, rng=0).draws.iloc[0].to_numpy().reshape(6, 6).T
    close(first[0] + X @ first[1:], peer(3).fit(X[rows], Y[rows]).predict(X))
    assert results.bootstrap(5, reselect=True, rng=0).rank_frequencies.index.max() == 3


def test_it_saves(results, tmp_path):
    results.save(tmp_path / "model")
    loaded = RRRResults.load(tmp_path / "model")
    assert summary_text(loaded) == summary_text(results)
    close(loaded.scores, results.scores)
    close(loaded.at_rank(1).params, results.at_rank(1).params)


@pytest.mark.usefixtures("results")
def test_it_reaches_the_command_line(tmp_path, capsys):
    pd.DataFrame(np.hstack([Y, X])).add_prefix("v").to_csv(tmp_path / "data.csv", index=False)
    assert main(["fit", "v0 + v1 ~ .", str(tmp_path / "data.csv"), "--penalty", "pcr"]) == 0
    assert "pcr" in capsys.readouterr().out


def test_what_needs_the_spectrum_names_the_alternative(results):
    with pytest.raises(ValueError, match=r"no formula for a pcr fit.*fit\(rank=3\)"):
        results.get_influence()
    with pytest.raises(ValueError, match="bootstrap"):
        _ = results.bse


def test_its_error_out_of_sample_comes_from_folds(results):
    assert results.loo == RRR(Y, X).fit_cv(penalty="pcr", rng=0).path["cv_error"][3]


def test_it_has_held_out_predictions_and_intervals(results):
    folds = [(split.training(60), split.test) for split in results._held_out.splits]
    close(results.fittedvalues_cv, cross_val_predict(peer(3), X, Y, cv=folds))
    table = results.get_prediction(X).summary_frame(alpha=0.1)
    assert (
        0.88
        < np.mean(
            (table["obs_ci_upper"] - table["mean"]) > results.resid.abs().to_numpy().ravel("F")
        )
        < 0.98
    )
