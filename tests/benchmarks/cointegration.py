"""Size, power and speed of the test of rank: python -m tests.benchmarks.cointegration [PART]

The parts are size, power and speed; max_eigenvalue, for that test's size; and restrictions.
"""

import sys
import time

import numpy as np

from rrstats import Cointegration
from rrstats.inference.cointegration.bootstrap import bootstrap_pvalue
from tests.cointegration_helpers import draw_levels

N_BOOT = 199  # as with the default of 999, 5% is a p-value that can occur
# Rows, series, true rank, and the errors' scale in the last fifth of the rows.
DESIGNS = [(200, 4, 0, 1), (60, 4, 1, 1), (200, 4, 1, 3), (100, 10, 0, 1), (150, 12, 2, 1)]
POWER_DESIGNS = [(60, 4, 1, 1), (100, 4, 1, 1), (200, 4, 1, 1), (200, 4, 1, 3), (150, 12, 2, 1)]


def rejections(design, ranks, n_sets, adjustment, statistic="trace"):
    """Sets by ranks by (tables, bootstrap). Only these ranks are tested, to save time."""
    *shape, late_scale = design
    rng, found = np.random.default_rng(0), []
    for levels in draw_levels(n_sets, *shape, rng, adjustment, late_scale):
        model = Cointegration(levels)
        system, johansen = model._specification.system, model._specification.johansen
        tables = model.fit(method="asymptotic").rank_test()[f"{statistic}_pvalue"]
        found.append(
            [
                (tables[r], bootstrap_pvalue(system, johansen, r, N_BOOT, rng, statistic))
                for r in ranks
            ]
        )
    return np.array(found) <= 0.05


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def size():
    row("rows", "series", "true rank", "late scale", "adjustment", "tables", "bootstrap")
    # With many series the size depends on how strong the relations are.
    stronger = [(DESIGNS[-1], 0.5), (DESIGNS[-1], 0.8)]
    for design, adjustment in [*((design, 0.3) for design in DESIGNS), *stronger]:
        rates = rejections(design, [design[2]], 2000, adjustment).mean(axis=(0, 1))
        row(*design, adjustment, *(f"{rate:.1%}" for rate in rates))


def max_eigenvalue():
    row("rows", "series", "true rank", "late scale", "tables", "bootstrap")
    for design in DESIGNS[:4]:
        rates = rejections(design, [design[2]], 500, 0.3, "max_eigenvalue").mean(axis=(0, 1))
        row(*design, *(f"{rate:.1%}" for rate in rates))


def restrictions():
    """True hypotheses on four series of rank 1, with a restricted trend."""
    beta, alpha = {"beta": "y1 = -y4"}, {"alpha": "y4 = 0"}
    hypotheses = {"beta": beta, "alpha": alpha, "both": beta | alpha, "known": {"known": "y1 - y4"}}
    row("rows", *hypotheses, "both, mean statistic")
    for n_rows in (60, 200, 1000):
        sets = draw_levels(1000, n_rows, 4, 1, np.random.default_rng(0))
        fits = (
            Cointegration(one, deterministic="coli").fit(1, method="asymptotic") for one in sets
        )
        tests = np.array(
            [[fit.restriction_test(**one) for one in hypotheses.values()] for fit in fits]
        )
        rates = (tests[:, :, 2] <= 0.05).mean(axis=0)
        row(n_rows, *(f"{rate:.1%}" for rate in rates), f"{tests[:, 2, 0].mean():.2f}")


def power():
    columns = ["tables: power", "bootstrap: power", "tables: right", "bootstrap: right"]
    row("rows", "series", "true rank", "late scale", "adjustment", *columns)
    for design in POWER_DESIGNS:
        for adjustment in (0.1, 0.3):
            rejected = rejections(design, range(design[2] + 1), 400, adjustment)
            is_right = rejected[:, :-1].all(axis=1) & ~rejected[:, -1]
            rates = [*rejected[:, -2].mean(axis=0), *is_right.mean(axis=0)]
            row(*design, adjustment, *(f"{rate:.0%}" for rate in rates))


def speed():
    row("rows", "series", "seconds", "CPU seconds")
    for n_rows, n_series in [(200, 4), (1000, 20), (1000, 50)]:
        levels = draw_levels(1, n_rows, n_series, 2, np.random.default_rng(0))[0]
        clock, cpu = time.perf_counter(), time.process_time()
        Cointegration(levels).fit(progress=False)
        clock, cpu = time.perf_counter() - clock, time.process_time() - cpu
        row(n_rows, n_series, f"{clock:.2f}", f"{cpu:.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (size, max_eigenvalue, restrictions, power, speed)}
    for name in sys.argv[1:] or parts:
        parts[name]()
