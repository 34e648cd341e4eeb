"""Write the simulated survey that rda.R and a vignette read. Run it from this folder."""

import numpy as np
import pandas as pd

rng = np.random.default_rng(7)
n, q = 30, 36
sites = pd.DataFrame(
    {
        "moisture": rng.normal(40, 8, n),
        "ph": rng.normal(6, 0.6, n),
        "depth": rng.gamma(4, 3, n),
        "use": rng.permutation(np.resize(["grazed", "mown", "fallow"], n)),
        "shade": rng.permutation(np.resize(["open", "half", "half", "full"], n)),
        "region": np.repeat(["north", "east", "south"], n // 3),
        "w": rng.uniform(0.5, 3, n),
    },
    pd.RangeIndex(1, n + 1, name="site"),
)
sites["moisture"] += 6 * (sites["use"] == "fallow") + 4 * (sites["region"] == "north")
gradients = np.column_stack(
    [
        (sites["moisture"] - 43) / 9,
        1.3 * (sites["use"] == "grazed") - 0.5 * (sites["use"] == "mown"),
        0.7 * (sites["region"] == "south"),
        0.5 * (sites["ph"] - 6),
        0.5 * rng.normal(size=n),
    ]
)
means = np.exp(rng.normal(0.7, 0.7, q) + gradients @ rng.normal(0, 0.55, (5, q)))
counts = rng.negative_binomial(4, 4 / (4 + means))
species = pd.DataFrame(counts, sites.index, [f"sp{number:02}" for number in range(1, q + 1)])
sites.join(species).to_csv("../../vignettes/community.csv", float_format="%.2f")
