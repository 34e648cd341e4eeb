"""Observed against predicted values, and the confusion matrix of classes."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..inference.held_out import Compared
from .canvas import GREY, Figure, figure_of, new_axes, plot_labels
from .text import number

_MOST_PANELS, _MOST_COLUMNS = 12, 4
_MOST_WRITTEN = 15  # classes whose counts fit into their cells


def plot_validation(
    cells: Compared, names: Sequence[Hashable], shown: list[int] | None, is_held_out: bool, ax: Any
) -> Figure:
    rows = "Held-out rows" if is_held_out else "Test table"
    table = cells.table(names)
    if cells.is_of_classes:
        title = f"{rows}: {table['accuracy'].iloc[0]:.1%} classed rightly"
        return _plot_confusion(cells.confusion(), names, title, ax)
    if shown is None:
        shown = _spanning(table["r2"].to_numpy())
        if len(shown) < len(names):
            rows += f": {len(shown)} of {len(names)} responses, from the best R² to the worst"
    panels = _panels(len(shown), rows) if ax is None else np.ravel(ax)
    if len(panels) != len(shown):
        raise ValueError(
            f"ax must hold an Axes for each of the {len(shown)} panels. Choose them by responses=."
        )
    for panel, at, name in zip(panels, shown, plot_labels(names[at] for at in shown), strict=True):
        known = cells.weights[:, at] > 0
        points = cells.predicted[known, at], cells.observed[known, at]
        many = len(points[0]) > 300
        panel.scatter(*points, s=5 if many else 12, alpha=0.4 if many else 0.7, linewidths=0)
        low, high = (end([panel.get_xlim(), panel.get_ylim()]) for end in (np.min, np.max))
        panel.plot([low, high], [low, high], color=GREY, linewidth=0.8, zorder=0)
        panel.set(xlim=(low, high), ylim=(low, high), xlabel="Predicted", ylabel="Observed")
        panel.locator_params(nbins=4)
        rmse, r2 = table[["rmse", "r2"]].iloc[at]
        error = f"{rmse:,.0f}" if 100 <= rmse < 1e6 else f"{rmse:.3g}"
        figures = f"RMSE {error}, R² {number(r2, 2)}" if np.isfinite(r2) else "no variation"
        panel.set_title(f"{name}\n{figures}", fontsize=9)
    return figure_of(panels[0])


def _spanning(shares: Any) -> list[int]:
    """The best predicted responses alone would flatter the fit."""
    if len(shares) <= _MOST_PANELS:
        return list(range(len(shares)))
    order = np.argsort(-shares, kind="stable")[: max(np.isfinite(shares).sum(), 1)]
    picks = np.linspace(0, len(order) - 1, min(len(order), _MOST_PANELS)).round().astype(int)
    return list(order[picks].tolist())


def _panels(count: int, title: str) -> Any:
    rows = math.ceil(count / _MOST_COLUMNS)
    columns = math.ceil(count / rows)
    panels = np.ravel(new_axes(rows, columns, (0.6 + 2.6 * columns, 0.5 + 2.8 * rows)))
    for spare in panels[count:]:
        spare.remove()
    figure_of(panels[0]).suptitle(title, fontsize=10)
    return panels[:count]


def _plot_confusion(counts: Any, names: Sequence[Hashable], title: str, ax: Any) -> Figure:
    side = 3.0 + 0.25 * min(len(names), 24)
    ax, labels = ax or new_axes(size=(side + 0.8, side)), plot_labels(names)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-12)
    image = ax.imshow(shares, "Blues", vmin=0, vmax=1)
    if len(names) <= _MOST_WRITTEN:
        for (row, column), count in np.ndenumerate(counts):
            colour = "white" if shares[row, column] > 0.6 else "black"
            ax.text(column, row, f"{count:.0f}", ha="center", va="center", color=colour, fontsize=8)
    ax.set_xticks(range(len(names)), labels, rotation=45, ha="right", rotation_mode="anchor")
    ax.set_yticks(range(len(names)), labels)
    ax.set(xlabel="Predicted", ylabel="Observed")
    ax.set_title(title, fontsize=10)
    figure_of(ax).colorbar(image, ax=ax, shrink=0.8, label="Share of the observed class")
    return figure_of(ax)
