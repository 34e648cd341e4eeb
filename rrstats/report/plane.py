"""What the biplot and the triplot share: coloured rows, sets of variables and the legend."""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.linalg import Array
from .canvas import GREY, Axes, figure_of, new_figure, plot_label, plot_labels, thinning
from .prominence import MOST_VARIABLES, counted, curve_positions, leading

# Told apart with any colour vision, and from the variables' red, navy and black.
_COLOURS = ("#e69f00", "#009e73", "#56b4e9", "#cc79a7", "#8c6d31", "#6a51a3", "#777777")
_MARKERS = ("o", "s", "^", "v", "p")
_MOST_CLASSES = 24


@dataclass(frozen=True)
class Colouring:
    values: pd.Series  # for each row
    is_gradient: bool

    @classmethod
    def of(cls, argument: str, values: pd.Series, allows_gradient: bool = True) -> "Colouring":
        count = values.nunique()
        is_gradient = allows_gradient and values.dtype.kind in "iuf" and count > len(_COLOURS)
        if count > _MOST_CLASSES and not is_gradient:
            raise ValueError(
                f"{argument} has {count} different values, and at most {_MOST_CLASSES} classes can "
                "be told apart. Merge some, or give numbers to color= for a gradient."
            )
        return cls(values, is_gradient)

    @classmethod
    def by_class(cls, counts: Array, names: Sequence[Hashable]) -> "Colouring | None":
        """`counts` is rows by classes. None if a row is of several, or the classes are too many."""
        present = counts > 0
        if len(names) > _MOST_CLASSES or (present.sum(axis=1) > 1).any():
            return None
        codes = np.where(present.any(axis=1), present.argmax(axis=1), -1)
        return cls(pd.Series(pd.Categorical.from_codes(codes, pd.Index(names))), False)


@dataclass(frozen=True)
class Variables:
    """The places of those that are drawn, of those that are named, and the legend's entry."""

    drawn: pd.DataFrame
    named: pd.DataFrame
    label: str
    is_curve: bool

    @classmethod
    def of(
        cls, kind: str, table: pd.DataFrame, total: int, n_drawn: int, n_named: int
    ) -> "Variables":
        if curve_positions(table) is not None:
            ends = table.iloc[[0, -1]]
            named = pd.concat([ends, leading(table, 2).drop(ends.index, errors="ignore")])
            return cls(table, named[:n_named], f"{counted(kind, len(table), total)} in order", True)
        best = leading(table, max(n_drawn, n_named))
        drawn = table if len(table) <= max(len(best), MOST_VARIABLES) else best
        return cls(drawn, best[:n_named], counted(kind, len(drawn), total), False)


def new_plane(size: tuple[float, float]) -> Axes:
    """The constrained layout can push a legend off the page if the frame has a fixed aspect."""
    return new_figure(size, "compressed").add_subplot()


def draw_rows(ax: Axes, points: Array, colouring: Colouring | None) -> list[Any]:
    """Returns the legend's entries."""
    shown = thinning(points)
    label, points = counted("rows", len(shown), len(points)), points[shown]
    size = 4.5 if len(points) < 500 else 2.5
    style: dict[str, Any] = {"linestyle": "", "markersize": size, "mew": 0, "zorder": 1}
    if colouring is None:
        return list(ax.plot(*points.T, marker="o", color="0.65", label=label, **style))
    values = colouring.values.iloc[shown]
    name = "" if values.name is None else plot_label(values.name)
    prefix, handles = f"{name}: " if name else "", []
    if colouring.is_gradient:
        numbers = values.to_numpy(float, na_value=np.nan)
        known = np.isfinite(numbers)
        across, up = points[known].T
        dots = ax.scatter(across, up, size**2, numbers[known], linewidths=0, zorder=1)
        figure_of(ax).colorbar(dots, ax.inset_axes((1.14, 0, 0.03, 0.4)), label=name)
    else:
        levels = pd.Categorical(values).remove_unused_categories()
        known = levels.codes >= 0
        looks = zip(itertools.cycle(_COLOURS), itertools.cycle(_MARKERS))
        for code, level in enumerate(plot_labels(levels.categories)):
            # A leading space keeps matplotlib from hiding a label that begins with an underscore.
            entry = " " * (prefix + level).startswith("_") + prefix + level
            (colour, marker), inside = next(looks), points[levels.codes == code]
            handles += ax.plot(*inside.T, marker=marker, color=colour, label=entry, **style)
    if not known.all():
        style |= {"mew": 0.6, "mfc": "none", "label": f"{prefix}missing"}
        handles += ax.plot(*points[~known].T, marker="o", color=GREY, **style)
    if label != "rows":
        handles += ax.plot([], [], linestyle="", label=label)
    return handles


def draw_variables(ax: Axes, variables: Variables, marker: str, **style: Any) -> list[Any]:
    """Returns the legend's entry."""
    look = {"linewidth": 1.2} if variables.is_curve else {"linestyle": "", "marker": marker}
    return list(ax.plot(*variables.drawn.to_numpy().T, label=variables.label, **look | style))


def finish_plane(ax: Axes, handles: list[Any]) -> None:
    """The legend stands beside the frame, and clear of a scale on its right edge."""
    ax.axhline(0, color="0.88", linewidth=0.8, zorder=0)
    ax.axvline(0, color="0.88", linewidth=0.8, zorder=0)
    ax.legend(
        handles, [handle.get_label() for handle in handles], frameon=False, fontsize=8,
        loc="upper left", bbox_to_anchor=(1.11, 1), borderaxespad=0, handletextpad=0.4,
    )  # fmt: skip
