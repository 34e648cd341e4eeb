"""Write the data that the R scripts beside this file read. Run it from this folder."""

import numpy as np
import pandas as pd

import rrstats

rng = np.random.default_rng(1)
n = 48
data = pd.DataFrame(
    {
        "x": rng.normal(size=n),
        "z": rng.normal(2, 1, n),
        "pos": rng.gamma(3, size=n),
        "Sepal.Length": rng.normal(5, 1, n),
        "a b": rng.normal(10, 1, n),
        "a.b": rng.normal(-3, 1, n),
        "gap": rng.normal(size=n),
        "k": rng.integers(1, 5, n),
        "w": rng.uniform(0.5, 2, n),
        "g": rng.permutation(np.resize(["a", "b", "c"], n)),
        "h": rng.permutation(np.resize(["u", "v"], n)),
        "o": rng.permutation(np.resize(["low", "mid", "high", "top"], n)),
        "b": rng.random(n) < 0.5,
        "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 900, n), "D"),
    }
)
data.insert(0, "y1", 8 + data["x"] + rng.normal(size=n))
data.insert(1, "y2", data["z"] - data["x"] + rng.normal(size=n))
data.loc[[4, 17], "gap"] = np.nan
data.to_csv("formulas.csv", index=False, float_format="%.3f")

rrstats.simulate(15, 25, 18, 2, rng=2).data.to_csv("wide.csv", index=False, float_format="%.3f")
rrstats.datasets.load_elnino().to_csv("elnino.csv")
