import json
import tomllib
from pathlib import Path
from statistics import median
from typing import Any

import click

from evencell_sim.errors import InputError
from evencell_tools.commands import options
from evencell_tools.views.output import (
    console,
    print_json,
    progress_bar,
    table,
    write_csv,
    write_text,
)

_PACKS = 30  # unless there is a grid
_MOST_PLOTTED = 60  # groups; the table has them all


def _axis(text: str) -> tuple[str, list[Any]]:
    key, _, words = text.partition("=")
    if not words:
        raise InputError(f"--vary: write {text!r} as KEY=A,B,C, such as policy=none,planner")
    values = []
    for word in words.split(","):
        try:
            value = tomllib.loads(f"v = {word}")["v"]
        except ValueError:
            value = None
        values.append(value if isinstance(value, int | float | str) else word.strip())
    return key.strip(), list(dict.fromkeys(values))


def _range(values: list[float | None], scale: float) -> str:
    known = [value * scale for value in values if value is not None]
    if len(known) < 2:
        return f"{known[0]:.4g}" if known else "-"
    missing = f", {len(values) - len(known)} never" if len(known) < len(values) else ""
    return f"{median(known):.4g} ({min(known):.4g} to {max(known):.4g}{missing})"


@click.command("sweep")
@click.argument("scenario")
@click.option(
    "--packs",
    type=click.IntRange(0, 100_000),
    help=f"Random packs. The default is {_PACKS}, or none with --vary.",
)
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=A,B",
    help="A scenario key and its values; several make a grid.",
)
@click.option("--out", type=options.FOLDER, default="out/sweep", show_default=True)
@click.option(
    "--workers", type=click.IntRange(1, 1024), help="Processes. The default is one for each core."
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
@options.as_json
def command(
    scenario: str,
    packs: int | None,
    vary: tuple[str, ...],
    out: Path,
    workers: int | None,
    scheduler: str | None,
    as_json: bool,
) -> int:
    """Run a scenario over random packs or a grid of values.

    Run it again with the same --out to resume after an interruption.

    \b
    Example:
      evencell sweep demo --packs 30 --vary policy=select-cell,planner
    """
    from evencell_sim import load_scenario
    from evencell_sim.studies import sweep
    from evencell_tools.views.figure_plots import LABELS, groups_figure
    from evencell_tools.views.page import html_table, page
    from evencell_tools.views.plots import inline_svg

    loaded, grid = load_scenario(scenario), dict(map(_axis, vary))
    wanted = sweep.cases((0 if grid else _PACKS) if packs is None else packs, grid)
    for key, values in grid.items():  # refuse a bad value now, not after an hour
        for value in values:
            sweep.apply(loaded, wanted[0] | {key: value})
    out.mkdir(parents=True, exist_ok=True)
    journal = sweep.Journal(out / "journal.jsonl", loaded)
    done = sum(json.dumps(case) in journal.done for case in wanted)
    if done:
        click.echo(f"Resuming: {done} of {len(wanted)} runs are done.", err=True)
    with progress_bar() as bar:
        task = bar.add_task("runs", total=len(wanted), completed=done)
        for _ in sweep.run_missing(loaded, wanted, journal, workers, scheduler):
            bar.advance(task)

    records = [case | journal.done[json.dumps(case)] for case in wanted]
    groups: dict[str, Any] = {}
    for record in records:
        group = ", ".join(f"{key}={record[key]}" for key in grid) or "all"
        groups.setdefault(group, []).append(record)
    header = ["Runs", "Usable Wh", "Balanced in, min", "Lost Wh", "End spread"]
    lines = [
        [name, *(_range([r[key] for r in runs], scale) for key, (_, scale) in LABELS.items())]
        for name, runs in groups.items()
    ]
    write_csv(out / "sweep.csv", list(records[0]), (list(record.values()) for record in records))
    plot = inline_svg(groups_figure(dict(list(groups.items())[:_MOST_PLOTTED])))
    write_text(
        out / "sweep.html", page(f"evencell: {loaded.name}", [html_table(header, lines), plot])
    )
    harmful = sum(bool(record["violations"]) for record in records)
    if as_json:
        print_json(records)
    else:
        console().print(table(header, lines), "")
        click.echo(
            f"Medians and ranges of {len(records)} runs; {harmful} had a violation. Wrote "
            f"sweep.csv and sweep.html in {out}."
        )
    return int(harmful > 0)
