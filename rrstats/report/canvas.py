"""What all plots share. matplotlib is imported on use."""

import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

from .._errors import import_extra
from .text import printable, shorten_all

if TYPE_CHECKING:
    import matplotlib.axes
    import matplotlib.figure

Axes: TypeAlias = "matplotlib.axes.Axes"
Figure: TypeAlias = "matplotlib.figure.Figure"

GREY = "0.55"
ACCENT = "#b2182b"  # dark enough to survive greyscale


def new_axes(rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.4, 4.2)) -> Any:
    pyplot = import_extra("matplotlib.pyplot", "matplotlib", "Plotting")
    return pyplot.subplots(rows, columns, figsize=size, layout="constrained")[1]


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


def label_points(ax: Axes, points: Any, names: Any, **style: Any) -> None:
    """Label points in order of importance, leaving out a label that has no free place."""
    figure = figure_of(ax)
    is_laid_out = not all(text.get_in_layout() for text in ax.texts)  # for earlier labels
    if not is_laid_out and (engine := figure.get_layout_engine()):
        engine.execute(figure)
    ax.autoscale_view()
    ax.apply_aspect()
    taken = [text.get_window_extent() for text in ax.texts]
    frame = ax.get_window_extent()
    for (x, y), label in zip(points, plot_labels(names), strict=True):
        across, up = (1 if x >= 0 else -1), (1 if y >= 0 else -1)
        sides = ((across, up), (across, -up), (-across, up), (-across, -up))
        for lift, (right, above) in itertools.product((2, 11), sides):
            text = ax.annotate(
                label,
                (x, y),
                xytext=(2 * right, lift * above),
                textcoords="offset points",
                ha="left" if right > 0 else "right",
                va="bottom" if above > 0 else "top",
                fontsize=8,
                bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.3},
                **style,
            )
            text.set_in_layout(False)
            box = text.get_window_extent()
            inside = frame.contains(box.x0, box.y0) and frame.contains(box.x1, box.y1)
            if inside and not box.count_overlaps(taken):
                taken.append(box)
                break
            text.remove()
