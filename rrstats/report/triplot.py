"""The triplot of a redundancy analysis: sites, species and predictors in one plane."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.linalg import Array
from ..design.design import Labels
from ..inference.ordination import Ordination
from .canvas import ACCENT, Axes, Figure, figure_of, label_points
from .plane import Colouring, Variables, draw_rows, draw_variables, finish_plane, new_plane
from .prominence import MOST_VARIABLES, leading, magnified, magnifier

SITE_SCORES = ("sites", "constraints")
_PREDICTORS = "#08306b"
_FEWEST_ARROWS = 10


@dataclass(frozen=True)
class Style:
    site_scores: str
    counted: Array  # positions of the sites that are drawn
    selected: Array  # marks the predictors that are in the fit
    colouring: Colouring | None
    responses: str  # what they are called
    n_labels: int
    n_site_labels: int


def plot_triplot(
    ordination: Ordination, labels: Labels, pair: list[int], style: Style, ax: "Axes | None"
) -> Figure:
    """`pair` holds the positions of the two axes."""
    sites = getattr(ordination, style.site_scores).iloc[style.counted, pair]
    centroids = ordination.centroids.iloc[:, pair]
    species = _species(ordination.species.iloc[:, pair], sites, style)
    factors = set(centroids.index.get_level_values("factor"))
    numeric = np.array([term not in factors for term in labels.term_labels or labels.predictors])
    arrows = ordination.arrows.iloc[np.flatnonzero(numeric & style.selected), pair]
    across, up = (_axis_title(ordination, axis) for axis in sites.columns)

    ax = ax or new_plane((8.8, 7.0))
    low, high = _limits(np.vstack([sites, species.drawn, centroids]))
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=1)
    ax.set(xlabel=across, ylabel=up)
    kind = "responses" if style.site_scores == "sites" else "predictors"
    ax.set_title(f"Scaling {ordination.scaling}; rows placed by their {kind}", fontsize=10)

    handles = draw_rows(ax, sites.to_numpy(), style.colouring)
    handles += draw_variables(ax, species, "+", color=ACCENT, markersize=5, mew=0.8)
    count = len(arrows) if len(arrows) <= MOST_VARIABLES else max(style.n_labels, _FEWEST_ARROWS)
    tips = Variables.of(
        "predictors", _stretched(ax, arrows, low, high), numeric.sum(), count, count
    )
    handles += _draw_arrows(ax, tips)
    if len(centroids):
        mark: dict[str, Any] = {"color": _PREDICTORS, "markersize": 5, "zorder": 2.5}
        handles += ax.plot(*centroids.to_numpy().T, "D", label="centroids", **mark)
    finish_plane(ax, handles)

    bold: dict[str, Any] = {"color": _PREDICTORS, "fontweight": "bold"}
    marks = np.vstack([tips.named, centroids, species.named])
    for table, look in (
        (tips.named, bold),
        (centroids.set_axis(_level_names(centroids.index)), bold),
        (species.named, {"color": ACCENT, "style": "italic"}),
        (leading(sites, style.n_site_labels), {"color": "0.35", "may_stray": False}),
    ):
        label_points(ax, table.to_numpy(), table.index, avoid=marks, **look)
    return figure_of(ax)


def _species(table: pd.DataFrame, sites: pd.DataFrame, style: Style) -> Variables:
    """Brought to the scale of the sites, where one set would be a blob beside the other."""
    factor = magnifier(np.hypot(*table.to_numpy().T).max(), np.hypot(*sites.to_numpy().T).max())
    found = Variables.of(
        style.responses, table * factor, len(table), MOST_VARIABLES, style.n_labels
    )
    return replace(found, label=magnified(found.label, factor))


def _limits(points: Array) -> tuple[Array, Array]:
    """Around the points and the origin, with room for labels, and never a thin strip."""
    low, high = np.minimum(points.min(axis=0), 0), np.maximum(points.max(axis=0), 0)
    longest = (high - low).max()
    margin = 0.1 * longest + np.maximum(0.6 * longest - (high - low), 0) / 2
    return low - margin, high + margin


def _axis_title(ordination: Ordination, axis: str) -> str:
    shares = ordination.importance["share"]
    if shares.index[0].startswith("Factor"):
        kind = "fitted" if axis.startswith("Factor") else "residual"
        return f"{axis}: {shares[axis]:.1%} of the {kind} variation"
    title = f"{axis}: {shares[axis]:.1%} of the total variance"
    if not axis.startswith("RDA"):
        return f"{title}, not explained by the predictors"
    return f"{title}, {shares[axis] / shares.filter(like='RDA').sum():.1%} of the constrained"


def _stretched(ax: Axes, arrows: pd.DataFrame, low: Array, high: Array) -> pd.DataFrame:
    """Stretched alike to fill the frame; the top and right edges carry their own scale."""
    arrows = arrows[np.hypot(*arrows.to_numpy().T) > 1e-10]
    if arrows.empty:
        return arrows
    stretch = 0.75 / np.maximum(arrows / high, arrows / low).to_numpy().max()
    scale = (lambda place: place / stretch, lambda score: score * stretch)
    top, right = (
        ax.secondary_xaxis("top", functions=scale),
        ax.secondary_yaxis("right", functions=scale),
    )
    top.set_xlabel("Scale of the predictors", color=_PREDICTORS, fontsize=8)
    for edge in (top, right):
        edge.tick_params(colors=_PREDICTORS, labelsize=8)
    return arrows * float(stretch)


def _draw_arrows(ax: Axes, tips: Variables) -> list[Any]:
    """Returns the legend's entry."""
    from matplotlib.patches import FancyArrowPatch

    if tips.drawn.empty:
        return []
    head: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 10, "shrinkA": 0, "shrinkB": 0}
    for x, y in tips.named.to_numpy():
        ax.add_patch(FancyArrowPatch((0, 0), (x, y), color=_PREDICTORS, linewidth=0.8, **head))
    if tips.is_curve:
        return draw_variables(ax, tips, "", color=_PREDICTORS)
    return list(ax.plot([], [], color=_PREDICTORS, linewidth=0.8, label=tips.label))


def _level_names(index: pd.MultiIndex) -> list[str]:
    """A level goes by its own name, unless that is a number or another factor has it too."""
    levels = pd.Index([str(level) for _, level in index])
    clear = ~levels.duplicated(keep=False)
    return [
        level if alone and isinstance(level, str) and level[:1].isalpha() else f"{factor} {level}"
        for (factor, level), alone in zip(index, clear, strict=True)
    ]
