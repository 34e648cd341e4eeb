"""The plot of what each factor is made of: a heat map, and curves for ordered variables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..core.linalg import Array
from .canvas import Axes, Figure, figure_of, new_figure, plot_label, plot_labels
from .prominence import MOST_VARIABLES, counted, curve_positions, leading, magnified, magnifier

_MOST_CURVES = 6
_ENTRIES = {"predictors": "weight", "responses": "loading"}


def plot_loadings(
    tables: Mapping[str, pd.DataFrame], correlations: Mapping[str, pd.DataFrame],
    n_labels: int, ax: "Axes | None",
) -> Figure:  # fmt: skip
    """Both mappings hold variables by factors, for the "predictors" and then the "responses"."""
    rank = tables["predictors"].shape[1]
    if rank == 0:
        raise ValueError(
            "A fit of rank 0 has no factors to plot. Use fit(rank=1), or a weaker penalty."
        )
    curves, blocks = {}, {}
    for role, table in tables.items():
        members = table[table.any(axis=1)]
        positions = curve_positions(correlations[role])
        if positions is not None and len(members) > max(n_labels, MOST_VARIABLES):
            curves[role] = positions
        else:
            blocks[role] = leading(members, n_labels)

    n_curves, n_lines = min(rank, _MOST_CURVES), sum(map(len, blocks.values()))
    if ax is not None and curves:  # there is room for one thing
        role = next(iter(curves))
        _draw_curves([ax] * n_curves, role, tables[role], curves[role])
        return figure_of(ax)
    if ax is None:
        widths = [5.5] * len(curves) + [3.8 + 0.4 * rank] * bool(blocks)
        height = max(1.4 + 0.14 * max(n_lines, 14), (1 + 1.3 * n_curves) * bool(curves))
        figure = new_figure((sum(widths), height))
        grid = figure.add_gridspec(n_curves, len(widths), width_ratios=np.square(widths))
        for column, (role, positions) in enumerate(curves.items()):
            panels = [figure.add_subplot(grid[row, column]) for row in range(n_curves)]
            _draw_curves(panels, role, tables[role], positions)
        if not blocks:
            return figure
        ax = figure.add_subplot(grid[:, -1])
    _draw_heat_map(ax, blocks, {role: len(table) for role, table in tables.items()})
    return figure_of(ax)


def _draw_curves(panels: list[Axes], role: str, table: pd.DataFrame, positions: Array) -> None:
    """A panel for each factor, which may all be the same one."""
    for at, (panel, factor) in enumerate(zip(panels, table.columns, strict=False)):
        panel.axhline(0, color="0.88", linewidth=0.8, zorder=0)
        panel.plot(positions, table[factor], color=f"C{at}", linewidth=1, label=factor)
        panel.set_ylabel(factor)
        panel.tick_params(labelbottom=panel is panels[-1])
    title = f"Standardised {_ENTRIES[role]}s"
    if len(panels) < table.shape[1]:
        title += f", {counted('factors', len(panels), table.shape[1])}"
    panels[0].set_title(title, fontsize=10)
    first, last = plot_label(table.index[0]), plot_label(table.index[-1])
    panels[-1].set_xlabel(f"{len(table):,} {role}, from {first} to {last}")
    if len(panels) > 1 and panels[0] is panels[-1]:
        panels[0].set_ylabel(_ENTRIES[role].capitalize())
        panels[0].legend(frameon=False, fontsize=8)


def _draw_heat_map(ax: Axes, blocks: Mapping[str, pd.DataFrame], totals: Mapping[str, int]) -> None:
    """Weights and loadings may differ a thousandfold, so the weights are brought to scale."""
    reaches = [float(block.abs().to_numpy().max()) for block in blocks.values()]
    parts, names, captions = [], [], []
    for (role, block), reach in zip(blocks.items(), reaches, strict=True):
        factor = magnifier(reach, reaches[-1])
        # Each variable stands with the factor that it is strongest in.
        order = np.argsort(block.abs().to_numpy().argmax(axis=1), kind="stable")
        parts.append(block.iloc[order] * factor)
        names += plot_labels(block.index[order])
        entries = magnified(f"{_ENTRIES[role]}s", factor)
        captions.append(f"{entries} of {counted(role, len(block), totals[role])}")

    values = np.ma.masked_equal(np.vstack(parts), 0.0)
    reach, factors = float(np.abs(values).max()), parts[0].columns
    image = ax.imshow(
        values, "RdBu_r", vmin=-reach, vmax=reach, aspect="auto", interpolation="none"
    )
    if len(parts) == 2:
        ax.axhline(len(parts[0]) - 0.5, color="black")
        captions = [f"Above: {captions[0]}", f"Below: {captions[1]}"]
    ax.set_title("\n".join(text[0].upper() + text[1:] for text in captions), fontsize=8)
    ax.set(facecolor="0.75", xlabel="Factor")
    ax.set_xticks(range(len(factors)), [name.removeprefix("Factor") for name in factors])
    ax.set_yticks(range(len(names)), names, fontsize=7)
    label = "Standardised" + " (grey: none)" * bool(np.ma.is_masked(values))
    figure_of(ax).colorbar(image, ax=ax, label=label)
