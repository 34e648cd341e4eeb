"""Which of many variables a plot shows, in what order, and at what scale."""

import re

import numpy as np
import pandas as pd

from ..core.linalg import Array

MOST_VARIABLES = 30
_NUMBERED = re.compile(r"(.*?)(\d+(?:\.\d+)?)(\D*)")


def leading(table: pd.DataFrame, count: int) -> pd.DataFrame:
    """Each column in turn gives its largest entry, or the first would crowd out the others."""
    by_column = np.argsort(-np.abs(table.to_numpy()), axis=0, kind="stable")
    return table.iloc[pd.unique(by_column.ravel())[:count]]


def counted(kind: str, shown: int, total: int) -> str:
    return kind if shown == total else f"{shown:,} of {total:,} {kind}"


def magnifier(reach: float, room: float) -> float:
    """1, unless `reach` is far from `room`. Then the largest round number with which it fits."""
    if not (reach > 0 and room > 0) or 0.5 < room / reach < 2:
        return 1.0
    power = 10 ** np.floor(np.log10(room / reach))
    return float(power * max(step for step in (1, 2, 5) if step <= max(room / reach / power, 1)))


def magnified(label: str, factor: float) -> str:
    return label if factor == 1 else f"{label} \N{MULTIPLICATION SIGN} {factor:g}"


def curve_positions(correlations: pd.DataFrame) -> Array | None:
    """The numbers in the names, if many variables lie along a curve, as wavelengths do.

    Genes are numbered too, so neighbours must also be alike in their correlations with the factors.
    """
    parts = [_NUMBERED.fullmatch(str(name)) for name in correlations.index]
    found = [part for part in parts if part]
    if len(parts) <= MOST_VARIABLES or len(found) < len(parts):
        return None
    positions, values = np.array([float(part[2]) for part in found]), correlations.to_numpy()
    is_one_series = len({(part[1], part[3]) for part in found}) == 1
    is_monotone = (np.diff(positions) > 0).all() or (np.diff(positions) < 0).all()
    # The Durbin-Watson ratio, which is about 2 for variables in no order.
    is_smooth = (np.diff(values, axis=0) ** 2).sum() < 0.5 * ((values - values.mean(0)) ** 2).sum()
    return positions if is_one_series and is_monotone and is_smooth else None
