"""The rows of `evencell compare` as a table, a page and a verdict."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import groupby
from pathlib import Path

from evencell_sim.result import Result
from evencell_sim.studies.compare import Row
from evencell_tools.views.output import console, table, write_csv, write_text

_HEADER = ["Board", "Policy", "Usable Wh", "Balanced, min", "Lost Wh", "End spread", "Violations"]


def _line(row: Row) -> list[str]:
    minutes = "-" if row.balanced_s is None else f"{row.balanced_s / 60:.1f}"
    usable, lost, spread = (
        "-" if value is None else f"{value:.2f}"
        for value in (row.usable_wh, row.lost_wh, row.spread_pct)
    )
    return [row.board, row.policy, usable, minutes, lost, spread, str(row.violations or "")]


def verdict(rows: list[Row], cells: int) -> list[str]:
    """The best of the runs that did no harm, and how to read the rest."""
    safe, lines = [r for r in rows if r.policy != "optimum" and not r.violations], []
    if drawn := [row for row in safe if row.usable_wh]:
        best = max(drawn, key=lambda row: row.usable_wh or 0)
        lines.append(f"Most usable energy: {best.policy} on {best.board}, {best.usable_wh:.2f} Wh.")
    if level := [row for row in safe if row.balanced_s]:
        best = min(level, key=lambda row: row.balanced_s or 0)
        lines.append(f"Soonest balanced: {best.policy} on {best.board}, {_line(best)[3]} min.")
    if len({row.board for row in rows}) > 1:
        lines.append(f"Every board is scaled to this pack's {cells} cells, whatever its name says.")
        lines.append("Each has the losses that its own file assumes; see `evencell design BOARD`.")
    return [
        *lines,
        "Usable energy is that of the last repeat. Balanced means a true spread of 1 point. The "
        "optimum is a close estimate, which a run may pass.",
        "Each row is one run on one pack. Before you trust a small lead, try other packs with "
        "`evencell sweep`.",
    ]


def print_comparison(rows: list[Row], cells: int) -> None:
    terminal = console()
    for board, own in groupby(rows, lambda row: row.board):
        terminal.print(board, style="bold")
        terminal.print(table(_HEADER[1:], [_line(row)[1:] for row in own]), "")
    terminal.print("\n".join(verdict(rows, cells)))


def write_comparison(
    rows: list[Row], cells: int, name: str, folder: Path, runs: Sequence[Result] = ()
) -> None:
    """`runs` are those of the rows, in their order and without the optimum."""
    from evencell_tools.views.browser import chart_parts
    from evencell_tools.views.comparison_report import lead, runs_chart
    from evencell_tools.views.figure_plots import groups_figure
    from evencell_tools.views.page import answer, heading, html_table, page, paragraph
    from evencell_tools.views.plots import inline_svg

    records = [asdict(row) for row in rows]
    bars = inline_svg(groups_figure({f"{r['board']}: {r['policy']}": [r] for r in records}))
    parts = [*map(paragraph, verdict(rows, cells)), html_table(_HEADER, map(_line, rows))]
    plots, scripts = chart_parts([runs_chart(runs)]) if runs else ("", "")
    if runs:
        parts.insert(0, answer(lead(runs), any(run.violations or run.outages for run in runs)))
    write_csv(folder / "compare.csv", list(records[0]), (list(r.values()) for r in records))
    parts += [plots, heading("Side by side"), bars, scripts]
    write_text(folder / "compare.html", page(f"evencell: {name}", parts))
