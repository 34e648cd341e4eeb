import numpy as np
import pytest
from statsmodels.tsa.coint_tables import c_sja, c_sjt

from rrstats.inference.cointegration.limits import MAX_SERIES, Limits
from tests.cointegration_helpers import CASES
from tests.reference import johansen_limits

STATISTICS = ["trace", "max_eigenvalue"]


@pytest.mark.parametrize(("case", "order"), [("n", -1), ("co", 0), ("colo", 1)])
@pytest.mark.parametrize(("statistic", "table"), [("trace", c_sjt), ("max_eigenvalue", c_sja)])
def test_critical_values_agree_with_statsmodels(case, order, statistic, table):
    limits = Limits.of(statistic, case, 12)
    for at, signif in enumerate([0.1, 0.05, 0.01]):
        expected = [table(trends, order)[at] for trends in range(12, 0, -1)]
        np.testing.assert_allclose(limits.critical_values(signif), expected, rtol=0.02)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("statistic", STATISTICS)
def test_every_number_of_trends_has_a_proper_law(case, statistic):
    limits = Limits.of(statistic, case, MAX_SERIES)
    critical = limits.critical_values(0.05)
    assert (np.diff(critical) < 0).all()
    np.testing.assert_allclose(limits.pvalues(critical), 0.05)
    assert (limits.pvalues(np.zeros(MAX_SERIES)) > 0.9).all()


def test_the_table_comes_from_its_script():
    n_walks = 2000
    fresh = johansen_limits.moments([1, 3], 200, n_walks, np.random.default_rng(1))
    for case, moments in zip(johansen_limits.CASES, fresh, strict=True):
        for statistic, (mean, sd, _) in zip(STATISTICS, np.split(moments.T, 2), strict=True):
            limits = Limits.of(statistic, case, 3)
            stored = (limits.shift + limits.shape * limits.scale)[[2, 0]]
            assert (np.abs(mean - stored) < 4 * sd / np.sqrt(n_walks)).all()
