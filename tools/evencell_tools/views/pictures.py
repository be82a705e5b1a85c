"""Charts as a fixed picture: for a .png, and for a report where plotly is not installed."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evencell_tools.views.charts import RANKS, Array, Chart, Mark, Panel
from evencell_tools.views.plots import panels, side_legend, time_unit

_PANEL_IN = 1.9
_ROWS_IN_PANEL = 9  # of events or of a legend, whose names would overlap if there were more
_SMOOTHED_POINTS = 150
_MARKERS = {"dot": ".", "triangle": "^", "circle": "o", "cross": "X"}
_FORMATS = {"solid": "-", "mean": "-", "dotted": ":", "dots": "."}


def _smoothed(values: Array) -> Array:
    """Cells that take turns on a converter are shown by their share of it."""
    window = np.hanning(2 * (len(values) // _SMOOTHED_POINTS) + 3)
    weight, edge = np.convolve(np.ones(len(values)), window), len(window) // 2
    return np.asarray(np.convolve(values, window) / np.maximum(weight, 1e-9))[edge:-edge]


def _draw_panel(axes: Axes, panel: Panel, chart: Chart, scale: float, named: set[str]) -> None:
    """`named` are the groups that an earlier legend has explained."""
    for line in panel.lines:
        if line.group not in chart.off:
            values = _smoothed(line.y) if line.style == "mean" else line.y
            is_new = line.group and line.group not in named
            named.add(line.group)
            looks = {"color": line.colour, "lw": 1, "ms": 2, "label": line.group if is_new else "_"}
            axes.plot(line.x / scale, values, _FORMATS[line.style], **looks)  # type: ignore[arg-type]
    for start, end in panel.shaded:
        axes.axvspan(start / scale, end / scale, color="0.9", zorder=0)
    if panel.band:
        axes.axhspan(-panel.band, panel.band, color="0.85", zorder=0)
    if panel.reach:
        axes.set_ylim(-panel.reach, panel.reach)
    axes.set_ylabel(panel.label.partition(";")[0], fontsize=9)
    if labels := axes.get_legend_handles_labels()[1]:
        side_legend(axes, 1 + (len(labels) - 1) // _ROWS_IN_PANEL)


def _draw_marks(axes: Axes, marks: list[Mark], scale: float) -> None:
    names = list(dict.fromkeys(mark.name for mark in marks))
    for rank, (label, colour, shape) in RANKS.items():
        if points := [(m.x / scale, names.index(m.name)) for m in marks if m.rank == rank]:
            times, rows = zip(*points, strict=True)
            axes.scatter(times, rows, c=colour, marker=_MARKERS[shape], s=22, zorder=3, label=label)
    axes.set_yticks(range(len(names)), names, fontsize=8)
    axes.set(ylim=(-0.6, len(names) - 0.4), ylabel="Events")
    side_legend(axes)


def _heights(chart: Chart) -> list[float]:
    names = {mark.name for mark in chart.marks}
    return [1.0] * len(chart.panels) + [max(1.0, len(names) / _ROWS_IN_PANEL)] * bool(names)


def picture(charts: list[Chart]) -> Figure:
    heights = [height for chart in charts for height in _heights(chart)]
    figure, waiting = panels(len(heights), _PANEL_IN, share_x=False, heights=heights)
    for chart in charts:
        own, named = [waiting.pop(0) for _ in _heights(chart)], set[str]()
        scale, label = 1.0, "SOC (%)"
        if chart.axis != "soc":
            ends = [np.nanmax(line.x) for panel in chart.panels for line in panel.lines]
            scale, label = time_unit(max(ends))
        for axes, panel in zip(own, chart.panels, strict=False):
            _draw_panel(axes, panel, chart, scale, named)
        if chart.marks:
            _draw_marks(own[-1], chart.marks, scale)
        for axes in own[:-1]:
            axes.sharex(own[-1])
            axes.tick_params(labelbottom=False)
        own[0].set_title(chart.title, fontsize=9, loc="left")
        own[-1].set_xlabel(label)
    return figure
