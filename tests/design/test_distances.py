"""A matrix of distances as the responses, and the manual's recipe for it."""

import re

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.spatial.distance import pdist, squareform

from rrstats import RRR, GeneralizedRRR
from tests.community import survey
from tests.helpers import REFERENCE, close, frozen

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SITES, ROOTS = survey()
DISTANCES = squareform(pdist(ROOTS**2, "braycurtis"))


@pytest.mark.parametrize("model", [RRR, GeneralizedRRR])
def test_distances_as_responses_give_a_warning(model):
    x = SITES["moisture"].to_numpy()
    gappy = np.r_[np.nan, x[1:]]
    table = pd.DataFrame(DISTANCES).add_prefix("to").assign(x=x)
    for build in (
        lambda: model(DISTANCES.astype(np.float32), x),
        lambda: model(scipy.sparse.csr_array(DISTANCES), gappy, missing="drop"),
        lambda: model.from_formula("sqrt(D) ~ x", {"D": DISTANCES, "x": gappy}),
        lambda: model.from_formula(". ~ x", table, subset="x > median(x)"),
    ):
        with pytest.warns(UserWarning, match="like a matrix of distances"):
            build()
    for other in (DISTANCES + 1, np.triu(DISTANCES), DISTANCES[:, :-1]):
        assert model(other, x).nobs == len(x)


@pytest.mark.parametrize("case", frozen("capscale"), ids=lambda case: case["right"])
def test_the_recipe_in_the_manual_gives_the_figures_of_capscale(case):
    page = (REFERENCE.parents[1] / "docs" / "redundancy-analysis.md").read_text(encoding="utf-8")
    names = {"np": np}
    exec(re.search(r"def principal_coordinates.*\n(    .*\n)+", page)[0], names)
    names["points"] = names["principal_coordinates"](DISTANCES)
    results = RRR.from_formula(f"points ~ {case['right']}", SITES, context=names).fit()

    table = results.anova("margin", n_permutations=99, rng=0)
    close(table["statistic"].iloc[:-1], case["statistics"])
    close(table["variance"].iloc[-1] * (len(SITES) - 1), case["residual"])
    ours = results.ordination().constraints.to_numpy()[:, :2]
    close(np.abs(ours.T @ case["constraints"]) / np.linalg.norm(ours, axis=0), np.eye(2))
