"""The plot of each predictor's coefficients along the path."""

from collections.abc import Hashable, Sequence

import numpy as np

from ..core.linear_fit import LinearFit
from .canvas import ACCENT, Axes, Figure, figure_of, new_axes, plot_label, whole_number_ticks

_MOST_LINES = 500


def plot_coefficient_path(
    fit: LinearFit, predictors: Sequence[Hashable], n_labels: int, ax: "Axes | None"
) -> Figure:
    traced = {
        place: fit.predictor_norms(solution)
        for place, solution in fit.estimator.trace(fit.problem, fit.position)
    }
    places = np.array(sorted(traced))
    norms = np.array([traced[place] for place in places])
    chosen, largest = fit.predictor_norms(fit.solution), norms.max(axis=0)
    order = np.lexsort((-largest, -chosen))
    entered = order[largest[order] > 0]
    order = entered[:_MOST_LINES]

    ax = ax or new_axes(size=(7.4, 4.2))
    marker = "o" if len(places) == 1 else ""
    for number, at in enumerate(order):
        (line,) = ax.plot(places, norms[:, at], marker=marker)
        if number < n_labels:
            dashes = ("-", "--", ":")[number // 10 % 3]
            # The space keeps matplotlib from hiding a name that starts with an underscore.
            label = plot_label(predictors[at])
            line.set(color=f"C{number}", linestyle=dashes, zorder=3)
            line.set_label(f" {label}" if label.startswith("_") else label)
        else:
            line.set(color="0.45" if chosen[at] else "0.8", linewidth=0.6)
            line.set_zorder(2 if chosen[at] else 1)

    if len(order) < len(entered):
        ax.set_title(f"The {len(order)} strongest of {len(entered):,} predictors", fontsize=10)
    ax.set_ylabel("Norm of standardised coefficients")
    if fit.alpha is None:
        ax.set_xlabel("Rank")
        whole_number_ticks(ax)
    else:
        ax.set_xlabel("Penalty alpha")
        if len(places) > 1 and places[0] > 0:
            ax.set_xscale("log")
        elif len(places) > 1:
            lowest = np.floor(np.log10(places[1]))
            gap = max((np.log10(places[-1]) - lowest) / 10, 0.4)  # keeps the tick at 0 apart
            ax.set_xscale("symlog", linthresh=10**lowest, linscale=gap)
            ax.set_xlim(left=0)
            ax.locator_params(axis="x", numticks=7)
    selected = fit.rank if fit.alpha is None else fit.alpha
    label = f"selected: {np.count_nonzero(chosen)} of {len(chosen)}"
    ax.axvline(selected, color=ACCENT, linestyle=":", label=label)
    ax.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return figure_of(ax)
