"""Simulate the limits of Johansen's statistics: python -m tests.reference.johansen_limits

It rewrites rrstats/inference/cointegration/limits.csv, in about four minutes.

With W a Brownian motion in as many dimensions as there are common trends, the limits are the trace
and the largest eigenvalue of (int dW F') (int F F')^-1 (int F dW'). F holds W and powers of time.
A random walk of n steps stands in for W. Its error is a series in 1 / n, so each walk is also read
at n / 2 and n / 4 steps, and the moments are extrapolated to infinitely many.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.stats import skew

TABLE = Path(__file__).parents[2] / "rrstats/inference/cointegration/limits.csv"
# The powers of time that are projected out of F, whether the next power joins F, and whether it
# takes the place of a component of W, as the drift that an unrestricted term causes does.
CASES = {
    "n": (0, False, False),
    "ci": (0, True, False),
    "co": (1, True, True),
    "coli": (1, True, False),
    "colo": (2, True, True),
}
# Numbers of common trends, steps of a walk, and walks. Splines fill in the other numbers.
PLANS = [
    (range(1, 6), 400, 300_000),
    (range(6, 13), 600, 50_000),
    ((16, 20, 26, 32, 40, 50), 2000, 16_000),
]
EXTRAPOLATION = {1: 8 / 3, 2: -2, 4: 1 / 3}  # cancels the terms in 1 / n and 1 / n^2
MOMENTS = [
    f"{statistic}_{moment}"
    for statistic in ("trace", "max_eigenvalue")
    for moment in ("mean", "sd", "skewness")
]


def statistics(shocks, trends):
    """From walks by dimensions by steps, to cases by trends by the two statistics by walks."""
    n_walks, size, n_steps = shocks.shape
    powers = np.linspace(-1, 1, n_steps) ** np.arange(3)[:, None]
    walks = shocks.cumsum(axis=2) - shocks
    regressors = np.concatenate([np.broadcast_to(powers, (n_walks, 3, n_steps)), walks], axis=1)
    squares, products = regressors @ regressors.mT, regressors @ shocks.mT
    found = np.empty((len(CASES), len(trends), 2, n_walks))
    for case, (removed, joins, replaces) in enumerate(CASES.values()):
        used = np.r_[: removed + joins, 3 : 3 + size]
        # The root is triangular, so leading rows of the coordinates serve for fewer trends.
        root = np.linalg.cholesky(squares[:, used[:, None], used])
        coordinates = np.linalg.solve(root, products[:, used])[:, removed:]
        for at, count in enumerate(trends):
            block = coordinates[:, : count + joins - replaces, :count]
            values = np.linalg.eigvalsh(block.mT @ block)
            found[case, at] = values.sum(axis=1), values[:, -1]
    return found


def moments(trends, n_steps, n_walks, rng):
    """Cases by trends by MOMENTS."""
    batch = max(200_000 // (max(trends) * n_steps), 4)
    draws = {stride: [] for stride in EXTRAPOLATION}
    for _ in range(n_walks // batch):
        shocks = rng.normal(size=(batch, max(trends), n_steps))
        for stride in EXTRAPOLATION:
            draws[stride].append(statistics(shocks, trends))
            shocks = (shocks[..., ::2] + shocks[..., 1::2]) / np.sqrt(2)
    total = 0
    for stride, weight in EXTRAPOLATION.items():
        values = np.concatenate(draws[stride], axis=3)
        total += weight * np.stack([values.mean(3), values.std(3), skew(values, 3)], axis=3)
    return total.reshape(len(CASES), len(trends), len(MOMENTS))


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    simulated = np.concatenate([moments(*plan, rng) for plan in PLANS], axis=1)
    for case, (_, _, replaces) in enumerate(CASES.values()):
        if replaces:  # with one trend F is not random, and the limit is chi-squared on 1 df
            simulated[case, 0] = [1, np.sqrt(2), np.sqrt(8)] * 2
    knots = [count for trends, _, _ in PLANS for count in trends]
    counts = range(1, knots[-1] + 1)
    table = CubicSpline(knots, simulated, axis=1)(counts).reshape(-1, len(MOMENTS))
    index = pd.MultiIndex.from_product([list(CASES), counts], names=["deterministic", "trends"])
    pd.DataFrame(table, index, MOMENTS).to_csv(TABLE, float_format="%.6g")
