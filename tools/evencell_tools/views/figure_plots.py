"""Plots of many runs' figures, for compare and sweep."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from evencell_tools.views.plots import COLOURS, panels

Groups = dict[str, Sequence[dict[str, Any]]]  # each one's runs, by its name

# Each figure's label, and the scale from its own unit.
LABELS = {
    "usable_wh": ("Usable energy in the last repeat (Wh)", 1.0),
    "balanced_s": ("Time to a spread of 1 point (min)", 1 / 60),
    "lost_wh": ("Energy lost in the balancer (Wh)", 1.0),
    "spread_pct": ("Final SOC spread (points)", 1.0),
}


def _having(key: str, groups: Groups) -> Groups:
    return {name: runs for name, runs in groups.items() if any(r[key] is not None for r in runs)}


def groups_figure(groups: Groups) -> Figure:
    """A panel for each figure, with a row for each group: a bar for one run, dots for many."""
    known = {key: shown for key in LABELS if (shown := _having(key, groups))}
    rows = [min(len(shown), 40) for shown in known.values()]
    figure, all_axes = panels(len(known), 0.9 + 0.3 * sum(rows) / len(rows), share_x=False)
    if grid := all_axes[0].get_gridspec():
        grid.set_height_ratios(rows)
    for axes, (key, shown) in zip(all_axes, known.items(), strict=True):
        label, scale = LABELS[key]
        for row, (name, runs) in enumerate(shown.items()):
            values = [run[key] * scale for run in runs if run[key] is not None]
            colour = "#888888" if name.endswith("optimum") else COLOURS[4]
            if len(runs) == 1:
                axes.bar_label(
                    axes.barh(row, values[0], color=colour), fmt="%.4g", padding=3, fontsize=8
                )
            else:
                axes.plot(values, [row] * len(values), "o", color=COLOURS[0], alpha=0.4)
        axes.set_yticks(range(len(shown)), list(shown), fontsize=8)
        axes.set(xlabel=label, ylim=(len(shown) - 0.4, -0.6))
        axes.margins(x=0.08)
    return figure
