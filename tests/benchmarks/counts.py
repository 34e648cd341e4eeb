"""Sizes and coverages for counts and presences: python -m tests.benchmarks.counts PART

The parts are errors, sizes, unequal, partial, predictions, bootstrap and mite, which needs
RRSTATS_DATA.
"""

import argparse
import os
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from rrstats import RRR, GeneralizedRRR, read_table
from tests.generalized_helpers import MIXTURE, by_name, draw_correlated, draw_responses

NB = "negativebinomial"


def show(title, figures):
    print(f"{title:44}", "  ".join(f"{name} {value:.1%}" for name, value in figures.items()))


def rank_one(rng, n=200, p=5, q=12):
    """Predictors, coefficients, and the linear predictors."""
    X = rng.normal(size=(n, p))
    slopes = np.outer(np.linspace(1, -0.5, p) / 2, np.linspace(0.3, 1, q))
    truth = np.vstack([np.linspace(0, 1, q), slopes])
    return X, truth, truth[0] + X @ slopes


def covers(intervals, truth):
    """Of the slopes."""
    lower, upper = (intervals[side].to_numpy().reshape(truth.T.shape).T for side in intervals)
    return np.mean(((lower <= truth) & (truth <= upper))[1:])


def errors(samples=400):
    cases = {
        "negative binomial, correlated": (NB, NB, 0.5),
        "negative binomial, independent": (NB, NB, 0.0),
        "Poisson for overdispersed, independent": (NB, "poisson", 0.0),
        "Poisson for overdispersed, correlated": (NB, "poisson", 0.5),
        "presences, correlated": ("binomial", "binomial", 0.5),
        "40 clusters of 5 rows": (NB, NB, 0.5),
    }
    for title, (true, fitted, correlation) in cases.items():
        rng, found, groups = np.random.default_rng(0), [], np.arange(200) // 5
        for _ in range(samples):
            (X, truth, eta), shared = rank_one(rng), None
            if "clusters" in title:
                X = (X + X[::5][groups]) / np.sqrt(2 + 2 * (np.arange(200) % 5 == 0))[:, None]
                eta, shared = truth[0] + X @ truth[1:], rng.normal(size=40)[groups]
            Y = draw_correlated(true, eta, rng, correlation, shared)
            plain = GeneralizedRRR(Y, X, family=fitted).fit(1)
            fits = {kind: plain.get_robustcov_results(kind) for kind in ("HC1", "HC3")}
            if shared is not None:
                fits["cluster"] = plain.get_robustcov_results("cluster", groups=groups)
            line = {name: covers(fit.conf_int(), truth) for name, fit in fits.items()}
            noted = "get_robustcov_results()" in str(plain.summary())
            found.append({"plain": covers(plain.conf_int(), truth), **line, "noted": noted})
        show(title, pd.DataFrame(found).mean())


