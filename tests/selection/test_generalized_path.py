"""How far a family's path of alphas goes."""

import numpy as np
import pandas as pd
import pytest

from rrstats import GeneralizedRRR
from tests.generalized_helpers import draw_table
from tests.helpers import summary_text

AT_THE_EDGE = "smallest of those tried"


def test_spectra_are_followed_until_the_error_turns(public_data):
    soil = pd.read_csv(public_data / "data" / "soil.csv")
    train, exog = soil["train"].astype(bool), soil.filter(regex="^nm")
    endog = soil[["Nt", "Ciso", "CEC"]]
    results = GeneralizedRRR(endog[train], exog[train]).fit_auto()
    assert results.alpha > results.path["alpha"].min()
    assert AT_THE_EDGE not in summary_text(results)
    errors = ((results.predict(exog[~train]) - endog[~train]) ** 2).mean() ** 0.5
    assert np.all(errors < 1.05 * np.array([0.715, 0.740, 3.83]))  # those of R's pls


def test_a_path_ends_once_the_penalty_no_longer_matters():
    endog, exog = draw_table("poisson", n=400, signal=1.5)
    path = GeneralizedRRR(endog, exog, family="poisson").fit_regularized(criterion="aic").path
    assert path["alpha"].min() >= 0.99e-4 * path["alpha"].max()


def test_a_winner_at_the_end_of_its_path_says_so():
    rng = np.random.default_rng(0)
    exog = rng.normal(size=(60, 2))
    endog = exog @ [[1, 0.5], [-1, 2]] + 1e-5 * rng.normal(size=(60, 2))
    results = GeneralizedRRR(endog, exog).fit_auto()
    assert results.alpha == pytest.approx(results.path["alpha"].min())
    assert AT_THE_EDGE in summary_text(results)
