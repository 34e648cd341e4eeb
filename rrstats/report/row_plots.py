"""Plots of the observations: the biplot and the diagnostics."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import check_integer
from ..design.design import Array
from .canvas import (
    ACCENT,
    GREY,
    Axes,
    Figure,
    figure_of,
    label_points,
    new_axes,
    plot_labels,
    spaced,
    thinning,
)
from .plane import Colouring, Variables, draw_rows, draw_variables, finish_plane, new_plane
from .prominence import counted, leading

_FEWEST_DRAWN = 10
_MOST_NAMED_RESPONSES = 12
_MOST_BARS = 200


def plot_biplot(
    scores: pd.DataFrame, correlations: dict[str, pd.DataFrame], totals: dict[str, int],
    shares: pd.Series, factors: Sequence[int], colouring: Colouring | None, n_labels: int,
    ax: "Axes | None",
) -> Figure:  # fmt: skip
    """`correlations` are of the responses and then of the predictors that are in the fit.

    `totals` counts them with those that are not.
    """
    rank = scores.shape[1]
    if rank == 0:
        raise ValueError(
            "A fit of rank 0 has no factors to plot. Use fit(rank=1), or a weaker penalty."
        )
    check_integer("n_labels", n_labels, 0)
    if rank == 1:
        return _plot_one_factor(correlations, totals, shares, n_labels, ax)
    if len(factors) != 2:
        raise ValueError(f"factors must be a pair of factor numbers, not {factors!r}.")
    pair = [check_integer("factors", number, 1, rank) - 1 for number in factors]
    ax = ax or new_plane((8.4, 6.4))
    points = scores.to_numpy()[:, pair]
    stretch = np.nanmax(np.abs(points))
    handles = draw_rows(ax, points, colouring)
    ax.set(xlim=(-1.2 * stretch, 1.2 * stretch), ylim=(-1.2 * stretch, 1.2 * stretch), aspect=1)
    ax.set(xlabel=_factor_title(shares, pair[0]), ylabel=_factor_title(shares, pair[1]))
    scale = (lambda score: score / stretch, lambda correlation: correlation * stretch)
    ax.secondary_xaxis("top", functions=scale).set_xlabel("Correlation with the factor")
    ax.secondary_yaxis("right", functions=scale)

    styles = (("black", "D", "-", "normal"), (ACCENT, "^", "--", "italic"))
    sets = [
        Variables.of(kind, table.iloc[:, pair] * stretch, totals[kind], _FEWEST_DRAWN, n_labels)
        for kind, table in correlations.items()
    ]
    for variables, (colour, marker, line, _) in zip(sets, styles, strict=True):
        handles += draw_variables(ax, variables, marker, color=colour, markersize=4, mew=0)
        for x, y in () if variables.is_curve else variables.named.to_numpy():
            ax.plot([0, x], [0, y], line, color=colour, linewidth=0.5, alpha=0.5)
    finish_plane(ax, handles)
    marks = np.vstack([variables.drawn for variables in sets])
    for variables, (colour, _, _, slant) in zip(sets, styles, strict=True):
        tips = variables.named
        label_points(ax, tips.to_numpy(), tips.index, avoid=marks, color=colour, style=slant)
    return figure_of(ax)


def _plot_one_factor(
    correlations: dict[str, pd.DataFrame], totals: dict[str, int], shares: pd.Series,
    n_labels: int, ax: "Axes | None",
) -> Figure:  # fmt: skip
    """With one factor there is no plane, so the strongest correlations are drawn as bars."""
    ax = ax or new_axes(size=(6.4, 5.4))
    names: list[str] = []
    looks = (("0.25", ""), ("white", "////"))
    for (kind, table), (colour, hatch) in zip(correlations.items(), looks, strict=True):
        strongest = leading(table, max(n_labels, 1)).iloc[:, 0]
        places = len(names) + np.arange(len(strongest))
        label = counted(kind, len(strongest), totals[kind])
        ax.barh(places, strongest, color=colour, hatch=hatch, edgecolor="black", label=label)
        names += plot_labels(strongest.index)
    ax.set_yticks(range(len(names)), names, fontsize=8)
    ax.invert_yaxis()
    ax.set(xlim=(-1, 1), xlabel=f"Correlation with {_factor_title(shares, 0)}")
    ax.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    return figure_of(ax)


def _factor_title(shares: pd.Series, position: int) -> str:
    return f"Factor {position + 1} ({shares.iloc[position]:.1%} of {shares.name})"


def plot_diagnostics(
    fitted: Array, residuals: pd.DataFrame, influence: pd.DataFrame, ax: Any
) -> Figure:
    """`fitted` and `residuals` are weighted, and `influence` is by row."""
    axes = _panels(ax)
    if len(axes) == 4:
        spread = np.sqrt((residuals**2).mean())
        # A response that is fitted exactly has only rounding error to show.
        varies = (spread > 1e-12 * np.abs(fitted).max(axis=0)).to_numpy()
        scaled = (residuals / spread).to_numpy()[:, varies]
        centred = (fitted - fitted.mean(axis=0))[:, varies] / spread.to_numpy()[varies]
        name = "Residual / residual s.d."
        _against_fitted(axes[0], centred, scaled, "Centred fitted value / residual s.d.", name)
        _normal_quantiles(axes[1], scaled, name)
        _by_response(axes[2], spread)
    _influence(axes[-1], influence)
    return figure_of(axes[0])


def plot_quantile_diagnostics(
    linear: Array, residuals: pd.DataFrame, influence: pd.DataFrame | str, ax: Any
) -> Figure:
    """The residuals should be standard normal. `influence` is by row, or says why there is none."""
    axes, name = _panels(ax), "Quantile residual"
    if len(axes) == 4:
        shown = residuals.notna().to_numpy() & np.isfinite(linear)
        values = residuals.to_numpy()[shown]
        _against_fitted(axes[0], linear[shown], values, "Linear predictor", name)
        _normal_quantiles(axes[1], values, name)
        _by_response(axes[2], np.sqrt((residuals**2).mean()))
        axes[2].axhline(1, color=ACCENT, linestyle=":")
    if isinstance(influence, str):
        caption = textwrap.fill(f"Influence is not shown. {influence}", 45)
        axes[-1].text(0.5, 0.5, caption, ha="center", va="center", transform=axes[-1].transAxes)
        axes[-1].set_axis_off()
    else:
        _influence(axes[-1], influence)
    return figure_of(axes[0])


def _panels(ax: Any) -> Array:
    if ax is not None and np.size(ax) not in (1, 4):
        raise ValueError(
            "ax must be one Axes, for the panel of influence, or four, for all panels."
        )
    return np.ravel(new_axes(2, 2, (9, 7)) if ax is None else ax)


def _against_fitted(ax: Axes, fitted: Array, scaled: Array, across: str, up: str) -> None:
    points = _thinned(np.column_stack([fitted.ravel(), scaled.ravel()]))
    ax.scatter(
        points[:, 0],
        points[:, 1],
        s=7,
        color="black",
        alpha=0.6 if len(points) < 1000 else 0.15,
        lw=0,
    )
    ax.axhline(0, color=ACCENT, linestyle=":")
    ax.set(xlabel=across, ylabel=up)
    ax.set_title("Residuals against fitted")


def _normal_quantiles(ax: Axes, scaled: Array, name: str) -> None:
    from scipy.special import ndtri

    shown = spaced(scaled.size)
    ax.scatter(
        ndtri((shown + 0.5) / scaled.size),
        np.sort(scaled, axis=None)[shown],
        s=7,
        color="black",
        linewidths=0,
    )
    ax.axline((0, 0), slope=1, color=ACCENT, linestyle=":")
    ax.set(xlabel="Normal quantile", ylabel=name, title="Normal Q-Q")


def _by_response(ax: Axes, spread: pd.Series) -> None:
    places = np.arange(1, len(spread) + 1)
    if len(spread) <= _MOST_BARS:
        ax.bar(places, spread, color=GREY)
    else:  # each bar would be an object of its own
        ax.plot(*_thinned(np.column_stack([places, spread])).T, ".", color=GREY, markersize=2)
        ax.set_ylim(bottom=0)
    if spread.max() > 20 * spread.median() > 0:  # a few responses would flatten the rest
        ax.set_yscale("log")
        ax.autoscale(axis="y")
    ax.set(xlabel="Response", ylabel="Residual s.d.", title="Spread by response")
    if len(spread) <= _MOST_NAMED_RESPONSES:
        names = plot_labels(spread.index)
        ax.set_xticks(places, names, rotation=30, ha="right", fontsize=8)
    else:
        ax.margins(y=0.1)
        widest = np.argsort(-spread.to_numpy())[:3]
        label_points(
            ax, zip(places[widest], spread.iloc[widest], strict=True), spread.index[widest]
        )


def _influence(ax: Axes, influence: pd.DataFrame) -> None:
    finite = influence[np.isfinite(influence["cooks_distance"])]
    ax.scatter(finite["leverage"], finite["cooks_distance"], s=10, color="black", linewidths=0)
    hidden = len(influence) - len(finite)
    title = f"Influence by row ({hidden} of leverage 1 not shown)" if hidden else "Influence by row"
    ax.set(xlabel="Leverage, summed", ylabel="Cook's distance, summed", title=title)
    ax.margins(0.1)
    top = finite.nlargest(3, "cooks_distance")
    label_points(ax, top.to_numpy(), top.index)


def _thinned(points: Array) -> Array:
    chosen: Array = points[thinning(points)]
    return chosen
