"""Series for the tests and the benchmark of cointegration."""

import numpy as np
import pandas as pd

from tests.helpers import frozen

CASES = ["n", "ci", "co", "coli", "colo"]


def urca_data():
    """The levels and the exog on which urca was run."""
    quarters = pd.period_range("2000Q1", periods=80, freq="Q")
    return (
        pd.DataFrame(frozen("urca")["levels"], quarters, [*"abcd"]),
        pd.DataFrame({"shock": frozen("urca")["exog"]}, quarters),
    )


def draw_levels(n_sets, n_rows, n_series, rank, rng, adjustment=0.3, late_scale=1.0):
    """Sets by rows by series, with a drift and a lagged change of coefficient 0.3.

    Each of the first `rank` series corrects its distance from the last one. The errors are
    `late_scale` times larger in the last fifth of the rows.
    """
    burn_in = 50
    errors = rng.normal(size=(burn_in + n_rows, n_sets, n_series))
    errors[-(n_rows // 5) :] *= late_scale
    levels = np.zeros_like(errors)
    for row in range(2, len(levels)):
        last = levels[row - 1]
        levels[row] = last + 0.2 + 0.3 * (last - levels[row - 2]) + errors[row]
        levels[row, :, :rank] -= adjustment * (last[:, :rank] - last[:, -1:])
    return levels[burn_in:].swapaxes(0, 1)
