"""The covariance of generalised fits, against statsmodels and a numerical Hessian."""

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

from rrstats import GeneralizedRRR
from rrstats.core.generalized.curvature import leverages
from tests.generalized_helpers import MIXTURE, by_name, draw_table
from tests.helpers import close


def test_classes_at_full_rank_are_statsmodels():
    classes, X = draw_table("multinomial", 200, 3, 3)
    results = GeneralizedRRR(classes, X * 3 + 1, family="multinomial").fit(2)
    peer = sm.MNLogit(classes, sm.add_constant(X * 3 + 1)).fit(disp=0, tol=1e-12)
    close(results.cov_params(), peer.cov_params(), 1e-6)
    close(results.cov_params(2), peer.cov_params()[4:, 4:], 1e-6)


def test_reduced_rank_inverts_the_numerical_hessian():
    Y, X = draw_table("poisson", 80, 3, 3, rank=1)
    results = GeneralizedRRR(Y, X, family="poisson").fit(1)
    fitted, design = results.params.to_numpy(), sm.add_constant(X)

    def coefficients(free):
        return np.vstack([free[:3], np.outer(free[3:6], [1, *free[6:]])])

    def loss(free):
        eta = design @ coefficients(free)
        return np.sum(np.exp(eta) - Y * eta)

    best = np.r_[fitted[0], fitted[1:, 0], fitted[1, 1:] / fitted[1, 0]]
    slopes = approx_fprime(best, lambda free: coefficients(free).ravel("F"), centered=True)
    close(results.cov_params(), slopes @ np.linalg.solve(approx_hess3(best, loss), slopes.T), 1e-4)


def test_the_leverages_sum_to_the_df():
    Y, X = draw_table(MIXTURE, 150, gaps=0.1)
    results = GeneralizedRRR(Y, X, family=by_name(MIXTURE)).fit(2)
    assert leverages(results._optimum[1]).sum() == pytest.approx(results.df_model)
