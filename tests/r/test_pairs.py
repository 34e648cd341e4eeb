"""R builds the cells for pairwise() itself, so its tables are held to Python's."""

import numpy as np
import pandas as pd
import pytest

from rrstats import RRR, GeneralizedRRR
from tests.helpers import close


@pytest.mark.parametrize("family", [None, "poisson"])
def test_the_pairs_are_pythons(in_r, tmp_path, family):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.poisson(6, (90, 2)), columns=["u", "v"]).assign(
        dose=rng.choice([0, 1, 10], 90), site=rng.choice([*"ab"], 90), x=rng.normal(size=90),
        wet=rng.random(90) < 0.5, effort=rng.random(90) / 9,
    )  # fmt: skip
    data.to_csv(tmp_path / "data.csv", index=False)
    right = "factor(dose) * site + factor(dose):wet + poly(x, 2) + Condition(wet) + offset(effort)"
    in_r(f"""
    data <- transform(read.csv("data.csv"), wet = wet == "True")
    fit <- rrstats(cbind(u, v) ~ {right}, data, rank = 1, family = {family or "NULL"})
    write.csv(pairwise(fit, "dose", permutations = 9), "all.csv")
    write.csv(pairwise(fit, "dose", "site", 1, responses = TRUE, permutations = 9), "each.csv")
    says(pairwise(fit, "x"), "no factor 'x'. Its factors are")
    says(pairwise(fit, "dose", reference = 3), "no level '3'")
    says(pairwise(update(fit, . ~ site * x), "site"), "depends on the numeric x")
    """)
    options = {"family": family} if family else {}
    results = (GeneralizedRRR if family else RRR).from_formula(f"u + v ~ {right}", data, **options)
    results = results.fit(1)
    close(
        pd.read_csv(tmp_path / "all.csv")["statistic"], results.pairwise("dose")["statistic"], 1e-6
    )
    found = pd.read_csv(tmp_path / "each.csv")
    expected = results.pairwise_responses("dose", by="site", reference=1).reset_index()
    for name in ("site", "pair", "response"):
        assert found[name].tolist() == expected[name].tolist()
    close(found[["estimate", "se", "statistic"]], expected[["estimate", "se", "statistic"]], 1e-6)
