"""Charts for a browser, where plotly.js draws them as `static/charts.js` tells it to."""

import json
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click
import numpy as np

from evencell_tools.views.charts import RANKS, Array, Chart
from evencell_tools.views.page import paragraph, static_text

INSTALL = "run: pip install plotly"
_X_DIGITS = 3  # a millisecond


def plotly_file() -> Path | None:
    """The script that the plotly package ships. Its Python is not needed."""
    spec = find_spec("plotly")
    path = spec and spec.origin and Path(spec.origin).parent / "package_data/plotly.min.js"
    return path if path and path.is_file() else None


def _packed(values: Array, digits: int) -> dict[str, Any]:
    """Whole steps from each value to the next, which take a third of the room. A gap is null."""
    known = np.isfinite(values)
    steps = np.full(len(values), None)
    steps[known] = np.diff(np.round(values[known] * 10**digits).astype(np.int64), prepend=0)
    return {"digits": digits, "steps": steps.tolist()}


def chart_json(chart: Chart) -> str:
    axes = {id(line.x): line.x for panel in chart.panels for line in panel.lines}
    places = {key: place for place, key in enumerate(axes)}
    panels = [
        vars(panel)
        | {
            "lines": [
                vars(line) | {"x": places[id(line.x)], "y": _packed(line.y, panel.digits)}
                for line in panel.lines
            ]
        }
        for panel in chart.panels
    ]
    document = vars(chart) | {
        "panels": panels,
        "xs": [_packed(x, _X_DIGITS) for x in axes.values()],
        "marks": [mark._asdict() for mark in chart.marks],
        "ranks": [[rank, *looks] for rank, looks in RANKS.items()],
        "off": sorted(chart.off),
    }
    return json.dumps(document, separators=(",", ":")).replace("<", "\\u003c")


def chart_parts(charts: list[Chart]) -> tuple[str, str]:
    """What stands for the charts in a page, and the scripts that go at its end."""
    if not (library := plotly_file()):
        from evencell_tools.views.pictures import picture
        from evencell_tools.views.plots import inline_svg

        advice = f"For plots that you can explore, {INSTALL}"
        click.echo(advice, err=True)
        return inline_svg(picture(charts)) + paragraph(advice), ""
    places = "<div class=chart></div>" * len(charts)
    data = ",".join(map(chart_json, charts))
    return f"<noscript>The plots need JavaScript.</noscript>{places}", (
        f"<script id=charts type=application/json>[{data}]</script>\n"
        f"<script>{library.read_text('utf-8')}</script>\n"
        f"<script>{static_text('charts.js')}\nshowReport();</script>"
    )
