"""The simulated survey on which vegan's output is frozen."""

import numpy as np
import pandas as pd

from rrstats import RRR
from tests.helpers import REFERENCE


def survey():
    """The sites' variables, and the square roots of the counts."""
    data = pd.read_csv(REFERENCE.parents[1] / "vignettes" / "community.csv", index_col="site")
    species = data.filter(regex="^sp")
    shade = pd.Categorical(data["shade"], ["open", "half", "full"], ordered=True)
    return data.drop(columns=species.columns).assign(shade=shade), np.sqrt(species)


def survey_model(right, *, q=None, sites=None, **options):
    own, Y = survey()
    context = {"Y": Y.iloc[:, :q]}
    return RRR.from_formula(
        f"Y ~ {right}", own if sites is None else sites, context=context, **options
    )


def model_like(case):
    """The model of one of rda.R's cases."""
    return survey_model(case["right"], metric="standardize" if case["scale"] else "identity")
