"""The triplot of a redundancy analysis: sites, species and predictors in one plane."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.linalg import Array
from ..design.design import Labels
from ..inference.ordination import Ordination
from .canvas import ACCENT, Axes, Figure, figure_of, label_points, new_axes, plot_label, plot_labels

SITE_SCORES = ("sites", "constraints")
_PREDICTORS = "#08306b"
# Told apart with any colour vision, and from the species' red and the predictors' navy.
_COLOURS = ("#e69f00", "#009e73", "#56b4e9", "#cc79a7", "#8c6d31", "#6a51a3", "#777777")
_MARKERS = ("o", "s", "^", "v", "p")
_MOST_GROUPS = 24


@dataclass(frozen=True)
class Style:
    site_scores: str
    counted: Array  # positions of the sites that are drawn
    groups: pd.Series | None
    n_labels: int
    n_site_labels: int


def plot_triplot(
    ordination: Ordination, labels: Labels, pair: list[int], style: Style, ax: "Axes | None"
) -> Figure:
    """`pair` holds the positions of the two axes."""
    groups = None if style.groups is None else style.groups.iloc[style.counted]
    if groups is not None and groups.nunique() > _MOST_GROUPS:
        raise ValueError(
            f"groups has {groups.nunique()} different values, and at most {_MOST_GROUPS} can be "
            "told apart. Cut a continuous variable into classes first."
        )
    sites = getattr(ordination, style.site_scores).iloc[style.counted, pair]
    species, centroids = ordination.species.iloc[:, pair], ordination.centroids.iloc[:, pair]
    factors = set(centroids.index.get_level_values("factor"))
    numeric = [term not in factors for term in labels.term_labels or labels.predictors]
    arrows = ordination.arrows.iloc[np.flatnonzero(numeric), pair]
    across, up = (_axis_title(ordination, axis) for axis in species.columns)

    ax = ax or new_axes(size=(7.4, 7.4))
    low, high = _limits(np.vstack([sites, species, centroids]))
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=1)
    ax.set(xlabel=across, ylabel=up)
    ax.axhline(0, color="0.88", linewidth=0.8, zorder=0)
    ax.axvline(0, color="0.88", linewidth=0.8, zorder=0)

    handles = _draw_sites(ax, sites.to_numpy(), groups)
    mark: dict[str, Any] = {"linestyle": "", "color": ACCENT, "markersize": 5, "mew": 0.8}
    handles += ax.plot(*species.to_numpy().T, marker="+", label="species", **mark)
    tips = _draw_arrows(ax, arrows, low, high)
    if len(centroids):
        mark |= {"color": _PREDICTORS, "zorder": 2.5}
        handles += ax.plot(*centroids.to_numpy().T, marker="D", label="centroids", **mark)
    kind = "responses" if style.site_scores == "sites" else "predictors"
    ax.set_title(f"Scaling {ordination.scaling}; sites placed by their {kind}", fontsize=10)
    ax.legend(
        handles, [handle.get_label() for handle in handles], frameon=False, fontsize=8,
        loc="upper left", bbox_to_anchor=(1.06 if len(tips) else 1.0, 1), handletextpad=0.2,
    )  # fmt: skip

    earlier = len(ax.texts)
    bold = {"color": _PREDICTORS, "fontweight": "bold"}
    label_points(ax, tips.to_numpy(), tips.index, **bold)
    label_points(ax, centroids.to_numpy(), _level_names(centroids.index), **bold)
    for table, count, look in (
        (sites, style.n_site_labels, {"color": "0.25"}),
        (species, style.n_labels, {"color": ACCENT, "style": "italic"}),
    ):
        farthest = table.iloc[np.argsort(-np.hypot(*table.to_numpy().T), kind="stable")[:count]]
        label_points(ax, farthest.to_numpy(), farthest.index, **look)
    for text in list(ax.texts)[earlier:]:  # among so many points, a backing would hide some
        text.set_bbox(None)
    return figure_of(ax)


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


def _draw_sites(ax: Axes, sites: Array, groups: pd.Series | None) -> list[Any]:
    style: dict[str, Any] = {"linestyle": "", "markersize": 5 if len(sites) < 500 else 2, "mew": 0}
    if groups is None:
        return list(ax.plot(*sites.T, marker="o", color="0.55", label="sites", **style))
    levels = pd.Categorical(groups).remove_unused_categories()
    names = plot_labels(levels.categories)
    looks = zip(itertools.cycle(_COLOURS), itertools.cycle(_MARKERS))
    prefix = "" if groups.name is None else f"{plot_label(groups.name)}: "
    handles: list[Any] = []
    for code, (name, (colour, marker)) in enumerate(zip(names, looks, strict=False)):
        # A leading space keeps matplotlib from hiding a label that begins with an underscore.
        label = " " * (prefix + name).startswith("_") + prefix + name
        inside = sites[levels.codes == code]
        handles += ax.plot(*inside.T, marker=marker, color=colour, label=label, **style)
    return handles


def _draw_arrows(ax: Axes, arrows: pd.DataFrame, low: Array, high: Array) -> pd.DataFrame:
    """Stretched alike to fill the frame; the top and right edges carry their own scale."""
    arrows = arrows[np.hypot(*arrows.to_numpy().T) > 1e-10]
    if arrows.empty:
        return arrows
    stretch = 0.75 / np.maximum(arrows / high, arrows / low).to_numpy().max()
    tips = arrows * stretch
    head = {"arrowstyle": "-|>", "color": _PREDICTORS, "linewidth": 1, "shrinkA": 0, "shrinkB": 0}
    for x, y in tips.to_numpy():
        ax.add_patch(_arrow((x, y), head))
    scale = (lambda place: place / stretch, lambda score: score * stretch)
    top, right = (
        ax.secondary_xaxis("top", functions=scale),
        ax.secondary_yaxis("right", functions=scale),
    )
    top.set_xlabel("Scale of the arrows", color=_PREDICTORS, fontsize=8)
    for edge in (top, right):
        edge.tick_params(colors=_PREDICTORS, labelsize=8)
    return tips.iloc[np.argsort(-np.hypot(*tips.to_numpy().T), kind="stable")]


def _arrow(tip: tuple[float, float], head: dict[str, Any]) -> Any:
    from matplotlib.patches import FancyArrowPatch

    return FancyArrowPatch((0, 0), tip, mutation_scale=10, zorder=3, **head)


def _level_names(index: pd.MultiIndex) -> list[str]:
    """A level goes by its own name, unless that is a number or another factor has it too."""
    levels = pd.Index([str(level) for _, level in index])
    clear = ~levels.duplicated(keep=False)
    return [
        level if alone and isinstance(level, str) and level[:1].isalpha() else f"{factor} {level}"
        for (factor, level), alone in zip(index, clear, strict=True)
    ]
