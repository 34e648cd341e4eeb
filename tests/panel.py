"""An unbalanced panel of firms in industries, which needs nothing but numpy and pandas."""

import numpy as np
import pandas as pd

CLUSTERINGS = [
    ("", ["firm", "year"]),
    ("firm", ["firm"]),
    ("firm", ["year"]),
    ("firm + year", ["industry"]),
    ("firm + year", ["firm", "year"]),
    ("year + shift", ["firm", "industry"]),
]


def panel(n=240, n_firms=30, n_years=12):
    rng = np.random.default_rng(0)
    firm, year = rng.integers(n_firms, size=n), rng.integers(n_years, size=n)
    effects = rng.normal(size=(n_firms, 8))[firm] + rng.normal(size=(n_years, 8))[year]
    X = rng.normal(size=(n, 4)) + effects[:, :4]
    Y = X[:, :3] @ rng.normal(size=(3, 2)) @ rng.normal(size=(2, 4)) + effects[:, 4:]
    Y += rng.normal(size=(n, 4)) * (1 + np.abs(X[:, :1]))
    data = pd.DataFrame(np.hstack([Y, X]), columns=["y1", "y2", "y3", "y4", "x1", "x2", "x3", "z"])
    return data.assign(
        firm=[f"f{at}" for at in firm],
        industry=firm // 3,
        year=2000 + year,
        shift=rng.integers(3, size=n),
        w=rng.uniform(0.5, 3, n),
    )
