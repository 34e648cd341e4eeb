"""The test of more predictors than rows: python -m tests.benchmarks.global_test [--runs N]

It prints how often a 5% test rejects, in percent: without an effect for anova() and for any
response of anova_responses(), and then with an effect.
"""

import argparse
import re
import warnings

import numpy as np
import pandas as pd

from tests.wide_helpers import wide_fit

CASES = {
    "plain": {},
    "independent predictors, 60 responses": {"shared": 0, "q": 60},
    "3 controls": {"controls": 3},
    "3 controls, 1000 independent predictors": {"controls": 3, "shared": 0, "p": 1000, "q": 2},
    "weights": {"weighted": True},
    "weights, 3 controls": {"weighted": True, "controls": 3},
    "weights, 3 controls, independent predictors": {"weighted": True, "controls": 3, "shared": 0},
    "20 groups": {"groups": 20},
    "10 groups, 3 controls": {"groups": 10, "controls": 3},
    "20 groups, weights, independent predictors": {"groups": 20, "weighted": True, "shared": 0},
    "poisson": {"family": "poisson"},
    "poisson, 3 controls": {"family": "poisson", "controls": 3},
    "poisson, effort that goes with the predictors": {"family": "poisson", "effort": True},
    "poisson, 20 groups": {"family": "poisson", "groups": 20},
    "binomial, 1 control": {"family": "binomial", "controls": 1},
    "multinomial": {"family": "multinomial"},
    "multinomial, 20 groups": {"family": "multinomial", "groups": 20},
}


def rejections(rng, **options):
    fit, permuting = wide_fit(rng, **options), {"n_permutations": 199, "rng": rng}
    line = {"size": fit.anova(**permuting)["pvalue"].iloc[0] <= 0.05}
    if options.get("family") != "multinomial":
        line["any response"] = fit.anova_responses(**permuting)["pvalue_adjusted"].min() <= 0.05
    if rng.random() < 0.2:
        table = wide_fit(rng, effect=0.5, **options).anova(**permuting)
        line["power"] = table["pvalue"].iloc[0] <= 0.05
    return line


def main(cases, function):
    """Each case's options go to the function, which gives the figures of one run."""
    parser = argparse.ArgumentParser()
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--only", default="", help="a pattern for the cases' titles")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for seed, (title, options) in enumerate(cases.items()):
        if re.search(arguments.only, title):
            rng = np.random.default_rng(seed)
            runs = [function(rng, **options) for _ in range(arguments.runs)]
            means = 100 * pd.DataFrame(runs, dtype=float).mean()
            print(f"{title:48}", means.round(1).to_dict(), flush=True)


if __name__ == "__main__":
    main(CASES, rejections)
