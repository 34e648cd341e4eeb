"""What all plots share. matplotlib is imported on use."""

import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._errors import import_extra
from ..core.linalg import Array
from .text import printable, shorten_all

if TYPE_CHECKING:
    import matplotlib.axes
    import matplotlib.figure

Axes: TypeAlias = "matplotlib.axes.Axes"
Figure: TypeAlias = "matplotlib.figure.Figure"

GREY = "0.55"
ACCENT = "#b2182b"  # dark enough to survive greyscale

_MOST_POINTS = 20_000
_GAPS = (3, 10, 18, 28, 40, 54, 72)  # between a point and its label, in typographic points
_TURNS = np.radians([0, 45, -45, 90, -90, 135, -135, 180])


def new_figure(size: tuple[float, float], layout: str = "constrained") -> Figure:
    pyplot = import_extra("matplotlib.pyplot", "matplotlib", "Plotting")
    figure: Figure = pyplot.figure(figsize=size, layout=layout)
    return figure


def new_axes(rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.4, 4.2)) -> Any:
    return new_figure(size).subplots(rows, columns)


def figure_of(ax: Axes) -> Figure:
    figure = ax.figure
    while figure.figure is not figure:  # climb out of subfigures
        figure = figure.figure
    return figure


def whole_number_ticks(ax: Axes) -> None:
    from matplotlib.ticker import MaxNLocator

    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def plot_labels(names: Iterable[object]) -> list[str]:
    """Short, and different for different names."""
    texts = [printable(name) for name in names]
    short = shorten_all(texts, 24)
    # matplotlib would read text between dollar signs as mathematics.
    return [short[text].replace("$", r"\$") for text in texts]


def plot_label(name: object) -> str:
    """For a name that stands alone."""
    return plot_labels([name])[0]


def label_points(
    ax: Axes, points: Any, names: Any, *, avoid: Any = (), may_stray: bool = True, **style: Any
) -> None:
    """Label points in order of importance, covering no label, none of them and none to `avoid`.

    A label that strays from its point is tied to it by a line. One with no free place is left out.
    """
    from matplotlib.patheffects import withStroke
    from matplotlib.transforms import Bbox

    figure = figure_of(ax)
    is_laid_out = not all(text.get_in_layout() for text in ax.texts)  # for earlier labels
    if not is_laid_out and (engine := figure.get_layout_engine()):
        for _ in range(3):  # with a fixed aspect, one pass does not settle the frame
            engine.execute(figure)
    ax.autoscale_view()
    ax.apply_aspect()
    points, unit, frame = np.reshape(list(points), (-1, 2)), figure.dpi / 72, ax.get_window_extent()
    marks = ax.transData.transform(np.vstack([points, np.reshape(avoid, (-1, 2))]))
    taken = [text.get_window_extent() for text in ax.texts]
    taken += [Bbox([mark, mark]).padded(unit) for mark in marks]
    style |= {"path_effects": [withStroke(linewidth=2, foreground="white")], "in_layout": False}
    for point, mark, label in zip(points, marks, plot_labels(names), strict=False):
        text = ax.annotate(
            label, point, (0, 0), textcoords="offset points", ha="center", va="center",
            fontsize=8, zorder=4, **style,
        )  # fmt: skip
        half = np.array(text.get_window_extent().size) / 2 + unit
        outwards = np.round(np.arctan2(point[1], point[0]) / (np.pi / 4)) * np.pi / 4
        for gap, angle in itertools.product(_GAPS if may_stray else _GAPS[:1], outwards + _TURNS):
            way = np.array([np.cos(angle), np.sin(angle)])
            shift = gap * unit * way + half * np.round(way)
            box = Bbox([mark + shift - half, mark + shift + half])
            if (
                frame.contains(*box.min)
                and frame.contains(*box.max)
                and not box.count_overlaps(taken)
            ):
                text.set_position(tuple(shift / unit))
                taken.append(box)
                if gap > _GAPS[0]:
                    _tie(ax, point, (gap + 1) * way, text.get_color())
                break
        else:
            text.remove()


def _tie(ax: Axes, point: Array, offset: Array, colour: Any) -> None:
    """The offset is in typographic points, as the label's is, so both survive a change of size."""
    from matplotlib.lines import Line2D
    from matplotlib.transforms import ScaledTranslation

    to_page: Any = ax.transData
    at_point = figure_of(ax).dpi_scale_trans + ScaledTranslation(point[0], point[1], to_page)
    ends = np.outer(offset / 72, [0, 1])
    ax.add_artist(Line2D(*ends, transform=at_point, color=colour, linewidth=0.5))


def thinning(points: Array) -> Array:
    """Positions of evenly spaced points, and of the extremes, where all would be too many."""
    if len(points) <= _MOST_POINTS:
        return np.arange(len(points))
    extremes = [np.argpartition(column, [500, -500])[np.r_[:500, -500:0]] for column in points.T]
    return np.union1d(extremes, spaced(len(points)))


def spaced(count: int) -> Array:
    """Positions, evenly spread, with all of the first and last few."""
    if count <= _MOST_POINTS:
        return np.arange(count)
    spread = np.linspace(0, count - 1, _MOST_POINTS).astype(int)
    return np.union1d(spread, np.r_[:500, count - 500 : count])
