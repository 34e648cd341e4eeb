"""Rotated loadings, and the test of rank for a family: python -m tests.benchmarks.factors [PART]

The parts are rotation and rank_test.
"""

import sys
import warnings

import numpy as np

from rrstats import RRR, GeneralizedRRR
from tests.inference.test_generalized_rank import correlated_counts
from tests.inference.test_rotation import SIMPLE, clear_structure, in_the_order_of


def rotation(runs=100):
    print("Coverage of 95% intervals for clear loadings, with 199 resamples")
    for method in ("varimax", "promax", "oblimin"):
        covered = []
        for seed in range(runs):
            mean, X, rng = clear_structure(seed)
            results = RRR(mean + rng.normal(size=mean.shape), X).fit(2).rotate(method)
            truth = SIMPLE[:, in_the_order_of(SIMPLE, results.y_loadings.to_numpy())[0]].ravel("F")
            limits = results.bootstrap(199, rng=seed).loadings_conf_int()
            covered.append((limits["lower"] <= truth) & (truth <= limits["upper"]))
        print(f"{method:10}{np.mean(covered):.1%}")


def rank_test(runs=300):
    print("Poisson fits to correlated, overdispersed counts: size at the true rank, power below it")
    for rank, n, q, size in [
        (0, 80, 5, 1),
        (1, 80, 5, 1),
        (2, 80, 4, 1),
        (1, 50, 30, 1),
        (1, 120, 5, 6),
    ]:
        groups, found = np.arange(n) // size if size > 1 else None, []
        for seed in range(runs):
            Y, X = correlated_counts(seed, rank, n, q=q, groups=groups)
            results = GeneralizedRRR(Y, X, family="poisson", groups=groups).fit(0)
            pvalues = results.rank_test(n_permutations=199, rng=seed)["pvalue"]
            found.append(pvalues.reindex([rank, rank - 1]))
        size_at, below = np.transpose(found)
        rates = np.mean(size_at[~np.isnan(size_at)] <= 0.05), np.mean(below <= 0.05)
        print(f"rank {rank}, n {n}, q {q}, groups of {size}: {rates[0]:.1%}, {rates[1]:.0%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    for part in sys.argv[1:] or ["rotation", "rank_test"]:
        globals()[part]()
