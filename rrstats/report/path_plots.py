"""Plots along the path: the criterion, the degrees of freedom and the singular values."""

import numpy as np
import pandas as pd

from .._errors import check_choice
from .canvas import ACCENT, GREY, Axes, Figure, figure_of, new_axes, whole_number_ticks
from .report import CRITERION_TITLES, Report


def plot_path(report: Report, criterion: str | None, ax: "Axes | None") -> Figure:
    known = [name for name in CRITERION_TITLES if name in report.path]
    criterion = check_choice("criterion", criterion or report.criterion, known)
    if report.path[criterion].isna().all():
        raise ValueError(f"{criterion!r} needs the error variance: give scale= to the fit.")
    ax = ax or new_axes()
    path, x = _along_path(report, ax)
    scores = path[criterion].where(np.isfinite(path[criterion]))
    eligible = path["eligible"] | (path.index == report.position)
    ax.plot(x, scores.where(eligible), "o-", color="black", markersize=3.5, label="eligible")
    if criterion == "cv_error":
        low, high = scores - path["cv_se"], scores + path["cv_se"]
        ax.fill_between(x, low, high, where=eligible, color="0.87", label="± 1 s.e.")
    if not eligible.all():
        # Scores near saturation run off by orders of magnitude, and must not set the scale.
        limits = ax.get_ylim()
        ax.plot(x, scores.where(~eligible), "x", color=GREY, markersize=4, label="not eligible")
        ax.set_ylim(limits)
    ax.set_ylabel(CRITERION_TITLES[criterion])
    return _finish(report, ax, x[report.position])


def plot_df(report: Report, ax: "Axes | None") -> Figure:
    ax = ax or new_axes()
    path, x = _along_path(report, ax)
    exact = path["df_exact"].where(np.isfinite(path["df_exact"]))
    ax.plot(x, exact, "o-", color="black", markersize=3.5, label="exact")
    ax.plot(x, path["df_naive"], "s--", color=GREY, markersize=3.5, mfc="white", label="naive")
    ax.set_ylabel("Degrees of freedom")
    return _finish(report, ax, x[report.position])


def plot_singular_values(report: Report, ax: "Axes | None") -> Figure:
    ax = ax or new_axes()
    values = report.singular_values
    numbers = np.arange(1, len(values) + 1)
    ax.plot(numbers, values, "o-", color="black", markersize=4, label="least squares")
    if report.shrunken_values is not None:
        shrunken = report.shrunken_values
        ax.plot(numbers, shrunken, "s--", color=GREY, markersize=4, mfc="white", label="shrunken")
    ax.set(xlabel="Factor", ylabel="Singular value")
    whole_number_ticks(ax)
    return _finish(report, ax, report.rank + 0.5)


def _along_path(report: Report, ax: Axes) -> tuple[pd.DataFrame, pd.Series]:
    """The candidates to draw and their places: by rank where it varies freely, else by alpha."""
    if report.varies_rank_freely and not _selects_by_alpha(report):
        path = (
            report.sharing("alpha")
            if report.sets is None
            else report.path.loc[report.best_of_each_rank]
        )
        ax.set_xlabel(
            f"Rank, at alpha = {report.chosen['alpha']:.4g}" if "alpha" in path else "Rank"
        )
        whole_number_ticks(ax)
        return path, path["rank"]
    path = report.path
    if report.varies_rank_freely:  # at each alpha, the chosen rank or as much of it as is filled
        path = path[path["rank"] <= report.rank].sort_values("rank", kind="stable")
        is_filled = path["rank"] == report.rank
        path = path[is_filled | (path["alpha"] > path["alpha"][is_filled].max())]
        path = path.drop_duplicates("alpha", keep="last")
    path = path.sort_values("alpha")
    positive = path["alpha"][path["alpha"] > 0]
    ax.set_xlabel("Penalty alpha")
    if len(positive) > 1:
        ax.set_xscale("log")
        if report.chosen["alpha"] > 0:
            path = path.loc[positive.index]
        else:
            ax.set_xscale("symlog", linthresh=positive.min())
    return path, path["alpha"]


def _selects_by_alpha(report: Report) -> bool:
    return report.selected is not None and report.rank > 0 and len(report.sharing("rank")) > 1


def _finish(report: Report, ax: Axes, selected: float) -> Figure:
    ax.axvline(selected, color=ACCENT, linestyle=":", label=f"selected: rank {report.rank}")
    ax.legend(frameon=False)
    return figure_of(ax)
