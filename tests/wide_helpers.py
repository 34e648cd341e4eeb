"""Simulated fits with more predictors than rows."""

import numpy as np

from rrstats import RRR, GeneralizedRRR


def wide_fit(
    rng, n=40, p=150, q=8, shared=1.0, controls=0, weighted=False, groups=None, family=None,
    effort=False, effect=0.0,
):  # fmt: skip
    """The predictors share three factors, of which the first has the `effect`."""
    labels = None if groups is None else np.arange(n) % groups

    def noise(width):
        own = rng.normal(size=(n, width))
        return own if groups is None else 0.6 * own + 0.8 * rng.normal(size=(groups, width))[labels]

    factors, Z = noise(3), rng.normal(size=(n, controls))
    X = shared * factors @ rng.normal(size=(3, p)) + noise(p) + Z @ rng.normal(size=(controls, p))
    weights = np.exp(rng.normal(size=n)) if weighted else None
    errors = (noise(q) + noise(1)) / np.sqrt(2 if weights is None else 2 * weights[:, None])
    linear = 0.4 * Z @ rng.normal(size=(controls, q)) + effect * factors[:, :1]
    options = {"controls": Z if controls else None, "weights": weights, "groups": labels}
    if family is None:
        return RRR(linear + errors, X, **options).fit(0)
    linear = linear + 0.7 * errors
    if family == "poisson":
        options["offset"] = factors[:, 0] if effort else None
        Y = rng.poisson(np.exp(1 + linear + effort * factors[:, :1]))
    elif family == "binomial":
        Y = 1.0 * (linear > rng.logistic(size=(n, q)))
    else:
        Y = np.array([*"abc"])[np.argmax(linear[:, :3] * [2, 0, -2] + rng.gumbel(size=(n, 3)), 1)]
    return GeneralizedRRR(Y, X, family=family, **options).fit(0)