def survey(rng, family, tested, n=60, q=20, blocked=0, gaps=0.0, effect=0.0):
    """The tested term, x, follows a control z that matters. `effect` is on five responses."""
    z, blocks = rng.normal(size=n), np.arange(n) // (blocked or 1)  # `blocked` rows in each
    latent = 0.5 * z + rng.normal(size=n)
    eta = np.linspace(-1, 1.5, q) + np.outer(z, np.linspace(-0.7, 0.7, q))
    if blocked:  # the blocks differ in the responses, and in both predictors
        by_block = rng.normal(size=n // blocked)[blocks]
        latent, z = latent + by_block, z + by_block
        eta = eta + np.outer(by_block, np.linspace(1, -0.3, q))
        eta += rng.normal(0, 0.5, (n // blocked, q))[blocks]
    eta[:, :5] += effect * latent[:, None]
    x = np.exp(latent)
    if tested == "factor":  # five levels of unequal size
        x = pd.qcut(latent, [0, 0.1, 0.2, 0.4, 0.65, 1], labels=[*"abcde"]).astype(str)
    if tested == "rare":  # two of the four levels have two rows
        x = pd.qcut(latent, [0, 0.03, 0.5, 0.97, 1], labels=[*"abcd"]).astype(str)
    effort = rng.normal(0, 0.3, n) * bool(gaps)
    eta += effort[:, None]
    if family == "multinomial":
        Y = draw_responses(family, eta[:, ::6] / 2, rng)[:, None]
    elif family == "mixed":
        shared = rng.normal(size=n)
        parts = zip(MIXTURE * q, eta.T, strict=False)
        Y = np.hstack([draw_correlated(f, one[:, None], rng, 0.5, shared) for f, one in parts])
    else:
        Y = draw_correlated(family, eta, rng)
    Y = np.where(rng.random(Y.shape) < gaps, np.nan, Y)
    table = pd.DataFrame(Y, columns=[f"y{at + 1}" for at in range(Y.shape[1])])
    return table.assign(z=z, x=x, block=blocks, effort=effort)


def _rejections(title, true, fitted, samples, **design):
    rng, found = np.random.default_rng(0), []
    for _ in range(samples):
        data = survey(rng, true, **design)
        formula = "starts_with('y') ~ x + Condition(z)" + " + offset(effort)" * ("gaps" in design)
        if fitted is None:
            fit = RRR.from_formula(formula, data).fit(0)
        else:
            fit = GeneralizedRRR.from_formula(formula, data, family=fitted).fit(0)
        blocks = "block" if design.get("blocked") else None
        options, line = {"n_permutations": 99, "blocks": blocks, "rng": rng}, {}
        if "effect" not in design:
            line["anova"] = fit.anova(**options)["pvalue"].iloc[0] <= 0.05
        if true != "multinomial":
            flagged = fit.anova_responses(**options)["pvalue_adjusted"].to_numpy() <= 0.05
            line["any false finding"] = flagged[5 * ("effect" in design) :].any()
        found.append(line)
    show(title, pd.DataFrame(found).mean())


def sizes(samples=600):
    factor, skewed = {"tested": "factor"}, {"tested": "skewed"}
    cases = {
        "negative binomial, skewed": (NB, NB, skewed),
        "negative binomial, factor": (NB, NB, factor),
        "Poisson for overdispersed, factor": (NB, "poisson", factor),
        "presences, factor": ("binomial", "binomial", factor),
        "presences, factor, 24 rows": ("binomial", "binomial", {**factor, "n": 24}),
        "mixed, gaps, offset, factor": ("mixed", by_name(5 * MIXTURE), {**factor, "gaps": 0.15}),
        "classes, factor": ("multinomial", "multinomial", factor),
        "negative binomial, skewed, blocks": (NB, NB, {**skewed, "blocked": 6}),
        "negative binomial, factor, blocks": (NB, NB, {**factor, "blocked": 6}),
        "presences, factor, blocks": ("binomial", "binomial", {**factor, "blocked": 6}),
        "negative binomial, skewed, pairs": (NB, NB, {**skewed, "blocked": 2}),
        "negative binomial, rare levels": (NB, NB, {"tested": "rare"}),
        "least squares, factor": ("gaussian", None, factor),
    }
    for title, (true, fitted, design) in cases.items():
        _rejections(title, true, fitted, samples, **design)


def unequal(samples=600):
    """Poisson for overdispersed counts whose means go with the tested term, which has no effect."""
    arm = np.arange(100) % 2
    cases = {
        "effort ten times larger in one arm": ("arm + offset(log(1 + 9 * arm))", 3 + 27 * arm, 0),
        "offset equal to the term": ("x + offset(x)", 3, 1),
        "interaction beside a strong effect": ("x:arm + Condition(x + arm)", 3, 1),
        "rare species, with that offset": ("x + offset(x)", 0.1, 1),
    }
    for title, (right, level, slope) in cases.items():
        rng, found = np.random.default_rng(0), []
        for _ in range(samples):
            data = pd.DataFrame({"x": rng.normal(size=100), "arm": arm})
            eta = np.outer(np.log(level) + slope * data["x"], np.ones(20))
            context, options = (
                {"Y": draw_correlated(NB, eta, rng)},
                {"n_permutations": 99, "rng": rng},
            )
            model = GeneralizedRRR.from_formula(
                f"Y ~ {right}", data, family="poisson", context=context
            )
            fit = model.fit(0)
            found.append(
                {
                    "anova": fit.anova(**options)["pvalue"].iloc[0],
                    "any false finding": fit.anova_responses(**options)["pvalue_adjusted"].min(),
                }
            )
        show(title, (pd.DataFrame(found) <= 0.05).mean())


def partial(samples=600):
    """False findings among 15 responses, while 5 others do respond."""
    for title, true, fitted in (("negative binomial", NB, NB), ("least squares", "gaussian", None)):
        _rejections(title, true, fitted, samples, tested="factor", effect=0.7)


def predictions(samples=60):
    for family in (NB, "poisson", "gaussian"):
        rng, found = np.random.default_rng(0), []
        for _ in range(samples):
            X, _, eta = rank_one(rng, 130)
            Y = draw_responses(family, eta + 1, rng)
            fit = GeneralizedRRR(Y[:100], X[:100], family=family).fit(1)
            table = fit.get_prediction(X[100:]).summary_frame()
            mean = eta[100:] + 1 if family == "gaussian" else np.exp(eta[100:] + 1)
            found.append(
                {
                    kind: np.mean(
                        (table[f"{kind}_ci_lower"] <= values.ravel("F"))
                        & (values.ravel("F") <= table[f"{kind}_ci_upper"])
                    )
                    for kind, values in (("mean", mean), ("obs", Y[100:]))
                }
            )
        show(family, pd.DataFrame(found).mean())


def bootstrap(samples=40):
    rng, found = np.random.default_rng(0), []
    for _ in range(samples):
        X, truth, eta = rank_one(rng)
        fit = GeneralizedRRR(draw_correlated(NB, eta, rng), X, family="poisson").fit(1)
        found.append(covers(fit.bootstrap(99, rng=rng).conf_int(), truth))
    show("Poisson for overdispersed, correlated", {"percentile": np.mean(found)})


def mite():
    data = read_table(Path(os.environ["RRSTATS_DATA"], "data", "mite.csv"))
    formula = f"{' + '.join(data.columns[5:])} ~ SubsDens + WatrCont + Topo"
    fit = GeneralizedRRR.from_formula(formula, data, family=NB).fit()
    start = time.perf_counter()
    print(fit.anova("terms", rng=0), f"\n{time.perf_counter() - start:.2f} seconds")
    adjusted = fit.anova_responses("terms", rng=0)["pvalue_adjusted"]
    print((adjusted <= 0.05).groupby("term", sort=False).sum())


if __name__ == "__main__":
    parts = {p.__name__: p for p in (errors, sizes, unequal, partial, predictions, bootstrap, mite)}
    parser = argparse.ArgumentParser()
    parser.add_argument("part", choices=parts)
    warnings.simplefilter("ignore", UserWarning)
    parts[parser.parse_args().part]()
