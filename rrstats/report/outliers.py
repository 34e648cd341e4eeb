"""The summary's notes on a robust fit, and its plot."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._errors import counted, listing
from ..design.design import Array
from ..design.screening import Screening
from .canvas import ACCENT, GREY, figure_of, label_points, new_axes
from .report import Report
from .text import Caution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED = 8
# Past this many cut-offs, a linear axis would squeeze the ordinary rows into a line.
_WIDEST_LINEAR = 8


def limit_message(trim: float) -> str:
    more = "Raise trim=, up to 0.5, or" if trim < 0.5 else "No higher limit is possible, so"
    return (
        f"More rows lie beyond the cut-off than the {100 * trim:g}% that may be set aside, so some "
        f"stay in the fit. {more} look for a group that the model lacks."
    )


def with_outliers(report: Report, screening: Screening | None) -> Report:
    if screening is None:
        return report
    notes = [*_notes(screening, report.nobs), *report.notes]
    return replace(report, screening=screening, notes=notes)


def _notes(screening: Screening, nobs: int) -> Iterator[str]:
    """`nobs` counts the rows that were kept."""

    def names(sizes: Array, among: Array) -> str:
        origin = " (counted from 0)" * screening.counts_from_zero
        return listing(screening.labels_by(sizes, among), _MOST_NAMED) + origin

    distances, flagged = screening.distances, screening.flagged
    if count := screening.n_outliers:
        verdict = "was set aside as an outlier" if count == 1 else "were set aside as outliers"
        yield (
            f"{count} of {nobs + count} rows {verdict}{', worst first' * (count > 1)}: "
            f"{names(distances, flagged)}. The rank, df, criteria and R-squared are those of the "
            "rest. Standard errors, tests and the bootstrap take that choice of rows as given."
        )
    else:
        yield (
            f"None of the {nobs} rows was set aside as an outlier. Standard errors, tests and the "
            "bootstrap take that choice of rows as given."
        )
    if screening.at_limit:
        yield Caution(limit_message(screening.trim))
    elif screening.spared.any():
        yield (
            f"Kept although beyond the cut-off: {names(distances, screening.spared)}. Such a row "
            "is within it once it is left out, or a coefficient depends on it."
        )
    if (kept := screening.far_in_predictors & ~flagged).any():
        yield Caution(
            f"The fit keeps {counted(int(kept.sum()), 'row')} far out in the predictors: "
            f"{names(screening.predictor_distances, kept)}. Such rows can turn a factor, or "
            "get one of their own. See plot_outliers()."
        )


def plot_outliers(screening: Screening, n_labels: int, ax: "Axes | None") -> "Figure":
    ax = ax or new_axes(size=(6.4, 4.8))
    points = np.column_stack([screening.predictor_distances, screening.distances])
    flagged, far = screening.flagged, screening.far_in_predictors & ~screening.flagged
    groups = {
        "kept": ((screening.weights > 0) & ~flagged & ~far, GREY, "o", 12),
        "kept, far out in the predictors": (far, "black", "^", 24),
        "set aside": (flagged, ACCENT, "X", 32),
    }
    for name, (rows, colour, marker, size) in groups.items():
        if rows.any():
            style: dict[str, Any] = {"c": colour, "marker": marker, "s": size, "lw": 0}
            x, y = points[rows].T
            ax.scatter(x, y, label=f"{name} ({len(x)})", rasterized=len(x) > 5000, **style)
    ax.axhline(screening.cutoff, color="black", linestyle=":", linewidth=1, label="cut-off")
    if np.isfinite(screening.predictor_cutoff):
        ax.axvline(screening.predictor_cutoff, color="black", linestyle=":", linewidth=1)
        across = "Distance in the predictors"
        ax.set_xlabel(across + _fit_axis(ax, "x", points[:, 0], screening.predictor_cutoff))
    else:
        ax.set(xlabel="No predictor is continuous, so none has a distance", xticks=[])
    up = "Residual distance"
    ax.set_ylabel(up + _fit_axis(ax, "y", points[:, 1], screening.cutoff))
    ax.legend(frameon=False, fontsize=8, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))
    for rows, sizes, colour in ((flagged, points[:, 1], ACCENT), (far, points[:, 0], "black")):
        farthest = np.flatnonzero(rows)[np.argsort(-sizes[rows], kind="stable")[:n_labels]]
        label_points(ax, points[farthest], screening.index[farthest], color=colour)
    return figure_of(ax)


def _fit_axis(ax: "Axes", axis: str, values: Array, cutoff: float) -> str:
    """Set the scale and the limits, and return what the axis' title must add."""
    highest = max(values.max(), cutoff)
    if highest <= _WIDEST_LINEAR * cutoff:
        ax.set(**{f"{axis}lim": (0, 1.1 * highest)})
        return ""
    decades = np.log10(highest / cutoff)
    set_scale = ax.set_xscale if axis == "x" else ax.set_yscale
    set_scale("symlog", linthresh=cutoff, linscale=decades / 2)
    ax.set(**{f"{axis}lim": (0, highest * 10 ** (0.15 * decades))})
    return " (log scale past the cut-off)"
