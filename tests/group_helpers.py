"""Simulated rows in groups."""

import numpy as np
import pandas as pd

from rrstats import RRR, GeneralizedRRR
from tests.generalized_helpers import draw_responses

SLOPES = np.array([1.0, -0.6, 0.8, 0.4])


def grouped_table(rng, count=12, unequal=False, family="gaussian", q=8, effects=()):
    """Rows of `count` groups, with correlated responses that vary between and within the groups.

    b1 and b2 are constant within a group, `dose` too, and w1 and w2 are not. Each group has its own
    slopes on w1. `effects` holds a strength for each factor of b1, b2, w1 and w2, which the second
    value returned gives as slopes.
    """
    sizes = rng.integers(2, 25, count) if unequal else np.full(count, 8)
    group = np.repeat(np.arange(count), sizes)
    X = np.hstack([rng.normal(size=(count, 2))[group], rng.normal(size=(len(group), 2))])
    truth = np.zeros((4, q))
    for at, strength in enumerate(effects):
        truth += strength * np.outer(
            np.roll(SLOPES, at), np.cos(at * np.pi * np.arange(q) / q + 0.3)
        )

    def correlated(rows):
        return (rng.normal(size=(rows, q)) + rng.normal(size=(rows, 1))) / np.sqrt(2)

    eta = X @ truth + 0.6 * correlated(count)[group] + 0.3 * X[:, [2]] * correlated(count)[group]
    if family == "gaussian":
        Y = eta + 0.6 * correlated(len(group))
    elif family == "multinomial":
        Y = draw_responses(family, eta[:, :3], rng)[:, None]
    else:
        Y = draw_responses(family, eta + (family != "binomial"), rng)
    table = pd.DataFrame(Y, columns=[f"y{at + 1}" for at in range(Y.shape[1])])
    table[["b1", "b2", "w1", "w2"]] = X
    time = np.concatenate([np.arange(size) % 4 for size in sizes])
    return table.assign(g=group, dose=np.array([*"abcd"])[group % 4], time=time), truth


def grouped_model(right, table, family=None, groups="g", **options):
    formula = f"starts_with('y') ~ {right}"
    if family is None:
        return RRR.from_formula(formula, table, groups=groups, **options)
    return GeneralizedRRR.from_formula(formula, table, family=family, groups=groups, **options)
