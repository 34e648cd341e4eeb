"""Simulated experiments in which all levels but the last have the same means."""

import numpy as np
import pandas as pd

from rrstats import RRR, GeneralizedRRR


def experiment(
    rng, sizes=(10, 10, 10, 10), spreads=None, q=10, effect=1.5, times=1, grouped=False,
    right="dose", family=None, base=1.0, skewed=False, weighted=False,
):  # fmt: skip
    """Each level has so many units, seen so many `times`. Half of the responses have the effect."""
    levels = np.repeat(np.arange(len(sizes)), sizes)
    units, time = np.divmod(np.arange(len(levels) * times), times)
    level, count = levels[units], len(units)

    def noise(rows):
        own = rng.exponential(size=(rows, q)) - 1 if skewed else rng.normal(size=(rows, q))
        return 0.8 * own + 0.6 * rng.normal(size=(rows, 1))

    errors = 0.7 * (noise(count) + noise(len(levels))[units]) if grouped else noise(count)
    errors *= 1.0 if spreads is None else np.array(spreads)[level, None]
    data = pd.DataFrame({"dose": np.array([*"abcdefgh"])[level], "unit": units, "time": time})
    data["x"] = rng.normal(size=count) + 0.3 * level
    data["block"] = units % sizes[0]
    data["w"] = np.exp(rng.normal(size=count)) if weighted else 1.0
    linear = float(effect) * np.outer(level == len(sizes) - 1, np.arange(q) < q / 2)
    linear += 0.5 * data[["x"]].to_numpy() * ("x" in right) + 0.2 * time[:, None]
    linear += rng.normal(size=(sizes[0], q))[data["block"]] * ("block" in right)
    options = {"groups": "unit" if grouped else None, "weights": "w" if weighted else None}
    if family == "binomial":
        Y = 1.0 * (rng.logistic(size=(count, q)) < linear + errors)
    elif base is None or family is None:
        Y = linear + errors / np.sqrt(data[["w"]].to_numpy())
    else:
        Y = rng.poisson(np.exp(base + linear + 0.7 * errors))
    if family == "logs":
        Y, family = np.log1p(Y), None
    data = data.join(pd.DataFrame(Y).add_prefix("y"))
    model, options = (GeneralizedRRR, {**options, "family": family}) if family else (RRR, options)
    return model.from_formula(f"starts_with('y') ~ {right}", data, **options).fit(0)


def findings(table, last, q=10):
    """Whether any finding is false, and the share of the true differences that are found."""
    lines = table.reset_index()
    differs = lines["pair"].str.contains(last)
    if "response" in lines:
        differs &= lines["response"].str[1:].astype(int) < q / 2
    found = lines["pvalue_adjusted"] <= 0.05
    return found[~differs].any(), found[differs].mean()
