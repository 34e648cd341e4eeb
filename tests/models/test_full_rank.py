"""rank="full" is the highest rank, wherever a rank is taken."""

import numpy as np
import pandas as pd
import pytest

from rrstats import RRR, Cointegration, GeneralizedRRR
from rrstats.cli import main
from tests.helpers import close, draw

Y, X = draw()
X = np.column_stack([X[:, :2], X[:, :2].sum(axis=1)])  # three columns, of rank 2


@pytest.mark.parametrize(
    "fit",
    [
        lambda rank: RRR(Y, X).fit(rank),
        lambda rank: RRR(Y, X).fit(min_rank=rank, max_rank=rank),
        lambda rank: RRR(Y, X).fit(1).at_rank(rank),
        lambda rank: RRR(Y, X).fit_sets({"all": ["x1", "x2", "x3"]}, ranks=rank),
        lambda rank: GeneralizedRRR(Y, X, family="gaussian").fit(1).at_rank(rank),
        lambda rank: RRR(Y, X).fit_robust(rank),
        lambda rank: RRR(Y, X).fit_regularized("ridge", alpha=1, rank=rank),
        lambda rank: RRR(Y, X).fit_cv(penalty="ridge", rank=rank, rng=0),
        lambda rank: GeneralizedRRR(Y, X, family="gaussian").fit(rank),
        lambda rank: GeneralizedRRR(Y, X, family="gaussian").fit_regularized(alpha=0.1, rank=rank),
    ],
)
def test_full_is_the_highest_rank(fit):
    results = fit("full")
    assert results.rank == 2
    close(results.params, fit(2).params)


def test_cointegration_and_scikit_learn_take_it():
    assert Cointegration(Y).fit("full", method="asymptotic").rank == Y.shape[1]
    pytest.importorskip("sklearn")
    from rrstats.sklearn import ReducedRankRegressor

    assert ReducedRankRegressor(rank="full").fit(X, Y).rank_ == 2


def test_the_command_line_takes_it(tmp_path, capsys):
    path = tmp_path / "data.csv"
    pd.DataFrame(np.hstack([Y[:, :2], X]), columns=[*"abxyz"]).to_csv(path, index=False)
    assert main(["fit", "a + b ~ x + y", str(path), "--rank", "full"]) == 0
    assert "Selected rank: 2 " in " ".join(capsys.readouterr().out.split())


def test_another_word_is_refused():
    with pytest.raises(ValueError, match="from 0 to 2 .*, or \"full\", not 'max'"):
        RRR(Y, X).fit("max")
