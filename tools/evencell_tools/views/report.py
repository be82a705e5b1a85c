"""Writes a run's summary.json, trace.csv and report.html."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from evencell_sim.result import Result
from evencell_tools.views import answers, summary
from evencell_tools.views.browser import chart_parts
from evencell_tools.views.output import write_csv, write_text
from evencell_tools.views.page import answer, heading, html_table, page, paragraph
from evencell_tools.views.run_chart import run_chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 200


def run_figure(result: Result) -> "Figure":
    """The report's plots as a fixed picture."""
    from evencell_tools.views.pictures import picture

    return picture([run_chart(result)])


def report_html(result: Result, unbalanced: Result | None = None) -> str:
    """`unbalanced` is the same run with no balancing."""
    lead = [f"Did the pack do its job? {answers.job(result)}"]
    lead += answers.balancing(result, unbalanced)
    parts = [answer(lead, bool(result.violations or result.outages))]
    judged = summary.violation_lines(result) + summary.outage_lines(result)
    parts += [paragraph(line, bad=True) for line in judged]
    trouble = summary.service_lines(result)
    parts += [paragraph(line, bad=line in trouble) for line in summary.headline(result)]
    plots, scripts = chart_parts([run_chart(result)])
    parts += [plots, paragraph("Current is positive into a cell.")]
    times_s = [event["time_s"] for event in summary.shown_events(result, _MOST_ROWS, True)]
    for title, rows, own_s in (
        ("Events", summary.event_rows(result, _MOST_ROWS, every_fault=True), times_s),
        ("Steps", summary.step_rows(result, _MOST_ROWS), []),
        ("Cells", summary.cell_rows(result, _MOST_ROWS), []),
    ):
        parts += [heading(title), html_table(*rows, own_s)] if rows[1] else []
    return page(f"evencell: {result.scenario}", [*parts, scripts])


def write_run(result: Result, folder: Path, unbalanced: Result | None = None) -> Path:
    numbers = range(1, len(result.soc_pct) + 1)
    names = ("v", "soc_pct", "soc_estimate_pct", "balance_a")
    header = ["time_s", "current_a", *(f"cell{n}_{name}" for name in names for n in numbers)]

    def flat(row: Any) -> list[Any]:
        estimate = row.soc_estimate_pct or [None] * len(numbers)
        values = [row.time_s, row.pack_a, *row.cell_v, *row.soc_pct, *estimate, *row.balance_a]
        return [None if value is None else round(value, 5) for value in values]

    html = report_html(result, unbalanced)
    write_text(folder / "summary.json", json.dumps(result.summary(), indent=2) + "\n")
    write_csv(folder / "trace.csv", header, map(flat, result.trace))
    write_text(folder / "report.html", html)
    return folder / "report.html"
