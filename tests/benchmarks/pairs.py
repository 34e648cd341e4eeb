"""Comparisons of levels: python -m tests.benchmarks.pairs [--runs N] [--only PATTERN]

In percent, for pairwise() and pairwise_responses() at an adjusted 5%: the chance of any false
finding, and the share of true differences that is found. Unless the title says "no effect", the
last level differs from the others in half of the responses.
"""

from tests.benchmarks.global_test import main
from tests.pair_helpers import experiment, findings

UNEQUAL = {"sizes": (5, 10, 30, 10)}
BY_TIME = {"right": "dose * factor(time)", "times": 3, "by": "time", "reference": "a"}
CASES = {
    "4 levels of 10, no effect": {"effect": 0},
    "4 levels of 10": {},
    "6 levels of 4, no effect": {"sizes": [4] * 6, "effect": 0},
    "unequal variances": {"spreads": (3, 3, 1, 1)},
    "unequal sizes, the small vary most": UNEQUAL | {"spreads": (3, 2, 1, 1)},
    "unequal sizes, the large vary most": UNEQUAL | {"spreads": (1, 1, 3, 1)},
    "unequal sizes, skewed": UNEQUAL | {"skewed": True},
    "a covariate and weights": {"right": "dose + x", "weighted": True},
    "blocks as controls": {"right": "dose + Condition(factor(block))"},
    "logs of rare counts, unequal sizes": UNEQUAL | {"family": "logs", "base": -1},
    "groups, 8 a level": {"sizes": [8] * 4, "times": 3, "grouped": True},
    "groups, 4 a level, no effect": {"sizes": [4] * 4, "times": 3, "grouped": True, "effect": 0},
    "groups, unequal": UNEQUAL | {"spreads": (2, 2, 1, 1), "times": 3, "grouped": True},
    "groups, by time": BY_TIME | {"sizes": [8] * 4, "grouped": True},
    "groups as in pyrifos, no effect": BY_TIME
    | {"sizes": (4, 2, 2, 2, 2), "grouped": True, "effect": 0, "q": 40},
    "equal_var, 4 levels of 3": {"sizes": [3] * 4, "equal_var": True, "effect": 3},
    "equal_var, unequal sizes": UNEQUAL | {"equal_var": True},
    "equal_var, wrongly": UNEQUAL | {"spreads": (3, 2, 1, 1), "equal_var": True},
    "poisson, overdispersed": {"family": "poisson"},
    "poisson, rare, unequal sizes": UNEQUAL | {"family": "poisson", "base": -1},
    "poisson, groups": {"family": "poisson", "sizes": [8] * 4, "times": 3, "grouped": True},
    "negative binomial, a covariate": {"family": "negativebinomial", "right": "dose + x"},
    "presences": {"family": "binomial", "sizes": [20] * 4},
}


def run(rng, by=None, reference=None, equal_var=False, **design):
    fit, line = experiment(rng, **design), {}
    options = {"by": by, "reference": reference, "equal_var": equal_var, "n_permutations": 199}
    last = "abcdefgh"[len(design.get("sizes", "abcd")) - 1] if design.get("effect", 1) else "none"
    for name, method in ("pairs", fit.pairwise), ("responses", fit.pairwise_responses):
        found = findings(method("dose", rng=rng, **options), last, design.get("q", 10))
        line[f"{name}: false"], line[f"{name}: power"] = found
    return line


if __name__ == "__main__":
    main(CASES, run)
