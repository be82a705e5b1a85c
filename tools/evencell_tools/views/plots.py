"""What every fixed picture shares: the look, and SVG that can stand inside a page."""

import io
import re

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evencell_tools.views.charts import COLOURS as COLOURS

matplotlib.rcParams.update(
    {
        "svg.fonttype": "none",
        "svg.hashsalt": "evencell",
        "text.parse_math": False,
        "font.size": 10,
        "axes.grid": True,
        "grid.alpha": 0.3,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "legend.frameon": False,
    }
)


def panels(
    count: int, height: float = 2.2, share_x: bool = True, heights: list[float] | None = None
) -> tuple[Figure, list[Axes]]:
    """`heights` gives each panel a multiple of `height`."""
    figure = Figure(figsize=(10, height * sum(heights or [count])), layout="constrained")
    grid = figure.subplots(count, 1, sharex=share_x, squeeze=False, height_ratios=heights)
    return figure, list(grid[:, 0])


def side_legend(axes: Axes, columns: int = 1) -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, ncols=columns)


def time_unit(duration_s: float) -> tuple[float, str]:
    if duration_s > 4 * 86400:
        return 86400, "Time (days)"
    if duration_s > 4 * 3600:
        return 3600, "Time (h)"
    return (60, "Time (min)") if duration_s > 240 else (1, "Time (s)")


def inline_svg(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    svg = text.getvalue()
    return re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg[svg.index("<svg") :])
