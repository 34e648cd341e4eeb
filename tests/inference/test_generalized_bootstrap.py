"""The bootstrap of generalised fits, against fitting each resample through the model."""

import numpy as np
import pytest

from rrstats import GeneralizedRRR, GeneralizedRRRResults
from tests.generalized_helpers import MIXTURE, by_name, draw_table
from tests.helpers import close

FITS = {
    "rank": (lambda model: model.fit(2), False),
    "capped penalty": (
        lambda model: model.fit_regularized(alpha=2, rank=1, standardize=False),
        False,
    ),
    "rank anew": (lambda model: model.fit(criterion="aic", max_rank=2), True),
    "alpha anew": (lambda model: model.fit_regularized(alpha=[30, 10, 3]), True),
}


@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("rank", MIXTURE),
        ("capped penalty", MIXTURE),
        ("rank anew", "poisson"),
        ("alpha anew", "multinomial"),
    ],
)
def test_each_draw_is_the_fit_of_its_rows(name, family, tmp_path):
    (Y, X), (fit, reselect) = draw_table(family, n=200, p=3), FITS[name]
    fit(GeneralizedRRR(Y, X, family=by_name(family))).save(tmp_path / "model")
    draws = (
        GeneralizedRRRResults.load(tmp_path / "model").bootstrap(2, reselect=reselect, rng=0).draws
    )
    rows = np.random.default_rng(0).choice(200, 200)
    expected = fit(GeneralizedRRR(Y[rows], X[rows], family=by_name(family))).params
    close(draws.iloc[0], expected.to_numpy().ravel("F"), 1e-4)


def test_groups_give_errors_like_the_clustered_ones():
    Y, X = draw_table("poisson", n=150, p=2, q=3, rank=1)
    groups = np.repeat(np.arange(150), 4)
    fit = GeneralizedRRR(Y[groups], X[groups], family="poisson").fit(1)
    drawn = fit.bootstrap(100, groups=groups, rng=0)
    ratios = drawn.bse / fit.get_robustcov_results("cluster", groups=groups).bse
    assert ratios.mean(axis=None) == pytest.approx(1, abs=0.2)
    limits = drawn.loadings_conf_int().loc["Factor1"]
    assert fit.y_loadings["Factor1"].between(limits["lower"], limits["upper"]).all()


def test_rare_and_absent_responses_are_not_recorded_as_zero():
    Y, X = draw_table("poisson")
    Y[:, :2] = 0
    Y[np.argmin(np.sum(X**2, axis=1)), 1] = 3
    with pytest.warns(UserWarning, match=r"\(y2 in \d+\) did not vary"):
        drawn = GeneralizedRRR(Y, X, family="poisson").fit(1).bootstrap(20, rng=0)
    assert 0 < drawn.draws["y2", "x1"].isna().sum() < 20
    assert drawn.bse.loc["x1", "y2"] == pytest.approx(drawn.draws["y2", "x1"].std())
    assert np.isinf(drawn.bse["y1"]).all()
    assert np.isinf(drawn.conf_int().loc["y1"]).all(axis=None)


def test_separated_resamples_are_kept_finite_and_reported():
    x = np.linspace(-2, 2, 30)
    y = (x > 0) != (np.arange(30) == 10)
    fit = GeneralizedRRR(y, x, family="binomial").fit(1)
    with pytest.warns(UserWarning, match="were separated"):
        assert fit.bootstrap(20, rng=0).draws.abs().max(axis=None) < 50
    with pytest.raises(ValueError, match='use method="rows"'):
        fit.bootstrap(method="residuals")
