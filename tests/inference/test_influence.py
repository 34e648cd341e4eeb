import numpy as np
import pytest
import statsmodels.api as sm

from rrstats import RRR
from tests.helpers import close, draw, jacobian

FITS = {
    "rank": lambda model: model.fit(2),
    "ann": lambda model: model.fit_regularized("ann", alpha=3),
    "ridge": lambda model: model.fit_regularized("ridge", alpha=3, rank=2),
}


@pytest.mark.parametrize("shape", [(12, 5, 3), (10, 3, 5), (8, 12, 4)])
@pytest.mark.parametrize("estimator", FITS)
@pytest.mark.parametrize("has_metric", [False, True])
def test_influence_is_that_of_the_jacobian(shape, estimator, has_metric):
    Y, X = draw(*shape)
    n, q = Y.shape
    rng = np.random.default_rng(0)
    G = np.cov(rng.normal(size=(q, 12))) if has_metric else np.eye(q)
    weights = np.r_[0, rng.uniform(1, 3, n - 1)]
    options = {"controls": rng.normal(size=(n, 1)), "weights": weights, "metric": G}
    results = FITS[estimator](RRR(Y, X, **options))
    slopes = jacobian(lambda Y: FITS[estimator](RRR(Y, X, **options)).fittedvalues, Y)
    leverage = np.einsum("ijij->ij", slopes)
    influence = results.get_influence()
    close(influence.leverage, leverage, 1e-7)
    close(influence.row_leverage, leverage.sum(axis=1), 1e-7)
    if estimator != "ridge":  # whose distance includes the penalty
        movement = np.einsum("ijab,bc,ijac,a->ij", slopes, G, slopes, weights)
        scale = (2 + min(shape[1], n - 3)) * results.ssr / ((n - 2) * q)
        expected = movement * results.resid**2 / (1 - leverage) ** 2 / scale
        close(influence.cooks_distance, expected, 1e-6)
        close(influence.summary_frame()["cooks_distance"], expected.sum(axis=1), 1e-6)


def test_one_response_has_the_influence_of_ols():
    Y, X = draw(q=1)
    influence = RRR(Y, X).fit(1).get_influence()
    peer = sm.OLS(Y, sm.add_constant(X)).fit().get_influence()
    close(influence.row_leverage, peer.hat_matrix_diag)
    close(influence.row_cooks_distance, peer.cooks_distance[0] * 39 / 34)
