"""Resampling groups, and intervals for the loadings."""

import numpy as np

from rrstats import RRR
from tests.helpers import close, draw


def test_resampling_groups_gives_the_clustered_errors():
    rng, groups = np.random.default_rng(0), np.arange(600) // 6
    exog = rng.normal(size=(100, 3))[groups]
    endog = exog @ np.outer([1, 2, 1], [1, -1]) + rng.normal(size=(100, 2))[groups]
    results = RRR(endog, exog).fit(1)
    clustered = results.get_robustcov_results("cluster", groups=groups).bse
    resampled = results.bootstrap(400, groups=groups, rng=0).bse
    np.testing.assert_allclose(resampled, clustered, rtol=0.15)
    assert (resampled > 1.5 * results.bse).all(axis=None)
    wild = results.bootstrap(400, groups=groups, method="residuals", rng=0).bse
    np.testing.assert_allclose(wild, clustered, rtol=0.15)


def test_loadings_are_aligned_where_the_sign_rule_would_flip_them():
    rng = np.random.default_rng(0)
    exog = rng.normal(size=(300, 3))
    endog = exog[:, :2] @ [[2, -2, 0, 0], [0, 0, 1, -1]] + rng.normal(size=(300, 4))
    results = RRR(endog, exog).fit(2)
    resampled = results.bootstrap(99, rng=0)
    for which in ("y_loadings", "x_loadings", "x_weights"):
        limits, estimates = resampled.loadings_conf_int(which), getattr(results, which).unstack()
        assert limits.index.tolist() == estimates.index.tolist()
        close(limits.mean(axis=1), estimates, 0.05)
        assert (limits["upper"] - limits["lower"]).between(1e-4, 0.6).all()


def test_a_factor_that_a_resample_lacks_counts_as_zero():
    results = RRR(*draw(200, rank=1)).fit(criterion="bic").at_rank(3)
    limits = results.bootstrap(9, reselect=True, rng=0).loadings_conf_int()
    assert (limits.loc["Factor3"] == 0).all(axis=None)
    assert (limits.loc["Factor1"] != 0).all(axis=None)
