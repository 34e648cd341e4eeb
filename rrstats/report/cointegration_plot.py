"""The cointegrating relations over time."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ..design.values import as_dates
from .canvas import GREY, Axes, Figure, figure_of, new_axes, plot_label, plot_labels

_MOST_ROWS = 5


def plot_relations(
    relations: pd.DataFrame, normalized_on: Sequence[Hashable], ax: "Axes | None"
) -> Figure:
    """Each relation has its own units, so it gets its own panel unless `ax` is given."""
    rank = len(normalized_on)
    if rank == 0:
        raise ValueError("A fit of rank 0 has no relations to plot. Pass rank= to fit().")
    time, time_label = _time_axis(relations.index)
    panels = _panels(rank) if ax is None else [ax] * rank
    for panel, name, series in zip(panels, relations, plot_labels(normalized_on), strict=True):
        label = f"{name}, normalised on {series}"
        panel.plot(time, relations[name].to_numpy(), linewidth=1.2, label=label)
        panel.axhline(relations[name].mean(), color=GREY, linewidth=0.8, linestyle="--")
        panel.set_xlabel(time_label)
        if ax is None:
            panel.set_title(label, loc="left", fontsize=10)
    if ax is not None:
        ax.legend(frameon=False)
    return figure_of(panels[0])


def _panels(count: int) -> list[Axes]:
    columns = math.ceil(count / _MOST_ROWS)
    rows = math.ceil(count / columns)
    panels = list(np.ravel(new_axes(rows, columns, (1.4 + 5 * columns, 1.2 + 1.8 * rows))))
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]


def _time_axis(index: pd.Index) -> tuple[pd.Index, str]:
    """Labels that are neither dates nor rising numbers give way to positions."""
    if (dates := as_dates(index)) is not None:
        index = dates
    if index.dtype.kind in "iufM" and index.is_monotonic_increasing:
        return index, "" if index.name is None else plot_label(index.name)
    return pd.RangeIndex(len(index)), "Row"
